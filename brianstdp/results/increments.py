"""Kramers-Moyal coefficients by weight bin, from the increments of many trajectories."""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr
from brian2 import StateMonitor, get_dimensions
from numpy.typing import ArrayLike

from .._brian import get_unit
from .._checks import count
from .._errors import ParameterError
from .._types import Time, Voltages
from ..model.units import Units, has_units
from .ratios import ratio

_UNITS = {
    "mean_weight": "v_unit",
    "drift": "v_unit/tau_m",
    "diffusion": "v_unit**2/tau_m",
    "rate_by_weight": "1/tau_m",
}
_GROUPS = 256  # of synapses, whose scatter gives the standard errors
_RUN = 8  # consecutive windows that stay in one group where there are few synapses


def bin_edges(bins: int | Voltages, weights: np.ndarray, units: Units) -> np.ndarray:
    """The edges that a user gave, or that many equal bins over the range of ``weights``."""
    if np.ndim(bins) == 0:
        low, high = weights.min(), weights.max()
        margin = 0 if high > low else max(0.1 * abs(low), 1e-3)
        return np.linspace(low - margin, high + margin, count("bins", bins, minimum=1) + 1)
    edges = units.plain("bins", bins, "voltage")
    if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ParameterError("bins must be a number of bins, or their increasing edges.")
    return edges


class Increments:
    """Sums over windows of length ``lag``, by the bin of the weight that each starts at.

    The windows of one synapse are correlated, so errors come from groups of whole synapses.
    """

    def __init__(self, edges: np.ndarray, lag: float) -> None:
        self._edges, self._lag, self._windows, self._outside = edges, lag, 0, 0
        self._sums: dict[str, np.ndarray] = {}

    def add(self, start: np.ndarray, end: np.ndarray, **more: np.ndarray) -> None:
        """Take one window of every synapse, with further values to average in the same bins."""
        bins = len(self._edges) - 1
        on_last_edge = start == self._edges[-1]
        bin_index = np.searchsorted(self._edges, start, "right") - 1 - on_last_edge
        inside = (bin_index >= 0) & (bin_index < bins)
        cell = (bin_index * _GROUPS + self._groups(len(start)))[inside]
        change = end - start
        samples = {
            "count": np.ones(len(start)),
            "mean_weight": start,
            "drift": change / self._lag,
            "diffusion": change**2 / (2 * self._lag),
        }
        for name, values in (samples | more).items():
            total = np.bincount(cell, values[inside], bins * _GROUPS).reshape(bins, _GROUPS)
            self._sums[name] = self._sums.get(name, 0) + total
        self._windows += 1
        self._outside += int((~inside).sum())

    def _groups(self, synapses: int) -> np.ndarray:
        """The group of each synapse. Few synapses move on to new groups as time passes."""
        shift = synapses * (self._windows // _RUN) if synapses < _GROUPS else 0
        return (np.arange(synapses) + shift) % _GROUPS

    def dataset(self, weight_unit: str = "v_unit") -> xr.Dataset:
        """The averages in each bin, with their standard errors."""
        counts = self._sums["count"]
        variables = {
            "count": xr.Variable("bin", counts.sum(1).astype(int), {"units": "1"}),
            "empty": xr.Variable("bin", counts.sum(1) == 0),
        }
        for name in list(self._sums)[1:]:
            unit = {"units": _UNITS[name].replace("v_unit", weight_unit)}
            mean, error = ratio(self._sums[name], counts)
            variables[name] = xr.Variable("bin", mean, unit)
            variables[f"{name}_error"] = xr.Variable("bin", error, unit)
        del variables["mean_weight_error"]
        low, high = self._edges[:-1], self._edges[1:]
        places = {"bin": (low + high) / 2, "bin_low": low, "bin_high": high}
        coords = {name: ("bin", w, {"units": weight_unit}) for name, w in places.items()}
        attrs = {"lag": self._lag, "windows_outside_bins": self._outside}
        return xr.Dataset(variables, coords, attrs)


def kramers_moyal(
    weights: StateMonitor | ArrayLike,
    lag: Time,
    bins: int | Voltages = 20,
    *,
    interval: Time | None = None,
) -> xr.Dataset:
    """Drift ``<dw>/lag`` and diffusion ``<dw**2>/(2 lag)`` by the weight at a window's start.

    Parameters
    ----------
    weights : StateMonitor or array
        A monitor that has recorded ``w``, or trajectories indexed [synapse, time].
    lag : float or Quantity
        The length of the windows in ``tau_m``: a whole number of recording intervals.
    bins : int or array
        A number of equal bins over the weights' range, or their edges.
    interval : float or Quantity
        The time between the samples of an array. A monitor knows its own.

    Returns
    -------
    xarray.Dataset
        Over ``bin``: ``drift`` and ``diffusion`` with standard errors ``drift_error`` and
        ``diffusion_error``, the windows' ``count`` and their ``mean_weight``. A bin without windows
        has ``empty`` true and NaN for values. Weights keep the unit of ``w``; time is in ``tau_m``.
    """
    units, weight_unit = Units(), "v_unit"
    if isinstance(weights, StateMonitor):
        if "w" not in weights.record_variables:
            raise ParameterError("weights is a StateMonitor that does not record w.")
        units = Units.of_group(weights.source)
        gaps = np.diff(weights.t_[:])
        if len(gaps) and not np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
            raise ParameterError("weights was not recorded at even intervals.")
        weights, interval = weights.w, weights.clock.dt
    elif interval is None:
        raise ParameterError("An array of weights needs interval, the time between its samples.")
    if has_units(weights):
        weight_unit = str(get_unit(get_dimensions(weights)))
    paths = np.atleast_2d(Units().plain("weights", np.asarray(weights), "number"))
    lag = units.scalar("lag", lag, "time", above=0)
    interval = units.scalar("interval", interval, "time", above=0)
    stride = round(lag / interval)
    if abs(stride * interval - lag) > 1e-6 * lag:
        raise ParameterError(f"lag = {lag:g} must be a multiple of the interval {interval:g}.")
    if paths.ndim != 2 or paths.shape[1] <= stride or not paths.size:
        raise ParameterError(
            f"weights must be [synapse, time] and span lag = {lag:g}, got shape {paths.shape}."
        )
    samples = paths[:, ::stride].T
    increments = Increments(bin_edges(bins, samples[:-1], units), lag)
    for start, end in itertools.pairwise(samples):
        increments.add(start, end)
    return increments.dataset(weight_unit)
