"""What one short run of the copies gives, and the weights with which it is made."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import CopiedBundle, Layout

#: Each half of a burst has so many windows of equal length.
WINDOWS = 4
#: The first seconds of the copies, in which they may still differ from their steady state.
OUTSET = 0.2
#: The weights [synapse] of each bundle.
Weights = list[Array]
# Single weights are spread by at least this share of their size, so that their effect shows.
_LEAST_SPREAD = 0.1


class HalfBurst(NamedTuple):
    """Under held ``weights``: the ``counts`` [window, train], and each bundle's ``changes``.

    These are [window, synapse]. ``trains`` and ``steps`` are [spike], from the half's start on.
    """

    weights: Weights
    counts: Array
    changes: list[Array]
    trains: Array
    steps: Array


class Burst(NamedTuple):
    """Two halves, whose weights are nudged in opposite directions. A ``window`` is in seconds.

    ``settling`` is the time that the copies ran before each half.
    """

    halves: tuple[HalfBurst, HalfBurst]
    window: float
    settling: float

    @property
    def half_time(self) -> float:
        """The measured time of one half."""
        return WINDOWS * self.window

    @property
    def events(self) -> float:
        """How many of the changes ``x`` matter: ``(sum x**2)**2/sum x**4``, over all bundles."""
        total = 0.0
        for changes in zip(*(half.changes for half in self.halves), strict=True):
            if largest := abs(np.array(changes)).max():
                squares = (np.ravel(changes) / largest) ** 2
                total += squares.sum() ** 2 / (squares @ squares)
        return total or np.inf


def size_of(w: Array) -> float:
    """The root mean square of some weights."""
    return float(np.sqrt(w @ w / len(w)))


def nudged(
    layout: Layout, weights: Weights, shares: list[float], random: np.random.Generator
) -> tuple[Weights, Weights]:
    """The weights for the two halves of a burst.

    All weights of a bundle onto one copy are scaled together, typically by its one of the
    ``shares``. That shows how the rate depends on the weights, and the drift on the rate.
    """
    up, down = [], []
    for bundle, w, share in zip(layout.bundles, weights, shares, strict=True):
        nudge = _single_nudges(w, random)
        if bundle.acts:
            nudge += share * _target_nudges(bundle, random)
        up.append(np.clip(w * (1 + nudge), bundle.low, bundle.high))
        down.append(np.clip(w * (1 - nudge), bundle.low, bundle.high))
    return up, down


def _even_spread(count: int, random: np.random.Generator) -> Array:
    """Evenly spaced values with mean 0 and variance 1, in a random order."""
    return (random.permutation(count) - (count - 1) / 2) * np.sqrt(12) / count


def _single_nudges(w: Array, random: np.random.Generator) -> Array:
    size = size_of(w)
    lacking = _LEAST_SPREAD**2 - w.var() / size**2 if size else 0.0
    return np.sqrt(max(lacking, 0.0)) * _even_spread(len(w), random)


def _target_nudges(bundle: CopiedBundle, random: np.random.Generator) -> Array:
    targets = np.flatnonzero(np.bincount(bundle.post))
    nudges = np.zeros(targets[-1] + 1)
    nudges[targets] = _even_spread(len(targets), random)
    return nudges[bundle.post]
