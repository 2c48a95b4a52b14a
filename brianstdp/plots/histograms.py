"""The distribution of weights."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from brian2 import Quantity
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._errors import ParameterError
from .._spellings import also_accepts
from .._types import Array
from ..model.units import Units, has_units
from ..results.physical import PLAIN_SIZE
from . import style

_TAIL = 1e-4  # the share of a predicted density that may lie beyond each end of the axis


class Density(Protocol):
    """A density on a grid of weights."""

    @property
    def w(self) -> Array:
        """The weights."""

    @property
    def density(self) -> Array:
        """The density at each of them."""


class _Weights(NamedTuple):
    """Weights as numbers on an axis with this ``label``.

    ``unit`` is the axis' unit if they came as quantities. Otherwise a plain weight of 1 lies at
    ``plain_size``.
    """

    values: Array
    label: str
    unit: Quantity | None
    plain_size: float


def _stored_weights(result: xr.Dataset) -> xr.DataArray:
    """The weights of a result, without the trials that have not begun."""
    if "weights" not in result:
        raise ParameterError("This needs an array of weights, or a result that has weights.")
    begun = result.weights.where(result.completed > 0) if "completed" in result else result.weights
    return begun.dropna("trial", how="all") if "trial" in begun.dims else begun


def _sample(source: xr.Dataset | ArrayLike) -> _Weights:
    label, unit, plain_size = style.WEIGHT, None, 1.0
    if isinstance(source, xr.Dataset):
        source = _stored_weights(source)
    if isinstance(source, xr.DataArray):
        name = source.attrs.get("units", "v_unit")
        label, plain_size = style.SYMBOLS.get(name, name), source.attrs.get(PLAIN_SIZE, 1.0)
        source = source.sel(time=source.time.max()) if "time" in source.dims else source
    elif hasattr(source, "get_item"):  # a variable of a Brian2 group
        source = source[:]  # type: ignore[index, call-overload]
    elif isinstance(source, list | tuple) and source and all(map(has_units, source)):
        source = Quantity(source)
    if isinstance(source, Quantity) and has_units(source):
        unit = abs(source).max().get_best_unit()
        source, label = source / unit, str(unit)
    values = np.ravel(Units().plain("The weights", np.asarray(source), "number"))
    if not values.size:
        raise ParameterError("There are no weights to draw.")
    return _Weights(values, label, unit, plain_size)


def _curve(predicted: Density | tuple[Array, Array], sample: _Weights) -> tuple[Array, Array]:
    """The predicted weights and their density, on the axis of ``sample``."""
    unit = sample.unit
    try:
        w, density = predicted if isinstance(predicted, tuple) else (predicted.w, predicted.density)
    except (AttributeError, ValueError):
        raise ParameterError(
            "predicted must be a result of theory.equilibrium, or a pair (w, density)."
        ) from None
    if unit is not None:
        if not has_units(w) or w.dim is not unit.dim:  # type: ignore[attr-defined]
            raise ParameterError(
                f"The weights are in {unit}, and the predicted ones are not: divide the weights "
                "by what a plain weight of 1 stands for."
            )
        w, density = w / unit, density * unit
    w, density = Units().plain("predicted w", w, "number"), np.asarray(density, float)
    if np.ndim(w) != 1 or density.shape != w.shape:
        raise ParameterError("predicted needs one density for each of its weights.")
    order = np.argsort(w)
    return w[order] * sample.plain_size, density[order] / sample.plain_size


def _draw_density(ax: Axes, w: Array, density: Array, heights: Array, edges: Array) -> None:
    """Draw the curve, and fit the axes to it and to the histogram."""
    ax.plot(w, density, color="black", linewidth=1.2, label="theory")
    mass = np.append(0, np.cumsum(np.diff(w) * (density[1:] + density[:-1]) / 2))
    # A grid reaches far into the tails, and a density may diverge at a bound.
    low, high = np.interp([_TAIL * mass[-1], (1 - _TAIL) * mass[-1]], mass, w)
    low, high = min(low, edges[0]), max(high, edges[-1])
    coarse = np.linspace(low, high, len(edges))
    binned = np.diff(np.interp(coarse, w, mass)) / np.diff(coarse)
    margin = 0.03 * (high - low)
    ax.set(xlim=(low - margin, high + margin), ylim=(0, 1.3 * max(heights.max(), binned.max())))


@also_accepts(found="source")
def weights(
    source: xr.Dataset | ArrayLike,
    predicted: Density | tuple[Array, Array] | None = None,
    ax: Axes | None = None,
    *,
    bins: int | ArrayLike | None = None,
) -> Axes:
    """A histogram of weights, beside a predicted density.

    Parameters
    ----------
    source : array or xarray.Dataset
        Any weights, such as ``synapses.w``. Of a result of `simulate_neuron` or `train`, the last
        weights of all trials are drawn.
    predicted : result of `theory.equilibrium`, or tuple, optional
        A density, also as a pair ``(w, density)``. It follows a result through `to_physical`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    bins : int or array, optional
        The number of bins, or their edges.

    Returns
    -------
    matplotlib.axes.Axes
        With the weights in the unit that they came in.

    Examples
    --------
    >>> import brianstdp as bs
    >>> from brian2 import mV
    >>> bs.plots.weights([1, 2, 2, 3] * mV, bins=3).get_xlabel()
    'weight $w$ (mV)'
    """
    sample = _sample(source)
    curve = None if predicted is None else _curve(predicted, sample)
    if bins is None:
        bins = int(np.clip(np.sqrt(sample.values.size), 10, 40))
    try:
        heights, edges = np.histogram(sample.values, bins, density=True)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"bins must be a number of bins or their edges: {error}") from None
    ax = style.axes(ax)
    ax.stairs(heights, edges, fill=True, color=style.SKY, label="simulation")
    if curve is not None:
        _draw_density(ax, *curve, heights, edges)
    return style.finish(ax, f"weight $w$ ({sample.label})", "density")
