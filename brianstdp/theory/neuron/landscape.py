"""The potential ``U``, with ``U' = -(f + mu)``, in which a one-variable neuron's voltage diffuses.

The voltage's density falls like ``exp(-U/D)``. So ``U`` tells how far below the reset the voltage
goes, and whether the neuron fires at all (docs/theory-neurons.md, "Limits").
"""

from typing import NamedTuple

import numpy as np

from ..._errors import OutOfRange, ParameterError
from ..._types import Array
from ...model.neuron.dynamics import Dynamics
from .features import find_kinks, mean_between, slowest_point, split_where_rough

# Heights of the potential, in units of D.
_NEGLIGIBLE = 40.0  # the density has fallen below rounding
_WALL = 700.0  # the voltage never gets past it
_SILENT = 760.0  # the rate underflows
_RIVAL = 0.95  # a barrier with this share of the highest one's height also delays the spike

# Distances below the reset, in gaps from reset to threshold. They reach 1e12.
_GRID_BELOW = 2 ** np.r_[-30:-6, -6:6:0.125, 6:41]  # finest where the density usually ends
_EDGES_BELOW = 4.0 ** np.arange(21)
_CHECKED_BELOW = 16  # only so far down are panels searched for narrow features
_GRID_POINTS_ABOVE = 129  # from reset to threshold
_NEAR_SLOWEST = 2.0 ** np.arange(-36, -6)  # in gaps; a barrier is arbitrarily narrow at onset
_KINK_SAMPLES = 17  # in each interval of the grid

_FAR_INTERVALS = 12  # the lowest of the grid, which show how f behaves toward minus infinity
_GROWING_PULL = 1.1  # a pull that grows by this factor over them does not saturate
_KINK_ROUNDING = 2e-15  # relative, of a kink's place
_ONSET_ROUNDING, _LEAST_BLUR = 1e-15, 1e-30  # relative and absolute, of the drive at onset
_HUGE, _TINY = 1e300, 1e-300  # keep sums finite, and quotients defined at D = 0


class Survey(NamedTuple):
    """What the potential says of each point ``(mu, D)``. The first axis is the point."""

    #: Whether the rate is above 0.
    fires: Array
    #: Whether the voltage drifts off below, so that the mean interval is infinite.
    lost: Array
    #: The voltage at which the integration starts.
    lower: Array
    #: The height of the highest barrier, in units of D.
    barrier: Array
    #: [point, grid up to the reset]: errors there count ``exp(-depth)`` times.
    depth: Array
    #: [point, grid]: ``U``, which is 0 at the reset and infinite where the voltage never is.
    potential: Array

    def at(self, points: Array) -> "Survey":
        """The same for some of the points."""
        return Survey(*(field[points] for field in self))


class Landscape:
    """``f`` on a ``grid`` that reaches far below the reset, and ``edges`` of smooth panels."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.f = dynamics.f
        self.v_r, self.v_t = dynamics.v_r, dynamics.v_t
        self._gap = self.v_t - self.v_r
        above = np.linspace(self.v_r, self.v_t, _GRID_POINTS_ABOVE)
        grid = np.unique(np.r_[self.v_r - self._gap * _GRID_BELOW, above])
        kinks = find_kinks(dynamics, np.unique(np.linspace(grid[:-1], grid[1:], _KINK_SAMPLES)))
        slowest = slowest_point(self.f, self.v_r, self.v_t)
        grid = np.unique(np.r_[grid, kinks, slowest, self._around(slowest)])

        means = mean_between(self.f, grid[:-1], grid[1:])
        if not np.isfinite(means[grid[:-1] >= self.v_r]).all():
            raise ParameterError("The equations are not finite between reset and threshold.")
        # The grid starts above the highest interval in which f has no value.
        first = np.flatnonzero(np.r_[True, np.isnan(means)])[-1]
        self._undefined_below = first > 0
        self.grid = grid[first:]
        self._mean_f = means[first:]  # [interval of the grid]
        self._reset_index = int(np.searchsorted(self.grid, self.v_r))

        # Without noise the neuron fires if mu exceeds the onset by more than the blur.
        self._onset = -float(self.f(slowest))
        self._blur = _ONSET_ROUNDING * (abs(self._onset) + abs(slowest)) + _LEAST_BLUR

        edges = self._edges_with(kinks)
        on_kink = abs(edges[:, None] - kinks) <= self._rounding(kinks) / 2  # [edge, kink]
        self._edges_at_kinks = edges[on_kink.any(axis=1)]
        lowest_checked = self.v_r - _CHECKED_BELOW * self._gap
        self.edges = split_where_rough(self.f, np.unique(edges), lowest_checked)

    def _around(self, slowest: float) -> Array:
        """Voltages between reset and threshold that close in on this one from both sides."""
        near = slowest + self._gap * np.outer([-1, 1], _NEAR_SLOWEST).ravel()
        return near[(near > self.v_r) & (near < self.v_t)]

    def _edges_with(self, kinks: Array) -> Array:
        """The first panels' edges. A kink within rounding of an edge shares that edge."""
        below = self.v_r - self._gap * _EDGES_BELOW
        edges = np.r_[below, self.v_r, self.v_r + self._gap / 2, self.v_t]
        for kink in kinks:
            if abs(edges - kink).min() > self._rounding(kink) / 2:
                edges = np.append(edges, kink)
        return edges

    def _rounding(self, v: Array) -> Array:
        return _KINK_ROUNDING * (abs(v) + abs(self.v_r) + abs(self.v_t))

    def inset(self, edges: Array) -> Array | float:
        """How far to keep from each edge to be sure of one branch of ``f``."""
        if not len(self._edges_at_kinks):
            return 0.0
        return self._rounding(edges) * np.isin(edges, self._edges_at_kinks)

    def survey(self, mu: Array, D: Array, s: Array) -> Survey:
        """Raises `OutOfRange` if the voltage gets to where the equation makes no sense."""
        reset = self._reset_index
        noise = np.maximum(D[:, None], _TINY)
        falls = self._falls(mu, D, s)
        potential = self._potential(falls, D)
        deepest = np.minimum.accumulate(potential, axis=1)  # the lowest U at or below each v
        heights = np.nan_to_num(potential - deepest, nan=0.0) / noise

        # Start at the highest voltage below which the density is negligible; -1 if there is none.
        depth = (deepest[:, : reset + 1] - deepest[:, reset, None]) / noise
        start = (depth > _NEGLIGIBLE).sum(axis=1) - 1
        # Past the first well, an unresolved error could outlast the value that it belongs to.
        rising = (falls[:, :reset] < 0) & (np.arange(reset) >= start[:, None])
        past_first_well = np.logical_or.accumulate(rising, axis=1)
        depth[:, :reset][past_first_well] = 0

        lost = (start < 0) & ((D > 0) | (potential[:, 0] < 0))
        if lost.any() and (s[lost].real >= 0).all():
            self._check_far_below(mu[lost][0], D[lost][0])
        blocked = (D == 0) & (mu <= self._onset + self._blur)
        surmountable = heights[:, reset:].max(axis=1) <= _SILENT
        return Survey(
            fires=~lost & ~blocked & surmountable,
            lost=lost,
            lower=np.where(D > 0, self.grid[start], self.v_r),
            barrier=heights.max(axis=1),
            depth=depth,
            potential=potential,
        )

    def _falls(self, mu: Array, D: Array, s: Array) -> Array:
        """By how much ``U`` falls across each interval of the grid, as [point, interval]."""
        drift = self._mean_f + mu[:, None]
        if (s.real < 0).any():
            # A growing mode forgets its start as if the drift g were Re sqrt(g**2 + 4 D s).
            below = drift[:, : self._reset_index]
            slower = np.sqrt(below**2 + 4 * D[:, None] * s[:, None] + 0j).real
            drift[:, : self._reset_index] = np.fmin(below, slower)
        return np.clip(drift * np.diff(self.grid), -_HUGE, _HUGE)

    def _potential(self, falls: Array, D: Array) -> Array:
        """``U`` [point, grid], summed outward from the reset, and infinite behind a wall below."""
        reset = self._reset_index
        downward = np.zeros((len(D), reset + 1))
        downward[:, 1:] = np.cumsum(falls[:, :reset][:, ::-1], axis=1)
        climb = downward - np.minimum.accumulate(downward, axis=1)
        behind_wall = np.logical_or.accumulate(climb > _WALL * D[:, None], axis=1)
        downward[behind_wall] = np.inf
        upward = -np.cumsum(falls[:, reset:], axis=1)
        return np.hstack([downward[:, ::-1], upward])

    def _check_far_below(self, mu: float, D: float) -> None:
        """A voltage may drift off, as the PIF's does, but not run away or leave its equation."""
        where = f"At mu = {mu:g}, D = {D:g}, the neuron's voltage"
        far = self._mean_f[: self._reset_index][:_FAR_INTERVALS]
        if len(far) and far[0] < 0 and far[0] <= _GROWING_PULL * far[-1]:
            raise OutOfRange(
                f"{where} escapes to minus infinity, so it has no stationary state. Give its "
                "equation a term that pushes v back up from far below the reset."
            )
        if self._undefined_below:
            raise OutOfRange(
                f"{where} falls below {self.grid[0]:.3g}, where its equation has no value. "
                "Define it for every v below threshold, with clip for example."
            )

    def poissonian(self, potential: Array, mu: float, D: float) -> bool:
        """Whether every interval of a nearly silent neuron is one escape from the same well."""
        if D == 0 and mu >= self._onset - self._blur:
            return False  # at onset there is no barrier
        reset = self._reset_index
        deepest = np.minimum.accumulate(potential)
        heights = (potential - deepest)[reset:]
        top = reset + int(np.argmax(heights))
        wells_of_rivals = deepest[reset:][heights > _RIVAL * heights.max()]
        if (wells_of_rivals != deepest[top]).any():
            return False
        # From the reset, the voltage must be sure to fall into the well before it fires again.
        bottom = int(np.argmin(potential[: top + 1]))
        highest_on_the_way = potential[bottom : reset + 1].max(initial=-np.inf)
        return bool(potential[top] - highest_on_the_way > _NEGLIGIBLE / 2 * D)
