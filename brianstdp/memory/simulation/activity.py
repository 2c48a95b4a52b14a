"""What the neurons of a model's network can expect, estimated without a theory of the neuron."""

import numpy as np

from ...model import dynamics_of
from ...model.circuit import total_inputs
from ...theory.synapse.reach import TAUGHT_RATE, learned_weight
from ..model import Model

_OTHER_RATE = 0.1  # in 1/tau_m, about that of the paper's non-target neurons


def expected_inputs(model: Model) -> list[tuple[float, float]]:
    """``(mu, D)`` of the three populations, on the high side: after learning, and uninhibited."""
    rates = np.array([_OTHER_RATE, TAUGHT_RATE, 0])
    return list(zip(*total_inputs(model, learned_weight(model), rates), strict=True))


def delay_error(model: Model) -> float:
    """The relative error of the rates for each ``tau_m`` of the step, from its recurrent delay.

    A cue's spike reaches all excitatory neurons at once, and inhibition ends the volley too late.
    This is a fit to the networks of benchmarks/network_step.py.
    """
    m, dynamics = model, dynamics_of(model.neuron)
    learned = (1 - m.f_s) * learned_weight(m, _OTHER_RATE) + m.f_s * learned_weight(m)
    cue, rest = (m.m_0 + learned) / 2, m.m_0
    if not m.homeostasis:
        cue = rest = max(learned, m.m_0, key=abs)
    shared = m.M * (m.f_c * m.nu_hi * cue**2 + (1 - m.f_c) * m.nu_lo * rest**2)
    volleys = max(shared / (m.D_E + shared / 10) - 0.2, 0) if shared else 0.0
    loop = m.J * max(m.C_E * max(m.h, 1), m.g * m.C_I) / (4 * dynamics.span)
    filtered = 1.0 if m.neuron.input == "v" else 0.25
    return 3.6 * filtered * volleys * max(1, volleys + 0.5) * min(loop**2, loop**0.7)
