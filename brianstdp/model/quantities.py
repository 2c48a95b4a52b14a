"""Numbers and quantities as people type them."""

import math
import re
from typing import Any

import numpy as np
from brian2 import Quantity

from .._checks import brief
from .._errors import ParameterError
from .expressions import LONGEST, base_unit, parse_unit

_DIGITS = r"\d+(?:_\d+)*"
_NUMBER = rf"(?<![\w.])(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<unit>[A-Za-z]\w*)|(?P<sign>\*\*|[-+*/()]))")
_NUMERIC = re.compile(r"[-+(\s]*[\d.]")
_TYPOGRAPHY = str.maketrans(
    {"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u", "\N{MINUS SIGN}": "-"}
)
_SYMBOLS = {"s": "second", "V": "volt", "uV": "uvolt"}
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
    return next((reason for pattern, reason in _MISTAKES if re.search(pattern, text)), "")


def _product(text: str) -> str | None:
    """``text`` as a Python product, if it is one. A unit may follow its number without a ``*``."""
    code: list[str] = []
    end, before = 0, None
    while end < len(text):
        if (token := _TOKEN.match(text, end)) is None:
            return None
        kind = str(token.lastgroup)
        word, rest, end = token[kind], text[end:], token.end()
        if before == "number" and re.match(r"\s*\(*[A-Za-z]|\s+1\s*/\s*\(*[A-Za-z]", rest):
            if re.search(r"/ (\S+ \*\* )?([-+] )?\S+$", " ".join(code)):
                return None  # 1/20 ms is a rate to some, and a time to others
            code.append("*")
        elif word in "+-" and code and code[-1] not in ("*", "/", "**", "("):
            return None
        code.append(repr(float(word)) if kind == "number" else _SYMBOLS.get(word, word))
        before = kind
    return " ".join(code)


def parse_quantity(name: str, text: str) -> Any:
    """A number or quantity from text such as ``"16.8 ms"``, ``"16.8*ms"`` or ``"1/3"``."""
    clean = " ".join(text.translate(_TYPOGRAPHY).split())
    need = f'{name} must be a number or a quantity such as "16.8 ms", got {brief(text)}'
    if mistake := mistake_in(clean):
        raise ParameterError(f"{need}; {mistake}.")
    numeric = len(clean) <= LONGEST and clean.isascii() and _NUMERIC.match(clean)
    code = _product(clean) if numeric else None
    if code is None:
        unclear = re.search(rf"/\s*{_NUMBER}\s*[A-Za-z]", clean[:LONGEST])
        raise ParameterError(need + ("; use brackets, as in 1/(20 ms)." if unclear else "."))
    if not re.search(r"\binf\b", code):
        try:
            with np.errstate(all="ignore"):
                value = parse_unit(name, code)
        except ParameterError as error:
            raise (error if "unknown unit" in str(error) else ParameterError(f"{need}.")) from None
        if np.isrealobj(value) and math.isfinite(value):
            return value
    raise ParameterError(f"{name} must be finite and real, got {brief(text)}.")


def format_quantity(value: Quantity) -> str:
    """Text from which `parse_quantity` gives exactly ``value`` again."""
    unit = value.get_best_unit()
    short = {"msecond": "ms", "mvolt": "mV", "hertz": "Hz"}.get(repr(unit), repr(unit))
    readable = f"{float(value / unit):.12g} {short}"
    try:
        if parse_quantity("", readable) == value:
            return readable
    except ParameterError:
        pass
    return f"{float(value)!r} {base_unit(value)}"
