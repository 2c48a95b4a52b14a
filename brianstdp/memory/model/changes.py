"""Changes to a model's table by dotted names, as `--set` and sweeps make them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from ..._checks import brief, count
from ..._errors import ParameterError
from ..._spellings import respelled
from ...model.expressions import bracket_depths
from ...model.neuron.builtin import NEURON_KINDS, NEURONS
from ...model.part import Part, PartFamily, parameters_of, stated_values
from ...model.quantities import parse_quantity
from ...model.rule.builtin import RULE_KINDS, RULES
from ...model.tables import TEXT_KEYS, checked_table, documented_name, parsed, updated
from ...model.toml import DEEPEST, Table
from ...model.units import has_units

MOST_POINTS = 100_000  # of a sweep
# A range's values are rounded, so that a point of a finer grid is recognised as already computed.
_RANGE_DIGITS = 12
_ZERO_WITHIN = 1e-12  # of the spacing; significant digits would keep the rounding error of a zero
_PARTS: dict[str, PartFamily] = {"neuron": NEURONS, "rule": RULES}


@dataclass(frozen=True)
class Draft:
    """A file's table and the changes of ``--set``, which only a sweep's point need complete."""

    table: Table
    changes: Mapping[str, Any] = field(default_factory=dict)


def parse_value(text: str) -> str | bool:
    """A value typed on the command line, where strings need no quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    is_quoted = re.fullmatch(r"\".*\"|'.*'", text)
    return text[1:-1] if is_quoted else text


def _items(text: str) -> list[str]:
    """The pieces between commas, but not between those of ``clip(w, 0, 1)``."""
    items = [""]
    for character, depth in zip(text, bracket_depths(text), strict=True):
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return items


def parse_values(name: str, text: str) -> list[Any]:
    """The values of ``A,B,C`` or ``START:STOP:COUNT`` on the command line."""
    path = name.split(".")
    takes_text = name in _PARTS or (path[-1] in TEXT_KEYS and "namespace" not in path)
    if takes_text:
        return [parse_value(item) for item in _items(text)]
    return _parse_range(name, text) if ":" in text else _parse_list(name, text)


def _parse_list(name: str, text: str) -> list[float | Quantity]:
    if re.search(r"\d,0\d", text):  # 4,000 and 0,05 would each be two points
        raise ParameterError(
            f"{name} has a comma inside a number in {brief(text)}: commas separate the "
            "values, so write 4000 and 0.05."
        )
    values = [parse_value(item) for item in _items(text)]
    return [value if isinstance(value, bool) else parse_quantity(name, value) for value in values]


def _parse_range(name: str, text: str) -> list[float | Quantity]:
    pieces = [parse_quantity(name, piece) for piece in text.split(":")]
    if len(pieces) != 3 or get_dimensions(pieces[0]) is not get_dimensions(pieces[1]):
        raise ParameterError(
            f"{name} needs START:STOP:COUNT with ends of one unit, got {brief(text)}."
        )
    start, stop, given_count = pieces
    points = count(f"COUNT of {name}", given_count, minimum=2)
    check_points(points)

    values = np.linspace(float(start), float(stop), points)
    spacing = abs(values[1] - values[0])
    values[abs(values) < _ZERO_WITHIN * spacing] = 0
    rounded = [float(f"{value:.{_RANGE_DIGITS}g}") for value in values]
    return [Quantity(value, dim=start.dim) for value in rounded] if has_units(start) else rounded


def check_points(points: int) -> None:
    """Refuse a sweep that is too large."""
    if points > MOST_POINTS:
        raise ParameterError(f"The sweep has more points than the limit of {MOST_POINTS:,}.")


def changed(table: Table, *layers: Mapping[str, object]) -> Table:
    """A copy of ``table`` with changes, whose dotted names reach into its parts.

    The order within a layer does not matter, and a later layer wins over an earlier one.
    """
    changes: dict[str, object] = {}
    for layer in layers:
        changes |= _in_standard_form(layer)
    table = dict(table)
    for title in _PARTS:
        if isinstance(table.get(title), str):
            table[title] = {"type": table[title]}

    # Whole parts, then their types, then what is inside them.
    for dotted in sorted(changes, key=lambda name: (name.count("."), not name.endswith(".type"))):
        title, _, inner_name = dotted.partition(".")
        if title in _PARTS and inner_name == "type":
            table[title] = _retyped(_PARTS[title], table.get(title, {}), changes[dotted])
        else:
            _assign(table, dotted, changes[dotted])
    return table


def standard_name(dotted: str) -> str:
    """A dotted name in its documented spelling: ``neuron.t_ref`` is ``neuron.refractory``."""
    title, _, name = dotted.partition(".")
    return f"{title}.{documented_name(name)}" if title == "neuron" and name else dotted


def _in_standard_form(layer: Mapping[str, object]) -> dict[str, object]:
    """One layer with standard names, and with ``neuron.type = "EIF"`` for ``neuron = "EIF"``."""
    for dotted in layer:
        if not isinstance(dotted, str) or dotted.count(".") >= DEEPEST:
            raise ParameterError(f"{brief(dotted)} is no name of a parameter.")
    changes = respelled(dict(layer), {dotted: standard_name(dotted) for dotted in layer})
    for title in _PARTS:
        if isinstance(changes.get(title), str):
            class_name = changes.pop(title)
            if changes.setdefault(f"{title}.type", class_name) != class_name:
                raise ParameterError(f"{title} and {title}.type differ; give one of them.")
    return changes


def _assign(table: Table, dotted: str, value: object) -> None:
    """Set one value in ``table``. The tables on its path are copied, since others share them."""
    *path, name = dotted.split(".")
    inner = table
    for step in path:
        if not isinstance(inner.setdefault(step, {}), dict):
            raise ParameterError(f"Cannot set {dotted}: {step} has no parts.")
        inner[step] = dict(inner[step])
        inner = inner[step]
    if path[:1] == ["neuron"] and name != "response" and "response" in table["neuron"]:
        raise ParameterError(f"Cannot set {dotted}: the response table would no longer fit.")
    change = stated_values({name: value}) if isinstance(value, Part) else {name: value}
    # Only a neuron's own parameters have several spellings, and not the constants in a namespace.
    inner.update(updated(inner, change) if path == ["neuron"] else change)


def _retyped(family: PartFamily, entry: object, class_name: object) -> Table:
    """The part as another class, with the settings that both have and that were no defaults."""
    table = checked_table(family.title, entry)
    old_class = family.class_of(table)
    new_class = family.named(class_name)
    if new_class is old_class:
        return table | {"type": class_name}

    old_defaults = parameters_of(old_class)
    kept: Table = {"type": class_name}
    for name, value in table.items():
        parameter = documented_name(name)
        if name in ("type", "response"):
            continue
        if parameter not in old_defaults:
            kept[name] = value  # meant for the new class, or else a mistake to report
        elif parameter in parameters_of(new_class):
            was_default = _same(parsed({name: value})[name], old_defaults[parameter])
            if not was_default:
                kept[name] = value
    return kept


def _same(first: object, second: object) -> bool:
    """``first == second``, at which Brian2 would raise if their units differ."""
    if has_units(first) and has_units(second):
        return first.dim is second.dim and bool(first == second)
    return not has_units(first) and not has_units(second) and bool(first == second)


def flat(table: Table, prefix: str = "") -> Table:
    """A table with dotted names in place of its parts."""
    entries: Table = {}
    for name, value in table.items():
        if isinstance(value, dict):
            entries |= flat(value, f"{prefix}{name}.")
        else:
            entries[prefix + name] = value
    return entries


def part_kind(dotted: str) -> str:
    """What a plain number measures in a parameter of the rule or the neuron, or "" if unknown."""
    title, _, name = standard_name(dotted).partition(".")
    kinds = {"rule": RULE_KINDS, "neuron": NEURON_KINDS}.get(title, {})
    return kinds[name].kind if name in kinds else ""
