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
LARGEST_FILE, DEEPEST = 4_000_000, 8  # bytes; tables and arrays inside each other
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Names and values are ASCII, so a legacy code page can only blur a comment or be refused.
    text = data.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"\r\n?", "\n", text)


def read(path: str | os.PathLike, follow: bool = True) -> Table:
    """The table of a parameter file, however an editor encoded it, with its neuron's ``file``."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ParameterError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    if data.startswith(b"\x89HDF"):
        raise ParameterError(f"{path} is a netCDF file, not a parameter file.")
    if len(data) > LARGEST_FILE:
        raise ParameterError(f"{path} is above the limit of {LARGEST_FILE / 1e6:g} MB.")
    table = loads(_decode(data), str(path))
    if follow and not table:
        warnings.warn(f"{path} sets no parameter, so all have their defaults.", stacklevel=3)
    neuron = table.get("neuron")
    if follow and isinstance(neuron, dict) and "file" in neuron:
        if len(neuron) > 1 or not isinstance(neuron["file"], str):
            raise ParameterError(f'[neuron] in {path} must hold file = "name.toml" alone.')
        other = read(Path(path).parent / neuron["file"], follow=False)
        if "neuron" not in other:
            raise ParameterError(f"{neuron['file']} has no [neuron] table.")
        table["neuron"] = other["neuron"]
    return table


def loads(text: str, source: str = "The model") -> Table:
    """The table of TOML text. A mistake is refused with its line."""
    try:
        # tomllib's time grows with the square of a dotted name's length.
        if re.search(r"^[ \t\[]*(?:[\w\"'-]+[ \t]*\.[ \t]*){100}", text, re.MULTILINE):
            raise RecursionError
        table = tomllib.loads(text)
        _check_size(table)
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(f"{source}, {_explained(error, text)}.") from None
    except RecursionError:
        raise ParameterError(
            f"{source} nests more tables or arrays than the limit of {DEEPEST}."
        ) from None
    except ValueError as error:
        where = f" for {error.args[1]}" if len(error.args) > 1 else ""
        raise ParameterError(
            f"{source} has a whole number{where} above the limit of 2**63."
        ) from None
    return table


def _check_size(value: Any, name: str = "", depth: int = 0) -> None:
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, int) and abs(value) >= 2**63:
        raise ValueError("too large", name[:60])
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else ((name, x) for x in value):
            _check_size(item, key, depth + 1)


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(lines)
    text = lines[number - 1].strip()
    reason = re.sub(r" \(at .*", "", str(error)).lower()[:200]
    value = text.partition("=")[2].partition("#")[0].strip()
    if mistake := mistake_in(value):
        reason = mistake
    elif re.match(r"[-+]?[\d.]+([eE][-+]?\d+)?\s*([*/]|(?![eE][-+]?\d)[^\W\d])", value):
        reason = 'put a quantity in quotes, as in "16.8 ms"'
    elif re.match(r"[-+]?\.\d|[-+]?\d+\.(?!\d)", value):
        reason = "write a digit on each side of the decimal point"
    elif value in ("True", "False", "TRUE", "FALSE"):
        reason = "write true or false in lower case"
    elif re.match(r"[\u2018\u2019\u201c-\u201e]", value):
        reason = 'use straight quotes, "'
    elif value[:1].isalpha() and "invalid value" in reason:
        reason = "put text in quotes"
    return f"line {number} ({text[:60]!r}): {reason}"


def line(name: str, value: Any) -> str:
    """One assignment."""
    if isinstance(value, str) and "\n" in value and re.fullmatch(r"[\n -&(-~]*", value):
        return f"{name} = '''\n{value}'''"
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"


def section(title: str, table: Table) -> list[str]:
    """The lines of a table and of those inside it."""
    lines = ["", f"[{title}]"]
    lines += [line(name, x) for name, x in table.items() if not isinstance(x, dict)]
    for name, inner in table.items():
        if isinstance(inner, dict) and inner:
            lines += section(f"{title}.{name}", inner)
    return lines


def dumps(**tables: Table) -> str:
    """Tables as a file by themselves."""
    lines = [text for title, table in tables.items() for text in section(title, table)]
    return "\n".join(lines[1:]) + "\n"
