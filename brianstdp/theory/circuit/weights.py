"""The weights of one plastic projection: how they move, and the jumps that they make."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel

from ..._errors import OutOfRange
from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution, Plasticity
from ..synapse.chance import by_chance, spread_by_chance
from ..synapse.statistics import Spread, TermStatistics
from ..synapse.terms import Terms, terms_of
from .densities import CELLS, Densities, Motion
from .pairs import LEAST_RATE, Correlations, Kinds
from .rates import CLASSES, JUMP_SIZES, Jumps

_TYPICAL_JUMP = 0.005  # of the way from reset to threshold: the scale of weights that start at 0
_BLUR = 1e-4  # of that scale, or of the weights: the width that stands for a single value
_REACH_MARGIN = 0.3  # of the largest jump; the weights may move this far before a new state
_RARE = 1e-4  # the share of a kind's synapses that may lie beyond the reach


class DriftParts(NamedTuple):
    """The mean drift, split as in `pairs`."""

    chance: float
    causal: float
    shared: float


class Ages(NamedTuple):
    """[kind]: how long the weights have summed a fixed error, and one of their target's count.

    The first is the integral of ``exp(-lambda t)``, with the weights' own rate of relaxation. The
    second has ``2 (lambda + kappa)``, where ``kappa`` is the feedback through the target's rate.
    """

    of_wiring: Array
    of_count: Array


@dataclass(frozen=True)
class PlasticWeights:
    """The ``densities`` of a projection's kinds of synapse. ``scale`` is a typical weight."""

    plasticity: Plasticity
    kinds: Kinds
    bounds: tuple[float, float]
    scale: float
    densities: Densities
    ages: Ages

    @classmethod
    def at_start(cls, circuit: Circuit, index: int) -> "PlasticWeights":
        """The present weights of projection number ``index``."""
        projection = circuit.projections[index]
        plasticity, count = projection.plasticity, len(circuit.populations)
        assert plasticity is not None
        source = projection.source - count
        kinds = Kinds.between(CLASSES if source < 0 else circuit.sources[source].rates)
        membrane = circuit.populations[projection.target].membrane
        scale = abs(plasticity.weights.values).max()
        if not scale:
            gap = membrane.threshold - membrane.reset
            scale = _TYPICAL_JUMP * gap / abs(plasticity.jump) if plasticity.jump else 1.0
        bounds = _domain(plasticity, scale)
        densities = Densities.of(plasticity.weights, _BLUR * scale, bounds, len(kinds.shares))
        ages = Ages(*np.zeros((2, len(kinds.shares))))
        return cls(plasticity, kinds, bounds, scale, densities, ages)

    @property
    def terms(self) -> Terms:
        """Those of the rule."""
        return terms_of(self.plasticity.kinetics)

    @property
    def mean(self) -> float:
        """Of all weights."""
        return float(self.kinds.shares @ self.densities.means)

    @property
    def variance(self) -> float:
        """Of all weights."""
        between = (self.densities.means - self.mean) ** 2
        return float(self.kinds.shares @ (self.densities.variances + between))

    def by_class(self, nu: Array) -> Array:
        """[class, kind]: each kind's share of the spikes that reach a class of the target."""
        own = self.kinds.target == np.arange(len(CLASSES.shares))[:, None]
        arriving = own * self.kinds.shares * np.maximum(nu, LEAST_RATE)
        return arriving / arriving.sum(axis=1, keepdims=True)

    def jumps(self, nu: Array) -> Jumps:
        """What the projection transmits, where the kinds' sources fire at ``nu``."""
        sizes, masses = self.plasticity.jump * self.densities.centres, self.densities.masses
        by_class = [
            Distribution(sizes.ravel(), (shares[:, None] * masses).ravel()).condensed(JUMP_SIZES)
            for shares in self.by_class(nu)
        ]
        variance = CLASSES.shares @ [jumps.variance for jumps in by_class]
        occupied = sizes[masses > _RARE / CELLS]
        margin = _REACH_MARGIN * max(abs(occupied).max(), self.scale * abs(self.plasticity.jump))
        return Jumps(by_class, float(variance), (occupied.min() - margin, occupied.max() + margin))

    def moved(self, densities: Densities, decay: Array, kappa: Array, h: float) -> "PlasticWeights":
        """With these densities, a time ``h`` later. ``decay`` is ``lambda`` of `Ages`."""
        rates = np.maximum([decay, 2 * (decay + kappa)], 0) * h
        ages = np.array(self.ages) * np.exp(-rates) + h * exprel(-rates)
        return replace(self, densities=self._rescaled(densities), ages=Ages(*ages))

    def _rescaled(self, densities: Densities) -> Densities:
        """Homeostasis brings each neuron's weights back to their mean."""
        if self.plasticity.mean_weight is None:
            return densities
        factor = self.plasticity.mean_weight / self.class_means(densities.means)
        ends = np.clip(densities.ends * np.where(factor > 0, factor, 1)[:, None], *self.bounds)
        return Densities(ends, densities.masses)

    def class_means(self, values: Array) -> Array:
        """[kind]: the mean of ``values`` [kind] over all synapses onto the same class."""
        shares = self.by_class(np.ones(len(values)))
        return (shares @ values)[self.kinds.target]


def _domain(plasticity: Plasticity, scale: float) -> tuple[float, float]:
    """The rule's bounds. One with a root of the weight, and no bound, cannot cross 0 either."""
    low, high = plasticity.kinetics.bounds
    terms, one = terms_of(plasticity.kinetics), np.ones(1)
    if low < 0 <= plasticity.weights.values.min():
        try:
            terms.drift(np.array([-_BLUR * scale]), by_chance(terms, one, one))
        except OutOfRange:
            return 0.0, high
    return low, high


class Forces:
    """Drift and diffusion of ``weights`` whose kinds have the rates ``nu`` and ``r``.

    ``kappa`` is as in `Ages`.
    """

    def __init__(
        self, weights: PlasticWeights, correlations: Correlations, nu: Array, r: Array, kappa: Array
    ) -> None:
        self._weights, self._terms, self._correlations = weights, weights.terms, correlations
        nu, r = np.maximum(nu, LEAST_RATE), np.maximum(r, LEAST_RATE)
        self._r, self._pairs = r, (nu * r)[:, None]
        self._poisson = by_chance(self._terms, nu, r).sums
        spread = spread_by_chance(self._terms, nu, r)
        self._squares = spread.squares
        # A neuron's synapses share its count, and feedback undoes part of what that adds.
        surviving = np.clip(1 - 2 * kappa * weights.ages.of_count, 0, None)[:, None, None]
        pairs, age = self._pairs[..., None], weights.ages.of_wiring[:, None, None]
        added = correlations.covariances + surviving * correlations.by_count
        self._covariances = spread.covariances + pairs * (added + age * pairs * correlations.by_wiring)

    def _sums(self, w: Array) -> list[Array]:
        """[kind, place, term] for each of the three parts."""
        chance, causal = (
            polynomial.polyval(w[..., None], part[:, :, None], tensor=False)
            for part in (self._correlations.chance, self._correlations.causal)
        )
        pairs, shared = self._pairs[..., None], self._correlations.shared[:, None] + 0 * chance
        return [self._poisson[:, None] + pairs * chance, pairs * causal, pairs * shared]

    def _statistics(self, sums: Array) -> TermStatistics:
        kinds, places, terms = sums.shape
        return TermStatistics.of_drift(self._r.repeat(places), sums.reshape(kinds * places, terms))

    def at(self, w: Array) -> Motion:
        """At the weights [kind, place]."""
        sums, places = np.sum(self._sums(w), axis=0), w.shape[1]
        # More pairs than by chance also bring more noise.
        squares = np.repeat(self._squares[:, None], places, axis=1)
        poisson = np.broadcast_to(self._poisson[:, None], sums.shape)
        more = np.divide(sums, poisson, out=np.ones(sums.shape), where=poisson != 0)
        squares[..., : sums.shape[2]] *= np.clip(more, 0, None)
        spread = Spread(squares.reshape(w.size, -1), self._covariances.repeat(places, axis=0))
        statistics = self._statistics(sums).with_spread(spread)
        drift = self._terms.drift(w.ravel(), statistics).reshape(w.shape)
        diffusion = self._terms.diffusion(w.ravel(), statistics).reshape(w.shape)
        if self._weights.plasticity.mean_weight is not None:  # homeostasis cancels the mean drift
            average = self._weights.densities.average
            growth = self._weights.class_means(average(drift)) / self._weights.class_means(average(w))
            drift = drift - growth[:, None] * w
        return Motion(drift, diffusion)

    def parts(self) -> DriftParts:
        """The rule's mean drift of the present weights. A ``dw/dt`` counts as chance."""
        densities = self._weights.densities
        w = densities.centres
        shares = (self._weights.kinds.shares[:, None] * densities.masses).ravel()
        chance, causal, shared = map(self._statistics, self._sums(w))
        return DriftParts(
            float(shares @ self._terms.drift(w.ravel(), chance)),
            float(shares @ self._terms.change(w.ravel(), causal)),
            float(shares @ self._terms.change(w.ravel(), shared)),
        )
