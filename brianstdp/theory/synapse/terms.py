"""Drift and diffusion of any rule, from its coefficients and the statistics of its traces.

A spike changes the weight by a sum of terms, each a function of ``w`` times a monomial in the
traces. Let ``a_j(w)`` be these functions for the mean change, and ``b_k(w)`` for its mean square.
Between spikes, ``dw/dt = f(w) + g(w) xi``. With the `TermStatistics` of the monomials::

    D1 = sum_j a_j sums_j + f
    D2 = sum_k b_k squares_k / 2 + sum_jl a_j covariances_jl a_l + g**2 / 2

These are ``D1 = <B z>`` and ``D2 = <C z>/2 + <B y(0)>`` of docs/theory-synapse.md, "The exact drift
and diffusion", term by term. The methods differ only in how they find the statistics. What traces
add to ``dw/dt`` counts as a change by the spikes that made them, which arrives gradually.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._types import Array, Numbers
from ...model import Kinetics
from ...model.rule.polynomials import Coefficient
from .monomials import POST, PRE, SIDES, Basis, Powers, Traces, times
from .statistics import TermStatistics

#: A trace of either sign can have a mean of 0, so its size is at least this share of the largest.
_LEAST_SIGNED_SIZE = 0.1
#: The orders of the two factors in ``(a b)'' = a b'' + 2 a' b' + a'' b``.
_PRODUCT_RULE = [(0, 2), (1, 1), (1, 1), (2, 0)]


class Term(NamedTuple):
    """A monomial that the spikes of one side read."""

    side: int
    monomial: Powers
    #: The time over which the change arrives, or 0 if it does at once. A square has two.
    lifetimes: tuple[float, ...]


def read(terms: list[Term], basis: Basis, at_pre: Array, at_post: Array) -> Array:
    """[term, ...]: each term's row of the sums [monomial, ...] over input or output spikes."""
    rows = [term.side * len(basis) + basis.index[term.monomial] for term in terms]
    return np.concatenate([at_pre, at_post])[rows]


def _quadratic_form(matrix: Numbers, derivatives: list[Array], curvature: bool) -> Array:
    """``a matrix a`` at each point, or its second derivative at a fixed ``matrix``.

    ``derivatives`` holds ``a`` [point, term] and, for the ``curvature``, ``a'`` and ``a''``.
    """
    parts = []
    for left, right in _PRODUCT_RULE if curvature else [(0, 0)]:
        products = derivatives[left][:, :, None] * matrix * derivatives[right][:, None]
        parts.append(products.sum(axis=(1, 2)))
    return np.sum(parts, axis=0)


class Terms:
    """The terms of a rule's mean change and of its mean square.

    Weights are arrays [point]. Statistics are `TermStatistics`, or just their table.
    """

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics = kinetics
        self.traces = Traces(kinetics)
        self._mean_coefficients = self._coefficients("mean", factors=1)
        #: The terms of the mean change.
        self.means = list(self._mean_coefficients)
        #: How many statistics the drift needs: the rate, and a sum for each term.
        self.first_order = 1 + len(self.means)
        #: All monomials that the drift needs.
        self.basis = Basis(self.traces, (term.monomial for term in self.means))

    def _coefficients(self, moment: str, factors: int) -> dict[Term, Coefficient]:
        """The function of ``w`` before each term of a change's "mean" or "square"."""
        coefficients = {}
        known = self.kinetics.lifetimes
        for side, event in ((PRE, self.kinetics.pre), (POST, self.kinetics.post)):
            for names, coefficient in getattr(event, moment).items():
                lifetimes = sorted(known[name] for name in names if name in known)
                at_once = [0.0] * (factors - len(lifetimes))
                term = Term(side, self.traces.powers(names), (*at_once, *lifetimes))
                coefficients[term] = coefficient
        return coefficients

    @cached_property
    def _square_coefficients(self) -> dict[Term, Coefficient]:
        return self._coefficients("square", factors=2)

    @cached_property
    def squares(self) -> list[Term]:
        """The square of each of `means`, and then the other terms of the mean square."""
        own_squares = [
            Term(side, times(monomial, monomial), 2 * lifetimes)
            for side, monomial, lifetimes in self.means
        ]
        return list(dict.fromkeys([*own_squares, *self._square_coefficients]))

    @cached_property
    def wide_basis(self) -> Basis:
        """All monomials that the diffusion needs: those of `basis`, `squares` and `products`."""
        wanted = [*self.basis.monomials, *(term.monomial for term in self.squares)]
        for side, factor, _ in self.means:
            for monomial in self.basis.monomials:
                wanted += [times(factor, part) for part in self.traces.after(side, monomial)]
        return Basis(self.traces, wanted)

    @cached_property
    def products(self) -> Array:
        """[side, term, `basis`, `wide_basis`]: a monomial after a spike, times the term."""
        shape = len(SIDES), len(self.means), len(self.basis), len(self.wide_basis)
        products = np.zeros(shape)
        for term, (side, factor, _) in enumerate(self.means):
            products[side, term] = self.wide_basis.after(side, self.basis.monomials, factor)
        return products

    @cached_property
    def narrowing(self) -> list[int]:
        """Where `wide_basis` has the monomials of `basis`."""
        return [self.wide_basis.index[monomial] for monomial in self.basis.monomials]

    @cached_property
    def of_pairs(self) -> bool:
        """Whether all pairs of spikes add up, besides a change per spike.

        Then traces count their own side's spikes, a change is linear in them, and an output spike
        reads none of its own.
        """
        traces_count = all(self.kinetics.sides) and self.traces.only_add
        linear = all(sum(term.monomial) <= 1 for term in self.means)
        output_reads_itself = any(
            term.side == POST and self.traces.counts(POST, term.monomial) for term in self.means
        )
        return traces_count and linear and not output_reads_itself

    def windows(self, side: int) -> dict[int, float]:
        """In a rule `of_pairs`, the time constant of each term that counts pairs ending there."""
        other_side = PRE if side == POST else POST
        return {
            index: float(self.kinetics.taus @ term.monomial)
            for index, term in enumerate(self.means)
            if term.side == side and self.traces.counts(other_side, term.monomial)
        }

    def named(self, statistics: TermStatistics | Array) -> TermStatistics:
        """The statistics by name, if they come as a table from a spline or a solver."""
        if isinstance(statistics, TermStatistics):
            return statistics
        return TermStatistics(statistics, len(self.means))

    def _evaluate(self, coefficients: dict[Term, Coefficient], w: Array, order: int) -> Array:
        """[point, term]: the coefficients' derivatives, for traces in units of their jumps."""
        values = np.empty((len(w), len(coefficients)))
        for index, (term, coefficient) in enumerate(coefficients.items()):
            unit = np.prod(self.traces.sizes**term.monomial)
            values[:, index] = coefficient(w, order) * unit
        return values

    def _contributions(self, w: Array, statistics: TermStatistics | Array, order: int) -> Array:
        """[point, term]: ``a_j sums_j``."""
        return self._evaluate(self._mean_coefficients, w, order) * self.named(statistics).sums

    def change(self, w: Array, statistics: TermStatistics | Array, order: int = 0) -> Array:
        """``sum_j a_j sums_j``, the part of `drift` that spikes make."""
        return self._contributions(w, statistics, order).sum(axis=1)

    def turnover(self, w: Array, statistics: TermStatistics) -> Array:
        """``sum_j |a_j sums_j|``: what `change` would be if no terms cancelled."""
        return abs(self._contributions(w, statistics, 0)).sum(axis=1)

    def drift(self, w: Array, statistics: TermStatistics | Array, order: int = 0) -> Array:
        """``D1``, or its derivative of that ``order`` at fixed statistics."""
        flow = self.kinetics.flow
        between_spikes = flow.drift(w, order) if flow else 0
        return self.change(w, statistics, order) + between_spikes

    def diffusion(self, w: Array, statistics: TermStatistics | Array) -> Array:
        """``D2``."""
        # Where changes cancel exactly, the numerical error can have either sign.
        return np.maximum(self._diffusion(w, self.named(statistics), curvature=False), 0)

    def diffusion_curvature(self, w: Array, statistics: TermStatistics | Array) -> Array:
        """The second derivative of ``D2`` at fixed statistics."""
        return self._diffusion(w, self.named(statistics), curvature=True)

    def _diffusion(self, w: Array, statistics: TermStatistics, curvature: bool) -> Array:
        """``D2`` from single changes, their covariances, and the noise between spikes."""
        orders = [0, 1, 2] if curvature else [0]
        columns = [self.squares.index(term) for term in self._square_coefficients]
        b = self._evaluate(self._square_coefficients, w, orders[-1])
        total = (b * statistics.squares[:, columns]).sum(axis=1) / 2
        if statistics.covariances.any():
            a = [self._evaluate(self._mean_coefficients, w, order) for order in orders]
            total += _quadratic_form(statistics.covariances, a, curvature)
        flow = self.kinetics.flow
        if flow:
            g = [flow.noise(w, order)[:, None] for order in orders]
            total += _quadratic_form(0.5, g, curvature)
        return total

    def by_lifetimes(
        self, statistics: TermStatistics, factor: Callable[[Array, Array], Array]
    ) -> TermStatistics:
        """With each statistic of the diffusion times a ``factor`` of its two lifetimes."""
        of_means = np.reshape([term.lifetimes for term in self.means], (-1, 1))
        of_squares = np.reshape([term.lifetimes for term in self.squares], (-1, 2))
        scaled = statistics.like(statistics.table.copy())
        scaled.covariances[:] *= factor(of_means, of_means.T)
        scaled.squares[:] *= factor(*of_squares.T)
        return scaled

    def pending_variance(self, w: Array, statistics: TermStatistics) -> Array:
        """The variance that the Langevin equation counts, but gradual changes have yet to add.

        Each part of ``D2`` is late by ``(p**2 + q**2)/(p + q)``, for its lifetimes ``p``, ``q``.
        """

        def lateness(p: Array, q: Array) -> Array:
            return (p * p + q * q) / np.where(p + q > 0, p + q, 1)

        late = self.by_lifetimes(statistics, lateness)
        none = late.like(np.zeros_like(late.table))
        return self._diffusion(w, late, curvature=False) - self._diffusion(w, none, curvature=False)

    def sizes(self, statistics: TermStatistics) -> TermStatistics:
        """The scale on which each statistic matters, which bounds an acceptable error."""
        sizes = statistics.like(abs(statistics.table))
        if sizes.has_spread:
            # A covariance can be 0, but is added to half the squares of its two terms.
            roots = np.sqrt(sizes.squares[:, : len(self.means)])
            sizes.covariances[:] += roots[:, :, None] * roots[:, None] / 2
        if self.traces.signed:
            largest = sizes.besides_rate.max(axis=1, keepdims=True, initial=0)
            sizes.besides_rate[:] += _LEAST_SIGNED_SIZE * largest
        return sizes


#: The `Terms` of a rule, which are kept because their bases are slow to build.
terms_of = lru_cache(maxsize=64)(Terms)
