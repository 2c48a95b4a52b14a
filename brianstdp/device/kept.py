"""Values that are kept from step to step, and the notices that their inputs have changed.

A threshold keeps its spikes or its chances, and scalar code keeps slow functions of constants.
Brian2 lets code write even to a variable that is flagged constant, so both watch their arrays.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from brian2 import Function, get_device
from brian2.codegen.codeobject import CodeObject
from brian2.codegen.statements import Statement
from brian2.core.variables import ArrayVariable, Variable

from .functions import has_user_code
from .patches import patched
from .statements import Block, Section, names_in, pointer
from .writing import Writer

_ALL_ARE_STALE = "brianstdp::epoch++;"  # see support.h
_STATEMENTS_ALONE = ("stateupdate", "periodic", "reset", "synapses", "synapses_push_spikes", "rows")
_MONITORS = ("statemonitor", "spikemonitor", "ratemonitor")
_OFTEN_IDLE = ("periodic", "rescale", "reset", "synapses")


class Pending(NamedTuple):
    """A state update whose steps can be put off: their counter in C++, and its arrays."""

    state: str
    arrays: frozenset[str]


@dataclass
class Record:
    """What the device knows about one of its own code objects."""

    sections: Mapping[str | None, Section]
    #: For each line of C++ that marks a kept value as stale: the arrays that the value depends on.
    watched: dict[str, set[str]] = field(default_factory=dict)
    #: The arrays that the template writes, apart from the statements.
    also_written: set[str] = field(default_factory=set)
    #: Lines of C++ that must run before the statements, to bring their arrays up to date.
    preamble: list[str] = field(default_factory=list)
    #: Set by a state update that is linear; see clocked.py.
    pending: Pending | None = None

    @property
    def blocks(self) -> list[Block]:
        """All blocks, scalar and vector."""
        return [block for section in self.sections.values() for block in section]

    @property
    def written(self) -> set[str]:
        """All arrays that the code object may write."""
        return self.also_written | {x.array for block in self.blocks for x in block.writes}

    def watch(self, notice: str, variables: Iterable[Any]) -> None:
        """Have ``notice`` run wherever one of these variables may be written."""
        arrays = (x for x in variables if isinstance(x, ArrayVariable))
        if changing := {pointer(x) for x in arrays if not (x.read_only and x.constant)}:
            self.watched.setdefault(notice, set()).update(changing)


def beside(kind: str, *variables: ArrayVariable) -> str:
    """The one C++ object of this kind that belongs to these arrays, and lasts from run to run."""
    arrays = (f"brian::{get_device().get_array_name(x, access_data=False)}" for x in variables)
    tags = ", ".join(f"brianstdp::At<decltype({x}), &{x}>" for x in arrays)
    return f"brianstdp::Global<{kind}, std::tuple<{tags}> >::value"


def kept_between_steps(writer: Writer, record: Record) -> str:
    """Scalar code that computes slow functions of constants and ``dt`` only when those change."""
    block, lines = writer.block, []
    fixed = {
        name
        for name, x in block.variables.items()
        if isinstance(x, Function) or (x.constant and x.scalar and name not in block.written)
    }
    inputs: dict[str, set[str]] = {}
    for statement in block.statements:
        names = names_in(statement)
        if _defines_a_double(statement) and block.known and names <= fixed:
            fixed.add(name := statement.var)
            inputs[name] = names.union(*(inputs.get(x, ()) for x in names))
            if block.slow_calls(statement):
                record.watch(_ALL_ARE_STALE, (block.variables[x] for x in inputs[name]))
                kept, value = f"$kept{name}", writer.expression(statement.expr)
                lines.append(f"static __thread brianstdp::Kept {kept};")
                lines.append(f"if ({kept}.stale()) {kept}.value = {value};")
                lines.append(f"const double {name} = {kept}.value;")
                continue
        lines += writer.statement(statement)
    return writer.around(lines)


def _defines_a_double(statement: Statement) -> bool:
    return statement.constant and np.dtype(statement.dtype) == np.float64


def written_by_template(
    template: str, variables: Mapping[str, Variable], options: Mapping[str, Any]
) -> set[str]:
    """The arrays that a template may write by itself: all of them, unless it is listed here."""
    arrays = [x for x in variables.values() if isinstance(x, ArrayVariable)]
    if template in _STATEMENTS_ALONE:
        arrays = []
    elif template in _MONITORS:  # their records are read-only to all other code
        arrays = [x for x in arrays if x.read_only]
    elif template == "threshold":
        arrays = [variables[x] for x in ("lastspike", "not_refractory") if x in variables]
    elif template == "rescale":
        arrays = [variables["_scaled"]]
    elif template == "summed_variable":
        arrays = [options["_target_var"]]
    return {pointer(x) for x in arrays if isinstance(x, ArrayVariable)}


def with_notices(source: str, code: CodeObject, records: Mapping[str, Record]) -> str:
    """The source of a code object, telling each kept value whose arrays it may write."""
    watched = [x for record in records.values() for x in record.watched.items()]
    own = records.get(code.name)
    if own and not has_user_code(code.variables):
        watched = [(notice, arrays) for notice, arrays in watched if arrays & own.written]
    lines = [*(own.preamble if own else ()), *sorted({notice for notice, _ in watched})]
    if not lines:
        return source
    start = rf"\bvoid _run_{code.name}\(\)\s*\{{"
    if own and code.template_name in _OFTEN_IDLE:  # then only if it gets to its statements
        start += ".*?_vectorisation_idx = -1;"
    return patched(source, start, rf"\g<0> {' '.join(lines)}")
