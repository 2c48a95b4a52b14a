"""The rates at which flow, noise and jumps move the voltage from cell to cell."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._types import Array
from .markov import Moves

_LARGEST_PECLET = 800  # exprel is infinite from here on, and the noise's share 0
_LEAST_NOISE = 1e-300  # keeps the Peclet number defined at D = 0


class Transport(NamedTuple):
    """What one kind of input does: its ``moves``, and its rates of ``firing`` [overshoot, cell]."""

    moves: Moves
    firing: Array


def centres_of(edges: Array) -> Array:
    """The middle of each cell."""
    return (edges[:-1] + edges[1:]) / 2


def shares(places: Array, values: Array) -> Array:
    """[place, value]: a unit mass on the two nearest places, with its mean at the value."""
    indices = np.arange(len(places))
    fractional_index = np.interp(values, places, indices)
    return np.maximum(1 - abs(indices[:, None] - fractional_index), 0)


def by_flow_and_noise(edges: Array, flow: Array, D: float) -> Transport:
    """The Scharfetter-Gummel rates between neighbours, for the ``flow`` at each cell's top edge.

    Between centres at the distance ``d``, the flux is the upwind one plus the difference of the
    densities times ``(D/d) P/(exp(P) - 1)``, with the Peclet number ``P = abs(flow) d/D``. That is
    exact for a constant flow. The density is 0 at the threshold, and there is no overshoot.
    """
    widths = np.diff(edges)
    distance = np.diff(centres_of(edges), append=edges[-1])
    peclet = np.minimum(abs(flow) * distance / (D + _LEAST_NOISE), _LARGEST_PECLET)
    diffusive = D / distance / exprel(peclet)
    up = (np.maximum(flow, 0) + diffusive) / widths
    down = (np.maximum(-flow, 0) + diffusive)[:-1] / widths[1:]

    cells = np.arange(len(widths))
    upward = Moves(up[:-1], start=cells[:-1], end=cells[1:])
    downward = Moves(down, start=cells[1:], end=cells[:-1])
    firing = np.zeros((1, len(cells)))
    firing[0, -1] = up[-1]
    return Transport(Moves.joined(upward, downward), firing)


def by_jumps(edges: Array, overshoots: Array, w: float, rate: float) -> Transport:
    """Jumps of size ``w``, from a mass that is even within each cell.

    The cells are cut into pieces, each of which lands in one cell or above the threshold. What
    would land below the lowest cell lands in it.
    """
    cells = len(edges) - 1
    origins = edges - w  # from where a jump lands on each edge
    cuts = np.union1d(edges, origins[(origins > edges[0]) & (origins < edges[-1])])
    start = np.searchsorted(edges, cuts[:-1], "right") - 1
    end = np.maximum(np.searchsorted(origins, cuts[:-1], "right") - 1, 0)
    rates = rate * np.diff(cuts) / np.diff(edges)[start]

    fires = end >= cells
    overshoot = centres_of(cuts)[fires] - origins[-1]
    firing = np.zeros((len(overshoots), cells))
    firing[:, start[fires]] = shares(overshoots, overshoot) * rates[fires]
    return Transport(Moves(rates[~fires], start[~fires], end[~fires]), firing)
