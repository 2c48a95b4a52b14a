"""The arguments of a `Rule` other than its text, checked and copied."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
from brian2 import Function, Quantity, TimedArray, get_dimensions, second

from ..._brian import is_function, values_of
from ..._checks import brief
from ..._errors import ParameterError, warn_user
from ..brian_arguments import BUILT_IN, checked_mapping
from ..expressions import BRIAN2_FUNCTIONS
from ..names import check_identifier, check_spelling, is_noise
from ..units import has_units, si_value
from .parsed import SPECIAL, Value

Namespace: TypeAlias = dict[str, Value | Function]
_LARGEST_ORDER = 10**6


def checked_value(name: str, value: object) -> Value:
    """A copy of one boolean, number or quantity, which may be infinite."""
    value = values_of(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    is_infinite = isinstance(value, float | Quantity) and np.ndim(value) == 0 and np.isinf(value)
    number = float(np.asarray(value)) if is_infinite else si_value(name, value)
    return Quantity(number, dim=value.dim) if has_units(value) else number


def copied(value: object) -> object:
    """A copy of a mapping. All else stays as it is."""
    return dict(value) if isinstance(value, Mapping) else value


def copied_code(code: object) -> object:
    """An ``on_pre`` or ``on_post`` as a rule stores it."""
    is_empty = code is None or (isinstance(code, Mapping) and not code)
    return "" if is_empty else copied(code)


def function_names(namespace: Mapping[str, object]) -> frozenset[str]:
    """The names in ``namespace`` that a text may call."""
    return frozenset(name for name, value in namespace.items() if is_function(value))


def _brian2_defines(name: str) -> bool:
    return name in BUILT_IN or name in SPECIAL or name in BRIAN2_FUNCTIONS or is_noise(name)


def kept_namespace(
    namespace: Mapping[str, object], used: Collection[str], declared: Collection[str]
) -> Namespace:
    """What a rule keeps of ``namespace``: the names that its text has ``used``.

    A table of constants alone is kept whole, so that a parameter file stays as it was written.
    """
    kept: Namespace = {}
    for name in namespace:
        if name not in used or name in declared:
            continue
        value = namespace[name]
        if _brian2_defines(name):
            _warn_if_hidden(name, value)
        elif is_function(value):
            kept[name] = value if isinstance(value, Function) else Function(value)
        elif _is_number(value) or "__name__" not in namespace:
            # A script's globals() may hold an array that is named like a neuron's variable.
            kept[name] = checked_value(name, value)
    if any(isinstance(value, Function) for value in kept.values()):
        # The column of a TimedArray must stay whole. Elsewhere a float is safer, as in 2**-k.
        kept |= {name: int(x) for name in kept if isinstance(x := namespace[name], np.integer)}
        kept |= {name: x for name in kept if isinstance(x := namespace[name], int)}
    return _whole_table(namespace, declared) or kept


def _is_number(value: object) -> bool:
    try:
        checked_value("", value)
    except ParameterError:
        return False
    return True


def _whole_table(namespace: Mapping[str, object], declared: Collection[str]) -> Namespace:
    """All of ``namespace`` if each entry could be a constant of the rule, and else nothing."""
    table: Namespace = {}
    for name, value in namespace.items():
        try:
            check_identifier(name, {*SPECIAL, *declared}, suffix=True)
            table[name] = checked_value(name, value)
        except ParameterError:
            return {}
    return table


def _warn_if_hidden(name: str, value: object) -> None:
    """Say so if a number of the user's yields to Brian2's own meaning of its name."""
    if not _is_number(value):
        return
    own = BUILT_IN.get(name)
    if own is None or get_dimensions(own) is not get_dimensions(value) or own != value:
        warn_user(
            f"The rule reads Brian2's own {name}, and not the {name} = {value} of its namespace. "
            "Rename that constant if it is the one that you mean."
        )


class _PickledArray:
    """Is unpickled as a `brian2.TimedArray`, which itself cannot be pickled."""

    def __init__(self, array: TimedArray) -> None:
        self._array = array

    def __reduce__(self) -> tuple[object, ...]:
        values = Quantity(self._array.values, dim=self._array.dim)
        return TimedArray, (values, self._array.dt * second)


def picklable(namespace: Namespace) -> dict[str, object]:
    """What must be pickled in place of ``namespace``."""
    items = namespace.items()
    return {name: _PickledArray(x) if isinstance(x, TimedArray) else x for name, x in items}


def checked_delays(delay: object) -> dict[str, Quantity]:
    """The delay of each pathway. As in Brian2, a single one is that of the pathway "pre"."""
    if delay is None:
        return {}
    delays = {}
    for name, value in (delay if isinstance(delay, Mapping) else {"pre": delay}).items():
        what = f"The delay of {brief(name)}"
        if not has_units(value) or value.dim is not second.dim or si_value(what, value) < 0:
            raise ParameterError(
                f"{what} must be a time of at least 0, with its unit, got {brief(value)}."
            )
        delays[name] = float(value) * second
    return delays


def checked_orders(pathway_order: object) -> dict[str, int]:
    """The ``order`` of each pathway."""
    orders = {}
    for name, value in checked_mapping("pathway_order", pathway_order).items():
        what = f"The order of {brief(name)}"
        number = si_value(what, value)
        if has_units(value) or not number.is_integer() or abs(number) > _LARGEST_ORDER:
            raise ParameterError(f"{what} must be a small whole number, got {brief(value)}.")
        orders[name] = int(number)
    return orders


def checked_events(on_event: object) -> str | dict[str, str] | None:
    """The name of one event for all pathways, or of one for each. None stands for spikes."""
    if on_event is None or on_event == "spike":
        return None
    events = dict(on_event) if isinstance(on_event, Mapping) else on_event
    for event in events.values() if isinstance(events, dict) else [events]:
        check_spelling(event)
    return events  # type: ignore[return-value]
