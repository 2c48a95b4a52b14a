"""Steps of the weights that are as long as their accuracy allows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array
from .anchor import AllWeights, Anchor
from .blend import Blend
from .rates import CLASSES, QUIET
from .stepping import step

_STEP_CHANGE = 0.04  # relative, of a rate or of the weights, in one step
_MOST_WIDENING = 0.4  # in one step, of the logarithm of a window's width
_MOST_PILING = 1e-3  # in one step, of a density's mass
# The next step aims at _SAFETY of the change allowed, within these factors of the last one.
_SAFETY, _SHRINKAGE, _GROWTH = 0.8, 0.05, 2
_STRETCH = 1.1  # a step grows by up to this factor, rather than leave a sliver
_REFUSALS = 20  # shortened steps, before the weights count as leaving their rule's range
_MOST_STEPS = 1000  # between two anchors


def rate_change(before: Array, after: Array) -> float:
    """The largest relative change of a population's rates, as a root mean square over classes."""
    size = np.sqrt(before**2 @ CLASSES.shares) + QUIET
    return float((np.sqrt((after - before) ** 2 @ CLASSES.shares) / size).max(initial=0))


def weight_change(before: AllWeights, after: AllWeights) -> float:
    """The largest change of a projection's means and spreads, against the size of its weights."""
    changes = [0.0]
    for index, old in before.items():
        new, shares = after[index].densities, old.kinds.shares
        moved = (new.means - old.densities.means) ** 2
        moved += (np.sqrt(new.variances) - np.sqrt(old.densities.variances)) ** 2
        changes.append(np.sqrt(shares @ moved) / old.size)
    return float(max(changes))


def _widening(before: AllWeights, after: AllWeights) -> float:
    """The largest change of the logarithm of a window's width."""
    ratios = [np.diff(after[i].densities.ends) / np.diff(before[i].densities.ends) for i in before]
    return max((float(abs(np.log(ratio)).max()) for ratio in ratios), default=0.0)


def _piling(before: AllWeights, after: AllWeights) -> float:
    """The most mass that has run into the end of a window, which should have made way for it."""
    gains = [
        after[index].densities.piled(old.bounds) - old.densities.piled(old.bounds)
        for index, old in before.items()
    ]
    return max((float(gain.max()) for gain in gains), default=0.0)


class Waypoint(NamedTuple):
    """The weights at a time, and the length of the step to try from there."""

    t: float
    weights: AllWeights
    h: float


def between(start: Waypoint, end: Waypoint, t: float) -> AllWeights:
    """The weights at a time within one step."""
    share = (t - start.t) / (end.t - start.t)
    return {i: own.blended(end.weights[i], share) for i, own in start.weights.items()}


def _strain(anchor: Anchor, before: AllWeights, after: AllWeights) -> float:
    """The largest change in a step, as a share of what is allowed."""
    rates_moved = rate_change(anchor.rates_at(before), anchor.rates_at(after))
    changes = np.array([rates_moved, weight_change(before, after)]) / _STEP_CHANGE
    of_cells = _widening(before, after) / _MOST_WIDENING, _piling(before, after) / _MOST_PILING
    strain = np.append(changes, of_cells).max()
    return float(strain) if np.isfinite(strain) else np.inf


def steps(blend: Blend, point: Waypoint, stop: float, longest: float) -> Iterator[Waypoint]:
    """The ends of steps that change little enough, from a point to the time ``stop``."""
    (t, weights, h), refusals = point, 0
    for _ in range(_MOST_STEPS):
        if t >= stop:
            return
        h = min(h, longest)
        end = stop if t + _STRETCH * h >= stop else t + h
        if end == t:
            break
        try:
            with np.errstate(all="ignore"):  # a step that is far too long may overflow
                after = step(blend, weights, end - t)
                strain = _strain(blend.first, weights, after)
        except OutOfRange:  # or reach weights at which the rule has no value
            if (refusals := refusals + 1) > _REFUSALS:
                raise
            strain = np.inf
        # A step that the stop cut short says little about a longer one.
        aim = (end - t) * max(_SAFETY / max(strain, 1e-9), _SHRINKAGE)
        h = min(aim, max(h, _GROWTH * (end - t)))
        if strain <= 1:
            t, weights = end, after
            yield Waypoint(t, weights, h)
    raise ConvergenceError("The weights change too fast to be followed.")
