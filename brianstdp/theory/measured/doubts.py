"""Where the assumptions behind measured predictions fail."""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...model.circuit.reading.randomness import few_neurons
from ...model.circuit.sampling.layout import Layout
from .burst import OUTSET, WINDOWS
from .course import MeasuredCourse
from .snapshot import CopiesSnapshot

_NEARLY_UNSTABLE = 0.15  # `ClosedLoops.margin`
_REGULAR = 0.03  # a Fano factor
_SETTLED = 3.0  # decay times of the slowest variable, for which the copies should settle
_SLOW = 5.0  # times a rule's own variables; a weight that changes faster is not slow
_TRANSIENT = 0.2  # of the duration
_HEAD_START = 0.2  # of a member's spikes in the duration
_TREND, _BEYOND_CHANCE = 0.15, 5.0  # of a rate, and in standard errors
_UNEXPLAINED = 0.75  # of the spread of the weights, which this would widen by a quarter
_UNSEEN = 100  # times the length of a burst
_QUIET = 0.2  # hertz


def doubts_about(layout: Layout, course: MeasuredCourse, duration: float) -> list[str]:
    """Each once. Times count from the start of the prediction."""
    snapshots = course.snapshots
    notes = [*_of_loops(layout, snapshots), *_of_settling(layout, snapshots, duration)]
    for place in range(len(layout.bundles)) if len(snapshots) > 1 else ():
        weights = _BundleCourse(layout, place, snapshots)
        notes += [*weights.too_rare(), *weights.too_fast(), *weights.unexplained()]
    if course.reason:
        notes.append(f"The prediction ends early. {course.reason}")
    return list(dict.fromkeys(notes))


def doubts_about_start(
    layout: Layout, first: CopiesSnapshot, counts: Array, duration: float
) -> Iterator[str]:
    """Where the ``counts`` [train] of the `OUTSET` are far from those of the steady state."""
    for member, rate in zip(layout.members, first.rates, strict=True):
        own = counts[member.copies]
        excess = abs(own.mean() - rate * OUTSET)
        by_chance = _BEYOND_CHANCE * math.sqrt(max(own.mean(), rate * OUTSET) / len(own))
        # A regular neuron may be a spike ahead or behind, whatever its start.
        is_real = excess > max(by_chance, rate * OUTSET > 1)
        if (
            duration
            and is_real
            and excess > _HEAD_START * max(rate, _QUIET) * max(duration, OUTSET)
        ):
            yield (
                f"The neurons of {member.name} fire at {own.mean() / OUTSET:.3g} Hz in the first "
                f"{OUTSET:g} s, which counts for much of the duration. The prediction is that of "
                "the steady state which follows."
            )


def doubts_about_silence(layout: Layout, last: CopiesSnapshot, counts: Array) -> Iterator[str]:
    """From the ``counts`` [train] of copies that hear nothing from their loops."""
    looped = [layout.members[place] for place in layout.replayed]
    is_active = any(last.rates[place] > _QUIET for place in layout.replayed)
    if is_active and not any(counts[member.copies].any() for member in looped):
        yield (
            f"The neurons of {', '.join(member.name for member in looped)} are silent without "
            "each other's spikes. The prediction is that of their active state, which in a "
            "simulation may die out or never begin."
        )


def _when(snapshot: CopiesSnapshot) -> str:
    return f"From {snapshot.t:.3g} s on, the" if snapshot.t else "The"


def _of_loops(layout: Layout, snapshots: list[CopiesSnapshot]) -> Iterator[str]:
    irregular = snapshots
    for place in layout.replayed:
        member = layout.members[place]
        yield from few_neurons(member.name, member.size)
        regular = [x for x in snapshots if x.fanos[place] < _REGULAR and x.rates[place] > _QUIET]
        # Regular trains hardly fluctuate, and so do not probe the response.
        irregular = [each for each in irregular if each not in regular]
        if regular:
            yield (
                f"{_when(regular[0])} neurons of {member.name} fire almost regularly. They may "
                "fall into synchrony, or stay in it, which uncoupled copies cannot. Stability and "
                "spectra are then unknown."
            )
    unstable = [each for each in irregular if not each.state.loops.stable]
    marginal = [each for each in irregular if each.state.loops.margin < _NEARLY_UNSTABLE]
    if unstable:
        yield (
            f"{_when(unstable[0])} asynchronous state is unstable, and the network oscillates near "
            f"{unstable[0].state.loops.frequency:.0f} Hz. The rates are rough, and spectra and "
            "drifts do not hold."
        )
    elif marginal:
        yield (
            f"{_when(marginal[0])} asynchronous state is nearly unstable, so the network may "
            "oscillate. Spectra and drifts are rough."
        )


def _of_settling(layout: Layout, snapshots: list[CopiesSnapshot], duration: float) -> Iterator[str]:
    state = snapshots[0].state
    for owner, name, seconds in layout.slow:
        if _SETTLED * seconds > state.settling:
            pace = f"takes {seconds:.3g} s to" if math.isfinite(seconds) else "may never"
            yield (
                f"{name} of {owner} {pace} forget, and the copies settle for {state.settling:.3g} "
                "s. The theory follows no slow variable but the weights, so all values may be off."
            )
        elif 0 < _TRANSIENT * duration < seconds:
            yield (
                f"{name} of {owner} takes {seconds:.3g} s to forget its present value, which is "
                "much of the duration. The prediction holds once it has."
            )
    if layout.period > state.window + layout.dt:
        yield (
            f"The drive repeats every {layout.period:.3g} s, and copies are measured in windows "
            f"of {state.window:.3g} s. These miss parts of it, so all values may be off."
        )
    for member, rates in zip(layout.members, state.population_rates.T, strict=True):
        early, late = rates.mean(axis=0)
        error = np.sqrt(rates.var(axis=0, ddof=1).sum() / len(rates))
        if abs(late - early) > max(_TREND * rates.mean(), _BEYOND_CHANCE * error, _QUIET):
            yield (
                f"The copies of {member.name} fired at {early:.3g} Hz and then at {late:.3g} Hz. "
                "They have not settled, or they switch between states."
            )


class _BundleCourse:
    """The checks of the weights of the bundle at a ``place``. Arrays are [t]."""

    def __init__(self, layout: Layout, place: int, snapshots: list[CopiesSnapshot]) -> None:
        self._layout, self._place, self._name = layout, place, layout.bundles[place].name
        self._states = list(dict.fromkeys(each.state for each in snapshots))
        self._duration, count = snapshots[-1].t, len(layout.bundles[place].post)
        self._means = np.array([each.weights[place].sum() for each in snapshots]) / count
        self._squares = np.array([each.squares[place].sum() for each in snapshots]) / count
        self._drifts = np.array([each.drifts[place].sum() for each in snapshots]) / count
        self._diffusions = np.array([each.diffusions[place] for each in snapshots])
        self._relaxation = float(np.median([each.relaxations[place] for each in snapshots]))

    def too_rare(self) -> Iterator[str]:
        state = self._states[0]
        if not state.strides[self._place] and self._duration > _UNSEEN * 2 * WINDOWS * state.window:
            yield (
                f"No weight of {self._name} changed while the copies were measured. Changes that "
                "are too rare for that may still add up over the duration."
            )

    def too_fast(self) -> Iterator[str]:
        """A variable that has not even settled has a note of its own."""
        settling, size = self._states[0].settling, math.sqrt(self._squares.max())
        slowest = next((x for x in self._layout.slow if _SETTLED * x.seconds <= settling), None)
        if slowest is None or not size:
            return
        by_drift, by_noise = abs(self._drifts).max() / size, 2 * self._diffusions.max() / size**2
        speed = max(by_drift, by_noise, self._relaxation)
        if _SLOW * slowest.seconds * speed > 1:
            yield (
                f"The weights of {self._name} change within {1 / speed:.2g} s, and {slowest.name} "
                f"of {slowest.owner} takes {slowest.seconds:.2g} s. The theory needs weights that "
                "are slower than all other variables, so their course and spread are off."
            )

    def unexplained(self) -> Iterator[str]:
        variances, errors = np.array([x.motions[self._place].unexplained for x in self._states]).T
        independent = max(len(self._states) / 2, 1)  # neighbouring states share a burst
        if variances.mean() <= _BEYOND_CHANCE * errors.mean() / math.sqrt(independent):
            return
        lasting = 1 / max(self._relaxation, 1 / self._duration)
        spread = math.sqrt(max(self._squares[-1] - self._means[-1] ** 2, 0))
        if math.sqrt(variances.mean()) * lasting > _UNEXPLAINED * spread:
            yield (
                f"The synapses of {self._name} drift apart for a reason other than their weights, "
                "rates and parameters. Their spread is larger than predicted, and their mean and "
                "the rates may be off."
            )
