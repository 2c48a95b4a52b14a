"""Parameter files: the names of a `Model`, above the tables of its neuron and its rule.

`Model.load` is a method, so this module lies below `Model` and is handed its fields.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field
from typing import Any

from ..._checks import check_names
from ..._errors import ParameterError
from ...model import Neuron, Rule, toml
from ...model.files import build_parts
from ...model.part import owners_of, parsed
from ...model.toml import Table

UNITS = {"time": "tau_m", "rate": "1/tau_m", "voltage": "v_unit", "variance": "v_unit**2"}
_PARTS = ("neuron", "rule")
_ELSEWHERE = dict.fromkeys(
    ("dt", "seed", "episodes", "trials", "scheme", "max_age", "threads"),
    "a setting of a run, with a flag of its own and an argument of train",
) | dict.fromkeys(
    ("delay", "dendritic_delay", "target_var"),
    "an argument of STDPSynapses, and the paper's network has none",
)


def check_parameters(given: Iterable[str], fields: Collection[str]) -> None:
    """Refuse a name that a model does not have, and say where it belongs."""
    for name in given:
        if name in fields:
            continue
        if owners := owners_of(name):
            places = " or ".join(f"{what}.{name}" for what in owners)
            raise ParameterError(f"{name} belongs to the {' or '.join(owners)}: write {places}.")
        if name in _ELSEWHERE:
            raise ParameterError(f"Unknown parameter {name!r}; it is {_ELSEWHERE[name]}.")
        check_names("parameter", [name], fields)


def arguments(
    table: Table, fields: Collection[str], parts: tuple[Neuron, Rule] | None = None
) -> dict[str, Any]:
    """The arguments of the model that ``table`` describes, whose ``parts`` may be built already."""
    check_parameters(table, fields)
    for what in _PARTS:
        for name in table[what] if isinstance(table.get(what), dict) else ():
            if name in fields:
                raise ParameterError(f"{name} stands in [{what}]; move it above the first table.")
    neuron, rule = parts or build_parts(table)
    numbers = {name: x for name, x in table.items() if name not in _PARTS}
    return {"neuron": neuron, "rule": rule} | parsed(numbers, {"homeostasis"})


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
