"""The fading of a stored pair under further learning, and the capacity that follows."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_choice, check_type, count
from ..._errors import ConvergenceError, NotCovered, ParameterError, ValidityWarning
from ...model import kinetics_of, units_of
from ...theory.result import Result
from ..model import Model, check_patterns, rounded
from . import recall
from .episode import Rescaled, mean_rates, stationary
from .langevin.run import MOST_STEPS, Measurement, Sample
from .populations import METHODS, Learning
from .refined import check_refined, refined_traces
from .traces import Traces
from .validity import caveat, jump_caveat

MEMORY_METHODS = (*METHODS, "langevin")
SCALARS = ("capacity", "early_accuracy", "stationary_variance", "forgetting_rate")
_SHORTEST, _LONGEST = 300, 10**7
_SEED, _PRECISION = 0, 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Memory(Result):
    """How well a pair is recalled ``age`` episodes after it was stored.

    ``capacity`` is the age at which ``accuracy`` has fallen to 0.5, and ``early_accuracy`` is
    ``accuracy[0]``. ``forgetting_rate`` is the share of a trace that one episode erases, and
    ``stationary_variance`` that of all weights. ``trace_mean`` and ``trace_variance`` describe the
    synapses from the pair's cue, and ``summed_variance`` their sum onto one neuron. These three
    are [age, target], with 0 for non-target and 1 for target neurons, in powers of ``v_unit``.
    ``mean_rates`` are those of non-target, target and inhibitory neurons while a pair is learned.

    The fields that end in ``_error`` are standard errors of sampling, and 0 unless ``method`` is
    ``"langevin"``. ``caveat`` is the text of the `ValidityWarning`, if there was one.
    """

    capacity: int
    early_accuracy: float
    stationary_variance: float
    forgetting_rate: float
    accuracy: np.ndarray = field(metadata={"axes": ("age",)})
    trace_mean: np.ndarray = field(metadata={"axes": ("age", "target")})
    trace_variance: np.ndarray = field(metadata={"axes": ("age", "target")})
    summed_variance: np.ndarray = field(metadata={"axes": ("age", "target")})
    mean_rates: np.ndarray
    method: str
    caveat: str
    accuracy_error: np.ndarray = field(metadata={"axes": ("age",)})
    capacity_error: float = 0.0
    early_accuracy_error: float = 0.0
    stationary_variance_error: float = 0.0
    forgetting_rate_error: float = 0.0


def default_method(model: Model) -> str:
    """The paper's theory for the paper's kind of rule, and the Langevin theory for any other."""
    return (
        "langevin" if kinetics_of(model.rule, units_of(model.neuron)).pair is None else "diffusion"
    )


def _check(model: Model) -> None:
    if not model.homeostasis:
        raise NotCovered(
            "The memory theory needs homeostasis = True, from which its forgetting comes; "
            "theory.episode works without."
        )
    if model.f_s >= 0.5:
        raise NotCovered(
            f"With f_s = {model.f_s:g}, guessing reaches an accuracy of 0.5, so there is no "
            "capacity; f_s must be less than 0.5."
        )


def traces_of(model: Model, method: str) -> tuple[Traces, Rescaled]:
    """How a pair fades in the stationary network by one of `METHODS`, and the episode behind it."""
    _check(model)
    if method == "refined":
        check_refined(model)
    learning = Learning(model, method)
    stored = stationary(learning)
    if method == "refined":
        return refined_traces(learning, stored), stored
    if stored.square_loss < 0:
        raise ConvergenceError(
            "Learning depresses the weights, so homeostasis scales them up (gamma = "
            f"{stored.gamma[0]:.5g}, {stored.gamma[1]:.5g}) and the theory's traces never fade. "
            "Lower m_0 or strengthen potentiation."
        )
    return Traces.independent(stored, model.f_c * model.M), stored


def _expanded(model: Model, method: str, max_age: int | None) -> Memory:
    traces, stored = traces_of(model, method)
    capacity = recall.capacity(traces.summed, model.f_s)
    if max_age is None:
        max_age = max(3 * capacity, _SHORTEST)
    if max_age > _LONGEST:
        raise ParameterError(
            f"The capacity is {capacity}, too many ages to list; give a max_age up to {_LONGEST}."
        )
    ages = np.arange(max_age + 1)
    (mean, variance), sums = traces.weights(ages), traces.summed(ages)
    accuracy = recall.accuracy(*sums, model.f_s)
    return Memory(
        capacity=capacity,
        early_accuracy=float(accuracy[0]),
        stationary_variance=float(traces.stationary_variance),
        forgetting_rate=traces.loss,
        accuracy=accuracy,
        trace_mean=model.m_0 + mean,
        trace_variance=variance,
        summed_variance=sums[1],
        mean_rates=mean_rates(stored.stretches),
        method=method,
        caveat=caveat(model, method, traces),
        accuracy_error=np.zeros(len(ages)),
    )


def _sampled(
    model: Model,
    max_age: int | None,
    seed: int | None,
    precision: float | None,
    patterns: Any,
    most_steps: int,
) -> Memory:
    seed = _SEED if seed is None else count("seed", seed)
    precision = _PRECISION if precision is None else precision
    precision = units_of(model.neuron).scalar("precision", precision, "number", above=0)
    _check(model := rounded(model))
    if patterns is not None:
        try:
            shapes = [np.shape(x)[:-1] for x in patterns]
        except (TypeError, ValueError):
            shapes = []  # `check_patterns` names the fault
        trials, episodes = (1, 1, *max(shapes, key=len, default=()))[-2:]
        if trials * episodes == 0:
            raise ParameterError("patterns must hold at least one pair.")
        patterns = check_patterns(patterns, model, trials, episodes)
    sample = Sample(model, seed, patterns, most_steps)
    sample.settle()
    fields = Measurement(sample, precision).fields(max_age, _SHORTEST)
    doubt = jump_caveat(model, fields["stationary_variance"])
    return Memory(**fields, method="langevin", caveat=doubt)


def predict_memory(
    model: Model,
    method: str | None = None,
    max_age: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
    most_steps: int = MOST_STEPS,
) -> Memory:
    """`memory` without its warning, for callers that pass on the ``caveat`` themselves.

    The Langevin theory gives up after ``most_steps``, each of which takes about a millisecond.
    """
    check_type("model", model, Model, "Model()")
    if method is None:
        method = default_method(model) if patterns is None else "langevin"
    check_choice("method", method, MEMORY_METHODS)
    if max_age is not None and (max_age := count("max_age", max_age)) > _LONGEST:
        raise ParameterError(f"max_age must be at most {_LONGEST}, got {max_age}.")
    if method == "langevin":
        return _sampled(model, max_age, seed, precision, patterns, most_steps)
    for name, value in (("seed", seed), ("precision", precision), ("patterns", patterns)):
        if value is not None:
            raise ParameterError(f"{name} needs method='langevin', got method={method!r}.")
    return _expanded(model, method, max_age)


def memory(
    model: Model,
    method: str | None = None,
    *,
    max_age: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
) -> Memory:
    """The predicted memory of a network that has already stored many pairs.

    Parameters
    ----------
    method : {"diffusion", "rate", "refined", "langevin"}, optional
        The paper's theory; the same without cross-correlations of the spike trains; the same with
        the network's answer to each input spike and the correlations between synapses, which needs
        ``nu_lo = 0``; or a sample of weights that follow the Langevin equation. The last is the
        closest to simulation, takes seconds, and is the only one for any rule, for weights at a
        bound and for ``patterns``. The default is the first where it applies, and else the last.
    max_age : int, optional
        The arrays cover the ages 0 to ``max_age``, in episodes: by default three times the
        capacity, and at least 300. The capacity does not depend on it.
    seed : int, optional
        Of the Langevin theory's sample, by default 0.
    precision : float, optional
        It samples until the capacity's standard error is this share of it, by default 0.01, or a
        quarter of an episode.
    patterns : (cues, targets), optional
        As for `train`. Give three times the capacity or more: ages end at 5/6 of their number.

    Warns with `ValidityWarning` where the method is known to miss the simulation. Raises
    `ParameterError` for a model without homeostasis or with ``f_s >= 0.5``, and `ConvergenceError`
    if its activity or its weights have no stationary state.
    """
    found = predict_memory(model, method, max_age, seed, precision, patterns)
    if found.caveat:
        warnings.warn(found.caveat, ValidityWarning, stacklevel=2)
    return found
