"""Episodes of a stationary sample, until its memory is known well enough.

See docs/theory-network.md, "Sampling".
"""

import math
from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from ...._errors import ConvergenceError, NotCovered, ParameterError
from ...._types import Array
from .ageing import HALF_RECALLED, Ageing, RecallByAge, RecallCurves
from .learning import mean_rates
from .sample import MOST_STEPS, LearnedPair, Sample

__all__ = ["MOST_STEPS", "Measurement", "Sample"]

_FEWEST_PAIRS = 50  # behind an age that counts
_FEWEST_AT_CAPACITY = 2 * _FEWEST_PAIRS
_LEAST_ERROR = 0.25  # of the capacity, in episodes, which is enough for a whole number
_FADED = 0.06  # the share of a trace from which on it is continued as an exponential
_FADED_ERRORS = 3  # the standard errors by which a faded trace may seem larger
_RETURNING = 0.1  # the share of the weights' deviations that may outlast a pass of patterns
_RANGE_EVERY = 8  # episodes between two checks of a response table's range
_LEAST_WAIT, _WAIT_DIVISOR = 10, 25  # the costly test for the end waits 10 episodes and 4% more

_CLEAR_LEAD = 20  # standard errors, from which on the targets' lead gives the forgetting rate
_FITTED_LEAD = 0.3  # the share of the first lead down to which its decay is fitted
_LEAST_LEAD = 1e-9  # as such a share, so that its logarithm exists
_FITTED_OVERLAP = 0.6  # the same for the weights' deviations, which serve where there is no lead
_VARIANCE_BLOCKS = 6  # of episodes, whose scatter gives the error of the stationary variance
_CAPACITIES_SHOWN = 3  # how far the ages reach by default


class MeasuredFields(TypedDict):
    """The fields of a `Memory` that a sample gives."""

    capacity: int
    early_accuracy: float
    stationary_variance: float
    forgetting_rate: float
    accuracy: Array
    trace_mean: Array
    trace_variance: Array
    summed_variance: Array
    mean_rates: Array
    capacity_error: float
    early_accuracy_error: float
    stationary_variance_error: float
    forgetting_rate_error: float
    accuracy_error: Array


class Measurement:
    """The memory of a stationary `Sample`, with a capacity of the given relative ``precision``."""

    def __init__(self, sample: Sample, precision: float) -> None:
        self._sample, self._precision = sample, precision
        # The pairs in a pass, unless it is endless. Its last sixth gives the oldest age its pairs.
        self._length = None if sample.patterns is None else sample.patterns[0].shape[1]
        oldest = MOST_STEPS if self._length is None else self._length * 5 // 6
        self._ageing = Ageing(sample.model.m_0, oldest)
        self._rates: list[Array] = []  # of each measured episode

        self._first_episode = sample.episodes
        self._first_deviations = sample.deviations()
        self._last_overlap = 1.0
        self._fading = 0.0  # the share of the deviations that an episode erases

        passes = sample.passes()
        curves = None
        while curves is None:
            curves = self._follow(next(passes))
        self._curves: RecallCurves = curves

    def _follow(self, pairs: Iterator[LearnedPair]) -> RecallCurves | None:
        """Measure during one pass. Returns the curves as soon as they are good enough."""
        sample = self._sample
        # As in `summary`, the first third is left out, since new roles take time.
        first_measured = (self._length or 0) // 3
        next_test = _FEWEST_AT_CAPACITY
        self._ageing.restart()
        for episode, pair in enumerate(pairs):
            self._ageing.store(pair.cue, pair.target)
            is_power_of_two = (episode + 1).bit_count() == 1
            if is_power_of_two and self._last_overlap > _FITTED_OVERLAP:
                self._last_overlap = self._overlap()
                elapsed = sample.episodes - self._first_episode
                self._fading = 1 - self._last_overlap ** (1 / elapsed)
            if episode >= first_measured:
                self._ageing.recall(sample.weights)
                self._rates.append(mean_rates(pair.course, pair.target))
                if episode % _RANGE_EVERY == 0:
                    sample.learning.check_range(pair.course)
            if self._length is None and episode >= next_test:
                next_test += _LEAST_WAIT + next_test // _WAIT_DIVISOR
                curves = self._final_curves()
                if curves is not None:
                    return curves
        return self._final_curves()

    def _overlap(self) -> float:
        """The share that is left of the weights' deviations at the start."""
        first = self._first_deviations
        if np.mean(first**2) <= self._sample.rounding:
            return 1.0
        left = np.vdot(self._sample.deviations(), first) / np.vdot(first, first)
        return float(left.clip(0, 1))

    def _final_curves(self) -> RecallCurves | None:
        """The curves if they are good enough, and None if more episodes can make them so."""
        curves = self._ageing.curves(_FEWEST_PAIRS if self._length is None else 1)
        capacity = curves.capacity(curves.mean)
        error = float(curves.error(curves.capacity))
        forgotten = curves.mean.accuracy[-1] <= HALF_RECALLED or capacity < curves.ages[-1]
        if self._length is None:
            lead, lead_error = curves.mean.lead(), curves.error(RecallByAge.lead)
            forgotten &= abs(lead[-1]) <= _FADED * abs(lead[0]) + _FADED_ERRORS * lead_error[-1]
        # A cue that returns in the next pass must not meet its own traces.
        elif not forgotten or (self._fading and self._overlap() > _RETURNING):
            raise NotCovered(
                f"{self._length} patterns are too few for a capacity, since the weights have not "
                "forgotten the first by the last. Give three times as many as you expect it to be."
            )

        pairs = curves.pairs[np.searchsorted(curves.ages, capacity)]
        is_precise = error <= max(self._precision * capacity, _LEAST_ERROR)
        if forgotten and pairs >= _FEWEST_AT_CAPACITY and is_precise:
            return curves
        if self._sample.steps < self._sample.most_steps:
            return None
        if forgotten:
            reason = f"the capacity is {capacity:.1f} +/- {error:.2g}. Ask for less precision."
        else:
            reason = (
                f"the traces of age {curves.ages[-1]} have not faded. So slow a memory is beyond "
                "method='langevin'."
            )
        raise ConvergenceError(f"After {self._sample.episodes} episodes, {reason}")

    def _forgetting(self) -> tuple[float, float]:
        """The forgetting rate ``phi`` and its standard error.

        As in `summary`, it is fitted to the targets' lead, which falls as ``(1 - phi)**age``: see
        the paper's "Trace degradation". Without a lead it comes from the weights themselves.
        """
        curves = self._curves
        lead, lead_error = curves.mean.lead(), curves.error(RecallByAge.lead)
        if len(lead) < 2 or abs(lead[0]) <= _CLEAR_LEAD * lead_error[0]:
            return self._fading, self._fading / math.sqrt(len(self._rates))
        ages = np.arange(curves.ages[-1] + 1)
        still_large = np.cumprod(curves.at(lead, ages) / lead[0] > _FITTED_LEAD)
        ages = ages[: max(2, still_large.sum())]

        def rate(recall: RecallByAge) -> float:
            share = np.maximum(curves.at(recall.lead(), ages) / lead[0], _LEAST_LEAD)
            slope, _ = np.polyfit(ages, np.log(share), 1)
            return -math.expm1(slope)

        return rate(curves.mean), float(curves.error(rate))

    def _ages(self, max_age: int | None, default: int) -> Array:
        """The ages to report. Given patterns do not reach beyond the measured ones."""
        oldest = math.inf if self._length is None else int(self._curves.ages[-1])
        if max_age is None:
            max_age = int(min(default, oldest))
        if max_age > oldest:
            raise ParameterError(
                f"{self._length} patterns cover the ages up to {oldest}, got max_age = {max_age}."
            )
        return np.arange(max_age + 1)

    def fields(self, max_age: int | None, usual: int) -> MeasuredFields:
        """Those of a `Memory`. ``max_age`` is by default ``usual``, or three capacities."""
        curves, model = self._curves, self._sample.model
        capacity = round(curves.capacity(curves.mean))
        forgetting_rate, forgetting_rate_error = self._forgetting()
        ages = self._ages(max_age, max(_CAPACITIES_SHOWN * capacity, usual))

        recall = RecallByAge.unpacked(curves.at(curves.mean.packed(), ages))
        # Beyond the oldest measured age, what is left of a trace decays at the forgetting rate.
        left = (1 - forgetting_rate) ** np.maximum(ages - curves.ages[-1], 0)
        accuracy = (model.f_s + (recall.accuracy - model.f_s) * left).clip(0, 1)
        accuracy_error = curves.error(lambda recall: recall.accuracy)

        variances = np.array(self._ageing.variances)
        blocks = [block.mean() for block in np.array_split(variances, _VARIANCE_BLOCKS)]
        return MeasuredFields(
            capacity=capacity,
            early_accuracy=float(accuracy[0]),
            stationary_variance=float(variances.mean()),
            forgetting_rate=forgetting_rate,
            accuracy=accuracy,
            trace_mean=model.m_0 + recall.mean * left[:, None],
            trace_variance=np.maximum(recall.variance, 0),
            summed_variance=np.maximum(recall.summed_variance, 0),
            mean_rates=np.mean(self._rates, axis=0),
            capacity_error=float(curves.error(curves.capacity)),
            early_accuracy_error=float(accuracy_error[0]),
            stationary_variance_error=float(np.std(blocks, ddof=1) / math.sqrt(len(blocks))),
            forgetting_rate_error=forgetting_rate_error,
            accuracy_error=np.interp(ages, curves.ages, accuracy_error) * left,
        )
