"""A sweep as lines or as a heat map."""

from __future__ import annotations

import itertools
import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._checks import check_names
from ..._errors import ParameterError
from ...plots import style
from ...results.storage import check_kind

# An overview of many maps stays legible up to three rows of four.
_MOST_PANELS = 12
_MOST_COLUMNS = 4
_PANEL_WIDTH, _PANEL_HEIGHT = 4.8, 3.6  # inches


def sweep(result: xr.Dataset, ax: Axes | None = None, *, name: str = "capacity") -> Axes:
    """One variable of a `sweep`, against one parameter or as a map over two.

    Parameters
    ----------
    result : xarray.Dataset
        Of `sweep`. Choose among more than two parameters with ``result.sel``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    name : str
        The variable. A line shows its theory beside its simulation. A map shows just one, so it
        needs ``"simulated_capacity"`` for the simulation of a sweep that has both.

    Returns
    -------
    matplotlib.axes.Axes
        With the units in its labels.

    Raises
    ------
    ParameterError
        If the sweep has no such variable, or more than two parameters.

    Examples
    --------
    >>> import brianstdp as bs
    >>> result = bs.sweep(bs.Model(), {"T": [17, 50]}, progress=False)
    >>> bs.plots.sweep(result).get_ylabel()
    'capacity (episodes)'
    """
    check_kind(result, "sweep")
    predicted = name.removeprefix("simulated_")
    simulated = f"simulated_{predicted}"
    known = {str(variable).removeprefix("simulated_") for variable in result.data_vars}
    check_names("variable", [predicted], known)
    shown = next(variable for variable in (name, simulated, predicted) if variable in result)
    dims = list(result[shown].dims)
    if not 1 <= len(dims) <= 2:
        raise ParameterError(f"A plot needs one or two parameters, not {dims}.")
    for dim in dims:
        if dim not in result.coords:
            raise ParameterError(f"The sweep has lost the values of {dim}.")
    numeric_dims = [dim for dim in dims if _is_numeric(result[dim])]
    if numeric_dims:
        result = result.sortby(numeric_dims)

    ax = style.axes(ax)
    if len(dims) == 2:
        return _draw_map(ax, result[shown])
    parameter = result[dims[0]]
    if predicted in result:
        _draw_theory(ax, result, parameter, predicted)
    if simulated in result:
        _draw_simulation(ax, result, parameter, simulated)
    return style.finish(ax, _label(parameter), _label(result[shown]).removeprefix("simulated "))


def _is_numeric(parameter: xr.DataArray) -> bool:
    return parameter.dtype.kind in "iuf"


def _label(values: xr.DataArray) -> str:
    """The name and the unit. A parameter keeps its underscores."""
    name = str(values.name)
    unit = values.attrs.get("units", "episodes" if name.endswith("capacity") else "")
    if name not in values.coords:
        name = name.replace("_", " ")
    return f"{name} ({style.SYMBOLS.get(unit, unit)})" if unit else name


def _draw_map(ax: Axes, values: xr.DataArray) -> Axes:
    across, up = (values[dim] for dim in values.dims)
    colours = np.ma.masked_invalid(values.to_numpy().T)
    mesh = ax.pcolormesh(across, up, colours, shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label=_label(values))
    ax.set(xlabel=_label(across), ylabel=_label(up))
    return ax


def _draw_theory(ax: Axes, result: xr.Dataset, parameter: xr.DataArray, name: str) -> None:
    line = ".-" if _is_numeric(parameter) else "_"  # nothing lies between two names
    ax.plot(parameter, result[name], line, color="black", linewidth=1, label="theory")
    if f"{name}_error" in result:
        error = result[f"{name}_error"]
        ax.errorbar(parameter, result[name], error, fmt="none", color="black", elinewidth=1)


def _draw_simulation(ax: Axes, result: xr.Dataset, parameter: xr.DataArray, name: str) -> None:
    is_bound = result.get(f"{name}_is_lower_bound", xr.zeros_like(parameter, bool)) == 1
    errors = result.get(f"{name}_error", xr.full_like(parameter, np.nan, float))
    for chosen, label, marker in ((~is_bound, "simulation", "o"), (is_bound, "lower bound", "^")):
        if chosen.any():
            values = result[name][chosen]
            style.points(
                ax, parameter[chosen], values, errors[chosen], style.BLUE, label, fmt=marker
            )


def overview(result: xr.Dataset, figure: Figure) -> None:
    """Three lines for one parameter, and maps of the capacity for more."""
    varied = [dim for dim in result.attrs["varied"].split() if dim in result.dims]
    if not varied:
        raise ParameterError("A plot needs a parameter that varies, and this sweep has one point.")
    # A parameter with a single value gets no axis, unless it is the last one left.
    constant = [dim for dim in varied if result.sizes[dim] == 1][: len(varied) - 1]
    result = result.squeeze(constant)
    varied = [dim for dim in varied if dim not in constant]
    if len(varied) == 1:
        _overview_of_lines(result, figure)
    else:
        _overview_of_maps(result, figure, further_dims=varied[2:])


def _overview_of_lines(result: xr.Dataset, figure: Figure) -> None:
    wanted = ["capacity", "early_accuracy", "forgetting_rate"]
    present = [name for name in wanted if name in result or f"simulated_{name}" in result]
    names = present or wanted  # with none, `sweep` says what is missing
    for panel, name in enumerate(names, 1):
        sweep(result, figure.add_subplot(1, len(names), panel), name=name)


def _overview_of_maps(result: xr.Dataset, figure: Figure, further_dims: list[str]) -> None:
    """A map of theory and one of simulation, for each combination of the further parameters."""
    names = [name for name in ("capacity", "simulated_capacity") if name in result] or ["capacity"]
    further_values = [result[dim].to_numpy() for dim in further_dims]
    maps = list(itertools.product(*further_values, names))
    if len(maps) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(maps)} maps")
        maps = maps[:_MOST_PANELS]
    columns = min(len(maps), _MOST_COLUMNS)
    rows = math.ceil(len(maps) / columns)
    figure.set_size_inches(_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows)
    for panel, (*values, name) in enumerate(maps, 1):
        chosen = dict(zip(further_dims, values, strict=True))
        ax = sweep(result.sel(chosen), figure.add_subplot(rows, columns, panel), name=name)
        ax.set_title(", ".join(f"{dim} = {value}" for dim, value in chosen.items()))
