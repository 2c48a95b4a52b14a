"""A Markov chain of the voltage on cells, and the linear equations that its masses obey.

Between output spikes, masses ``p`` [cell] follow ``dp/dt = -(losses - jump) p``. The matrix
``jump`` holds the moves that the synapse's spikes make. ``losses`` has each cell's whole rate of
leaving on its diagonal, less the other moves. What leaves by an exit returns at the reset. See
docs/theory-synapse.md, "The exact drift and diffusion".
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..._types import Array

NEGLIGIBLE = 1e-12  # an error in the rate that always passes
_SHIFT = 1e-6  # keeps the stationary problem regular however rare the spikes are
_MOST_ROUNDS = 200  # of an iteration; each gains the ratio of _SHIFT to the relaxation rate
# Changes in one round at which an iteration has settled: relative, and absolute.
_RATE_SETTLED, _RATE_UNDERFLOW = 1e-9, 1e-300
_MASS_SETTLED, _MASS_NEGLIGIBLE = 1e-6, 1e-9
_MOST_STORED_CELLS = 300_000  # summed over a chain's stored factorisations; bounds the memory


class Moves(NamedTuple):
    """The ``rates`` of moves, with the cells that they ``start`` from and ``end`` in."""

    rates: Array
    start: Array
    end: Array

    @classmethod
    def joined(cls, *parts: "Moves") -> "Moves":
        """All these moves in one list."""
        return cls(
            rates=np.concatenate([part.rates for part in parts]),
            start=np.concatenate([part.start for part in parts]),
            end=np.concatenate([part.end for part in parts]),
        )


class Exits(NamedTuple):
    """The ways of firing."""

    #: [exit, cell]: the rate of leaving each cell this way.
    rates: Array
    #: [cell, exit]: the share that the reset puts in each cell.
    reset: Array
    #: [exit]: whether a spike of the synapse causes it.
    caused: Array


class Chain:
    """The rates between cells. Vectors hold masses, and matrices act on them from the left.

    The synapse's spikes come at the rate ``nu`` and make the moves of ``jumps``. All other input
    makes those of ``free``.
    """

    def __init__(self, nu: float, free: Moves, jumps: Moves, exits: Exits) -> None:
        self.nu = nu
        self.exits = exits
        self.size = len(exits.reset)
        self._firing = exits.rates.sum(axis=0)  # [cell]
        cells = np.arange(self.size)
        moves = Moves.joined(free, jumps)
        leaving = self._firing + np.bincount(moves.start, moves.rates, self.size)

        # Losses in the real part and jumps in the imaginary one share a pattern of entries.
        entries = np.concatenate([leaving, -free.rates, 1j * jumps.rates])
        places = np.r_[cells, moves.end], np.r_[cells, moves.start]
        self._both = sparse.csc_array((entries, places), (self.size, self.size))
        column_of_entry = np.repeat(cells, np.diff(self._both.indptr))
        self._diagonal = np.flatnonzero(self._both.indices == column_of_entry)
        self.jump = self._with_entries(self._both.data.imag.copy())
        self._scratch = self._with_entries(self._both.data)
        self._factors: dict[tuple[complex, float, np.dtype, np.dtype], SuperLU] = {}

    @classmethod
    def silent(cls, nu: float) -> "Chain":
        """A neuron that never fires: one cell, to which every jump leads back."""
        cell = np.zeros(1, int)
        free = Moves(np.zeros(1), cell, cell)
        jumps = Moves(np.full(1, float(nu)), cell, cell)
        exits = Exits(rates=np.zeros((1, 1)), reset=np.ones((1, 1)), caused=np.array([False]))
        return cls(nu, free, jumps, exits)

    def _with_entries(self, entries: Array) -> sparse.csc_array:
        return sparse.csc_array((entries, self._both.indices, self._both.indptr), self._both.shape)

    def _operator(self, decay: complex, kept: float) -> sparse.csc_array:
        """``losses + decay - kept jump``. The next call overwrites it."""
        losses, jump = self._both.data.real, self._both.data.imag
        entries = losses - kept * jump + 0 * decay  # complex if the decay is
        entries[self._diagonal] += decay
        self._scratch.data = entries  # a new matrix would cost as much as its factors
        return self._scratch

    def solver(self, decay: Array, kept: Array) -> SuperLU:
        """Finds the masses [quantity * cell] that a source sustains until the next spike.

        Each quantity fades at its rate of ``decay``, and a jump maps them by the matrix ``kept``.
        With the Kronecker product ``(x)``, the masses solve
        ``(1 (x) losses + diag(decay) (x) 1 - kept (x) jump) p = source``.
        """
        if len(decay) > 1:
            uncoupled = sparse.block_diag([self._operator(rate, 0).copy() for rate in decay])
            return _factorise(sparse.csc_array(uncoupled - sparse.kron(kept, self.jump)))
        entries = decay.item(), kept.item()
        key = *entries, decay.dtype, kept.dtype  # 2.0 equals 2+0j, but real factors take no complex
        if key not in self._factors:
            if len(self._factors) * self.size > _MOST_STORED_CELLS:
                self._factors.clear()
            self._factors[key] = _factorise(self._operator(*entries))
        return self._factors[key]

    def _solver_with_reset(self, s: complex, returned: complex) -> Callable[[Array, Array], Array]:
        """Like `solver` for the mass itself, of which the share ``returned`` survives a spike.

        The function takes a source in the cells, and a further flux that returns from each exit.
        """
        solver = self.solver(np.array([s]), np.eye(1))
        return_rates = returned * self.exits.rates
        # The masses [cell, exit] behind a unit flux into the reset: up to the next spike, and
        # summed over the geometric series of all later ones.
        one_interval = solver.solve(self.exits.reset + 0 * s)
        next_flux = return_rates @ one_interval
        all_intervals = one_interval @ np.linalg.inv(np.eye(len(next_flux)) - next_flux)

        def solve(source: Array, returning: Array) -> Array:
            before_spike = solver.solve(source)
            return before_spike + all_intervals @ (return_rates @ before_spike + returning)

        return solve

    @cached_property
    def stationary(self) -> Array:
        """The distribution outside the refractory period; NaN if it does not settle."""
        solve = self._solver_with_reset(_SHIFT, 1.0)
        masses = self.exits.reset[:, 0]
        rate = math.inf
        for _ in range(_MOST_ROUNDS):  # inverse iteration
            masses = solve(masses, np.zeros(1))
            masses /= masses.sum()
            previous_rate = rate
            rate = self._firing @ masses
            if abs(rate - previous_rate) <= _RATE_SETTLED * rate + _RATE_UNDERFLOW:
                return masses
        return masses * np.nan if rate > NEGLIGIBLE else masses

    def balanced(
        self,
        s: complex,
        pause: tuple[complex, complex],
        source: Array,
        returning: Array,
        mass: Array,
    ) -> Array:
        """The masses [cell, column] that fade at the rate ``s`` and that a ``source`` sustains.

        The refractory ``pause`` is a pair: the share of each exit's flux that it returns, besides
        ``returning`` [exit, column], and the time for which it holds that flux. The equations leave
        the total ``mass`` [column] open at ``s = 0``. The result is NaN if it does not settle.
        """
        returned, time_held = pause
        with_refractory = 1 + time_held * self._firing  # the whole mass, per mass in a cell
        stationary = self.stationary / (with_refractory @ self.stationary)
        if not (source.any() or returning.any()):
            return np.outer(stationary, mass)

        # At s = 0 the equations are singular. So shift them, and feed back what the shift takes.
        shift = 0 if s else _SHIFT
        solve = self._solver_with_reset(s + shift, returned)
        masses = 0 * source
        for _ in range(_MOST_ROUNDS):
            previous = masses
            masses = solve(source + shift * previous, returning)
            masses += np.outer(stationary, mass - with_refractory @ masses)
            if not shift:
                return masses
            change = abs(masses - previous).sum(axis=0)
            if (change <= _MASS_SETTLED * abs(masses).sum(axis=0) + _MASS_NEGLIGIBLE).all():
                return masses
        return masses * np.nan if self._firing @ stationary > NEGLIGIBLE else masses


def _factorise(matrix: sparse.csc_array) -> SuperLU:
    # Diagonal pivots keep the signs of an M-matrix, and with them the digits of tiny densities.
    return splu(matrix, "COLAMD", diag_pivot_thresh=0, relax=1, panel_size=1)
