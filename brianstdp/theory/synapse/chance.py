"""The statistics of a rule's terms where the output is independent of the Poisson input.

This is ``method="rate"`` of docs/theory-synapse.md, "Methods". For the paper's rule it gives the
drift by chance pairs, ``nu r (tau_c P - tau_ac Q)``. The rates ``nu`` and ``r`` are arrays [point].
"""

from itertools import product

import numpy as np

from ..._types import Array
from .monomials import POST, PRE, Basis
from .statistics import Spread, TermStatistics
from .terms import Terms, read

#: A step along the imaginary axis gives a derivative without a difference, so it can be tiny.
_IMAGINARY_STEP = 1e-30
#: The formula for gamma-distributed intervals divides by the squared CV.
_LEAST_CV_SQUARED = 1e-12
#: Two windows closer than this share are moved apart by it, as their difference is a divisor.
_WINDOW_SPLIT = 1e-3


def _steady(basis: Basis, nu: Array, r: Array, constant: float, source: Array) -> Array:
    """The ``z`` [point, monomial, column] that a ``source`` of that shape sustains.

    It solves ``(nu + r + decay) z = (nu pre + r post) z + source``, given the value of the
    ``constant`` monomial.
    """
    nu, r = nu[:, None, None], r[:, None, None]
    z = np.zeros(source.shape, np.result_type(r, source))
    z[:, 0] = constant
    # Block by block, since a general solver would lose the digits of a tiny rate.
    for block in basis.trace_blocks:
        gains = nu * basis.pre[block] + r * basis.post[block]
        loss = (nu + r + basis.decay[block]) * np.eye(len(block)) - gains[:, :, block]
        if basis.amplifies(block) and (np.linalg.eigvals(loss).real <= 0).any():
            raise basis.diverging(block)
        inflow = gains @ z + source[:, block]
        z[:, block] = inflow / loss if len(block) == 1 else np.linalg.solve(loss, inflow)
    return z


def _means(basis: Basis, nu: Array, r: Array) -> Array:
    """[monomial, point]: the stationary means, which are also what a Poisson spike meets."""
    no_source = np.zeros((len(r), len(basis), 1))
    return _steady(basis, nu, r, 1.0, no_source)[:, :, 0].T


def by_chance(terms: Terms, nu: Array, r: Array) -> TermStatistics:
    """The statistics of the drift: each sum is its side's rate times the mean of its monomial."""
    means = _means(terms.basis, nu, r)
    sums = read(terms.means, terms.basis, nu * means, r * means)
    return TermStatistics.of_drift(r, sums.T)


def by_rate(terms: Terms, nu: Array, r: Array) -> TermStatistics:
    """The derivative of `by_chance` by ``r``, as ``Im by_chance(r + i h) / h``."""
    stepped = by_chance(terms, nu, r + _IMAGINARY_STEP * 1j)
    return stepped.like(stepped.table.imag / _IMAGINARY_STEP)


def spread_by_chance(terms: Terms, nu: Array, r: Array) -> Spread:
    """The further statistics of the diffusion.

    The covariance ``y`` of each monomial with a term's running sum obeys the equation of the means,
    with the source ``B z - <B z> z``: what the term's spikes leave, less what is expected anyway.
    """
    means = _means(terms.wide_basis, nu, r)
    at_pre, at_post = nu * means, r * means
    squares = read(terms.squares, terms.wide_basis, at_pre, at_post)

    # [earlier term, monomial, point]. Its constant monomial is the term's own sum.
    source = terms.products[PRE] @ at_pre + terms.products[POST] @ at_post
    source -= source[:, :1] * means[terms.narrowing]
    y = _steady(terms.basis, nu, r, 0.0, source.T).transpose(1, 2, 0)
    covariances = read(terms.means, terms.basis, nu * y, r * y)
    return Spread(squares.T, covariances.transpose(2, 0, 1))


def by_regularity(terms: Terms, nu: Array, r: Array, cv: Array) -> Array:
    """What gamma-distributed intervals add to the covariances [point, term, term] of pairs.

    The intervals have the Laplace transform ``F(s) = (1 + cv**2 s/r)**(-1/cv**2)``. So the
    covariance of two different output spikes has ``c(s) = r (F/(1 - F) - r/s)``, which is 0 for
    Poisson spikes. See docs/theory-synapse.md, "The paper's equations", for where this is used.
    """
    cv_squared = np.maximum(cv * cv, _LEAST_CV_SQUARED)

    def c(s: float) -> Array:
        F = np.exp(-np.log1p(cv_squared * s / r) / cv_squared)
        return r * (F / (1 - F) - r / s)

    # The count of output spikes acts on all pairs together, through c(0) = r (cv**2 - 1)/2.
    gain = by_rate(terms, nu, r).sums
    covariances = (r * (cv_squared - 1) / 2)[:, None, None] * gain[:, :, None] * gain[:, None]

    # One input spike pairs with two output spikes, through windows that decay at rates a and b.
    causal = [(term, 1 / tau) for term, tau in terms.windows(POST).items()]
    acausal = [(term, 1 / tau) for term, tau in terms.windows(PRE).items()]
    for same_side in (causal, acausal):
        for (term, a), (other, b) in product(same_side, repeat=2):
            covariances[:, term, other] += nu * c(b) / (a + b)
    for (term, a), (other, b) in product(causal, acausal):
        if abs(a - b) < _WINDOW_SPLIT * a:
            a, b = a * (1 + _WINDOW_SPLIT), b * (1 - _WINDOW_SPLIT)
        covariances[:, term, other] += nu * (c(b) - c(a)) / (a - b)
    return covariances
