"""What one more pair of spikes does to the sums of a rule's terms, among Poisson spikes.

The means ``z`` of the rule's monomials relax with the matrix ``A``. An extra spike of one side
moves them by ``(M - 1) z``. A later one reads that change, and passes it on to all spikes after
it; call this ``g``. So the pair adds, at the lag ``t``::

    K(t) = g exp(A t) (M - 1) z = sum over modes of  amplitude exp(-decay t)

For a rule of pairs that is its window. For any other it is the second term of the Volterra series
around Poisson spikes, whose integral against the spikes' covariance corrects the drift by chance.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..synapse.monomials import POST, PRE, SIDES
from ..synapse.terms import Terms

_SPLIT = 1e-5  # equal decays are moved apart by this share, so that the modes exist


class PairWindows(NamedTuple):
    """``amplitudes`` [first side, second side, point, term, mode] and ``decays`` [point, mode]."""

    amplitudes: Array
    decays: Array

    def at_lag_zero(self, first: int, second: int) -> Array:
        """[point, term]: ``K(0+)``."""
        return self.amplitudes[first, second].sum(axis=-1).real

    def filters(self, s: Array, dt: float | None) -> Array:
        """[point, mode, s]: the transform of ``exp(-decay t)``, with half of lag 0 at a step."""
        exponent = self.decays[..., None] - s
        return 1 / exponent if dt is None else dt / 2 / np.tanh(exponent * dt / 2)

    def cross(self, s: Array, dt: float | None) -> Array:
        """[point, term, s]: the window of an input and an output spike, over lags of both signs."""
        causal = self.amplitudes[PRE, POST] @ self.filters(s, dt)
        return causal + self.amplitudes[POST, PRE] @ self.filters(-s, dt)

    def within(self, side: int, s: Array, dt: float | None) -> Array:
        """[point, term, s]: the window of two spikes of one side."""
        return self.amplitudes[side, side] @ self.filters(s, dt)


def pair_windows(terms: Terms, nu: Array, r: Array) -> PairWindows:
    """The windows at input rates ``nu`` and output rates ``r``, both [point]."""
    basis, rates = terms.basis, np.array([nu, r])
    size = len(basis)
    changes = np.array([basis.pre, basis.post]) - np.eye(size)  # [side, after, before]
    decay = basis.decay * (1 + _SPLIT * np.linspace(0, 1, size))
    generator = np.einsum("sp,sab->pab", rates, changes) - np.diag(decay)
    # The constant monomial is always 1, so it is a source and no mode.
    relaxation, source = generator[:, 1:, 1:], generator[:, 1:, :1]
    lifetime = -np.linalg.inv(relaxation)
    means = np.concatenate([np.ones((len(r), 1)), (lifetime @ source)[..., 0]], axis=1)

    reads = np.zeros((len(SIDES), len(terms.means), size))
    for index, term in enumerate(terms.means):
        reads[term.side, index, basis.index[term.monomial]] = 1
    later_reads = np.einsum("sp,sja->pja", rates, reads[..., 1:]) @ lifetime
    gains = reads[:, None, :, 1:] + later_reads @ changes[:, None, 1:, 1:]
    kicks = np.einsum("sab,pb->spa", changes[:, 1:], means)

    eigenvalues, modes = np.linalg.eig(relaxation)
    kicked = np.linalg.solve(modes[None], kicks[..., None])[..., 0]
    return PairWindows((gains @ modes)[None] * kicked[:, None, :, None], -eigenvalues)
