"""The paper's network as a circuit, from which the simulation and every theory take its coupling.

See the paper's sections "Network model" and "Training scheme". The circuits have no time step and
no delays.
"""

import math
from dataclasses import replace

from ...model.circuit import PlasticInput, circuit_of, plastic_input
from ...model.circuit.parts import Circuit, Distribution, DrivenCells, Projection, Source
from ...model.circuit.splitting import split
from .parameters import Model

# The places among the members of `recurrent_circuit`, and among those of `presenting_circuit`.
_E, _I = range(2)
_NON_TARGETS, _TARGETS, _INHIBITORY, _REST, _CUE, _SUPERVISOR = range(6)


def _projection(name: str, source: int, target: int, in_degree: float, jump: float) -> Projection:
    return Projection(name, source, target, in_degree, Distribution.at(jump), Distribution.at(0))


def recurrent_circuit(model: Model) -> Circuit:
    """The excitatory and the inhibitory neurons, without the cue layer and the supervisor."""
    populations = (
        DrivenCells("excitatory", model.N_E, model.neuron, model.mu_E, model.D_E),
        DrivenCells("inhibitory", model.N_I, model.neuron, model.mu_I, model.D_I),
    )
    # A name has the target first. The order numbers the random streams of stored runs.
    projections = (
        _projection("EE", _E, _E, model.C_E, model.J),
        _projection("EI", _I, _E, model.C_I, -model.g * model.J),
        _projection("IE", _E, _I, model.C_E, model.h * model.J),
        _projection("II", _I, _I, model.C_I, -model.g * model.J),
    )
    return Circuit(populations, (), projections)


def presenting_circuit(model: Model, w_rest: float, w_cue: float) -> Circuit:
    """The network while it is shown a pair, with its plastic weights standing still.

    The populations are the non-target, target and inhibitory neurons. The sources are the rest of
    the cue layer and the cue, whose synapses have the two weights, and then the supervisor.
    """
    roles = {"non-target": 1 - model.f_s, "target": model.f_s}
    network = split(recurrent_circuit(model), _E, roles)
    rest = Source("rest", model.M * (1 - model.f_c), Distribution.at(model.nu_lo))
    cue = Source("cue", model.M * model.f_c, Distribution.at(model.nu_hi))
    supervisor = Source("supervisor", math.inf, Distribution.at(model.nu_s))
    inputs = (
        _projection("rest", _REST, _NON_TARGETS, rest.size, w_rest),
        _projection("rest", _REST, _TARGETS, rest.size, w_rest),
        _projection("cue", _CUE, _NON_TARGETS, cue.size, w_cue),
        _projection("cue", _CUE, _TARGETS, cue.size, w_cue),
        _projection("supervision", _SUPERVISOR, _TARGETS, 1, model.J_s),
    )
    sources = rest, cue, supervisor
    return replace(network, sources=sources, projections=network.projections + inputs)


@circuit_of.register
def _circuit_at(model: Model, w: float) -> Circuit:
    """The cue's synapses have the weight ``w``, as have the others without homeostasis."""
    return presenting_circuit(model, w_rest=model.m_0 if model.homeostasis else w, w_cue=w)


@plastic_input.register
def _synapses_of_cue(model: Model) -> PlasticInput:
    """Homeostasis undoes their growth after each episode."""
    return PlasticInput(model.m_0, model.nu_hi, model.T if model.homeostasis else math.inf)
