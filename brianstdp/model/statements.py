"""The lines of Brian2 equations and statements, which neurons and rules share."""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from brian2 import DimensionMismatchError, Equations, Function, Quantity, get_dimensions

from .._brian import DIMENSIONLESS, Dimension, dimension_of, get_unit_for_display
from .._checks import brief
from .._errors import ParameterError
from . import expressions
from .expressions import Language
from .names import check_spelling, parse_unit

_DEFINITION = re.compile(
    r"\s*(?:d(?P<state>\w+)\s*/\s*dt|(?P<name>\w+))"  # dx/dt or x
    r"\s*(?:=(?P<expression>[^:]+))?"  # which may run over several lines
    r":(?P<unit>[^\n]+?)"
    # Brackets hold flags only if they begin as one of Brian2's, since a unit can have them too.
    r"(?:\s*\(\s*(?P<flags>(?:unless|event|clock|const|shared|summed|linked)[a-z\s,-]*)\))?"
    r" ?(?:\n|$)"
)
_COMMENT = re.compile(r"#.*")
_STATEMENT = re.compile(r"\s*(\w+)\s*(\*\*|//|>>|<<|[-+*/%&|^]|)=(.*)")
_BITWISE = (">>", "<<", "&", "|", "^")


class Definition(NamedTuple):
    """One line of equations. A parameter has no ``expression``."""

    name: str
    kind: str  # "differential", "subexpression" or "parameter"
    expression: str | None
    dimension: Dimension
    type: str = "float"  # or "integer" or "boolean"
    flags: tuple[str, ...] = ()

    @property
    def unit(self) -> Quantity | float:
        """Its SI unit."""
        return Quantity(1.0, dim=self.dimension)

    @property
    def line(self) -> str:
        """The same as text for Brian2."""
        left = f"d{self.name}/dt" if self.kind == "differential" else self.name
        right = "" if self.expression is None else f" = {self.expression}"
        unit = _declared_unit(self.dimension) if self.type == "float" else self.type
        flags = f" ({', '.join(self.flags)})" if self.flags else ""
        return f"{left}{right} : {unit}{flags}"


def _declared_unit(dimension: Dimension) -> str:
    """By its name if it has a plain one. Brian2 refuses ``volt2`` here, and any brackets."""
    name = expressions.base_unit(Quantity(1.0, dim=dimension))
    return name if name.isalpha() or name == "1" else repr(dimension)


class Statement(NamedTuple):
    """One line of code. ``name`` is empty if it is no assignment."""

    line: str
    name: str
    operator: str
    value: str

    def assigned(self, what: str, language: Language) -> str:
        """The checked expression that ``name`` becomes."""
        if self.operator in _BITWISE:
            raise ParameterError(f"{what} uses {self.operator}=, which Brian2 does not run.")
        value = ast.unparse(expressions.parse(what, self.value, language=language))
        if not self.operator:
            return value
        result = f"{self.name} {self.operator} ({value})"
        expressions.parse(what, result, language=language)  # the operator too
        return result


def equations_as_text(equations: object) -> object:
    """The text of a `brian2.Equations`, whose own ``str`` Brian2 cannot read. All else stays."""
    if not isinstance(equations, Equations):
        return equations
    return "\n".join(definition_of(equation).line for equation in equations.values())


def definition_of(equation: Any) -> Definition:  # noqa: ANN401 (Brian2 does not export its class)
    """One line of a `brian2.Equations`, not yet checked."""
    expression = None if equation.expr is None else " ".join(equation.expr.code.split())
    kind = equation.type.removesuffix(" equation")
    flags = tuple(equation.flags)
    return Definition(equation.varname, kind, expression, equation.dim, equation.var_type, flags)


def _without_comments(text: str) -> str:
    """``text`` with plain line ends, and without comments."""
    return _COMMENT.sub("", re.sub(r"\r\n?", "\n", text))


def model_lines(text: object, language: Language) -> Iterator[Definition]:
    """The lines of a string or `brian2.Equations`, with expressions checked and printed again."""
    text = equations_as_text(text)
    if not isinstance(text, str):
        raise ParameterError(f"equations must be a string of Brian2 equations, got {brief(text)}.")
    # Single spaces, since a long run of them would make the pattern slow.
    lines = [" ".join(line.split()) for line in _without_comments(text).split("\n")]
    unread = "\n".join(line for line in lines if line)
    defined: set[str] = set()
    while unread.strip():
        line = _DEFINITION.match(unread)
        if line is None:
            shown = brief(unread.strip().splitlines()[0])
            raise ParameterError(f"Cannot read the equation {shown}; write dx/dt = ... : unit.")
        unread = unread[line.end() :]
        name = line["state"] or line["name"]
        if name in defined:
            raise ParameterError(f"The equations define {name} twice.")
        defined.add(name)
        expressions.check_lines("equations", len(defined))
        yield _checked_definition(name, line, language)


def _checked_definition(name: str, line: re.Match[str], language: Language) -> Definition:
    check_spelling(name)
    what = f"The equation of {name}"
    dimension, number_type = _dimension_and_type(what, line["unit"].strip())
    flags = tuple(" ".join(flag.split()) for flag in (line["flags"] or "").split(",") if flag)
    if line["expression"] is None:
        if line["state"]:
            raise ParameterError(f"{what} has no right side; write d{name}/dt = ... : unit.")
        return Definition(name, "parameter", None, dimension, number_type, flags)
    if line["state"] and number_type != "float":
        raise ParameterError(f"{what} is differential, so {name} cannot be {number_type}.")
    expression = ast.unparse(expressions.parse(what, line["expression"], language=language))
    kind = "differential" if line["state"] else "subexpression"
    return Definition(name, kind, expression, dimension, number_type, flags)


def _dimension_and_type(what: str, text: str) -> tuple[Dimension, str]:
    if text in ("integer", "boolean"):
        return DIMENSIONLESS, text
    unit = parse_unit(what, text)
    if float(unit) != 1:
        raise ParameterError(
            f"{what} must state its unit without a prefix, as "
            f"{expressions.base_unit(unit)}, got {text}."
        )
    return get_dimensions(unit), "float"


def statements(what: str, text: object) -> Iterator[Statement]:
    """The lines of ``text``, which may also be separated by semicolons."""
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be Brian2 statements in a string, got {brief(text)}.")
    lines = [line for line in re.split(r"[;\n]", _without_comments(text)) if line.strip()]
    expressions.check_lines(what, len(lines))
    for line in lines:
        assignment = _STATEMENT.fullmatch(line)
        name, operator, value = assignment.groups() if assignment else ("", "", "")
        yield Statement(line.strip(), name, operator, value)


def checked_dimension(
    what: str,
    text: str,
    values: Mapping[str, float | Quantity | Function],
    wanted: Dimension | None = None,
) -> Dimension:
    """The dimension of an expression in ``values``, which must be consistent and ``wanted``."""
    try:
        dimension = dimension_of(text, values)
    except (DimensionMismatchError, SyntaxError, TypeError, ValueError, ArithmeticError) as error:
        raise ParameterError(f"{what} has inconsistent units: {error}") from None
    if wanted is not None and dimension is not wanted:
        raise ParameterError(
            f"{what} has the wrong unit: {text!r} is in {get_unit_for_display(dimension)} and "
            f"must be in {get_unit_for_display(wanted)}."
        )
    return dimension
