"""The periods of a script's drive. Copies run on beyond the script, so it must not change else."""

import ast
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from brian2 import SpikeGeneratorGroup, TimedArray

from ...._errors import NotCovered
from ...._types import Array, Group
from ...expressions import functions_in, names_in
from ..reading.scope import tree
from ..reading.sources_activity import trains_of
from ..reading.sources_code import meaning_of
from .code import SLOPE
from .parts import ScriptParts

#: The names under which code reads the time.
CLOCKS = {"t", "t_in_timesteps"}
_BLOCKS = 5  # of a generator's time, whose counts must agree
_UNEVEN, _BEYOND_CHANCE = 0.2, 5.0  # of their mean, and in standard errors
# A phase is linear if it gains the same in two spans so long that a staircase is a ramp.
_LONG_SPAN, _SAME_GAIN = 1e8, 1e-3  # seconds, and relative
_STEADY_OR_PERIODIC = "Copies can be measured only under a drive that is steady or has a period."


def periods_of(parts: ScriptParts, now: float, duration: float) -> list[float]:
    """In seconds, of all that repeats. A drive that changes without repeating is refused."""
    periods = [float(operation.clock.dt_) for operation in parts.operations]
    for group in parts.firing:
        if isinstance(group, SpikeGeneratorGroup):
            if repeat := trains_of(group).repeat:
                periods.append(repeat[1])
            else:
                _check_even(group, now, duration)
    for owner in parts.owners:
        periods += _TimeInCode(owner, parts, now).periods()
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
            f"The spikes of {generator.name} are not spread evenly over the time: its fifths have "
            f"{', '.join(map(str, counts))}. {_STEADY_OR_PERIODIC}"
        )


def _terms(node: ast.expr, sign: int = 1) -> list[tuple[int, ast.expr]]:
    """Those of a sum with their signs. A comparison is the difference of its sides."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _terms(left, sign) + _terms(right, sign)
        case ast.BinOp(left, ast.Sub(), right) | ast.Compare(left, [_], [right]):
            return _terms(left, sign) + _terms(right, -sign)
    return [(sign, node)]


class _TimeInCode:
    """Tells the harmless uses of the time in a group's code from a drive that changes."""

    def __init__(self, owner: Group, parts: ScriptParts, now: float) -> None:
        self._owner, self._parts, self._now = owner, parts, now
        self._scope = parts.scope(owner)

    def periods(self) -> Iterator[float]:
        changes = (change for change in self._parts.changes if change.group is self._owner)
        assigned = {change.expression for change in changes if change.operator == "="}
        for text in self._parts.expressions(self._owner):
            node = tree(self._scope.written_out(text))
            # As in "last = t", which dates an event.
            dates = text in assigned and not isinstance(node, ast.Compare)
            for term in self._without_clock(node) if dates else [node]:
                yield from self._periods_in(term, node)

    def _without_clock(self, node: ast.expr) -> list[ast.expr]:
        terms = [term for _, term in _terms(node)]
        rest = [x for x in terms if not (isinstance(x, ast.Name) and x.id in CLOCKS)]
        return rest if len(rest) < len(terms) else [node]

    def _periods_in(self, node: ast.expr, around: ast.expr) -> Iterator[float]:
        """``around`` is the part of the code that a refusal shows."""
        if not names_in(node) & CLOCKS:
            return
        if isinstance(node, ast.Name):
            raise NotCovered(
                f"The code of {self._owner.name} changes with time, in {ast.unparse(around)!r}. "
                + _STEADY_OR_PERIODIC
            )
        if (period := self._period_of(node)) is not None:
            yield period
            return
        inner = [x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr)]
        if self._is_age(node):
            inner = self._without_clock(node)
        elif isinstance(node, ast.Call) and self._is_steady_table(node):
            inner = node.args[1:]
        around = node if isinstance(node, ast.Call | ast.Compare) else around
        for child in inner:
            yield from self._periods_in(child, around)

    def _period_of(self, node: ast.expr) -> float | None:
        """The longest one, of a remainder or a sine whose phase grows steadily."""
        with suppress(NotCovered):  # it is random, or reads the time of a spike
            match node:
                case ast.BinOp(phase, ast.Mod(), divisor):
                    turn = self._value_at(divisor, self._now)
                case ast.Call(ast.Name("sin" | "cos"), [phase]):
                    turn = np.asarray(2 * math.pi)
                case _:
                    return None
            first, second, third = (self._value_at(phase, k * _LONG_SPAN) for k in range(3))
            is_linear = np.allclose(third - second, second - first, rtol=_SAME_GAIN, atol=0)
            if is_linear and (np.any(second != first) or not functions_in(phase)):
                with np.errstate(divide="ignore", invalid="ignore"):
                    periods = np.atleast_1d(turn * _LONG_SPAN / abs(third - second))
                return float(periods.max(initial=0, where=np.isfinite(periods)))
        return None

    def _value_at(self, node: ast.expr, seconds: float) -> Array:
        clocks = {"t": seconds, "t_in_timesteps": seconds / self._parts.dt}
        what = f"{ast.unparse(node)} in {self._owner.name}"
        return np.asarray(self._scope.evaluated(what, ast.unparse(node), **clocks))

    def _is_age(self, node: ast.expr) -> bool:
        """Whether the time counts from an event, as in ``t - lastspike`` or ``t > due``."""
        names = [(sign, term.id) for sign, term in _terms(node) if isinstance(term, ast.Name)]
        clocks = [sign for sign, name in names if name in CLOCKS]
        dates = [sign for sign, name in names if self._is_date(name)]
        return len(clocks) == 1 and -clocks[0] in dates

    def _is_date(self, name: str) -> bool:
        is_assigned = any(x.operator != SLOPE for x in self._parts.changes_to(self._owner, name))
        return "lastspike" in name or "lastupdate" in name or is_assigned

    def _is_steady_table(self, call: ast.Call) -> bool:
        """Whether it reads a `TimedArray` that keeps its values from now on."""
        match call:
            case ast.Call(ast.Name(name), [ast.Name("t"), *_]):
                table = meaning_of(self._owner, name, self._parts.namespace)
                if isinstance(table, TimedArray):
                    present = min(int(self._now / table.dt), len(table.values) - 1)
                    return bool(np.all(table.values[present:] == table.values[-1]))
        return False
