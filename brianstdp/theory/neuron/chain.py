"""A one-variable neuron under white noise and Poisson jumps of finite size.

The voltage becomes a Markov chain on cells, with Scharfetter-Gummel rates between neighbours,
which turn into upwind rates at ``D = 0``. Results on ever finer cells are extrapolated.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import exprel

from ..._errors import OutOfRange
from ..._types import Array
from ...model.neuron.dynamics import Dynamics

MOST_CELLS = 300_000
NEGLIGIBLE = 1e-12  # an error in the rate that always passes
_SHIFT = 1e-6  # keeps the stationary problem regular however rare the spikes are
_TAIL = 36.0  # the density at the lowest cell is exp(-_TAIL) of its peak

#: Rates of moving, with the cells that they lead from and to.
Moves = tuple[Array, Array, Array]


class Exits(NamedTuple):
    """The ways of firing. Each has its ``rates`` [exit, cell] and its ``reset`` [cell, exit]."""

    rates: Array
    reset: Array
    #: Whether a spike of the synapse causes it.
    caused: Array


class Chain:
    """The rates between cells. Vectors hold masses, and matrices act on them from the left.

    The synapse's spikes come at the rate ``nu`` and make the moves of ``jumps``. All other input
    makes those of ``free``.
    """

    def __init__(self, nu: float, free: Moves, jumps: Moves, exits: Exits) -> None:
        self.nu, self.exits = nu, exits
        self.size = n = len(exits.reset)
        rates, start, end = (np.concatenate(x) for x in zip(free, jumps, strict=True))
        leaving, cells = exits.rates.sum(axis=0) + np.bincount(start, rates, n), np.arange(n)
        # Losses in the real part and jumps in the imaginary one share a pattern of entries.
        data = np.concatenate([leaving, -free[0], 1j * jumps[0]])
        self._both = sparse.csc_array((data, (np.r_[cells, end], np.r_[cells, start])), (n, n))
        columns = np.repeat(cells, np.diff(self._both.indptr))
        self._diagonal = np.flatnonzero(self._both.indices == columns)
        self.jump = self._matrix(self._both.data.imag.copy())
        self._scratch = self._matrix(self._both.data)
        self._factors: dict[tuple[complex, float], SuperLU] = {}

    @classmethod
    def silent(cls, nu: float) -> "Chain":
        """A neuron that never fires."""
        cell, none = np.zeros(1, int), np.zeros(1)
        exits = Exits(none[None], none[None] + 1, none > 0)
        return cls(nu, (none, cell, cell), (none + nu, cell, cell), exits)

    def _matrix(self, data: Array) -> sparse.csc_array:
        return sparse.csc_array((data, self._both.indices, self._both.indptr), self._both.shape)

    def _losses(self, decay: complex, kept: float) -> sparse.csc_array:
        data = self._both.data.real - kept * self._both.data.imag + 0 * decay
        data[self._diagonal] += decay
        self._scratch.data = data  # a new matrix would cost as much as its factors
        return self._scratch

    def solver(self, decay: Array, kept: Array) -> SuperLU:
        """Finds the masses [quantity * cell] that a source sustains until the next spike.

        Each quantity fades at its rate of ``decay``, and a jump maps them by the matrix ``kept``.
        """
        if len(decay) > 1:
            own = sparse.block_diag([self._losses(x, 0).copy() for x in decay])
            return _factorise(sparse.csc_array(own - sparse.kron(kept, self.jump)))
        key = decay.item(), kept.item()
        if key not in self._factors:
            if len(self._factors) * self.size > MOST_CELLS:
                self._factors.clear()
            self._factors[key] = _factorise(self._losses(*key))
        return self._factors[key]

    def _recurrent(self, s: complex, returned: complex) -> Callable[[Array, Array], Array]:
        """Like `solver` for the mass itself, of which this share returns after each spike."""
        solver, rates = self.solver(np.array([s]), np.eye(1)), returned * self.exits.rates
        units = solver.solve(self.exits.reset + 0 * s)
        rounds = units @ np.linalg.inv(np.eye(len(rates)) - rates @ units)

        def solve(source: Array, returning: Array) -> Array:
            first = solver.solve(source)
            return first + rounds @ (rates @ first + returning)

        return solve

    @cached_property
    def stationary(self) -> Array:
        """The distribution outside the refractory period; NaN if it does not settle."""
        # Inverse iteration: each round gains the ratio of _SHIFT to the relaxation rate.
        solve, firing = self._recurrent(_SHIFT, 1.0), self.exits.rates.sum(axis=0)
        p, r = self.exits.reset[:, 0], math.inf
        for _ in range(200):
            p = solve(p, np.zeros(1))
            p /= p.sum()
            r, before = firing @ p, r
            if abs(r - before) <= 1e-9 * r + 1e-300:
                return p
        return p * np.nan if r > NEGLIGIBLE else p

    def balanced(
        self,
        s: complex,
        pause: tuple[complex, complex],
        source: Array,
        returning: Array,
        mass: Array,
    ) -> Array:
        """The masses [cell, column] that fade at the rate ``s`` and that a ``source`` sustains.

        The refractory ``pause`` returns a share of each exit's flux, besides ``returning``, and
        holds it for some time. The equations leave the total ``mass`` open at ``s = 0``.
        """
        shift, firing = 0 if s else _SHIFT, self.exits.rates.sum(axis=0)
        total = 1 + pause[1] * firing
        unit = self.stationary / (total @ self.stationary)
        if not (source.any() or returning.any()):
            return np.outer(unit, mass)
        solve, found = self._recurrent(s + shift, pause[0]), 0 * source
        for _ in range(200):
            before, found = found, solve(source + shift * found, returning)
            found += np.outer(unit, mass - total @ found)
            if not shift or (abs(found - before).sum(0) <= 1e-6 * abs(found).sum(0) + 1e-9).all():
                return found
        return found * np.nan if firing @ unit > NEGLIGIBLE else found


def _factorise(matrix: sparse.csc_array) -> SuperLU:
    # Diagonal pivots keep the signs of an M-matrix, and with them the digits of tiny densities.
    return splu(matrix, "COLAMD", diag_pivot_thresh=0, relax=1, panel_size=1)


def _shares(places: Array, x: Array) -> Array:
    """[place, x]: a unit mass on the two nearest places, with its mean at ``x``."""
    indices = np.arange(len(places))
    return np.maximum(1 - abs(indices[:, None] - np.interp(x, places, indices)), 0)


def _jumps(edges: Array, overshoots: Array, w: float, rate: float) -> tuple[Moves, Array]:
    """The moves that jumps make, and the rates [overshoot, cell] at which they fire the neuron."""
    n, sources = len(edges) - 1, edges - w
    cuts = np.union1d(edges, sources[(sources > edges[0]) & (sources < edges[-1])])
    start = np.searchsorted(edges, cuts[:-1], "right") - 1
    end = np.maximum(np.searchsorted(sources, cuts[:-1], "right") - 1, 0)
    share = rate * np.diff(cuts) / np.diff(edges)[start]
    stays, over = end < n, np.zeros((len(overshoots), n))
    beyond = (cuts[:-1] + cuts[1:])[~stays] / 2 - sources[-1]
    over[:, start[~stays]] = _shares(overshoots, beyond) * share[~stays]
    return (share[stays], start[stays], end[stays]), over


def halved(edges: Array) -> Array:
    """The edges of cells half as wide."""
    return np.unique(np.append(edges, (edges[:-1] + edges[1:]) / 2))


@dataclass(frozen=True)
class Driven:
    """A neuron with its input: white noise, one synapse, and ``others`` as ``(size, rate)``.

    A ``rough`` one serves a first search: it takes one coarse mesh, and any size of jump.
    """

    dynamics: Dynamics
    mu: float
    D: float
    nu: float
    others: tuple[tuple[float, float], ...] = ()
    rough: bool = False

    @property
    def gap(self) -> float:
        return self.dynamics.v_t - self.dynamics.v_r

    def flow(self, v: np.ndarray | float) -> np.ndarray:
        """``dv/dt`` between jumps. Rounding must not carry a voltage over a fixed point."""
        flow = np.clip(self.dynamics.f(v) + self.mu, -1e100, 1e100)
        return np.where(abs(flow) < 2e-15 * (abs(self.mu) + self.gap), 0.0, flow)

    def floor(self, w: float) -> float | None:
        """A voltage that the neuron stays above, or None if it drifts away downward."""
        v = self.dynamics.v_r - self.gap * np.append(0, np.geomspace(1e-3, 1e8, 1000))
        sizes, rates = np.array([(w, self.nu), *self.others]).T
        flow, fall = self.flow(v), max(-sizes.min(), 0)
        pull = flow + rates @ sizes
        noise = self.D + rates @ sizes**2 / 2 + fall * np.maximum(pull, 0) + 1e-30
        depth = np.cumsum(pull[1:] / noise[1:] * -np.diff(v))
        deep = depth - np.minimum.accumulate(np.minimum(depth, 0)) > _TAIL
        if self.D == 0 and not fall:
            deep |= flow[1:] >= 0
        if deep.any():
            return float(v[1 + deep.argmax()])
        if np.isnan(flow).any():
            raise OutOfRange(
                f"The neuron's equation is not finite at v = {v[np.isnan(flow)][0]:g}, which this "
                "input reaches."
            )
        return None

    def mesh(self, weights: Sequence[float], floor: float) -> np.ndarray:
        """The coarsest cells' edges, graded toward the points where ``p`` or ``u`` is rough."""
        v_r, v_t, gap, w = self.dynamics.v_r, self.dynamics.v_t, self.gap, weights[-1]
        even = np.append(np.linspace(floor, v_r, 17)[:-1], np.linspace(v_r, v_t, 49))

        def layer(v: float, least: float) -> tuple[float, float]:
            speed = abs(self.flow(np.clip(v, floor, v_t))) + np.sqrt(self.D) + 1e-300
            return v, max(self.D / speed / 4, least * gap)

        jump = max(abs(w) / 4, 1e-7 * gap) if w else gap
        points = [layer(v_r, 4e-3), (v_t, min(layer(v_t, 1e-4)[1], jump))]
        points += [layer(v_t - w, 1e-3)]
        scan = np.append(np.linspace(floor, v_r, 513)[:-1], np.linspace(v_r, v_t, 1025))
        flow = self.flow(scan)
        for i in np.flatnonzero((flow[:-1] > 0) != (flow[1:] > 0)):
            root = brentq(self.flow, scan[i], scan[i + 1], xtol=1e-16 * gap)
            # Without noise the density diverges at a stable point, almost as 1/distance.
            points += [layer(root, 1e-10 if flow[i] > 0 else 1e-3), layer(root + w, 1e-3)]
        i = abs(flow).argmin()
        if (flow >= 0).all() and 0 < i < len(scan) - 1:  # the bottleneck of a neuron that fires
            around, options = (scan[i - 1], scan[i + 1]), {"xatol": 1e-10 * gap}
            points += [layer(minimize_scalar(self.flow, bounds=around, options=options).x, 1e-5)]
        if flow[-1] > 0:
            points += [layer(v_t, min(max(flow[-1] / gap / 4, 1e-10), 1.0))]

        candidates = [(gap / 48, v) for v in even]  # (the cell's size there, edge)
        for centre, width in points:
            reach = v_t - floor if centre == v_r else min(v_t - floor, gap) / 12
            candidates.append((min(width, reach) / 16, centre))
            for x in width * 2.0 ** np.arange(np.log2(reach / width)):
                candidates += [(min(x, gap / 48), centre - x), (min(x, gap / 48), centre + x)]
        # Needless slivers between nearby edges would drown the solves in rounding errors.
        edges = sorted({floor, v_t, *(v_t - x for x in weights if 1e-9 * gap < x < v_t - floor)})
        for size, v in sorted(candidates):
            k = bisect(edges, v)
            if 0 < k < len(edges) and min(v - edges[k - 1], edges[k] - v) > size / 4:
                edges.insert(k, v)
        return np.array(edges)

    def chains(self, edges: Array, weights: Sequence[float]) -> list[Chain]:
        """The chain on these cells for each of the synapse's weights."""
        widths, centres = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        flow, distance = self.flow(edges[1:]), np.diff(centres, append=edges[-1])
        noise = (
            self.D / distance / exprel(np.minimum(abs(flow) * distance / (self.D + 1e-300), 800))
        )
        up = (np.maximum(flow, 0) + noise) / widths
        down = (np.maximum(-flow, 0) + noise)[:-1] / widths[1:]
        cells = np.arange(len(widths))
        moves = [(up[:-1], cells[:-1], cells[1:]), (down, cells[1:], cells[:-1])]
        overshoots, resets = self._resets(
            max(*weights, *(x for x, _ in self.others), 0), len(cells)
        )
        spontaneous = np.zeros((len(overshoots) if self.others else 1, len(cells)))
        spontaneous[0, -1] = up[-1]
        for other in self.others:
            inside, over = _jumps(edges, overshoots, *other)
            moves.append(inside)
            spontaneous += over
        rates, start, end = (np.concatenate(x) for x in zip(*moves, strict=True))
        reset = _shares(centres, np.append(resets[: len(spontaneous)], resets))
        caused = np.arange(reset.shape[1]) >= len(spontaneous)
        return [
            Chain(
                self.nu, (rates, start, end), inside, Exits(np.r_[spontaneous, over], reset, caused)
            )
            for inside, over in (_jumps(edges, overshoots, w, self.nu) for w in weights)
        ]

    def _resets(self, jump: float, cells: int) -> tuple[Array, Array]:
        """Overshoots, and where the reset puts each: one will do, unless it is like ``v -= 1``."""
        dynamics = self.dynamics
        if math.isclose(dynamics.after_reset(dynamics.v_t + jump), dynamics.v_r, rel_tol=1e-12):
            return np.zeros(1), np.array([dynamics.v_r])
        overshoots = np.linspace(0, jump, min(2 + cells // 64, 33))
        resets = np.array([dynamics.after_reset(dynamics.v_t + x) for x in overshoots])
        inside = (resets >= dynamics.v_r - 1e-12 * self.gap) & (resets <= dynamics.v_t)
        if not (inside.all() or self.rough):
            raise OutOfRange(
                f"After a jump of {jump:g} over the threshold, the reset can leave v outside the "
                f"range from v_r = {dynamics.v_r:g} to v_t = {dynamics.v_t:g}, which the exact "
                "theory does not cover."
            )
        return overshoots, resets

    def limit(
        self,
        weights: Sequence[float],
        measure: Callable[[list[Chain]], tuple[Array, Array]],
        eager: bool = False,
    ) -> Array | None:
        """What ``measure(chains)`` tends to as the cells shrink, or None if it does not settle.

        ``measure`` returns values and the errors that they may have. One mesh serves all
        ``weights``, so that its error cancels between them. ``eager`` stops as soon as a halving
        changes less than the error allowed.
        """
        with np.errstate(all="ignore"):
            floors = [x for x in map(self.floor, weights) if x is not None]
            if len(floors) < len(weights):
                return measure([Chain.silent(self.nu)] * len(weights))[0]
            edges = self.mesh(weights, min(floors))
            if self.rough:
                value = measure(self.chains(halved(edges), weights))[0]
                return value if np.isfinite(value).all() else None
            results: list[Array] = []
            estimates: list[Array] = []
            size, jump = self.gap / 48, abs(weights[-1])
            while len(edges) <= MOST_CELLS:
                value, allowed = measure(self.chains(edges, weights))
                if not np.isfinite(value).all():
                    return None
                if eager and results and (abs(value - results[-1]) <= allowed).all():
                    return value + (value - results[-1]) / 3
                results.append(value)
                if len(results) >= 3:
                    before, change = np.diff(results[-3:], axis=0)
                    # The order falls from two to one as the flow comes to outweigh the noise.
                    ratio = np.clip(np.nan_to_num(before / change, nan=4), 2, 4)
                    estimates.append(value + change / (ratio - 1))
                if len(estimates) >= 2:
                    # Cells wider than a jump hide its variance, which no extrapolation brings back.
                    hidden = jump / size if jump < size else 0
                    error = abs(estimates[-1] - estimates[-2]) + max(hidden, 0.02) * abs(change)
                    if (error <= allowed).all():
                        return estimates[-1]
                edges, size = halved(edges), size / 2
        return None
