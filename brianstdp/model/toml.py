"""TOML text and its tables, however an editor saved it."""

import codecs
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from .._errors import ParameterError

Table = dict[str, Any]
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
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))


def read(path: str | os.PathLike, follow: bool = True) -> Table:
    """The table of a parameter file, however an editor encoded it, with its neuron's ``file``."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ParameterError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    table = loads(_decode(data), str(path))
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
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        text = lines[number - 1].strip()
        reason = re.sub(r" \(at .*", "", str(error)).lower()
        if re.search(r"=\s*[-+]?\d+,\d", text):
            reason = "write a decimal point, not a comma"
        elif re.search(r"=\s*[-+]?[\d.]+\s*\*?\s*[A-Za-z]{2}", text):
            reason = 'put a quantity in quotes, as in "16.8 ms"'
        raise ParameterError(f"{source}, line {number} ({text[:60]!r}): {reason}.") from None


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
