"""The fading of a stored pair under further learning, and the capacity that follows."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_choice, check_type, count
from ..._errors import ParameterError
from ...model import trace_rule, units_of
from ...theory.result import Result
from ..model import Model, check_patterns, rounded
from . import recall, validity
from .fading import check_has_capacity, fading_pair
from .langevin.run import MOST_STEPS, Measurement, Sample
from .memory_checks import common_doubts, moment_doubts
from .populations import METHODS

MEMORY_METHODS = (*METHODS, "langevin")
#: The fields of a `Memory` that are single numbers and have a standard error.
SCALARS = ("capacity", "early_accuracy", "stationary_variance", "forgetting_rate")

_CAPACITIES_LISTED = 3  # the default max_age, by which recall is near chance
_LEAST_DEFAULT_AGE = 300  # so that a weak memory still gives a curve
_GREATEST_AGE = 10**7  # at which the arrays take most of a gigabyte
_DEFAULT_SEED = 0
_DEFAULT_PRECISION = 0.01  # of the Langevin theory's capacity, which then takes seconds


@dataclass(frozen=True, repr=False, eq=False)
class Memory(Result):
    """How well a pair is recalled ``age`` episodes after it was stored, as `memory` returns it.

    On the ``target`` axis, 0 stands for non-target and 1 for target neurons.

    Attributes
    ----------
    capacity : int
        The age at which ``accuracy`` has fallen to 0.5.
    early_accuracy : float
        ``accuracy[0]``.
    stationary_variance : float
        Of all weights, in ``v_unit**2``.
    forgetting_rate : float
        The share of a trace that one episode erases.
    accuracy : ndarray [age]
        The share of targets among the ``f_s N_E`` neurons with the largest summed weight.
    trace_mean, trace_variance : ndarray [age, target]
        Of the weights from the pair's cue, in ``v_unit`` and its square.
    summed_variance : ndarray [age, target]
        Of their sum onto one neuron, in ``v_unit**2``.
    mean_rates : ndarray [population]
        Of non-target, target and inhibitory neurons while a pair is learned, in ``1/tau_m``.
    method : str
        The theory that gave these values.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    accuracy_error : ndarray [age]
        The standard error of sampling, which is 0 unless ``method`` is ``"langevin"``.
    capacity_error, early_accuracy_error, stationary_variance_error, forgetting_rate_error : float
        The same for the four scalars.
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
    kinetics = trace_rule(model.rule, units_of(model.neuron))
    return "langevin" if kinetics is None or kinetics.pair is None else "diffusion"


def _memory_from_moments(model: Model, method: str, max_age: int | None) -> Memory:
    """The memory by one of `METHODS`, which follow the mean and the variance of the weights."""
    pair, stored = fading_pair(model, method)
    capacity = recall.capacity(pair, model.f_s)
    if max_age is None:
        max_age = max(_CAPACITIES_LISTED * capacity, _LEAST_DEFAULT_AGE)
    if max_age > _GREATEST_AGE:
        raise ParameterError(
            f"The capacity is {capacity}, too many ages to list; give a max_age up to "
            f"{_GREATEST_AGE}."
        )
    ages = np.arange(max_age + 1)
    weights = pair.weights(ages)
    sums = pair.sums(ages)
    accuracy = recall.accuracy(sums, model.f_s)
    mean_rates = stored.course.mean_rates()
    doubts = moment_doubts(model, method, pair, accuracy[0])
    doubts += common_doubts(
        model, pair.stationary_variance, stored.course.mean_change, mean_rates, sampled=False
    )
    return Memory(
        capacity=capacity,
        early_accuracy=float(accuracy[0]),
        stationary_variance=float(pair.stationary_variance),
        forgetting_rate=pair.forgetting_rate,
        accuracy=accuracy,
        trace_mean=model.m_0 + weights.excess_mean,
        trace_variance=weights.variance,
        summed_variance=sums.variance,
        mean_rates=mean_rates,
        method=method,
        caveat=validity.caveat(method, doubts),
        accuracy_error=np.zeros(len(ages)),
    )


def _checked_patterns(
    patterns: tuple[ArrayLike, ArrayLike], model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """The cues and targets as [trial, episode, neuron], with the trials and episodes they hold."""
    try:
        leading_shapes = [np.shape(layer)[:-1] for layer in patterns]
    except (TypeError, ValueError):
        leading_shapes = []  # `check_patterns` names the fault
    fullest_shape = max(leading_shapes, key=len, default=())
    trials, episodes = (1, 1, *fullest_shape)[-2:]  # a missing axis has one entry
    if trials * episodes == 0:
        raise ParameterError("patterns must hold at least one pair.")
    return check_patterns(patterns, model, trials, episodes)


def _memory_from_sample(
    model: Model,
    max_age: int | None,
    seed: int | None,
    precision: float | None,
    patterns: tuple[ArrayLike, ArrayLike] | None,
    most_steps: int,
) -> Memory:
    """The memory by the Langevin theory, which follows a sample of weights."""
    seed = _DEFAULT_SEED if seed is None else count("seed", seed)
    precision = _DEFAULT_PRECISION if precision is None else precision
    precision = units_of(model.neuron).scalar("precision", precision, "number", above=0)
    model = rounded(model)
    check_has_capacity(model)
    pairs = None if patterns is None else _checked_patterns(patterns, model)

    sample = Sample(model, seed, pairs, most_steps)
    sample.settle()
    fields = Measurement(sample, precision).fields(max_age, _LEAST_DEFAULT_AGE)
    variance = fields["stationary_variance"]
    shift = np.outer(fields["trace_mean"][0] - model.m_0, [0, 1])  # of the cue's weights alone
    doubts = common_doubts(model, variance, shift, fields["mean_rates"], sampled=True)
    return Memory(**fields, method="langevin", caveat=validity.caveat("langevin", doubts))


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
    if max_age is not None:
        max_age = count("max_age", max_age)
        if max_age > _GREATEST_AGE:
            raise ParameterError(f"max_age must be at most {_GREATEST_AGE}, got {max_age}.")
    if method == "langevin":
        return _memory_from_sample(model, max_age, seed, precision, patterns, most_steps)
    for name, value in (("seed", seed), ("precision", precision), ("patterns", patterns)):
        if value is not None:
            raise ParameterError(f"{name} needs method='langevin', got method={method!r}.")
    return _memory_from_moments(model, method, max_age)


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

    A cue recalls the ``f_s N_E`` neurons that have the largest summed weight from it. The accuracy
    is the share of its targets among them, and the capacity is the number of later episodes after
    which that has fallen to 0.5. In the paper's theory the sums are Gaussian, and the mean weight
    from the cue fades with the age ``k`` as::

        K_k = m_0 + (1 - forgetting_rate)^k (K_0 - m_0)

    See docs/theory-network.md, "Memory".

    Parameters
    ----------
    model : Model
        The network, which needs ``homeostasis=True`` and ``f_s < 0.5``.
    method : {"diffusion", "rate", "refined", "langevin"}, optional
        The paper's theory; the same without cross-correlations of the spike trains; the same with
        the network's answer to each input spike and the correlations between synapses, which needs
        ``nu_lo = 0``; or a sample of weights that follow the Langevin equation. The last is the
        closest to simulation, takes seconds, and is the only one for any trace rule, for weights
        at a bound and for ``patterns``. The default is the first if it applies, else the last.
    max_age : int, optional
        The arrays cover the ages 0 to ``max_age``, in episodes: by default three times the
        capacity, and at least 300. The capacity does not depend on it.
    seed : int, optional
        Of the Langevin theory's sample, by default 0.
    precision : float, optional
        The Langevin theory samples until the capacity's standard error is this share of it, by
        default 0.01, or a quarter of an episode.
    patterns : (cues, targets), optional
        As for `train`. Give three times the capacity or more: ages end at 5/6 of their number.

    Returns
    -------
    Memory
        ``capacity`` in episodes, ``accuracy`` [age] and its first value ``early_accuracy``.
        ``forgetting_rate``, per episode. ``stationary_variance`` of all weights, in ``v_unit**2``.
        These five have a standard error ``<name>_error``, which is 0 except for ``"langevin"``.
        ``trace_mean`` and ``trace_variance`` of the weights from the cue, and ``summed_variance``
        of their sum, as [age, target] in powers of ``v_unit``. ``mean_rates`` of non-target, target
        and inhibitory neurons, in ``1/tau_m``. ``method``, and ``caveat``, the text of any warning.

    Raises
    ------
    ParameterError
        If the model has no homeostasis or ``f_s >= 0.5``, or the method does not cover it.
    ConvergenceError
        If the activity or the weights have no stationary state.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. docs/theory.md lists them all.

    Examples
    --------
    >>> import brianstdp as bs
    >>> prediction = bs.theory.memory(bs.Model())
    >>> prediction.capacity
    104
    >>> print(f"{prediction.accuracy[104]:.2f}")
    0.50
    """
    prediction = predict_memory(model, method, max_age, seed, precision, patterns)
    validity.warn(prediction.caveat)
    return prediction
