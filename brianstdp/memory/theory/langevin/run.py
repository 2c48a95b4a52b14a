"""Episodes until the weights are stationary, and then until their memory is known well enough."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._errors import ConvergenceError, ParameterError
from ...._machine import check_memory
from ...._types import Array
from ...model import Model, cue_size
from .ageing import ACCURACY, MEAN, SUMMED, VARIANCE, Ageing
from .learning import Learning

_NEURONS, _TARGETS = 1000, 100  # the least of each in the sample
_FEWEST = 50  # pairs behind an age that counts
_FADED = 0.06  # the share of a trace from which on it is continued as an exponential
_RETURNING = 0.1  # the share of the weights' deviations that may outlast a pass of patterns
MOST_STEPS = 100_000  # of the Langevin equation, which take a few minutes


class Sample:
    """The weights onto a sample of neurons, and the pairs that they learn.

    ``patterns`` are [trial, episode, neuron]. They are shown in passes, each like a trial of
    `train` that starts from stationary weights.
    """

    def __init__(
        self, model: Model, seed: int, patterns: tuple[Array, Array] | None, most_steps: int
    ) -> None:
        self.model, self.patterns, self.most_steps = model, patterns, most_steps
        self._rng = np.random.default_rng(seed)
        share = model.f_s if patterns is None else patterns[1].mean(2).min()
        n = max(_NEURONS, round(_TARGETS / share))
        # Whole copies of a small network keep the share of targets exact.
        copies = math.ceil(_NEURONS / model.N_E) * model.N_E
        self._size = n = copies if n >= model.N_E else n
        check_memory("The Langevin theory", 4 * model.M * n * (30 if model.nu_lo else 4))
        self.weights = np.full((model.M, n), model.m_0, np.float32)
        self.learning = Learning(model, self._rng)
        self.episodes = self.steps = 0
        #: A variance below this is that of single precision.
        self.rounding = (1e-5 * model.m_0) ** 2
        self._trials = itertools.count()

    def passes(self) -> Iterator[Iterator[tuple[Array, Array]]]:
        """Each pass learns one pair after another, and yields it."""
        while True:
            yield (self._learn(*pair) for pair in self._pairs())

    def _pairs(self) -> Iterator[tuple[Array, Array]]:
        model, rng, n = self.model, self._rng, self._size
        if self.patterns is None:
            while True:
                yield (
                    rng.permutation(model.M) < cue_size(model),
                    rng.permutation(n) < round(model.f_s * n),
                )
        cues, targets = (x[k % len(x)] for k in [next(self._trials)] for x in self.patterns)
        # With other roles for the neurons, the last pass leaves no trace of these pairs.
        roles = np.resize(rng.permutation(model.N_E), n)
        yield from zip(cues, targets[:, roles], strict=True)

    def _learn(self, cue: Array, target: Array) -> tuple[Array, Array]:
        self.learning.episode(self.weights, cue, target)
        self.episodes += 1
        self.steps += len(self.learning.course) - 1
        return cue, target

    def deviations(self) -> Array:
        """Of the weights, between neurons."""
        return self.weights - self.weights.mean(1, keepdims=True)

    def settle(self) -> None:
        """Learn until the variance over the last quarter of the time equals that before."""
        variances = []
        for _ in itertools.chain.from_iterable(self.passes()):
            if self.episodes % 4 == 0:
                variances.append(float(np.mean(self.deviations() ** 2)))
            if self.episodes % 16 == 0 and self.episodes >= 48:
                before, after = np.reshape(variances, (4, -1))[2:].mean(1)
                if abs(after - before) <= 0.015 * after + self.rounding:
                    return
                # A variance that still grows almost linearly will not settle in time either.
                share = 1 / 16 if after > 1.3 * before else 1 / 3
                if self.steps >= min(self.most_steps, share * MOST_STEPS):
                    raise ConvergenceError(
                        f"The weights are not stationary after {self.episodes} episodes: their "
                        f"variance went from {before:.3g} to {after:.3g} over the second half. "
                        "They spread without limit, or too slowly for method='langevin'."
                    )


def _lead(mean: Array) -> Array:
    return mean[:, MEAN] @ [-1, 1]


class Measurement:
    """The memory of a stationary `Sample`, with a capacity of the given relative ``precision``."""

    def __init__(self, sample: Sample, precision: float) -> None:
        self._sample, self._precision = sample, precision
        self._length = None if sample.patterns is None else sample.patterns[0].shape[1]
        oldest = MOST_STEPS if self._length is None else self._length * 5 // 6
        self._ageing = Ageing(sample.model.m_0, oldest)
        self._first, self._start = sample.episodes, sample.deviations()
        self._fading, self._kept = 0.0, 1.0
        self._rates: list[Array] = []
        for pairs in sample.passes():
            if self._follow(pairs):
                return

    def _follow(self, pairs: Iterator[tuple[Array, Array]]) -> bool:
        """Whether this pass completes the measurement."""
        sample, due = self._sample, 2 * _FEWEST
        self._ageing.restart()
        for k, pair in enumerate(pairs):
            self._ageing.store(*pair)
            if self._kept > 0.6 and k & (k + 1) == 0:  # after 1, 2, 4, ... episodes
                self._kept, elapsed = self._overlap(), sample.episodes - self._first
                self._fading = 1 - self._kept ** (1 / elapsed)
            if k >= (self._length or 0) // 3:  # as `summary` does, since new roles take time
                self._ageing.recall(sample.weights)
                self._rates.append(sample.learning.mean_rates(pair[1]))
                if k % 8 == 0:
                    sample.learning.check_range()
            if self._length is None and k >= due:
                due += 10 + due // 25
                if self._complete():
                    return True
        return self._complete()

    def _overlap(self) -> float:
        """The share that is left of the weights' deviations at the start."""
        if np.mean(self._start**2) <= self._sample.rounding:
            return 1.0
        left = np.vdot(self._sample.deviations(), self._start) / np.vdot(self._start, self._start)
        return float(left.clip(0, 1))

    def _complete(self) -> bool:
        self.curves = curves = self._ageing.curves(_FEWEST if self._length is None else 1)
        capacity, error = curves.estimate(curves.crossing)
        lead, noise = curves.estimate(_lead)
        crossed = curves.mean[-1, ACCURACY] <= 0.5 or capacity < curves.ages[-1]
        if self._length is None:
            crossed &= abs(lead[-1]) <= _FADED * abs(lead[0]) + 3 * noise[-1]
        # A cue that returns in the next pass must not meet its own traces.
        elif not crossed or (self._fading and self._overlap() > _RETURNING):
            raise ParameterError(
                f"{self._length} patterns are too few for a capacity, since the weights have not "
                "forgotten the first by the last. Give three times as many as you expect it to be."
            )
        pairs = curves.pairs[np.searchsorted(curves.ages, capacity)]
        if crossed and pairs >= 2 * _FEWEST and error <= max(self._precision * capacity, 0.25):
            return True
        if self._sample.steps >= self._sample.most_steps:
            raise ConvergenceError(
                f"After {self._sample.episodes} episodes, "
                + (
                    f"the capacity is {capacity:.1f} +/- {error:.2g}. Ask for less precision."
                    if crossed
                    else f"the traces of age {curves.ages[-1]} have not faded. So slow a memory "
                    "is beyond method='langevin'."
                )
            )
        return False

    def _forgetting(self) -> tuple[float, float]:
        """From the targets' lead, as in `summary`; without one, from the weights themselves."""
        curves = self.curves
        lead, noise = curves.estimate(_lead)
        if len(lead) < 2 or abs(lead[0]) <= 20 * noise[0]:
            return self._fading, self._fading / math.sqrt(len(self._rates))
        ages = np.arange(curves.ages[-1] + 1)
        ages = ages[: max(2, np.cumprod(curves.at(lead, ages) / lead[0] > 0.3).sum())]

        def rate(mean: Array) -> float:
            share = np.maximum(curves.at(_lead(mean), ages) / lead[0], 1e-9)
            return -math.expm1(np.polyfit(ages, np.log(share), 1)[0])

        return curves.estimate(rate)

    def fields(self, max_age: int | None, usual: int) -> dict[str, Any]:
        """Those of a `Memory`. ``max_age`` is by default ``usual``, or three capacities."""
        curves, model = self.curves, self._sample.model
        capacity, capacity_error = curves.estimate(curves.crossing)
        forgetting, forgetting_error = self._forgetting()
        oldest = math.inf if self._length is None else int(curves.ages[-1])
        if max_age is None:
            max_age = int(min(max(3 * round(capacity), usual), oldest))
        if max_age > oldest:
            raise ParameterError(
                f"{self._length} patterns cover the ages up to {oldest}, got max_age = {max_age}."
            )
        ages = np.arange(max_age + 1)
        values, errors = curves.at(curves.mean, ages), curves.estimate(lambda x: x[:, ACCURACY])[1]
        left = (1 - forgetting) ** np.maximum(ages - curves.ages[-1], 0)
        accuracy = model.f_s + (values[:, ACCURACY] - model.f_s) * left
        blocks = [x.mean() for x in np.array_split(curves.variances, 6)]
        return {
            "capacity": round(capacity),
            "early_accuracy": float(accuracy[0].clip(0, 1)),
            "stationary_variance": float(curves.variances.mean()),
            "forgetting_rate": float(forgetting),
            "accuracy": accuracy.clip(0, 1),
            "trace_mean": model.m_0 + values[:, MEAN] * left[:, None],
            "trace_variance": np.maximum(values[:, VARIANCE], 0),
            "summed_variance": np.maximum(values[:, SUMMED], 0),
            "mean_rates": np.mean(self._rates, axis=0),
            "capacity_error": float(capacity_error),
            "early_accuracy_error": float(errors[0]),
            "stationary_variance_error": float(np.std(blocks, ddof=1) / math.sqrt(len(blocks))),
            "forgetting_rate_error": float(forgetting_error),
            "accuracy_error": np.interp(ages, curves.ages, errors) * left,
        }
