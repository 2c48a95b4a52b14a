"""The single synapse: its window, drift, diffusion and trajectories."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._checks import check_type
from .._errors import NotCovered, ParameterError
from .._types import Rate, Voltages
from ..model import LIF, STDP, Neuron, Rule, files, kinetics_of, toml, units_of
from ..results.storage import check_kind, check_plain
from ..theory.synapse import drift as drifts
from ..theory.synapse import moments
from ..theory.synapse.base import Synapse
from ..theory.synapse.pairing import paired
from . import style

_LIF, _STDP = LIF(), STDP()
_LAGS = 200  # on each side of the window
_PAIRS = 60  # in a train, as in the experiments
_W = f"weight $w$ ({style.WEIGHT})"


def _arguments(result: xr.Dataset) -> dict[str, Any]:
    """What the theory needs to describe a simulation."""
    check_kind(result, "simulate_synapses")
    neuron, rule = files.build_parts(toml.loads(result.attrs["model"]))
    given = {name: result.attrs[name] for name in ("mu", "D", "nu")}
    delay = result.attrs.get("dendritic_delay", 0.0)
    return given | {"neuron": neuron, "rule": rule, "dendritic_delay": delay}


def _where_covered(asked_for: bool = False) -> contextlib.AbstractContextManager:
    """Leaves out a theory that does not cover the model, unless the user has ``asked_for`` it."""
    return contextlib.nullcontext() if asked_for else contextlib.suppress(NotCovered)


def _by_default_exact(arguments: dict[str, Any]) -> bool:
    return Synapse.of(arguments["neuron"], arguments["rule"], None).method == "exact"


def _fewer(w: np.ndarray, points: int) -> np.ndarray:
    """The exact theory takes a while at each weight."""
    return np.linspace(w[0], w[-1], points)


def _measured(result: xr.Dataset, ax: Axes, name: str, points: int) -> np.ndarray:
    """Draw the bins that hold data, and return weights for a curve through them."""
    if not isinstance(result, xr.Dataset) or name not in result or "empty" not in result:
        raise ParameterError("This needs a result of simulate_synapses or kramers_moyal.")
    check_plain(result)
    filled = result.isel(bin=~result["empty"].to_numpy())
    w = filled.mean_weight
    if not w.size:
        raise ParameterError("Every weight bin is empty.")
    style.points(ax, w, filled[name], filled[f"{name}_error"], style.ORANGE, "simulation", zorder=3)
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    if w.size == 1:
        return np.linspace(filled.bin_low.item(), filled.bin_high.item(), points)
    return np.linspace(w.min().item(), w.max().item(), points)


def window(
    rule: Rule = _STDP,
    w: Voltages | None = None,
    ax: Axes | None = None,
    *,
    frequency: Rate | None = None,
    neuron: Neuron = _LIF,
) -> Axes:
    """The weight change that one pair of spikes causes, against its lag.

    Parameters
    ----------
    rule : Rule
        The rule, whose statements run as written, without their noise.
    w : float or array, optional
        A curve is drawn for each of these weights, in ``v_unit``. The default is 0.1, unless that
        lies outside the rule's bounds.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    frequency : float or Quantity, optional
        In ``1/tau_m``. With it, the change is the mean per pair in a train of 60, which the bounds
        clip.
    neuron : Neuron
        It supplies the units.

    Returns
    -------
    matplotlib.axes.Axes
        With the lag in ``tau_m`` and the change in ``v_unit``.

    Examples
    --------
    >>> import brianstdp as bs
    >>> ax = bs.plots.window(bs.STDP(delta_c=0.002))
    >>> round(float(ax.lines[0].get_ydata().max()), 6)
    0.002
    """
    check_type("rule", rule, Rule, "STDP()")
    check_type("neuron", neuron, Neuron, "LIF()")
    kinetics = kinetics_of(rule, units := units_of(neuron))
    low, high = kinetics.bounds
    if w is None:
        w = 0.1 if low < 0.1 < high else np.clip([-0.2, 0.2], low, high).mean()
    weights = np.ravel(units.plain("w", w, "voltage"))
    # A product of traces fades as fast as its fastest factor.
    terms = (*kinetics.pre.mean, *kinetics.post.mean)
    shortest = [min(kinetics.taus[kinetics.traces.index(x)] for x in m) for m in terms if m]
    reach, period, pairs = 4 * max(shortest, default=1.0), 1.0, 1
    if frequency is not None:
        period, pairs = 1 / units.scalar("frequency", frequency, "rate", above=0), _PAIRS
        reach = min(reach, period / 2)
    ax, lags = style.axes(ax), np.linspace(0, reach, _LAGS)
    lags = np.append(lags, -np.maximum(lags, 1e-9 * reach))
    for weight, shade in zip(weights, np.linspace(0.8, 0, len(weights)), strict=True):
        colour = colormaps["viridis"](shade)
        start, _, periods, counts = np.broadcast_arrays(weight, lags, period, pairs)
        changes = paired(rule, units, start, lags, periods, counts, bounded=pairs > 1)
        after, before = np.split(changes / pairs, 2)
        ax.plot(lags[:_LAGS], after, color=colour, label=f"$w$ = {weight:g}")
        ax.plot(-lags[:_LAGS], before, color=colour)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    lag_label = rf"$t_\mathrm{{post}} - t_\mathrm{{pre}}$ ({style.TIME})"
    return style.finish(ax, lag_label, f"weight change ({style.WEIGHT})")


def drift(
    result: xr.Dataset, ax: Axes | None = None, *, terms: bool = False, exact: bool = False
) -> Axes:
    """The measured drift against the weight, beside `theory.drift`.

    Parameters
    ----------
    result : xarray.Dataset
        Of `simulate_synapses`. It is drawn alone if no theory covers it, as is one of
        `kramers_moyal`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    terms : bool
        Add the three parts of the paper's theory.
    exact : bool
        Add the exact drift, where that is not the default.

    Returns
    -------
    matplotlib.axes.Axes
        With the weight in ``v_unit`` and the drift in ``v_unit/tau_m``.
    """
    ax = style.axes(ax)
    w = _measured(result, ax, "drift", 60)
    if "model" in result.attrs:
        with _where_covered(asked_for=terms or exact):
            _draw_drift(ax, w, _arguments(result), terms, exact)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    return style.finish(ax, _W, r"drift ($v_\mathrm{unit}/\tau_m$)")


def _draw_drift(
    ax: Axes, w: np.ndarray, arguments: dict[str, Any], terms: bool, exact: bool
) -> None:
    if by_default := _by_default_exact(arguments):
        w = _fewer(w, 25)
    ax.plot(w, drifts.drift(w, **arguments), color="black", linewidth=1.2, label="theory")
    if terms:
        names = ("rate part", "mean response", "noise response")
        looks = (("0.5", "--"), (style.GREEN, "-."), (style.BLUE, ":"))
        parts = drifts.drift_terms(w, **arguments)
        for part, name, (colour, line) in zip(parts, names, looks, strict=True):
            ax.plot(w, part, line, color=colour, linewidth=1, label=name)
    if exact and not by_default:
        curve = drifts.drift(w := _fewer(w, 25), method="exact", **arguments)
        ax.plot(w, curve, "--", color=style.BLUE, linewidth=1.2, label="exact drift")


def diffusion(result: xr.Dataset, ax: Axes | None = None, *, exact: bool = False) -> Axes:
    """The diffusion over the result's lag against the weight, beside `theory.diffusion`.

    Parameters
    ----------
    result : xarray.Dataset
        Of `simulate_synapses`. It is drawn alone if no theory covers it, as is one of
        `kramers_moyal`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    exact : bool
        Add the exact diffusion, where that is not the default.

    Returns
    -------
    matplotlib.axes.Axes
        With the weight in ``v_unit`` and the diffusion in ``v_unit**2/tau_m``.
    """
    ax = style.axes(ax)
    w = _measured(result, ax, "diffusion", 40)
    if "model" in result.attrs:
        with _where_covered(asked_for=exact):
            _draw_diffusion(ax, w, _arguments(result) | {"lag": result.attrs["lag"]}, exact)
    ax.set_ylim(bottom=0)
    return style.finish(ax, _W, r"diffusion ($v_\mathrm{unit}^2/\tau_m$)")


def _draw_diffusion(ax: Axes, w: np.ndarray, arguments: dict[str, Any], exact: bool) -> None:
    if not (by_default := _by_default_exact(arguments)):
        curve = moments.diffusion(w, **arguments)
        ax.plot(w, curve, color="black", linewidth=1.2, label="theory")
    if exact or by_default:
        delayed = arguments.pop("dendritic_delay")
        label = "exact diffusion, without the delay" if delayed else "exact diffusion"
        curve = moments.diffusion(w := _fewer(w, 15), method="exact", **arguments)
        line, colour = ("-", "black") if by_default else ("--", style.BLUE)
        ax.plot(w, curve, line, color=colour, linewidth=1.2, label=label)


def trajectories(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The kept trajectories and the mean weight, with the theory's mean and standard deviation.

    Parameters
    ----------
    result : xarray.Dataset
        Of `simulate_synapses`, without ``restart``. It is drawn alone if no theory covers it.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With the time in ``tau_m`` and the weight in ``v_unit``.
    """
    arguments = _arguments(result)
    if result.attrs["restart"]:
        raise ParameterError("With restart=True the weights have no trajectories to draw.")
    ax, result = style.axes(ax), result.sortby([x for x in ("time", "t") if x in result.dims])
    if "trajectories" in result:
        paths = result.trajectories.transpose("t", ...)
        lines = ax.plot(result.t, paths, color=style.SKY, linewidth=0.5)
        lines[0].set_label("simulated synapses")
    start = result.weight_mean[0].item(), result.weight_variance[0].item()
    elapsed = (result.time - result.time[0]).to_numpy()
    some = result.isel(time=slice(None, None, max(1, result.time.size // 10)))
    spread = np.sqrt(some.weight_variance)
    style.points(ax, some.time, some.weight_mean, spread, style.ORANGE, "simulated mean and s.d.")
    with _where_covered():
        mean, variance = moments.weight_moments(elapsed, *start, **arguments)
        ax.plot(result.time, mean, color="black", linewidth=1.2, label="theory, mean and s.d.")
        for edge in (mean - np.sqrt(variance), mean + np.sqrt(variance)):
            ax.plot(result.time, edge, "--", color="black", linewidth=0.8)
    return style.finish(ax, f"time ({style.TIME})", _W)


def cross_correlation(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The excess of output spikes against their delay after an input spike.

    Parameters
    ----------
    result : xarray.Dataset
        Of `simulate_synapses`, with a ``correlation_window``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With the delay in ``tau_m`` and the covariance in ``1/tau_m**2``.
    """
    check_kind(result, "simulate_synapses")
    if "cross_correlation" not in result:
        raise ParameterError("This result has no cross-correlation; set correlation_window.")
    ax = style.axes(ax)
    values = result.cross_correlation, result.cross_correlation_error
    style.points(ax, result.delay, *values, style.ORANGE, "simulation")
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    return style.finish(ax, f"delay ({style.TIME})", r"cross-correlation ($1/\tau_m^2$)")
