"""The slow part of the sources' rates: stages, within each of which they are nearly stationary.

Rates that switch a few times give the stages exactly. Otherwise the most uneven stage is split
where its mean changes most (binary segmentation), until all are even.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, periodogram
from scipy.signal.windows import hann

from ...._types import Array
from ..parts import Distribution
from .sources_activity import Activity

_BINS = 20_000
# What remains in a Hann window of this share of the run is slow: periods beyond half its length.
_WINDOW_SHARE, _SHORTEST_WINDOW = 1 / 50, 0.4
_NOISE_BAND = 2, 10  # in cycles for each window; there a spectrum shows what chance leaves in one
_HANN_BANDWIDTH = 1.5
_QUIET = 0.1  # changes of a rate count against at least this share of its mean over the run
# Stages are split down to the first unevenness, and beyond the first number only for the second.
_EVEN, UNEVEN = 0.015, 0.05
_USUAL_STAGES, _MOST_STAGES = 20, 50
_RATE_CLASSES = 4
_SAME_RATE = 1e-6  # relative


class _Stretch(NamedTuple):
    """The relative spread of the slow rate of the most uneven ``source``, and where to split."""

    unevenness: float
    source: int
    split: int


class Staging(NamedTuple):
    """The steps at which stages meet, with both ends, and the largest unevenness that is left."""

    edges: list[int]
    unevenness: float = 0.0
    source: int = 0


def _unevenness(rate: Array, window: int, least_rate: float) -> float:
    """The relative spread of a rate's slow part, or 0 if its fast part explains that by chance."""
    if len(rate) <= window + 1 or window < 2 * _NOISE_BAND[1] or not rate.any():
        return 0.0
    taper = hann(window)
    slow = fftconvolve(rate, taper / taper.sum(), "valid")
    cycles, power = periodogram(rate, fs=window, window="hann")
    band = power[(cycles >= _NOISE_BAND[0]) & (cycles <= _NOISE_BAND[1])]
    # The median passes over rhythms. It is log(2) of the mean, and this spectrum is one-sided.
    by_chance = np.median(band) / np.log(2) * _HANN_BANDWIDTH / 2
    margin = 1.5 + 8 * np.sqrt(window / len(rate))  # for the errors of both estimates
    is_real = slow.var() > margin * by_chance
    return float(slow.std() / max(rate.mean(), least_rate)) if is_real else 0.0


def _best_split(rate: Array) -> int:
    """Where two constants fit best."""
    before = np.arange(1, len(rate))
    gain = np.cumsum(rate - rate.mean())[:-1] ** 2 / (before * (len(rate) - before))
    return int(before[gain.argmax()])


def _round_width(steps: int) -> int:
    """Steps in a bin: 1, 2 or 5 times a power of ten, so that round times are edges."""
    widths = np.outer(10 ** np.arange(15), [1, 2, 5]).ravel()
    return int(widths[np.searchsorted(widths, steps / _BINS)])


def find_stages(courses: Sequence[Activity], first: int, last: int) -> Staging:
    """The stages of these sources between two steps."""
    varying = [index for index, course in enumerate(courses) if course.varies]
    if not varying:
        return Staging([first, last])
    edges = {first, last}
    for index in varying:
        edges.update(courses[index].switches(first, last, _MOST_STAGES - len(edges) + 1))
    width = _round_width(last - first)
    rates = {index: courses[index].population(first, last, width) for index in varying}
    steps = max((last - first) * _WINDOW_SHARE, _SHORTEST_WINDOW / courses[0].dt)
    window = round(steps / width)

    def examined(start: int, end: int) -> _Stretch:
        bins = slice(-((first - start) // width), (end - first) // width)
        unevenness, source = max(
            (_unevenness(rate[bins], window, _QUIET * rate.mean()), index)
            for index, rate in rates.items()
        )
        split = bins.start + _best_split(rates[source][bins]) if unevenness else 0
        return _Stretch(unevenness, source, first + split * width)

    stages = {ends: examined(*ends) for ends in pairwise(sorted(edges))}
    while True:
        (start, end), worst = max(stages.items(), key=lambda item: item[1].unevenness)
        allowed = _EVEN if len(stages) < _USUAL_STAGES else UNEVEN
        if worst.unevenness <= allowed or len(stages) >= _MOST_STAGES:
            return Staging([first, *sorted(end for _, end in stages)], *worst[:2])
        del stages[start, end]
        stages |= {ends: examined(*ends) for ends in pairwise([start, worst.split, end])}


def rate_classes(rates: Array, lengths: Array) -> tuple[list[Distribution], float]:
    """For each stage, a few classes that stand for the ``rates`` [stage, neuron].

    A neuron stays in its class, which its mean over the stages' ``lengths`` decides. The second
    result is the spread of rates that the classes miss, relative to the mean rate.
    """
    means, overall = rates.mean(axis=1), np.average(rates, axis=0, weights=lengths)
    offsets, classes = overall - overall.mean(), Distribution.at(0.0)
    slopes = np.zeros(len(rates))
    if offsets.std() > _SAME_RATE * overall.mean():
        everyone = Distribution(offsets, np.full(len(offsets), 1 / len(offsets)))
        classes, slopes = everyone.condensed(_RATE_CLASSES), rates @ offsets / (offsets @ offsets)
    missed = (rates - means[:, None] - np.outer(slopes, offsets)).var(axis=1)
    values = np.maximum(means[:, None] + np.outer(slopes, classes.values), 0)
    spread = np.sqrt(np.average(missed, weights=lengths)) / (overall.mean() or 1.0)
    return [Distribution(each, classes.shares) for each in values], float(spread)
