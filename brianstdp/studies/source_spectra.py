"""The spikes of a script's sources, from a private copy on our device."""

import math
from collections.abc import Sequence

import numpy as np
from brian2 import SpikeGeneratorGroup

from .. import _brian
from .._errors import NotCovered
from .._types import Group, Seed
from ..device.session import Session, open_session
from ..model.circuit.reading.sources import MeasuredTrains
from ..model.circuit.reading.sources_activity import Trains
from ..model.circuit.reading.sources_code import Namespace, parts_of, with_linked
from ..model.circuit.sampling.picks import Picks
from ..simulation.copies.blocks import group_blueprint
from ..simulation.copies.ensembles import GroupCopies
from ..simulation.copies.groups import GroupBlueprint
from ..simulation.ensemble import Spikes

# A copy runs for at most so many steps of one neuron, which take a few seconds, and so many spikes.
_MOST_UPDATES, _MOST_SPIKES = 6e8, 5e6
_STEP_OVERHEAD = 10  # a step itself costs as much as so many neurons
_STRETCH = 10_000  # steps, after which the spikes are counted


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
    blueprints = [_blueprint(group, namespace, dt) for group in needed]
    affordable = _MOST_UPDATES / sum(len(group) + _STEP_OVERHEAD for group in needed)
    steps = max(round(min(duration / dt, affordable)), 2)

    def assemble() -> GroupCopies:
        copies = GroupCopies(blueprints, start)
        for number, group in enumerate(groups):
            copies.record(copies.copy_of(group)[0], f"source_spikes_{number}")
        return copies

    with _brian.choosing_methods_quietly(), open_session(assemble, dt, device) as session:
        session.seed(seed)
        return _record(session, [group.name for group in groups], steps)


def _blueprint(group: Group, namespace: Namespace, dt: float) -> GroupBlueprint:
    if isinstance(group, SpikeGeneratorGroup):
        raise NotCovered(f"{group.name} would have to be measured with the sources that read it.")
    if (group.events or group.equations.diff_eq_names) and not math.isclose(group.clock.dt_, dt):
        raise NotCovered(
            f"{group.name} has another time step than the sources that must be measured with it."
        )
    operations = [part for part in parts_of(group) if _brian.is_scripted(part) and part.active]
    return group_blueprint(group, Picks.whole(len(group)), operations, namespace)


def _record(session: Session[GroupCopies], names: list[str], steps: int) -> MeasuredTrains:
    """Run until the last step, or until there are too many spikes."""
    pieces: list[tuple[Spikes, ...]] = []
    done = count = 0
    while done < steps and count < _MOST_SPIKES:
        length = min(_STRETCH, steps - done)
        session.network.advance(session, length, lambda *spikes: pieces.append(spikes))
        done += length
        count = sum(len(spikes.steps) for piece in pieces for spikes in piece)
    trains = {}
    for name, own in zip(names, zip(*pieces, strict=True), strict=True):
        neurons, fired = map(np.concatenate, zip(*own, strict=True))
        trains[name] = Trains(fired * session.dt, neurons)
    return MeasuredTrains(trains, done * session.dt)
