"""Radau collocation for ``D w' + g w = source``, upward in ``v``, on many panels at once.

The scheme is stable however small ``D`` is, and at ``D = 0`` gives ``w = source/g``. The panels of
all points lie in one flat list, each point's in rising order. Values are [..., panel, node].
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import get_lapack_funcs
from scipy.special import roots_jacobi

from .landscape import Landscape

ORDER = 14
_ROOTS = np.r_[roots_jacobi(ORDER - 1, 1, 0)[0], 1.0]
_NODES = (_ROOTS + 1) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, ORDER - 1))
_INTEGRATE = legendre.legvander(_ROOTS, ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1) / 2
_DERIVE = np.linalg.inv(_INTEGRATE)
_WEIGHTS, _FROM_LEFT = _INTEGRATE[-1], _DERIVE.sum(axis=1)
_GROWTH = 7.0  # the largest exponent of growth or oscillation within a panel


def size(values: np.ndarray) -> np.ndarray:
    """The scale of the values on each panel."""
    return abs(values) @ _WEIGHTS + 1e-280


def tail(values: np.ndarray) -> np.ndarray:
    """The last two Legendre coefficients on each panel, which bound the error of interpolation."""
    return abs(values @ _TO_SERIES[-1]) + abs(values @ _TO_SERIES[-2])


class Panels:
    """A mesh for each point ``(mu, D, s)``, with the solution operators of its panels."""

    def __init__(
        self, landscape: Landscape, lower: np.ndarray, mu: np.ndarray, D: np.ndarray, s: np.ndarray
    ) -> None:
        self._landscape, self._mu, self._D, self._s = landscape, mu, D, s
        edges = landscape.edges
        self.point, k = np.nonzero(edges[1:] > lower[:, None])
        self.left, self.right = np.maximum(edges[k], lower[self.point]), edges[k + 1]
        self._inverse = np.empty((0, ORDER, ORDER))
        self._modes = np.empty((0, ORDER, 2), s.dtype)
        self._cached = np.full(len(k), -1)  # each panel's row in those two
        self._sample()

    def _sample(self) -> None:
        self.h = self.right - self.left
        self.mu, self.D, self.s = self._mu[self.point], self._D[self.point], self._s[self.point]
        self.first = np.flatnonzero(np.diff(self.point, prepend=-1))
        self.last = np.flatnonzero(np.diff(self.point, append=-1))
        # Ends are sampled from within, since f may jump there.
        f, inset, i = self._landscape.f, self._landscape.inset, self.first
        v = self.left[:, None] + self.h[:, None] * _NODES
        v[:, -1] = self.right - np.minimum(inset(self.right), 1e-3 * self.h)
        self.g = f(v) + self.mu[:, None]
        # The start is forgotten, or else exact at D = 0: it only has to be of the right size.
        lower = abs(f(self.left[i] + inset(self.left[i])) + self.mu[i])
        self._g_lower = np.maximum(lower, self.D[i] / self.h[i])

    @property
    def points(self) -> np.ndarray:
        """The points that still have panels."""
        return self.point[self.first]

    def split(self, pieces: np.ndarray) -> None:
        """Cut each panel into equal pieces; with 0 it is dropped."""
        parent = np.repeat(np.arange(len(pieces)), pieces)
        k, count = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent], pieces[parent]
        left, h = self.left[parent], self.h[parent]
        self.right = np.where(k + 1 == count, self.right[parent], left + h * ((k + 1) / count))
        self.left, self.point = left + h * (k / count), self.point[parent]
        self._cached = np.where(count == 1, self._cached[parent], -1)
        self._sample()

    def pieces_for_growth(self) -> np.ndarray:
        """The scheme would damp a growth that it does not resolve, and show no sign of it."""
        g, D, s = self.g.min(axis=1), self.D, self.s
        root = np.sqrt(g * g + 4 * D * abs(s))
        growth = np.where(g > 0, 2 * abs(s) / (g + root), (root - g) / (2 * D))
        return np.fmax(np.minimum(np.ceil(growth * self.h / _GROWTH), 4), 1).astype(int)

    def prepare(self) -> None:
        """Solve the collocation equations of the panels that are new."""
        new = self._cached < 0
        stiffness = (self.D / self.h)[new, None]
        matrix = stiffness[..., None] * _DERIVE
        matrix.reshape(-1, ORDER * ORDER)[:, :: ORDER + 1] += self.g[new]
        self._cached[new] = len(self._inverse) + np.arange(len(matrix))
        self._inverse = np.concatenate([self._inverse, np.linalg.inv(matrix)])[self._cached]
        self._carried = (self.D / self.h)[:, None] * (self._inverse @ _FROM_LEFT)
        if self._s.any():
            sources = np.ones((len(matrix), ORDER, 2))
            sources[..., 1] = stiffness * _FROM_LEFT
            matrix = matrix - (self.s * self.h)[new, None, None] * _INTEGRATE
            modes = np.linalg.solve(matrix, sources)
            self._modes = np.concatenate([self._modes, modes])[self._cached]
        self._cached = np.arange(len(new))

    def integral(self, values: np.ndarray) -> np.ndarray:
        """Over each panel."""
        return self.h * (values @ _WEIGHTS)

    def derivative(self, values: np.ndarray, at_left: np.ndarray) -> np.ndarray:
        """Of the polynomial through the nodes and the left end."""
        return (values - at_left[:, None]) @ _DERIVE.T / self.h[:, None]

    def chain(self, factor: np.ndarray, added: np.ndarray, start: np.ndarray) -> np.ndarray:
        """``x`` at the left ends, as [row, panel], if a panel makes it ``factor x + added``."""
        band = np.ones((2, len(factor)), np.result_type(factor, added), order="F")
        band[1] = -factor
        band[1, self.last] = 0
        known = np.empty(added.shape, band.dtype)
        known[:, 1:] = added[:, :-1]
        known[:, self.first] = start
        return get_lapack_funcs("tbtrs", (band,))(band, known.T, uplo="L", diag="U")[0].T

    def solve(self, sources: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``w`` for each row of ``sources``, at the nodes and at the left ends.

        The unit of ``w`` and of its source grows by ``gain`` from each panel to the next.
        """
        driven = (self._inverse @ sources.transpose(1, 2, 0)).transpose(2, 0, 1)
        start = sources[:, self.first, 0] / self._g_lower
        at_left = self.chain(self._carried[:, -1] / gain, driven[..., -1] / gain, start)
        return driven + at_left[..., None] * self._carried, at_left

    def mode(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``phi = psi'/s`` at the nodes and left ends, and ``psi`` at the right ends.

        ``D psi'' + g psi' = s psi``, and the unit on each panel is ``psi`` at its left end.
        """
        nodes = self._modes.transpose(2, 0, 1)
        across = np.array([self.s * self.integral(nodes), nodes[..., -1]])
        across[0, 0] += 1
        g, D, s = self._g_lower, self.D[self.first], self.s[self.first]
        # Running products of the matrices that carry (psi, phi) across a panel, by doubling.
        product = np.roll(across, 1, axis=-1)
        product[..., self.first] = 0
        product[0, 0, self.first] = (g + np.sqrt(abs(g * g + 4 * D * s))) / 2
        product[1, 0, self.first] = 1
        counts = self.last - self.first + 1
        position = np.arange(len(self.h)) - np.repeat(self.first, counts)
        for step in 2 ** np.arange(int(counts.max() - 1).bit_length()):
            later, earlier = product[..., step:], product[..., :-step]
            joined = later[:, :1] * earlier[0] + later[:, 1:] * earlier[1]
            joined /= abs(joined).max(axis=(0, 1))
            np.copyto(later, joined, where=position[step:] >= step)
        at_left = product[1, 0] / product[0, 0]
        return (
            nodes[0] + at_left[:, None] * nodes[1],
            at_left,
            across[0, 0] + at_left * across[0, 1],
        )
