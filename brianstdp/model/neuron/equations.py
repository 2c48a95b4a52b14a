"""A neuron's Brian2 equations, threshold and reset, parsed and checked."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from brian2 import get_dimensions, second

from ..._brian import DEFAULT_UNITS
from ..._errors import ParameterError
from .. import expressions
from ..statements import checked_dimension, definitions, statements

# What Population and the synapses add to a neuron.
RESERVED = {"mu", "D", "v_input", "spike_count", "not_refractory", "lastspike", "i", "j", "N"}


@dataclass(frozen=True)
class NeuronEquations:
    """Checked Brian2 text. Subexpressions are written out everywhere but in ``subexpressions``."""

    derivatives: dict[str, str]  # v comes first
    subexpressions: dict[str, str]
    units: dict[str, str]
    dimensions: dict[str, Any]
    held: frozenset[str]  # variables that stand still while the neuron is refractory
    threshold: str  # the level that v must exceed
    reset: list[tuple[str, str]]  # assignments, in order
    constants: dict[str, Any]  # the namespace and the units that the text uses


def read_equations(
    equations: object, threshold: object, reset: object, namespace: Mapping[str, Any]
) -> NeuronEquations:
    """Parse a neuron's description, or say what is wrong with it."""
    derivatives, subexpressions, units, held = _definitions(equations)
    if "v" not in derivatives:
        raise ParameterError("The equations need a line dv/dt = ...: v is the membrane voltage.")
    for name in [*units, *namespace]:
        expressions.check_identifier(name, RESERVED)
    for name in sorted(set(units) & set(namespace)):
        raise ParameterError(f"{name!r} is both a variable of the equations and a constant.")
    reader = _Reader(units, subexpressions, namespace)
    for name, text in subexpressions.items():
        reader.read(f"The equation of {name}", text, get_dimensions(units[name]))
    derivatives = {
        name: reader.read(
            f"d{name}/dt", derivatives[name], get_dimensions(units[name]) / second.dim
        )
        for name in sorted(derivatives, key=lambda name: name != "v")
    }
    level = reader.read("threshold", _threshold_level(threshold), get_dimensions(units["v"]))
    if re.search(r"\bv\b", level):
        raise ParameterError(f"threshold must have v on one side only, got {threshold!r}.")
    assignments = [
        (name, reader.read(f"The reset of {name}", text, get_dimensions(units[name])))
        for name, text in _assignments(reset, set(derivatives))
    ]
    return NeuronEquations(
        derivatives,
        reader.written,
        {name: expressions.base_unit(unit) for name, unit in units.items()},
        {name: get_dimensions(unit) for name, unit in units.items()},
        frozenset(held | {"v"}),
        level,
        assignments,
        reader.used,
    )


def _definitions(text: object) -> tuple[dict[str, str], dict[str, str], dict[str, Any], set[str]]:
    derivatives: dict[str, str] = {}
    subexpressions: dict[str, str] = {}
    units, held = {}, set()
    for name, differential, expression, unit, flags in definitions(text):
        if expression is None:
            raise ParameterError(f"{name} has no equation; give its value in namespace instead.")
        if flags == "unless refractory" and differential:
            held.add(name)
        elif flags:
            raise ParameterError(f"The flag ({flags}) on {name} is not supported.")
        units[name] = unit
        (derivatives if differential else subexpressions)[name] = expression
    return derivatives, subexpressions, units, held


def _threshold_level(text: object) -> str:
    match expressions.parse("threshold", text, comparison=True):
        case ast.Compare(ast.Name("v"), [ast.Gt() | ast.GtE()], [level]):
            return ast.unparse(level)
        case ast.Compare(level, [ast.Lt() | ast.LtE()], [ast.Name("v")]):
            return ast.unparse(level)
    raise ParameterError(f"threshold must have the form 'v > level', got {text!r}.")


def _assignments(text: object, variables: set[str]) -> list[tuple[str, str]]:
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


class _Reader:
    """Checks the names and units of expressions, and collects the constants that they use."""

    def __init__(
        self, units: dict[str, Any], subexpressions: dict[str, str], namespace: Mapping[str, Any]
    ) -> None:
        self.variables = units
        self.written = expressions.written_out(subexpressions)
        self.constants = {**DEFAULT_UNITS, **expressions.CONSTANTS, **namespace}
        self.used: dict[str, Any] = {}

    def read(self, what: str, text: str, dimension: Any) -> str:
        tree = expressions.parse(what, text)
        names = expressions.names_in(tree)
        if any(re.fullmatch(r"xi(_.*)?", name) for name in names):
            raise ParameterError(f"{what} has its own noise term xi; noise comes from D alone.")
        if names & {"mu", "D", "t"}:
            raise ParameterError(
                f"{what} uses {min(names & {'mu', 'D', 't'})}. State the intrinsic dynamics only: "
                "the library adds the drive mu and the noise D, and time must not appear."
            )
        expressions.check_known(what, tree, {*self.constants, *self.variables})
        self.used |= {name: self.constants[name] for name in sorted(names - set(self.variables))}
        checked_dimension(what, text, self.used | self.variables, dimension)
        return expressions.substituted(what, text, self.written)
