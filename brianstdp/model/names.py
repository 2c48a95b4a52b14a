"""The names in a user's text: which are free to define, which are known, and which are units."""

import ast
import functools
import re
from collections.abc import Collection

from brian2 import DimensionMismatchError, Equations, Quantity

from .._brian import DEFAULT_UNITS
from .._checks import brief, closest, nearest, question
from .._errors import ParameterError
from .evaluation import evaluate
from .expressions import names_in, parse

# Only these are suggested, since some one of Brian2's thousands of units is close to any word.
_USUAL_UNITS = (
    *("second", "ms", "us", "msecond", "Hz", "kHz", "hertz"),
    *("volt", "mV", "mvolt", "uvolt", "amp", "nA", "pA"),
    *("siemens", "nS", "uS", "mS", "farad", "pF", "nF", "uF"),
)
# Usual names of units that Brian2 lacks, each with its own.
_BRIAN2_NAMES = {
    "s": "second",
    "sec": "second",
    "msec": "ms",
    "V": "volt",
    "uV": "uvolt",
    "A": "amp",
    "S": "siemens",
    "F": "farad",
    "millisecond": "ms",
    "millivolt": "mV",
}


class UnknownUnit(ParameterError):
    """A unit that Brian2 does not have. The message suggests one that it has."""


def is_noise(name: str) -> bool:
    """Whether Brian2 reads ``name`` as white noise."""
    return name == "xi" or name.startswith("xi_")


def check_spelling(name: object) -> None:
    """Refuse what cannot be a name in code."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ParameterError(
            f"{brief(name)} is not a valid name: use letters, digits and underscores."
        )


def check_identifier(name: object, reserved: Collection[str], suffix: bool = False) -> None:
    """Refuse a name for a variable or constant that Brian2 or this library has a use for.

    With ``suffix`` it may end in ``_pre`` or ``_post``, as Brian2 allows for a constant.
    """
    check_spelling(name)
    has_suffix = str(name).endswith(("_pre", "_post"))
    if name in reserved or _reserved_by_brian2(str(name)) or (has_suffix and not suffix):
        raise ParameterError(f"The name {name!r} is reserved; choose another.")


@functools.lru_cache(maxsize=1024)
def _reserved_by_brian2(name: str) -> bool:
    try:
        Equations.check_identifier(name)
    except (SyntaxError, ValueError):
        return True
    return False


def check_known(what: str, tree: ast.expr, known: Collection[str]) -> None:
    """Refuse a name that nothing defines."""
    unknown = [name for name in names_in(tree) if name not in known]
    if not unknown:
        return
    name = min(unknown)
    if is_noise(name):
        raise ParameterError(
            f"{what} uses the noise xi, which has a meaning only in a differential equation. "
            "For a noisy change of the weight, use randn() in a statement of a Rule."
        )
    raise ParameterError(
        f"{what} uses the unknown name {brief(name)}. Add it to namespace, or "
        + _advice(name, known)
    )


def _advice(name: str, known: Collection[str]) -> str:
    """A clause that suggests one of the user's own names, or else a unit."""
    own_names = sorted(set(known) - set(DEFAULT_UNITS))
    if len(name) > 1 and not closest(name, own_names):  # a single letter is rather a constant
        units = [unit for unit in _units_like(name) if unit in known]
        if units:
            return question(units)
    return nearest(name, own_names)


def _units_like(name: str) -> list[str]:
    """The units of Brian2 that ``name`` may stand for."""
    if name in _BRIAN2_NAMES:
        return [_BRIAN2_NAMES[name]]
    words = [word for word in _BRIAN2_NAMES if len(word) > 2]  # symbols match only exactly
    units = [_BRIAN2_NAMES.get(close, close) for close in closest(name, [*_USUAL_UNITS, *words])]
    return list(dict.fromkeys(units))


def parse_unit(what: str, text: str) -> float | Quantity:
    """A product of numbers and Brian2's units, such as ``nS/mV``."""
    tree = parse(what, text)
    unknown = [name for name in names_in(tree) if name not in DEFAULT_UNITS]
    if unknown:
        name = min(unknown)
        close = _units_like(name)
        advice = question(close) if close else "use one of Brian2's, such as ms, second, Hz or mV."
        raise UnknownUnit(f"{what} has the unknown unit {brief(name)}; {advice}")

    invalid = ParameterError(f"{what} has the invalid unit {brief(text)}.")
    if any(isinstance(node, ast.Call | ast.Add | ast.Sub) for node in ast.walk(tree)):
        raise invalid
    try:
        return evaluate(tree, DEFAULT_UNITS, float)
    except (TypeError, ArithmeticError, DimensionMismatchError):
        raise invalid from None
