"""Arguments of a model as the table of a parameter file holds them, and back."""

import math
import re
from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np
from brian2 import Quantity

from .._checks import brief
from .._errors import ParameterError
from .expressions import base_unit
from .quantities import format_quantity, parse_quantity
from .toml import Table
from .units import has_units

Value = TypeVar("Value")

#: Further names of parameters, each with the documented name that it stands for.
SPELLINGS = {"t_ref": "refractory", "model": "equations"}
#: Keys of a parameter file whose strings are not numbers.
TEXT_KEYS = frozenset(
    {"type", "equations", "threshold", "reset", "input", "inhibitory_input"}
    | {"on_pre", "on_post", "potentiation", "depression", "pairing"}
    | {"model", "weight", "method", "on_event"}
)
#: Keys whose tables give a value for each of the user's names.
_TABLES_OF_VALUES = ("namespace", "initial", "delay", "pathway_order")
_INFINITE = re.compile(r"(?P<sign>-?)inf(?P<unit>[ *].*)?")


def documented_name(name: str) -> str:
    """The name under which the manual lists a parameter."""
    return SPELLINGS.get(name, name)


def updated(table: Mapping[str, Value], changes: Mapping[str, Value]) -> dict[str, Value]:
    """A neuron's or rule's table with ``changes``, whichever way each spells a parameter."""
    own_spelling = {documented_name(name): name for name in table}
    merged = dict(table)
    for name, value in changes.items():
        merged[own_spelling.get(documented_name(name), name)] = value
    return merged


def written(value: object) -> object:
    """A value as a file holds it, in which a quantity is a string such as ``"16.8 ms"``."""
    if isinstance(value, Mapping):
        return {name: written(item) for name, item in value.items()}
    if isinstance(value, float | Quantity) and np.ndim(value) == 0 and math.isinf(value):
        return f"{float(value)} {base_unit(value)}" if has_units(value) else str(value)
    if has_units(value):
        return format_quantity(1 * value)  # the factor makes a quantity of a bare unit
    return value


def parsed(table: Mapping[str, object], text_keys: Collection[str] = TEXT_KEYS) -> Table:
    """Turn the strings that stand for numbers and quantities into those."""
    values: Table = {}
    for name, value in table.items():
        if name in _TABLES_OF_VALUES and isinstance(value, dict):
            values[name] = {key: _parsed_value(key, item) for key, item in value.items()}
        elif isinstance(value, str) and name not in text_keys:
            values[name] = parse_quantity(name, value)
        else:
            values[name] = value
    return values


def _parsed_value(name: str, value: object) -> object:
    """A constant or a starting value, which may be infinite."""
    if not isinstance(value, str):
        return value
    infinite = _INFINITE.fullmatch(value)
    if infinite is None:
        return parse_quantity(name, value)
    return math.inf * parse_quantity(name, f"{infinite['sign']}1{infinite['unit'] or ''}")


def checked_table(title: str, value: object) -> Table:
    """``value``, where a file needs the table ``[title]``."""
    if not isinstance(value, dict):
        raise ParameterError(f"{title} must be a table, [{title}], got {brief(value)}.")
    return value
