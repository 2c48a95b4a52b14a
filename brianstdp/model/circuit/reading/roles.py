"""Which groups are populations, which are sources, and which have no part in the circuit."""

from contextlib import suppress
from itertools import chain

from brian2 import BrianObject, Synapses

from ...._errors import NotCovered
from ...._types import Group
from . import rules
from .accounts import Background, RuleAccount
from .backgrounds import read_background
from .inventory import Inventory, spikes, step_of
from .links import Link, check_not_presynaptic, read_link
from .neurons import Membranes
from .scope import assignments
from .sources import supporting_objects
from .sources_code import whole_group


class Roles:
    """The ``populations``, the ``sources``, and what joins them. ``notes`` name all the rest."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self.notes: list[str] = []
        for each in inventory.synapses:
            _check_acts_by_spikes(each)
        synapses = [each for each in inventory.synapses if self._takes_part(each)]
        supplied = {each: read_background(each, inventory) for each in inventory.inputs}
        supplied = {x: y for x, y in supplied.items() if inventory.is_active(y.target, x)}
        receiving = {whole_group(each.target) for each in (*synapses, *supplied.values())}

        self.populations: dict[Group, Membranes] = {}
        self.sources: list[Group] = []
        for group in filter(spikes, inventory.groups):
            self._cast(group, group in receiving)
        self._supporting = set(supporting_objects(self.sources, inventory.objects))
        self._check_no_feedback()

        self.links: list[Link] = [
            read_link(each, self.populations[whole_group(each.target)], inventory)
            for each in synapses
        ]
        self.backgrounds: dict[BrianObject, Background] = {}
        for supplier, background in supplied.items():
            neurons = self.populations.get(whole_group(background.target))
            if neurons and background.target.variables[background.inlet] in neurons.inlets:
                self.backgrounds[supplier] = background
            elif whole_group(background.target) not in self._supporting:
                self._leave_out(supplier, "it reaches no voltage of neurons that fire")
        self._note_the_rest()
        if not self.populations and not self.sources:
            raise inventory.nothing_fires()

    def _leave_out(self, member: BrianObject, reason: str) -> None:
        self.notes.append(f"{member.name} is left out, since {reason}.")

    def _takes_part(self, synapses: Synapses) -> bool:
        inventory = self._inventory
        has_rule = isinstance(inventory.accounts.get(synapses), RuleAccount)
        if not all(inventory.is_active(x, synapses) for x in (synapses.source, synapses.target)):
            self._leave_out(synapses, "its source or its target is not active")
        elif not len(inventory.scope(synapses).stored("_synaptic_pre")):
            self._leave_out(synapses, "it has no synapses")
        elif spikes(whole_group(synapses.source)) and spikes(whole_group(synapses.target)):
            return True
        elif has_rule or rules.has_dynamics(synapses) or not spikes(whole_group(synapses.source)):
            raise NotCovered(f"{synapses.name} needs neurons that fire on both of its sides.")
        else:
            for pathway in rules.active_pathways(synapses):
                for name, *_ in assignments(pathway.code):
                    check_not_presynaptic(synapses, name)
            self._leave_out(synapses, f"{synapses.target.name} does not fire")
        return False

    def _cast(self, group: Group, receives: bool) -> None:
        """Neurons without input are a population if their theory exists, and else a source."""
        if receives:
            self.populations[group] = Membranes(group, self._inventory)
            return
        with suppress(NotCovered):
            neurons = Membranes(group, self._inventory)
            if neurons.traits.noise.all():
                self.populations[group] = neurons
                return
        self.sources.append(group)

    def _check_no_feedback(self) -> None:
        """Refuse a source that follows a variable which the circuit drives."""
        for group in filter(self._supporting.__contains__, self.populations):
            raise NotCovered(
                f"A source reads a variable of {group.name}, which is part of the circuit. The "
                "theory needs sources that are independent of it."
            )

    def _note_the_rest(self) -> None:
        for group in self._inventory.groups:
            if not spikes(group) and group not in self._supporting:
                self._leave_out(group, "it does not fire, and nothing that fires reads it")
        for operation in self._inventory.operations:
            if operation not in self._supporting or isinstance(operation.group, Synapses):
                self._leave_out(operation, "it changes nothing that the circuit reads")

    def common_step(self) -> float:
        """The time step of all that take part."""
        stepped = [link.synapses for link in self.links if link.synapses.state_updater is not None]
        return step_of(chain(self.populations, self.sources, stepped))


def _check_acts_by_spikes(synapses: Synapses) -> None:
    for name, updater in synapses.summed_updaters.items():
        if updater.active:
            raise NotCovered(
                f"{synapses.name} has the summed variable {name}, and the theory knows only "
                "synapses that act through spikes."
            )
    for end in (synapses.source, synapses.target):
        if isinstance(end, Synapses):
            raise NotCovered(f"{synapses.name} connects to the synapses {end.name}, not neurons.")
