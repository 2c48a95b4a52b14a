"""Where the assumptions behind measured predictions fail."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.circuit.reading.randomness import few_neurons
from ...model.circuit.sampling.layout import Layout
from .course import MeasuredCourse
from .snapshot import CopiesSnapshot

_NEARLY_UNSTABLE = 0.15  # `ClosedLoops.margin`
_REGULAR = 0.03  # a Fano factor
_SETTLED = 3.0  # decay times of the slowest variable, for which the copies should settle
_SLOW = 5.0  # times a rule's own variables; a weight that changes faster is not slow
_TRANSIENT = 0.2  # of the duration
_TREND, _BEYOND_CHANCE = 0.15, 5.0  # of a rate, and in standard errors
_UNEXPLAINED = 0.75  # of the spread of the weights, which this would widen by a quarter
_QUIET = 0.2  # hertz


def doubts_about(layout: Layout, course: MeasuredCourse, duration: float) -> list[str]:
    """Each once. Times count from the start of the prediction."""
    snapshots = course.snapshots
    notes = [*_of_loops(layout, snapshots), *_of_settling(layout, snapshots, duration)]
    if len(snapshots) > 1:
        notes += _of_weights(layout, snapshots)
    if course.reason:
        notes.append(f"The prediction ends early. {course.reason}")
    return list(dict.fromkeys(notes))


def _when(snapshot: CopiesSnapshot) -> str:
    return f"From {snapshot.t:.3g} s on, the" if snapshot.t else "The"


def _of_loops(layout: Layout, snapshots: list[CopiesSnapshot]) -> Iterator[str]:
    unstable = [each for each in snapshots if not each.state.loops.stable]
    marginal = [each for each in snapshots if each.state.loops.margin < _NEARLY_UNSTABLE]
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
    for place in layout.replayed:
        member = layout.members[place]
        yield from few_neurons(member.name, member.size)
        regular = [x for x in snapshots if x.fanos[place] < _REGULAR and x.rates[place] > _QUIET]
        if regular:
            yield (
                f"{_when(regular[0])} neurons of {member.name} fire almost regularly. They may "
                "fall into synchrony, or stay in it, which uncoupled copies cannot."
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
    for member, rates in zip(layout.members, state.population_rates.T, strict=True):
        early, late = rates.mean(axis=0)
        error = np.sqrt(rates.var(axis=0, ddof=1).sum() / len(rates))
        if abs(late - early) > max(_TREND * rates.mean(), _BEYOND_CHANCE * error, _QUIET):
            yield (
                f"The copies of {member.name} fired at {early:.3g} Hz and then at {late:.3g} Hz. "
                "They have not settled, or they switch between states."
            )


def _of_weights(layout: Layout, snapshots: list[CopiesSnapshot]) -> Iterator[str]:
    times = np.array([each.t for each in snapshots])
    for place, bundle in enumerate(layout.bundles):
        count = len(bundle.post)
        means = np.array([each.weights[place].sum() for each in snapshots]) / count
        squares = np.array([each.squares[place].sum() for each in snapshots]) / count
        drifts = np.array([each.drifts[place].sum() for each in snapshots]) / count
        diffusions = np.array([each.diffusions[place] for each in snapshots])
        relaxations = np.array([each.relaxations[place] for each in snapshots])
        if not (size := math.sqrt(squares.max())):
            continue

        speed = max(
            abs(drifts).max() / size, 2 * diffusions.max() / size**2, np.median(relaxations)
        )
        settling = (x for x in layout.slow if _SETTLED * x.seconds <= snapshots[0].state.settling)
        slowest = next(settling, None)
        if slowest and _SLOW * slowest.seconds * speed > 1:
            yield (
                f"The weights of {bundle.name} change within {1 / speed:.2g} s, and {slowest.name} "
                f"of {slowest.owner} takes {slowest.seconds:.2g} s. The theory needs weights that "
                "are slower than all other variables, so their course and spread are off."
            )

        states = list(dict.fromkeys(each.state for each in snapshots))
        lasting, errors = np.array([state.motions[place].unexplained for state in states]).T
        # Neighbouring states share a burst.
        is_real = lasting.mean() > _BEYOND_CHANCE * errors.mean() * math.sqrt(2 / len(states))
        reach = min(times[-1], 1 / max(np.median(relaxations), 1 / times[-1]))
        spread = math.sqrt(max(squares[-1] - means[-1] ** 2, 0))
        if is_real and math.sqrt(lasting.mean()) * reach > _UNEXPLAINED * spread:
            yield (
                f"The synapses of {bundle.name} drift apart for a reason other than their weights, "
                "rates and parameters, so their spread is larger than predicted."
            )
