"""Recall by the largest summed weights, which are Gaussian for targets and for non-targets.

See the paper's section "Recall". ``N`` is the standard normal distribution function.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._errors import ConvergenceError
from .traces import FadingPair, TraceMoments

#: The accuracy that defines the capacity: there are as many false alarms as hits.
CRITERION = 0.5

_LEAST_VARIANCE = 1e-300  # in place of 0, so that equal weights tie and recall is at chance
_FIRST_STEP = 8.0  # standard deviations; the bisection reaches twice as far, where N is 0 or 1
_BISECTIONS = 44  # they leave the threshold within 1e-12 standard deviations
_OCTAVES = 50  # of ages searched; a float still counts single episodes at 2**50
_AGES_AT_ONCE = 129  # each round of the search narrows its bracket 128-fold


class _Separation(NamedTuple):
    """The targets' summed weight in standard deviations of the non-targets', as [age]."""

    lead: np.ndarray  # of their mean over that of the non-targets
    width: np.ndarray  # their standard deviation


def _separation(sums: TraceMoments) -> _Separation:
    deviation = np.sqrt(np.maximum(sums.variance, _LEAST_VARIANCE))
    lead = sums.excess_mean[:, 1] - sums.excess_mean[:, 0]
    return _Separation(lead=lead / deviation[:, 0], width=deviation[:, 1] / deviation[:, 0])


def accuracy(sums: TraceMoments, f_s: float) -> np.ndarray:
    """The share of targets among the fraction ``f_s`` of neurons with the largest sums, as [age].

    It is ``N(-z)``, where the threshold lies ``z`` of the targets' standard deviations above their
    mean. As many neurons pass it as there are targets, so misses equal false alarms::

        f_s N(z) = (1 - f_s) N(-lead - width z)
    """
    lead, width = _separation(sums)
    z = np.zeros(len(lead))
    step = _FIRST_STEP
    for _ in range(_BISECTIONS):
        misses = f_s * ndtr(z)
        false_alarms = (1 - f_s) * ndtr(-lead - width * z)
        z += np.where(misses < false_alarms, step, -step)
        step /= 2
    return ndtr(-z)


def capacity(pair: FadingPair, f_s: float) -> int:
    """The age nearest to where the accuracy falls through 0.5, or 0 if it is never that high."""
    return max(round(unrounded_capacity(pair, f_s)), 0)


def unrounded_capacity(pair: FadingPair, f_s: float) -> float:
    """The age at which the accuracy, joined by straight lines, falls through 0.5.

    If there is none, this is the early accuracy minus 0.5, which still guides an optimiser.
    """
    # At an accuracy of 0.5, z is 0. The lead alone then decides: f_s / 2 = (1 - f_s) N(-lead).
    needed_lead = -ndtri(f_s / (2 * (1 - f_s)))

    def last_recalled(ages: np.ndarray) -> int:
        """The index of the last of these ages with that lead, or -1."""
        recalled = _separation(pair.sums(ages)).lead >= needed_lead
        return int(np.flatnonzero(recalled).max(initial=-1))

    ages = np.array([0, *(2**octave for octave in range(_OCTAVES + 1))])
    index = last_recalled(ages)
    if index < 0:
        early_accuracy = accuracy(pair.sums(ages[:1]), f_s)[0]
        return float(early_accuracy - CRITERION)
    if index == len(ages) - 1:
        raise ConvergenceError(f"The accuracy is still above 0.5 after {ages[-1]:.0e} episodes.")

    while ages[index + 1] - ages[index] > 1:
        between = np.linspace(ages[index], ages[index + 1], _AGES_AT_ONCE)
        ages = np.unique(between.round().astype(int))
        index = last_recalled(ages[:-1])
    after, before = accuracy(pair.sums(ages[[index + 1, index]]), f_s)
    return float(ages[index] + np.interp(CRITERION, [after, before], [1, 0]))
