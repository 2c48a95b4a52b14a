"""The potential ``U``, with ``U' = -(f + mu)``, in which a one-variable neuron's voltage diffuses.

It tells how far below the reset the voltage goes, and whether the neuron fires at all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..._errors import OutOfRange, ParameterError
from ...model.neuron.dynamics import Dynamics

# Heights of the potential, in units of D.
_NEGLIGIBLE = 40.0  # the density has fallen below rounding
_WALL = 700.0  # the voltage never gets past it
_SILENT = 760.0  # the rate underflows

_X, _W = np.polynomial.legendre.leggauss(10)


class Survey(NamedTuple):
    """What the potential says of each point ``(mu, D)``."""

    fires: np.ndarray
    lost: np.ndarray  # the voltage drifts off below, so the mean interval is infinite
    lower: np.ndarray  # where the integration starts
    barrier: np.ndarray  # the highest one, in units of D
    depth: np.ndarray  # [point, grid below the reset]: errors there count exp(-depth) times
    potential: np.ndarray  # [point, grid], infinite where the voltage never is


def _mean(f: Callable, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return f(left[..., None] + (right - left)[..., None] * (_X + 1) / 2) @ _W / 2


def _kinks(expression: sympy.Expr, v: Any, grid: np.ndarray) -> np.ndarray:
    """Where ``abs``, ``sign``, ``clip`` or ``int`` change branch."""
    switches = {x.args[0] for x in expression.atoms(sympy.Abs, sympy.sign)}
    switches |= {x.lhs - x.rhs for x in expression.atoms(sympy.Rel)}
    found = [np.empty(0)]
    for switch in switches:
        function = sympy.lambdify(v, switch, "numpy")
        side = np.sign(function(grid) + np.zeros(len(grid)))
        i = np.flatnonzero(abs(np.diff(side)) > 0)
        low, high = grid[i], grid[i + 1]
        for _ in range(60):
            middle = (low + high) / 2
            same = np.sign(function(middle)) == side[i]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        found.append(high)
    return np.concatenate(found)


def _slowest(f: Callable, low: float, high: float) -> float:
    """Where ``f`` is smallest: there the first barrier appears as ``mu`` falls."""
    for _ in range(8):
        v = np.linspace(low, high, 257)
        i = int(np.argmin(f(v)))
        low, high = v[max(i - 1, 0)], v[min(i + 1, 256)]
    return float(v[i])


class Landscape:
    """``f`` on a grid that reaches far below the reset, and panels on which it is smooth."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.f, self.v_r, self.v_t = f, v_r, v_t = dynamics.f, dynamics.v_r, dynamics.v_t
        gap = v_t - v_r
        ladder = v_r - gap * 2 ** np.r_[-30:-6, -6:6:0.125, 6:41]
        grid = np.unique(np.r_[ladder, np.linspace(v_r, v_t, 129)])
        dense = np.unique(np.linspace(grid[:-1], grid[1:], 17))
        kinks = _kinks(dynamics.rhs[0], dynamics.symbols[0], dense)
        slowest = _slowest(f, v_r, v_t)
        near = slowest + gap * np.outer([-1, 1], 2.0 ** np.arange(-36, -6)).ravel()
        grid = np.unique(np.r_[grid, kinks, slowest, near[(near > v_r) & (near < v_t)]])
        means = _mean(f, grid[:-1], grid[1:])
        if not np.isfinite(means[grid[:-1] >= v_r]).all():
            raise ParameterError("The equations are not finite between reset and threshold.")
        first = np.flatnonzero(np.r_[True, np.isnan(means)])[-1]
        self.grid, self._means, self._undefined = grid[first:], means[first:], first > 0
        self._reset = int(np.searchsorted(self.grid, v_r))
        # Without noise the neuron fires if mu exceeds this by more than rounding.
        self._onset = -float(f(slowest))
        self._blur = 1e-15 * (abs(self._onset) + abs(slowest)) + 1e-30
        # A pull downward that keeps growing, unlike that of a leak that saturates.
        far = self._means[: self._reset][:12]
        self._escapes = len(far) > 0 and bool(far[0] < 0 and far[0] <= 1.1 * far[-1])
        edges = np.r_[v_r - gap * 4.0 ** np.arange(21), v_r, v_r + gap / 2, v_t]
        # A kink within rounding of an edge, or of another kink, shares that edge.
        for kink in kinks:
            if abs(edges - kink).min() > self._rounding(kink) / 2:
                edges = np.append(edges, kink)
        self._at_kinks = edges[
            (abs(edges[:, None] - kinks) <= self._rounding(kinks) / 2).any(axis=1)
        ]
        self.edges = self._resolve(np.unique(edges))

    def inset(self, edges: np.ndarray) -> np.ndarray | float:
        """How far to keep from each edge to be sure of one branch of ``f``."""
        if not len(self._at_kinks):
            return 0.0
        return self._rounding(edges) * np.isin(edges, self._at_kinks)

    def _rounding(self, v: np.ndarray) -> np.ndarray:
        return 2e-15 * (abs(v) + abs(self.v_r) + abs(self.v_t))

    def _resolve(self, edges: np.ndarray) -> np.ndarray:
        """Halve panels that hide a feature of ``f`` between their nodes."""
        for _ in range(8):
            left, right = edges[:-1], edges[1:]
            parts = np.linspace(left, right, 65)
            fine = _mean(self.f, parts[:-1], parts[1:])
            error = abs(fine.mean(axis=0) - _mean(self.f, left, right))
            rough = error > 1e-9 * abs(fine).max(axis=0) + 1e-13
            rough &= left >= self.v_r - 16 * (self.v_t - self.v_r)
            if not rough.any():
                break
            edges = np.unique(np.r_[edges, (left + right)[rough] / 2])
        return edges

    def survey(self, mu: np.ndarray, D: np.ndarray, s: np.ndarray) -> Survey:
        """Raises `ParameterError` if the voltage gets to where the equation makes no sense."""
        n, widths, noise = self._reset, np.diff(self.grid), D[:, None]
        drift = self._means + mu[:, None]
        if (s.real < 0).any():  # a growing mode forgets its start more slowly
            slower = np.sqrt(drift[:, :n] ** 2 + 4 * noise * s[:, None] + 0j).real
            drift[:, :n] = np.fmin(drift[:, :n], slower)
        steps = np.clip(drift * widths, -1e300, 1e300)
        down = np.zeros((len(mu), n + 1))  # from the reset downward
        down[:, 1:] = np.cumsum(steps[:, :n][:, ::-1], axis=1)
        walled = down - np.minimum.accumulate(down, axis=1) > _WALL * noise
        down[np.logical_or.accumulate(walled, axis=1)] = np.inf
        potential = np.hstack([down[:, ::-1], -np.cumsum(steps[:, n:], axis=1)])
        floor = np.minimum.accumulate(potential, axis=1)
        depth = (floor[:, : n + 1] - floor[:, n, None]) / np.maximum(noise, 1e-300)
        start = (depth > _NEGLIGIBLE).sum(axis=1) - 1
        # Past the first well, an unresolved error could outlast the value that it belongs to.
        rising = (steps[:, :n] < 0) & (np.arange(n) >= start[:, None])
        depth[:, :n][np.logical_or.accumulate(rising, axis=1)] = 0
        blocked = (D == 0) & (mu <= self._onset + self._blur)
        lost = (start < 0) & ((D > 0) | (potential[:, 0] < 0))
        if lost.any() and (s[lost].real >= 0).all():
            self._refuse(mu[lost][0], D[lost][0])
        heights = np.nan_to_num(potential - floor, nan=0.0) / np.maximum(noise, 1e-300)
        fires = ~lost & ~blocked & (heights[:, n:].max(axis=1) <= _SILENT)
        lower = np.where(D > 0, self.grid[start], self.v_r)
        return Survey(fires, lost, lower, heights.max(axis=1), depth, potential)

    def _refuse(self, mu: float, D: float) -> None:
        where = f"At mu = {mu:g}, D = {D:g}, the neuron's voltage"
        if self._escapes:
            raise OutOfRange(
                f"{where} escapes to minus infinity, so it has no stationary state. Give its "
                "equation a term that pushes v back up from far below the reset."
            )
        if self._undefined:
            raise OutOfRange(
                f"{where} falls below {self.grid[0]:.3g}, where its equation has no value. "
                "Define it for every v below threshold, with clip for example."
            )

    def poissonian(self, potential: np.ndarray, mu: float, D: float) -> bool:
        """Whether every interval of a nearly silent neuron is one escape from the same well."""
        floor = np.minimum.accumulate(potential)
        heights = (potential - floor)[self._reset :]
        top = self._reset + int(np.argmax(heights))
        bottom = int(np.argmin(potential[: top + 1]))
        rivals = floor[self._reset :][heights > 0.95 * heights.max()]
        at_onset = D == 0 and mu >= self._onset - self._blur
        if at_onset or (rivals != floor[top]).any():
            return False
        on_the_way = potential[bottom : self._reset + 1].max(initial=-np.inf)
        return bool(potential[top] - on_the_way > _NEGLIGIBLE / 2 * D)
