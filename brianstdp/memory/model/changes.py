"""Changes to a model's table by dotted names, as `--set` and sweeps make them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from ..._checks import brief, check_names, count
from ..._errors import ParameterError
from ...model.neuron.builtin import NEURON_KINDS, NEURON_TYPES
from ...model.part import TEXT_KEYS, Part, check_table, parameters_of, parsed, stated_values
from ...model.quantities import parse_quantity
from ...model.rule.builtin import RULE_KINDS, RULE_TYPES
from ...model.toml import DEEPEST, Table
from ...model.units import has_units

MOST_POINTS = 100_000  # of a sweep
# Each part's classes, the one that a table has by default, and the one that has equations.
_PARTS: dict[str, tuple[Mapping[str, type], str, str]] = {
    "neuron": (NEURON_TYPES, "LIF", "Neuron"),
    "rule": (RULE_TYPES, "STDP", "Rule"),
}
_SYNONYMS = {"t_ref": "refractory", "refractory": "t_ref"}


@dataclass(frozen=True)
class Draft:
    """A file's table and the changes of ``--set``, which only a sweep's point need complete."""

    table: Table
    changes: Mapping[str, Any] = field(default_factory=dict)


def parse_value(text: str) -> Any:
    """A value typed on the command line, where strings need no quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return text[1:-1] if re.fullmatch(r"\".*\"|'.*'", text) else text


def _items(text: str) -> list[str]:
    """The pieces between commas, but not between those of ``clip(w, 0, 1)``."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth == 0:
            items.append("")
        else:
            items[-1] += letter
    return items


def parse_values(name: str, text: str) -> list[Any]:
    """The values of ``A,B,C`` or ``START:STOP:COUNT`` on the command line."""
    path = name.split(".")
    if name in _PARTS or (path[-1] in TEXT_KEYS and "namespace" not in path):
        return [parse_value(item) for item in _items(text)]
    if ":" not in text:
        if re.search(r"\d,0\d", text):  # 4,000 and 0,05 would each be two points
            raise ParameterError(
                f"{name} has a comma inside a number in {brief(text)}: commas separate the "
                "values, so write 4000 and 0.05."
            )
        values = map(parse_value, _items(text))
        return [x if isinstance(x, bool) else parse_quantity(name, x) for x in values]
    ends = [parse_quantity(name, item) for item in text.split(":")]
    if len(ends) != 3 or get_dimensions(ends[0]) is not get_dimensions(ends[1]):
        raise ParameterError(
            f"{name} needs START:STOP:COUNT with ends of one unit, got {brief(text)}."
        )
    start, stop, points = *ends[:2], count(f"COUNT of {name}", ends[2], minimum=2)
    check_points(points)
    # Rounded, so that a point of a finer grid is recognised as one already computed.
    steps = np.linspace(float(start), float(stop), points)
    steps[abs(steps) < 1e-12 * abs(steps[1] - steps[0])] = 0
    rounded = [float(f"{step:.12g}") for step in steps]
    return [Quantity(x, dim=start.dim) for x in rounded] if has_units(start) else rounded


def check_points(points: int) -> None:
    """Refuse a sweep that is too large."""
    if points > MOST_POINTS:
        raise ParameterError(f"The sweep has more points than the limit of {MOST_POINTS:,}.")


def changed(table: Table, *layers: Mapping[str, Any]) -> Table:
    """A copy of ``table`` with changes, whose dotted names reach into its parts.

    The order within a layer does not matter, and a later layer wins over an earlier one.
    """
    changes: dict[str, Any] = {}
    for layer in layers:
        for dotted, value in layer.items():
            if not isinstance(dotted, str) or dotted.count(".") >= DEEPEST:
                raise ParameterError(f"{brief(dotted)} is no name of a parameter.")
            if dotted in _PARTS and isinstance(value, str):
                if layer.get(f"{dotted}.type", value) != value:
                    raise ParameterError(f"{dotted} and {dotted}.type differ; give one of them.")
                dotted += ".type"
            changes[dotted] = value
    table = {k: {"type": x} if k in _PARTS and isinstance(x, str) else x for k, x in table.items()}
    # Whole parts, then their types, then what is inside them.
    for dotted in sorted(changes, key=lambda x: (x.count("."), not x.endswith(".type"))):
        value, (*path, name) = changes[dotted], dotted.split(".")
        if name == "type" and len(path) == 1 and path[0] in _PARTS:
            table[path[0]] = _retyped(path[0], table.get(path[0], {}), value)
            continue
        inner = table
        for step in path:
            if not isinstance(inner.setdefault(step, {}), dict):
                raise ParameterError(f"Cannot set {dotted}: {step} has no parts.")
            inner[step] = inner = dict(inner[step])
        if path[:1] == ["neuron"] and name != "response" and "response" in table["neuron"]:
            raise ParameterError(f"Cannot set {dotted}: the response table would no longer fit.")
        inner |= stated_values({name: value}) if isinstance(value, Part) else {name: value}
    return table


def _retyped(what: str, table: Any, kind: Any) -> Table:
    """The part as another class, with the settings that both have and that were no defaults."""
    types, usual, general = _PARTS[what]
    check_table(what, table)
    before = table.get("type", general if "equations" in table else usual)
    check_names(f"{what} type", [before, kind], types)
    if kind == before:
        return table | {"type": kind}
    old, new = parameters_of(types[before]), parameters_of(types[kind])
    kept = {"type": kind}
    for name, value in table.items():
        successor = name if name in new else _SYNONYMS.get(name, "")
        if name not in old and name not in ("type", "response"):
            kept[name] = value  # meant for the new class, or else a mistake to report
        elif successor in new and not _same(parsed({name: value})[name], old[name]):
            kept[successor] = value
    return kept


def _same(a: Any, b: Any) -> bool:
    if has_units(a) or has_units(b):
        return has_units(a) and has_units(b) and a.dim is b.dim and bool(a == b)
    return bool(a == b)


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
