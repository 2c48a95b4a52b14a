"""One step of all plastic weights, together with the rates that they cause.

A homeostatic rule feeds back on itself far faster than the weights spread. So the rates during a
step are solved for, which keeps a long step stable.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._types import Array
from .anchor import AllWeights, kind_rates
from .blend import Blend
from .densities import STAGES, Densities, Motion
from .forces import Forces
from .pairs import LEAST_RATE
from .weights import PlasticWeights

_LATE = 0.6  # a step takes the rates of this share of it; above a half, fast feedback is damped
_NUDGE = 1e-3  # for derivatives by a rate: relative, or in hertz where the function is linear
_SAME_SHARE = 0.05  # of the way between two anchors
_HOLDING_ROUNDS, _HELD = 8, 1e-5  # homeostasis meets its mean to this share, in so many tries


class _ProjectionStep:
    """A step of length ``h`` of one projection, at a ``share`` of a blend and near ``rates``."""

    def __init__(
        self,
        blend: Blend,
        share: float,
        index: int,
        weights: PlasticWeights,
        rates: Array,
        h: float,
    ) -> None:
        self._index, self._weights, self._h = index, weights, h
        self._circuit = blend.first.state.circuit
        self._forces = partial(Forces, weights, blend.correlations(index, share))
        self._nu, self._r = nu, r = self._kind_rates(rates)

        # A kind feels only the rates of its two classes, so two nudges give all derivatives.
        densities = weights.densities
        drift = self._forces(nu, r).drift(densities.centres)
        by_r = self._forces(nu, r * (1 + _NUDGE)).drift(densities.centres) - drift
        by_nu = np.zeros(drift.shape)
        if self._circuit.projections[index].source < len(self._circuit.populations):
            by_nu = self._forces(nu * (1 + _NUDGE), r).drift(densities.centres) - drift

        # How fast a neuron's mean weight relaxes through its rate, and a weight by itself.
        gain = blend.first.own_gain(index, weights)
        self._kappa = -weights.class_means(densities.average(by_r) / (_NUDGE * r)) * gain
        forces = self._forces(nu, r, self._kappa)
        motion = forces.at(densities.centres)
        self._growth = self._cancelling(densities.confined(motion, weights.bounds).drift)
        motion = motion._replace(drift=motion.drift + self._growth[:, None] * densities.centres)
        motion = densities.confined(motion, weights.bounds)
        self._decay = densities.relaxation(motion.drift)
        expected = self._with_feedback(motion)
        self._ends = densities.ends_after(expected, h, weights.bounds, weights.least_width)
        self._w = densities.stage_centres(self._ends)

        self._by_r = self._by_nu = np.zeros(drift.shape)
        motion = forces.at(self._w)
        self._masses = self._held(motion).masses
        if weights.plasticity.mean_weight is None and gain.any():
            self._by_r = self._sensitivity(motion, by_r) / (_NUDGE * r[:, None])
            self._by_nu = self._sensitivity(motion, by_nu) / (_NUDGE * nu[:, None])

    def _kind_rates(self, rates: Array) -> tuple[Array, Array]:
        nu, r = kind_rates(self._circuit, self._index, self._weights, rates)
        return np.maximum(nu, LEAST_RATE), np.maximum(r, LEAST_RATE)

    def _cancelling(self, drift: Array) -> Array:
        """[kind]: the growth ``dw/dt / w`` by which homeostasis cancels the mean drift, if any."""
        weights = self._weights
        if (held := weights.plasticity.mean_weight) is None:
            return np.zeros(len(drift))
        return -weights.class_means(weights.densities.average(drift)) / held

    def _with_feedback(self, motion: Motion) -> Motion:
        """The mean drift is less over a long step, if the rates that it changes oppose it."""
        feedback, own = (np.maximum(rate, 0) * self._h for rate in (self._kappa, self._decay))
        undone = feedback / (1 + own + feedback) * self._weights.densities.average(motion.drift)
        return motion._replace(drift=motion.drift - undone[:, None])

    def _after(self, motion: Motion, extra_drift: Array) -> Densities:
        motion = motion._replace(drift=motion.drift + extra_drift)
        return self._weights.densities.after(motion, self._ends, self._h)

    def _sensitivity(self, motion: Motion, change: Array) -> Array:
        """What this ``change`` of the drift [kind, cell] does to the masses."""
        if not change.any():
            return change
        return self._after(motion, np.tile(change, len(STAGES))).masses - self._masses

    def _held(self, motion: Motion) -> Densities:
        """The densities after the step. Newton's method finds the growth that homeostasis adds.

        Its first guess misses the mean where a bound stops part of the drift.
        """
        weights, held = self._weights, self._weights.plasticity.mean_weight
        after = self._after(motion, self._growth[:, None] * self._w)
        if held is None:
            return after
        nudge = _NUDGE * np.sqrt(weights.variance) / abs(held) / self._h
        for _ in range(_HOLDING_ROUNDS):
            means = weights.class_means(after.means)
            if abs(means / held - 1).max() < _HELD:
                break
            nudged = self._after(motion, (self._growth + nudge)[:, None] * self._w)
            slope = (weights.class_means(nudged.means) - means) / nudge
            self._growth += np.divide(held - means, slope, out=0 * slope, where=slope * held > 0)
            after = self._after(motion, self._growth[:, None] * self._w)
        return after

    def linear(self, rates: Array) -> PlasticWeights:
        """The densities of `exact`, to first order in the rates."""
        nu, r = kind_rates(self._circuit, self._index, self._weights, rates)
        change = self._by_nu * (nu - self._nu)[:, None] + self._by_r * (r - self._r)[:, None]
        return replace(self._weights, densities=Densities(self._ends, self._masses + change))

    def exact(self, rates: Array) -> PlasticWeights:
        """The weights after the step, if these are the rates during it."""
        motion = self._forces(*self._kind_rates(rates), self._kappa).at(self._w)
        return self._weights.moved(self._held(motion), self._decay, self._kappa, self._h)


def step(blend: Blend, weights: AllWeights, h: float) -> AllWeights:
    """The weights a time ``h`` later. A step that goes far between the anchors is made again."""
    share = blend.share(weights)
    after = _step_at(blend, share, weights, h)
    gone = blend.share(after) - share
    return after if abs(gone) < _SAME_SHARE else _step_at(blend, share + gone / 2, weights, h)


def _step_at(blend: Blend, share: float, weights: AllWeights, h: float) -> AllWeights:
    """A step at one ``share`` of the blend. One of Newton's steps finds the rates during it."""
    before = blend.rates(weights, share)
    steps = {
        index: _ProjectionStep(blend, share, index, own, before, h)
        for index, own in weights.items()
        if not own.stuck
    }

    def residual(during: Array) -> Array:
        moved = {**weights, **{index: own.linear(during) for index, own in steps.items()}}
        return (before + _LATE * (blend.rates(moved, share) - before) - during).ravel()

    unchanged = residual(before)
    slopes = np.empty((before.size, before.size))
    for column, nudge in enumerate(_NUDGE * np.eye(before.size)):
        slopes[:, column] = (residual(before + nudge.reshape(before.shape)) - unchanged) / _NUDGE
    during = before - np.linalg.solve(slopes, unchanged).reshape(before.shape)
    return {**weights, **{index: own.exact(during) for index, own in steps.items()}}
