"""Checks of counts and names that every entry point shares."""

import math
import numbers
import re
from collections.abc import Iterable

import numpy as np

from ._errors import ParameterError

_MOST_LISTED = 30  # valid names in one message
_LONGEST_SHOWN = 80  # characters of a value in a message
_HEAD, _TAIL = 60, 10  # the characters that are kept of a longer one
_MOST_BITS_SHOWN = 200  # Python refuses to print a very long integer
_COUNT_LIMIT = 2**63  # counts are stored as 64-bit integers
_FRESH_SEEDS = 2**48  # few enough for a double to hold each exactly
# In a shorter name each letter has a meaning: xi is no misspelt pi.
_LETTERS_FOR_ONE_SLIP, _LETTERS_FOR_TWO_SLIPS = 4, 8


def brief(value: object) -> str:
    """``repr(value)``, short enough for a message."""
    if isinstance(value, int) and value.bit_length() > _MOST_BITS_SHOWN:
        return f"a number of about {round(value.bit_length() * math.log10(2))} digits"
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_HEAD]}...{text[-_TAIL:]}"


def _as_whole_number(value: object) -> int | None:
    if isinstance(value, bool | np.bool_):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(float(value))
    return None


def count(name: str, value: object, minimum: int = 0) -> int:
    """``value`` as an int. A float is taken if it is whole, since files write ``4e3``."""
    number = _as_whole_number(value)
    if number is None:
        raise ParameterError(f"{name} must be a whole number, got {brief(value)}.")
    if number < minimum:
        raise ParameterError(f"{name} must be at least {minimum}, got {brief(number)}.")
    if number >= _COUNT_LIMIT and name != "seed":  # a seed counts nothing, and may have any size
        raise ParameterError(f"{name} must be less than 2**63, got {brief(number)}.")
    return number


def check_type(name: str, value: object, cls: type, example: str) -> None:
    """Refuse a value of another class, such as the class itself."""
    if not isinstance(value, cls):
        raise ParameterError(f"{name} must be an object such as {example}, got {brief(value)}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a method, scheme or device that does not exist."""
    if not isinstance(value, str) or value not in choices:
        options = " or ".join(map(repr, choices))
        raise ParameterError(f"{name} must be {options}, got {brief(value)}.")


def _slips(typed: str, meant: str) -> int:
    """The letters to add, drop, change or swap that turn ``typed`` into ``meant``.

    ``rows[i][j]`` is that number for the first ``i`` letters of one and ``j`` of the other.
    """
    rows = [list(range(len(meant) + 1))]
    for i, typed_letter in enumerate(typed, 1):
        row = [i]
        for j, meant_letter in enumerate(meant, 1):
            by_dropping = rows[i - 1][j] + 1
            by_adding = row[j - 1] + 1
            by_changing = rows[i - 1][j - 1] + (typed_letter != meant_letter)
            fewest = min(by_dropping, by_adding, by_changing)
            if i > 1 and j > 1 and typed[i - 2 : i] == meant_letter + meant[j - 2]:
                by_swapping = rows[i - 2][j - 2] + 1
                fewest = min(fewest, by_swapping)
            row.append(fewest)
        rows.append(row)
    return rows[-1][-1]


def _distance(name: str, option: str) -> float:
    """How far a misspelling is from ``option``, in slips: infinite if it is rather another word."""
    name, option = name.lower(), option.lower()
    typed = re.sub(r"[-_ ]", "", name)
    meant = re.sub(r"[-_ ]", "", option)
    if typed == meant:
        return 0

    lacks_subscript = option.startswith(f"{name}_")  # mu for mu_E
    doubles_a_letter = re.sub(r"(.)\1", r"\1", typed) == meant
    if lacks_subscript or doubles_a_letter:
        return 0.5
    has_longer_subscript = "_" in option and typed.startswith(meant)  # v_th, nu_high
    if has_longer_subscript and len(typed) <= len(meant) + 2:
        return 1

    has_other_subscript = name[:-1] == option[:-1] and name[-2:-1] == "_"  # tau_q is not tau_c
    if has_other_subscript or min(len(typed), len(meant)) < _LETTERS_FOR_ONE_SLIP:
        return math.inf
    allowed = 1 if len(typed) < _LETTERS_FOR_TWO_SLIPS else 2
    if abs(len(typed) - len(meant)) > allowed:  # spares a long text the counting
        return math.inf
    slips = _slips(typed, meant)
    return slips if slips <= allowed else math.inf


def closest(name: object, known: Iterable[str]) -> list[str]:
    """The names of which ``name`` may be a misspelling."""
    distances = {option: _distance(str(name), option) for option in known}
    least = min(distances.values(), default=math.inf)
    if least == math.inf:
        return []
    return [option for option, distance in distances.items() if distance == least]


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


def check_names(what: str, given: Iterable[object], known: Iterable[str]) -> None:
    """Refuse the first of ``given`` that is not ``known``."""
    known = list(known)
    for name in given:
        if name not in known:
            raise ParameterError(f"Unknown {what} {brief(name)}; {nearest(name, known)}")


def resolve_seed(seed: int | None) -> int:
    """A user's seed as an int, or a fresh one that a reader with doubles keeps exactly."""
    if seed is None:
        return int(np.random.default_rng().integers(_FRESH_SEEDS))
    return count("seed", seed)
