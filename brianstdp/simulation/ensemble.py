"""Independent neurons with plastic Poisson inputs, in one network."""

import numpy as np
from brian2 import Network, PoissonGroup, SpikeMonitor, second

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


class Triples(Network):
    """For each weight in ``w``: a Poisson source, a plastic synapse and a neuron."""

    def __init__(
        self, w: np.ndarray, mu: float, D: float, nu: float, neuron: Neuron, rule: Rule, scheme: str
    ) -> None:
        sources = PoissonGroup(len(w), nu / units_of(neuron).tau_m / second, name="sources")
        self.neurons = Population(len(w), neuron, mu, D, scheme=scheme, name="neurons")
        self.synapses = STDPSynapses(sources, self.neurons, rule, name="synapses")
        self.synapses.connect(j="i", namespace={})
        self.synapses.w = w
        self.pre = SpikeMonitor(sources, name="spikes_pre")
        self.post = SpikeMonitor(self.neurons, name="spikes_post")
        super().__init__(sources, self.neurons, self.synapses, self.pre, self.post, name="net")
