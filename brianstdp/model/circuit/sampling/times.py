"""The times on which a script's variables settle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._errors import ParameterError
from ...._types import Group, Numbers
from ...names import is_noise
from .code import SLOPE, Change, conditions_of, definitions_of
from .drive import CLOCKS
from .parts import ScriptParts

_NUDGE = 1e-6  # of a variable's size, for the derivative of its equation
_GLANCE = 0.01  # seconds; a variable at 0 has the size that it gains in this time
_LEAST_SIZE = 1e-12
# Near its threshold a voltage may seem not to decay at all, although each spike resets it.
_SLOWEST_VOLTAGE = 1.0  # seconds


class SlowVariable(NamedTuple):
    """The variable ``name`` of ``owner`` forgets in this many ``seconds``, perhaps never."""

    owner: str
    name: str
    seconds: float


def decay_time(slope: Change, parts: ScriptParts, at_rest: bool = False) -> float:
    """``1/|df/dx|`` of ``dx/dt = f``, for the median element in its present state.

    ``at_rest``, all other variables that change are taken as 0.
    """
    scope = parts.scope(slope.group)
    names = scope.names(slope.expression) - {slope.name}
    given: dict[str, Numbers] = {name: 0.0 for name in names if is_noise(name) or name in CLOCKS}
    for name in names.intersection(("lastspike", "not_refractory")):
        given[name] = scope.stored(name) * 1.0
    if at_rest:
        given |= {name: 0.0 for name in names if parts.changes_to(slope.group, name)}

    def slope_at(x: np.ndarray) -> np.ndarray:
        return np.asarray(scope.evaluated("", slope.expression, **given, **{slope.name: x}))

    x = scope.stored(slope.name)
    try:
        nudge = _NUDGE * np.maximum(np.maximum(abs(x), _GLANCE * abs(slope_at(x))), _LEAST_SIZE)
        rate = float(np.median(abs(slope_at(x + nudge) - slope_at(x)) / nudge))
    except ParameterError:  # it is random, or has no value yet; a run of the copies will tell
        return 0.0
    return 1 / rate if rate else math.inf


def slow_variables(parts: ScriptParts, held: list[object]) -> list[SlowVariable]:
    """Each variable that something reads, but for the ``held`` weights. The slowest is first."""
    read = {
        change.group.variables.get(name)
        for change in parts.changes
        for name in parts.scope(change.group).names(change.expression) - {change.name}
    }
    deciding = {variable for group in parts.groups for variable in _deciding(group, parts)}
    slow = []
    for owner in parts.owners:
        for line in definitions_of(owner):
            variable, changes = owner.variables.get(line.name), parts.changes_to(owner, line.name)
            is_own = not {"summed", "linked"}.intersection(line.flags)
            if not (is_own and changes) or variable not in read | deciding or variable in held:
                continue
            seconds = memory_of(changes, parts)
            is_reset = any(change.operator in ("=", "-=") for change in changes)
            if variable in deciding and is_reset:
                seconds = min(seconds, _SLOWEST_VOLTAGE) if math.isfinite(seconds) else 0.0
            slow.append(SlowVariable(owner.name, line.name, seconds))
    return sorted(slow, key=lambda variable: -variable.seconds)


def _deciding(group: Group, parts: ScriptParts) -> Iterator[object]:
    """The variables that decide when a group fires."""
    texts = conditions_of(group) or (["rates"] if "rates" in group.variables else [])
    for text in texts:
        names = parts.scope(group).names(text).intersection(group.variables)
        yield from (group.variables[name] for name in names)


def memory_of(changes: list[Change], parts: ScriptParts) -> float:
    """How long the variable of these changes remembers. One that only adds up never forgets."""
    slopes = [change for change in changes if change.operator == SLOPE]
    if slopes and math.isfinite(seconds := decay_time(slopes[0], parts)):
        return seconds
    # Such as the two halves of an oscillator, or a rate whose decay needs a spike first.
    if slopes and _feeds_back(slopes[0], parts):
        return 0.0
    adds_up = all(_only_adds(change, parts) for change in changes)
    return math.inf if adds_up and not _are_pulses(changes) else 0.0


def _are_pulses(changes: list[Change]) -> bool:
    """Whether all that is added is taken back, as by a second pathway with a longer delay."""
    added, taken = (
        sorted((x.group.name, x.expression) for x in changes if x.operator == operator)
        for operator in ("+=", "-=")
    )
    return added == taken and 2 * len(added) == len(changes)


def _feeds_back(slope: Change, parts: ScriptParts) -> bool:
    scope = parts.scope(slope.group)
    causes = scope.names(slope.expression)
    others = [x for x in parts.changes if x.group is slope.group and x.operator == SLOPE]
    return any(x.name in causes and slope.name in scope.names(x.expression) for x in others)


def _only_adds(change: Change, parts: ScriptParts) -> bool:
    reads_itself = change.name in parts.causes(change)
    return change.operator in (SLOPE, "+=", "-=") and not reads_itself
