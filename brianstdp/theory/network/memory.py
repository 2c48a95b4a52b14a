"""The fading of a stored pair under further learning, and the capacity that follows."""

from dataclasses import dataclass, field

import numpy as np

from ..._checks import check_choice, check_type, count
from ..._errors import ConvergenceError, ParameterError
from ...model import Model
from ..result import Result
from . import recall
from .episode import stationary
from .populations import METHODS, Learning
from .refined import check_refined, refined_traces
from .traces import Traces

_SHORTEST, _LONGEST = 300, 10**7


@dataclass(frozen=True, repr=False, eq=False)
class Memory(Result):
    """How well a pair is recalled ``age`` episodes after it was stored.

    ``capacity`` is the age at which ``accuracy`` has fallen to 0.5, and ``early_accuracy`` is
    ``accuracy[0]``. ``forgetting_rate`` is the share of a trace that one episode erases, and
    ``stationary_variance`` that of all weights. ``trace_mean`` and ``trace_variance`` describe the
    synapses from the pair's cue, and ``summed_variance`` their sum onto one neuron. These three
    are [age, target], with 0 for non-target and 1 for target neurons, in powers of ``v_unit``.
    """

    capacity: int
    early_accuracy: float
    stationary_variance: float
    forgetting_rate: float
    accuracy: np.ndarray = field(metadata={"axes": ("age",)})
    trace_mean: np.ndarray = field(metadata={"axes": ("age", "target")})
    trace_variance: np.ndarray = field(metadata={"axes": ("age", "target")})
    summed_variance: np.ndarray = field(metadata={"axes": ("age", "target")})


def traces_of(model: Model, method: str) -> Traces:
    """How a pair fades in the stationary network, by one of `METHODS`."""
    if not model.homeostasis:
        raise ParameterError(
            "The memory theory needs homeostasis = True, from which its forgetting comes; "
            "theory.episode works without."
        )
    if model.f_s >= 0.5:
        raise ParameterError(
            f"With f_s = {model.f_s:g}, guessing reaches an accuracy of 0.5, so there is no "
            "capacity; f_s must be less than 0.5."
        )
    if method == "refined":
        check_refined(model)
    learning = Learning(model, method)
    stored = stationary(learning)
    if method == "refined":
        return refined_traces(learning, stored)
    if stored.square_loss < 0:
        raise ConvergenceError(
            "Learning depresses the weights, so homeostasis scales them up (gamma = "
            f"{stored.gamma[0]:.5g}, {stored.gamma[1]:.5g}) and the theory's traces never fade. "
            "Lower m_0 or strengthen potentiation."
        )
    return Traces.independent(stored, model.f_c * model.M)


def memory(model: Model, method: str = "diffusion", *, max_age: int | None = None) -> Memory:
    """The predicted memory of a network that has already stored many pairs.

    Parameters
    ----------
    method : {"diffusion", "rate", "refined"}
        The paper's theory; the same without cross-correlations of the spike trains; or the same
        with the network's answer to each input spike and the correlations between synapses, which
        is closer to simulation and needs ``nu_lo = 0``.
    max_age : int, optional
        The arrays cover the ages 0 to ``max_age``, in episodes: by default three times the
        capacity, and at least 300. The capacity does not depend on it.

    Raises `ParameterError` for a model without homeostasis or with ``f_s >= 0.5``, and
    `ConvergenceError` if its activity or its weights have no stationary state.
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    if max_age is not None and (max_age := count("max_age", max_age)) > _LONGEST:
        raise ParameterError(f"max_age must be at most {_LONGEST}, got {max_age}.")
    traces = traces_of(model, method)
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
    )
