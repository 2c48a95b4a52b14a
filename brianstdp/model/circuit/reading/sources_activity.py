"""What a source does over time: a rate that is a formula, or spikes that are known.

Times are whole steps of a grid that all sources share, and a range leaves out its ``last`` step.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from brian2 import SpikeGeneratorGroup

from .... import _brian
from ...._errors import ParameterError
from ...._types import Array
from ...numeric import OPERATIONS
from .sources_code import WrittenOut

_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fill an interval evenly, in step with no rhythm
_MOST_FOLLOWED = 24  # neurons whose rates are followed step by step
_VALUES = 2**21  # of a rate, for one average
_LEAST_TIMES = 256  # in one average
_PROBES = 2**15  # times at which a rate is searched for switches
_SHORTEST_LEVEL = 0.02  # in seconds; a rate that switches faster is a signal
_SPIKE_WINDOW = 2**22  # steps
_NEVER = 2**60  # a step
_SIGNIFICANT = 4  # standard errors
_SAME_RATE = 1e-9  # relative


def scattered(count: int) -> Array:
    """Numbers that cover the range from 0 to 1 evenly, in no regular order."""
    return (0.5 + _GOLDEN * np.arange(count)) % 1


def _one_in_each(first: int, last: int, count: int) -> Array:
    """Ascending whole numbers, one from each of ``count`` equal ranges, or else all."""
    if last - first <= count:
        return np.arange(first, last)
    return first + ((np.arange(count) + scattered(count)) * (last - first) / count).astype(int)


class RateCourse:
    """Poisson neurons whose ``rate`` is a formula of time. Neurons that are alike count once."""

    def __init__(self, rate: WrittenOut, dt: float) -> None:
        self._rate, self.dt, self.size = rate, dt, rate.size
        _, self._distinct, kinds, counts = np.unique(rate.constants, True, True, True, axis=0)
        self._kinds = kinds.ravel()
        self._followed, self._shares = self._distinct, counts / self.size
        #: The number of neurons in the mean that `population` gives.
        self.averaged = self.size
        if len(counts) > _MOST_FOLLOWED:
            self._followed = _one_in_each(0, self.size, _MOST_FOLLOWED)
            self._shares = np.full(_MOST_FOLLOWED, 1 / _MOST_FOLLOWED)
            self.averaged = _MOST_FOLLOWED
        self.varies = rate.timed
        #: The most steps over which a spectrum is taken.
        self.window = min(2**20, 2**23 // len(self._followed))

    def _at(self, neurons: Array, steps: Array) -> Array:
        own_dt = self._rate.group.clock.dt_
        rates = self._rate(neurons, np.floor((steps + 0.5) * self.dt / own_dt) * own_dt)
        if np.isnan(rates).any():
            raise ParameterError(f"A rate of {self._rate.group.name} is not a number.")
        return rates

    def rates(self, first: int, last: int, share: float = 1.0) -> Array:
        """The mean rate of each neuron, from this ``share`` of the usual number of values."""
        count = max(int(share * _VALUES) // len(self._distinct), _LEAST_TIMES) if self.varies else 1
        return self._at(self._distinct, _one_in_each(first, last, count)).mean(axis=1)[self._kinds]

    def sampled_rates(self, edges: Array) -> Array:
        """[interval, neuron]: the mean rates of a few neurons that stand for all."""
        neurons = _one_in_each(0, self.size, _MOST_FOLLOWED)
        times = (_one_in_each(first, last, 2 * _LEAST_TIMES) for first, last in pairwise(edges))
        return np.array([self._at(neurons, steps).mean(axis=1) for steps in times])

    def population(self, first: int, last: int, width: int = 1) -> Array:
        """The mean rate over the neurons, in each whole bin of ``width`` steps."""
        bins = (last - first) // width
        in_each = min(width, max(_VALUES // (bins * len(self._followed)), 1))
        steps = _one_in_each(first, first + bins * width, bins * in_each)
        return (self._shares @ self._at(self._followed, steps)).reshape(bins, -1).mean(axis=1)

    def deviations(self, first: int, last: int, length: int, most: int) -> Iterator[Array]:
        """Stretches of one neuron's rate less its part of the population's.

        Their powers add up to the mean power over the neurons.
        """
        if len(self._followed) > 1:
            rates = self._at(self._followed, np.arange(first, first + length))
            population = self._shares @ rates
            gains = rates.mean(axis=1) / (population.mean() or 1.0)
            for own, gain, share in zip(rates, gains, self._shares, strict=True):
                yield np.sqrt(share) * (own - gain * population)

    def switches(self, first: int, last: int, most: int) -> list[int]:
        """The steps at which the rates change, if they do so at ``most`` times and then rest."""
        probes = np.union1d(_one_in_each(first, last, _PROBES), [first, last - 1])
        rates = self._at(self._followed, probes)

        def differ(one: Array, other: Array) -> Array:
            return (abs(one - other) > _SAME_RATE * rates.max()).any(axis=0)

        changes = np.flatnonzero(differ(rates[:, :-1], rates[:, 1:]))
        if not 0 < len(changes) <= most or np.any(np.diff(changes) == 1):
            return []
        before, after = probes[changes], probes[changes + 1]
        while np.any(after - before > 1):
            middle = (before + after) // 2
            changed = differ(self._at(self._followed, middle), rates[:, changes])
            before, after = np.where(changed, before, middle), np.where(changed, middle, after)
        return after.tolist() if np.all(np.diff(after) * self.dt >= _SHORTEST_LEVEL) else []


class Trains(NamedTuple):
    """Spikes at ascending ``times``. Those from ``repeat[0]`` to ``repeat[1]`` recur for ever."""

    times: Array
    neurons: Array
    repeat: tuple[float, float] | None = None


def trains_of(group: SpikeGeneratorGroup) -> Trains:
    """The spikes that a generator was given, each at the start of its step."""
    times, neurons, period = _brian.given_spikes(group)
    dt = float(group.clock.dt_)
    times, order = OPERATIONS["timestep"](times, dt) * dt, np.argsort(times, kind="stable")
    repeat = (0.0, period) if 0 < period < np.inf else None
    return Trains(np.asarray(times)[order], np.asarray(neurons)[order], repeat)


class SpikeCourse:
    """Some ``neurons`` of a group whose ``trains`` are known.

    If they were ``measured``, they recur only to stand in for the time beyond the measurement.
    """

    varies = True

    def __init__(self, trains: Trains, neurons: Array, dt: float, measured: bool = False) -> None:
        self.dt = dt
        self.size = self.averaged = len(neurons)
        place = np.full(max(neurons.max(), trains.neurons.max(initial=0)) + 1, -1)
        place[neurons] = np.arange(self.size)
        steps, own = np.round(trains.times / dt).astype(np.int64), place[trains.neurons]
        self._from, end = (
            [round(t / dt) for t in trains.repeat] if trains.repeat else (_NEVER, 2 * _NEVER)
        )
        kept = (own >= 0) & (steps < end)
        self._steps, self._neurons, self._period = steps[kept], own[kept], end - self._from
        self._known_until = end if measured else _NEVER
        #: The most steps over which a spectrum is taken.
        self.window = min(2 * self._period, _SPIKE_WINDOW) if measured else _SPIKE_WINDOW
        self._once = int(np.searchsorted(self._steps, self._from))
        self._recurring = len(self._steps) - self._once

    def _before(self, steps: Array) -> Array:
        """The number of spikes before each step."""
        cycles = np.maximum(steps - self._from, 0) // self._period
        within = np.searchsorted(self._steps, steps - cycles * self._period)
        return cycles * self._recurring + within

    def _spikes(self, first: int, last: int) -> tuple[Array, Array]:
        """Their steps, counted from ``first``, and their neurons."""
        numbers = np.arange(*self._before(np.array([first, last])))
        cycles = np.maximum(numbers - self._once, 0) // max(self._recurring, 1)
        places = numbers - cycles * self._recurring
        return self._steps[places] + cycles * self._period - first, self._neurons[places]

    def _counts(self, last: int) -> Array:
        """Of each neuron, before this step."""
        cycles = max(last - self._from, 0) // self._period
        within = np.searchsorted(self._steps, last - cycles * self._period)
        in_cycle = np.bincount(self._neurons[self._once :], minlength=self.size)
        return cycles * in_cycle + np.bincount(self._neurons[:within], minlength=self.size)

    def rates(self, first: int, last: int, share: float = 1.0) -> Array:
        """The mean rate of each neuron, without the spread that mere counting adds.

        That spread belongs to the private spectrum. The two halves of the time tell its size.
        """
        if last > self._known_until:  # a repetition would make chance differences look real
            first, last = min(first, self._from), self._known_until
        start, middle, end = (self._counts(step) for step in (first, (first + last) // 2, last))
        counts, chance = end - start, np.var(start + end - 2 * middle)
        real = counts.var() > chance * (1 + _SIGNIFICANT * 2 / np.sqrt(self.size))
        kept = np.sqrt(1 - chance / counts.var()) if real else 0.0
        return (counts.mean() + kept * (counts - counts.mean())) / ((last - first) * self.dt)

    def population(self, first: int, last: int, width: int = 1) -> Array:
        """The mean rate over the neurons, in each whole bin of ``width`` steps."""
        counts = np.diff(self._before(np.arange(first, last + 1, width)))
        return counts / (self.size * width * self.dt)

    def deviations(self, first: int, last: int, length: int, most: int) -> Iterator[Array]:
        """At ``most`` stretches of one neuron's train less the population's.

        Their powers add up to the mean power over the neurons.
        """
        stretches = min((last - first) // length, most)
        chosen = _one_in_each(0, self.size * stretches, most)
        drawn = []
        for stretch, start in enumerate(np.linspace(first, last - length, stretches).astype(int)):
            steps, neurons = self._spikes(start, start + length)
            population = np.bincount(steps, minlength=length) / self.size
            own = chosen[chosen % stretches == stretch] // stretches
            drawn += [(steps[neurons == neuron], population) for neuron in own]
        # Power goes with the count, and the sample's count differs from the mean by chance.
        expected = np.diff(self._before(np.array([first, last])))[0] * length / (last - first)
        scale = np.sqrt(expected / self.size / max(sum(len(steps) for steps, _ in drawn), 1))
        for steps, population in drawn:
            yield (np.bincount(steps, minlength=length) - population) * (scale / self.dt)

    def switches(self, first: int, last: int, most: int) -> list[int]:
        """None, since spikes show no exact time at which their rate changes."""
        return []


Activity: TypeAlias = RateCourse | SpikeCourse
