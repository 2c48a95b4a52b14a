"""The weights and the rates of copies over time.

From one burst the weights leap for as long as it serves, and the next burst is made where they
land. They then take the same leap again, with both bursts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, SimulationError
from ..._types import Array
from ...model.circuit.sampling.layout import Layout
from .burst import Burst, Weights, nudged, size_of
from .leap import Leap, Position, rates_apart
from .snapshot import CopiesSnapshot
from .state import MeasuredState

#: Runs the copies with the weights of the two halves.
BurstMaker = Callable[[Weights, Weights], Burst]
#: A course has at least so many leaps, whose errors average out, unless it goes nowhere.
LEAST_LEAPS = 10
_MOST_BURSTS = 60
# The `Leap.distance` for which a burst serves: at first, at least and at most.
_FIRST_REACH, _LEAST_REACH, _MOST_REACH = 0.2, 0.05, 0.8
_REACH_OF_RATES = 0.25  # whatever the weights allow, since a neuron's gain can change abruptly
# The distance between a burst and what was expected of it: for a longer reach, a shorter one, and
# for taking the leap anew.
_AS_EXPECTED, _SURPRISING, _MISLED = 0.04, 0.1, 0.2
# The nudge of a neuron's weights: at first and at most. It should move the rate by _SWING.
_FIRST_NUDGE, _MOST_NUDGE, _SWING = 0.03, 0.15, 0.12
_NEGLIGIBLE = 0.01  # if the whole course goes no further, its first burst serves alone
_ROUNDING = 1e-9
_FADED = 0.2  # weights that fade keep this share of their largest size as their scale
_STEPS, _SCOUTING_STEPS = 300, 60  # in the whole course, as far as single weights ask for them
_MOST_STEPS = 6000
_RUNAWAY = 1e3  # times the size that their first speed would give; such weights have run away


class MeasuredCourse(NamedTuple):
    """A snapshot for each time, or for fewer if the theory has ended for the ``reason`` given."""

    snapshots: list[CopiesSnapshot]
    reason: str = ""


class _Leaper:
    """Follows the weights through the ``times``, and keeps a snapshot for each."""

    def __init__(
        self, layout: Layout, burst: BurstMaker, times: Array, random: np.random.Generator
    ) -> None:
        self._layout, self._burst, self._times, self._random = layout, burst, times, random
        self._nudges = np.full(len(layout.bundles), _FIRST_NUDGE)
        self._reach, self._bursts, self._steps = _FIRST_REACH, 0, 0
        self.snapshots: list[CopiesSnapshot] = []
        weights = [np.clip(x.weights, x.low, x.high) for x in layout.bundles]
        self._state = self._measure(weights, None)
        self._largest = self._first_sizes = self._sizes(weights)
        self._first_speeds = self._state.strides / self._state.window
        still = self._leap(self._state, weights, 0.0, 0.0)
        self._position = still.position(0.0, weights)
        self.snapshots.append(CopiesSnapshot(layout, still, self._position))

    def _sizes(self, weights: Weights) -> Array:
        """Weights that start near 0 have the size that they gain in a moment."""
        return np.maximum([size_of(w) for w in weights], self._state.strides)

    def _measure(self, weights: Weights, earlier: MeasuredState | None) -> MeasuredState:
        self._bursts += 1
        halves = nudged(self._layout, weights, self._nudges.tolist(), self._random)
        state = MeasuredState(self._layout, self._burst(*halves), earlier, self._random)
        factors = _SWING / np.maximum(state.rates.swings, _SWING / 2)
        self._nudges = np.minimum(self._nudges * factors, _MOST_NUDGE)
        return state

    def _leap(self, second: MeasuredState, weights: Weights, start: float, end: float) -> Leap:
        scales = np.maximum(self._sizes(weights), _FADED * self._largest)
        return Leap(self._layout, (self._state, second), (start, end), scales, self._random)

    def to_the_end(self) -> None:
        """Leap until the last time."""
        if not self._layout.bundles:
            self.snapshots *= len(self._times)
        elif len(self._times) > 1:
            landing = self._scouted(self._times[-1], _NEGLIGIBLE)
            if landing.t == self._times[-1] and self._distance_to(landing) < _NEGLIGIBLE:
                self._take_leap(self._state, landing)
        while len(self.snapshots) < len(self._times):
            self._check_progress()
            # Leaps end at one of the times if they can, which spares a last short one.
            latest = self._position.t + self._times[-1] / LEAST_LEAPS * (1 + _ROUNDING)
            landing = self._scouted(self._times[self._times <= latest][-1], self._reach)
            second = self._measure(landing.weights, self._state)
            surprise = rates_apart(self._layout, second.expected, second.rates.rates)
            if surprise > _MISLED and self._reach > _LEAST_REACH:
                self._reach = max(min(self._reach, _REACH_OF_RATES) / 2, _LEAST_REACH)
                continue
            surprise = max(surprise, self._take_leap(second, landing))
            factor = 1.5 if surprise < _AS_EXPECTED else 0.6 if surprise > _SURPRISING else 1
            self._reach = float(np.clip(self._reach * factor, _LEAST_REACH, _MOST_REACH))

    def _scouted(self, latest: float, reach: float) -> Position:
        """Where the weights go under the present state, up to this time or distance."""
        t, weights, *_ = self._position
        leap = self._leap(self._state, weights, t, latest)
        start = landing = leap.position(t, weights)
        for landing in leap.steps(start, np.zeros(0), self._times[-1] / _SCOUTING_STEPS):
            self._count_step(landing)
            of_rates = rates_apart(self._layout, start.rates, landing.rates)
            if self._distance_to(landing) > reach or of_rates > _REACH_OF_RATES:
                break
        return landing

    def _distance_to(self, position: Position) -> float:
        here = self._position
        return self._leap(self._state, here.weights, here.t, here.t).distance(here, position)

    def _take_leap(self, second: MeasuredState, landing: Position) -> float:
        """Leap to the time of the scouted ``landing``, and say how far from it the weights end."""
        t, weights, *_ = self._position
        leap = self._leap(second, weights, t, landing.t)
        start = leap.position(t, weights)
        for position in leap.steps(start, self._times, self._times[-1] / _STEPS):
            self._count_step(position)
            self._position = position
            if position.t == self._times[len(self.snapshots)]:
                self.snapshots.append(CopiesSnapshot(self._layout, leap, position))
        self._state.forget_trials()
        self._state = second
        self._largest = np.maximum(self._largest, self._sizes(self._position.weights))
        return leap.distance(landing._replace(rates=self._position.rates), self._position)

    def _count_step(self, position: Position) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise ConvergenceError(f"After {position.t:.3g} s the weights still change quickly.")

    def _check_progress(self) -> None:
        t = self._position.t
        steadily = self._first_sizes + self._first_speeds * t
        for bundle, size, steady in zip(self._layout.bundles, self._largest, steadily, strict=True):
            if size > _RUNAWAY * steady > 0 and np.isinf(bundle.high - bundle.low).any():
                raise ConvergenceError(
                    f"After {t:.3g} s the weights of {bundle.name} have run away."
                )
        if self._bursts >= _MOST_BURSTS:
            raise ConvergenceError(
                f"After {t:.3g} s the network still changes, over {_MOST_BURSTS} measurements."
            )


def follow_copies(
    layout: Layout, burst: BurstMaker, times: Array, random: np.random.Generator
) -> MeasuredCourse:
    """The network at ascending ``times`` from 0 on. Only a failure at time 0 is raised."""
    leaper = _Leaper(layout, burst, times, random)
    try:
        leaper.to_the_end()
    except (ConvergenceError, SimulationError) as error:
        return MeasuredCourse(leaper.snapshots, str(error))
    return MeasuredCourse(leaper.snapshots)
