"""The objects of a network that are to be copied, and the loops among them that must be cut."""

import math
from collections.abc import Iterator

import numpy as np
from brian2 import BrianObject, NeuronGroup, Synapses
from scipy.sparse.csgraph import connected_components

from .... import _brian
from ...._errors import NotCovered, ParameterError
from ...._types import Group
from ..reading.inventory import Inventory, spikes
from ..reading.links import check_not_presynaptic
from ..reading.rules import active_pathways
from ..reading.scope import Scope
from ..reading.sources_code import links_of, whole_group, with_linked
from .code import Change, changes_of, definitions_of, expressions_of, names_read, owner_of

# Every neuron has these, and the copies keep them by other means.
_BUILT_IN = {"i", "N", "t", "dt", "t_in_timesteps", "lastspike", "not_refractory"}


class ScriptParts:
    """The ``groups`` of neurons, the ``synapses`` and the ``operations`` that take part in a run.

    Operations are ``run_regularly`` and `PoissonInput`. ``notes`` name what is left out.
    """

    def __init__(self, inventory: Inventory) -> None:
        self._inventory, self.namespace = inventory, inventory.namespace
        self.notes: list[str] = []
        for block in inventory.accounts:
            raise NotCovered(f"{block.name} is a {type(block).__name__}, which cannot be copied.")
        # Synapses onto synapses come last, since they need their targets.
        self.synapses: list[Synapses] = sorted(
            filter(self._takes_part, inventory.synapses),
            key=lambda synapses: isinstance(synapses.target, Synapses),
        )
        lenders = [x for synapses in self.synapses for x in links_of(synapses).values()]
        self.groups: list[Group] = with_linked([*inventory.groups, *lenders])
        self.operations: list[BrianObject] = [
            each
            for each in (*inventory.operations, *inventory.inputs)
            if owner_of(each) in (*self.groups, *self.synapses)
        ]
        self.firing = [group for group in self.groups if spikes(group) and group.active]
        if not self.firing:
            raise ParameterError("The network has no active neurons that fire.")
        self.changes: list[Change] = [
            change
            for owner in (*self.groups, *self.synapses)
            for change in changes_of(owner, self.operations)
        ]
        self.dt = self._common_step()
        for change in self.changes:
            if isinstance(change.group, Synapses):
                check_not_presynaptic(change.group, change.name)

    def scope(self, group: Group) -> Scope:
        """What evaluates a group's expressions at its present state."""
        return Scope(group, self.namespace, {})

    def expressions(self, group: Group) -> list[str]:
        """All that a group evaluates."""
        return expressions_of(group, self.operations)

    def _takes_part(self, synapses: Synapses) -> bool:
        inventory = self._inventory
        if isinstance(synapses.source, Synapses):
            raise NotCovered(f"{synapses.name} starts at the synapses {synapses.source.name}.")
        if not all(inventory.is_active(x, synapses) for x in (synapses.source, synapses.target)):
            reason = "its source or its target is not active"
        elif not len(self.scope(synapses).stored("_synaptic_pre")):
            reason = "it has no synapses"
        else:
            return True
        self.notes.append(f"{synapses.name} is left out, since {reason}.")
        return False

    def _common_step(self) -> float:
        stepped = [x for x in self.groups if spikes(x) or x.equations.diff_eq_names]
        stepped += [x for x in self.synapses if x.state_updater is not None]
        first, *others = stepped
        for other in others:
            if not math.isclose(other.clock.dt_, first.clock.dt_):
                raise NotCovered(
                    f"{first.name} has a time step of {first.clock.dt}, and {other.name} one of "
                    f"{other.clock.dt}. Copies cannot run on several clocks."
                )
        return float(first.clock.dt_)

    def acts(self, synapses: Synapses) -> bool:
        """Whether synapses change any variable of their targets."""
        theirs = set(map(id, synapses.target.variables.values()))
        return any(id(x.variable) in theirs for x in self.changes if x.group is synapses)

    def lenders(self) -> list[Group]:
        """The groups that others read through linked variables."""
        return [x for owner in (*self.groups, *self.synapses) for x in links_of(owner).values()]

    def in_loops(self) -> list[Group]:
        """The groups whose spikes act back on themselves."""
        places = {group.name: place for place, group in enumerate(self.groups)}
        reaches = np.zeros((len(places), len(places)), bool)
        for synapses in self.synapses:
            if self.acts(synapses) and not isinstance(synapses.target, Synapses):
                ends = whole_group(synapses.source), whole_group(synapses.target)
                reaches[places[ends[0].name], places[ends[1].name]] = True
        for group in self.groups:
            for lender in links_of(group).values():
                reaches[places[lender.name], places[group.name]] |= lender is not group
        loops = connected_components(reaches, connection="strong")[1]
        is_looped = (np.bincount(loops)[loops] > 1) | reaches.diagonal()
        return [group for group in self.groups if is_looped[places[group.name]]]

    def sent_by(self, group: Group) -> list[Synapses]:
        """The synapses that start at a group."""
        return [each for each in self.synapses if whole_group(each.source) is group]

    def traces_of(self, group: Group) -> list[str]:
        """The variables that synapses read at a source, with all that these depend on.

        A replayed train must give them, so they may depend on nothing but the neuron's own spikes.
        """
        lines = {line.name: line for line in definitions_of(group)}
        needed: dict[str, None] = {}
        for synapses in self.sent_by(group):
            _check_hears_spikes(synapses)
            read = names_read(self.expressions(synapses))
            waiting = sorted(x.removesuffix("_pre") for x in read if x.endswith("_pre"))
            while waiting:
                if (name := waiting.pop()) in needed or name not in lines:
                    continue
                if not self._follows_spikes(group, name):
                    raise NotCovered(
                        f"{synapses.name} needs {name} of its presynaptic neurons in {group.name}. "
                        "These are replaced by replayed spikes, which do not give it."
                    )
                needed[name] = None
                waiting += sorted(names_read(self._causes(group, name)) - _BUILT_IN)
        return list(needed)

    def _causes(self, group: Group, name: str) -> Iterator[str]:
        yield from (x.expression or "0" for x in definitions_of(group) if x.name == name)
        yield from (x.expression for x in self.changes if x.group is group and x.name == name)

    def _follows_spikes(self, group: Group, name: str) -> bool:
        """Whether only its equation and the reset change a variable, which decides no spike."""
        if not isinstance(group, NeuronGroup) or "linked" in group.equations[name].flags:
            return False
        variable = group.variables[name]
        changes = [change for change in self.changes if change.variable is variable]
        codes = [code for event, code in group.event_codes.items() if event != "spike"]
        codes += [each.abstract_code for each in self.operations if owner_of(each) is group]
        scripted = {line[0] for code in codes for line in _brian.statements_in(code)}
        decides = name in self.scope(group).names(group.events.get("spike", "0"))
        is_own = all(change.group is group for change in changes) and name not in scripted
        return is_own and not (changes and decides)


def _check_hears_spikes(synapses: Synapses) -> None:
    for pathway in active_pathways(synapses):
        if pathway.prepost == "pre" and pathway.event != "spike":
            raise NotCovered(
                f"{synapses.name} runs on the event {pathway.event!r} of its presynaptic neurons. "
                "These are replaced by replayed spikes, which do not give it."
            )
