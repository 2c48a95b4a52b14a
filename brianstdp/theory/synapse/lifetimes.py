"""How a rule's traces forget, which the Langevin equation takes to be instant.

Input and output count as independent Poisson trains, which is enough to judge that assumption.
The means ``z`` of the monomials then obey ``dz/dt = A z``, with ``A`` as in docs/theory-synapse.md,
"The exact drift and diffusion", for a neuron with a single cell.
"""

from functools import cached_property

import numpy as np

from ..._types import Array
from .chance import by_chance, by_rate, spread_by_chance
from .monomials import POST, PRE, Basis
from .statistics import TermStatistics
from .terms import Terms, read


class TraceModes:
    """The traces of ``terms`` at the input rate ``nu`` and the output rate ``r``."""

    def __init__(self, terms: Terms, nu: float, r: float) -> None:
        self._terms, self._nu, self._r = terms, nu, r
        #: ``A``, without the constant monomial.
        self._relaxation = self._generator(terms.basis)[1:, 1:]
        #: The time over which the quickest change arrives. It is 0 without an eligibility trace.
        self._arrival = min((term.lifetimes[0] for term in terms.means), default=0.0)

    def _generator(self, basis: Basis) -> Array:
        return basis.under_input(self._nu) + self._r * (basis.post - np.eye(len(basis)))

    def _means(self, basis: Basis) -> Array:
        """[monomial]: the stationary ``z``."""
        generator = self._generator(basis)
        return np.append(1, np.linalg.solve(generator[1:, 1:], -generator[1:, 0]))

    def _coefficients(self, w: Array) -> Array:
        """[point, term]: what each term's sum adds to the drift."""
        single_terms = np.eye(self._terms.first_order)[1:, None]
        changes = [self._terms.change(w, table) for table in single_terms]
        return np.reshape(changes, (len(changes), len(w))).T

    def _sums(self, nu: float, r: float) -> Array:
        """[term, monomial]: the sums of the terms for each unit of ``z``, at these rates."""
        basis = self._terms.basis
        return read(self._terms.means, basis, nu * np.eye(len(basis)), r * np.eye(len(basis)))

    @cached_property
    def statistics(self) -> TermStatistics:
        """Those of drift and diffusion, as one point."""
        rates = np.array([self._nu]), np.array([self._r])
        return by_chance(self._terms, *rates).with_spread(spread_by_chance(self._terms, *rates))

    @cached_property
    def lifetime(self) -> float:
        """The time constant of the slowest mode, or 0 for a rule without traces."""
        of_traces = 1 / abs(np.linalg.eigvals(self._relaxation).real).min(initial=np.inf)
        return max([of_traces, *self._terms.kinetics.lifetimes.values()])

    def fast_variance(self, w: float) -> float:
        """The variance of a weight that comes and goes within the traces' lifetime.

        If changes that lie ``u`` apart have the covariance ``C(u)``, a stationary weight has the
        variance of the Langevin equation plus ``-integral of u C(u)``. It is negative where changes
        persist. Each of the two solutions with ``-A`` integrates once over ``u``. Changes that
        arrive gradually withhold some variance.
        """
        terms, means = self._terms, self._means(self._terms.wide_basis)
        source = (self._nu * terms.products[PRE] + self._r * terms.products[POST]) @ means
        source -= source[:, :1] * means[terms.narrowing]
        coefficients = self._coefficients(np.array([w]))[0]
        once = np.linalg.solve(-self._relaxation, coefficients @ source[:, 1:])
        twice = np.linalg.solve(-self._relaxation, once)
        by_traces = -coefficients @ self._sums(self._nu, self._r)[:, 1:] @ twice
        return float(by_traces - terms.pending_variance(np.array([w]), self.statistics).item())

    def feedback(self, w: Array, mass: Array, slope: float, rate_slope: float) -> Array:
        """The eigenvalues of the mean weight ``m`` together with the traces, near a steady state.

        The weights ``w`` have the shares ``mass``. The output rate follows ``m`` with
        ``rate_slope``, and ``dm/dt`` does with ``slope`` once the traces have settled. Until then,
        they differ from their settled values by some ``y``, which adds ``c y`` to the drift::

            dm/dt = slope m + c y
            dy/dt = A y - (dz/dr) rate_slope dm/dt

        With an eligibility trace, the part of ``dm/dt`` that the rate makes is one more variable,
        which relaxes to its value above.
        """
        basis = self._terms.basis
        by_spike = (basis.post - np.eye(len(basis))) @ self._means(basis)
        settled = np.linalg.solve(-self._relaxation, by_spike[1:]) * rate_slope
        c = mass @ self._coefficients(w) @ self._sums(self._nu, self._r)[:, 1:]
        moved = np.append(1, -settled)  # by a unit of dm/dt
        jacobian = np.outer(moved, np.append(slope, c))
        jacobian[1:, 1:] += self._relaxation
        if self._arrival:
            gains = by_rate(self._terms, np.array([self._nu]), np.array([self._r]))
            target = np.append(rate_slope * (mass @ self._terms.change(w, gains)), c)
            jacobian = np.block(
                [
                    [jacobian - np.outer(moved, target), moved[:, None]],
                    [target / self._arrival, -1 / self._arrival],
                ]
            )
        return np.linalg.eigvals(jacobian)
