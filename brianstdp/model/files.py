"""Parameter files: TOML with the names of `Model`, and tables for the neuron and the rule."""

import codecs
import copy
import inspect
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions

from .._errors import ParameterError
from .checks import check_names, count
from .expressions import parse_quantity
from .network import PARAMETERS, Model
from .neuron import Neuron
from .neuron_types import NEURON_KINDS, NEURON_TYPES
from .part import Part
from .response import ResponseTable
from .rule import RULE_KINDS, STDP
from .units import has_units

Table = dict[str, Any]
_TEXT = {"type", "equations", "threshold", "reset", "potentiation", "depression"}
UNITS = {"time": "tau_m", "rate": "1/tau_m", "voltage": "v_unit", "variance": "v_unit**2"}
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
        line = lines[number - 1].strip()
        reason = re.sub(r" \(at .*", "", str(error)).lower()
        if re.search(r"=\s*[-+]?\d+,\d", line):
            reason = "write a decimal point, not a comma"
        elif re.search(r"=\s*[-+]?[\d.]+\s*\*?\s*[A-Za-z]{2}", line):
            reason = 'put a quantity in quotes, as in "16.8 ms"'
        raise ParameterError(f"{source}, line {number} ({line[:60]!r}): {reason}.") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line, where strings need no quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return text[1:-1] if re.fullmatch(r"\".*\"|'.*'", text) else text


def parse_values(name: str, text: str) -> list[Any]:
    """The values of ``A,B,C`` or ``START:STOP:COUNT`` on the command line."""
    is_text = name.rpartition(".")[2] in {*_TEXT, "neuron"}
    items = [parse_value(item) for item in text.split("," if is_text or ":" not in text else ":")]
    values = [x if is_text or isinstance(x, bool) else parse_quantity(name, x) for x in items]
    if is_text or ":" not in text:
        return values
    if len(values) != 3 or get_dimensions(values[0]) is not get_dimensions(values[1]):
        raise ParameterError(f"{name} needs START:STOP:COUNT with ends of one unit, got {text!r}.")
    start, stop = values[:2]
    steps = np.linspace(float(start), float(stop), count(f"COUNT of {name}", values[2], minimum=2))
    # Rounded, so that a point of a finer grid is recognised as one already computed.
    rounded = [float(f"{step:.12g}") for step in steps]
    return [Quantity(x, dim=start.dim) for x in rounded] if has_units(start) else rounded


def changed(table: Table, changes: Mapping[str, Any]) -> Table:
    """A copy of ``table`` with ``changes``, whose dotted names reach into its parts."""
    table = copy.deepcopy(table)
    for dotted, value in changes.items():
        if isinstance(value, Part):
            value = _part_table(value)
        elif dotted == "neuron" and isinstance(value, str):
            value = {"type": value}
        *path, name = dotted.split(".")
        if path[:1] == ["neuron"] and name != "response" and "response" in table.get("neuron", ()):
            raise ParameterError(f"Cannot set {dotted}: the response table would no longer fit.")
        inner = table
        for step in path:
            inner = inner.setdefault(step, {})
            if not isinstance(inner, dict):
                raise ParameterError(f"Cannot set {dotted}: {step} has no parts.")
        inner[name] = value
    return table


def _values(table: Mapping[str, Any], texts: set[str] = _TEXT) -> Table:
    """Turn the strings that stand for numbers and quantities into those."""
    values: Table = {}
    for name, value in table.items():
        if name == "namespace" and isinstance(value, dict):
            value = _values(value, set())
        elif isinstance(value, str) and name not in texts:
            value = parse_quantity(name, value)
        values[name] = value
    return values


def _part(what: str, cls: Any, table: Table) -> Any:
    parameters = cls._parameters()
    for name in table:
        if name not in parameters and name in Model.__dataclass_fields__:
            raise ParameterError(f"{name} stands in [{what}]; move it above the first table.")
    check_names(f"{what} parameter", table, [*parameters, *(["type"] if what == "neuron" else [])])
    for name, default in parameters.items():
        if default is inspect.Parameter.empty and name not in table:
            raise ParameterError(f"[{what}] needs {name}.")
    return cls(**_values(table))


def build_parts(table: Table) -> tuple[Neuron, STDP]:
    """The neuron and the rule of a parameter file's table."""
    neuron, rule = table.get("neuron", {}), table.get("rule", {})
    if isinstance(neuron, str):
        neuron = {"type": neuron}
    response = neuron.get("response", {}) if isinstance(neuron, dict) else {}
    for what, part in (("neuron", neuron), ("rule", rule), ("neuron.response", response)):
        if not isinstance(part, dict):
            raise ParameterError(f"{what} must be a table, [{what}], got {part!r}.")
    kind = neuron.get("type", "Neuron" if "equations" in neuron else "LIF")
    check_names("neuron type", [kind], NEURON_TYPES)
    own = {name: x for name, x in neuron.items() if name not in ("type", "response")}
    built = _part("neuron", NEURON_TYPES[kind], own)
    return ResponseTable(built, response) if response else built, _part("rule", STDP, rule)


def build(table: Table, parts: tuple[Neuron, STDP] | None = None) -> Model:
    """The model that a parameter file's table describes, whose ``parts`` may be built already."""
    for name in table:
        for what, cls in (("rule", STDP), ("neuron", NEURON_TYPES["LIF"])):
            if name in cls._parameters():
                raise ParameterError(f"{name} belongs to the {what}: write {what}.{name}.")
    check_names("parameter", table, Model.__dataclass_fields__)
    neuron, rule = parts or build_parts(table)
    numbers = {name: x for name, x in table.items() if name not in ("neuron", "rule")}
    return Model(neuron=neuron, rule=rule, **_values(numbers, {"homeostasis"}))


def _part_table(part: Part) -> Table:
    if isinstance(part, ResponseTable):
        return _part_table(part.neuron) | {"response": part._arguments["response"]}
    return ({} if isinstance(part, STDP) else {"type": type(part).__name__}) | part._table()


def table_of(model: Model) -> Table:
    """Every parameter of ``model``, such that ``build(table_of(model)) == model``."""
    numbers = {parameter.name: getattr(model, parameter.name) for parameter in PARAMETERS}
    return numbers | {"neuron": _part_table(model.neuron), "rule": _part_table(model.rule)}


def flat(table: Table, prefix: str = "") -> Table:
    """A table with dotted names in place of its parts."""
    found: Table = {}
    for name, value in table.items():
        found |= (
            flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
        )
    return found


def part_kind(dotted: str) -> str:
    """What a plain number measures in a parameter of the rule or of a built-in neuron."""
    part, _, name = dotted.partition(".")
    return {"rule": RULE_KINDS, "neuron": NEURON_KINDS}.get(part, {}).get(name, ("",))[0]


def _line(name: str, value: Any) -> str:
    if isinstance(value, str) and "\n" in value and re.fullmatch(r"[\n -&(-~]*", value):
        return f"{name} = '''\n{value}'''"
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"


def _section(title: str, table: Table) -> list[str]:
    lines = ["", f"[{title}]"]
    lines += [_line(name, x) for name, x in table.items() if not isinstance(x, dict)]
    for name, inner in table.items():
        if isinstance(inner, dict) and inner:
            lines += _section(f"{title}.{name}", inner)
    return lines


def dumps(model: Model) -> str:
    """``model`` as a full, commented parameter file."""
    table = table_of(model)
    lines = [
        "# A brianstdp model. Plain numbers are in the neuron's tau_m and v_unit;",
        '# a quantity is a string such as "16.8 ms".',
        "",
    ]
    for parameter in PARAMETERS:
        unit = UNITS.get(parameter.metadata["kind"])
        comment = parameter.metadata["meaning"] + (f" ({unit})" if unit else "")
        lines.append(f"{_line(parameter.name, table[parameter.name]):<20} # {comment}")
    return "\n".join([*lines, "", dumps_parts(neuron=model.neuron, rule=model.rule)])


def dumps_parts(**parts: Part) -> str:
    """The tables of a neuron or a rule, which are a parameter file by themselves."""
    lines = [line for title, part in parts.items() for line in _section(title, _part_table(part))]
    return "\n".join(lines[1:]) + "\n"
