"""TOML text and its tables, however an editor saved it."""

import codecs
import json
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from .._errors import ParameterError
from .quantities import mistake_in

Table = dict[str, Any]
LARGEST_FILE = 4_000_000  # bytes; far more than any response table needs
DEEPEST = 8  # tables and arrays inside each other
_WHOLE_NUMBER_LIMIT = 2**63  # TOML's integers have 64 bits
_LONGEST_QUOTE, _LONGEST_REASON = 60, 200  # characters of a file, and of tomllib, in a message
_NETCDF_SIGNATURE = b"\x89HDF"
# Those of UTF-32 come first, since one of them begins as one of UTF-16 does.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Refused before tomllib sees it, whose time grows with the square of a dotted name's length.
_VERY_LONG_NAME = re.compile(r"^[ \t\[]*(?:[\w\"'-]+[ \t]*\.[ \t]*){100}", re.MULTILINE)
# What is wrong with a value that begins like this, tried in order.
_MISTAKES = (
    (
        r"[-+]?[\d.]+([eE][-+]?\d+)?\s*([*/]|(?![eE][-+]?\d)[^\W\d])",
        'put a quantity in quotes, as in "16.8 ms"',
    ),
    (r"[-+]?\.\d|[-+]?\d+\.(?!\d)", "write a digit on each side of the decimal point"),
    (r"(True|False|TRUE|FALSE)$", "write true or false in lower case"),
    (r"[\u2018\u2019\u201c-\u201e]", 'use straight quotes, "'),
)
# Printable ASCII without an apostrophe, which can stand between ''' as it is.
_LITERAL_TEXT = re.compile(r"[\n -&(-~]*")


def read(path: str | os.PathLike) -> Table:
    """The table of a parameter file, in which ``[neuron]`` may name a ``file`` of its own."""
    table = _read_alone(path)
    if not table:
        warnings.warn(f"{path} sets no parameter, so all have their defaults.", stacklevel=3)
    neuron = table.get("neuron")
    if isinstance(neuron, dict) and "file" in neuron:
        if len(neuron) > 1 or not isinstance(neuron["file"], str):
            raise ParameterError(f'[neuron] in {path} must hold file = "name.toml" alone.')
        other = _read_alone(Path(path).parent / neuron["file"])
        if "neuron" not in other:
            raise ParameterError(f"{neuron['file']} has no [neuron] table.")
        table["neuron"] = other["neuron"]
    return table


def _read_alone(path: str | os.PathLike) -> Table:
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ParameterError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    if data.startswith(_NETCDF_SIGNATURE):
        raise ParameterError(f"{path} is a netCDF file, not a parameter file.")
    if len(data) > LARGEST_FILE:
        raise ParameterError(f"{path} is above the limit of {LARGEST_FILE / 1e6:g} MB.")
    # Names and values are ASCII, so a legacy code page can only blur a comment or be refused.
    text = data.decode(_encoding(data), errors="replace")
    text = re.sub(r"\r\n?", "\n", text.replace("\N{NO-BREAK SPACE}", " "))
    return loads(text, str(path))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # half of an ASCII character in UTF-16
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def loads(text: str, source: str = "The model") -> Table:
    """The table of TOML text. A mistake is refused with its line."""
    if _VERY_LONG_NAME.search(text):
        raise _too_deep(source)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(f"{source}, {_explained(error, text)}.") from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:  # Python's limit on the digits of an integer
        raise ParameterError(f"{source} has a whole number above the limit of 2**63.") from None
    _check_size(source, table)
    return table


def _too_deep(source: str) -> ParameterError:
    return ParameterError(f"{source} nests more tables or arrays than the limit of {DEEPEST}.")


def _check_size(source: str, value: object, name: str = "", depth: int = 0) -> None:
    if depth > DEEPEST:
        raise _too_deep(source)
    if isinstance(value, dict):
        for key, item in value.items():
            _check_size(source, item, key, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_size(source, item, name, depth + 1)
    elif isinstance(value, int) and abs(value) >= _WHOLE_NUMBER_LIMIT:
        raise ParameterError(
            f"{source} has a whole number for {name[:_LONGEST_QUOTE]} above the limit of 2**63."
        )


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The line at which tomllib stopped, and what to change in it."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", str(error))  # the error has no attribute for it
    number = min(int(place[1]), len(lines)) if place else len(lines)
    faulty = lines[number - 1].strip()
    value = faulty.partition("=")[2].partition("#")[0].strip()
    their_reason = re.sub(r" \(at .*", "", str(error)).lower()[:_LONGEST_REASON]
    return f"line {number} ({faulty[:_LONGEST_QUOTE]!r}): {_advice(value, their_reason)}"


def _advice(value: str, their_reason: str) -> str:
    """What to change in the value of an assignment, or else the reason that tomllib gives."""
    mistake = mistake_in(value)
    if mistake:
        return mistake
    for pattern, advice in _MISTAKES:
        if re.match(pattern, value):
            return advice
    is_bare_word = value[:1].isalpha() and their_reason == "invalid value"
    return "put text in quotes" if is_bare_word else their_reason


def line(name: str, value: object) -> str:
    """One assignment. Equations of several lines stay readable."""
    if isinstance(value, str) and "\n" in value and _LITERAL_TEXT.fullmatch(value):
        return f"{name} = '''\n{value}'''"
    try:
        return f"{name} = {json.dumps(value, ensure_ascii=False)}"
    except TypeError:
        raise ParameterError(
            f"{name} is a {type(value).__name__}, which neither a parameter file nor a stored "
            "result can hold: they take only numbers, quantities and text."
        ) from None


def _section(title: str, table: Table) -> list[str]:
    """The lines of a table and of those inside it, each after an empty line."""
    lines = ["", f"[{title}]"]
    lines += [line(name, value) for name, value in table.items() if not isinstance(value, dict)]
    for name, inner in table.items():
        if isinstance(inner, dict) and inner:
            lines += _section(f"{title}.{name}", inner)
    return lines


def dumps(**tables: Table) -> str:
    """Tables as a file by themselves."""
    lines = []
    for title, table in tables.items():
        lines += _section(title, table)
    return "\n".join(lines[1:]) + "\n"
