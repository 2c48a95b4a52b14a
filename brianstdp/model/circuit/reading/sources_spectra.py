"""The fast part of the sources' activity within one stage: rhythms, and continuous spectra.

The mean of ``N`` neurons has the spectrum ``signal + U/N``. Each neuron's deviation from that mean
has the spectrum ``U (N - 1)/N``, which gives ``U`` and hence the signal.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline

from ...._types import Array
from ..parts import Rhythm
from .sources_activity import Activity, SpikeCourse

# Periodograms are averaged over bands, which are even below _BEND hertz and then grow.
_BEND, _BAND = 4.0, 0.06
_PRIVATE_STEPS, _PRIVATE_VALUES = 2**17, 2**24  # in one stretch of one neuron, and in all stages
_LEAST_WINDOW = 2**15
_LEAST_STRETCHES, _MOST_STRETCHES = 16, 1024
_LINE_HEIGHT = 50  # times the median nearby, which chance reaches once in 1e15
_NEARBY = 64  # frequencies
_LINE_WIDTH = 4  # frequencies to each side, beyond which a Hann window leaks 1e-5 of the power
_WEAKEST_LINE = 2e-3  # an amplitude, relative to the mean rate
_MOST_LINES = 16
_FOLLOWED = 50.0  # in hertz; neurons follow faster lines less, so those are the first to be smeared
_NEGLIGIBLE = 1e-5  # of the spectrum of Poisson spikes
_VOLLEY = 2e-3  # in seconds
_VOLLEY_BY_CHANCE = 8  # standard deviations of a count, and as many spikes


@dataclass(frozen=True)
class Banded:
    """A spectrum [f, ...] at the middles ``f`` of its bands."""

    f: Array
    values: Array

    def __call__(self, f: Array, /) -> Array:
        """At any frequencies, in hertz."""
        if len(self.f) == 1:
            return self.values[np.zeros(len(f), int)]
        return make_interp_spline(self.f, self.values, k=1)(np.clip(f, self.f[0], self.f[-1]))


class FastPart(NamedTuple):
    """What the sources do within a stage. A spectrum that is negligible is left out."""

    rhythms: tuple[Rhythm, ...]
    #: [f, source, source]
    signal: Banded | None
    #: By source. A rate's spectrum is without that of the Poisson spikes which it causes.
    private: dict[int, Banded]
    #: By source, the most spikes beyond its mean that a neuron adds to one volley.
    volleys: dict[int, float]


def _fast_length(most: int) -> int:
    """The longest stretch up to ``most`` steps whose Fourier transform is fast."""
    odd = np.outer(3 ** np.arange(4), 5 ** np.arange(7)).ravel()
    odd = odd[odd <= most]
    return int((odd * 2 ** np.log2(most // odd).astype(int)).max())


def _banded(power: Array, steps: int, dt: float) -> Banded:
    """The means over bands of a periodogram of ``steps`` steps, without the frequency 0."""
    resolution = 1 / (steps * dt)
    edges = _BEND * np.sinh(np.arange(0, np.arcsinh(0.5 / dt / _BEND), _BAND)) / resolution
    starts = np.unique(np.clip(edges.astype(int), 1, len(power) - 1))
    counts = np.diff(starts, append=len(power))
    return Banded((starts + (counts - 1) / 2) * resolution, np.add.reduceat(power, starts) / counts)


def _hann(transforms: Array) -> Array:
    """The transforms [source, f] as under a Hann window, at the same power of noise."""
    padded = np.pad(transforms, ((0, 0), (1, 1)), "reflect")
    padded[:, 1] = transforms[:, 1].real  # which takes away the mean under the window
    padded[:, 0] = padded[:, 0].conj()
    return (padded[:, 1:-1] - (padded[:, :-2] + padded[:, 2:]) / 2) / np.sqrt(1.5)


def _line_places(power: Array, weakest: float) -> Array:
    """The peaks of one periodogram that stand far above their surroundings."""
    if len(power) < 4 * _LINE_WIDTH:
        return np.zeros(0, int)
    blocks = np.pad(power, (0, -len(power) % _NEARBY), "reflect").reshape(-1, _NEARBY)
    floor = np.median(blocks, axis=1)
    floor[1:] = np.sqrt(floor[1:] * np.maximum(floor[1:], floor[:-1]))  # for a steep fall
    high = power > np.maximum(_LINE_HEIGHT * np.repeat(floor, _NEARBY)[: len(power)], weakest)
    places = 2 + np.flatnonzero(high[2:-1])
    return places[(power[places] >= power[places - 1]) & (power[places] > power[places + 1])]


def _take_lines(tapered: Array, means: Array, steps: int, dt: float) -> list[tuple[float, Array]]:
    """The strongest lines' frequencies and amplitudes. They are taken out of ``tapered``.

    A line that is ``x`` frequencies away shows in a Hann window as ``sinc(x)/(1 - x^2)``, so its
    two highest values tell where it lies (Grandke, 1983).
    """
    to_amplitude = 2 * np.sqrt(1.5) / steps
    candidates = []
    for source in np.flatnonzero(means):
        power = (abs(tapered[source]) * (to_amplitude / means[source])) ** 2
        places = _line_places(power, _WEAKEST_LINE**2)
        weight = power[places] / (1 + (places / (steps * dt * _FOLLOWED)) ** 2)
        candidates += [(weight[k], places[k], source) for k in np.argsort(-weight)[:_MOST_LINES]]
    lines: list[tuple[float, Array]] = []
    taken: list[int] = []
    for _, place, source in sorted(candidates, reverse=True):
        if len(taken) == _MOST_LINES or any(abs(place - other) < 2 for other in taken):
            continue
        below, peak, above = abs(tapered[source, place - 1 : place + 2])
        offset = float(np.clip(2 * (above - below) / (below + 2 * peak + above), -0.5, 0.5))
        shape = np.sinc(offset) / (1 - offset**2) * np.exp(1j * np.pi * offset)
        lines.append(((place + offset) / (steps * dt), tapered[:, place] * to_amplitude / shape))
        taken.append(place)
    for frequency, amplitudes in lines:
        exact = frequency * steps * dt
        near = round(exact) + np.arange(-8 * _LINE_WIDTH, 8 * _LINE_WIDTH + 1)
        near = near[(near > 0) & (near < tapered.shape[1])]
        x = exact - near
        shape = (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2) * np.exp(1j * np.pi * x)
        tapered[:, near] -= np.outer(amplitudes / to_amplitude, shape)
    return sorted(lines, key=lambda line: line[0])


def _private(course: Activity, first: int, last: int, share: float) -> Banded | None:
    """``U``, from this ``share`` of the work that all stages may take."""
    length = _fast_length(min(last - first, _PRIVATE_STEPS))
    most = int(np.clip(share * _PRIVATE_VALUES / length, _LEAST_STRETCHES, _MOST_STRETCHES))
    power = np.zeros(length // 2 + 1)
    for deviation in course.deviations(first, last, length, most):
        power += abs(fft.rfft(deviation.astype(np.float32))) ** 2
    power *= course.dt / length * course.averaged / max(course.averaged - 1, 1)
    return _banded(power, length, course.dt) if power.any() else None


def _volley(rate: Array, course: Activity) -> float:
    """The most spikes for each neuron beyond the mean in a short time, unless chance gives them."""
    width = min(max(round(_VOLLEY / course.dt), 1), len(rate) - 1)
    so_far = np.cumsum(rate) * course.dt
    spikes = so_far[width:] - so_far[:-width]
    by_chance = _VOLLEY_BY_CHANCE * (np.sqrt(spikes.mean() * course.size) + 1) / course.size
    excess = float(spikes.max() - spikes.mean())
    return excess if excess > by_chance else 0.0


def fluctuations(
    courses: Mapping[int, Activity], means: Array, first: int, last: int, share: float
) -> FastPart:
    """Of the ``courses`` that vary, by their place among sources with the mean rates ``means``.

    The stage lasts from ``first`` to ``last``, which is this ``share`` of the run.
    """
    courses = {place: course for place, course in courses.items() if course.varies and means[place]}
    if not courses or last - first < 4:
        return FastPart((), None, {}, {})
    places, dt = list(courses), next(iter(courses.values())).dt
    share /= max(len(courses) / 2, 1)  # many sources share the work of two
    window = max(int(share * min(course.window for course in courses.values())), _LEAST_WINDOW)
    steps = _fast_length(min(last - first, window))
    transforms, private, volleys = [], {}, {}
    for place, course in courses.items():
        rate = course.population(first, first + steps)
        if course.averaged < course.size and rate.any():
            rate *= course.rates(first, first + steps, share).mean() / rate.mean()
        transforms.append(fft.rfft(rate - rate.mean()))
        volleys[place] = _volley(rate, course)
        own = _private(course, first, last, share)
        if own is not None and own.values.max() > _NEGLIGIBLE * means[place]:
            private[place] = own

    tapered = _hann(np.array(transforms))
    rhythms = []
    for frequency, amplitudes in _take_lines(tapered, means[places], steps, dt):
        rhythms.append(Rhythm(frequency, np.zeros(len(means), complex)))
        rhythms[-1].amplitudes[places] = amplitudes
    # A window halves the data, so it is used only where lines would leak without it.
    rest = dict(zip(places, tapered if rhythms else transforms, strict=True))
    signal = _signal(rest, courses, private, means, steps)
    for place, course in courses.items():
        if signal is not None and course.size == 1 and isinstance(course, SpikeCourse):
            # A single train is its neuron's own, like that of one Poisson neuron.
            private[place] = Banded(signal.f, signal.values[:, place, place].real.copy())
            signal.values[:, place, place] = 0
    return FastPart(tuple(rhythms), signal, private, volleys)


def _signal(
    transforms: Mapping[int, Array],
    courses: Mapping[int, Activity],
    private: Mapping[int, Banded],
    means: Array,
    steps: int,
) -> Banded | None:
    """The cross-spectra of the populations' rates, less what their neurons' private parts add."""
    dt = next(iter(courses.values())).dt
    f = _banded(np.zeros(steps // 2 + 1), steps, dt).f
    signal = np.zeros((len(f), len(means), len(means)), complex)
    for a, one in transforms.items():
        for b in (b for b in transforms if b >= a):
            cross = _banded(one * transforms[b].conj(), steps, dt).values * dt / steps
            signal[:, a, b], signal[:, b, a] = cross, cross.conj()
    for a, own in private.items():
        shared = signal[:, a, a].real - own(f) / courses[a].averaged
        signal[:, a, a] = np.maximum(shared, -own(f) / courses[a].size)
    variances = 2 * np.gradient(np.append(0, f))[1:] @ abs(signal.diagonal(axis1=1, axis2=2))
    matters = np.any(variances > (_WEAKEST_LINE * means) ** 2 / 2)
    return Banded(f, signal) if matters else None
