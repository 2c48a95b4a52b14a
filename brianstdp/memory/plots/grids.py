"""A sweep as lines or as a heat map."""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._checks import check_names
from ..._errors import ParameterError
from ...plots import style
from ...results.storage import check_kind

_MOST_PANELS = 12


def _label(values: xr.DataArray) -> str:
    unit = values.attrs.get("units", "episodes" if str(values.name).endswith("capacity") else "")
    name = str(values.name) if values.name in values.coords else str(values.name).replace("_", " ")
    return f"{name} ({style.SYMBOLS.get(unit, unit)})" if unit else name


def sweep(result: xr.Dataset, ax: Axes | None = None, *, name: str = "capacity") -> Axes:
    """The variable ``name`` of a `sweep`, against one parameter or as a map over two.

    A line shows theory beside simulation. Choose among more parameters with ``result.sel``.
    """
    check_kind(result, "sweep")
    base = name.removeprefix("simulated_")
    check_names("variable", [base], {str(x).removeprefix("simulated_") for x in result.data_vars})
    simulated = f"simulated_{base}"
    shown = next(x for x in (name, simulated, base) if x in result)
    dims = list(result[shown].dims)
    if not 1 <= len(dims) <= 2:
        raise ParameterError(f"A plot needs one or two parameters, not {dims}.")
    for dim in set(dims) - set(result.coords):
        raise ParameterError(f"The sweep has lost the values of {dim}.")
    numeric = [dim for dim in dims if result[dim].dtype.kind in "iuf"]
    result = result.sortby(numeric) if numeric else result
    ax, values = style.axes(ax), result[shown]
    if values.ndim == 2:
        x, y = (result[dim] for dim in values.dims)
        mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(values.to_numpy().T), shading="nearest")
        ax.figure.colorbar(mesh, ax=ax, label=_label(values))
        ax.set(xlabel=_label(x), ylabel=_label(y))
        return ax
    x = result[values.dims[0]]
    if base in result:
        ax.plot(
            x, result[base], ".-" if numeric else "_", color="black", linewidth=1, label="theory"
        )
        if (error := result.get(f"{base}_error")) is not None:
            ax.errorbar(x, result[base], error, fmt="none", color="black", elinewidth=1)
    if simulated in result:
        bound = result.get(f"{simulated}_is_lower_bound", xr.zeros_like(x, bool)) == 1
        errors = result.get(f"{simulated}_error", xr.full_like(x, np.nan, float))
        for where, label, marker in ((~bound, "simulation", "o"), (bound, "lower bound", "^")):
            if where.any():
                y, error = result[simulated][where], errors[where]
                style.points(ax, x[where], y, error, style.BLUE, label, fmt=marker)
    return style.finish(ax, _label(x), _label(values).removeprefix("simulated "))


def overview(result: xr.Dataset, figure: Figure) -> None:
    """Three lines for one parameter, and maps of the capacity for more."""
    varied = [dim for dim in result.attrs["varied"].split() if dim in result.dims]
    if not varied:
        raise ParameterError("A plot needs a parameter that varies, and this sweep has one point.")
    result = result.squeeze([dim for dim in varied if result.sizes[dim] == 1][: len(varied) - 1])
    varied = [dim for dim in varied if dim in result.dims]
    if len(varied) == 1:
        names = ["capacity", "early_accuracy", "forgetting_rate"]
        names = [x for x in names if x in result or f"simulated_{x}" in result] or names
        for k, name in enumerate(names, 1):
            sweep(result, figure.add_subplot(1, len(names), k), name=name)
        return
    names_ = [name for name in ("capacity", "simulated_capacity") if name in result] or ["capacity"]
    panels = list(itertools.product(*(result[dim].to_numpy() for dim in varied[2:]), names_))
    if len(panels) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(panels)} maps")
    panels = panels[:_MOST_PANELS]
    columns = min(len(panels), 4)
    rows = -(-len(panels) // columns)
    figure.set_size_inches(4.8 * columns, 3.6 * rows)
    for k, (*values, name) in enumerate(panels, 1):
        chosen = dict(zip(varied[2:], values, strict=True))
        ax = sweep(result.sel(chosen), figure.add_subplot(rows, columns, k), name=name)
        ax.set_title(", ".join(f"{dim} = {value}" for dim, value in chosen.items()))
