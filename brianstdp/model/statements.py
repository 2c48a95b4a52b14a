"""The lines of Brian2 equations and statements, which neurons and rules share."""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from brian2 import DimensionMismatchError, Quantity

from .._brian import Dimension, dimension_of, get_unit_for_display
from .._checks import brief
from .._errors import ParameterError
from . import expressions
from .names import parse_unit

_DEFINITION = re.compile(
    r"\s*(?:d(?P<state>\w+)\s*/\s*dt|(?P<name>\w+))"  # dx/dt or x
    r"\s*(?:=(?P<expression>[^:]+))?"  # which may run over several lines
    r":(?P<unit>[^\n]+?)"
    # Brackets hold flags only if they begin as one of Brian2's, since a unit can have them too.
    r"(?:[ \t]*\((?P<flags>(?:unless|event|clock|const|shared|summed|linked)[a-z ,-]*)\))?"
    r"[ \t]*(?:\n|$)"
)
_COMMENT = re.compile(r"#.*")
_STATEMENT = re.compile(r"\s*(\w+)\s*([-+*/]?)=(.*)")


class Definition(NamedTuple):
    """One line of equations. A parameter has no ``expression``."""

    name: str
    differential: bool
    expression: str | None
    unit: Quantity | float
    flags: str


class Statement(NamedTuple):
    """One line of code. ``name`` is empty if it is no assignment."""

    line: str
    name: str
    operator: str
    value: str

    def assigned(self, what: str, noise: bool = False) -> str:
        """The checked expression that ``name`` becomes."""
        value = ast.unparse(expressions.parse(what, self.value, noise=noise))
        return f"{self.name} {self.operator} ({value})" if self.operator else value


def definitions(text: object) -> Iterator[Definition]:
    """The lines of ``text``, with their expressions checked and printed again."""
    if not isinstance(text, str):
        raise ParameterError(f"equations must be a string of Brian2 equations, got {text!r}.")
    unread = _COMMENT.sub("", text.replace("\r\n", "\n")).strip()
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
        yield _checked_definition(name, line)


def _checked_definition(name: str, line: re.Match[str]) -> Definition:
    what = f"The equation of {name}"
    unit = parse_unit(what, line["unit"])
    if float(unit) != 1:
        raise ParameterError(
            f"{what} must state its unit without a prefix, as "
            f"{expressions.base_unit(unit)}, got {line['unit'].strip()}."
        )
    expression = line["expression"]
    if expression is not None:
        expression = ast.unparse(expressions.parse(what, expression))
    return Definition(name, bool(line["state"]), expression, unit, line["flags"] or "")


def statements(what: str, text: object) -> Iterator[Statement]:
    """The lines of ``text``, which may also be separated by semicolons."""
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be Brian2 statements in a string, got {text!r}.")
    lines = [line for line in re.split(r"[;\n]", _COMMENT.sub("", text)) if line.strip()]
    expressions.check_lines(what, len(lines))
    for line in lines:
        assignment = _STATEMENT.fullmatch(line)
        name, operator, value = assignment.groups() if assignment else ("", "", "")
        yield Statement(line.strip(), name, operator, value)


def checked_dimension(
    what: str, text: str, values: Mapping[str, float | Quantity], wanted: Dimension | None = None
) -> Dimension:
    """The dimension of an expression in ``values``, which must be consistent and ``wanted``."""
    try:
        dimension = dimension_of(text, values)
    except (DimensionMismatchError, SyntaxError) as error:
        raise ParameterError(f"{what} has inconsistent units: {error}") from None
    if wanted is not None and dimension is not wanted:
        raise ParameterError(
            f"{what} has the wrong unit: {text!r} is in {get_unit_for_display(dimension)} and "
            f"must be in {get_unit_for_display(wanted)}."
        )
    return dimension
