"""Copies of some or all neurons of a group."""

import math
from collections.abc import Iterable

import numpy as np
from brian2 import BrianObject, NeuronGroup, PoissonGroup, SpikeGeneratorGroup, second

from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.sources_activity import trains_of
from ...model.circuit.reading.sources_code import Namespace, borrowed_names, with_ingredients
from ...model.circuit.sampling.code import definitions_of, owner_of, refractory_of
from ...model.circuit.sampling.picks import Picks
from ...model.statements import Definition
from .links import CopyFinder, Links
from .schedule import Namer, add_operation, take_schedule
from .state import add_own_index, as_in_script, constants_of, put_state, state_of, types_in

#: What Brian2 keeps for neurons with a refractory period.
REFRACTORY_STATE = "lastspike", "not_refractory"


def unshared(group: Group, line: Definition) -> Definition:
    """A shared subexpression may read a linked variable, of which each replica has its own."""
    if line.kind != "subexpression" or "shared" not in line.flags:
        return line
    if set(with_ingredients(group, [line.name])).isdisjoint(borrowed_names(group)):
        return line
    return line._replace(flags=tuple(flag for flag in line.flags if flag != "shared"))


def model_for_copies(group: Group, lines: Iterable[Definition]) -> str:
    """Lines of a group's model, as text for its copies."""
    own = (x._replace(expression=x.expression and as_in_script(x.expression, group)) for x in lines)
    return "\n".join(unshared(group, line).line for line in own)


class GroupBlueprint:
    """All that makes up the ``picks`` of a group, read before another device becomes active.

    A generator without a period repeats its spikes of a ``span``: a start and a length in seconds.
    """

    _kinds: tuple[type, ...] = NeuronGroup, PoissonGroup, SpikeGeneratorGroup
    _further_state: tuple[str, ...] = REFRACTORY_STATE

    def __init__(
        self,
        group: Group,
        picks: Picks,
        operations: Iterable[BrianObject],
        namespace: Namespace,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        if type(group) not in self._kinds:
            raise NotCovered(
                f"{group.name} would have to be measured, and a {type(group).__name__} cannot be "
                "copied for that."
            )
        self.group, self.picks, self._span = group, picks, span
        self._operations = [each for each in operations if owner_of(each) is group]
        self.constants = constants_of(group, self._operations, namespace)
        names = [line.name for line in definitions_of(group)]
        self._state = state_of(group, [*names, *self._further_state], picks)
        self._links = Links(group, picks)
        self._trains = trains_of(group) if isinstance(group, SpikeGeneratorGroup) else None

    def bare_copy(self, name: str) -> Group:
        """With the equations, the events and the state. `complete` adds the rest."""
        if isinstance(self.group, SpikeGeneratorGroup):
            copy = self._generator(name)
        elif isinstance(self.group, PoissonGroup):
            copy = self._poisson_group(name)
        else:
            copy = self._neurons(name)
        add_own_index(copy, self.picks)
        put_state(copy, self._state)
        take_schedule(self.group, copy)
        return copy

    def _poisson_group(self, name: str) -> PoissonGroup:
        text = definitions_of(self.group)[0].expression
        rates = as_in_script(text, self.group) if text else 0 / second
        return PoissonGroup(len(self.picks), rates, name=name, namespace=dict(self.constants))

    def _neurons(self, name: str) -> NeuronGroup:
        group, refractory = self.group, refractory_of(self.group)
        copy = NeuronGroup(
            len(self.picks),
            model_for_copies(group, definitions_of(group)),
            method=group.method_choice,
            method_options=group.state_updater.method_options,
            events={event: as_in_script(text, group) for event, text in group.events.items()},
            refractory=as_in_script(refractory, group) if type(refractory) is str else refractory,
            dtype=types_in(self._state),
            namespace=dict(self.constants),
            name=name,
        )
        for event, code in group.event_codes.items():
            copy.run_on_event(event, as_in_script(code, group))
        return copy

    def _generator(self, name: str) -> SpikeGeneratorGroup:
        assert self._trains is not None
        times, neurons, repeat = self._trains
        start, length = repeat or self._span
        dt = float(self.group.clock.dt_)
        steps, first, period = np.rint(times / dt), round(start / dt), max(round(length / dt), 1)
        inside = (steps >= first) & (steps < first + period)
        replicas = np.arange(self.picks.repeats)
        copies = self.picks.places(neurons[inside, None], replicas).ravel()
        phases = np.repeat(steps[inside] % period, len(replicas)) * dt * second
        size = len(self.picks)
        return SpikeGeneratorGroup(size, copies, phases, period=period * dt * second, name=name)

    def complete(self, copy: Group, copy_of: CopyFinder, name_for: Namer) -> None:
        """Add the links and the operations, once all groups have their copies."""
        self._links.give_to(copy, copy_of)
        for operation in self._operations:
            code = as_in_script(operation.abstract_code, operation.group)
            add_operation(operation, code, copy, name_for(operation))
