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
from ...model.part import owners_of
from ...model.tables import parsed
from ...model.toml import Table

#: The unit of each kind of plain number.
UNITS = {"time": "tau_m", "rate": "1/tau_m", "voltage": "v_unit", "variance": "v_unit**2"}
_PARTS = ("neuron", "rule")
_ASSIGNMENT_WIDTH = 20  # characters before the comment, so that the comments line up
# Names that a user may look for in a model, and what they are instead.
_ELSEWHERE = {
    **dict.fromkeys(
        ("dt", "seed", "episodes", "trials", "scheme", "max_age", "threads"),
        "a setting of a run, with a flag of its own and an argument of train",
    ),
    **dict.fromkeys(
        ("delay", "dendritic_delay", "target_var"),
        "an argument of STDPSynapses, and the paper's network has none",
    ),
}


def check_parameters(given: Iterable[str], fields: Collection[str]) -> None:
    """Refuse a name that a model does not have, and say where it belongs."""
    for name in given:
        if name in fields:
            continue
        if name in _ELSEWHERE:
            raise ParameterError(f"Unknown parameter {name!r}; it is {_ELSEWHERE[name]}.")
        owners = owners_of(name)
        if owners:
            places = " or ".join(f"{what}.{name}" for what in owners)
            raise ParameterError(f"{name} belongs to the {' or '.join(owners)}: write {places}.")
        check_names("parameter", [name], fields)


def arguments(
    table: Table, fields: Collection[str], parts: tuple[Neuron, Rule] | None = None
) -> dict[str, Any]:
    """The arguments of the model that ``table`` describes, whose ``parts`` may be built already."""
    check_parameters(table, fields)
    for title in _PARTS:
        _check_not_misplaced(title, table.get(title), fields)
    neuron, rule = parts or build_parts(table)
    numbers = {name: value for name, value in table.items() if name not in _PARTS}
    return {"neuron": neuron, "rule": rule} | parsed(numbers, text_keys={"homeostasis"})


def _check_not_misplaced(title: str, entry: object, fields: Collection[str]) -> None:
    """A line that is added at the end of a file falls into its last table."""
    if not isinstance(entry, dict):
        return
    for name in entry:
        if name in fields:
            raise ParameterError(f"{name} stands in [{title}]; move it above the first table.")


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
            lines.append(f"{toml.line(name, table[name]):<{_ASSIGNMENT_WIDTH}} # {comment}")
    parts = toml.dumps(**{title: table[title] for title in _PARTS})
    return "\n".join([*lines, "", parts])
