"""When the weights have forgotten how they started."""

import math

import numpy as np

from ..._types import Array

_TOLERANCE = 0.01  # of a moment's stationary value
_SIGMAS = 3.5
_FEWEST = 8  # episodes in which a drift can be told from noise


def settled_after(episodes: Array, values: Array) -> float:
    """The episode from which a moment of the weights is stationary; it may lie beyond the run.

    This is 0 where no drift stands out from the moment's own wandering, and infinite where a drift
    shows no sign of ending.
    """
    found, known = 0.0, np.isfinite(values)
    # A fast transient can hide a slow one, so what follows each is looked at again.
    while (later := known & (episodes >= found)).sum() >= _FEWEST:
        start = episodes[later][0]
        if not (wait := _transient(episodes[later] - start, values[later])):
            break
        found = start + wait
    return found


def _transient(t: Array, values: Array) -> float:
    """How long the exponential that fits best needs to fall within the tolerance."""
    if not np.ptp(values) > _TOLERANCE * abs(values).max() / 10:
        return 0.0
    taus = np.geomspace(0.5, 10 * t[-1], 80)
    shapes = np.exp(-t / taus[:, np.newaxis])
    shapes -= shapes.mean(1, keepdims=True)
    overlaps, norms = shapes @ (values - values.mean()), (shapes**2).sum(1)
    best = np.argmax(overlaps**2 / np.maximum(norms, 1e-300))
    tau, amplitude = taus[best], overlaps[best] / norms[best]
    # What relaxes over tau also sums the kicks of about as many episodes. With these factors, a
    # stationary Ornstein-Uhlenbeck process raises an alarm in under 1% of runs.
    memory = 4 / 3 * tau
    kicks = np.diff(values - amplitude * shapes[best]) / np.sqrt(np.diff(t))
    wandering = math.sqrt((kicks**2).mean() * max(1, -memory * math.expm1(-t[-1] / memory)))
    seen = abs(amplitude * math.expm1(-t[-1] / tau))
    # The kicks of a short run are themselves uncertain.
    if seen <= _SIGMAS * (1 + _FEWEST / len(t)) * wandering:
        return 0.0
    end = abs(values.mean() + amplitude * shapes[best, -1])
    if abs(amplitude) <= (allowed := _TOLERANCE * max(end, 1e-3 * abs(values).max())):
        return 0.0
    return (
        math.inf if best == len(taus) - 1 else math.ceil(tau * math.log(abs(amplitude) / allowed))
    )
