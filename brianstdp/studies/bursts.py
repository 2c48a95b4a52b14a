"""Run the copies of a network in bursts, each as long as a fixed amount of work allows.

Work is counted and not timed, so that a seed gives the same result on a busy machine.
"""

import math
from collections.abc import Callable

import numpy as np

from ..device.session import Session
from ..model.circuit.sampling.layout import MEAN_SHIFT, Layout
from ..model.circuit.sampling.work import Work
from ..simulation.copies.ensembles import NetworkCopies
from ..simulation.copies.stand_ins import mute
from ..simulation.ensemble import Spikes
from ..theory.measured.burst import OUTSET, WINDOWS, Burst, HalfBurst, Weights

# The work of a burst if weights are followed, and of the only one if not; see `Work`.
_WORK_OF_MANY, _WORK_OF_ONE = 6e8, 3e9
_FOR_SLOW_VARIABLES = 8  # times as much work may be spent to let them settle
# If weights change rarely, a burst grows until it has so many events, or by so much. A first one
# that falls short by more than the last factor is made again.
_EVENTS, _MOST_EFFORT, _REPEATED = 4000, 15, 2
# The copies settle, and a window lasts, for so many decay times of the slowest variable.
_SETTLING, _WINDOW = 4, 3
_SHORTEST_SETTLING, _SHORTEST_WINDOW, _LONGEST_WINDOW = 0.2, 0.3, 50.0  # seconds
# With stand-ins, in their mean shifts: before the first burst, before a half, and for a window.
_FIRST_SHIFTS, _SHIFTS, _WINDOW_SHIFTS = 10, 3, 2
_FIRST_BURST = 2.5  # times longer than the shortest, since no other averages out its noise
_MOST_SPIKES = 2e6  # that a window adds to the memory, unless it must be longer
_WHOLE_PERIODS = 20  # a window that holds fewer periods of the drive holds a whole number


class Bursts:
    """Call it with the weights of the two halves. It ``reports`` each window that is done.

    If the burst is the ``only`` one, it gets the work of several.
    """

    def __init__(
        self,
        session: Session[NetworkCopies],
        layout: Layout,
        work: Work,
        only: bool,
        report: Callable[[], object],
    ) -> None:
        self._session, self._copies, self._report = session, session.network, report
        self._layout, self._work = layout, work
        self._budget = _WORK_OF_ONE if only else _WORK_OF_MANY
        self._effort, self._is_first = 1.0, True
        self._weights = {name: own.now(session) for name, own in self._copies.held.items()}
        #: [train]: the spikes in the `OUTSET`, from the script's present state on.
        self.first_counts = self._count(OUTSET, [])
        self._rates = self.first_counts / OUTSET
        if layout.replayed:
            self._rates = self._count(_FIRST_SHIFTS * MEAN_SHIFT, []) / (_FIRST_SHIFTS * MEAN_SHIFT)

    def __call__(self, up: Weights, down: Weights) -> Burst:
        """Run on, first under the weights ``up`` and then under ``down``."""
        settling, window = self._times()
        halves = self._half(up, settling, window), self._half(down, settling, window)
        burst, effort = Burst(halves, window, settling), self._effort
        self._rates = halves[1].counts.mean(axis=0) / window
        self._effort = float(np.clip(effort * _EVENTS / burst.events, 1, _MOST_EFFORT))
        if self._is_first and self._effort > _REPEATED * effort:
            return self(up, down)
        self._is_first = False
        return burst

    def counts_without_loops(self) -> np.ndarray:
        """[train]: the spikes in a window after the stand-ins have fallen silent for good."""
        for stand_ins in self._copies.stand_ins:
            mute(self._session, stand_ins)
        self._count(self._times()[0], [])
        return self._count(_SHORTEST_WINDOW, [])

    def _times(self) -> tuple[float, float]:
        """For how long the copies settle before a half, and the length of a window."""
        layout = self._layout
        half = self._budget / self._work.of_second(self._rates) / 2
        # The slowest decay that is worth waiting for.
        patience = max(_FOR_SLOW_VARIABLES * half / (_SETTLING + WINDOWS * _WINDOW), MEAN_SHIFT)
        slowest = next((x.seconds for x in layout.slow if x.seconds <= patience), 0.0)
        shift = MEAN_SHIFT if layout.replayed else 0.0
        period = min(layout.period, _WINDOW * patience)
        settling = max(_SETTLING * slowest, _SHIFTS * shift, _SHORTEST_SETTLING, period)

        shortest = max(_SHORTEST_WINDOW, _WINDOW_SHIFTS * shift)
        shortest *= _FIRST_BURST if self._is_first else 1
        affordable = min((self._effort * half - settling) / WINDOWS, _LONGEST_WINDOW)
        affordable = min(affordable, _MOST_SPIKES / max(self._rates.sum(), 1))
        window = max(affordable, _WINDOW * slowest, shortest)
        if window < _WHOLE_PERIODS * period:
            window = math.ceil(window / period) * period
        return settling, max(round(window / layout.dt), 1) * layout.dt

    def _half(self, weights: Weights, settling: float, window: float) -> HalfBurst:
        bundles = self._layout.bundles
        for bundle, w in zip(bundles, weights, strict=True):
            self._weights[bundle.name][bundle.places] = w
        for name, own in self._copies.held.items():
            own.replace(self._session, self._weights[name])
        self._copies.advance(self._session, round(settling / self._layout.dt))
        self._take_changes()

        start, spikes = self._copies.step, list[Spikes]()
        counts, changes = [], []
        for _ in range(WINDOWS):
            counts.append(self._count(window, spikes))
            changes.append(self._take_changes())
            self._report()
        trains, steps = map(np.concatenate, zip(*spikes, strict=True))
        by_bundle = [
            np.array([x[bundle.name][bundle.places] for x in changes]) for bundle in bundles
        ]
        return HalfBurst(weights, np.array(counts), by_bundle, trains, steps - start)

    def _take_changes(self) -> dict[str, np.ndarray]:
        return {name: own.take_changes(self._session) for name, own in self._copies.held.items()}

    def _count(self, seconds: float, spikes: list[Spikes]) -> np.ndarray:
        """Run on, add to the ``spikes``, and give the count of each train."""
        known = len(spikes)

        def take(*of_groups: Spikes) -> None:
            for own, first in zip(of_groups, self._copies.first_trains, strict=True):
                spikes.append(Spikes(own.neurons + first, own.steps))

        self._copies.advance(self._session, max(round(seconds / self._layout.dt), 1), take)
        trains = np.concatenate([each.neurons for each in spikes[known:]])
        return np.bincount(trains, minlength=len(self._layout.replicas))
