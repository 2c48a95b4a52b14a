"""Numbers and quantities as people type them."""

import contextlib
import math
import re

import numpy as np
from brian2 import Quantity

from .._checks import brief
from .._errors import ParameterError
from .expressions import LONGEST, base_unit
from .names import UnknownUnit, parse_unit

_DIGITS = r"\d+(?:_\d+)*"
_NUMBER = rf"(?<![\w.])(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<unit>[A-Za-z]\w*)|(?P<sign>\*\*|[-+*/()]))")
_NUMERIC = re.compile(r"[-+(\s]*[\d.]")
_TYPOGRAPHY = str.maketrans(
    {"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u", "\N{MINUS SIGN}": "-"}
)
_SYMBOLS = {"s": "second", "V": "volt", "uV": "uvolt"}  # which Brian2 spells out
_SHORT_UNITS = {"msecond": "ms", "mvolt": "mV", "hertz": "Hz"}
_READABLE_DIGITS = 12  # few enough to drop the rounding error of a change of unit
_STARTS_WITH_UNIT = re.compile(r"\s*\(*[A-Za-z]|\s+1\s*/\s*\(*[A-Za-z]")  # "ms", "(ms)" or " 1/s"
_ENDS_IN_DIVISOR = re.compile(r"/ (\S+ \*\* )?([-+] )?\S+$")  # "1 / 20" or "1 / 10 ** - 3"
_DIVISOR_WITH_UNIT = re.compile(rf"/\s*{_NUMBER}\s*[A-Za-z]")
# What is wrong with a text that matches, tried in order.
_MISTAKES = (
    (
        r"(?<![\d.,])[1-9]\d{0,2}([,' ]\d{3})+(?![\d,])",
        "write one number, with no separator between thousands",
    ),
    (r"\d,\d", "write a decimal point, not a comma"),
    (r"[\d.][eE](?![-+]?\d|[A-Za-z])", "its exponent has no digits"),
    (
        r"[\w.)%](?<![\d.][eE])\s*[-+]",
        "sums and differences are not worked out, so give the result",
    ),
    (
        r"[\w.)]\s+(?!1\s*/\s*\(*[A-Za-z])[\d.]|[,;]",
        "give one value, or a list with commas to --vary",
    ),
    (r"\^", "write a power with **"),
    (r"%", "give a fraction, not a percentage"),
)


def mistake_in(text: str) -> str:
    """What makes ``text`` no number, if that is a common mistake."""
    text = " ".join(text[:LONGEST].split())
    if not _NUMERIC.match(text):
        return ""
    for pattern, reason in _MISTAKES:
        if re.search(pattern, text):
            return reason
    return ""


def _product(text: str) -> str | None:
    """``text`` as a Python product, if it is one. A unit may follow its number without a ``*``."""
    if len(text) > LONGEST or not text.isascii() or not _NUMERIC.match(text):
        return None
    code: list[str] = []
    position = 0
    follows_number = False
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            return None
        word = token[0].strip()
        follows_operand = bool(code) and code[-1] not in ("*", "/", "**", "(")
        if follows_number and _STARTS_WITH_UNIT.match(text, position):
            if _ENDS_IN_DIVISOR.search(" ".join(code)):
                return None  # 1/20 ms is a rate to some, and a time to others
            code.append("*")
        elif word in ("+", "-") and follows_operand:
            return None  # a sum, and not a sign
        follows_number = token.lastgroup == "number"
        code.append(repr(float(word)) if follows_number else _SYMBOLS.get(word, word))
        position = token.end()
    return " ".join(code)


def parse_quantity(name: str, text: str) -> float | Quantity:
    """A number or quantity from text such as ``"16.8 ms"``, ``"16.8*ms"`` or ``"1/3"``."""
    clean = " ".join(text.translate(_TYPOGRAPHY).split())
    need = f'{name} must be a number or a quantity such as "16.8 ms", got {brief(text)}'
    not_finite = ParameterError(f"{name} must be finite and real, got {brief(text)}.")
    mistake = mistake_in(clean)
    if mistake:
        raise ParameterError(f"{need}; {mistake}.")

    code = _product(clean)
    if code is None:
        ambiguous = _DIVISOR_WITH_UNIT.search(clean[:LONGEST])
        raise ParameterError(need + ("; use brackets, as in 1/(20 ms)." if ambiguous else "."))
    if re.search(r"\binf\b", code):  # what a number such as 1e999 has become
        raise not_finite

    try:
        with np.errstate(all="ignore"):
            value = parse_unit(name, code)
    except UnknownUnit:
        raise
    except ParameterError:  # its message quotes our code, which the user has not seen
        raise ParameterError(f"{need}.") from None
    if not np.isrealobj(value) or not math.isfinite(value):
        raise not_finite
    return value


def format_quantity(value: Quantity) -> str:
    """Text from which `parse_quantity` gives exactly ``value`` again."""
    unit = value.get_best_unit()
    unit_name = _SHORT_UNITS.get(repr(unit), repr(unit))
    readable = f"{float(value / unit):.{_READABLE_DIGITS}g} {unit_name}"
    with contextlib.suppress(ParameterError):  # Brian2 prints some units that it cannot read
        if parse_quantity("", readable) == value:
            return readable
    return f"{float(value)!r} {base_unit(value)}"
