"""A sample of neurons that learns one pair after another, until its weights are stationary."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._errors import ConvergenceError
from ...._machine import check_memory
from ...._types import Array
from ...model import Model, cue_size
from .learning import SampleLearning
from .recurrent import Activity

MOST_STEPS = 100_000  # of the Langevin equation, which take a few minutes

_FEWEST_NEURONS, _FEWEST_TARGETS = 1000, 100  # in the sample
# The arrays as large as the weights that an episode needs, if all change or only the cue's.
_COPIES_OF_ALL, _COPIES_OF_CUE = 30, 4
_ROUNDING = 1e-5  # the relative error that a weight gathers in single precision

_VARIANCE_EVERY = 4  # episodes
_COMPARE_EVERY = 4 * _VARIANCE_EVERY  # so that the variances divide into quarters
_FIRST_COMPARISON = 48  # episodes; before that a quarter has too few variances
_STATIONARY = 0.015  # the relative change of the variance from one quarter to the next
_SETTLING_SHARE = 1 / 3  # of `MOST_STEPS`, which leaves the rest for the measurement
# A variance that still grows almost linearly, by 7/5 a quarter, will not settle in time either.
_STEADY_GROWTH, _GROWING_SHARE = 1.3, 1 / 16


class LearnedPair(NamedTuple):
    """An episode that the sample has just gone through."""

    cue: Array
    target: Array
    course: list[Activity]  # the network at the ends of each step


def _sample_size(model: Model, target_share: float) -> int:
    neurons = max(_FEWEST_NEURONS, round(_FEWEST_TARGETS / target_share))
    if neurons < model.N_E:
        return neurons
    # Whole copies of a small network keep the share of targets exact.
    return math.ceil(_FEWEST_NEURONS / model.N_E) * model.N_E


class Sample:
    """The weights [cue neuron, neuron] onto a sample of neurons, and the pairs that they learn.

    ``patterns`` are cues and targets, each as [trial, episode, neuron]. They are shown in passes,
    each like a trial of `train` that starts from stationary weights. Without them there is one
    endless pass of independent pairs.
    """

    def __init__(
        self, model: Model, seed: int, patterns: tuple[Array, Array] | None, most_steps: int
    ) -> None:
        self.model, self.patterns, self.most_steps = model, patterns, most_steps
        self._rng = np.random.default_rng(seed)
        target_share = model.f_s if patterns is None else patterns[1].mean(2).min()
        self._neurons = _sample_size(model, target_share)
        copies = _COPIES_OF_ALL if model.nu_lo else _COPIES_OF_CUE
        check_memory("The Langevin theory", np.float32().nbytes * model.M * self._neurons * copies)
        self.weights = np.full((model.M, self._neurons), model.m_0, np.float32)
        self.learning = SampleLearning(model, self._rng)
        self.episodes = self.steps = 0
        #: A variance below this is that of single precision.
        self.rounding = (_ROUNDING * model.m_0) ** 2
        self._trials = itertools.count()

    def passes(self) -> Iterator[Iterator[LearnedPair]]:
        """Each pass learns one pair after another, and yields it."""
        while True:
            pairs = self._independent() if self.patterns is None else self._given(*self.patterns)
            yield itertools.starmap(self._learn, pairs)

    def _independent(self) -> Iterator[tuple[Array, Array]]:
        model = self.model
        while True:
            cue = self._rng.permutation(model.M) < cue_size(model)
            target = self._rng.permutation(self._neurons) < round(model.f_s * self._neurons)
            yield cue, target

    def _given(self, cues: Array, targets: Array) -> Iterator[tuple[Array, Array]]:
        """The pairs of the next trial."""
        trial = next(self._trials)
        cues, targets = cues[trial % len(cues)], targets[trial % len(targets)]
        # With other roles for the neurons, the last pass leaves no trace of these pairs.
        roles = np.resize(self._rng.permutation(self.model.N_E), self._neurons)
        yield from zip(cues, targets[:, roles], strict=True)

    def _learn(self, cue: Array, target: Array) -> LearnedPair:
        course = self.learning.episode(self.weights, cue, target)
        self.episodes += 1
        self.steps += len(course) - 1
        return LearnedPair(cue, target, course)

    def deviations(self) -> Array:
        """Of the weights, between neurons."""
        return self.weights - self.weights.mean(1, keepdims=True)

    def settle(self) -> None:
        """Learn until the variance over the last quarter of the time equals that before."""
        variances = []
        for _ in itertools.chain.from_iterable(self.passes()):
            if self.episodes % _VARIANCE_EVERY == 0:
                variances.append(float(np.mean(self.deviations() ** 2)))
            if self.episodes % _COMPARE_EVERY or self.episodes < _FIRST_COMPARISON:
                continue
            quarters = np.reshape(variances, (4, -1))
            before, after = quarters[2:].mean(1)
            if abs(after - before) <= _STATIONARY * after + self.rounding:
                return
            share = _GROWING_SHARE if after > _STEADY_GROWTH * before else _SETTLING_SHARE
            if self.steps >= min(self.most_steps, share * MOST_STEPS):
                raise ConvergenceError(
                    f"The weights are not stationary after {self.episodes} episodes: their "
                    f"variance went from {before:.3g} to {after:.3g} over the second half. "
                    "They spread without limit, or too slowly for method='langevin'."
                )
