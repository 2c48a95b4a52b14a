"""Simulation beside theory, as a table or as JSON."""

import math
from typing import Any

import xarray as xr

from .. import theory
from .._errors import ConvergenceError, ParameterError
from ..model import Model, rounded
from .layout import POPULATIONS

SCALARS = ("capacity", "early_accuracy", "stationary_variance", "forgetting_rate")
MEASURED_SCALARS = (*SCALARS, *(f"{name}_rate" for name in POPULATIONS))
_ROWS = {
    "non_target_rate": "non-target rate (1/tau_m)",
    "target_rate": "target rate (1/tau_m)",
    "inhibitory_rate": "inhibitory rate (1/tau_m)",
    "stationary_variance": "weight variance (v_unit^2)",
    "early_accuracy": "early accuracy",
    "forgetting_rate": "forgetting rate (1/episode)",
    "capacity": "capacity (episodes)",
}
#: The columns of theory, with the method of `theory.memory` behind each.
THEORIES = {"theory": "diffusion", "refined": "refined"}


def predicted(model: Model, method: str) -> dict[str, Any]:
    """The four scalars of `theory.memory`."""
    memory = theory.memory(model, method=method, max_age=0)
    return {name: getattr(memory, name) for name in SCALARS}


def measured(summary: xr.Dataset) -> dict[str, Any]:
    """The scalars of a summary and their errors, under the names of `predicted`."""
    found: dict[str, Any] = {}
    for end in ("", "_error"):
        found |= {
            f"{p}_rate{end}": summary[f"rate{end}"].sel(population=p).item() for p in POPULATIONS
        }
        for name in SCALARS:
            found[name + end] = summary[name.replace("stationary", "total") + end].item()
    return found | {"capacity_is_lower_bound": summary.capacity_is_lower_bound.item()}


def compare(summary: xr.Dataset) -> dict[str, Any]:
    """Simulation and theory. What is undefined is None, and ``notes`` says why."""
    model = rounded(Model.loads(summary.attrs["model"]))
    simulation = {name: None if math.isnan(x) else x for name, x in measured(summary).items()}
    report: dict[str, Any] = {"simulation": simulation}
    notes = [summary.attrs["notes"]]
    for column, method in THEORIES.items():
        try:
            report[column] = predicted(model, method)
        except (ParameterError, ConvergenceError) as error:
            report[column] = None
            if column == "theory":
                notes.append(f"No theory: {error}")
    if report["theory"] is not None:
        rates = theory.episode(model).mean_rates
        report["theory"] |= {f"{p}_rate": float(x) for p, x in zip(POPULATIONS, rates, strict=True)}
    settings = {name: int(summary.attrs[name]) for name in ("seed", "burn_in")}
    return report | settings | {"notes": " ".join(filter(None, notes))}


def _cell(values: dict[str, Any], name: str) -> str:
    if values.get(name) is None:
        return "-"
    text = f"{values[name]:.4g}" if isinstance(values[name], float) else str(values[name])
    if values.get(f"{name}_is_lower_bound"):
        return f">= {text}"
    error = values.get(f"{name}_error")
    return text if error is None else f"{text} +/- {error:.2g}"


def table(report: dict[str, Any]) -> str:
    """The report of `compare`, for a terminal."""
    columns = [name for name in ("simulation", *THEORIES) if report.get(name) is not None]
    rows = [["", *columns]]
    for name, label in _ROWS.items():
        if any(name in report[column] for column in columns):
            rows.append([label, *(_cell(report[column], name) for column in columns)])
    widths = [max(map(len, cells)) + 3 for cells in zip(*rows, strict=True)]
    lines = ["".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, report.get("notes", "")]).rstrip()
