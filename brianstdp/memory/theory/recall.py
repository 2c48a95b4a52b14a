"""Recall by the largest summed weights, which are Gaussian for targets and for non-targets."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from ..._errors import ConvergenceError

#: From ages to the mean and the variance of the summed weight, each as [age, target].
Sums = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _standardised(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The targets' lead and their width, in units of the non-targets' width."""
    width = np.sqrt(np.maximum(variance, 1e-300))  # equal weights tie, which is chance
    return (mean[:, 1] - mean[:, 0]) / width[:, 0], width[:, 1] / width[:, 0]


def accuracy(mean: np.ndarray, variance: np.ndarray, f_s: float) -> np.ndarray:
    """The share of targets among the fraction ``f_s`` of neurons with the largest sums."""
    lead, width = _standardised(mean, variance)
    # Bisect the threshold, in the targets' standard units, until misses equal false alarms.
    z, step = np.zeros(len(lead)), 8.0
    for _ in range(44):
        z += np.where(f_s * ndtr(z) < (1 - f_s) * ndtr(-lead - width * z), step, -step)
        step /= 2
    return ndtr(-z)


def capacity(sums: Sums, f_s: float) -> int:
    """The age nearest to where the accuracy falls through 0.5, or 0 if it is never that high."""
    return max(round(crossing(sums, f_s)), 0)


def crossing(sums: Sums, f_s: float) -> float:
    """That age before rounding. If there is none, the early accuracy minus 0.5."""
    # At 0.5 the threshold is the targets' mean, so their lead alone decides the side.
    needed = -ndtri(f_s / (2 * (1 - f_s)))

    def last_recalled(ages: np.ndarray) -> int:
        return int(np.flatnonzero(_standardised(*sums(ages))[0] >= needed).max(initial=-1))

    ages = np.array([0, *(2**k for k in range(51))])
    index = last_recalled(ages)
    if index < 0:
        return float(accuracy(*sums(ages[:1]), f_s)[0] - 0.5)
    if index == len(ages) - 1:
        raise ConvergenceError(f"The accuracy is still above 0.5 after {ages[-1]:.0e} episodes.")
    while ages[index + 1] - ages[index] > 1:
        ages = np.unique(np.linspace(ages[index], ages[index + 1], 129).round().astype(int))
        index = last_recalled(ages[:-1])
    after, before = accuracy(*sums(ages[[index + 1, index]]), f_s)
    return float(ages[index] + np.interp(0.5, [after, before], [1, 0]))
