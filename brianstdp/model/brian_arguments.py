"""The arguments that a neuron and a rule both take as Brian2 does."""

from collections.abc import Mapping

from brian2 import Quantity, StateUpdateMethod

from .._brian import DEFAULT_UNITS
from .._checks import brief, check_names
from .._errors import ParameterError
from .expressions import CONSTANTS

#: Brian2's units and mathematical constants.
BUILT_IN: dict[str, float | Quantity] = {**DEFAULT_UNITS, **CONSTANTS}


def checked_mapping(what: str, mapping: object) -> Mapping[str, object]:
    """``mapping``, or an empty one for None."""
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping):
        raise ParameterError(f"{what} must map names to values, got {brief(mapping)}.")
    return mapping


def checked_method(method: object) -> str | tuple[str, ...] | None:
    """The name of one of Brian2's methods of integration, or several to try in turn."""
    if method is None:
        return None
    several = isinstance(method, list | tuple) and len(method) > 0
    names = tuple(method) if several else (method,)  # type: ignore[arg-type]
    check_names("method", names, StateUpdateMethod.stateupdaters)
    return tuple(map(str, names)) if several else str(method)
