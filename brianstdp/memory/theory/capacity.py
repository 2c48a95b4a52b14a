"""The capacity against the model's parameters, and its optimum over the exposure time."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_choice, check_names, check_type
from ..._errors import ConvergenceError, ParameterError, ValidityWarning
from ..._types import Times
from ...model import LIF, parameters_of, units_of
from ...theory.result import Result
from ..model import Model, model_from, stated_table
from ..model.changes import changed
from . import recall
from .forgetting import MEMORY_METHODS, default_method, predict_memory, traces_of
from .populations import METHODS
from .speed import at_speed

_SCAN = 1.6  # ratio of neighbouring exposure times
_PRECISION = 1e-3  # of the optimal one, relative


@dataclass(frozen=True, repr=False, eq=False)
class CapacityCurve(Result):
    """The four scalars of `memory` and their errors, with an entry for each value."""

    capacity: np.ndarray
    early_accuracy: np.ndarray
    stationary_variance: np.ndarray
    forgetting_rate: np.ndarray
    capacity_error: np.ndarray
    early_accuracy_error: np.ndarray
    stationary_variance_error: np.ndarray
    forgetting_rate_error: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class Exposure(Result):
    """The learning time ``T`` of greatest capacity, in ``tau_m``, and the memory that it gives."""

    T: float
    capacity: int
    early_accuracy: float


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say at which of many models an error arose."""
    try:
        yield
    except (ParameterError, ConvergenceError) as error:
        raise type(error)(f"At {place}: {error}") from None


def _listed(values: Any, need: str) -> list[Any]:
    try:
        listed = [] if isinstance(values, str | bytes) else list(values)
    except TypeError:
        listed = []
    if not listed:
        raise ParameterError(f"{need}, got {values!r}.")
    return listed


def _varied(model: Model, changes: dict[str, Any]) -> Model:
    own = {name: x for name, x in changes.items() if name in Model.__dataclass_fields__}
    inner = {name: x for name, x in changes.items() if name not in own and name != "speed"}
    if inner:
        table = changed(stated_table(model), own)
        for name in inner:
            if "." not in name and not any(
                name in parameters_of(x) for x in (type(model.rule), LIF)
            ):
                check_names("parameter", [name], [*Model.__dataclass_fields__, "speed"])
            part, found, constant = name.partition(".namespace.")
            if found and part in ("neuron", "rule"):  # a new constant would change nothing
                if not (known := table[part].get("namespace")):
                    raise ParameterError(f"The {part} has no namespace.")
                check_names(f"constant of the {part}", [constant], known)
        model = model_from(changed(table, inner))
    else:
        model = model.replace(**own)
    return at_speed(model, changes["speed"]) if "speed" in changes else model


def capacity_curve(
    model: Model,
    name: str | Sequence[str],
    values: Any,
    *,
    method: str | None = None,
    seed: int | None = None,
    precision: float | None = None,
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
) -> CapacityCurve:
    """The four scalars of `memory` as arrays, while a parameter runs through ``values``.

    Parameters
    ----------
    name : str, or several
        A parameter of `Model`, one of its parts such as ``"rule.delta_c"``, ``"neuron.t_ref"`` or
        ``"rule.namespace.p"``, or ``"speed"`` for `at_speed`. Several names vary together.
    values : sequence
        Plain numbers or Brian2 quantities. For several names, a row of them for each point.
    method, seed, precision, patterns
        As for `memory`. All points have one method, so the default is ``"langevin"`` if any of
        them needs it. An error at any point is raised, and names that point.
    """
    check_type("model", model, Model, "Model()")
    if method is not None:
        check_choice("method", method, MEMORY_METHODS)
    need = "name must be a parameter's name, or several different ones"
    names = [name] if isinstance(name, str) else _listed(name, need)
    if not all(isinstance(x, str) for x in names) or len(set(names)) < len(names):
        raise ParameterError(f"{need}, got {name!r}.")
    models = []
    for value in _listed(values, "values must be a sequence with at least one entry"):
        need = f"Each row of values must have one entry for each of {', '.join(names)}"
        row = [value] if isinstance(name, str) else _listed(value, need)
        if len(row) != len(names):
            raise ParameterError(f"{need}, got {value!r}.")
        changes = dict(zip(names, row, strict=True))
        with _at(place := ", ".join(f"{key} = {x}" for key, x in changes.items())):
            models.append((place, _varied(model, changes)))
    if method is None and any(default_method(x) == "langevin" for _, x in models):
        method = "langevin"
    points = []
    for place, varied in models:
        with _at(place):
            points.append(predict_memory(varied, method, 0, seed, precision, patterns))
    doubts = [(place, x.caveat) for (place, _), x in zip(models, points, strict=True) if x.caveat]
    if doubts:
        others = f" and {len(doubts) - 1} more of the {len(points)} points" * (len(doubts) > 1)
        warnings.warn(f"At {doubts[0][0]}{others}: {doubts[0][1]}", ValidityWarning, stacklevel=2)
    scalars = CapacityCurve.__dataclass_fields__
    return CapacityCurve(*(np.array([getattr(x, key) for x in points]) for key in scalars))


def optimal_exposure(
    model: Model, *, T_range: Times = (0.1, 10_000), method: str = "diffusion"
) -> Exposure:
    """The learning time ``T`` of greatest capacity, with that capacity and its early accuracy.

    The search scans upward through ``T_range`` (two times, in ``tau_m``) until the capacity has
    fallen to half its peak, and then locates the peak to 0.1%. ``method`` is as for `memory`,
    but for ``"langevin"``, whose sampling noise hides so flat a peak: use `capacity_curve`.

    Raises `ParameterError` if the optimum lies at an edge of the range, or no time has a capacity.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    check_type("model", model, Model, "Model()")
    if isinstance(method, str) and method == "langevin":
        raise ParameterError(
            "optimal_exposure cannot locate a peak in the sampling noise of method='langevin'. "
            "Use capacity_curve(model, 'T', values, method='langevin')."
        )
    check_choice("method", method, METHODS)
    edges = units_of(model.neuron).plain("T_range", T_range, "time", above=0)
    if np.shape(edges) != (2,) or edges[0] >= edges[1]:
        raise ParameterError(f"T_range must be a shorter and a longer time, got {T_range!r}.")

    def merit(T: float) -> float:
        with _at(f"T = {T:.4g}"):
            return recall.crossing(traces_of(model.replace(T=T), method)[0].summed, model.f_s)

    times = np.geomspace(edges[0], edges[1], 2 + int(np.diff(np.log(edges))[0] / np.log(_SCAN)))
    merits: list[float] = []
    for T in times:
        merits.append(merit(T))
        if 0 < max(merits) > 2 * merits[-1]:
            break
    k = int(np.argmax(merits))
    around = np.log(times[[max(k - 1, 0), min(k + 1, len(times) - 1)]])
    peak = minimize_scalar(
        lambda x: -merit(np.exp(x)), bounds=around, method="bounded", options={"xatol": _PRECISION}
    )
    at_node = merits[k] >= -peak.fun
    T = float(times[k] if at_node else np.exp(peak.x))
    best = predict_memory(model.replace(T=T), method, max_age=0)
    if best.capacity == 0:
        raise ParameterError(
            f"No T from {edges[0]:g} to {edges[1]:g} gives a capacity: the best early accuracy is "
            f"{best.early_accuracy:.3f}, at T = {T:.4g}. Widen T_range or change the model."
        )
    if at_node and k in (0, len(times) - 1):
        raise ParameterError(
            f"The capacity is greatest ({best.capacity}) at the {'upper' if k else 'lower'} edge "
            f"of T_range, T = {T:g}; widen the range."
        )
    if best.caveat:
        warnings.warn(f"At T = {T:.4g}: {best.caveat}", ValidityWarning, stacklevel=2)
    return Exposure(T, best.capacity, best.early_accuracy)
