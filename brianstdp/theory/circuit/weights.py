"""The weights of one plastic projection: how they move, and the jumps that they make."""

from dataclasses import dataclass, replace
from functools import partial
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
_SMALL_WEIGHT = 0.25  # of that scale; weights nearer to 0 count as this large
_REACH_MARGIN = 0.3  # of the largest jump; the weights may move this far before a new state
_RARE = 1e-4  # the share of a kind's synapses that may lie beyond the reach


class DriftParts(NamedTuple):
    """The mean drift, split as in `pairs`."""

    chance: float
    causal: float
    shared: float


class Ages(NamedTuple):
    """[kind]: the times over which the weights remember a force, each an integral of a decay.

    A weight relaxes at the rate ``lambda``. The mean weight of a neuron also changes its rate, and
    so relaxes at ``lambda + kappa``. Variances decay twice as fast.
    """

    of_weight: Array
    of_variance: Array
    of_variance_of_mean: Array


@dataclass(frozen=True)
class PlasticWeights:
    """The ``densities`` of a projection's kinds of synapse. ``scale`` is a typical weight."""

    plasticity: Plasticity
    kinds: Kinds
    bounds: tuple[float, float]
    scale: float
    in_degree: float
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
        ages = Ages(*np.zeros((len(Ages._fields), len(kinds.shares))))
        return cls(plasticity, kinds, bounds, scale, max(projection.in_degree, 1), densities, ages)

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

    @property
    def size(self) -> float:
        """What a change of the weights counts against."""
        return float(np.sqrt(self.mean**2 + self.variance + (_SMALL_WEIGHT * self.scale) ** 2))

    def below(self, w: Array) -> Array:
        """The share of the weights that lie below each of ``w``."""
        return self.kinds.shares @ self.densities.below(w)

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
        rates = np.maximum([decay, 2 * decay, 2 * (decay + kappa)], 0) * h
        ages = np.array(self.ages) * np.exp(-rates) + h * exprel(-rates)
        return replace(self, densities=self._rescaled(densities), ages=Ages(*ages))

    def _rescaled(self, densities: Densities) -> Densities:
        """Homeostasis brings each neuron's weights back to their mean."""
        if self.plasticity.mean_weight is None:
            return densities
        factor = self.plasticity.mean_weight / self.class_means(densities.means)
        ends = np.clip(densities.ends * np.where(factor > 0, factor, 1)[:, None], *self.bounds)
        return Densities(ends, densities.masses)

    def own_share(self) -> Array:
        """[kind]: how much of a weight's effect on its target's rate the other weights leave.

        It is ``K cov(w, mean of the neuron's weights) / var w``, which is 1 for independent ones.
        """
        if self.plasticity.mean_weight is not None:
            return np.zeros(len(self.kinds.shares))
        free, damped = self.ages.of_variance, self.ages.of_variance_of_mean
        both = free + (damped - free) / self.in_degree
        return np.divide(damped, both, out=np.ones(len(both)), where=both > 0)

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


def _at(coefficients: Array, w: Array) -> Array:
    """[kind, place, term]: polynomials [power, kind, term] at the weights [kind, place]."""
    return polynomial.polyval(w[..., None], coefficients[:, :, None], tensor=False)


class Forces:
    """Drift and diffusion of ``weights`` whose kinds have the rates ``nu`` and ``r``.

    ``kappa`` is as in `Ages`. Where it is 0, a weight is taken to act on no rate but by its spikes.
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
        self._own_share = weights.own_share() * (kappa != 0)
        feedback = kappa * (1 - self._own_share / weights.in_degree)
        surviving = np.maximum(1 - 2 * feedback * weights.ages.of_variance_of_mean, 0)
        surviving *= weights.plasticity.mean_weight is None
        # A drift that differs between the synapses spreads them like a diffusion that grows.
        pairs, age = self._pairs[..., None], weights.ages.of_weight[:, None, None]
        added = correlations.covariances + surviving[:, None, None] * correlations.by_count
        added = added + age * pairs * correlations.by_wiring
        self._covariances = spread.covariances + pairs * added

    def _sums(self, w: Array) -> list[Array]:
        """[kind, place, term] for each of the three parts."""
        correlations, pairs = self._correlations, self._pairs[..., None]
        at_mean = _at(correlations.own_rate, self._weights.densities.means[:, None])
        deviation = _at(correlations.own_rate, w) - at_mean
        chance = correlations.chance[:, None] + at_mean + self._own_share[:, None, None] * deviation
        causal = _at(correlations.causal, w)
        shared = np.broadcast_to(correlations.shared[:, None], causal.shape)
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
            average, per_class = self._weights.densities.average, self._weights.class_means
            growth = per_class(average(drift)) / per_class(average(w))
            drift = drift - growth[:, None] * w
        return Motion(drift, diffusion)

    def diffusion_by_steps(self) -> Array:
        """[kind, cell]: the part of ``D2`` that the single changes at Poisson spikes make."""
        w = self._weights.densities.centres
        squares = self._squares.repeat(CELLS, axis=0)
        uncorrelated = Spread(squares, 0 * self._covariances.repeat(CELLS, axis=0))
        sums = self._poisson[:, None].repeat(CELLS, axis=1)
        statistics = self._statistics(sums).with_spread(uncorrelated)
        without = statistics.like(0 * statistics.table)
        diffusion = partial(self._terms.diffusion, w.ravel())
        return (diffusion(statistics) - diffusion(without)).reshape(w.shape)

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
