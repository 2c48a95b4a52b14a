"""A neuron's Brian2 equations, threshold and reset, parsed and checked."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from brian2 import DimensionMismatchError, get_dimensions, second

from ..._brian import DEFAULT_UNITS, dimension_of, get_unit_for_display, word_substitute
from ..._errors import ParameterError
from .. import expressions

# What Population and the synapses add to a neuron.
RESERVED = {"mu", "D", "v_input", "spike_count", "not_refractory", "lastspike", "i", "j", "N"}
_DEFINITION = re.compile(
    r"\s*(?:d(?P<state>\w+)\s*/\s*dt|(?P<name>\w+))\s*(?:=(?P<expression>[^:]+))?:"
    r"(?P<unit>[^\n]+?)(?:[ \t]+\((?P<flags>[a-z ,]+)\))?[ \t]*(?:\n|$)"
)
_STATEMENT = re.compile(r"\s*(\w+)\s*([-+*/]?)=(.*)")


@dataclass(frozen=True)
class NeuronEquations:
    """Checked Brian2 text. Subexpressions are written out everywhere but in ``subexpressions``."""

    derivatives: dict[str, str]  # v comes first
    subexpressions: dict[str, str]
    units: dict[str, str]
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
    statements = [
        (name, reader.read(f"The reset of {name}", text, get_dimensions(units[name])))
        for name, text in _assignments(reset, set(derivatives))
    ]
    return NeuronEquations(
        derivatives,
        {name: reader.expand(name) for name in subexpressions},
        {name: expressions.base_unit(unit) for name, unit in units.items()},
        frozenset(held | {"v"}),
        level,
        statements,
        reader.used,
    )


def _definitions(text: object) -> tuple[dict[str, str], dict[str, str], dict[str, Any], set[str]]:
    if not isinstance(text, str):
        raise ParameterError(f"equations must be a string of Brian2 equations, got {text!r}.")
    rest = re.sub(r"#.*", "", text.replace("\r\n", "\n")).strip()
    derivatives: dict[str, str] = {}
    subexpressions: dict[str, str] = {}
    units, held = {}, set()
    while rest.strip():
        found = _DEFINITION.match(rest)
        if found is None:
            line = rest.strip().splitlines()[0]
            raise ParameterError(f"Cannot read the equation {line!r}; write dx/dt = ... : unit.")
        rest = rest[found.end() :]
        name = found["state"] or found["name"]
        if found["expression"] is None:
            raise ParameterError(f"{name} has no equation; give its value in namespace instead.")
        if name in units:
            raise ParameterError(f"The equations define {name} twice.")
        if found["flags"] == "unless refractory" and found["state"]:
            held.add(name)
        elif found["flags"]:
            raise ParameterError(f"The flag ({found['flags']}) on {name} is not supported.")
        unit = expressions.parse_unit(f"The equation of {name}", found["unit"])
        if float(unit) != 1:
            raise ParameterError(
                f"The equation of {name} must state its unit without a prefix, as "
                f"{expressions.base_unit(unit)}, got {found['unit'].strip()}."
            )
        units[name] = unit
        tree = expressions.parse(f"The equation of {name}", found["expression"])
        (derivatives if found["state"] else subexpressions)[name] = ast.unparse(tree)
    return derivatives, subexpressions, units, held


def _threshold_level(text: object) -> str:
    match expressions.parse("threshold", text, comparison=True):
        case ast.Compare(ast.Name("v"), [ast.Gt() | ast.GtE()], [level]):
            return ast.unparse(level)
        case ast.Compare(level, [ast.Lt() | ast.LtE()], [ast.Name("v")]):
            return ast.unparse(level)
    raise ParameterError(f"threshold must have the form 'v > level', got {text!r}.")


def _assignments(text: object, variables: set[str]) -> list[tuple[str, str]]:
    if not isinstance(text, str):
        raise ParameterError(f"reset must be Brian2 statements in a string, got {text!r}.")
    assignments = []
    for line in filter(str.strip, re.split(r"[;\n]", re.sub(r"#.*", "", text))):
        found = _STATEMENT.fullmatch(line)
        if found is None or found[1] not in variables:
            raise ParameterError(
                f"reset must assign to {' or '.join(sorted(variables))}, got {line.strip()!r}."
            )
        name, operator = found[1], found[2]
        value = ast.unparse(expressions.parse("reset", found[3]))
        assignments.append((name, f"{name} {operator} ({value})" if operator else value))
    if "v" not in dict(assignments):
        raise ParameterError(f"reset must assign to v, got {text!r}.")
    return assignments


class _Reader:
    """Checks the names and units of expressions, and collects the constants that they use."""

    def __init__(
        self, units: dict[str, Any], subexpressions: dict[str, str], namespace: Mapping[str, Any]
    ) -> None:
        self.variables = units
        self.subexpressions = subexpressions
        self.constants = {**DEFAULT_UNITS, **expressions.CONSTANTS, **namespace}
        self.used: dict[str, Any] = {}

    def expand(self, name: str, within: tuple[str, ...] = ()) -> str:
        if name in within:
            raise ParameterError(f"The equation of {name} depends on itself.")
        return self._substitute(self.subexpressions[name], (*within, name))

    def _substitute(self, text: str, within: tuple[str, ...] = ()) -> str:
        inner = expressions.names_in(expressions.parse("An equation", text)) & set(
            self.subexpressions
        )
        return word_substitute(text, {name: f"({self.expand(name, within)})" for name in inner})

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
        try:
            found = dimension_of(text, self.used | self.variables)
        except (DimensionMismatchError, SyntaxError) as error:
            raise ParameterError(f"{what} has inconsistent units: {error}") from None
        if found is not dimension:
            raise ParameterError(
                f"{what} has the wrong unit: {text!r} is in {get_unit_for_display(found)} and "
                f"must be in {get_unit_for_display(dimension)}."
            )
        return self._substitute(text)
