"""The tables that a parameter file holds for a neuron and a rule."""

from . import toml
from .neuron.base import Neuron
from .neuron.response import neuron_from
from .part import Part
from .rule.base import Rule
from .rule.builtin import RULES
from .toml import Table


def build_parts(table: Table) -> tuple[Neuron, Rule]:
    """The neuron and the rule of a parameter file's table."""
    neuron = neuron_from(table.get("neuron", {}))
    rule = RULES.build(table.get("rule", {}))
    return neuron, rule


def tables_of(**parts: Part) -> dict[str, Table]:
    """The tables of a neuron or a rule."""
    return {title: part._file_table() for title, part in parts.items()}


def dumps_parts(**parts: Part) -> str:
    """The same as text, which is a parameter file by itself."""
    return toml.dumps(**tables_of(**parts))
