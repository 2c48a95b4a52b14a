"""Densities of weights that follow the Fokker-Planck equation, each on cells that move with it.

    dp/dt = -d/dw (D1 p) + d2/dw2 (D2 p)

Fixed cells would smear a narrow density that travels. Here the flux across an edge is that of the
drift relative to the edge, by Scharfetter and Gummel's formula, and none crosses the two ends. A
step is Alexander's (1977) implicit one of second order, so it may be longer than the relaxation.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import exprel, ndtr

from ..._types import Array
from ...model.circuit.parts import Distribution

CELLS = 100
#: The times within a step, as shares of it, at which it needs the drift and the diffusion.
STAGES = 1 - math.sqrt(0.5), 1.0
_EDGES = np.linspace(0, 1, CELLS + 1)
_TAIL = 1e-5  # the mass that may lie in the margin of a window
_MARGIN = 1.15  # the window is this much wider than the mass within those tails
_MOST_NARROWING = 0.1  # of a window in one step, by the drift
_LEEWAY = 3.0  # an end may move this many times as far as the weights near it
_OUTWARD = np.array([-1, 1])  # at the two ends
_REACH = 5.0  # standard deviations
_THIN = 1e-3  # in cells; a smaller length counts as none
_LEAST_NOISE = 1e-300  # keeps the Peclet number defined without diffusion
_LARGEST_PECLET = 700  # exprel overflows beyond


class Motion(NamedTuple):
    """``D1`` and ``D2`` at some weights [kind, place]."""

    drift: Array
    diffusion: Array


class Densities:
    """For each kind of synapse, the ``masses`` [kind, cell] of even cells between ``ends``."""

    def __init__(self, ends: Array, masses: Array) -> None:
        #: [kind, 2]
        self.ends = ends
        self.masses = masses

    @classmethod
    def of(
        cls, weights: Distribution, blur: float, bounds: tuple[float, float], kinds: int
    ) -> "Densities":
        """The same ``weights`` for each kind. Single values are widened by ``blur``."""
        values = np.clip(weights.values, *bounds)
        mean = weights.shares @ values
        offsets = np.array([values.min() - _REACH * blur, values.max() + _REACH * blur]) - mean
        ends = np.clip(mean + _MARGIN * offsets, *bounds)
        edges = ends[0] + np.ptp(ends) * _EDGES
        # At least half a cell, so that the cells keep each value's mean.
        deviation = max(blur, np.ptp(ends) / CELLS / 2)
        below = ndtr((edges[1:-1, None] - values) / deviation) @ weights.shares
        masses = np.diff(below, prepend=0, append=1).clip(0)  # rounding can pass 1
        return cls(np.tile(ends, (kinds, 1)), np.tile(masses, (kinds, 1)))

    @cached_property
    def centres(self) -> Array:
        """[kind, cell]."""
        return _centres(self.ends)

    def average(self, values: Array) -> Array:
        """[kind]: the mean of ``values`` [kind, cell]."""
        return (self.masses * values).sum(axis=1)

    @cached_property
    def means(self) -> Array:
        """[kind]."""
        return self.average(self.centres)

    @cached_property
    def variances(self) -> Array:
        """[kind]."""
        return self.average((self.centres - self.means[:, None]) ** 2)

    def below(self, w: Array) -> Array:
        """[kind, w]: the mass below each weight."""
        edges = _on(self.ends, _EDGES)
        cumulative = np.pad(self.masses.cumsum(axis=1), [(0, 0), (1, 0)])
        return np.array([np.interp(w, *kind) for kind in zip(edges, cumulative, strict=True)])

    def piled(self, bounds: tuple[float, float]) -> Array:
        """[kind, 2]: the mass in the last cell at each end that is no bound."""
        return self.masses[:, [0, -1]] * (self.ends != bounds)

    def confined(self, motion: Motion, bounds: tuple[float, float]) -> Motion:
        """With a drift [kind, cell] that lacks, at a bound, the flux that would cross it."""
        drift, width = motion.drift.copy(), np.diff(self.ends) / CELLS
        last = Motion(drift[:, [0, -1]], motion.diffusion[:, [0, -1]])
        outward = np.maximum(last.drift * _OUTWARD, 0) + _diffusive(*last, width)
        drift[:, [0, -1]] -= (self.ends == bounds) * _OUTWARD * outward
        return motion._replace(drift=drift)

    def relaxation(self, drift: Array) -> Array:
        """[kind]: ``-dD1/dw``, by the regression of ``drift`` [kind, cell] on the weight."""
        variances = self.variances + (_THIN * np.diff(self.ends)[:, 0] / CELLS) ** 2
        return -self.average(drift * (self.centres - self.means[:, None])) / variances

    def ends_after(
        self, motion: Motion, duration: float, bounds: tuple[float, float], least_width: float
    ) -> Array:
        """Where the cells should end after this time, if drift is linear and diffusion constant."""
        decay = np.maximum(self.relaxation(motion.drift) * duration, -1)
        mean_drift = self.average(motion.drift)
        travel = mean_drift * duration * exprel(-decay)
        # A density that has met a bound on its way needs its present width behind it.
        stopped = ((self.ends == bounds) & (np.sign(travel)[:, None] == _OUTWARD)).any(axis=1)
        mean = np.clip(self.means + np.where(stopped, 0, travel), *bounds)

        cumulative = self.masses.cumsum(axis=1)
        tails = np.column_stack([(cumulative < q).sum(axis=1) for q in (_TAIL, 1 - _TAIL)])
        tails = np.minimum(tails, CELLS - 1)
        offsets = abs(_on(self.ends, _EDGES[tails + np.array([0, 1])]) - self.means[:, None])
        added = 2 * self.average(motion.diffusion) * duration * exprel(-2 * decay)
        relaxed = (offsets * np.exp(-decay)[:, None]) ** 2 + _REACH**2 * added[:, None]
        # A density may be far from Gaussian, so the window shrinks only after it has.
        least = offsets * np.exp(-decay.clip(0, _MOST_NARROWING))[:, None]
        wanted = _MARGIN * np.maximum(np.sqrt(relaxed), least).clip(least_width)

        # Moving cells smear a sharp density, so an end moves not much faster than its tail can.
        at_tails = Motion(*(np.take_along_axis(each, tails, axis=1) for each in motion))
        leeway = (abs(at_tails.drift) + abs(mean_drift)[:, None]) * duration
        leeway += np.hypot(offsets, _REACH * np.sqrt(2 * at_tails.diffusion * duration)) - offsets
        present = abs(self.ends - self.means[:, None])
        reach = present + np.clip(wanted - present, -_LEEWAY * leeway, _LEEWAY * leeway)
        ends = np.clip(mean[:, None] + reach * _OUTWARD, *bounds)
        # Rounding must not take an end off its bound.
        at_bound = abs(ends - bounds) < _THIN * np.diff(ends) / CELLS
        return np.where(at_bound, bounds, ends)

    def stage_centres(self, ends: Array) -> Array:
        """The cells' centres at each of `STAGES` side by side, on the way to these ``ends``."""
        return np.hstack([_centres(self.ends + stage * (ends - self.ends)) for stage in STAGES])

    def after(self, motion: Motion, ends: Array, duration: float) -> "Densities":
        """One step, with the ``motion`` at the `stage_centres`."""
        halves = slice(CELLS), slice(CELLS, None)
        motions = [Motion(motion.drift[:, half], motion.diffusion[:, half]) for half in halves]
        velocity = _on((ends - self.ends) / duration, _EDGES[1:-1])
        widths = [np.diff(self.ends + stage * (ends - self.ends)) / CELLS for stage in STAGES]
        first, second = (
            _implicit(each, velocity, width, STAGES[0] * duration)
            for each, width in zip(motions, widths, strict=True)
        )
        early = first(self.masses)
        masses = second(self.masses + (early - self.masses) * (1 - STAGES[0]) / STAGES[0])
        masses = np.maximum(masses, 0)  # a step of second order can undershoot in the far tails
        return Densities(ends, masses / masses.sum(axis=1, keepdims=True))


def _on(ends: Array, shares: Array) -> Array:
    """The weights that lie these shares of the way from one end to the other."""
    return ends[:, :1] + np.diff(ends) * shares


def _centres(ends: Array) -> Array:
    return _on(ends, (_EDGES[1:] + _EDGES[:-1]) / 2)


def _diffusive(flow: Array, diffusion: Array, width: Array) -> Array:
    """The speed at which mass crosses an edge both ways, besides that of the ``flow``."""
    peclet = np.minimum(abs(flow) * width / (diffusion + _LEAST_NOISE), _LARGEST_PECLET)
    return diffusion / width / exprel(peclet)


def _implicit(motion: Motion, velocity: Array, width: Array, h: float) -> Callable[[Array], Array]:
    """The function that applies ``(1 - h generator)^-1`` to masses, for edges of this velocity."""
    drift, diffusion = ((values[:, 1:] + values[:, :-1]) / 2 for values in motion)
    flow = drift - np.diff(motion.diffusion) / width - velocity
    diffusive = _diffusive(flow, diffusion, width)
    # [kind, cell], with 0 at each kind's last edge, so that all kinds make one tridiagonal system.
    hops = np.zeros((2, len(flow), CELLS))
    hops[..., :-1] = h * (np.maximum([flow, -flow], 0) + diffusive) / width
    up, down = hops.reshape(2, -1)
    diagonal = 1 + up + np.roll(down, 1)

    def solve(masses: Array) -> Array:
        return dgtsv(-up[:-1], diagonal, -down[:-1], masses.ravel())[3].reshape(masses.shape)

    return solve
