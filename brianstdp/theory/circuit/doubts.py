"""Where a predicted course should not be trusted, in sentences for the user.

Each check of `state_doubts` and `weight_doubts` speaks once, for the first time at which it fails.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from . import state_doubts, weight_doubts
from .course import Course, Moment
from .state import CircuitState

_MOMENTS_CHECKED = 10  # for the weights, evenly spread, besides the first

Subject = TypeVar("Subject")


def doubts(course: Course) -> list[str]:
    """A note for each assumption of the theory that fails somewhere along the course."""
    moments = course.moments
    notes = [*_of_states(moments), *_of_weights(moments)]
    if course.reason:
        notes.insert(0, f"The prediction ends at {moments[-1].t:.3g} s. {course.reason}")
    return list(dict.fromkeys(filter(None, notes)))


def _first(check: Callable[[Subject], str], timed: Iterable[tuple[float, Subject]]) -> str:
    """What the check says where it first fails, with that time unless it is the start."""
    for t, subject in timed:
        if note := check(subject):
            return f"At {t:.3g} s: {note}" if t else note
    return ""


def _of_states(moments: list[Moment]) -> Iterator[str]:
    by_anchor: dict[int, tuple[float, CircuitState]] = {}
    for moment in moments:
        by_anchor.setdefault(id(moment.nearest), (moment.t, moment.nearest.state))
    states = list(by_anchor.values())
    for check in state_doubts.OF_CIRCUIT:
        yield _first(check, states)
    # The search for other states is costly, so it is made at the two ends alone.
    yield _first(state_doubts.other_states, states[:1] + states[1:][-1:])
    # Past an instability the spectra mean nothing, and would only give more notes.
    stable = [(t, state) for t, state in states if state.spectra.stable]
    for population in range(len(moments[0].circuit.populations)):
        for of_population in state_doubts.OF_POPULATION:
            yield _first(partial(of_population, population=population), stable)


def _of_weights(moments: list[Moment]) -> Iterator[str]:
    stride = max(len(moments) // _MOMENTS_CHECKED, 1)
    chosen = [*moments[:-1:stride], moments[-1]]
    for index in moments[0].weights:
        views = [(moment.t, weight_doubts.Learning(moment, index)) for moment in chosen]
        yield weight_doubts.outside_bounds(views[0][1])
        yield weight_doubts.unmoved(views[0][1])
        for check in weight_doubts.ALONG_COURSE:
            yield _first(check, views)
        yield weight_doubts.running_away(views[-1][1])
