"""Radau collocation for ``D w' + g w = source``, upward in ``v``, on many panels at once.

The scheme is stable however small ``D`` is, and at ``D = 0`` gives ``w = source/g``. The panels of
all points lie in one flat list, each point's in rising order. Values are [..., panel, node]. See
docs/theory-neurons.md, "Derivation".

On a panel of width ``h``, the values at the nodes obey

    (D/h) _DERIVE (w - w_left) + g w = source,

and the last node is the panel's right end, which gives the next panel its ``w_left``.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import get_lapack_funcs
from scipy.special import roots_jacobi

from ..._types import Array
from .landscape import Landscape

ORDER = 14  # nodes in a panel
MOST_PIECES = 4  # into which one pass cuts a panel
_GROWTH = 7.0  # the largest exponent of growth or oscillation within a panel
_LARGEST_INSET = 1e-3  # of a panel's width, so that the last node stays the last
_LEAST_SIZE = 1e-280  # keeps relative errors defined where a solution underflows

_RADAU_POINTS = np.r_[roots_jacobi(ORDER - 1, 1, 0)[0], 1.0]  # from -1 to 1
_NODES = (_RADAU_POINTS + 1) / 2  # from 0 to 1
# Matrices that act on the values at the nodes of a panel of width 1. They give the Legendre
# coefficients, the integral from the left end, and the derivative of what is 0 at the left end.
_TO_SERIES = np.linalg.inv(legendre.legvander(_RADAU_POINTS, ORDER - 1))
_INTEGRATE = legendre.legvander(_RADAU_POINTS, ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1) / 2
_DERIVE = np.linalg.inv(_INTEGRATE)
_WEIGHTS = _INTEGRATE[-1]  # of the integral over the whole panel
_FROM_LEFT = _DERIVE.sum(axis=1)  # what the value at the left end takes from the derivative


class InputPoints(NamedTuple):
    """The Laplace variable and the input of each point to be solved."""

    s: Array
    mu: Array
    D: Array

    def at(self, points: Array) -> "InputPoints":
        """Some of the points."""
        return InputPoints(self.s[points], self.mu[points], self.D[points])


class OnPanels(NamedTuple):
    """A function at the ``nodes`` [..., panel, node] and at the ``left`` ends [..., panel]."""

    nodes: Array
    left: Array


def size(values: Array) -> Array:
    """The scale of the values on each panel."""
    return abs(values) @ _WEIGHTS + _LEAST_SIZE


def tail(values: Array) -> Array:
    """The last two Legendre coefficients on each panel, which bound the error of interpolation."""
    return abs(values @ _TO_SERIES[-1]) + abs(values @ _TO_SERIES[-2])


class Panels:
    """A mesh for each point, from ``lower`` [point] to the threshold, and its solution operators.

    Each panel has its ``point``, its ``left`` and ``right`` ends, its ``width``, its point's ``s``,
    ``mu`` and ``D``, and the ``drift`` ``g`` at its nodes. ``first`` and ``last`` index the lowest
    and highest panel of each point that still has any. Call `prepare` before solving.
    """

    def __init__(self, landscape: Landscape, lower: Array, inputs: InputPoints) -> None:
        self._landscape = landscape
        self._inputs = inputs
        edges = landscape.edges
        self.point, edge = np.nonzero(edges[1:] > lower[:, None])
        self.left = np.maximum(edges[edge], lower[self.point])
        self.right = edges[edge + 1]
        # Panels that are not split keep their operators, which are costly.
        self._inverse = np.empty((0, ORDER, ORDER))
        self._modes = np.empty((0, ORDER, 2), inputs.s.dtype)
        self._stored_row = np.full(len(edge), -1)  # in those two; -1 for a new panel
        self._sample()

    def _sample(self) -> None:
        """Derive all that follows from the panels' ends."""
        self.width = self.right - self.left
        self.s, self.mu, self.D = self._inputs.at(self.point)
        self.first = np.flatnonzero(np.diff(self.point, prepend=-1))
        self.last = np.flatnonzero(np.diff(self.point, append=-1))

        # Ends are sampled from within, since f may jump there.
        f, inset = self._landscape.f, self._landscape.inset
        v = self.left[:, None] + self.width[:, None] * _NODES
        v[:, -1] = self.right - np.minimum(inset(self.right), _LARGEST_INSET * self.width)
        self.drift = f(v) + self.mu[:, None]

        # The start is forgotten, or else exact at D = 0: it only has to be of the right size.
        first = self.first
        lowest = self.left[first]
        speed = abs(f(lowest + inset(lowest)) + self.mu[first])
        self._starting_drift = np.maximum(speed, self.D[first] / self.width[first])

    @property
    def points(self) -> Array:
        """The points that still have panels."""
        return self.point[self.first]

    @property
    def counts(self) -> Array:
        """How many panels each of them has."""
        return self.last - self.first + 1

    def split(self, pieces: Array) -> None:
        """Cut each panel into so many equal pieces; with 0 it is dropped."""
        parent = np.repeat(np.arange(len(pieces)), pieces)
        first_piece = np.cumsum(pieces) - pieces
        position = np.arange(len(parent)) - first_piece[parent]
        count = pieces[parent]
        left, width = self.left[parent], self.width[parent]
        inner_right = left + width * ((position + 1) / count)
        self.right = np.where(position + 1 == count, self.right[parent], inner_right)
        self.left = left + width * (position / count)
        self.point = self.point[parent]
        self._stored_row = np.where(count == 1, self._stored_row[parent], -1)
        self._sample()

    def pieces_for_growth(self) -> Array:
        """Into how many pieces to cut each panel, so that no solution grows much within one.

        The scheme would damp a growth that it does not resolve, and show no sign of it. The rate
        of growth is the positive root ``x`` of ``D x**2 + g x = abs(s)``.
        """
        drift = self.drift.min(axis=1)
        root = np.sqrt(drift * drift + 4 * self.D * abs(self.s))
        with_drift = 2 * abs(self.s) / (drift + root)
        against_drift = (root - drift) / (2 * self.D)
        growth = np.where(drift > 0, with_drift, against_drift)
        pieces = np.minimum(np.ceil(growth * self.width / _GROWTH), MOST_PIECES)
        return np.fmax(pieces, 1).astype(int)

    def prepare(self) -> None:
        """Solve the collocation equations of the panels that are new."""
        new = self._stored_row < 0
        stiffness = (self.D / self.width)[:, None]
        matrix = stiffness[new, None] * _DERIVE
        diagonals = matrix.reshape(-1, ORDER * ORDER)[:, :: ORDER + 1]
        diagonals += self.drift[new]
        rows = self._stored_row
        rows[new] = len(self._inverse) + np.arange(len(matrix))
        self._inverse = np.concatenate([self._inverse, np.linalg.inv(matrix)])[rows]
        # The solution without a source that is 1 at the left end.
        self._carried = stiffness * (self._inverse @ _FROM_LEFT)
        if self._inputs.s.any():
            # D phi' + g phi = psi, where psi is its value at the left end plus s times the
            # integral of phi. The two modes start from (psi, phi) = (1, 0) and (0, 1).
            sources = np.ones((len(matrix), ORDER, 2))
            sources[..., 1] = stiffness[new] * _FROM_LEFT
            matrix = matrix - (self.s * self.width)[new, None, None] * _INTEGRATE
            self._modes = np.concatenate([self._modes, np.linalg.solve(matrix, sources)])[rows]
        self._stored_row = np.arange(len(new))

    def integral(self, values: Array) -> Array:
        """The integral over each panel."""
        return self.width * (values @ _WEIGHTS)

    def derivative(self, function: OnPanels) -> Array:
        """At the nodes, that of the polynomial through them and the left end."""
        return (function.nodes - function.left[:, None]) @ _DERIVE.T / self.width[:, None]

    def recurrence(self, factor: Array, added: Array, start: Array) -> Array:
        """``x`` at the left ends, as [row, panel], if a panel makes it ``factor x + added``.

        Each point begins anew from its ``start``. LAPACK runs the loop, as a bidiagonal system.
        """
        band = np.ones((2, len(factor)), np.result_type(factor, added), order="F")
        band[1] = -factor
        band[1, self.last] = 0
        known = np.empty(added.shape, band.dtype)
        known[:, 1:] = added[:, :-1]
        known[:, self.first] = start
        solve_banded = get_lapack_funcs("tbtrs", (band,))
        solution, _ = solve_banded(band, known.T, uplo="L", diag="U")
        return solution.T

    def solve(self, sources: Array, gain: Array | float = 1.0) -> OnPanels:
        """``w`` for each row of ``sources`` [row, panel, node].

        The unit of ``w`` and of its source grows by ``gain`` [panel] from each panel to the next.
        """
        from_source = (self._inverse @ sources.transpose(1, 2, 0)).transpose(2, 0, 1)
        start = sources[:, self.first, 0] / self._starting_drift
        left = self.recurrence(self._carried[:, -1] / gain, from_source[..., -1] / gain, start)
        return OnPanels(from_source + left[..., None] * self._carried, left)

    def bounded_mode(self) -> tuple[OnPanels, Array]:
        """``phi = psi'/s``, where ``D psi'' + g psi' = s psi``, and the gain of ``psi`` [panel].

        The unit on each panel is ``psi`` at its left end, so the gain is ``psi`` at its right end.
        """
        modes = self._modes.transpose(2, 0, 1)  # [mode, panel, node]
        # The matrices [2, 2, panel] that carry (psi, phi) across a panel.
        across = np.array([self.s * self.integral(modes), modes[..., -1]])
        across[0, 0] += 1
        psi_left, phi_left = self._carry_upward(across)
        left = phi_left / psi_left
        phi = OnPanels(modes[0] + left[:, None] * modes[1], left)
        return phi, across[0, 0] + left * across[0, 1]

    def _carry_upward(self, across: Array) -> Array:
        """``(psi, phi)`` at the left ends, as [2, panel], each pair up to a factor."""
        product = np.roll(across, 1, axis=-1)
        # A point's first matrix holds its start: the bounded solution for a constant drift.
        first, drift = self.first, self._starting_drift
        root = np.sqrt(abs(drift * drift + 4 * self.D[first] * self.s[first]))
        product[..., first] = 0
        product[0, 0, first] = (drift + root) / 2
        product[1, 0, first] = 1

        # Running products of the matrices. Each round doubles how many a product covers.
        counts = self.counts
        position = np.arange(len(self.width)) - np.repeat(first, counts)
        rounds = int(counts.max() - 1).bit_length()
        for covered in 2 ** np.arange(rounds):
            later, earlier = product[..., covered:], product[..., :-covered]
            joined = later[:, :1] * earlier[0] + later[:, 1:] * earlier[1]
            joined /= abs(joined).max(axis=(0, 1))  # against overflow
            np.copyto(later, joined, where=position[covered:] >= covered)
        return product[:, 0]
