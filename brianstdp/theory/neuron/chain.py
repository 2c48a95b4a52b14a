"""A one-variable neuron under white noise and Poisson jumps of finite size.

The voltage becomes a Markov chain (`markov`) on cells (`mesh`), with rates between them (`moves`).
Results on ever finer cells are extrapolated. See docs/theory-synapse.md, "The exact drift and
diffusion".
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import OutOfRange
from ..._types import Array, Numbers
from ...model.neuron.dynamics import Dynamics
from .markov import NEGLIGIBLE, Chain, Exits, Moves
from .mesh import CELLS_ABOVE, GradedMesh, halved
from .moves import by_flow_and_noise, by_jumps, centres_of, shares

__all__ = ["MOST_CELLS", "NEGLIGIBLE", "Chain", "Driven"]

MOST_CELLS = 300_000  # a result that has not settled on these is given up

_FASTEST_FLOW = 1e100  # keeps the rates finite on a spike's upswing
_FLOW_ROUNDING = 2e-15  # relative; a slower flow counts as none
_TAIL = 36.0  # the density at the lowest cell is exp(-_TAIL) of its peak
_DEPTHS = np.append(0, np.geomspace(1e-3, 1e8, 1000))  # below the reset, in gaps: possible floors
_LEAST_NOISE = 1e-30  # keeps the tail's slope defined without any noise
_RESET_ROUNDING = 1e-12  # relative; a reset this near to v_r is at v_r
_CELLS_PER_OVERSHOOT, _MOST_OVERSHOOTS = 64, 33  # they refine with the cells, but each is an exit
# Halving the cells divides the error by this, from where flow rules to where noise does.
_FIRST_ORDER, _SECOND_ORDER = 2, 4
_LEAST_DOUBT = 0.02  # the share of the last change that an extrapolation is never trusted beyond

#: From a chain for each weight to some values, and the errors that they may have.
Measure = Callable[[list[Chain]], tuple[Array, Array]]


@dataclass(frozen=True)
class Driven:
    """A neuron with its input: white noise, one synapse, and ``others`` as ``(size, rate)``.

    The synapse's spikes come at the rate ``nu``, and make jumps of ``gain`` times its weight. A
    ``rough`` neuron serves a first search: it takes one coarse mesh, and any size of jump.
    """

    dynamics: Dynamics
    mu: float
    D: float
    nu: float
    others: tuple[tuple[float, float], ...] = ()
    rough: bool = False
    gain: float = 1.0

    @property
    def gap(self) -> float:
        """The distance from reset to threshold."""
        return self.dynamics.v_t - self.dynamics.v_r

    @property
    def white_noise(self) -> float:
        """``D`` together with the neuron's own noise."""
        return self.D + self.dynamics.own_D

    def flow(self, v: Numbers) -> Array:
        """``dv/dt`` between jumps. Rounding must not carry a voltage over a fixed point."""
        flow = np.clip(self.dynamics.f(v) + self.mu, -_FASTEST_FLOW, _FASTEST_FLOW)
        return np.where(abs(flow) < _FLOW_ROUNDING * (abs(self.mu) + self.gap), 0.0, flow)

    def floor(self, w: float) -> float | None:
        """A voltage that the neuron stays above, or None if it drifts away downward.

        Below the reset the density falls at the rate ``pull/noise`` per voltage, as in the
        diffusion approximation. The largest downward jump lengthens that tail by its size.
        """
        v = self.dynamics.v_r - self.gap * _DEPTHS
        flow = self.flow(v)
        sizes, rates = np.array([(w, self.nu), *self.others]).T
        largest_fall = max(-sizes.min(), 0)
        pull = flow + rates @ sizes
        noise = (
            self.white_noise
            + rates @ sizes**2 / 2
            + largest_fall * np.maximum(pull, 0)
            + _LEAST_NOISE
        )
        depth = np.cumsum(pull[1:] / noise[1:] * -np.diff(v))  # -log of the density
        at_peak = np.minimum.accumulate(np.minimum(depth, 0))
        unreached = depth - at_peak > _TAIL
        if self.white_noise == 0 and not largest_fall:
            unreached |= flow[1:] >= 0
        if unreached.any():
            return float(v[1 + unreached.argmax()])
        if np.isnan(flow).any():
            raise OutOfRange(
                f"The neuron's equation is not finite at v = {v[np.isnan(flow)][0]:g}, which this "
                "input reaches."
            )
        return None

    def chains(self, edges: Array, weights: Sequence[float]) -> list[Chain]:
        """The chain on these cells for each size of the synapse's jumps."""
        other_sizes = [size for size, _ in self.others]
        overshoots, resets = self._resets(max(*weights, *other_sizes, 0), cells=len(edges) - 1)

        # All but the synapse. Noise fires without overshoot; other jumps may have any.
        free, spontaneous = by_flow_and_noise(edges, self.flow(edges[1:]), self.white_noise)
        if self.others:
            others = [by_jumps(edges, overshoots, size, rate) for size, rate in self.others]
            free = Moves.joined(free, *(other.moves for other in others))
            spontaneous = np.pad(spontaneous, [(0, len(overshoots) - 1), (0, 0)])
            for other in others:
                spontaneous += other.firing

        # The spontaneous exits come first, and then those that the synapse causes.
        reset_voltages = np.append(resets[: len(spontaneous)], resets)
        reset = shares(centres_of(edges), reset_voltages)
        caused = np.arange(len(reset_voltages)) >= len(spontaneous)
        chains = []
        for w in weights:
            synapse = by_jumps(edges, overshoots, w, self.nu)
            exits = Exits(np.vstack([spontaneous, synapse.firing]), reset, caused)
            chains.append(Chain(self.nu, free, synapse.moves, exits))
        return chains

    def _resets(self, jump: float, cells: int) -> tuple[Array, Array]:
        """Overshoots, and where the reset puts each: one will do, unless it is like ``v -= 1``."""
        v_r, v_t, after_reset = self.dynamics.v_r, self.dynamics.v_t, self.dynamics.after_reset
        if math.isclose(after_reset(v_t + jump), v_r, rel_tol=_RESET_ROUNDING):
            return np.zeros(1), np.array([v_r])
        count = min(2 + cells // _CELLS_PER_OVERSHOOT, _MOST_OVERSHOOTS)
        overshoots = np.linspace(0, jump, count)
        resets = np.array([after_reset(v_t + overshoot) for overshoot in overshoots])
        inside = (resets >= v_r - _RESET_ROUNDING * self.gap) & (resets <= v_t)
        if not (inside.all() or self.rough):
            raise OutOfRange(
                f"After a jump of {jump:g} over the threshold, the reset can leave v outside the "
                f"range from v_r = {v_r:g} to v_t = {v_t:g}, which the exact theory does not cover."
            )
        return overshoots, resets

    def limit(
        self, weights: Sequence[float], measure: Measure, eager: bool = False
    ) -> Array | None:
        """What ``measure(chains)`` tends to as the cells shrink, or None if it does not settle.

        ``measure`` returns values and the errors that they may have. One mesh serves all
        ``weights``, so that its error cancels between them. ``eager`` stops as soon as a halving
        changes less than the error allowed.
        """
        weights = [self.gain * w for w in weights]
        with np.errstate(all="ignore"):
            floors = [floor for floor in map(self.floor, weights) if floor is not None]
            if len(floors) < len(weights):
                values, _ = measure([Chain.silent(self.nu)] * len(weights))
                return values
            mesh = GradedMesh(
                self.flow, self.white_noise, min(floors), self.dynamics.v_r, self.dynamics.v_t
            )
            edges = mesh.edges(weights)
            if self.rough:
                values, _ = measure(self.chains(halved(edges), weights))
                return values if np.isfinite(values).all() else None
            return self._refine(edges, weights, measure, eager)

    def _refine(
        self, edges: Array, weights: Sequence[float], measure: Measure, eager: bool
    ) -> Array | None:
        """Halve the cells until two extrapolations in a row agree."""
        jump = abs(weights[-1])
        cell_size = self.gap / CELLS_ABOVE
        measured: list[Array] = []
        extrapolated: list[Array] = []
        while len(edges) <= MOST_CELLS:
            values, allowed = measure(self.chains(edges, weights))
            if not np.isfinite(values).all():
                return None
            measured.append(values)
            if len(measured) >= 2:
                change = values - measured[-2]
                if eager and (abs(change) <= allowed).all():
                    return values + change / (_SECOND_ORDER - 1)
            if len(measured) >= 3:
                extrapolated.append(_richardson(*measured[-3:]))
            if len(extrapolated) >= 2:
                # Cells wider than a jump hide its variance, which no extrapolation brings back.
                hidden = jump / cell_size if jump < cell_size else 0
                disagreement = abs(extrapolated[-1] - extrapolated[-2])
                if (disagreement + max(hidden, _LEAST_DOUBT) * abs(change) <= allowed).all():
                    return extrapolated[-1]
            edges = halved(edges)
            cell_size /= 2
        return None


def _richardson(coarse: Array, middle: Array, fine: Array) -> Array:
    """``fine + change/(ratio - 1)``: the limit if each halving divides the change by ``ratio``."""
    change = fine - middle
    observed = np.nan_to_num((middle - coarse) / change, nan=_SECOND_ORDER)
    ratio = np.clip(observed, _FIRST_ORDER, _SECOND_ORDER)
    return fine + change / (ratio - 1)
