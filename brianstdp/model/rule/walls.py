"""Which of a rule's clips are bounds: values that nothing carries a weight beyond.

A clip acts only where it is written. It is a bound if each other way in which the weight changes
ends with a clip as tight, or can only lead inward there. Any other clip *leaks*.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import OutOfRange, ParameterError
from ..._types import Array
from .clipping import SAME, SymbolValues
from .polynomials import Clip, Coefficient, Polynomial

#: An outward change of a plain weight that is no more than this is the rounding of a soft bound.
_ROUNDING = 1e-14
_NAMES = "w_min", "w_max"


class Mover(NamedTuple):
    """An event, or ``dw/dt``, with its ``change`` of the plain weight.

    It last clips the weight to the range ``held``, and ``then`` adds this at either end.
    """

    change: Polynomial
    held: tuple[float, float] = (-math.inf, math.inf)
    then: Sequence[Polynomial] = ({}, {})


class Walls(NamedTuple):
    """The ``bounds`` are infinite where there is none. The ``leaks`` act between them."""

    bounds: tuple[float, float]
    leaks: list[Clip]


def trace_signs(names: Sequence[str], maps: Sequence[Array]) -> dict[str, float]:
    """1 or -1 for each trace that keeps its sign, from each event's ``[matrix, offset]``."""
    # Whether each trace, and then the constant 1, can be above and below zero.
    above, below = np.eye(len(names) + 1, dtype=bool)[-1], np.zeros(len(names) + 1, bool)
    for _ in range(2 * len(names)):
        for gains in maps:
            above[:-1] |= (gains > 0) @ above | (gains < 0) @ below
            below[:-1] |= (gains > 0) @ below | (gains < 0) @ above
    return {
        name: float(above[place]) - float(below[place])
        for place, name in enumerate(names)
        if not (above[place] and below[place])
    }


def _leads_outward(
    change: Polynomial, w: float, outward: int, signs: Mapping[str, float], numbers: SymbolValues
) -> bool:
    """Whether a term of ``change`` can have the sign ``outward`` at this weight."""
    for monomial, coefficient in change.items():
        try:
            size = float(Coefficient("", coefficient, numbers)(w))
        except OutOfRange:
            return True
        if set(monomial) <= set(signs):
            size *= outward * math.prod(signs[name] for name in monomial)
        else:
            size = abs(size)
        if size > _ROUNDING:
            return True
    return False


def _tightest(candidates: list[float], holds: Callable[[float], bool], outward: int) -> float:
    inner_first = sorted(candidates, key=lambda candidate: outward * candidate)
    return next((x for x in inner_first if math.isfinite(x) and holds(x)), outward * math.inf)


def _is_within(value: float, limit: float, outward: int) -> bool:
    return outward * value <= outward * limit or math.isclose(value, limit, rel_tol=SAME)


def find_walls(
    given: Mapping[str, float],
    clips: Sequence[Clip],
    movers: Sequence[Mover],
    signs: Mapping[str, float],
    numbers: SymbolValues,
) -> Walls:
    """From the ``given`` "w_min" and "w_max", which always hold, and the statements' ``clips``."""

    def bound(end: int, outward: int) -> float:
        always = given.get(_NAMES[end], outward * math.inf)

        def holds(candidate: float) -> bool:
            def keeps_inside(change: Polynomial) -> bool:
                return not _leads_outward(change, candidate, outward, signs, numbers)

            return _is_within(always, candidate, outward) or all(
                (_is_within(mover.held[end], candidate, outward) and keeps_inside(mover.then[end]))
                or keeps_inside(mover.change)
                for mover in movers
            )

        written = [(clip.low, clip.high)[end] for clip in clips]
        tighter = [value for value in written if not _is_within(always, value, outward)]
        return _tightest([always, *tighter], holds, outward)

    low, high = bound(0, -1), bound(1, 1)
    if not low < high:
        raise ParameterError(f"w_max = {high:g} must lie above w_min = {low:g}.")
    leaks = []
    for where, clip_low, clip_high in clips:
        leak_low = -math.inf if _is_within(low, clip_low, -1) else clip_low
        leak_high = math.inf if _is_within(high, clip_high, 1) else clip_high
        if math.isfinite(leak_low) or math.isfinite(leak_high):
            leaks.append(Clip(where, leak_low, leak_high))
    return Walls((low, high), leaks)
