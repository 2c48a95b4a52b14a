"""The statistics of a rule's terms where input and output are independent Poisson trains."""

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
    """The statistics of the drift, for the rates ``nu`` and ``r``."""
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
