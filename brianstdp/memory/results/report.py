"""Simulation beside theory, as a table or as JSON."""

import math
from functools import lru_cache
from typing import Any

import xarray as xr

from ..._checks import check_choice
from ..._errors import ConvergenceError, NotCovered, OutOfRange
from ..model import Model, rounded
from ..theory.forgetting import MEMORY_METHODS, SCALARS, Memory, default_method, predict_memory
from .layout import POPULATIONS

#: The theory that holds for any rule, takes seconds, and has standard errors.
SAMPLED = "langevin"
#: The ways in which a theory has no answer for a sound model. Any other error is a mistake.
NO_PREDICTION = (NotCovered, OutOfRange, ConvergenceError)
#: The name of each population's rate among the scalars.
RATES = {population: f"{population}_rate" for population in POPULATIONS}

_ROWS = {
    "non_target_rate": "non-target rate (1/tau_m)",
    "target_rate": "target rate (1/tau_m)",
    "inhibitory_rate": "inhibitory rate (1/tau_m)",
    "stationary_variance": "weight variance (v_unit^2)",
    "early_accuracy": "early accuracy",
    "forgetting_rate": "forgetting rate (1/episode)",
    "capacity": "capacity (episodes)",
}
_COLUMNS = ("simulation", "theory", "refined", SAMPLED)
_COLUMN_GAP = 3  # characters


def check_method(method: str | None) -> None:
    """Refuse a theory that does not exist, before any work is done."""
    if method is not None:
        check_choice("method", method, MEMORY_METHODS)


@lru_cache(maxsize=len(MEMORY_METHODS))
def _memory_or_failure(model: Model, method: str | None, max_age: int | None) -> Memory | str:
    try:
        return predict_memory(model, method, max_age)
    except ConvergenceError as error:  # which takes the longest to find, so it is cached too
        return str(error)


def predicted(model: Model, method: str | None, max_age: int | None = 0) -> Memory:
    """`theory.memory` without its warning, and computed once for a run's table and its picture."""
    outcome = _memory_or_failure(model, method, max_age)
    if isinstance(outcome, str):
        raise ConvergenceError(outcome)
    return outcome


def scalars(memory: Memory) -> dict[str, Any]:
    """The four scalars of a prediction, with their errors if it is sampled."""
    names = list(SCALARS)
    if memory.method == SAMPLED:
        names += [f"{name}_error" for name in SCALARS]
    return {name: getattr(memory, name) for name in names}


def last_age(summary: xr.Dataset) -> int:
    """The highest age of which a summary has a value."""
    last = 0
    for curve in summary.data_vars.values():
        if "age" in curve.dims:
            ages = curve.dropna("age", how="all").age.to_numpy()
            last = int(ages.max(initial=last))
    return last


def measured(summary: xr.Dataset) -> dict[str, Any]:
    """The scalars of a summary and their errors, under the names of `scalars`."""
    values = {}
    for suffix in ("", "_error"):
        for population, name in RATES.items():
            values[name + suffix] = summary["rate" + suffix].sel(population=population).item()
        for name in SCALARS:
            variable = "total_variance" if name == "stationary_variance" else name
            values[name + suffix] = summary[variable + suffix].item()
    for flag in ("capacity_is_lower_bound", "settled"):
        values[flag] = summary[flag].item()
    return values


def compare(summary: xr.Dataset, method: str | None = None) -> dict[str, Any]:
    """Simulation and theory. What is undefined is None, and ``notes`` says why.

    The sampled theory takes seconds, so it joins ``method`` only where that is in doubt.
    """
    model = rounded(Model.loads(summary.attrs["model"]))
    method = method or default_method(model)
    max_age = last_age(summary)
    simulation = {
        name: None if math.isnan(value) else value for name, value in measured(summary).items()
    }
    try:
        memory = predicted(model, method, max_age)
    except NO_PREDICTION as error:
        theory, in_doubt = None, False
        theory_note = f"No theory: {error}"
    else:
        theory, in_doubt = scalars(memory) | _rates(memory), bool(memory.caveat)
        theory_note = memory.caveat

    refined = theory if method == "refined" else _further_column(model, "refined", max_age)
    sampled = None
    if method == SAMPLED:
        sampled = theory
    elif in_doubt:
        sampled = _further_column(model, SAMPLED, max_age)
    return {
        "simulation": simulation,
        "theory": theory,
        "refined": refined,
        SAMPLED: sampled,
        "seed": int(summary.attrs["seed"]),
        "burn_in": int(summary.attrs["burn_in"]),
        "method": method,
        "notes": " ".join(note for note in (summary.attrs["notes"], theory_note) if note),
    }


def _rates(memory: Memory) -> dict[str, float]:
    return dict(zip(RATES.values(), memory.mean_rates.tolist(), strict=True))


def _further_column(model: Model, method: str, max_age: int) -> dict[str, Any] | None:
    """A theory that the user did not ask for, which is left out where it has no answer."""
    try:
        memory = predicted(model, method, max_age)
    except NO_PREDICTION:
        return None
    return scalars(memory) | (_rates(memory) if method == SAMPLED else {})


def table(report: dict[str, Any]) -> str:
    """The report of `compare`, for a terminal."""
    method = report.get("method", "diffusion")
    # The chosen method stands under "theory", and not again under its own name.
    columns = [name for name in _COLUMNS if report.get(name) is not None and name != method]
    theory_title = "theory" if method == "diffusion" else f"theory ({method})"
    titles = [theory_title if column == "theory" else column for column in columns]
    rows = [["", *titles]]
    for name, label in _ROWS.items():
        if any(name in report[column] for column in columns):
            cells = [_cell(report[column], name) for column in columns]
            rows.append([label, *cells])
    return "\n".join([*_aligned(rows), report.get("notes", "")]).rstrip()


def _cell(column: dict[str, Any], name: str) -> str:
    value = column.get(name)
    if value is None:
        return "-"
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    if column.get(f"{name}_is_lower_bound"):
        return f">= {text}"
    error = column.get(f"{name}_error")
    return text if error is None else f"{text} +/- {error:.2g}"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) + _COLUMN_GAP for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("".join(padded).rstrip())
    return lines
