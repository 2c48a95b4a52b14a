"""The weights of one plastic projection, and the jumps that they make."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._errors import NotCovered, OutOfRange
from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution, Plasticity
from ..synapse.chance import by_chance, spread_by_chance
from ..synapse.terms import Terms, terms_of
from .densities import CELLS, Densities
from .pairs import LEAST_RATE, Kinds
from .rates import CLASSES, JUMP_SIZES, Transmitted

_TYPICAL_JUMP = 0.005  # of the way from reset to threshold: the scale of weights that start at 0
_BLUR = 1e-4  # of that scale, or of the weights: the width that stands for a single value
_SMALL_WEIGHT = 0.25  # of that scale; weights nearer to 0 count as this large
_RARE = 1e-4  # the share of a kind's synapses that may lie beyond their span
_RESCALINGS = 100  # each makes up for what the bounds took from the last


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
    """The ``densities`` of a projection's kinds of synapse. ``scale`` is a typical weight.

    A weight of ``crossing`` takes a neuron from the reset to the threshold. The share ``unmoved``
    started at weights that the rule does not change.
    """

    plasticity: Plasticity
    kinds: Kinds
    bounds: tuple[float, float]
    scale: float
    crossing: float
    unmoved: float
    in_degree: float
    densities: Densities
    ages: Ages

    @classmethod
    def at_start(cls, circuit: Circuit, index: int) -> "PlasticWeights":
        """The present weights of projection number ``index``."""
        projection = circuit.projections[index]
        plasticity, count = projection.plasticity, len(circuit.populations)
        assert plasticity is not None
        classes = [CLASSES] * count + [source.rates for source in circuit.sources]
        kinds = Kinds.between(classes[projection.source], classes[projection.target])
        crossing = np.inf
        if projection.target < count and plasticity.jump:
            membrane = circuit.populations[projection.target].membrane
            crossing = (membrane.threshold - membrane.reset) / abs(plasticity.jump)
        scale = _scale(plasticity, crossing)
        bounds = _domain(plasticity, scale)
        if bounds[0] >= bounds[1]:
            raise NotCovered(f"The bounds of {projection.name} leave its weights no room.")
        if (held := plasticity.mean_weight) is not None and held * plasticity.weights.mean <= 0:
            raise NotCovered(
                f"Homeostasis cannot scale the weights of {projection.name} to its mean_weight, "
                "since one of the two means is 0 or they differ in sign."
            )
        densities = Densities.of(plasticity.weights, _BLUR * scale, bounds, len(kinds.shares))
        ages = Ages(*np.zeros((len(Ages._fields), len(kinds.shares))))
        unmoved, in_degree = _unmoved_share(plasticity, bounds), max(projection.in_degree, 1)
        return cls(plasticity, kinds, bounds, scale, crossing, unmoved, in_degree, densities, ages)

    def rescaled(self) -> "PlasticWeights":
        """The weights of the start, once homeostasis has brought them to its mean."""
        if (held := self.plasticity.mean_weight) is None:
            return self
        values, shares = self.plasticity.weights
        for _ in range(_RESCALINGS):
            values = np.clip(values * held / (shares @ values), *self.bounds)
        scale, kinds = abs(values).max(), len(self.kinds.shares)
        densities = Densities.of(Distribution(values, shares), _BLUR * scale, self.bounds, kinds)
        return replace(self, scale=scale, densities=densities)

    @property
    def stuck(self) -> bool:
        """Whether the rule changes none of the weights."""
        return self.unmoved == 1

    @property
    def typical(self) -> float:
        """A weight that makes an ordinary jump, or 0 if none makes any."""
        return _TYPICAL_JUMP * self.crossing if np.isfinite(self.crossing) else 0.0

    @property
    def least_width(self) -> float:
        """Of a density's cells together."""
        return _BLUR * self.scale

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

    @property
    def span(self) -> Array:
        """The lowest and the highest weight, but for rare ones."""
        occupied = self.densities.centres[self.densities.masses > _RARE / CELLS]
        return np.array([occupied.min(), occupied.max()])

    def below(self, w: Array) -> Array:
        """The share of the weights that lie below each of ``w``."""
        return self.kinds.shares @ self.densities.below(w)

    def by_class(self, nu: Array) -> Array:
        """[class, kind]: each kind's share of the spikes that reach a class of the target."""
        own = self.kinds.target == np.arange(self.kinds.target[-1] + 1)[:, None]
        arriving = own * self.kinds.shares * np.maximum(nu, LEAST_RATE)
        return arriving / arriving.sum(axis=1, keepdims=True)

    def jumps(self, nu: Array, reach: Array) -> Transmitted:
        """What is transmitted where the kinds' sources fire at ``nu``, for weights in ``reach``."""
        sizes, masses = self.plasticity.jump * self.densities.centres, self.densities.masses
        by_class = [
            Distribution(sizes.ravel(), (shares[:, None] * masses).ravel()).condensed(JUMP_SIZES)
            for shares in self.by_class(nu)
        ]
        variance = CLASSES.shares @ [jumps.variance for jumps in by_class]
        low, high = np.sort(self.plasticity.jump * reach)
        return Transmitted(by_class, float(variance), (low, high))

    def moved(self, densities: Densities, decay: Array, kappa: Array, h: float) -> "PlasticWeights":
        """With these densities, a time ``h`` later. ``decay`` is ``lambda`` of `Ages`."""
        rates = np.maximum([decay, 2 * decay, 2 * (decay + kappa)], 0) * h
        ages = np.array(self.ages) * np.exp(-rates) + h * exprel(-rates)
        return replace(self, densities=densities, ages=Ages(*ages))

    def blended(self, other: "PlasticWeights", share: float) -> "PlasticWeights":
        """The weights this ``share`` of the way through a step to ``other``."""
        before, after = self.densities, other.densities
        ends = before.ends + share * (after.ends - before.ends)
        masses = before.masses + share * (after.masses - before.masses)
        ages = Ages(*(a + share * (b - a) for a, b in zip(self.ages, other.ages, strict=True)))
        return replace(self, densities=Densities(ends, masses), ages=ages)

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


def _scale(plasticity: Plasticity, crossing: float) -> float:
    """The largest weight. If all are 0, a typical jump or the bounds give a scale."""
    low, high = plasticity.kinetics.bounds
    if largest := abs(np.clip(plasticity.weights.values, low, high)).max():
        return float(largest)
    typical = min(_TYPICAL_JUMP * crossing, _SMALL_WEIGHT * (high - low))
    return typical if 0 < typical < np.inf else 1.0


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


def _unmoved_share(plasticity: Plasticity, bounds: tuple[float, float]) -> float:
    """The share of the weights that start where the rule changes nothing, as at 0 in a power."""
    terms, w = terms_of(plasticity.kinetics), np.clip(plasticity.weights.values, *bounds)
    rates = np.ones(len(w))
    statistics = by_chance(terms, rates, rates).with_spread(spread_by_chance(terms, rates, rates))
    unmoved = (terms.drift(w, statistics) == 0) & (terms.diffusion(w, statistics) == 0)
    return 1.0 if unmoved.all() else float(plasticity.weights.shares @ unmoved)
