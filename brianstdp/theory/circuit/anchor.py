"""A circuit's state at some weights, linearised so that it also serves for weights nearby.

The rates of all classes ``x`` answer to changes in the mean and the mean square of the jumps that
each class gets, and to each other::

    dx = sum K r_b (alpha d<w> + beta d<w^2>) + sum K <h> dr_b
"""

from collections.abc import Mapping

import numpy as np

from ..._types import Array
from ...model.circuit.parts import Circuit
from .pairs import ConnectedPairs
from .rates import CLASSES, QUIET, Jumps, member_rates, static_response
from .state import CircuitState, stationary_state
from .weights import PlasticWeights

#: The weights of each plastic projection, by its place in the circuit.
AllWeights = Mapping[int, PlasticWeights]


def kind_rates(
    circuit: Circuit, index: int, weights: PlasticWeights, x: Array
) -> tuple[Array, Array]:
    """[kind]: ``nu`` and ``r`` of a projection, at the rates ``x`` [population, class]."""
    projection, rates = circuit.projections[index], member_rates(circuit, x)
    nu = rates[projection.source].values[weights.kinds.source]
    return nu, x[projection.target, weights.kinds.target]


class Anchor:
    """The state at these ``weights``, solved from an ``earlier`` one if there is any."""

    def __init__(self, circuit: Circuit, weights: AllWeights, earlier: "Anchor | None") -> None:
        self._circuit = circuit
        jumps = [Jumps.static(projection) for projection in circuit.projections]
        # At the start all kinds have the same weights, so their rates do not matter.
        guess = (
            earlier.rates if earlier else np.ones((len(circuit.populations), len(CLASSES.shares)))
        )
        self._arrivals = {}
        for index, own in weights.items():
            nu = kind_rates(circuit, index, own, guess)[0]
            jumps[index], self._arrivals[index] = own.jumps(nu), own.by_class(nu)
        self.state: CircuitState = stationary_state(
            circuit, jumps, earlier.state if earlier else None
        )
        #: [population, class]
        self.rates: Array = self.state.firing.class_rates
        self.correlations = {
            index: ConnectedPairs(self.state, index).correlations() for index in weights
        }

        neurons, members = self.state.firing.neurons, member_rates(circuit, self.rates)
        loop = np.zeros(self.rates.shape * 2)
        #: For each plastic projection, [power of the jump, class]: the direct change of rate.
        self._gains = {}
        for index, projection in enumerate(circuit.projections):
            a, b, K = projection.target, projection.source, projection.in_degree
            if b < len(circuit.populations):
                loop[a, :, b] += K * np.outer(
                    static_response(neurons[a], jumps[index]), CLASSES.shares
                )
            responses = [[cell.static.to_drive, cell.static.to_noise] for cell in neurons[a]]
            self._gains[index] = K * members[b].mean * np.transpose(responses)
        size = self.rates.size
        self._spreading = np.linalg.inv(np.eye(size) - loop.reshape(size, size))
        self._at_anchor = self._direct(weights)

    def _direct(self, weights: AllWeights) -> Array:
        """[population, class]: ``sum K r_b (alpha <w> + beta <w^2>)``."""
        direct = np.zeros(self.rates.shape)
        for index, own in weights.items():
            densities, jump = own.densities, own.plasticity.jump
            moments = [jump * densities.means, jump**2 * (densities.means**2 + densities.variances)]
            by_class = np.array(moments) @ self._arrivals[index].T
            direct[self._circuit.projections[index].target] += (self._gains[index] * by_class).sum(
                0
            )
        return direct

    def rates_at(self, weights: AllWeights) -> Array:
        """[population, class]: the rates at weights near the anchor's."""
        change = self._spreading @ (self._direct(weights) - self._at_anchor).ravel()
        return self.rates + change.reshape(self.rates.shape)

    def own_gain(self, index: int, weights: PlasticWeights) -> Array:
        """[kind]: how one neuron's rate follows the mean of its weights in this projection."""
        return weights.plasticity.jump * self._gains[index][0, weights.kinds.target]

    def amplification(self, index: int, weights: PlasticWeights) -> float:
        """The largest relative change of a population's rate, for one of the projection's mean."""
        direct = np.zeros(self.rates.shape)
        target = self._circuit.projections[index].target
        direct[target] = weights.plasticity.jump * weights.mean * self._gains[index][0]
        change = (self._spreading @ direct.ravel()).reshape(direct.shape)
        return float(abs(change @ CLASSES.shares / (self.rates @ CLASSES.shares + QUIET)).max())
