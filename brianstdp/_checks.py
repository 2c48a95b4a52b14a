"""Checks of counts and names that every entry point shares."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._errors import ParameterError

_MOST_LISTED = 30


def brief(value: object) -> str:
    """``repr(value)``, short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return f"a number of about {round(value.bit_length() * 0.30103)} digits"
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:60]}...{text[-10:]}"


def count(name: str, value: Any, minimum: int = 0) -> int:
    """``value`` as an int. A float is taken if it is whole, since files write ``4e3``."""
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be a whole number, got {brief(value)}.")
    value = int(value)
    if value < minimum:
        raise ParameterError(f"{name} must be at least {minimum}, got {brief(value)}.")
    if value >= 2**63 and name != "seed":  # a seed counts nothing, and may have any size
        raise ParameterError(f"{name} must be less than 2**63, got {brief(value)}.")
    return value


def check_type(name: str, value: object, cls: type, example: str) -> None:
    """Refuse a value of another class, such as the class itself."""
    if not isinstance(value, cls):
        raise ParameterError(f"{name} must be an object such as {example}, got {brief(value)}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a method, scheme or device that does not exist."""
    if not isinstance(value, str) or value not in choices:
        options = " or ".join(map(repr, choices))
        raise ParameterError(f"{name} must be {options}, got {brief(value)}.")


def _slips(a: str, b: str) -> int:
    """The letters to add, drop, change or swap that turn ``a`` into ``b``."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a, 1):
        row = [i]
        for j, y in enumerate(b, 1):
            cost = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (x != y))
            swapped = i > 1 and j > 1 and (x, a[i - 2]) == (b[j - 2], y)
            row.append(min(cost, rows[-2][j - 2] + 1) if swapped else cost)
        rows.append(row)
    return rows[-1][-1]


def _distance(name: str, option: str) -> float:
    """How far a misspelling is from ``option``: infinite if it is rather another word."""
    name, option = name.lower(), option.lower()
    a, b = (re.sub(r"[-_ ]", "", x) for x in (name, option))
    if a == b:
        return 0
    if option.startswith(f"{name}_") or re.sub(r"(.)\1", r"\1", a) == b:
        return 0.5
    if "_" in option and a.startswith(b) and len(a) <= len(b) + 2:  # v_th, nu_high
        return 1
    # In a short symbol or its subscript, each letter has a meaning: xi is no misspelt pi.
    subscripts = name[:-1] == option[:-1] and name[-2:-1] == "_"
    allowed = 0 if subscripts or min(len(a), len(b)) < 4 else 1 if len(a) < 8 else 2
    close = abs(len(a) - len(b)) <= allowed and (slips := _slips(a, b)) <= allowed
    return slips if close else np.inf


def closest(name: object, known: Iterable[str]) -> list[str]:
    """The names of which ``name`` may be a misspelling."""
    distances = {option: _distance(str(name), option) for option in known}
    least = min(distances.values(), default=np.inf)
    return [option for option, x in distances.items() if x == least < np.inf]


def question(names: Iterable[str]) -> str:
    """A clause that suggests ``names``."""
    return f"did you mean {' or '.join(map(repr, names))}?"


def nearest(name: object, known: Iterable[str]) -> str:
    """A clause that names the closest valid names, or lists them if none is close."""
    known = list(known)
    if close := closest(name, known):
        return question(close)
    more = " and others" if len(known) > _MOST_LISTED else ""
    return f"choose from {', '.join(known[:_MOST_LISTED])}{more}."


def check_names(what: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of ``given`` that is not ``known``."""
    known = list(known)
    for name in given:
        if name not in known:
            raise ParameterError(f"Unknown {what} {brief(name)}; {nearest(name, known)}")


def resolve_seed(seed: int | None) -> int:
    """A user's seed as an int, or a fresh one that a reader with doubles keeps exactly."""
    return int(np.random.default_rng().integers(2**48)) if seed is None else count("seed", seed)
