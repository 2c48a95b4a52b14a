"""What the neurons of a model's network can expect, estimated without a theory of the neuron."""

import contextlib

import numpy as np

from ..._errors import NotCovered
from ...model import bounds_of, dynamics_of, units_of, weight_units
from ...model.circuit import circuit_of
from ...simulation.arrivals import arrival
from ...theory.circuit.white_noise import WhiteCoupling
from ...theory.synapse.reach import TAUGHT_RATE, learned_weight
from ..model import Model, recurrent_circuit

_OTHER_RATE = 0.1  # in 1/tau_m, about that of the paper's non-target neurons
_USUAL_GROWTH = 1.0  # a rule without a known drift is taken to double a target's weights


def expected_inputs(model: Model) -> list[tuple[float, float]]:
    """``(mu, D)`` of the three populations, on the high side: after learning, and uninhibited."""
    rates = np.array([_OTHER_RATE, TAUGHT_RATE, 0])  # non-target, target, inhibitory
    circuit = circuit_of(model, _size_of_spikes(model, _learned(model, TAUGHT_RATE)))
    mu, D = WhiteCoupling(circuit).total_input(rates)
    return list(zip(mu, D, strict=True))


def _learned(model: Model, rate: float) -> float:
    """The weight from the cue that an episode leaves on a neuron of this ``rate``."""
    units = weight_units(model.rule, model.neuron)
    if units == units_of(model.neuron):  # in which the theory reads a rule
        with contextlib.suppress(NotCovered):
            return learned_weight(model, rate)
    growth = 1 + _USUAL_GROWTH * rate / TAUGHT_RATE
    return float(np.clip(growth * model.m_0, *bounds_of(model.rule, units)))


def _size_of_spikes(model: Model, w: float) -> float:
    """What the rule makes of a weight on the way to the neuron's input."""
    return float(arrival(model.rule, model.neuron, w).on_input)


def loop_gain(model: Model) -> float:
    """The strongest recurrent input ``C J``, over the way from reset to threshold; 4 in the paper.

    Below 1, even a volley of a whole population moves a neuron by less than that way.
    """
    strongest = float(abs(WhiteCoupling(recurrent_circuit(model)).mu_by_rate).max())
    return strongest / dynamics_of(model.neuron).span
