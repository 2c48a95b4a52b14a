"""The lines of Brian2 equations and statements, which neurons and rules share."""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from brian2 import DimensionMismatchError, Quantity

from .._brian import dimension_of, get_unit_for_display
from .._checks import brief
from .._errors import ParameterError
from . import expressions

_DEFINITION = re.compile(
    r"\s*(?:d(?P<state>\w+)\s*/\s*dt|(?P<name>\w+))\s*(?:=(?P<expression>[^:]+))?:"
    r"(?P<unit>[^\n]+?)(?:[ \t]*\((?P<flags>(?:unless|event|clock|const|shared|summed|linked)"
    r"[a-z ,-]*)\))?[ \t]*(?:\n|$)"
)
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
    rest, seen = re.sub(r"#.*", "", text.replace("\r\n", "\n")).strip(), set()
    while rest.strip():
        found = _DEFINITION.match(rest)
        if found is None:
            line = brief(rest.strip().splitlines()[0])
            raise ParameterError(f"Cannot read the equation {line}; write dx/dt = ... : unit.")
        rest, name = rest[found.end() :], found["state"] or found["name"]
        if name in seen:
            raise ParameterError(f"The equations define {name} twice.")
        seen.add(name)
        expressions.check_lines("equations", len(seen))
        what, expression = f"The equation of {name}", found["expression"]
        unit = expressions.parse_unit(what, found["unit"])
        if float(unit) != 1:
            raise ParameterError(
                f"{what} must state its unit without a prefix, as "
                f"{expressions.base_unit(unit)}, got {found['unit'].strip()}."
            )
        if expression is not None:
            expression = ast.unparse(expressions.parse(what, expression))
        yield Definition(name, bool(found["state"]), expression, unit, found["flags"] or "")


def statements(what: str, text: object) -> Iterator[Statement]:
    """The lines of ``text``, which may also be separated by semicolons."""
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be Brian2 statements in a string, got {text!r}.")
    lines = list(filter(str.strip, re.split(r"[;\n]", re.sub(r"#.*", "", text))))
    expressions.check_lines(what, len(lines))
    for line in lines:
        found = _STATEMENT.fullmatch(line)
        yield Statement(line.strip(), *(found.groups() if found else ("", "", "")))


def checked_dimension(
    what: str, text: str, values: Mapping[str, object], wanted: object = None
) -> object:
    """The dimension of an expression in ``values``, which must be consistent and ``wanted``."""
    try:
        found = dimension_of(text, values)
    except (DimensionMismatchError, SyntaxError) as error:
        raise ParameterError(f"{what} has inconsistent units: {error}") from None
    if wanted is not None and found is not wanted:
        raise ParameterError(
            f"{what} has the wrong unit: {text!r} is in {get_unit_for_display(found)} and "
            f"must be in {get_unit_for_display(wanted)}."
        )
    return found
