"""The variables of a sweep, and how its points become a dataset and come back from one."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from ..theory.forgetting import SCALARS
from . import report
from .grid import Grid, Row
from .summarise import summarised

_RATES = tuple(report.RATES.values())


def _with_errors(names: tuple[str, ...], prefix: str = "") -> list[str]:
    return [f"{prefix}{name}{suffix}" for name in names for suffix in ("", "_error")]


# The variables of theory and of simulation, each with its value where there is none.
_THEORY: Row = dict.fromkeys(SCALARS, math.nan)
_SIMULATION: Row = {
    **dict.fromkeys(_with_errors((*SCALARS, *_RATES), "simulated_"), math.nan),
    "simulated_capacity_is_lower_bound": False,
}
# Those that stand last, and only where a point has them.
_MORE_THEORY: Row = {
    **{f"{name}_error": math.nan for name in SCALARS},
    "method": "",
    "caveat": "",
}
_MORE_SIMULATION: Row = {
    "simulated_episodes": math.nan,
    "simulated_trials": math.nan,
    "simulated_dt": math.nan,
    "simulated_settled": math.nan,
    "simulated_notes": "",
}
VARIABLES = [*_THEORY, *_SIMULATION, "failure", "point", *_MORE_THEORY, *_MORE_SIMULATION]

_UNITS = {
    **dict.fromkeys(_with_errors(("stationary_variance",)), "v_unit**2"),
    **dict.fromkeys(_with_errors(("stationary_variance",), "simulated_"), "v_unit**2"),
    **dict.fromkeys(_with_errors(_RATES, "simulated_"), "1/tau_m"),
    "simulated_dt": "tau_m",
}

_STAGE = re.compile(r"(?:^| )(Theory|Simulation): ")  # as `Point.failure` writes it
_FORMULA_START = re.compile(r"\s*[-=+@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def simulation_row(result: xr.Dataset) -> Row:
    """What a sweep keeps of a result of `train`."""
    summary = summarised(result)
    values = report.measured(summary) | {
        "dt": result.attrs["dt"],
        "notes": summary.attrs["notes"],
        "episodes": result.sizes["episode"],
        "trials": result.sizes["trial"],
    }
    return {f"simulated_{name}": value for name, value in values.items()}


def dataset(grid: Grid, attrs: dict[str, Any], *, theory: bool, simulation: bool) -> xr.Dataset:
    """The sweep so far. What is not computed yet is NaN and has no failure."""
    rows = [
        point.theory | point.simulation | {"failure": point.failure, "point": point.key}
        for point in grid.points
    ]
    blanks: Row = {}
    if theory:
        blanks |= _THEORY
    if simulation:
        blanks |= _SIMULATION
    blanks |= {"failure": "", "point": ""}
    for name, blank in (_MORE_THEORY | _MORE_SIMULATION).items():
        values = {row[name] for row in rows if name in row and not _is_blank(row[name])}
        if name == "method":
            values.discard(attrs["method"])  # the attribute says it already
        if values:
            blanks[name] = blank

    dims = list(grid.coords)
    shape = [labels.size for labels in grid.coords.values()]
    variables = {}
    for name, blank in blanks.items():
        convert = type(blank)
        column = [convert(row.get(name, blank)) for row in rows]
        units = {"units": _UNITS[name]} if name in _UNITS else {}
        variables[name] = dims, np.reshape(column, shape), units
    return xr.Dataset(variables, grid.coords, attrs | {"varied": " ".join(dims)})


def _is_blank(value: str | float) -> bool:
    return value == "" if isinstance(value, str) else math.isnan(value)


def adopt(grid: Grid, stored: xr.Dataset) -> None:
    """Give the points of ``grid`` all that an earlier sweep has for them."""
    rows = _rows_by_key(stored)
    for point in grid.valid:
        row = rows.get(point.key, {})
        if np.isfinite([row.get(name, math.nan) for name in _THEORY]).all():
            point.theory = _part(row, _THEORY | _MORE_THEORY)
            point.theory.setdefault("method", stored.attrs["method"])
        if math.isfinite(row.get("simulated_capacity", math.nan)):
            point.simulation = _part(row, _SIMULATION | _MORE_SIMULATION)
            for name in ("episodes", "trials"):  # which format 1 has as attributes alone
                point.simulation.setdefault(f"simulated_{name}", stored.attrs.get(name, math.nan))
        pieces = _STAGE.split(row.get("failure", ""))
        stages, reasons = pieces[1::2], pieces[2::2]
        point.failures = dict(zip(stages, reasons, strict=True))


def _rows_by_key(stored: xr.Dataset) -> dict[str, Row]:
    columns = {}
    for name in VARIABLES:
        if name in stored.data_vars:
            values = stored[name].broadcast_like(stored.point).transpose(*stored.point.dims)
            columns[name] = values.to_numpy().ravel().tolist()
    rows = {}
    for index, key in enumerate(columns["point"]):
        rows[key] = {name: column[index] for name, column in columns.items()}
    return rows


def _part(row: Row, names: Row) -> Row:
    return {name: row[name] for name in names if name in row}


def spreadsheet(result: xr.Dataset) -> str:
    """A sweep as CSV, with one row for each point."""
    table = result.to_dataframe(result.attrs["varied"].split()).reset_index()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_protected)
    return table.to_csv(index=False)


def _protected(cell: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe first."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
