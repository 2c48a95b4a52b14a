"""When the weights have forgotten how they started. See "The burn-in" in docs/results.md."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array

_TOLERANCE = 0.01  # of a moment's stationary value
_NEAR_ZERO = 1e-3  # of its largest value: stands in for a stationary value that is smaller
_FEWEST = 8  # episodes in which a drift can be told from noise

# With these two, a stationary Ornstein-Uhlenbeck process raises an alarm in under 1% of runs.
_SIGMAS = 3.5
_MEMORY_PER_TAU = 4 / 3

# The time constants that the fit tries: from less than an episode to far beyond the run.
_SHORTEST_TAU = 0.5
_LONGEST_TAU = 10  # times the run
_TAUS = 80
_TINY = 1e-300  # keeps a flat curve from dividing by zero


class _Relaxation(NamedTuple):
    """A least-squares fit of ``constant + amplitude*exp(-t/tau)``."""

    tau: float
    amplitude: float
    curve: Array  # the fit at each time, less its mean
    endless: bool  # no time constant that was tried is long enough


def settled_after(episodes: Array, values: Array) -> float:
    """The episode from which a moment of the weights is stationary; it may lie beyond the run.

    This is 0 where no drift stands out from the moment's own wandering, and infinite where a drift
    shows no sign of ending.
    """
    known = np.isfinite(values)
    settled = 0.0
    # A fast transient can hide a slow one, so what follows each is looked at again.
    while True:
        later = known & (episodes >= settled)
        if later.sum() < _FEWEST:
            return settled
        start = episodes[later][0]
        wait = _transient(episodes[later] - start, values[later])
        if wait == 0:
            return settled
        settled = start + wait


def _transient(t: Array, values: Array) -> float:
    """How long the exponential that fits best needs to fall within the tolerance.

    That is ``tau log(|amplitude|/allowed)``, for times ``t`` in episodes that begin at 0.
    """
    largest = abs(values).max()
    if not np.ptp(values) > _TOLERANCE * largest / 10:  # far too flat to matter
        return 0.0
    fit = _best_relaxation(t, values)
    change = abs(fit.amplitude * math.expm1(-t[-1] / fit.tau))
    # The kicks of a short run are themselves uncertain.
    sigmas = _SIGMAS * (1 + _FEWEST / len(t))
    if change <= sigmas * _wandering(t, values - fit.curve, fit.tau):
        return 0.0
    last_value = abs(values.mean() + fit.curve[-1])
    allowed = _TOLERANCE * max(last_value, _NEAR_ZERO * largest)
    if abs(fit.amplitude) <= allowed:
        return 0.0
    if fit.endless:
        return math.inf
    return math.ceil(fit.tau * math.log(abs(fit.amplitude) / allowed))


def _best_relaxation(t: Array, values: Array) -> _Relaxation:
    """For a given ``tau`` the fit is linear, so each of a range of them is tried.

    With the centred exponential ``e`` and the centred values ``y``, the amplitude is ``e.y/e.e``,
    and it lowers the sum of squares by ``(e.y)**2/e.e``.
    """
    taus = np.geomspace(_SHORTEST_TAU, _LONGEST_TAU * t[-1], _TAUS)
    shapes = np.exp(-t / taus[:, np.newaxis])  # [tau, time]
    shapes -= shapes.mean(axis=1, keepdims=True)
    overlaps = shapes @ (values - values.mean())
    norms = (shapes**2).sum(axis=1)
    best = int(np.argmax(overlaps**2 / np.maximum(norms, _TINY)))
    amplitude = overlaps[best] / norms[best]
    return _Relaxation(taus[best], amplitude, amplitude * shapes[best], endless=best == _TAUS - 1)


def _wandering(t: Array, residuals: Array, tau: float) -> float:
    """How far the moment strays by chance in this run, as a standard deviation.

    What relaxes over ``tau`` sums the random kicks of about as many episodes. Its variance is the
    mean square kick times ``memory*(1 - exp(-t/memory))``, and at least that of one kick.
    """
    kicks = np.diff(residuals) / np.sqrt(np.diff(t))
    memory = _MEMORY_PER_TAU * tau
    summed_kicks = max(1, -memory * math.expm1(-t[-1] / memory))
    return math.sqrt((kicks**2).mean() * summed_kicks)
