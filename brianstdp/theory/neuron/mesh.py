"""The cells of the voltage's Markov chain, graded toward the places where a solution is rough."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..._types import Array, Numbers

# Even cells below and above the reset: in the coarsest mesh, and in the scan for fixed points.
_CELLS_BELOW, CELLS_ABOVE = 16, 48
_SCAN_BELOW, _SCAN_ABOVE = 512, 1024
_CELLS_IN_FEATURE = 4  # across a boundary layer or a jump
_GRADED_PART = 12  # grading reaches a twelfth of the gap, where its cells match the even ones
_CENTRE_PRIORITY = 16  # a layer's centre counts as this much finer, so that it becomes an edge
_SLIVER = 4  # an edge may cut off no less than a quarter of the cell that it asks for
_LEAST_SPEED = 1e-300  # keeps D/speed defined at a fixed point without noise

# The finest cells at each kind of place, in gaps from reset to threshold. They matter where the
# noise is too weak to smooth the solution.
_AT_RESET = 4e-3
_AT_THRESHOLD = 1e-4
_AT_KINK = 1e-3  # an unstable point, or one jump away from a stable point or the threshold
_AT_BOTTLENECK = 1e-5
_AT_STABLE_POINT = 1e-10  # without noise the density diverges there, almost as 1/distance
_FOR_TINY_JUMP = 1e-7
_LEAST_JUMP = 1e-9  # a smaller one gets no edge of its own below the threshold
_ROOT_TOLERANCE, _MINIMUM_TOLERANCE = 1e-16, 1e-10  # well within the finest cell of each


class _BoundaryLayer(NamedTuple):
    """A rough place, and the width of the cells next to it."""

    centre: float
    width: float


class _ProposedEdge(NamedTuple):
    """An edge, and the size of the cell that it asks for. The finest sort first."""

    cell_size: float
    v: float


def halved(edges: Array) -> Array:
    """The edges of cells half as wide."""
    return np.unique(np.append(edges, (edges[:-1] + edges[1:]) / 2))


@dataclass(frozen=True)
class GradedMesh:
    """The coarsest cells from ``floor`` to ``v_t``, for the noise ``D`` and ``dv/dt = flow(v)``."""

    flow: Callable[[Numbers], Array]
    D: float
    floor: float
    v_r: float
    v_t: float

    @property
    def _gap(self) -> float:
        return self.v_t - self.v_r

    def edges(self, weights: Sequence[float]) -> Array:
        """The cells' edges, for a synapse with any of these nearly equal weights."""
        w = weights[-1]
        even = self._even(_CELLS_BELOW, CELLS_ABOVE)
        proposals = [_ProposedEdge(self._gap / CELLS_ABOVE, v) for v in even]
        for layer in self._layers_of_spike(w) + self._layers_of_flow(w):
            proposals += self._graded_toward(layer)

        # From above v_t - w a jump fires the neuron, so that edge must be exact.
        required = {self.floor, self.v_t}
        for weight in weights:
            if _LEAST_JUMP * self._gap < weight < self.v_t - self.floor:
                required.add(self.v_t - weight)
        edges = sorted(required)
        # Needless slivers between nearby edges would drown the solves in rounding errors.
        for cell_size, v in sorted(proposals):
            above = bisect(edges, v)
            inside = 0 < above < len(edges)
            if inside and min(v - edges[above - 1], edges[above] - v) > cell_size / _SLIVER:
                edges.insert(above, v)
        return np.array(edges)

    def _even(self, cells_below: int, cells_above: int) -> Array:
        """The edges of even cells on either side of the reset."""
        below = np.linspace(self.floor, self.v_r, cells_below + 1)
        above = np.linspace(self.v_r, self.v_t, cells_above + 1)
        return np.append(below[:-1], above)

    def _layer(self, v: float, finest: float) -> _BoundaryLayer:
        """Noise smooths a feature over ``D/abs(flow)``, or over ``sqrt(D)`` at a fixed point."""
        flow = self.flow(np.clip(v, self.floor, self.v_t))
        speed = abs(flow) + np.sqrt(self.D) + _LEAST_SPEED
        return _BoundaryLayer(v, max(self.D / speed / _CELLS_IN_FEATURE, finest * self._gap))

    def _layers_of_spike(self, w: float) -> list[_BoundaryLayer]:
        """At the reset, at the threshold, and one jump below it."""
        for_jump = max(abs(w) / _CELLS_IN_FEATURE, _FOR_TINY_JUMP * self._gap) if w else self._gap
        for_noise = self._layer(self.v_t, _AT_THRESHOLD).width
        return [
            self._layer(self.v_r, _AT_RESET),
            _BoundaryLayer(self.v_t, min(for_noise, for_jump)),
            self._layer(self.v_t - w, _AT_KINK),
        ]

    def _layers_of_flow(self, w: float) -> list[_BoundaryLayer]:
        """Where the flow stops or is slow, so that mass piles up."""
        scan = self._even(_SCAN_BELOW, _SCAN_ABOVE)
        flow = self.flow(scan)
        rises = flow > 0
        layers = []
        for before in np.flatnonzero(rises[:-1] != rises[1:]):
            tolerance = _ROOT_TOLERANCE * self._gap
            fixed_point = brentq(self.flow, scan[before], scan[before + 1], xtol=tolerance)
            layers.append(self._layer(fixed_point, _AT_STABLE_POINT if rises[before] else _AT_KINK))
            layers.append(self._layer(fixed_point + w, _AT_KINK))

        slowest = abs(flow).argmin()
        if (flow >= 0).all() and 0 < slowest < len(scan) - 1:
            bottleneck = minimize_scalar(
                self.flow,
                bounds=(scan[slowest - 1], scan[slowest + 1]),
                options={"xatol": _MINIMUM_TOLERANCE * self._gap},
            )
            layers.append(self._layer(bottleneck.x, _AT_BOTTLENECK))

        if rises[-1]:
            # A slow flow over the threshold means a stable point about that far above it.
            finest = flow[-1] / self._gap / _CELLS_IN_FEATURE
            layers.append(self._layer(self.v_t, min(max(finest, _AT_STABLE_POINT), 1.0)))
        return layers

    def _graded_toward(self, layer: _BoundaryLayer) -> list[_ProposedEdge]:
        """Edges at the centre, and at distances from it that double."""
        whole = self.v_t - self.floor
        # The even cells below the reset may be very wide, so its grading goes all the way.
        reach = whole if layer.centre == self.v_r else min(whole, self._gap) / _GRADED_PART
        proposals = [_ProposedEdge(min(layer.width, reach) / _CENTRE_PRIORITY, layer.centre)]
        for distance in layer.width * 2.0 ** np.arange(np.log2(reach / layer.width)):
            cell_size = min(distance, self._gap / CELLS_ABOVE)
            proposals.append(_ProposedEdge(cell_size, layer.centre - distance))
            proposals.append(_ProposedEdge(cell_size, layer.centre + distance))
        return proposals
