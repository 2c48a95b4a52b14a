"""A rule as checked Brian2 text. Nothing else of a rule reaches Brian2 or a compiler."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from brian2 import Function, Quantity, second

from ..._brian import Dimension
from ..expressions import names_in, tree_of
from ..statements import Definition

Value: TypeAlias = float | bool | Quantity

#: What every `brian2.Synapses` has, with its unit.
SPECIAL: dict[str, Value] = {
    **dict.fromkeys(("t", "dt", "lastupdate", "delay"), second),
    **dict.fromkeys(("i", "j", "N", "N_pre", "N_post", "N_incoming", "N_outgoing"), 1.0),
    "t_in_timesteps": 1.0,
}
NOISE_UNIT = second**-0.5
# Brian2 itself runs no other operator in a statement.
_IN_PLACE = ("", "+", "-", "*", "/", "%")


def names_of(checked: str) -> set[str]:
    """The variables and constants that a checked expression reads."""
    return names_in(tree_of(checked))


class Assignment(NamedTuple):
    """The statement ``name operator= value``. The operator of a plain ``=`` is empty."""

    where: str  # such as "on_pre statement 'w += x'", for messages
    name: str
    operator: str
    value: str
    written_out: str  # the value, with subexpressions written out
    transmits: bool = False  # whether it assigns to a variable of a neuron

    @property
    def result(self) -> str:
        """The expression that ``name`` becomes, with subexpressions written out."""
        if not self.operator:
            return self.written_out
        return f"{self.name} {self.operator} ({self.written_out})"

    @property
    def line(self) -> str:
        """The statement as text for Brian2."""
        if self.operator in _IN_PLACE:
            return f"{self.name} {self.operator}= {self.value}"
        return f"{self.name} = {self.name} {self.operator} ({self.value})"


class Pathway(NamedTuple):
    """The statements that an event on one side runs. An empty text makes no pathway."""

    name: str
    side: str  # "pre" or "post"
    statements: tuple[Assignment, ...]
    order: int  # as in Brian2, which runs those of one order by name
    delay: float = 0.0  # in seconds
    event: str = "spike"

    @property
    def code(self) -> str:
        """The statements as text for Brian2."""
        return "\n".join(statement.line for statement in self.statements)


@dataclass(frozen=True)
class RuleText:
    """All that a rule says, read and checked, but not yet analysed.

    Two things pass here that Brian2 refuses. A bare ``0`` or ``inf`` may stand for any unit, as a
    statement's value or a bound of ``clip``. The traces of `STDP` end in ``_pre`` and ``_post``.
    """

    #: The lines of the model. One for an undeclared ``w`` is supplied.
    definitions: Mapping[str, Definition]
    #: The right side of each line that has one. Subexpressions are written out here and in the
    #: statements, but for those that are ``(constant over dt)``.
    written_out: Mapping[str, str]
    #: In the order in which they run within a step.
    pathways: tuple[Pathway, ...]
    weight: str
    #: The names that are left to the neurons, as the text spells them.
    external: frozenset[str] = frozenset()
    #: Those of `SPECIAL`, and the noises such as ``xi``, that the text reads.
    special: frozenset[str] = frozenset()
    #: Those of ``tau_m``, ``w_min`` and ``w_max`` that it takes from its neuron and its arguments.
    supplied: frozenset[str] = frozenset()
    #: What it uses of the namespace, of Brian2's units and constants, and of those supplied.
    constants: Mapping[str, Value] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    #: The starting values of declared variables other than the weight. The rest start at 0.
    initial: Mapping[str, Value] = field(default_factory=dict)
    #: None leaves the choice to Brian2.
    method: str | tuple[str, ...] | None = None
    #: The arguments ``w_min`` and ``w_max`` that are set, as SI values of the text's weight.
    bounds: Mapping[str, float] = field(default_factory=dict)

    @property
    def model(self) -> str:
        """The equations as text for Brian2."""
        return "\n".join(definition.line for definition in self.definitions.values())

    def code(self, side: str) -> dict[str, str]:
        """The ``on_pre`` or ``on_post`` of a `brian2.Synapses`, for the side "pre" or "post"."""
        return {pathway.name: pathway.code for pathway in self.pathways if pathway.side == side}

    @property
    def statements(self) -> list[Assignment]:
        """Those of all pathways."""
        return [statement for pathway in self.pathways for statement in pathway.statements]

    @property
    def variables(self) -> dict[str, Definition]:
        """The lines that declare a value to store: parameters and differential equations."""
        lines = self.definitions.items()
        return {name: line for name, line in lines if line.kind != "subexpression"}

    @property
    def derivatives(self) -> dict[str, str]:
        """The right side of each differential equation, written out."""
        return {name: self.written_out[name] for name in self.variables if name in self.written_out}

    @property
    def summed(self) -> dict[str, str]:
        """The right side of each ``(summed)`` line, written out."""
        lines = self.definitions.values()
        return {line.name: self.written_out[line.name] for line in lines if "summed" in line.flags}

    @property
    def transmits(self) -> bool:
        """Whether the rule itself reaches a neuron, so that the library must not."""
        return bool(self.summed) or any(statement.transmits for statement in self.statements)

    @property
    def dimensions(self) -> dict[str, Dimension]:
        """Those of the lines of the model."""
        return {name: line.dimension for name, line in self.definitions.items()}

    def expressions(self) -> Iterator[tuple[str, str]]:
        """Each right side, written out, after the subject of a message about it."""
        for name, text in self.written_out.items():
            yield subject_of(self.definitions[name]), text
        for statement in self.statements:
            yield f"The {statement.where}", statement.result


def subject_of(line: Definition) -> str:
    """How a message about a line of the model begins."""
    return f"d{line.name}/dt" if line.kind == "differential" else f"The equation of {line.name}"
