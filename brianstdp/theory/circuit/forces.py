"""Drift and diffusion of a projection's weights at given rates, for each kind of synapse.

The statistics of Poisson spikes follow the rates exactly. What the circuit adds to them comes from
`Correlations`, in proportion to the product of the two rates.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ..._types import Array
from ..synapse.chance import by_chance, spread_by_chance
from ..synapse.statistics import Spread, TermStatistics
from .densities import Motion
from .pairs import LEAST_RATE, Correlations
from .weights import PlasticWeights


class DriftParts(NamedTuple):
    """The mean drift, split as in `pairs`."""

    chance: float
    causal: float
    shared: float


class Forces:
    """On ``weights`` whose kinds have the rates ``nu`` and ``r``. A ``w`` is [kind, place].

    ``kappa`` is as in `Ages`. Without it, a weight is taken to act on no rate but by its spikes.
    """

    def __init__(
        self,
        weights: PlasticWeights,
        correlations: Correlations,
        nu: Array,
        r: Array,
        kappa: Array | None = None,
    ) -> None:
        self._weights, self._terms, self._correlations = weights, weights.terms, correlations
        self._nu, self._r = np.maximum(nu, LEAST_RATE), np.maximum(r, LEAST_RATE)
        self._pairs = (self._nu * self._r)[:, None, None]
        self._kappa = np.zeros(len(r)) if kappa is None else kappa
        self._own_share = weights.own_share() * (self._kappa != 0)
        #: [kind, 1, term]
        self._poisson = by_chance(self._terms, self._nu, self._r).sums[:, None]

    def _at(self, polynomials: Array, w: Array) -> Array:
        """[kind, place, term] from [kind, power, term]. Beyond their reach they stay level."""
        within = np.clip(w, *self._correlations.reach)
        return polyvander(within, polynomials.shape[1] - 1) @ polynomials

    @cached_property
    def _polynomials(self) -> Array:
        """[part, kind, power, term]: the sums of the three parts, in powers of the weight."""
        correlations, own_share = self._correlations, self._own_share[:, None, None]
        at_mean = self._at(correlations.own_rate, self._weights.densities.means[:, None])
        chance = self._pairs * own_share * correlations.own_rate
        chance[:, :1] += self._pairs * (correlations.chance[:, None] + (1 - own_share) * at_mean)
        chance[:, :1] += self._poisson
        shared = np.zeros(chance.shape)
        shared[:, :1] = self._pairs * correlations.shared[:, None]
        return np.array([chance, self._pairs * correlations.causal, shared])

    @cached_property
    def _spread(self) -> Spread:
        """[kind, ...]: the statistics of the diffusion."""
        weights, correlations = self._weights, self._correlations
        # A neuron's synapses share its count, and feedback undoes part of what that adds.
        feedback = self._kappa * (1 - self._own_share / weights.in_degree)
        surviving = np.maximum(1 - 2 * feedback * weights.ages.of_variance_of_mean, 0)
        surviving *= weights.plasticity.mean_weight is None
        added = correlations.covariances + surviving[:, None, None] * correlations.by_count
        # A drift that differs between the synapses spreads them like a diffusion that grows.
        added += weights.ages.of_weight[:, None, None] * self._pairs * correlations.by_wiring
        poisson = spread_by_chance(self._terms, self._nu, self._r)
        return Spread(poisson.squares, poisson.covariances + self._pairs * added)

    def _statistics(self, sums: Array) -> TermStatistics:
        kinds, places, terms = sums.shape
        return TermStatistics.of_drift(self._r.repeat(places), sums.reshape(kinds * places, terms))

    def _drift(self, w: Array, sums: Array) -> Array:
        return self._terms.drift(w.ravel(), self._statistics(sums)).reshape(w.shape)

    def _diffusion(self, w: Array, sums: Array, covariances: Array) -> Array:
        # More pairs than by chance also bring more noise.
        more = np.divide(sums, self._poisson, out=np.ones(sums.shape), where=self._poisson != 0)
        squares = self._spread.squares[:, None].repeat(w.shape[1], axis=1)
        squares[..., : sums.shape[2]] *= np.maximum(more, 0)
        squares = squares.reshape(w.size, squares.shape[2])
        spread = Spread(squares, covariances.repeat(w.shape[1], axis=0))
        statistics = self._statistics(sums).with_spread(spread)
        return self._terms.diffusion(w.ravel(), statistics).reshape(w.shape)

    def drift(self, w: Array) -> Array:
        """``D1``."""
        return self._drift(w, self._at(self._polynomials.sum(axis=0), w))

    def at(self, w: Array) -> Motion:
        """``D1`` and ``D2``."""
        sums = self._at(self._polynomials.sum(axis=0), w)
        return Motion(self._drift(w, sums), self._diffusion(w, sums, self._spread.covariances))

    def diffusion_by_steps(self, w: Array) -> Array:
        """The part of ``D2`` that is the square of single changes."""
        sums = self._at(self._polynomials.sum(axis=0), w)
        flow = self._weights.plasticity.kinetics.flow
        between_spikes = flow.noise(w) ** 2 / 2 if flow else 0.0
        return self._diffusion(w, sums, 0 * self._spread.covariances) - between_spikes

    def parts(self) -> DriftParts:
        """The rule's mean drift of the present weights. A ``dw/dt`` counts as chance."""
        if self._weights.stuck:
            return DriftParts(0.0, 0.0, 0.0)
        w = self._weights.densities.centres
        shares = (self._weights.kinds.shares[:, None] * self._weights.densities.masses).ravel()
        chance, causal, shared = (self._statistics(self._at(p, w)) for p in self._polynomials)
        return DriftParts(
            float(shares @ self._terms.drift(w.ravel(), chance)),
            float(shares @ self._terms.change(w.ravel(), causal)),
            float(shares @ self._terms.change(w.ravel(), shared)),
        )
