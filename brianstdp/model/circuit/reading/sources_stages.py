"""The slow part of the sources' rates: stages, within each of which they are nearly stationary.

Rates that switch a few times give the stages exactly. Otherwise the most uneven stage is split
where its mean changes most (binary segmentation), until all are even. A rate that swings too often
for that is left to the spectra.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, periodogram
from scipy.signal.windows import hann

from ...._types import Array
from ..parts import Distribution
from .sources_activity import Activity, SpikeCourse

_BINS = 20_000
# What remains in a Hann window of this share of the run is slow: periods beyond half its length.
_WINDOW_SHARE, _SHORTEST_WINDOW = 1 / 50, 0.4
_WINDOWS_IN_STAGE = 4  # a short stage is seen through a window up to so many times shorter
_NOISE_BAND = 2, 10  # in cycles for each window; there a spectrum shows what chance leaves in one
_HANN_BANDWIDTH = 1.5
_QUIET = 0.1  # changes of a rate count against at least this share of its mean over the run
# Stages are split down to the first unevenness, and beyond the first number only for the second.
_EVEN, UNEVEN = 0.015, 0.05
_USUAL_STAGES, _MOST_STAGES = 20, 50
_MOST_SWITCHES = 100  # of a rate that is uneven; one that is not has the usual number
_WORTHWHILE = 1.3  # if the stages run out, further ones must have cut the unevenness by this factor
_PEAK_TO_SPREAD = 3  # a brief change counts as a spread that is so many times smaller
_PEAK_BY_CHANCE = 8  # standard deviations
_RATE_CLASSES = 4
_SAME_RATE = 0.01  # relative; a smaller spread of rates needs no classes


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


def _unevenness(rate: Array, window: int, least_rate: float, counting: float) -> float:
    """The relative spread of a rate's slow part, or 0 if chance explains it.

    ``counting`` is the variance, for each hertz, that the counting of spikes gives one bin.
    """
    if len(rate) <= window + 1 or window < 2 * _NOISE_BAND[1] or not rate.any():
        return 0.0
    taper = hann(window)
    slow = fftconvolve(rate, taper / taper.sum(), "valid")
    cycles, power = periodogram(rate, fs=window, window="hann")
    band = power[(cycles >= _NOISE_BAND[0]) & (cycles <= _NOISE_BAND[1])]
    # The median passes over rhythms. It is log(2) of the mean, and this spectrum is one-sided.
    by_chance = np.median(band) / np.log(2) * _HANN_BANDWIDTH / 2
    by_chance = max(by_chance, counting * rate.mean() * _HANN_BANDWIDTH / window)
    margin = 1.5 + 8 * np.sqrt(window / len(rate))  # for the errors of both estimates
    peak = abs(slow - slow.mean()).max()
    if slow.var() < margin * by_chance and peak**2 < _PEAK_BY_CHANCE**2 * by_chance:
        return 0.0
    return float(max(slow.std(), peak / _PEAK_TO_SPREAD) / max(rate.mean(), least_rate))


def _best_split(rate: Array) -> int:
    """Where two constants fit best."""
    before = np.arange(1, len(rate))
    gain = np.cumsum(rate - rate.mean())[:-1] ** 2 / (before * (len(rate) - before))
    return int(before[gain.argmax()])


def _round_width(steps: int) -> int:
    """Steps in a bin: 1, 2 or 5 times a power of ten, so that round times are edges."""
    widths = np.outer(10 ** np.arange(15), [1, 2, 5]).ravel()
    return int(widths[np.searchsorted(widths, steps / _BINS)])


class _SlowRates:
    """The rates of the sources that vary, in fine bins from the step ``first`` on."""

    def __init__(self, courses: Mapping[int, Activity], first: int, last: int) -> None:
        self._courses, self._first, self._width = courses, first, _round_width(last - first)
        self._rates = {k: each.population(first, last, self._width) for k, each in courses.items()}
        self._bin = self._width * next(iter(courses.values())).dt
        self._shortest = _SHORTEST_WINDOW / self._bin
        self._longest = max((last - first) * _WINDOW_SHARE / self._width, self._shortest)

    def unevenness(self, source: int, bins: slice = slice(None)) -> float:
        """Of one source."""
        course, rate = self._courses[source], self._rates[source]
        shortest = max(self._longest / _WINDOWS_IN_STAGE, self._shortest)
        window = round(np.clip(len(rate[bins]) / _WINDOWS_IN_STAGE, shortest, self._longest))
        counting = 1 / (course.size * self._bin) if isinstance(course, SpikeCourse) else 0.0
        return _unevenness(rate[bins], window, _QUIET * rate.mean(), counting)

    def stretch(self, start: int, end: int) -> _Stretch:
        """Between two steps."""
        bins = slice(-((self._first - start) // self._width), (end - self._first) // self._width)
        unevenness, source = max((self.unevenness(source, bins), source) for source in self._rates)
        split = bins.start + _best_split(self._rates[source][bins]) if unevenness else 0
        return _Stretch(unevenness, source, self._first + split * self._width)


def find_stages(courses: Mapping[int, Activity], first: int, last: int) -> Staging:
    """The stages of these sources between two steps."""
    courses = {source: course for source, course in courses.items() if course.varies}
    if not courses:
        return Staging([first, last])
    slow, edges = _SlowRates(courses, first, last), {first, last}
    for source, course in courses.items():
        most = _MOST_SWITCHES if slow.unevenness(source) > UNEVEN else _USUAL_STAGES
        more = edges.union(course.switches(first, last, most))
        edges = more if len(more) - 2 <= most else edges

    stages, tried = {ends: slow.stretch(*ends) for ends in pairwise(sorted(edges))}, []
    while True:
        (start, end), worst = max(stages.items(), key=lambda item: item[1].unevenness)
        tried.append(Staging([first, *sorted(end for _, end in stages)], *worst[:2]))
        if worst.unevenness <= _EVEN:
            return tried[-1]
        if len(stages) >= (_MOST_STAGES if worst.unevenness > UNEVEN else _USUAL_STAGES):
            least = min(each.unevenness for each in tried)
            good_enough = min(_WORTHWHILE * least, UNEVEN if least <= UNEVEN else np.inf)
            return next(each for each in tried if each.unevenness <= good_enough)
        del stages[start, end]
        stages |= {ends: slow.stretch(*ends) for ends in pairwise([start, worst.split, end])}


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
