"""Independent neurons with plastic Poisson inputs, in one network."""

from typing import NamedTuple

import numpy as np
from brian2 import Network, PoissonGroup, SpikeMonitor, second

from .._errors import SimulationError
from ..device.session import Session
from ..model import Neuron, Rule, units_of
from .blocks.plasticity import STDPSynapses
from .blocks.population import Population

#: The neurons that fired, and the steps in which they did, in order of time.
Spikes = tuple[np.ndarray, np.ndarray]


def take_spikes(session: Session, monitor: SpikeMonitor) -> Spikes:
    """What ``monitor`` has recorded since the last call."""
    neurons, times = session.drain(monitor, "i"), session.drain(monitor, "t")
    return neurons, np.rint(times / session.dt).astype(np.int64)


class Cell(NamedTuple):
    """A neuron and its plastic inputs, in plain units. ``nu`` may differ between inputs."""

    mu: float
    D: float
    nu: float | np.ndarray
    neuron: Neuron
    rule: Rule
    dendritic_delay: float
    scheme: str


class Ensemble(Network):
    """A copy of ``cell`` for each row of the weights ``w``, with a source for each weight."""

    def __init__(self, w: np.ndarray, cell: Cell, monitored: bool = False) -> None:
        rates = np.broadcast_to(cell.nu, w.shape).ravel() if np.ndim(cell.nu) else cell.nu
        rates = rates / units_of(cell.neuron).tau_m / second
        sources = PoissonGroup(w.size, rates, name="sources")
        self.neurons = Population(
            len(w), cell.neuron, cell.mu, cell.D, scheme=cell.scheme, name="neurons"
        )
        self.synapses = STDPSynapses(
            sources, self.neurons, cell.rule, dendritic_delay=cell.dendritic_delay, name="synapses"
        )
        self.synapses.connect(j=f"i // {w.shape[1]}", namespace={})
        self.synapses.w = w.ravel()
        super().__init__(sources, self.neurons, self.synapses, name="net")
        if monitored:
            self.pre = SpikeMonitor(sources, name="spikes_pre")
            self.post = SpikeMonitor(self.neurons, name="spikes_post")
            self.add(self.pre, self.post)


def finite_weights(session: Session[Ensemble]) -> np.ndarray:
    """The weights now. They and the voltages must be finite."""
    w, v = session.get(session.network.synapses, "w"), session.view(session.network.neurons, "v")
    for name, values in (("weights", w), ("neurons' voltages", v)):
        if not np.isfinite(values).all():
            raise SimulationError(f"The {name} are no longer finite; check the model.")
    return w


def check_activity(rate: float, dt: float) -> None:
    """Stop where a step, which holds one spike at most, limits the rate."""
    if rate * dt > 0.25:
        raise SimulationError(f"The neurons fire in most steps of dt = {dt:g}; lower dt.")
