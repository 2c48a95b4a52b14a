"""Drift and diffusion of any rule, from its coefficients and the statistics of its traces.

A spike changes the weight by a sum of terms, each a function of ``w`` times a monomial in the
traces. The statistics are sums of those monomials over spikes, and depend on ``w`` only through
the neuron. They are arrays [point, value], whose values are in turn:

- the output rate;
- for each term, the sum of its monomial per time;
- the same for the monomials in the square of a change;
- for each two terms, the covariance per time of the one with the other at earlier spikes.

The drift needs only the first two of these.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._types import Array, Numbers
from ...model import Kinetics
from ...model.rule.polynomials import Coefficient
from .monomials import POST, PRE, Basis, Powers, Traces, times


class Term(NamedTuple):
    """A monomial that the spikes of one side read."""

    side: int
    monomial: Powers


def read(terms: list[Term], basis: Basis, at_pre: Array, at_post: Array) -> Array:
    """Each term's row of the sums [monomial, ...] over input spikes or over output spikes."""
    rows = [side * len(basis) + basis.index[monomial] for side, monomial in terms]
    return np.concatenate([at_pre, at_post])[rows]


class Terms:
    """The terms of a rule's mean change and of its mean square."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, self.traces = kinetics, Traces(kinetics)
        self._mean = self._named("mean")
        self.means = list(self._mean)
        #: How many statistics the drift needs.
        self.first_order = 1 + len(self.means)
        self.basis = Basis(self.traces, (x.monomial for x in self.means))

    def _named(self, kind: str) -> dict[Term, Coefficient]:
        return {
            Term(side, self.traces.powers(names)): coefficient
            for side, event in ((PRE, self.kinetics.pre), (POST, self.kinetics.post))
            for names, coefficient in getattr(event, kind).items()
        }

    @cached_property
    def _square(self) -> dict[Term, Coefficient]:
        return self._named("square")

    @cached_property
    def squares(self) -> list[Term]:
        """The square of each of `means`, and then the other terms of the mean square."""
        own = [Term(side, times(monomial, monomial)) for side, monomial in self.means]
        return list(dict.fromkeys([*own, *self._square]))

    @cached_property
    def wide_basis(self) -> Basis:
        """All monomials that the diffusion needs."""
        products = [
            times(factor, x)
            for side, factor in self.means
            for monomial in self.basis.monomials
            for x in self.traces.after(side, monomial)
        ]
        squares = (x.monomial for x in self.squares)
        return Basis(self.traces, [*self.basis.monomials, *squares, *products])

    @cached_property
    def products(self) -> Array:
        """[side, term, `basis`, `wide_basis`]: a monomial after a spike, times the term."""
        found = np.zeros((2, len(self.means), len(self.basis), len(self.wide_basis)))
        for j, (side, factor) in enumerate(self.means):
            found[side, j] = self.wide_basis.after(side, self.basis.monomials, factor)
        return found

    @cached_property
    def narrowing(self) -> list[int]:
        """Where `wide_basis` has the monomials of `basis`."""
        return [self.wide_basis.index[x] for x in self.basis.monomials]

    @cached_property
    def of_pairs(self) -> bool:
        """Whether all pairs of spikes add up, besides a change per spike.

        Then traces count their own side's spikes, a change is linear in them, and an output spike
        reads none of its own.
        """
        maps, size = self.traces.maps, len(self.traces.names)
        counting = all(self.kinetics.sides) and (maps[:, :, :size] == np.eye(size)).all()
        return bool(counting) and all(
            sum(monomial) < 2 and not (side == POST and maps[POST, :, -1] @ monomial)
            for side, monomial in self.means
        )

    def windows(self, side: int) -> dict[int, float]:
        """In a rule `of_pairs`, the time constant of each term that counts pairs ending there."""
        return {
            j: float(self.kinetics.taus @ term.monomial)
            for j, term in enumerate(self.means)
            if term.side == side and self.traces.maps[1 - side, :, -1] @ term.monomial
        }

    def _values(self, coefficients: dict[Term, Coefficient], w: Array, order: int) -> Array:
        """[point, term], for traces in their own units."""
        values = np.empty((len(w), len(coefficients)))
        for j, (term, coefficient) in enumerate(coefficients.items()):
            values[:, j] = coefficient(w, order) * np.prod(self.traces.sizes**term.monomial)
        return values

    def change(self, w: Array, statistics: Array, order: int = 0) -> Array:
        """The part of `drift` that spikes make. It is linear in the statistics."""
        return (self._values(self._mean, w, order) * statistics[:, 1 : self.first_order]).sum(1)

    def turnover(self, w: Array, statistics: Array) -> Array:
        """The sum of the sizes of the terms of `change`."""
        return abs(self._values(self._mean, w, 0) * statistics[:, 1 : self.first_order]).sum(1)

    def drift(self, w: Array, statistics: Array, order: int = 0) -> Array:
        """``D1``, or its derivative of that ``order`` at fixed statistics."""
        flow = self.kinetics.flow
        return self.change(w, statistics, order) + (flow.drift(w, order) if flow else 0)

    def split(self, statistics: Array) -> tuple[Array, Array]:
        """The sums [point, square] and the covariances [point, term, term]."""
        end, n = self.first_order + len(self.squares), len(self.means)
        return statistics[:, self.first_order : end], statistics[:, end:].reshape(
            len(statistics), n, n
        )

    def _diffusion(self, w: Array, statistics: Array, curvature: bool) -> Array:
        def product(form: Numbers, values: list[Array]) -> Array:
            """A quadratic form of a function, or its second derivative."""
            pairs = [(0, 2), (1, 1), (1, 1), (2, 0)] if curvature else [(0, 0)]
            parts = (values[a][:, :, None] * form * values[b][:, None] for a, b in pairs)
            return np.sum([x.sum(axis=(1, 2)) for x in parts], axis=0)

        orders = range(3 if curvature else 1)
        sums, covariances = self.split(statistics)
        sums = sums[:, [self.squares.index(x) for x in self._square]]
        found = (self._values(self._square, w, orders[-1]) * sums).sum(axis=1) / 2
        if covariances.any():
            found += product(covariances, [self._values(self._mean, w, k) for k in orders])
        if flow := self.kinetics.flow:
            found += product(0.5, [flow.noise(w, k)[:, None] for k in orders])
        return found

    def diffusion(self, w: Array, statistics: Array) -> Array:
        """``D2``."""
        # Where changes cancel exactly, the numerical error can have either sign.
        return np.maximum(self._diffusion(w, statistics, False), 0)

    def diffusion_curvature(self, w: Array, statistics: Array) -> Array:
        """The second derivative of ``D2`` at fixed statistics."""
        return self._diffusion(w, statistics, True)

    def sizes(self, statistics: Array) -> Array:
        """The scale on which each statistic matters, which bounds an acceptable error."""
        sizes, n = abs(statistics), len(self.means)
        if statistics.shape[1] > self.first_order:
            roots = np.sqrt(self.split(sizes)[0][:, :n])
            scales = roots[:, :, None] * roots[:, None] / 2
            sizes[:, sizes.shape[1] - n * n :] += scales.reshape(len(sizes), n * n)
        if (self.traces.maps < 0).any():  # the mean of a trace of either sign can be 0
            sizes[:, 1:] += 0.1 * sizes[:, 1:].max(axis=1, keepdims=True, initial=0)
        return sizes


terms_of = lru_cache(maxsize=64)(Terms)
