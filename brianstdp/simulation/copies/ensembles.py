"""Ensembles of copies of a script's objects: of its sources alone, or of its whole network."""

import math
from collections.abc import Sequence

from brian2 import SpikeGeneratorGroup, get_device

from ..._types import Group
from ...model.circuit.reading.sources_code import whole_group
from ...model.circuit.sampling.picks import Picks
from ...model.circuit.sampling.plan import CopyPlan
from ...model.circuit.sampling.times import repeated_span
from ..ensemble import Ensemble, EnsembleWeights
from .groups import GroupBlueprint
from .stand_ins import StandInBlueprint
from .synapses import SUMMED, SynapsesBlueprint


class GroupCopies(Ensemble):
    """Copies of groups of neurons, which go on from the time ``start`` in seconds."""

    def __init__(self, blueprints: Sequence[GroupBlueprint], start: float) -> None:
        dt = float(get_device().defaultclock.dt_)
        super().__init__(name="copies", step=round(start / dt))
        self._copies: dict[str, tuple[Group, Picks]] = {}
        # Groups are updated in the order of their updaters' names, and so must their copies be.
        ordered = sorted(blueprints, key=lambda blueprint: f"{blueprint.group.name}_stateupdater")
        for number, blueprint in enumerate(ordered):
            copy, name = blueprint.bare_copy(f"copy_{number:03}"), blueprint.group.name
            self._copies[name] = copy, blueprint.picks
            self.watch(f"the copies of {name}", copy, sorted(_integrated(copy)))
        for blueprint in ordered:
            blueprint.complete(self.copy_of(blueprint.group)[0], self.copy_of)
        self.add(*(copy for copy, _ in self._copies.values()))

        # A generator cannot begin in the middle of its period.
        generators = [x for x, _ in self._copies.values() if isinstance(x, SpikeGeneratorGroup)]
        cycle = math.lcm(*(round(x.variables["period"].get_value()[0] / dt) for x in generators))
        self.step += -self.step % cycle

    def copy_of(self, group: Group) -> tuple[Group, Picks]:
        """The copy of one of the script's objects, and what it holds of that."""
        return self._copies[group.name]


def _integrated(copy: Group) -> set[str]:
    return copy.equations.diff_eq_names if hasattr(copy, "equations") else set()


class NetworkBlueprint:
    """All that a plan copies, read before another device becomes active."""

    def __init__(self, plan: CopyPlan) -> None:
        self.plan = plan
        self.groups = {group: self._of_group(group) for group in plan.parts.groups}
        self.stand_ins = {
            group: StandInBlueprint(self.groups[group], own)
            for group, own in plan.stand_ins.items()
        }
        self.synapses = [SynapsesBlueprint(each, plan) for each in plan.parts.synapses]

    def _of_group(self, group: Group) -> GroupBlueprint:
        plan, parts = self.plan, self.plan.parts
        span = plan.now, math.inf
        if isinstance(group, SpikeGeneratorGroup):
            span = plan.now, repeated_span(group, plan.now, plan.duration)
        return GroupBlueprint(group, plan.picks[group], parts.operations, parts.namespace, span)


class NetworkCopies(GroupCopies):
    """The copies of a plan. ``held`` has their plastic weights, by the names in the script.

    ``first_trains`` are the numbers, in the plan's layout, at which the recorded groups begin.
    """

    def __init__(self, blueprint: NetworkBlueprint, schedule: Sequence[str]) -> None:
        plan = blueprint.plan
        super().__init__(list(blueprint.groups.values()), plan.now)
        self.schedule = list(schedule)
        self.first_trains: list[int] = []
        self.held: dict[str, EnsembleWeights] = {}
        senders = {group: self.copy_of(group)[0] for group in plan.parts.groups}
        for group in plan.parts.firing:
            self._record_trains(senders[group], plan.first_copy[group])
        start = self.step * plan.layout.dt
        for group, stand_ins in blueprint.stand_ins.items():
            neurons, relay = stand_ins.built(
                senders[group], start, f"{senders[group].name}_replayed"
            )
            self.add(neurons, relay)
            self._record_trains(neurons, plan.first_stand_in[group])
            senders[group] = neurons

        # Pathways, too, run in the order of their names.
        names = sorted(f"{each.name}_pre" for each in plan.parts.synapses)
        for own in blueprint.synapses:
            synapses = own.synapses
            source, target = whole_group(synapses.source), whole_group(synapses.target)
            name = f"synapses_copy_{names.index(f'{synapses.name}_pre'):03}"
            copy = own.built(senders[source], self.copy_of(target)[0], self.copy_of, name)
            self._copies[synapses.name] = copy, plan.picks[synapses]
            self.add(copy)
            if own.held:
                self.held[synapses.name] = EnsembleWeights(copy, own.held, SUMMED)
                self.watch(f"the copies of {synapses.name}", copy, [SUMMED])

    def _record_trains(self, group: Group, first: int) -> None:
        self.record(group, f"{group.name}_spikes")
        self.first_trains.append(first)
