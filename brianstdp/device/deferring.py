"""Hands the plastic synapses of a run to include/rows.h, where all other code allows it.

Rows keep weights and traces in their own form. So any other code that uses those arrays must be
known, must not run in every step, and gets a line that brings the arrays up to date first.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from brian2 import BrianObject, Network, get_logger
from brian2.codegen.codeobject import CodeObject
from brian2.core.variables import ArrayVariable
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.synapses.synapses import SynapticPathway

from .functions import has_user_code
from .kept import Record
from .row_plans import LASTUPDATE, Plan, Unsuited
from .statements import pointer

_logger = get_logger("brian2.devices.brianstdp")
#: Templates that act now and then by themselves, and those that do so on a slower clock.
_RARE, _RARE_IF_SLOW = ("periodic", "rescale"), ("stateupdate",)


class Step(NamedTuple):
    """One entry of a run's schedule."""

    runner: BrianObject
    code: CodeObject
    record: Record


def defer_where_valid(network: Network, device: CPPStandaloneDevice) -> None:
    """Add code that sets up the rows of each `Synapses` object that can have them."""
    scheduled = [(x, code) for x in network.sorted_objects if x.active for code in x.code_objects]
    if any(x.name not in device.records or has_user_code(x.variables) for _, x in scheduled):
        return  # C++ of which nothing is known may use any array
    steps = [
        Step(runner, code, device.records[code.name])
        for runner, code in scheduled
        if code.template_name != "synapses_push_spikes"
    ]
    changing = {array for step in steps for array in step.record.written}
    projections = defaultdict(list)
    for step in steps:
        # Not a subclass, whose code may begin otherwise than with the event-driven update.
        if type(step.runner) is SynapticPathway:
            projections[step.runner.synapses.name].append(step)
    for name, pathways in projections.items():
        first = pathways[0].runner
        sections = {step.runner: step.record.sections[None] for step in pathways}
        others = [step for step in steps if not any(step is own for own in pathways)]
        try:
            plan = Plan(first.synapses, sections, changing)
            lines = [_showing(plan, step, first.clock.dt_) for step in others]
        except Unsuited as reason:
            _logger.debug(f"{name} is not walked by rows alone. {reason}")
            continue
        for step, line in zip(others, lines, strict=True):
            step.record.preamble += [line] if line else []
        _add_code(plan, pathways, device)


def _showing(plan: Plan, step: Step, dt: float) -> str:
    """The C++ that must run before other code, or "" if that code does not meet the rows."""

    def arrays(names: Iterable[str]) -> set[str]:
        return {plan.accesses[name].array for name in names}

    traces = arrays([*plan.all_traces, LASTUPDATE] if plan.event_driven else [])
    outdated, copied = traces | arrays(plan.written), traces | arrays(plan.held)
    used = {pointer(x) for x in step.code.variables.values() if isinstance(x, ArrayVariable)}
    writes = bool(step.record.written & copied)
    if not (writes or used & outdated):
        return ""
    uses = ["WRITES" if writes else "READS", *(["TRACES"] if used & traces else [])]
    arguments = " | ".join(f"brianstdp::Rows::{use}" for use in uses)
    template = step.code.template_name
    if template == "statemonitor":
        reads = [x for block in step.record.blocks for x in block.reads if x.array in outdated]
        if all(x.index == "_idx" for x in reads):
            arguments += ", " + _recorded(step.code)
    elif not (template in _RARE or (template in _RARE_IF_SLOW and step.runner.clock.dt_ > dt)):
        raise Unsuited(f"{step.runner.name} uses the synapses in every step.")
    return f"brianstdp::rows<&brian::{plan.pre[0].name}>().show({arguments});"


def _recorded(monitor: CodeObject) -> str:
    """The array of a monitor's indices, and its length."""
    indices = monitor.variables["_indices"]
    return f"brian::{pointer(indices).removeprefix('_ptr')}, {indices.size}"


def _add_code(plan: Plan, pathways: list[Step], device: CPPStandaloneDevice) -> None:
    """One code object with the variables of all pathways, which is called before the run."""
    synapses = pathways[0].runner.synapses
    variables = {name: x for step in pathways for name, x in step.code.variables.items()}
    indices = defaultdict(lambda: "_idx", {name: x.index for name, x in plan.accesses.items()})
    variables["t"] = synapses.variables["t"]
    name = f"{synapses.name}_rows_codeobject"
    code = device.code_object(
        synapses, name, {None: ""}, variables, "rows", indices, template_kwds={"_plan": plan}
    )
    # The statements decide which constants may be read at run time.
    sections = {step.code.name: step.record.sections[None] for step in pathways}
    device.records[code.name].sections = sections
    device.insert_code("main", f"_run_{code.name}();")
