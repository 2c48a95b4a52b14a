"""Parameter files: the names of a model, and tables for its neuron and its rule.

`Model.load` is a method, so this module lies below `Model` and is handed its fields.
"""

from collections.abc import Collection, Mapping
from dataclasses import Field
from typing import Any

from .._checks import check_names
from .._errors import ParameterError
from . import toml
from .neuron.base import Neuron
from .neuron.builtin import LIF
from .neuron.response import neuron_from
from .part import Part, parameters_of, parsed
from .rule.base import Rule
from .rule.builtin import STDP, rule_from
from .toml import Table

UNITS = {"time": "tau_m", "rate": "1/tau_m", "voltage": "v_unit", "variance": "v_unit**2"}
_PARTS = ("neuron", "rule")


def build_parts(table: Table) -> tuple[Neuron, Rule]:
    """The neuron and the rule of a parameter file's table."""
    return neuron_from(table.get("neuron", {})), rule_from(table.get("rule", {}))


def arguments(
    table: Table, fields: Collection[str], parts: tuple[Neuron, Rule] | None = None
) -> dict[str, Any]:
    """The arguments of the model that ``table`` describes, whose ``parts`` may be built already."""
    for name in table:
        for what, cls in (("rule", STDP), ("neuron", LIF)):
            if name in parameters_of(cls):
                raise ParameterError(f"{name} belongs to the {what}: write {what}.{name}.")
    check_names("parameter", table, fields)
    for what in _PARTS:
        for name in table[what] if isinstance(table.get(what), dict) else ():
            if name in fields:
                raise ParameterError(f"{name} stands in [{what}]; move it above the first table.")
    neuron, rule = parts or build_parts(table)
    numbers = {name: x for name, x in table.items() if name not in _PARTS}
    return {"neuron": neuron, "rule": rule} | parsed(numbers, {"homeostasis"})


def tables_of(**parts: Part) -> dict[str, Table]:
    """The tables of a neuron or a rule."""
    return {title: part._file_table() for title, part in parts.items()}


def dumps_parts(**parts: Part) -> str:
    """The same as text, which is a parameter file by itself."""
    return toml.dumps(**tables_of(**parts))


def dumps(table: Table, fields: Mapping[str, Field]) -> str:
    """A model's table as a full, commented parameter file."""
    lines = [
        "# A brianstdp model. Plain numbers are in the neuron's tau_m and v_unit;",
        '# a quantity is a string such as "16.8 ms".',
        "",
    ]
    for name, field in fields.items():
        if name not in _PARTS:
            unit = UNITS.get(field.metadata["kind"])
            comment = field.metadata["meaning"] + (f" ({unit})" if unit else "")
            lines.append(f"{toml.line(name, table[name]):<20} # {comment}")
    return "\n".join([*lines, "", toml.dumps(**{title: table[title] for title in _PARTS})])
