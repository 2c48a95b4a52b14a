"""Checks of counts and names that every entry point shares."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._errors import ParameterError


def count(name: str, value: Any, minimum: int = 0) -> int:
    """``value`` as an int. A float is taken if it is whole, since files write ``4e3``."""
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be a whole number, got {value!r}.")
    if value < minimum:
        raise ParameterError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_type(name: str, value: object, cls: type, example: str) -> None:
    """Refuse a value of another class, such as the class itself."""
    if not isinstance(value, cls):
        raise ParameterError(f"{name} must be an object such as {example}, got {value!r}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a method, scheme or device that does not exist."""
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r}.")


def nearest(name: str, known: Iterable[str]) -> str:
    """A clause that names the closest valid name, or all of them if none is close."""
    known = list(known)
    folded = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    return f"did you mean {folded[close[0]]!r}?" if close else f"choose from {', '.join(known)}."


def check_names(what: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of ``given`` that is not ``known``."""
    known = list(known)
    for name in given:
        if name not in known:
            raise ParameterError(f"Unknown {what} {name!r}; {nearest(name, known)}")
