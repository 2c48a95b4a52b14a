"""The statistics of a rule's terms where the output is independent of the Poisson input."""

from itertools import product

import numpy as np

from ..._types import Array
from .monomials import POST, PRE, Basis
from .terms import Terms, read


def _steady(basis: Basis, nu: Array, r: Array, constant: float, source: Array) -> Array:
    """The means [point, monomial, column] that a ``source`` of that shape sustains."""
    nu, r = nu[:, None, None], r[:, None, None]
    found = np.zeros(source.shape, np.result_type(r, source))
    found[:, 0] = constant
    # Block by block, since a general solver would lose the digits of a tiny rate.
    for block in basis.blocks:
        if block[0] == 0:
            continue
        gains = nu * basis.pre[block] + r * basis.post[block]
        loss = (nu + r + basis.decay[block]) * np.eye(len(block)) - gains[:, :, block]
        if basis.amplifies(block) and (np.linalg.eigvals(loss).real <= 0).any():
            raise basis.diverging(block)
        inflow = gains @ found + source[:, block]
        found[:, block] = inflow / loss if len(block) == 1 else np.linalg.solve(loss, inflow)
    return found


def _means(basis: Basis, nu: Array, r: Array) -> Array:
    """[monomial, point]"""
    return _steady(basis, nu, r, 1.0, np.zeros((len(r), len(basis), 1)))[:, :, 0].T


def by_chance(terms: Terms, nu: Array, r: Array) -> Array:
    """The statistics of the drift, for Poisson spikes at the rates ``nu`` and ``r``."""
    means = _means(terms.basis, nu, r)
    return np.vstack([r, read(terms.means, terms.basis, nu * means, r * means)]).T


def by_rate(terms: Terms, nu: Array, r: Array) -> Array:
    """The derivative of `by_chance` by ``r``."""
    return by_chance(terms, nu, r + 1e-30j).imag / 1e-30


def spread_by_chance(terms: Terms, nu: Array, r: Array) -> Array:
    """The further statistics of the diffusion."""
    wide = _means(terms.wide_basis, nu, r)
    squares = read(terms.squares, terms.wide_basis, nu * wide, r * wide)
    source = terms.products[PRE] @ (nu * wide) + terms.products[POST] @ (r * wide)
    source -= source[:, :1] * wide[terms.narrowing]
    joint = _steady(terms.basis, nu, r, 0.0, source.T).transpose(1, 2, 0)
    covariances = read(terms.means, terms.basis, nu * joint, r * joint)
    return np.vstack([squares, covariances.reshape(len(terms.means) ** 2, len(r))]).T


def by_regularity(terms: Terms, nu: Array, r: Array, cv: Array) -> Array:
    """What gamma-distributed intervals add to the covariances [point, term, term] of pairs."""
    square = np.maximum(cv * cv, 1e-12)

    def correlation(s: float) -> Array:
        """The Laplace transform of the covariance of two different output spikes."""
        interval = np.exp(-np.log1p(square * s / r) / square)
        return r * (interval / (1 - interval) - r / s)

    # The count of output spikes acts on all pairs together.
    gain = by_rate(terms, nu, r)[:, 1:]
    found = (r * (square - 1) / 2)[:, None, None] * gain[:, :, None] * gain[:, None]
    # One input spike pairs with two output spikes: both after it, both before it, or one each.
    after, before = ({j: 1 / x for j, x in terms.windows(side).items()} for side in (POST, PRE))
    for (j, a), (k, b) in (*product(after.items(), repeat=2), *product(before.items(), repeat=2)):
        found[:, j, k] += nu * correlation(b) / (a + b)
    for (j, a), (k, b) in product(after.items(), before.items()):
        a, b = (a * 1.001, b * 0.999) if abs(a - b) < 1e-3 * a else (a, b)
        found[:, j, k] += nu * (correlation(b) - correlation(a)) / (a - b)
    return found
