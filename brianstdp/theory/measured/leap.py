"""The weights of the copies between two bursts, by the Langevin equation.

    dw = D1(w, nu, r) dt + sqrt(2 D2) dW

A step is exact where the drift is linear, and it reflects at the bounds. So it may be longer than
the time in which the weights relax.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ...model.circuit.sampling.layout import CopiedBundle, Layout
from .burst import Weights, size_of
from .motion import LocalMotion
from .state import MeasuredState

_STEP_CHANGE = 0.04  # the `Leap.distance` of a step, which is taken again if it is 3 times that
_RELAXATION = 0.25  # a step resolves the time of single weights if it is this share of it
_SPREADING = 0.2  # of the weights' scale, by which noise may move them in such a step
_MOST_GROWTH = 1.0  # e-folds of an unstable weight in one step
_QUIET = 0.2  # hertz; a smaller change of a rate counts for little
_SHORTEST = 1e-12  # of the leap
_TINY = 1e-9


class Position(NamedTuple):
    """The ``weights`` at the time ``t``, with the ``rates`` [copy] and the ``motions`` there."""

    t: float
    weights: Weights
    rates: Array
    motions: list[LocalMotion]


class Leap:
    """From the state ``first`` at the time ``start`` to the state ``second`` at ``end``.

    The two may be one. Changes of the weights are judged against the ``scales`` [bundle].
    """

    def __init__(
        self,
        layout: Layout,
        states: tuple[MeasuredState, MeasuredState],
        times: tuple[float, float],
        scales: Array,
        random: np.random.Generator,
    ) -> None:
        self._layout, self._scales, self._random = layout, scales, random
        self.first, self.second = states
        self.start, self.end = times

    def share(self, t: float) -> float:
        """How far the time ``t`` lies on the way."""
        return (t - self.start) / (self.end - self.start) if self.end > self.start else 0.0

    def between(self, t: float, first: Array, second: Array) -> Array:
        """What is ``first`` in the one state and ``second`` in the other."""
        return first + self.share(t) * (second - first)

    def position(self, t: float, weights: Weights) -> Position:
        """With the rates and the motions that these weights have at this time."""
        rates = self.second.rates.at(weights)
        if self.first is not self.second:
            rates = self.between(t, self.first.rates.at(weights), rates)
        added = self.between(t, self.first.added, self.second.added)
        motions = []
        for fit, w, extra in zip(self.second.motions, weights, added, strict=True):
            motion = fit.at(w, rates)
            motions.append(motion._replace(drift=motion.drift + extra))
        return Position(t, weights, rates, motions)

    def distance(self, one: Position, other: Position) -> float:
        """The largest relative change of a bundle's distribution, or of a member's rates."""
        changes = [
            (abs(a.mean() - b.mean()) + abs(a.std() - b.std())) / scale
            for a, b, scale in zip(one.weights, other.weights, self._scales, strict=True)
            if scale
        ]
        return max([*changes, rates_apart(self._layout, one.rates, other.rates)])

    def steps(self, position: Position, stops: Array, coarsest: float) -> Iterator[Position]:
        """To the end, by way of the times ``stops``.

        Single weights that relax faster than ``coarsest`` seconds are not followed in detail.
        """
        h = self.end - position.t
        for stop in [*stops[(stops > position.t) & (stops < self.end)], self.end]:
            while position.t < stop:
                h = min(h, max(self._resolving(position), coarsest))
                t = position.t + (stop - position.t) / np.ceil((stop - position.t) / h)
                following = self._step(position, stop if np.isclose(t, stop, 1e-12, 0) else t)
                change = self.distance(position, following) / _STEP_CHANGE
                h = (following.t - position.t) * np.clip(1 / (change + _TINY), 0.1, 3)
                if not h > _SHORTEST * self.end:
                    raise ConvergenceError(f"After {position.t:.3g} s the weights change abruptly.")
                if change < 3:
                    yield (position := following)

    def _resolving(self, position: Position) -> float:
        """The step in which the motion of a single weight changes little."""
        speeds = [_TINY / self.end]
        for motion, scale in zip(position.motions, self._scales, strict=True):
            speeds.append(size_of(motion.by_weight) / _RELAXATION)
            speeds.append(2 * motion.diffusion.mean() / (_SPREADING * scale) ** 2 if scale else 0)
        return 1 / max(speeds)

    def _step(self, position: Position, t: float) -> Position:
        """Each weight moves at its target's present rate, and then answers that rate's change."""
        h, count = t - position.t, len(position.rates)
        gains = self.between(position.t, self.first.rates.gains, self.second.rates.gains)
        slopes = 2 * np.sqrt(position.rates)  # of a rate by its root
        moved, answers = [], []
        rise, loop = np.zeros(count), np.zeros(count)
        for place, bundle in enumerate(self._layout.bundles):
            w, motion = position.weights[place], position.motions[place]
            decay = np.maximum(-motion.by_weight * h, -_MOST_GROWTH)
            kept = _kept(decay)
            variance = 2 * motion.diffusion * h * kept * (1 - decay * kept / 2)
            noise = self._noise(bundle, self.second.motions[place].common, count)
            move = motion.drift * h * kept + np.sqrt(variance) * noise
            moved.append(self._reflected(bundle, w, move, variance))
            answers.append(motion.by_rate * h * kept)
            if gains[place]:
                nu = gains[place] * position.rates[bundle.pre]
                rise += np.bincount(bundle.post, nu * (moved[-1] - w), count)
                loop += np.bincount(bundle.post, nu * answers[-1], count)
        # A rate that its own synapses pull back rises by rise*_kept(damping), and no further.
        damping = np.maximum(-slopes * loop, -_MOST_GROWTH)
        damping[abs(damping) < np.sqrt(_TINY)] = np.sqrt(_TINY)
        mean_rise = slopes * rise * (1 - _kept(damping)) / damping
        weights = [
            np.clip(w + answer * mean_rise[bundle.post], bundle.low, bundle.high)
            for bundle, w, answer in zip(self._layout.bundles, moved, answers, strict=True)
        ]
        return self.position(t, weights)

    def _noise(self, bundle: CopiedBundle, common: float, copies: int) -> Array:
        """Gaussian numbers [synapse], correlated among the synapses onto one neuron."""
        own = self._random.standard_normal(len(bundle.post))
        of_targets = self._random.standard_normal(copies)[bundle.post] if common else 0.0
        return np.sqrt(1 - common) * own + np.sqrt(common) * of_targets

    def _reflected(self, bundle: CopiedBundle, w: Array, move: Array, variance: Array) -> Array:
        """Where weights end that would ``move`` this far without their bounds.

        A bound pushes back as far as the path's extreme lies beyond it. For a Brownian bridge that
        extreme is ``(move +- sqrt(move**2 + 2 variance E))/2``, with an exponential number ``E``
        (Lepingle, 1995).
        """
        if np.isinf(bundle.low).all() and np.isinf(bundle.high).all():
            return w + move
        reach = np.sqrt(move**2 + 2 * variance * self._random.standard_exponential(len(w)))
        up = np.maximum(bundle.low - w - (move - reach) / 2, 0)
        down = np.maximum(w + (move + reach) / 2 - bundle.high, 0)
        return np.clip(w + move + up - down, bundle.low, bundle.high)


def _kept(decay: Array) -> Array:
    """``(1 - exp(-decay))/decay``: the share of a steady push that is left at a step's end."""
    decay = np.where(abs(decay) < _TINY, _TINY, decay)
    return -np.expm1(-decay) / decay


def rates_apart(layout: Layout, one: Array, other: Array) -> float:
    """The largest relative change in the mean or the spread of a member's rates [copy]."""
    changes = []
    for member in layout.members:
        a, b = one[member.copies], other[member.copies]
        change = abs(a.mean() - b.mean()) + abs(a.std() - b.std())
        changes.append(change / (max(size_of(a), size_of(b)) + _QUIET))
    return max(changes)
