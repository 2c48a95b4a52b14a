"""One step of all plastic weights, together with the rates that they cause.

A homeostatic rule feeds back on itself far faster than the weights spread. So the rates during a
step are solved for, which keeps a long step stable.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .anchor import AllWeights, Anchor, kind_rates
from .densities import Densities, Motion
from .pairs import LEAST_RATE, Correlations
from .weights import Forces, PlasticWeights

_LATE = 0.6  # a step takes the rates of this share of it; above a half, fast feedback is damped
_NUDGE = 1e-3  # for derivatives by a rate: relative, or in hertz where the function is linear


@dataclass(frozen=True)
class Blend:
    """The circuit between two anchors, which lie at the times ``start`` and ``end``."""

    first: Anchor
    second: Anchor
    start: float = 0.0
    end: float = 0.0

    def share(self, t: float) -> float:
        """How much the second anchor counts."""
        return min((t - self.start) / (self.end - self.start), 1.0) if self.end else 0.0

    def rates(self, weights: AllWeights, t: float) -> Array:
        """[population, class]."""
        first, second = self.first.rates_at(weights), self.second.rates_at(weights)
        return first + self.share(t) * (second - first)

    def correlations(self, index: int, t: float) -> Correlations:
        """Those of projection number ``index``."""
        return self.first.correlations[index].blended(
            self.second.correlations[index], self.share(t)
        )


class _ProjectionStep:
    """A step of length ``h`` from the time ``t``, for one projection, at rates near ``rates``."""

    def __init__(
        self, blend: Blend, index: int, weights: PlasticWeights, rates: Array, t: float, h: float
    ) -> None:
        self._index, self._weights, self._h = index, weights, h
        self._circuit = blend.first.state.circuit
        self._correlations = blend.correlations(index, t + h / 2)
        self._nu, self._r = nu, r = self._kind_rates(rates)

        # How fast a weight relaxes by itself, and a neuron's mean weight through its rate.
        densities, self._kappa = weights.densities, np.zeros(len(r))
        motion = self._forces(nu, r).at(densities.centres)
        faster = self._forces(nu, r * (1 + _NUDGE)).at(densities.centres)
        by_r = densities.average(faster.drift - motion.drift) / (_NUDGE * r)
        self._kappa = -weights.class_means(by_r) * blend.first.own_gain(index, weights)
        self._decay = densities.relaxation(motion.drift)
        self._ends = densities.ends_after(self._with_feedback(motion), h, weights.bounds)

        # A kind feels only the rates of its two classes, so two more steps give all derivatives.
        self._masses = self._after(nu, r).masses
        self._by_r = (self._after(nu, r * (1 + _NUDGE)).masses - self._masses) / (
            _NUDGE * r[:, None]
        )
        self._by_nu = np.zeros(self._masses.shape)
        if self._circuit.projections[index].source < len(self._circuit.populations):
            change = self._after(nu * (1 + _NUDGE), r).masses - self._masses
            self._by_nu = change / (_NUDGE * nu[:, None])

    def _kind_rates(self, rates: Array) -> tuple[Array, Array]:
        nu, r = kind_rates(self._circuit, self._index, self._weights, rates)
        return np.maximum(nu, LEAST_RATE), np.maximum(r, LEAST_RATE)

    def _with_feedback(self, motion: Motion) -> Motion:
        """The mean drift is less over a long step, if the rates that it changes oppose it."""
        feedback, own = (np.maximum(rate, 0) * self._h for rate in (self._kappa, self._decay))
        undone = feedback / (1 + own + feedback) * self._weights.densities.average(motion.drift)
        return motion._replace(drift=motion.drift - undone[:, None])

    def _forces(self, nu: Array, r: Array) -> Forces:
        return Forces(self._weights, self._correlations, nu, r, self._kappa)

    def _after(self, nu: Array, r: Array) -> Densities:
        densities, forces = self._weights.densities, self._forces(nu, r)
        motions = [forces.at(w) for w in densities.stage_centres(self._ends)]
        return densities.after(motions, self._ends, self._h)

    def _moved(self, densities: Densities) -> PlasticWeights:
        return self._weights.moved(densities, self._decay, self._kappa, self._h)

    def linear(self, rates: Array) -> PlasticWeights:
        """`exact`, to first order in the rates."""
        nu, r = kind_rates(self._circuit, self._index, self._weights, rates)
        change = self._by_nu * (nu - self._nu)[:, None] + self._by_r * (r - self._r)[:, None]
        return self._moved(Densities(self._ends, self._masses + change))

    def exact(self, rates: Array) -> PlasticWeights:
        """The weights after the step, if these are the rates during it."""
        return self._moved(self._after(*self._kind_rates(rates)))


def step(blend: Blend, weights: AllWeights, t: float, h: float) -> AllWeights:
    """The weights a time ``h`` later. One of Newton's steps finds the rates in between."""
    before = blend.rates(weights, t)
    steps = {
        index: _ProjectionStep(blend, index, own, before, t, h) for index, own in weights.items()
    }

    def residual(during: Array) -> Array:
        after = blend.rates({index: own.linear(during) for index, own in steps.items()}, t + h)
        return (before + _LATE * (after - before) - during).ravel()

    unchanged = residual(before)
    nudges = _NUDGE * np.eye(before.size).reshape(before.size, *before.shape)
    slopes = np.column_stack([residual(before + nudge) - unchanged for nudge in nudges]) / _NUDGE
    during = before - np.linalg.solve(slopes, unchanged).reshape(before.shape)
    return {index: own.exact(during) for index, own in steps.items()}
