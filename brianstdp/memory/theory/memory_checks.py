"""Which checks of `validity` each theory of the memory needs."""

from contextlib import suppress

import numpy as np

from ..._errors import ConvergenceError, NotCovered, OutOfRange
from ..model import Model
from . import recall, validity
from .coverage import covered_kinetics
from .fading import fading_pair
from .fluctuations import Snapshot
from .rates import START, Network
from .traces import FadingPair
from .validity import Doubt

_FEW_PAIRS = 1.5  # by which two capacities may always differ, since both are rounded
_BUSY_BACKGROUND = 0.5  # the spikes from outside the cue, over those from it


def common_doubts(
    model: Model, variance: float, shift: np.ndarray, rates: np.ndarray, sampled: bool
) -> list[Doubt]:
    """Those of all four methods. An episode adds ``shift`` [target, cue] to the weights."""
    network = Network(model)
    equal_weights = np.full((2, 2), model.m_0), np.zeros((2, 2))
    point = network.solve(network.drive(*equal_weights), np.full(3, START))
    start = Snapshot(*equal_weights, point.rates)
    moments = [start]
    with suppress(ConvergenceError, OutOfRange):  # a sample may go where these equations do not
        learned = start.mean + shift, start.variance
        moments.append(Snapshot(*learned, network.solve(network.drive(*learned), rates).rates))
    return [
        *validity.volley_doubts(model, network, start, variance),
        *validity.activity_doubts(network, *moments, has_echo=sampled),
        *validity.adaptation_doubts(model, network, start),
        *validity.timing_doubts(model, covered_kinetics(model), model.m_0, shift, rates),
    ]


def _capacity_by(model: Model, method: str) -> float:
    pair, _ = fading_pair(model, method)
    return max(recall.unrounded_capacity(pair, model.f_s), 0)


def _independence_doubts(model: Model, method: str, pair: FadingPair) -> list[Doubt]:
    """The paper takes the synapses for independent. The refined theory tells what that costs."""
    if model.nu_lo * (1 - model.f_c) > _BUSY_BACKGROUND * model.nu_hi * model.f_c:
        reason = "it takes synapses for independent, which fails with so many spikes at nu_lo"
        return [Doubt(reason, validity.SAMPLE)]
    # The refined theory needs a silent background, so the two are compared under one.
    silent = model.replace(nu_lo=0) if model.nu_lo else model
    try:
        own = _capacity_by(silent, method) if model.nu_lo else recall.capacity(pair, model.f_s)
        refined = _capacity_by(silent, "refined")
    except (ConvergenceError, NotCovered, OutOfRange):
        return [Doubt("the refined theory, which checks it, has no answer", validity.SAMPLE)]
    if abs(own - refined) <= max(validity.FAR_OFF * refined, _FEW_PAIRS):
        return []
    neglected = "synapses, and between spike trains" if method == "rate" else "synapses"
    reason = (
        f"with the correlations between {neglected}, the capacity "
        f"{'at nu_lo = 0 ' if model.nu_lo else ''}is {refined:.0f} instead of {own:.0f}"
    )
    return [Doubt(reason, validity.SAMPLE if model.nu_lo else validity.REFINE_OR_SAMPLE)]


def moment_doubts(
    model: Model, method: str, pair: FadingPair, early_accuracy: float
) -> list[Doubt]:
    """Those of the methods that expand about the mean weight."""
    kinetics = covered_kinetics(model)
    new = pair.weights(np.zeros(1, int))
    # Of all weights, and of a new pair's onto non-targets and targets.
    means = model.m_0 + np.append(0, new.excess_mean[0])
    variances = np.append(pair.stationary_variance, new.variance[0])
    doubts = validity.width_doubts(kinetics, means, variances, validity.SAMPLE)
    if method != "refined":
        doubts += validity.shape_doubts(model.m_0, kinetics.paired(method))
        # The refined theory is no yardstick where the expansion itself fails.
        doubts = doubts or _independence_doubts(model, method, pair)
    return doubts + validity.recall_doubts(model, early_accuracy)
