"""Independent neurons with plastic Poisson inputs, in one network."""

from typing import NamedTuple

import numpy as np
from brian2 import Network, PoissonGroup, Quantity, SpikeMonitor, second

from .._errors import SimulationError
from .._types import Array, Numbers
from ..device.session import Session
from ..model import Neuron, Rule, units_of
from .blocks.plasticity import SUMMED_CHANGE, HeldSynapses, STDPSynapses, weight_of
from .blocks.population import Population
from .timing import MOST_SPIKES_IN_STEP


class Spikes(NamedTuple):
    """The neurons that fired [spike], and the steps in which they did, in order of time."""

    neurons: Array
    steps: Array


def take_spikes(session: Session, monitor: SpikeMonitor) -> Spikes:
    """What ``monitor`` has recorded since the last call."""
    neurons = session.drain(monitor, "i")
    times = session.drain(monitor, "t")
    return Spikes(neurons, np.rint(times / session.dt).astype(np.int64))


def set_plain_weights(synapses: STDPSynapses, w: Numbers) -> None:
    """Assign weights before a run, whatever name and unit the rule has for them."""
    weight = weight_of(synapses)
    unit = Quantity(weight.size, dim=synapses.variables[weight.name].dim)
    setattr(synapses, weight.name, w * unit)


class Cell(NamedTuple):
    """A neuron and its plastic inputs, in plain units. ``nu`` may differ between inputs."""

    mu: float
    D: float
    nu: float | Array
    neuron: Neuron
    rule: Rule
    dendritic_delay: float
    scheme: str


class Ensemble(Network):
    """Copies of ``cell``, with a Poisson source for each of the weights ``w`` [copy, input].

    If it is ``monitored``, ``pre`` and ``post`` record the spikes of sources and neurons. If it is
    ``held``, the weights stay as they are, and `take_changes` gives what the rule would have done.
    """

    def __init__(self, w: Array, cell: Cell, monitored: bool = False, held: bool = False) -> None:
        copies, inputs = w.shape
        nu = np.broadcast_to(cell.nu, w.shape).ravel() if np.ndim(cell.nu) else cell.nu
        sources = PoissonGroup(w.size, nu / units_of(cell.neuron).tau_m / second, name="sources")
        self.neurons = Population(
            copies, cell.neuron, cell.mu, cell.D, scheme=cell.scheme, name="neurons"
        )
        kind = HeldSynapses if held else STDPSynapses
        self.synapses = kind(
            sources, self.neurons, cell.rule, dendritic_delay=cell.dendritic_delay, name="synapses"
        )
        self.synapses.connect(j=f"i // {inputs}", namespace={})
        set_plain_weights(self.synapses, w.ravel())
        super().__init__(sources, self.neurons, self.synapses, name="net")
        if monitored:
            self.pre = SpikeMonitor(sources, name="spikes_pre")
            self.post = SpikeMonitor(self.neurons, name="spikes_post")
            self.add(self.pre, self.post)


def finite_weights(session: Session[Ensemble]) -> Array:
    """The weights now [synapse]. They and the voltages must be finite."""
    return _finite(session, weight_of(session.network.synapses).name)


def set_weights(session: Session[Ensemble], w: Array) -> None:
    """Replace the weights [synapse]."""
    weight = weight_of(session.network.synapses)
    session.set(session.network.synapses, weight.name, w * weight.size)


def take_changes(session: Session[Ensemble]) -> Array:
    """The changes [synapse] that held weights have added up since the last call."""
    changes = _finite(session, SUMMED_CHANGE)
    session.set(session.network.synapses, SUMMED_CHANGE, 0.0)
    return changes


def _finite(session: Session[Ensemble], variable: str) -> Array:
    """A variable as plain weights, unless it or a voltage shows that the run has diverged."""
    values = session.get(session.network.synapses, variable)
    voltages = session.view(session.network.neurons, "v")
    for name, checked in (("weights", values), ("neurons' voltages", voltages)):
        if not np.isfinite(checked).all():
            raise SimulationError(f"The {name} are no longer finite; check the model.")
    return values / weight_of(session.network.synapses).size


def check_activity(rate: float, dt: float) -> None:
    """Stop where a step, which holds one spike at most, limits the rate."""
    if rate * dt > MOST_SPIKES_IN_STEP:
        raise SimulationError(f"The neurons fire in most steps of dt = {dt:g}; lower dt.")
