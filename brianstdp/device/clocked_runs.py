"""Lets a run put off linear clock-driven steps, and has all other code settle them in time."""

from brian2 import Network
from brian2.codegen.codeobject import CodeObject
from brian2.core.variables import ArrayVariable
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from .functions import has_user_code
from .kept import Pending, Record
from .statements import pointer


def put_off_where_valid(network: Network, device: CPPStandaloneDevice) -> None:
    """Allow it for each state update that `clocked.linear_steps` has accepted."""
    scheduled = [(x, code) for x in network.sorted_objects if x.active for code in x.code_objects]
    if any(x.name not in device.records or has_user_code(x.variables) for _, x in scheduled):
        return  # C++ of which nothing is known may use any array
    # An update with a preamble shares its arrays with rows, which keep copies of their own.
    records = [device.records[code.name] for _, code in scheduled]
    updates = [(x, x.pending) for x in records if x.pending and not x.preamble]
    for update, pending in updates:
        for (runner, code), record in zip(scheduled, records, strict=True):
            if record is not update and _uses(code, pending):
                call = _settling(runner.name, code, record, pending)
                record.preamble.insert(0, f"{pending.state}.{call};")
        device.insert_code("main", f"{pending.state}.allow();")


def _uses(code: CodeObject, pending: Pending) -> bool:
    arrays = (x for x in code.variables.values() if isinstance(x, ArrayVariable))
    return any(pointer(x) in pending.arrays for x in arrays)


def _settling(runner: str, code: CodeObject, record: Record, pending: Pending) -> str:
    """The call that brings the synapses which this code uses up to date."""
    accesses = [x for block in record.blocks for x in (*block.reads, *block.writes)]
    at_own_elements = {x.index for x in accesses if x.array in pending.arrays} == {"_idx"}
    if at_own_elements and code.template_name == "synapses":
        return f"settle_arriving(brianstdp::pathway<&brian::{runner}>())"
    if at_own_elements and code.template_name == "statemonitor":
        indices = code.variables["_indices"]
        return f"settle_recorded(brian::{pointer(indices).removeprefix('_ptr')}, {indices.size})"
    return "settle()"
