"""The times on which a script's variables settle, and the periods of its drive."""

import ast
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from brian2 import SpikeGeneratorGroup

from .... import _brian
from ...._errors import NotCovered, ParameterError
from ...._types import Group, Numbers
from ...expressions import functions_in, names_in
from ...names import is_noise
from ..reading.scope import tree
from ..reading.sources_activity import trains_of
from .code import SLOPE, Change, conditions_of, definitions_of, owner_of
from .parts import ScriptParts

_NUDGE = 1e-6  # of a variable's size, for the derivative of its equation
_GLANCE = 0.01  # seconds; a variable at 0 has the size that it gains in this time
_LEAST_SIZE = 1e-12
# Near its threshold a voltage may seem not to decay at all, although each spike resets it.
_SLOWEST_VOLTAGE = 1.0  # seconds
_CLOCKS = {"t", "t_in_timesteps"}
_BLOCKS = 5  # of a generator's time, whose counts must agree
_UNEVEN, _BEYOND_CHANCE = 0.2, 5.0  # of their mean, and in standard errors


class SlowVariable(NamedTuple):
    """The variable ``name`` of ``owner`` forgets in this many ``seconds``, perhaps never."""

    owner: str
    name: str
    seconds: float


def decay_time(slope: Change, parts: ScriptParts) -> float:
    """``1/|df/dx|`` of ``dx/dt = f``, for the median element in its present state."""
    scope = parts.scope(slope.group)
    names = scope.names(slope.expression)
    given: dict[str, Numbers] = {name: 0.0 for name in names if is_noise(name) or name in _CLOCKS}
    for name in names.intersection(("lastspike", "not_refractory")):
        given[name] = scope.stored(name) * 1.0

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
        id(change.group.variables.get(name))
        for change in parts.changes
        for name in parts.scope(change.group).names(change.expression) - {change.name}
    }
    deciding = {id(variable) for group in parts.groups for variable in _deciding(group, parts)}
    slow = []
    for owner in (*parts.groups, *parts.synapses):
        for line in definitions_of(owner):
            variable = owner.variables.get(line.name)
            changes = [change for change in parts.changes if change.variable is variable]
            if not changes or id(variable) not in read | deciding or variable in held:
                continue
            seconds = _memory(changes, parts)
            is_reset = any(change.operator in ("=", "-=") for change in changes)
            if id(variable) in deciding and is_reset:
                seconds = min(seconds, _SLOWEST_VOLTAGE) if math.isfinite(seconds) else 0.0
            slow.append(SlowVariable(owner.name, line.name, seconds))
    return sorted(slow, key=lambda variable: -variable.seconds)


def _deciding(group: Group, parts: ScriptParts) -> Iterator[object]:
    """The variables that decide when a group fires."""
    texts = conditions_of(group) or (["rates"] if "rates" in group.variables else [])
    for text in texts:
        names = parts.scope(group).names(text).intersection(group.variables)
        yield from (group.variables[name] for name in names)


def _memory(changes: list[Change], parts: ScriptParts) -> float:
    """How long the variable of these changes remembers. One that only adds up never forgets."""
    slopes = [change for change in changes if change.operator == SLOPE]
    if slopes and math.isfinite(seconds := decay_time(slopes[0], parts)):
        return seconds
    # Such as the two halves of an oscillator, or a rate whose decay needs a spike first.
    if slopes and _feeds_back(slopes[0], parts):
        return 0.0
    return math.inf if all(_only_adds(change, parts) for change in changes) else 0.0


def _feeds_back(slope: Change, parts: ScriptParts) -> bool:
    scope = parts.scope(slope.group)
    causes = scope.names(slope.expression)
    others = [x for x in parts.changes if x.group is slope.group and x.operator == SLOPE]
    return any(x.name in causes and slope.name in scope.names(x.expression) for x in others)


def _only_adds(change: Change, parts: ScriptParts) -> bool:
    reads_itself = change.name in parts.scope(change.group).names(change.expression)
    return change.operator in (SLOPE, "+=", "-=") and not reads_itself


# The drive


def periods_of(parts: ScriptParts, now: float, duration: float) -> list[float]:
    """In seconds, of all that repeats. A drive that changes without repeating is refused."""
    periods = [float(operation.clock.dt_) for operation in parts.operations]
    for group in parts.groups:
        if isinstance(group, SpikeGeneratorGroup):
            repeat = trains_of(group).repeat
            periods += [repeat[1]] if repeat else []
            if not repeat:
                _check_even(group, now, duration)
    for owner in (*parts.groups, *parts.synapses):
        for text in _clocked_expressions(owner, parts):
            periods += _periods_in(tree(parts.scope(owner).written_out(text)), owner, parts)
    return periods


def repeated_span(generator: Group, now: float, duration: float) -> float:
    """The time from ``now`` whose spikes a copy of a generator without a period repeats."""
    last = float(trains_of(generator).times.max(initial=now))
    return duration or last - now + float(generator.clock.dt_)


def _check_even(generator: Group, now: float, duration: float) -> None:
    span = now, now + repeated_span(generator, now, duration)
    counts = np.histogram(trains_of(generator).times, _BLOCKS, span)[0]
    allowed = max(_UNEVEN * counts.mean(), _BEYOND_CHANCE * math.sqrt(counts.mean()))
    if abs(counts - counts.mean()).max() > allowed or (counts.any() and not counts.all()):
        raise NotCovered(
            f"The spikes of {generator.name} are not spread evenly over the time, and copies can "
            "be measured only under a drive that is steady or has a period."
        )


def _clocked_expressions(owner: Group, parts: ScriptParts) -> list[str]:
    """Those in which the time is a drive. In a pathway or a reset it usually dates a spike."""
    texts = conditions_of(owner)
    texts += [x.expression for x in definitions_of(owner) if x.expression is not None]
    for operation in parts.operations:
        if owner_of(operation) is owner:
            texts += [value for *_, value in _brian.statements_in(operation.abstract_code)]
    # A function of the script's, such as a TimedArray, makes it a drive anywhere.
    built_in = _brian.DEFAULT_FUNCTIONS.keys()
    return texts + [
        text for text in parts.expressions(owner) if functions_in(tree(text)) - built_in
    ]


def _periods_in(node: ast.expr, owner: Group, parts: ScriptParts) -> Iterator[float]:
    if not names_in(node) & _CLOCKS:
        return
    scope = parts.scope(owner)
    match node:
        case ast.BinOp(ast.Name("t"), ast.Sub(), ast.Name(name)) if _is_date(owner, name, parts):
            return
        case ast.BinOp(_, ast.Mod(), _) | ast.Call(ast.Name("sin" | "cos")):
            if isinstance(node, ast.BinOp):
                phase, turn = node.left, scope.evaluated(owner.name, ast.unparse(node.right))
            else:
                phase, turn = node.args[0], 2 * math.pi
            at = [_value_at(phase, seconds, owner, parts) for seconds in (0.0, 1.0, 2.0)]
            if np.allclose(at[2] - at[1], at[1] - at[0]):
                with np.errstate(divide="ignore"):
                    periods = np.atleast_1d(turn / abs(at[1] - at[0]))
                yield float(periods.max(initial=0, where=np.isfinite(periods)))
                return
        case ast.Name():
            raise NotCovered(
                f"The code of {owner.name} changes with time, and copies can be measured only "
                "under a drive that is steady or has a period."
            )
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.expr):
            yield from _periods_in(child, owner, parts)


def _value_at(node: ast.expr, seconds: float, owner: Group, parts: ScriptParts) -> np.ndarray:
    clocks = {"t": seconds, "t_in_timesteps": seconds / parts.dt}
    return np.asarray(parts.scope(owner).evaluated(owner.name, ast.unparse(node), **clocks))


def _is_date(owner: Group, name: str, parts: ScriptParts) -> bool:
    """Whether a variable holds the time of an event."""
    variable = owner.variables.get(name, "")
    is_assigned = any(change.variable is variable for change in parts.changes)
    return name.startswith(("lastspike", "lastupdate")) or is_assigned
