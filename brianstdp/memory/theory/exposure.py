"""The search for the time for which to show a pair so that the capacity is greatest."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model import Model
from .fading import fading_pair
from .recall import unrounded_capacity
from .variations import errors_at

_SCAN_RATIO = 1.6  # of neighbouring times in the scan; the peak is several times as wide
_PAST_THE_PEAK = 2  # the scan ends once the capacity has fallen by this factor
_PRECISION = 1e-3  # of the optimal time, relative


class CapacityPeak(NamedTuple):
    """The best time within a range."""

    T: float
    edge: str | None  # "lower" or "upper", if it is an end of the range


def _capacity_at(model: Model, method: str, T: float) -> float:
    """The capacity before rounding, which is continuous in ``T``."""
    with errors_at(f"T = {T:.4g}"):
        pair, _ = fading_pair(model.replace(T=T), method)
        return unrounded_capacity(pair, model.f_s)


def _scan(capacity_at: Callable[[float], float], times: np.ndarray) -> list[float]:
    """The capacities at the first of ``times``, until they are well past a peak."""
    capacities = []
    for T in times:
        capacities.append(capacity_at(T))
        highest = max(capacities)
        if highest > 0 and highest > _PAST_THE_PEAK * capacities[-1]:
            break
    return capacities


def first_peak(model: Model, method: str, T_range: np.ndarray) -> CapacityPeak:
    """Scan a geometric series of times, then search between the neighbours of the best."""
    from scipy.optimize import minimize_scalar  # slow to import

    capacity_at = partial(_capacity_at, model, method)
    log_low, log_high = np.log(T_range)
    count = 2 + int((log_high - log_low) / np.log(_SCAN_RATIO))
    times = np.geomspace(T_range[0], T_range[1], count)
    capacities = _scan(capacity_at, times)

    best, last = int(np.argmax(capacities)), count - 1
    neighbours = times[[max(best - 1, 0), min(best + 1, last)]]
    search = minimize_scalar(
        lambda log_T: -capacity_at(np.exp(log_T)),
        bounds=np.log(neighbours),
        method="bounded",
        options={"xatol": _PRECISION},
    )
    if -search.fun > capacities[best]:
        return CapacityPeak(float(np.exp(search.x)), edge=None)
    return CapacityPeak(float(times[best]), edge={0: "lower", last: "upper"}.get(best))
