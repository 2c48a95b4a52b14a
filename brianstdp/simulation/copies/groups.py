"""Copies of some or all neurons of a group."""

import math
from collections.abc import Iterable

import numpy as np
from brian2 import BrianObject, NeuronGroup, PoissonGroup, SpikeGeneratorGroup, second

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.inventory import cells_of
from ...model.circuit.reading.sources_activity import trains_of
from ...model.circuit.reading.sources_code import Namespace
from ...model.circuit.sampling.code import definitions_of, owner_of
from ...model.circuit.sampling.picks import Picks
from ...model.statements import Definition
from .text import CopyFinder, add_operation, constants_of, link, put_state, state_of

#: The variable of a copy that holds the index of its original.
OWN_INDEX = "index_in_script"


def as_in_script(text: str, group: Group) -> str:
    """Code of a group or a subgroup, in which a copy has the ``i`` and ``N`` of its original."""
    first = cells_of(group).start
    return _brian.word_substitute(text, {"i": f"({OWN_INDEX} - {first})", "N": str(len(group))})


def model_for_copies(group: Group, lines: Iterable[Definition]) -> str:
    """Lines of a group's model, as text for its copies."""
    own = (x._replace(expression=x.expression and as_in_script(x.expression, group)) for x in lines)
    return "\n".join(line.line for line in own)


def add_own_index(copy: Group, picks: Picks) -> None:
    """Give a copy the variable `OWN_INDEX`."""
    options = {"dtype": np.int32, "constant": True, "read_only": True}
    copy.variables.add_array(OWN_INDEX, len(picks), values=picks.originals, **options)


class GroupBlueprint:
    """All that makes up the ``picks`` of a group, read before another device becomes active.

    A generator without a period repeats its spikes of a ``span``: a start and a length in seconds.
    """

    def __init__(
        self,
        group: Group,
        picks: Picks,
        operations: Iterable[BrianObject],
        namespace: Namespace,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        if type(group) not in (NeuronGroup, PoissonGroup, SpikeGeneratorGroup):
            raise NotCovered(
                f"{group.name} would have to be measured, and a {type(group).__name__} cannot be "
                "copied for that."
            )
        self.group, self.picks, self._span = group, picks, span
        own = (each for each in operations if owner_of(each) is group)
        self._operations = sorted(own, key=lambda operation: operation.name)
        self.constants = constants_of(group, self._operations, namespace)
        names = [line.name for line in definitions_of(group)]
        refractory = ["lastspike", "not_refractory"] if isinstance(group, NeuronGroup) else []
        self.state = state_of(group, [*names, *refractory], picks)
        self._trains = trains_of(group) if isinstance(group, SpikeGeneratorGroup) else None

    def bare_copy(self, name: str) -> Group:
        """With the equations, the events and the state. `complete` adds the rest."""
        group, size = self.group, len(self.picks)
        if self._trains is not None:
            return self._generator(name)
        options = {"name": name, "namespace": dict(self.constants), "order": group.order}
        if isinstance(group, PoissonGroup):
            rates = definitions_of(group)[0].expression
            copy = PoissonGroup(
                size, as_in_script(rates, group) if rates else 0 / second, **options
            )
        else:
            copy = self._neurons(options)
        add_own_index(copy, self.picks)
        put_state(copy, self.state)
        copy.active = group.active
        if isinstance(group, NeuronGroup):
            copy.state_updater.active = group.state_updater.active
        return copy

    def _neurons(self, options: dict[str, object]) -> NeuronGroup:
        group = self.group
        refractory = _brian.refractoriness_of(group)
        copy = NeuronGroup(
            len(self.picks),
            model_for_copies(group, definitions_of(group)),
            method=group.method_choice,
            method_options=group.state_updater.method_options,
            events={event: as_in_script(text, group) for event, text in group.events.items()},
            refractory=as_in_script(refractory, group) if type(refractory) is str else refractory,
            **options,
        )
        for event, thresholder in group.thresholder.items():
            copy.set_event_schedule(event, thresholder.when, thresholder.order)
            copy.thresholder[event].active = thresholder.active
        for event, resetter in group.resetter.items():
            code = as_in_script(group.event_codes[event], group)
            copy.run_on_event(event, code, resetter.when, resetter.order)
            copy.resetter[event].active = resetter.active
        return copy

    def _generator(self, name: str) -> SpikeGeneratorGroup:
        assert self._trains is not None
        times, neurons, repeat = self._trains
        start, length = repeat or self._span
        dt = float(self.group.clock.dt_)
        steps, period = np.rint((times - start) / dt), max(round(length / dt), 1)
        inside = (steps >= 0) & (steps < period)
        replicas = np.arange(self.picks.repeats)
        copies = self.picks.places(neurons[inside, None], replicas).ravel()
        times = np.repeat(steps[inside], len(replicas)) * dt * second
        size = len(self.picks)
        return SpikeGeneratorGroup(size, copies, times, period=period * dt * second, name=name)

    def complete(self, copy: Group, copy_of: CopyFinder) -> None:
        """Add the links and the operations, once all groups have their copies."""
        link(self.group, copy, self.picks, copy_of)
        for number, operation in enumerate(self._operations):
            cells, conditions = cells_of(operation.group), []
            if cells.stop - cells.start < len(self.group):
                conditions = [f"{OWN_INDEX} >= {cells.start}", f"{OWN_INDEX} < {cells.stop}"]
            code = as_in_script(operation.abstract_code, operation.group)
            add_operation(operation, code, copy, f"{copy.name}_regularly_{number:03}", conditions)
