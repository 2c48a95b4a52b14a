"""A circuit's inputs in the diffusion approximation, in which all spikes are white noise.

Spikes at the total rate ``nu`` with the jump ``J`` add ``nu J`` to a neuron's drive ``mu``, and
``nu J^2/2`` to its noise intensity ``D``. Their third cumulant ``kappa = nu J^3`` is the first
term that this leaves out. See the paper's section "Synaptic dynamics on the microscopic time
scale".
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution, DrivenCells


class PopulationInput(NamedTuple):
    """The mean and the noise intensity of an input."""

    mu: Array
    D: Array


def _cumulants(nu: float, jumps: Distribution) -> Array:
    """``mu``, ``D`` and ``kappa`` of spikes at this rate."""
    J = jumps.values
    return np.array([nu * J, nu * J * J / 2, nu * J**3]) @ jumps.shares


class WhiteCoupling:
    """How the inputs of a circuit's populations depend on their rates, which is linearly.

    The methods take leading axes, such as time. The drive and noise within a `Membrane` are part
    of that neuron, and so of no input.
    """

    def __init__(self, circuit: Circuit) -> None:
        count = len(circuit.populations)
        #: The number of neurons, as [population].
        self.sizes = np.array([cells.size for cells in circuit.populations], float)
        #: A neuron's recurrent inputs, as [to, from].
        self.in_degrees = np.zeros((count, count))
        #: The spikes that reach a neuron in unit time, as [population, source].
        self.from_sources = np.zeros((count, len(circuit.sources)))

        by_rate, external = np.zeros((3, count, count)), np.zeros((3, count))
        for population, cells in enumerate(circuit.populations):
            if isinstance(cells, DrivenCells):
                external[:2, population] = cells.mu, cells.D
        for projection in circuit.projections:
            target, source, in_degree = projection.target, projection.source, projection.in_degree
            if source < count:
                self.in_degrees[target, source] += in_degree
                by_rate[:, target, source] += _cumulants(in_degree, projection.jumps)
            else:
                nu = in_degree * circuit.sources[source - count].rates.mean
                self.from_sources[target, source - count] += nu
                external[:, target] += _cumulants(nu, projection.jumps)

        #: The recurrent input for each unit of rate, as [to, from].
        self.mu_by_rate, self.D_by_rate, self.kappa_by_rate = by_rate
        #: All but the recurrent input, as [population].
        self.external, self.external_kappa = PopulationInput(*external[:2]), external[2]

    def total_input(self, rates: Array, drive: PopulationInput | None = None) -> PopulationInput:
        """At ``rates`` [..., population]. A ``drive`` takes the place of the external input."""
        mu, D = drive or self.external
        return PopulationInput(mu + rates @ self.mu_by_rate.T, D + rates @ self.D_by_rate.T)

    def loop(self, alpha: Array, beta: Array) -> Array:
        """How rates answer a change of rates, given the responses [..., population]."""
        return alpha[..., None] * self.mu_by_rate + beta[..., None] * self.D_by_rate
