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
from .rates import CLASSES, QUIET, Transmitted, member_rates, static_response
from .state import CircuitState, stationary_state
from .weights import PlasticWeights

_REACH_MARGIN = 0.6  # of the largest weight

#: The weights of each plastic projection, by its place in the circuit.
AllWeights = Mapping[int, PlasticWeights]


def kind_rates(
    circuit: Circuit, index: int, weights: PlasticWeights, x: Array
) -> tuple[Array, Array]:
    """[kind]: ``nu`` and ``r`` of a projection, at the rates ``x`` [population, class]."""
    projection, rates = circuit.projections[index], member_rates(circuit, x)
    nu = rates[projection.source].values[weights.kinds.source]
    return nu, rates[projection.target].values[weights.kinds.target]


def _reach(weights: PlasticWeights, earlier_span: Array) -> Array:
    """The weights that an anchor must serve: since the last anchor, and until the next."""
    both = np.append(weights.span, earlier_span)
    margin = _REACH_MARGIN * max(abs(both).max(), weights.size)
    return np.clip([both.min() - margin, both.max() + margin], *weights.bounds)


class Anchor:
    """The state at these ``weights``, solved from an ``earlier`` one if there is any."""

    def __init__(self, circuit: Circuit, weights: AllWeights, earlier: "Anchor | None") -> None:
        self._circuit = circuit
        count = len(circuit.populations)
        #: The weights that transmit, and so decide the state.
        self.felt = {index: own for index, own in weights.items() if np.isfinite(own.crossing)}
        #: For each plastic projection, the lowest and the highest weight of this state.
        self.spans = {index: own.span for index, own in weights.items()}
        self._reaches = {
            index: _reach(own, earlier.spans[index] if earlier else own.span)
            for index, own in weights.items()
        }
        jumps = [Transmitted.static(projection) for projection in circuit.projections]
        # At the start all kinds have the same weights, so their rates do not matter.
        guess = earlier.rates if earlier else np.ones((count, len(CLASSES.shares)))
        self._arrivals = {}
        for index, own in weights.items():
            if index in self.felt:
                nu = kind_rates(circuit, index, own, guess)[0]
                jumps[index] = own.jumps(nu, self._reaches[index])
                self._arrivals[index] = own.by_class(nu)
        self.state: CircuitState = stationary_state(
            circuit, jumps, earlier.state if earlier else None
        )
        #: [population, class]
        self.rates: Array = self.state.firing.class_rates
        self.correlations = {
            index: ConnectedPairs(self.state, index, reach).correlations()
            for index, reach in self._reaches.items()
        }
        #: For each of `felt`, [power of the jump, class]: the direct change of rate.
        self._gains = {index: self._direct_gains(index) for index in self._arrivals}
        self._spreading = np.linalg.inv(np.eye(self.rates.size) - self._loop())
        self._at_anchor = self._direct(weights)

    def _direct_gains(self, index: int) -> Array:
        """``K r_b alpha`` and ``K r_b beta``."""
        projection = self._circuit.projections[index]
        rate = member_rates(self._circuit, self.rates)[projection.source].mean
        neurons = self.state.firing.neurons[projection.target]
        responses = [[neuron.static.to_drive, neuron.static.to_noise] for neuron in neurons]
        return projection.in_degree * rate * np.transpose(responses)

    def _loop(self) -> Array:
        """``sum K <h>``, between all classes of all populations."""
        loop, neurons = np.zeros(self.rates.shape * 2), self.state.firing.neurons
        for projection, jumps in zip(self._circuit.projections, self.state.jumps, strict=True):
            a, b, K = projection.target, projection.source, projection.in_degree
            if max(a, b) < len(neurons):
                loop[a, :, b] += K * np.outer(static_response(neurons[a], jumps), CLASSES.shares)
        return loop.reshape(self.rates.size, self.rates.size)

    def overreach(self, weights: AllWeights) -> float:
        """How much of the way from the anchor's span to the end of its reach a weight has gone."""
        used = [0.0]
        for index in self._gains:
            span, reach = self.spans[index], self._reaches[index]
            open_ends = reach != weights[index].bounds
            used.extend((weights[index].span - span)[open_ends] / (reach - span)[open_ends])
        return max(used)

    def _direct(self, weights: AllWeights) -> Array:
        """[population, class]: ``sum K r_b (alpha <w> + beta <w^2>)``."""
        direct = np.zeros(self.rates.shape)
        for index, gains in self._gains.items():
            densities, jump = weights[index].densities, weights[index].plasticity.jump
            moments = [jump * densities.means, jump**2 * (densities.means**2 + densities.variances)]
            by_class = np.array(moments) @ self._arrivals[index].T
            direct[self._circuit.projections[index].target] += (gains * by_class).sum(axis=0)
        return direct

    def rates_at(self, weights: AllWeights) -> Array:
        """[population, class]: the rates at weights near the anchor's."""
        change = self._spreading @ (self._direct(weights) - self._at_anchor).ravel()
        return self.rates + change.reshape(self.rates.shape)

    def own_gain(self, index: int, weights: PlasticWeights) -> Array:
        """[kind]: how one neuron's rate follows the mean of its weights in this projection."""
        if index not in self._gains:
            return np.zeros(len(weights.kinds.shares))
        return weights.plasticity.jump * self._gains[index][0, weights.kinds.target]

    def amplification(self, index: int, weights: PlasticWeights) -> float:
        """The largest relative change of a population's rate, for one of all these weights."""
        if index not in self._gains:
            return 0.0
        direct = np.zeros(self.rates.shape)
        target = self._circuit.projections[index].target
        jump, square = weights.plasticity.jump, weights.mean**2 + weights.variance
        direct[target] = np.array([jump * weights.mean, 2 * jump**2 * square]) @ self._gains[index]
        change = (self._spreading @ direct.ravel()).reshape(direct.shape)
        return float(abs(change @ CLASSES.shares / (self.rates @ CLASSES.shares + QUIET)).max())
