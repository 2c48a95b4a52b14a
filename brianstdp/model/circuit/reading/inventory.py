"""Sorts a network's objects by their part in a circuit, and refuses those that have none."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from brian2 import (
    BrianObject,
    EventMonitor,
    Group,
    NetworkOperation,
    NeuronGroup,
    PoissonInput,
    PopulationRateMonitor,
    SpatialNeuron,
    SpikeSource,
    StateMonitor,
    Subgroup,
    Synapses,
)

from .... import _brian
from ...._errors import NotCovered, ParameterError
from .accounts import Account, Background, Scaling, account_of
from .scope import Scope, assignments
from .sources_code import parts_of, whole_group

_MONITORS = (EventMonitor, StateMonitor, PopulationRateMonitor)
_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]


def cells_of(group: Group) -> slice:
    """Where the neurons of a group lie in the whole one."""
    return slice(group.start, group.stop) if isinstance(group, Subgroup) else slice(0, len(group))


def spikes(group: Group) -> bool:
    """Whether a group can fire."""
    return isinstance(group, SpikeSource) and "spike" in getattr(group, "events", ())


def step_of(stepped: Iterable[Group]) -> float:
    """The time step that all these must have, in seconds."""
    first, *others = stepped
    for other in others:
        if not math.isclose(other.clock.dt_, first.clock.dt_):
            raise NotCovered(
                f"{first.name} has a time step of {first.clock.dt}, and {other.name} one of "
                f"{other.clock.dt}. A prediction does not cover several clocks."
            )
    return float(first.clock.dt_)


def check_schedule(schedule: Sequence[str]) -> None:
    """Refuse a network whose step is not in Brian2's usual order."""
    if [slot for slot in schedule if slot in _SCHEDULE] != _SCHEDULE:
        raise NotCovered(
            f"The network has the schedule {list(schedule)}, and the theory knows only Brian2's "
            "usual one."
        )


def _with_parts(objects: Iterable[BrianObject]) -> Iterator[BrianObject]:
    for member in objects:
        yield member
        yield from parts_of(member)


class Inventory:
    """The active ``objects`` by kind, each kind in the order of their names.

    ``accounts`` has what each block says of itself; the objects inside a block are passed over.
    """

    def __init__(self, objects: Iterable[BrianObject], namespace: Mapping[str, object]) -> None:
        self.namespace = namespace
        self._all = set(_with_parts(objects))
        active = sorted((x for x in self._all if x.active), key=lambda x: x.name)
        self.accounts: dict[BrianObject, Account] = {
            member: account for member in active if (account := account_of(member)) is not None
        }
        inner = {
            part
            for block in self.accounts
            for part in _with_parts(x for x in block.contained_objects if not _is_scripts(x, block))
        }
        self.objects = [x for x in active if x not in inner and not isinstance(x, _MONITORS)]
        self.groups: list[Group] = []
        self.synapses: list[Synapses] = []
        self.inputs: list[BrianObject] = []
        self.scalings: dict[BrianObject, Scaling] = {}
        self.operations: list[BrianObject] = []
        for member in self.objects:
            self._sort(member)

        self._scripted: dict[object, BrianObject] = {}
        for operation in self.operations:
            written = _written(operation.group, operation.abstract_code)
            self._scripted |= dict.fromkeys(written, operation)
        self._changing = self._changing_variables()

    def scope(self, group: Group) -> Scope:
        """What evaluates a group's expressions."""
        return Scope(group, self.namespace, self._changing)

    def check_unscripted(self, group: Group, names: Iterable[str]) -> None:
        """Refuse an operation of the script that changes one of these variables."""
        for name in names:
            if operation := self._scripted.get(group.variables.get(name)):
                raise NotCovered(
                    f"The run_regularly operation {operation.name} changes {name} of "
                    f"{group.name}, which the theory cannot follow."
                )

    def is_active(self, group: Group, user: BrianObject) -> bool:
        """Whether a group that ``user`` needs takes part in a run."""
        if whole_group(group) not in self._all:
            raise ParameterError(f"{user.name} needs {group.name}, which is not in the network.")
        return bool(whole_group(group).active)

    def nothing_fires(self) -> ParameterError:
        """The error for a network without spikes."""
        names = [group.name for group in self.groups]
        silent = f" There is no threshold in {' or '.join(names)}." if names else ""
        return ParameterError(
            f"The network has no active neurons that fire, and the theory is one of spikes.{silent}"
        )

    def _sort(self, member: BrianObject) -> None:
        account = self.accounts.get(member)
        if isinstance(account, Scaling):
            self.scalings[member] = account
        elif isinstance(account, Background) or isinstance(member, PoissonInput):
            self.inputs.append(member)
        elif isinstance(member, NetworkOperation):
            raise NotCovered(
                f"The network_operation {member.name} is Python code, which the theory cannot "
                "follow. If it only records, make it inactive while you predict."
            )
        elif isinstance(member, SpatialNeuron):
            raise NotCovered(f"{member.name} has compartments, and the theory has point neurons.")
        elif isinstance(member, Synapses):
            self.synapses.append(_checked(member))
        elif isinstance(member, SpikeSource) and not isinstance(member, Subgroup):
            self.groups.append(member)
        elif _brian.is_scripted(member):
            self.operations.append(member)
        elif _acts(member) and not type(member).__module__.startswith("brian2."):
            kind = type(member).__name__
            raise NotCovered(f"{member.name} is a {kind}, whose effect the theory does not know.")

    def _changing_variables(self) -> dict[object, str]:
        reasons: dict[object, str] = {}
        for group in (*self.groups, *self.synapses):
            for operation in filter(None, [getattr(group, "subexpression_updater", None)]):
                written = _written(group, operation.abstract_code)
                reasons |= dict.fromkeys(written, "is computed anew in each step")
            for event, code in getattr(group, "event_codes", {}).items():
                reasons |= dict.fromkeys(_written(group, code), f"each {event} event changes")
        for synapses in self.synapses:
            reason = f"the spikes of {synapses.name} change"
            for pathway in _brian.pathways_of(synapses):
                code = pathway.code if pathway.active else ""
                reasons |= dict.fromkeys(_written(synapses, code), reason)
            if text := getattr(self.accounts.get(synapses), "text", None):
                code = "\n".join(statement.line for statement in text.statements)
                reasons |= dict.fromkeys(_written(synapses, code), reason)
        for group in self.groups:
            for name in group.equations.diff_eq_names if isinstance(group, NeuronGroup) else ():
                reason = f"is one of several variables, with an equation in {group.name}"
                reasons[group.variables[name]] = reason
        for variable, operation in self._scripted.items():
            reasons[variable] = f"the run_regularly operation {operation.name} changes"
        return reasons


def _is_scripts(part: BrianObject, block: BrianObject) -> bool:
    """Whether the script has added this part to a block.

    The ``run_regularly`` of a subgroup or of synapses makes them a part of their source.
    """
    is_adopted = isinstance(part, Subgroup | Synapses) and whole_group(part.source).id == block.id
    return is_adopted or _brian.is_scripted(part)


def _acts(member: BrianObject) -> bool:
    """Whether an object does anything in a step, beyond holding others."""
    return isinstance(member, _brian.CodeRunner) or type(member).run is not BrianObject.run


def _written(group: Group, code: str) -> list[object]:
    """The variables that statements assign to."""
    return [group.variables[name] for name, *_ in assignments(code) if name in group.variables]


def _checked(synapses: Synapses) -> Synapses:
    if not _brian.connected(synapses):
        raise ParameterError(f"{synapses.name} has no synapses yet; call its connect first.")
    return synapses
