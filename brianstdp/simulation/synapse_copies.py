"""Independent neurons with plastic Poisson inputs, in one network."""

from typing import NamedTuple

import numpy as np
from brian2 import PoissonGroup, Quantity, second

from .._errors import SimulationError
from .._types import Array, Numbers
from ..model import Neuron, Rule, units_of
from .blocks.plasticity import SUMMED_CHANGE, HeldSynapses, STDPSynapses, weight_of
from .blocks.population import Population
from .ensemble import Ensemble, EnsembleWeights
from .timing import MOST_SPIKES_IN_STEP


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


class CellCopies(Ensemble):
    """Copies of ``cell``, with a Poisson source for each of the weights ``w`` [copy, input].

    If it is ``monitored``, the spikes of the sources and then of the neurons are recorded. If it is
    ``held``, the ``weights`` stay as they are, and add up what the rule would have done.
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
        super().__init__(sources, self.neurons, self.synapses)

        weight = weight_of(self.synapses)
        self.weights = EnsembleWeights(self.synapses, weight.name, SUMMED_CHANGE, weight.size)
        self.watch("the weights", self.synapses, [SUMMED_CHANGE if held else weight.name])
        self.watch("the neurons", self.neurons, ["v"])
        if monitored:
            self.record(sources, "spikes_pre")
            self.record(self.neurons, "spikes_post")


def check_activity(rate: float, dt: float) -> None:
    """Stop where a step, which holds one spike at most, limits the rate."""
    if rate * dt > MOST_SPIKES_IN_STEP:
        raise SimulationError(f"The neurons fire in most steps of dt = {dt:g}; lower dt.")
