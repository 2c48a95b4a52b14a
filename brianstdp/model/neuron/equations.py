"""A neuron's Brian2 equations, threshold and reset, parsed and checked."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from brian2 import Quantity, get_dimensions, second

from ..._brian import DEFAULT_UNITS, Dimension
from ..._errors import ParameterError
from .. import expressions
from ..names import check_identifier, check_known, is_noise
from ..statements import checked_dimension, definitions, statements

# What Population and the synapses add to a neuron.
RESERVED = {"mu", "D", "v_input", "spike_count", "not_refractory", "lastspike", "i", "j", "N"}
_NOT_INTRINSIC = {"mu", "D", "t"}


@dataclass(frozen=True)
class NeuronEquations:
    """Checked Brian2 text. Subexpressions are written out everywhere but in ``subexpressions``."""

    derivatives: dict[str, str]  # v comes first
    subexpressions: dict[str, str]
    units: dict[str, str]
    dimensions: dict[str, Dimension]
    held: frozenset[str]  # variables that stand still while the neuron is refractory
    threshold: str  # the level that v must exceed
    reset: list[tuple[str, str]]  # assignments, in order
    constants: dict[str, float | Quantity]  # the namespace and the units that the text uses


class _SortedLines(NamedTuple):
    """The lines of a neuron's equations by kind, before their names and units are checked."""

    derivatives: dict[str, str]
    subexpressions: dict[str, str]
    units: dict[str, float | Quantity]  # of both
    held: set[str]  # the variables with the flag (unless refractory)


def read_equations(
    equations: object, threshold: object, reset: object, namespace: Mapping[str, float | Quantity]
) -> NeuronEquations:
    """Parse a neuron's description, or say what is wrong with it."""
    lines = _sorted_lines(equations)
    _check_names(lines, namespace)
    dimensions = {name: get_dimensions(unit) for name, unit in lines.units.items()}
    reader = _ExpressionReader(lines, namespace)

    for name, text in lines.subexpressions.items():
        reader.read(f"The equation of {name}", text, dimensions[name])
    derivatives = {}
    for name in sorted(lines.derivatives, key=lambda name: name != "v"):
        per_second = dimensions[name] / second.dim
        derivatives[name] = reader.read(f"d{name}/dt", lines.derivatives[name], per_second)
    level = reader.read("threshold", _threshold_level(threshold), dimensions["v"])
    if re.search(r"\bv\b", level):
        raise ParameterError(f"threshold must have v on one side only, got {threshold!r}.")
    assignments = [
        (name, reader.read(f"The reset of {name}", text, dimensions[name]))
        for name, text in _assignments(reset, set(derivatives))
    ]

    return NeuronEquations(
        derivatives=derivatives,
        subexpressions=reader.subexpressions,
        units={name: expressions.base_unit(unit) for name, unit in lines.units.items()},
        dimensions=dimensions,
        held=frozenset(lines.held | {"v"}),
        threshold=level,
        reset=assignments,
        constants=reader.used,
    )


def _sorted_lines(text: object) -> _SortedLines:
    lines = _SortedLines(derivatives={}, subexpressions={}, units={}, held=set())
    for name, differential, expression, unit, flags in definitions(text):
        if expression is None:
            raise ParameterError(f"{name} has no equation; give its value in namespace instead.")
        if flags == "unless refractory" and differential:
            lines.held.add(name)
        elif flags:
            raise ParameterError(f"The flag ({flags}) on {name} is not supported.")
        lines.units[name] = unit
        if differential:
            lines.derivatives[name] = expression
        else:
            lines.subexpressions[name] = expression
    return lines


def _check_names(lines: _SortedLines, namespace: Mapping[str, float | Quantity]) -> None:
    """Refuse equations without ``v``, and names that are reserved or defined twice."""
    if "v" not in lines.derivatives:
        raise ParameterError("The equations need a line dv/dt = ...: v is the membrane voltage.")
    for name in [*lines.units, *namespace]:
        check_identifier(name, RESERVED)
    twice = set(lines.units) & set(namespace)
    if twice:
        raise ParameterError(f"{min(twice)!r} is both a variable of the equations and a constant.")


def _threshold_level(text: object) -> str:
    """The ``level`` of ``v > level``, whichever way round it is written."""
    match expressions.parse("threshold", text, comparison=True):
        case ast.Compare(ast.Name("v"), [ast.Gt() | ast.GtE()], [level]):
            return ast.unparse(level)
        case ast.Compare(level, [ast.Lt() | ast.LtE()], [ast.Name("v")]):
            return ast.unparse(level)
    raise ParameterError(f"threshold must have the form 'v > level', got {text!r}.")


def _assignments(text: object, variables: set[str]) -> list[tuple[str, str]]:
    """Each variable that the reset assigns to, with its new value."""
    assignments = []
    for statement in statements("reset", text):
        if statement.name not in variables:
            raise ParameterError(
                f"reset must assign to {' or '.join(sorted(variables))}, got {statement.line!r}."
            )
        assignments.append((statement.name, statement.assigned("reset")))
    if "v" not in dict(assignments):
        raise ParameterError(f"reset must assign to v, got {text!r}.")
    return assignments


class _ExpressionReader:
    """Checks the names and units of expressions, and collects the constants that they use."""

    def __init__(self, lines: _SortedLines, namespace: Mapping[str, float | Quantity]) -> None:
        self._variables = lines.units
        self._constants = {**DEFAULT_UNITS, **expressions.CONSTANTS, **namespace}
        self.subexpressions = expressions.written_out(lines.subexpressions)
        self.used: dict[str, float | Quantity] = {}

    def read(self, what: str, text: str, dimension: Dimension) -> str:
        """``text``, which must have this dimension, with its subexpressions written out."""
        tree = expressions.parse(what, text)
        names = expressions.names_in(tree)
        if any(is_noise(name) for name in names):
            raise ParameterError(f"{what} has its own noise term xi; noise comes from D alone.")
        if names & _NOT_INTRINSIC:
            raise ParameterError(
                f"{what} uses {min(names & _NOT_INTRINSIC)}. State the intrinsic dynamics only: "
                "the library adds the drive mu and the noise D, and time must not appear."
            )
        check_known(what, tree, {*self._constants, *self._variables})
        for name in sorted(names - set(self._variables)):
            self.used[name] = self._constants[name]
        checked_dimension(what, text, self.used | self._variables, dimension)
        return expressions.substituted(what, text, self.subexpressions)
