"""The distribution of weights."""

from __future__ import annotations

from typing import Protocol

import numpy as np
import xarray as xr
from brian2 import Quantity
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._errors import ParameterError
from .._types import Array
from ..model.units import Units, has_units
from . import style


class Density(Protocol):
    """A density on a grid of weights."""

    @property
    def w(self) -> Array: ...
    @property
    def density(self) -> Array: ...


def _sample(found: xr.Dataset | ArrayLike) -> tuple[Array, str, Quantity | None]:
    """The weights, the label of their unit, and that unit if it is a physical one."""
    label, unit = style.WEIGHT, None
    if isinstance(found, xr.Dataset):
        if "weights" not in found:
            raise ParameterError("This needs an array of weights, or a result that has weights.")
        # A trial that has not begun has no weights.
        begun = found.weights.where(found.completed > 0) if "completed" in found else found.weights
        found = begun.dropna("trial", how="all") if "trial" in begun.dims else begun
    if isinstance(found, xr.DataArray):
        name = found.attrs.get("units", "v_unit")
        label = style.SYMBOLS.get(name, name)
        found = found.sel(time=found.time.max()) if "time" in found.dims else found
    elif hasattr(found, "get_item"):  # a variable of a Brian2 group
        found = found[:]  # type: ignore[index, call-overload]
    elif isinstance(found, list | tuple) and found and all(map(has_units, found)):
        found = Quantity(found)
    if isinstance(found, Quantity) and has_units(found):
        unit = abs(found).max().get_best_unit()
        found, label = found / unit, str(unit)
    values = np.ravel(Units().plain("The weights", np.asarray(found), "number"))
    if not values.size:
        raise ParameterError("There are no weights to draw.")
    return values, label, unit


def _curve(predicted: Density | tuple[Array, Array], unit: Quantity | None) -> tuple[Array, Array]:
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
    return w[order], density[order]


def weights(
    found: xr.Dataset | ArrayLike,
    predicted: Density | tuple[Array, Array] | None = None,
    ax: Axes | None = None,
    *,
    bins: int | ArrayLike | None = None,
) -> Axes:
    """A histogram of weights, beside a predicted density.

    ``found`` is an array, ``synapses.w``, or a result of `simulate_neuron` or `train`, of which
    the last weights of all trials are drawn. ``predicted`` is a result of `theory.equilibrium`, or
    a pair ``(w, density)``. ``bins`` is their number or their edges.
    """
    values, label, unit = _sample(found)
    curve = None if predicted is None else _curve(predicted, unit)
    if bins is None:
        bins = int(np.clip(np.sqrt(values.size), 10, 40))
    try:
        heights, edges = np.histogram(values, bins, density=True)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"bins must be a number of bins or their edges: {error}") from None
    ax = style.axes(ax)
    ax.stairs(heights, edges, fill=True, color=style.SKY, label="simulation")
    if curve is not None:
        w, density = curve
        mass = np.append(0, np.cumsum(np.diff(w) * (density[1:] + density[:-1]) / 2))
        # A grid reaches far into the tails, and a density may diverge at a bound.
        low, high = np.interp([1e-4 * mass[-1], (1 - 1e-4) * mass[-1]], mass, w)
        low, high = min(low, edges[0]), max(high, edges[-1])
        coarse = np.linspace(low, high, len(edges))
        tallest = max(heights.max(), (np.diff(np.interp(coarse, w, mass)) / np.diff(coarse)).max())
        ax.plot(w, density, color="black", linewidth=1.2, label="theory")
        margin = 0.03 * (high - low)
        ax.set(xlim=(low - margin, high + margin), ylim=(0, 1.3 * tallest))
    return style.finish(ax, f"weight $w$ ({label})", "density")
