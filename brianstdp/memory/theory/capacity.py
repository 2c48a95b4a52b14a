"""The capacity against the model's parameters, and its optimum over the exposure time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_choice, check_type
from ..._errors import ParameterError
from ..._types import Times
from ...model import units_of
from ...theory.result import Result
from ..model import Model
from .exposure import first_peak
from .forgetting import MEMORY_METHODS, SCALARS, Memory, default_method, predict_memory
from .populations import METHODS
from .validity import warn
from .variations import CurvePoint, curve_points, errors_at


@dataclass(frozen=True, repr=False, eq=False)
class CapacityCurve(Result):
    """The four scalars of `memory` at each point, as `capacity_curve` returns them.

    Attributes
    ----------
    capacity : ndarray [point]
        The age, in episodes, at which the accuracy has fallen to 0.5.
    early_accuracy : ndarray [point]
        The accuracy at age 0.
    stationary_variance : ndarray [point]
        Of all weights, in ``v_unit**2``.
    forgetting_rate : ndarray [point]
        The share of a trace that one episode erases.
    capacity_error, early_accuracy_error, stationary_variance_error, forgetting_rate_error : ndarray
        Their standard errors of sampling, which are 0 unless the method is ``"langevin"``.
    method : str
        The theory that gave these values.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    capacity: np.ndarray
    early_accuracy: np.ndarray
    stationary_variance: np.ndarray
    forgetting_rate: np.ndarray
    capacity_error: np.ndarray
    early_accuracy_error: np.ndarray
    stationary_variance_error: np.ndarray
    forgetting_rate_error: np.ndarray
    method: str
    caveat: str


@dataclass(frozen=True, repr=False, eq=False)
class Exposure(Result):
    """The learning time of greatest capacity, as `optimal_exposure` returns it.

    Attributes
    ----------
    T : float
        That time, in ``tau_m``.
    capacity : int
        The capacity that it gives, in episodes.
    early_accuracy : float
        The accuracy at age 0 that it gives.
    method : str
        The theory that gave these values.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    T: float
    capacity: int
    early_accuracy: float
    method: str
    caveat: str


def _curve_caveat(points: list[CurvePoint], memories: list[Memory]) -> str:
    """The first caveat of a curve and the number of further ones, or nothing."""
    doubtful = [index for index, memory in enumerate(memories) if memory.caveat]
    if not doubtful:
        return ""
    first, *further = doubtful
    others = f" and {len(further)} more of the {len(points)} points" if further else ""
    return f"At {points[first].place}{others}: {memories[first].caveat}"


def capacity_curve(
    model: Model,
    name: str | Sequence[str],
    values: Iterable[object],
    *,
    method: str | None = None,
    seed: int | None = None,
    precision: float | None = None,
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
) -> CapacityCurve:
    """The four scalars of `memory` as arrays, while a parameter runs through ``values``.

    Parameters
    ----------
    model : Model
        The network, which gives all other parameters.
    name : str, or several
        A parameter of `Model`, one of its parts such as ``"rule.delta_c"``, ``"neuron.v_r"`` or
        ``"rule.namespace.p"``, or ``"speed"`` for `at_speed`. Several names vary together.
    values : sequence
        Plain numbers in ``tau_m`` and ``v_unit``, or Brian2 quantities. For several names, a row of
        them for each point.
    method : {"diffusion", "rate", "refined", "langevin"}, optional
        As for `memory`. All points have one method, so the default is ``"langevin"`` if any of
        them needs it.
    seed : int, optional
        Of the Langevin theory's sample at each point, by default 0.
    precision : float, optional
        The relative standard error of the Langevin theory's capacity, by default 0.01.
    patterns : (cues, targets), optional
        As for `memory`.

    Returns
    -------
    CapacityCurve
        ``capacity`` in episodes, ``early_accuracy``, ``stationary_variance`` in ``v_unit**2`` and
        ``forgetting_rate`` per episode, each as [point] and with its ``<name>_error``.
        ``method``, and ``caveat``, the text of any warning.

    Raises
    ------
    ParameterError, ConvergenceError
        If `memory` raises one at any point. The message names that point.

    Warns
    -----
    ValidityWarning
        Once, if the method is known to miss the simulation at any point.

    Examples
    --------
    A larger layer with a cue of the same size stores more pairs:

    >>> import brianstdp as bs
    >>> curve = bs.theory.capacity_curve(bs.Model(), ("M", "f_c"), [(100, 0.1), (400, 0.025)])
    >>> curve.capacity.tolist()
    [50, 212]
    """
    check_type("model", model, Model, "Model()")
    if method is not None:
        check_choice("method", method, MEMORY_METHODS)
    points = curve_points(model, name, values)
    if method is None and any(default_method(point.model) == "langevin" for point in points):
        method = "langevin"

    memories = []
    for point in points:
        with errors_at(point.place):
            memory = predict_memory(
                point.model, method, max_age=0, seed=seed, precision=precision, patterns=patterns
            )
        memories.append(memory)
    caveat = _curve_caveat(points, memories)
    warn(caveat)

    columns = {}
    for scalar in SCALARS:
        for column in (scalar, f"{scalar}_error"):
            columns[column] = np.array([getattr(memory, column) for memory in memories])
    return CapacityCurve(**columns, method=memories[0].method, caveat=caveat)


def optimal_exposure(
    model: Model, *, T_range: Times = (0.1, 10_000), method: str = "diffusion"
) -> Exposure:
    """The learning time ``T`` of greatest capacity, with that capacity and its early accuracy.

    A short episode stores too little, and a long one erases earlier pairs too fast (the paper's
    section "Optimal exposure time"). The search scans upward until the capacity has fallen to half
    its peak, and then locates the peak to 0.1%.

    Parameters
    ----------
    model : Model
        The network. Its own ``T`` does not matter.
    T_range : two floats
        The shortest and the longest time to consider, in ``tau_m``.
    method : {"diffusion", "rate", "refined"}
        As for `memory`. The sampling noise of ``"langevin"`` would hide so flat a peak; use
        `capacity_curve` with that method.

    Returns
    -------
    Exposure
        ``T`` in ``tau_m``, and the ``capacity`` in episodes and ``early_accuracy`` that it gives.
        ``method``, and ``caveat``, the text of any warning.

    Raises
    ------
    ParameterError
        If the optimum lies at an edge of the range, or no time has a capacity.

    Warns
    -----
    ValidityWarning
        If the method is known to miss the simulation at the optimum.

    Examples
    --------
    >>> import brianstdp as bs
    >>> best = bs.theory.optimal_exposure(bs.Model(), T_range=(10, 30))
    >>> round(best.T), best.capacity
    (18, 154)
    """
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

    T, edge = first_peak(model, method, edges)
    best = predict_memory(model.replace(T=T), method, max_age=0)
    if best.capacity == 0:
        raise ParameterError(
            f"No T from {edges[0]:g} to {edges[1]:g} gives a capacity: the best early accuracy is "
            f"{best.early_accuracy:.3f}, at T = {T:.4g}. Widen T_range or change the model."
        )
    if edge:
        raise ParameterError(
            f"The capacity is greatest ({best.capacity}) at the {edge} edge "
            f"of T_range, T = {T:g}; widen the range."
        )
    caveat = f"At T = {T:.4g}: {best.caveat}" if best.caveat else ""
    warn(caveat)
    return Exposure(T, best.capacity, best.early_accuracy, method, caveat)
