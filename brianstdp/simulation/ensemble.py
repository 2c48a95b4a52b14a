"""Ensembles: uncoupled copies of neurons and synapses, on which all measurements are made.

`synapse_copies` has those of one plastic synapse, `probe` those that give a neuron's response, and
`copies/` those of a script's own objects.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from brian2 import BrianObject, Network, SpikeMonitor

from .._types import Array, Group
from ..device.outcome import check_finite
from ..device.session import Session

#: The most steps whose spikes are held in memory at once.
STEPS_PER_PIECE = 2000


class Spikes(NamedTuple):
    """The neurons that fired [spike], and the steps in which they did, in order of time."""

    neurons: Array
    steps: Array


class Ensemble(Network):
    """A network that a `Session` runs on, piece by piece. ``step`` is the next one to run."""

    def __init__(self, *objects: BrianObject, name: str = "net", step: int = 0) -> None:
        super().__init__(*objects, name=name)
        self.step = step
        self._monitors: list[SpikeMonitor] = []
        self._watched: list[tuple[str, Group, str]] = []

    def record(self, group: Group, name: str) -> None:
        """Let `advance` hand over a group's spikes, through a monitor of this ``name``."""
        self._monitors.append(monitor := SpikeMonitor(group, name=name))
        self.add(monitor)

    def watch(self, what: str, group: Group, variables: Iterable[str]) -> None:
        """Let `advance` fail if one of these variables diverges. ``what`` names their group."""
        self._watched += [(what, group, variable) for variable in variables]

    def advance(
        self, session: Session, steps: int, take: Callable[..., object] = lambda *_: None
    ) -> None:
        """Run on. After each piece, ``take`` gets the `Spikes` of each recorded group."""
        end = self.step + steps
        while self.step < end:
            length = min(STEPS_PER_PIECE, end - self.step)
            session.run(self.step, length)
            self.step += length
            take(*(_drained(session, monitor) for monitor in self._monitors))
        for what, group, variable in self._watched:
            check_finite(what, variable, session.view(group, variable))


def _drained(session: Session, monitor: SpikeMonitor) -> Spikes:
    neurons = session.drain(monitor, "i")
    times = session.drain(monitor, "t")
    return Spikes(neurons, np.rint(times / session.dt).astype(np.int64))


class EnsembleWeights(NamedTuple):
    """The weights of ``synapses``, in the ``variable`` where a weight of 1 has this ``size``.

    Synapses that hold their weights add up what the rule would have done in ``summed``.
    """

    synapses: Group
    variable: str
    summed: str
    size: float = 1.0

    def now(self, session: Session) -> Array:
        """[synapse]."""
        return session.view(self.synapses, self.variable) / self.size

    def replace(self, session: Session, w: Array) -> None:
        """Put in other weights [synapse]."""
        session.set(self.synapses, self.variable, w * self.size)

    def take_changes(self, session: Session) -> Array:
        """[synapse]: the changes that held weights have added up since the last call."""
        changes = session.view(self.synapses, self.summed) / self.size
        session.set(self.synapses, self.summed, 0.0)
        return changes
