"""What the neurons of a model's network can expect, estimated without a theory of the neuron."""

import contextlib

import numpy as np

from ..._errors import NotCovered
from ...model import bounds_of, dynamics_of, units_of, weight_units
from ...model.circuit import circuit_of
from ...simulation.arrivals import arrival
from ...theory.circuit.white_noise import WhiteCoupling
from ...theory.synapse.reach import TAUGHT_RATE, learned_weight
from ..model import Model, presenting_circuit, recurrent_circuit

_OTHER_RATE = 0.1  # in 1/tau_m, about that of the paper's non-target neurons
_USUAL_GROWTH = 1.0  # a rule without a known drift is taken to double a target's weights

# The numbers of `delay_error`, fitted to the networks of benchmarks/network_step.py.
_ERROR_SCALE = 3.6
_SATURATION = 10  # the shared input counts for at most this many times the private noise
_VOLLEY_ONSET = 0.2  # below this, the shared input makes no volleys
_STEEPENING = 0.5  # from volleys of 1 minus this on, the error grows with their square
_WEAK_LOOP_POWER, _STRONG_LOOP_POWER = 2, 0.7  # below and above the paper's coupling
_FILTERED_SHARE = 0.25  # what is left of the error behind a current or a conductance
_PAPERS_COUPLING = 4  # J C_E h of Model(), the unit of the loop's strength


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


def delay_error(model: Model) -> float:
    """The relative error of the rates for each ``tau_m`` of the step, from its recurrent delay.

    A cue's spike reaches all excitatory neurons at once, and inhibition ends the volley a step
    late; see docs/numerics.md, "The step of a network". So the error grows with the size of the
    volleys and with the strength of the recurrent loop. The form is a fit, and no derivation.
    """
    volleys = _volley_size(model)
    loop = _loop_strength(model)
    filtering = 1.0 if model.neuron.input == "v" else _FILTERED_SHARE
    steepening = max(1, volleys + _STEEPENING)
    feedback = min(loop**_WEAK_LOOP_POWER, loop**_STRONG_LOOP_POWER)
    return _ERROR_SCALE * filtering * volleys * steepening * feedback


def _volley_size(model: Model) -> float:
    """About ``sum_j nu_j w_j**2 / D_E``: the cue layer's shared input against the private noise."""
    w_cue, w_rest = (_size_of_spikes(model, w) for w in _typical_weights(model))
    coupling = WhiteCoupling(presenting_circuit(model, w_rest, w_cue))
    private = model.D_E
    shared = 2 * float(coupling.external.D[0] - private)  # of non-targets, who have no other input
    if shared == 0:
        return 0.0
    return max(shared / (private + shared / _SATURATION) - _VOLLEY_ONSET, 0)


def _typical_weights(model: Model) -> tuple[float, float]:
    """The mean weights during an episode, from the cue and from the rest of the cue layer."""
    onto_others = _learned(model, _OTHER_RATE)
    onto_targets = _learned(model, TAUGHT_RATE)
    learned = (1 - model.f_s) * onto_others + model.f_s * onto_targets
    if model.homeostasis:  # each episode starts at m_0, so take the cue's weights halfway
        return (model.m_0 + learned) / 2, model.m_0
    accumulated = max(learned, model.m_0, key=abs)
    return accumulated, accumulated


def _loop_strength(model: Model) -> float:
    """The strongest recurrent input, over the way from reset to threshold; 1 in the paper."""
    strongest = float(abs(WhiteCoupling(recurrent_circuit(model)).mu_by_rate).max())
    return strongest / (_PAPERS_COUPLING * dynamics_of(model.neuron).span)
