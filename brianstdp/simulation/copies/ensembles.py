"""Ensembles of copies of a script's objects: of its sources alone, or of its whole network."""

import contextlib
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence

from brian2 import BrianObject, SpikeGeneratorGroup, get_device

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.sources_code import whole_group
from ...model.circuit.sampling.drive import repeated_span
from ...model.circuit.sampling.picks import Picks
from ...model.circuit.sampling.plan import CopyPlan
from ..ensemble import Ensemble, EnsembleWeights
from .blocks import SupervisionBlueprint, group_blueprint, synapses_blueprint
from .groups import GroupBlueprint
from .stand_ins import StandInBlueprint

_NAME_OF_COPY = re.compile(r"copy_\d+")


class GroupCopies(Ensemble):
    """Copies of groups of neurons, which go on from the time ``start`` in seconds.

    Copies are named by numbers, so that the build cache knows them whatever the script's names.
    """

    def __init__(self, blueprints: Sequence[GroupBlueprint], start: float) -> None:
        dt = float(get_device().defaultclock.dt_)
        super().__init__(name="copies", step=round(start / dt))
        self.t_ = self.step * dt
        self._copies: dict[str, tuple[Group, Picks]] = {}
        self._script_names: dict[str, str] = {}
        for blueprint in blueprints:
            group = blueprint.group
            with self._failure_explained(group.name):
                copy = blueprint.bare_copy(self._name_for(group))
            self._copies[group.name] = copy, blueprint.picks
            self.watch(f"the copies of {group.name}", copy, sorted(_integrated(copy)))
            self.add(copy)
        for blueprint in blueprints:
            with self._failure_explained(blueprint.group.name):
                blueprint.complete(self.copy_of(blueprint.group)[0], self.copy_of, self._name_for)

    def copy_of(self, group: Group) -> tuple[Group, Picks]:
        """The copy of one of the script's objects, and what it holds of that."""
        return self._copies[group.name]

    def _name_for(self, original: BrianObject) -> str:
        name = f"copy_{len(self._script_names):03}"
        self._script_names[name] = original.name
        return name

    def _as_named_in_script(self, text: str) -> str:
        return _NAME_OF_COPY.sub(lambda name: self._script_names.get(name[0], name[0]), text)

    @property
    def sorted_objects(self) -> list[BrianObject]:
        """Brian2 runs the objects of one slot and order by name. Here the script's names decide."""
        ties = itertools.groupby(super().sorted_objects, lambda x: (x.when, x.order))
        return [
            member
            for _, tied in ties
            for member in sorted(tied, key=lambda x: self._as_named_in_script(x.name))
        ]

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Generate the code. Brian2 calls this."""
        generators = [x for x, _ in self._copies.values() if isinstance(x, SpikeGeneratorGroup)]
        resumed = _brian.generators_resumed(generators, self.step)
        with self._failure_explained("the network"), resumed:
            super().before_run(run_namespace)

    @contextlib.contextmanager
    def _failure_explained(self, name: str) -> Iterator[None]:
        """Turn whatever Brian2 refuses into one line, with the script's names.

        Warnings are dropped, since the script's own objects give them too.
        """
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except NotCovered:
            raise
        except Exception as error:
            part = _brian.failed_object(error)
            cause = error.__cause__ if part and error.__cause__ else error
            what = (_NAME_OF_COPY.findall(part) or [part])[0] if part else name
            said = " ".join(str(cause).split())
            text = f"Brian2 cannot run a copy of {what}. {type(cause).__name__}: {said}"
            raise NotCovered(self._as_named_in_script(text)) from error


def _integrated(copy: Group) -> set[str]:
    return copy.equations.diff_eq_names if hasattr(copy, "equations") else set()


class NetworkBlueprint:
    """All that a plan copies, read before another device becomes active."""

    def __init__(self, plan: CopyPlan) -> None:
        self.plan, parts = plan, plan.parts
        self.groups = {group: self._of_group(group) for group in parts.groups}
        self.stand_ins = {
            group: StandInBlueprint(self.groups[group], own)
            for group, own in plan.stand_ins.items()
        }
        self.synapses = [synapses_blueprint(each, plan) for each in parts.synapses]
        self.backgrounds = [
            SupervisionBlueprint(block, own, plan.picks[whole_group(own.target)])
            for block, own in parts.backgrounds.items()
        ]

    def _of_group(self, group: Group) -> GroupBlueprint:
        plan, parts = self.plan, self.plan.parts
        span = plan.now, math.inf
        if isinstance(group, SpikeGeneratorGroup):
            span = plan.now, repeated_span(group, plan.now, plan.duration)
        return group_blueprint(group, plan.picks[group], parts.operations, parts.namespace, span)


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
        self.stand_ins: list[Group] = []
        senders = {group: self.copy_of(group)[0] for group in plan.parts.groups}
        for group in plan.parts.firing:
            self._record_trains(senders[group], plan.first_copy[group])
        for group, stand_ins in blueprint.stand_ins.items():
            copy = senders[group]
            with self._failure_explained(group.name):
                senders[group], relay = stand_ins.built(copy, self.t_, f"{copy.name}_replayed")
            self.add(senders[group], relay)
            self.stand_ins.append(senders[group])
            self._record_trains(senders[group], plan.first_stand_in[group])
        for background in blueprint.backgrounds:
            with self._failure_explained(background.block.name):
                target = self.copy_of(background.target)[0]
                self.add(background.built(target, self._name_for(background.block)))

        for own in blueprint.synapses:
            synapses = own.synapses
            source = senders[whole_group(synapses.source)]
            target = self.copy_of(whole_group(synapses.target))[0]
            with self._failure_explained(synapses.name):
                copy = own.built(source, target, self.copy_of, self._name_for)
            self._copies[synapses.name] = copy, plan.picks[synapses]
            self.add(copy)
            if own.held:
                self.held[synapses.name] = EnsembleWeights(copy, own.held, own.summed)
                self.watch(f"the copies of {synapses.name}", copy, [own.summed])

    def _record_trains(self, group: Group, first: int) -> None:
        self.record(group, f"{group.name}_spikes")
        self.first_trains.append(first)
