"""Changes to a model's table by dotted names, as `--set` and sweeps make them."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from .._checks import count
from .._errors import ParameterError
from .expressions import parse_quantity
from .neuron.builtin import NEURON_KINDS
from .part import TEXT_KEYS, Part
from .rule.builtin import RULE_KINDS
from .toml import Table
from .units import has_units


def parse_value(text: str) -> Any:
    """A value typed on the command line, where strings need no quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return text[1:-1] if re.fullmatch(r"\".*\"|'.*'", text) else text


def parse_values(name: str, text: str) -> list[Any]:
    """The values of ``A,B,C`` or ``START:STOP:COUNT`` on the command line."""
    is_text = name.rpartition(".")[2] in {*TEXT_KEYS, "neuron"}
    items = [parse_value(item) for item in text.split("," if is_text or ":" not in text else ":")]
    values = [x if is_text or isinstance(x, bool) else parse_quantity(name, x) for x in items]
    if is_text or ":" not in text:
        return values
    if len(values) != 3 or get_dimensions(values[0]) is not get_dimensions(values[1]):
        raise ParameterError(f"{name} needs START:STOP:COUNT with ends of one unit, got {text!r}.")
    start, stop = values[:2]
    steps = np.linspace(float(start), float(stop), count(f"COUNT of {name}", values[2], minimum=2))
    # Rounded, so that a point of a finer grid is recognised as one already computed.
    rounded = [float(f"{step:.12g}") for step in steps]
    return [Quantity(x, dim=start.dim) for x in rounded] if has_units(start) else rounded


def changed(table: Table, changes: Mapping[str, Any]) -> Table:
    """A copy of ``table`` with ``changes``, whose dotted names reach into its parts."""
    table = copy.deepcopy(table)
    for dotted, value in changes.items():
        if isinstance(value, Part):
            value = value._file_table()
        elif dotted == "neuron" and isinstance(value, str):
            value = {"type": value}
        *path, name = dotted.split(".")
        if path[:1] == ["neuron"] and name != "response" and "response" in table.get("neuron", ()):
            raise ParameterError(f"Cannot set {dotted}: the response table would no longer fit.")
        inner = table
        for step in path:
            inner = inner.setdefault(step, {})
            if not isinstance(inner, dict):
                raise ParameterError(f"Cannot set {dotted}: {step} has no parts.")
        inner[name] = value
    return table


def flat(table: Table, prefix: str = "") -> Table:
    """A table with dotted names in place of its parts."""
    found: Table = {}
    for name, value in table.items():
        found |= (
            flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
        )
    return found


def part_kind(dotted: str) -> str:
    """What a plain number measures in a parameter of the rule or of a built-in neuron."""
    part, _, name = dotted.partition(".")
    return {"rule": RULE_KINDS, "neuron": NEURON_KINDS}.get(part, {}).get(name, ("",))[0]
