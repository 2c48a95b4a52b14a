"""Simulation beside theory, as a table or as JSON."""

import math
from functools import lru_cache
from typing import Any

import xarray as xr

from ..._checks import check_choice
from ..._errors import ConvergenceError, ParameterError
from ..model import Model, rounded
from ..theory.forgetting import MEMORY_METHODS, SCALARS, Memory, default_method, predict_memory
from .layout import POPULATIONS

#: The theory that holds for any rule, takes seconds, and has standard errors.
SAMPLED = "langevin"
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
_COLUMNS = ("simulation", "theory", "refined", SAMPLED)


def check_method(method: str | None) -> None:
    """Refuse a theory that does not exist, before any work is done."""
    if method is not None:
        check_choice("method", method, MEMORY_METHODS)


@lru_cache(maxsize=4)
def _outcome(model: Model, method: str | None, max_age: int | None) -> Memory | str:
    try:
        return predict_memory(model, method, max_age)
    except ConvergenceError as error:  # which takes the longest to find
        return str(error)


def predicted(model: Model, method: str | None, max_age: int | None = 0) -> Memory:
    """`theory.memory` without its warning, and computed once for a run's table and its picture."""
    if isinstance(found := _outcome(model, method, max_age), str):
        raise ConvergenceError(found)
    return found


def scalars(memory: Memory) -> dict[str, Any]:
    """The four scalars of a prediction, with their errors if it is sampled."""
    ends = ("", "_error") if memory.method == SAMPLED else ("",)
    return {name + end: getattr(memory, name + end) for end in ends for name in SCALARS}


def last_age(summary: xr.Dataset) -> int:
    """The highest age of which a summary has a value."""
    curves = [x for x in summary.data_vars.values() if "age" in x.dims]
    return max(
        (int(x.dropna("age", how="all").age.values.max(initial=0)) for x in curves), default=0
    )


def measured(summary: xr.Dataset) -> dict[str, Any]:
    """The scalars of a summary and their errors, under the names of `scalars`."""
    found: dict[str, Any] = {}
    for end in ("", "_error"):
        found |= {
            f"{p}_rate{end}": summary[f"rate{end}"].sel(population=p).item() for p in POPULATIONS
        }
        for name in SCALARS:
            found[name + end] = summary[name.replace("stationary", "total") + end].item()
    return found | {name: summary[name].item() for name in ("capacity_is_lower_bound", "settled")}


def compare(summary: xr.Dataset, method: str | None = None) -> dict[str, Any]:
    """Simulation and theory. What is undefined is None, and ``notes`` says why.

    The sampled theory takes seconds, so it joins ``method`` only where that is in doubt.
    """
    model = rounded(Model.loads(summary.attrs["model"]))
    method = method or default_method(model)
    simulation = {name: None if math.isnan(x) else x for name, x in measured(summary).items()}
    notes = [summary.attrs["notes"]]

    def column(name: str) -> dict[str, Any] | None:
        try:
            memory = predicted(model, name, last_age(summary))
        except (ParameterError, ConvergenceError) as error:
            notes.append(f"No theory: {error}" if name == method else "")
            return None
        notes.append(memory.caveat if name == method else "")
        rates = zip(POPULATIONS, memory.mean_rates.tolist(), strict=True)
        return scalars(memory) | {f"{p}_rate": x for p, x in rates if name in (method, SAMPLED)}

    report: dict[str, Any] = {"simulation": simulation, "theory": column(method)}
    doubt = report["theory"] is not None and bool(notes[-1])
    for name, wanted in (("refined", True), (SAMPLED, doubt)):
        report[name] = report["theory"] if name == method else column(name) if wanted else None
    settings = {name: int(summary.attrs[name]) for name in ("seed", "burn_in")}
    return report | settings | {"method": method, "notes": " ".join(filter(None, notes))}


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
    method = report.get("method", "diffusion")
    columns = [name for name in _COLUMNS if report.get(name) is not None and name != method]
    theory = "theory" if method == "diffusion" else f"theory ({method})"
    rows = [["", *(theory if name == "theory" else name for name in columns)]]
    for name, label in _ROWS.items():
        if any(name in report[column] for column in columns):
            rows.append([label, *(_cell(report[column], name) for column in columns)])
    widths = [max(map(len, cells)) + 3 for cells in zip(*rows, strict=True)]
    lines = ["".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, report.get("notes", "")]).rstrip()
