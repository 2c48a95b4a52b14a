"""A one-variable neuron under white noise and Poisson jumps of finite size.

The voltage becomes a Markov chain on cells, with Scharfetter-Gummel rates between neighbours,
which turn into upwind rates at ``D = 0``. Two sparse solves give its stationary distribution ``p``
and the discounted number ``u`` of future spikes. An input spike is then followed by the mean of
``u(v + w)`` causal pairs. Cells are halved until the extrapolated results settle.
"""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import exprel

from ..._errors import ConvergenceError, ParameterError
from ...model.neuron.dynamics import Dynamics

_TOLERANCE, _SLOPE_TOLERANCE = 2e-4, 3e-3
_NEGLIGIBLE = 1e-12  # an error in the rate that always passes
_MOST_CELLS = 300_000
_TAIL = 36.0  # the density at the lowest cell is exp(-_TAIL) of its peak
_SHIFT = 1e-6  # keeps the stationary problem regular however rare the spikes are


def _factorise(matrix: sparse.sparray) -> SuperLU:
    # Diagonal pivots keep the signs of an M-matrix, and with them the digits of tiny densities.
    return splu(sparse.csc_array(matrix), "COLAMD", diag_pivot_thresh=0, relax=1, panel_size=1)


@dataclass(frozen=True)
class _Problem:
    dynamics: Dynamics
    s: float
    mu: float
    D: float
    nu: float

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
        flow = self.flow(v)
        pull = flow + self.nu * w
        noise = self.D + self.nu * w * w / 2 + max(-w, 0) * np.maximum(pull, 0) + 1e-30
        depth = np.cumsum(pull[1:] / noise[1:] * -np.diff(v))
        deep = depth - np.minimum.accumulate(np.minimum(depth, 0)) > _TAIL
        if self.D == 0 and w >= 0:
            deep |= flow[1:] >= 0
        if deep.any():
            return float(v[1 + deep.argmax()])
        if np.isnan(flow).any():
            raise ParameterError(
                f"The neuron's equation is not finite at v = {v[np.isnan(flow)][0]:g}, which this "
                "input reaches."
            )
        return None

    def mesh(self, weights: list[float], floor: float) -> np.ndarray:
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

    def jumps(self, edges: np.ndarray, w: float) -> tuple[sparse.sparray, np.ndarray]:
        """The chances that a jump leads from cell to cell, and from a cell over the threshold."""
        n, sources = len(edges) - 1, edges - w
        cuts = np.union1d(edges, sources[(sources > edges[0]) & (sources < edges[-1])])
        start = np.searchsorted(edges, cuts[:-1], "right") - 1
        end = np.maximum(np.searchsorted(sources, cuts[:-1], "right") - 1, 0)
        share = np.diff(cuts) / np.diff(edges)[start]
        stays = end < n
        inside = sparse.csr_array((share[stays], (start[stays], end[stays])), shape=(n, n))
        return inside, np.bincount(start[~stays], share[~stays], n)

    def solve(self, edges: np.ndarray, w: float) -> np.ndarray:
        """The rate, and the causal pairs per input spike, on one mesh."""
        s, t_ref = self.s, self.dynamics.t_ref
        widths, centres = np.diff(edges), (edges[:-1] + edges[1:]) / 2
        flow, distance = self.flow(edges[1:]), np.diff(centres, append=edges[-1])
        noise = (
            self.D / distance / exprel(np.minimum(abs(flow) * distance / (self.D + 1e-300), 800))
        )
        up = (np.maximum(flow, 0) + noise) / widths
        down = (np.maximum(-flow, 0) + noise)[:-1] / widths[1:]
        inside, over = self.jumps(edges, w)
        moves = sparse.diags_array([down, up[:-1]], offsets=[-1, 1]) + self.nu * inside
        firing = self.nu * over
        firing[-1] += up[-1]
        leaving = firing + moves.sum(axis=1)

        reset = np.zeros(len(widths))
        place = np.interp(self.dynamics.v_r, centres, np.arange(len(widths)))
        reset[int(place)], reset[int(place) + 1] = 1 - place % 1, place % 1

        # Inverse iteration: each round gains the ratio of _SHIFT to the relaxation rate.
        stationary = _factorise((sparse.diags_array(leaving + _SHIFT) - moves).T)
        p, r = reset, 0.0
        for _ in range(200):
            p = stationary.solve(_SHIFT * p + r * reset)
            p /= p.sum()
            r, before = firing @ p, r
            if abs(r - before) <= 1e-9 * r + 1e-300:
                break
        else:
            if r > _NEGLIGIBLE:
                return np.full(2, np.nan)

        first = _factorise((sparse.diags_array(leaving + s) - moves).T).solve(firing, "T")
        at_spike = 1 / (1 - np.exp(-s * t_ref) * (reset @ first))
        pairs = at_spike * (p @ (inside @ first + over))
        # A refractory neuron loses the jump, but its later spikes still pair with the input.
        pairs += r * -np.expm1(-s * t_ref) / s * at_spike * (reset @ first)
        return np.array([r, pairs]) / (1 + r * t_ref)


def exact_pairs(
    dynamics: Dynamics, s: float, slopes: bool, w: float, mu: float, D: float, nu: float
) -> np.ndarray:
    """The rate, the excess of causal pairs over chance and, with ``slopes``, their derivatives."""
    problem = _Problem(dynamics, s, mu, D, nu)
    step = max(4e-3 * abs(w), 1e-6 * problem.gap)
    weights = [w - step if abs(w) > step else w, w + step] if slopes else [w]
    with np.errstate(all="ignore"):
        floors = [x for x in map(problem.floor, weights) if x is not None]
        if len(floors) < len(weights):
            return np.zeros(4 if slopes else 2)
        values = _refine(problem, weights, problem.mesh(weights, min(floors)))
    if values is None:
        raise ConvergenceError(
            f"The exact {'slope' if slopes else 'drift'} at w = {w:g}, mu = {mu:g}, D = {D:g}, "
            f"nu = {nu:g} has not converged on {_MOST_CELLS} cells. Where jumps are tiny and "
            "frequent, method='diffusion' is accurate."
        )
    values[:2] = np.maximum(values[:2], 0)
    values[1::2] -= values[::2] / s
    return values


def _refine(problem: _Problem, weights: list[float], edges: np.ndarray) -> np.ndarray | None:
    """Halve the cells until two extrapolations agree."""
    results, estimates = [], []
    size, jump = problem.gap / 48, abs(weights[-1])
    while len(edges) <= _MOST_CELLS:
        x = np.array([problem.solve(edges, w) for w in weights])
        value = x.mean(axis=0)
        allowed = _TOLERANCE * value + _NEGLIGIBLE
        if len(weights) > 1:  # one mesh serves both weights, so that its error cancels
            slope = (x[1] - x[0]) / (weights[1] - weights[0])
            scale = abs(slope) + value / max(jump, problem.gap / 10)
            allowed = np.append(allowed, _SLOPE_TOLERANCE * scale + _NEGLIGIBLE / problem.gap)
            value = np.append(value, slope)
        if not np.isfinite(value).all():
            return None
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
        edges = np.unique(np.append(edges, (edges[:-1] + edges[1:]) / 2))
        size /= 2
    return None
