"""The spikes of a script's sources, from a private copy on our device.

The copy has the groups' equations, code, constants and present state, and its own random numbers.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from brian2 import (
    Function,
    Network,
    NeuronGroup,
    PoissonGroup,
    Quantity,
    SpikeMonitor,
    Subgroup,
    second,
)

from .. import _brian
from .._errors import NotCovered, SimulationError
from .._types import Group, Seed
from ..device.session import Session, open_session
from ..model.circuit.reading.sources import MeasuredTrains
from ..model.circuit.reading.sources_activity import Trains
from ..model.circuit.reading.sources_code import (
    Namespace,
    assignments_of,
    borrowed_names,
    links_of,
    meaning_of,
    names_in_code,
    parts_of,
    places_of,
    stored_values,
    with_linked,
)

# A copy runs for at most so many steps of one neuron, which take a few seconds, and so many spikes.
_MOST_UPDATES, _MOST_SPIKES = 6e8, 5e6
_STEP_OVERHEAD = 10  # a step itself costs as much as so many neurons
_STRETCH = 10_000  # steps, after which the spikes are counted
_WHOLE_STEPS = 1e-6  # relative


def _check_copyable(group: Group, dt: float) -> None:
    if type(group) not in (NeuronGroup, PoissonGroup):
        raise NotCovered(
            f"{group.name} would have to be measured as a source, and a {type(group).__name__} "
            "cannot be copied for that."
        )
    if (group.events or group.equations.diff_eq_names) and not math.isclose(group.clock.dt_, dt):
        raise NotCovered(
            f"{group.name} has another time step than the sources that must be measured with it."
        )


def _check_compiles(group: Group, name: str, function: Function) -> None:
    try:
        function.implementations["cpp"]
    except KeyError:
        raise NotCovered(
            f"{group.name} must be measured in compiled code, and its function {name} has no "
            "implementation in C++."
        ) from None


def _regular_code(runner: Group, dt: float) -> str:
    """The code of a ``run_regularly`` for every step. It keeps its variables unless it is due."""
    steps = runner.clock.dt_ / dt
    if abs(steps - round(steps)) > _WHOLE_STEPS * steps:
        raise NotCovered(f"The period of {runner.name} is no whole number of the sources' steps.")
    if round(steps) == 1:
        return runner.abstract_code
    due, lines = f"int(timestep(t, {dt!r}*second) % {round(steps)} == 0)", []
    for name, operator, expression in _brian.statements_in(runner.abstract_code):
        new = f"({expression})" if operator == "=" else f"({name} {operator[:-1]} ({expression}))"
        if name not in runner.group.variables:
            lines.append(f"{name} = {new}")
        elif runner.group.variables[name].is_boolean:
            lines.append(f"{name} = ({due} == 1 and {new}) or ({due} == 0 and {name})")
        else:
            lines.append(f"{name} = {due}*{new} + (1 - {due})*{name}")
    return "\n".join(lines)


def _constants(group: Group, namespace: Namespace) -> Iterator[tuple[str, object]]:
    """What the names in a group's code stand for, other than its variables."""
    own = {*group.variables, *(line.name for line in assignments_of(group))}
    for name in sorted(names_in_code(group) - own):
        meaning = meaning_of(group, name, namespace)
        if isinstance(meaning, Function):
            if meaning is not _brian.DEFAULT_FUNCTIONS.get(name):
                _check_compiles(group, name, meaning)
                yield name, meaning
        elif name not in _brian.DEFAULT_UNITS and name not in _brian.DEFAULT_CONSTANTS:
            value = meaning.get_value()
            yield name, value if meaning.dim.is_dimensionless else Quantity(value, dim=meaning.dim)


def _bare_copy(group: Group, namespace: Namespace, name: str) -> Group:
    """A group with the same equations and events."""
    options = {"name": name, "namespace": dict(_constants(group, namespace)), "order": group.order}
    if isinstance(group, PoissonGroup):
        rates = getattr(group.variables["rates"], "expr", 0 / second)
        return PoissonGroup(len(group), rates, **options)
    copy = NeuronGroup(
        len(group),
        group.user_equations,
        method=group.method_choice,
        method_options=group.state_updater.method_options,
        events=dict(group.events),
        refractory=_brian.refractoriness_of(group),
        **options,
    )
    for event, thresholder in group.thresholder.items():
        copy.set_event_schedule(event, thresholder.when, thresholder.order)
    for event, resetter in group.resetter.items():
        copy.run_on_event(event, group.event_codes[event], resetter.when, resetter.order)
    return copy


class _SourceCopies(Network):
    """Copies of ``groups`` by their names, with monitors on those that are ``recorded``."""

    def __init__(
        self, groups: Sequence[Group], recorded: Sequence[Group], namespace: Namespace, dt: float
    ) -> None:
        super().__init__(name="source_copies")
        # Groups are updated in the order of their updaters' names, and so must their copies be.
        groups = sorted(groups, key=lambda group: f"{group.name}_stateupdater")
        self.copies = {
            group.name: _bare_copy(group, namespace, f"source_copy_{number:03}")
            for number, group in enumerate(groups)
        }
        for group in groups:
            self._link(group)
            self._add_regular_code(group, dt)
        self.monitors = {
            group.name: SpikeMonitor(self.copies[group.name], name=f"source_spikes_{number}")
            for number, group in enumerate(recorded)
        }
        self.add(*self.copies.values(), *self.monitors.values())
        for group in groups:
            copy = self.copies[group.name]
            copy.active = group.active
            if isinstance(group, NeuronGroup):
                copy.state_updater.active = group.state_updater.active

    def _add_regular_code(self, group: Group, dt: float) -> None:
        copy = self.copies[group.name]
        runners = [part for part in parts_of(group) if _brian.is_scripted(part) and part.active]
        for number, runner in enumerate(sorted(runners, key=lambda runner: runner.name)):
            name, owner = f"{copy.name}_regularly_{number:03}", copy
            if isinstance(runner.group, Subgroup):
                owner = Subgroup(copy, runner.group.start, runner.group.stop, name=f"{name}_part")
            code = _regular_code(runner, dt)
            owner.run_regularly(code, when=runner.when, order=runner.order, name=name)

    def _link(self, group: Group) -> None:
        """Give the copy each borrowed name. Brian2 does not keep the links as they were made."""
        copy, links = self.copies[group.name], links_of(group)
        for number, name in enumerate(borrowed_names(group)):
            variable = group.variables[name]
            if isinstance(variable, _brian.Subexpression):
                options = {"dtype": variable.dtype, "scalar": variable.scalar}
                copy.variables.add_subexpression(name, variable.expr, variable.dim, **options)
            elif isinstance(variable, _brian.Constant):
                copy.variables.add_constant(name, variable.value, variable.dim)
            elif name not in links:
                copy.variables.add_reference(name, copy.clock, variable.name)
            else:
                index = group.variables.indices[name]
                if index not in ("0", "_idx"):
                    index, places = f"_link{number}", places_of(group, name, np.arange(len(group)))
                    options = {"dtype": np.int32, "constant": True, "read_only": True}
                    copy.variables.add_array(index, len(group), values=places, **options)
                lender = self.copies[links[name].name]
                copy.variables.add_reference(name, lender, variable.name, index)


def _state(group: Group) -> dict[str, np.ndarray]:
    """The present values of all that the group itself stores."""
    if isinstance(group, PoissonGroup):
        names = ["rates"]
    else:
        names = [name for name in group.equations if name not in borrowed_names(group)]
    stored = [name for name in names if not isinstance(group.variables[name], _brian.Subexpression)]
    return {name: stored_values(group, name) for name in stored}


def _record(session: Session[_SourceCopies], first: int, steps: int) -> MeasuredTrains:
    """Run until the last step, or until there are too many spikes."""
    monitors: Mapping[str, SpikeMonitor] = session.network.monitors
    spikes: dict[str, list[list[np.ndarray]]] = {name: [] for name in monitors}
    done = count = 0
    while done < steps and count < _MOST_SPIKES:
        length = min(_STRETCH, steps - done)
        session.run(first + done, length)
        done += length
        for name, monitor in monitors.items():
            spikes[name].append([session.drain(monitor, column) for column in ("t", "i")])
            count += len(spikes[name][-1][0])
    trains = {}
    for name, stretches in spikes.items():
        times, neurons = map(np.concatenate, zip(*stretches, strict=True))
        trains[name] = Trains(times, neurons)
    return MeasuredTrains(trains, done * session.dt)


def measure_sources(
    groups: Sequence[Group],
    namespace: Namespace,
    start: float,
    duration: float,
    seed: Seed = 0,
    device: str = "brianstdp",
) -> MeasuredTrains:
    """The spikes of ``groups`` from the time ``start`` on, for as much of ``duration`` as is cheap.

    Times are in seconds. The groups, the script's device and its random numbers stay as they are.
    """
    needed, dt = with_linked(groups), min(float(group.clock.dt_) for group in groups)
    for group in needed:
        _check_copyable(group, dt)
    states = {group.name: _state(group) for group in needed}
    affordable = _MOST_UPDATES / sum(len(group) + _STEP_OVERHEAD for group in needed)
    steps = max(round(min(duration / dt, affordable)), 2)
    with (
        _brian.choosing_methods_quietly(),
        open_session(lambda: _SourceCopies(needed, groups, namespace, dt), dt, device) as session,
    ):
        for name, state in states.items():
            for variable, values in state.items():
                session.set(session.network.copies[name], variable, values)
        session.seed(seed)
        recording = _record(session, round(start / dt), steps)
        for name, state in states.items():
            for variable in state:
                if np.isnan(session.view(session.network.copies[name], variable)).any():
                    raise SimulationError(f"In a copy of {name}, {variable} became not a number.")
    return recording
