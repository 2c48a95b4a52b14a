"""The step of a study follows what a rule transmits, and not the bare number of its weight."""

import numpy as np
import pytest
from brian2 import ms, mV, nS

import brianstdp as bs
from brianstdp.simulation.arrivals import arrival
from brianstdp.simulation.timing import choose_step

W = np.array([0.1, 0.4])
IN_VOLT = bs.Neuron("dv/dt = -v/(20*ms) : volt", "v > 20*mV", "v = 0*mV", v_unit=20 * mV)
CONDUCTANCES = bs.Neuron(
    """dv/dt = (-v + (g*(70*mV - v) - h*(v + 10*mV))/(10*nS))/(20*ms) : volt
    dg/dt = -g/(5*ms) : siemens
    dh/dt = -h/(10*ms) : siemens""",
    "v > 20*mV", "v = 0*mV", input="g", inhibitory_input="h", w_unit=2 * nS, v_unit=20 * mV,
)  # fmt: skip
RESOURCES = "dx/dt = (1 - x)/(200*ms) : 1\ndu/dt = -u/(50*ms) : 1\nw : 1"


@pytest.mark.parametrize(
    ("neuron", "equations", "on_pre", "on_input", "on_voltage"),
    [
        (bs.LIF(), "w : 1", "w *= 0.5", 1, 1),
        (bs.LIF(), "w : 1", "v_post = v_post - 3*w", -3, -3),
        (bs.LIF(), "w : 1", "v += w*int(rand() < 0.1)", 1, 1),
        (bs.LIF(), RESOURCES, "u += 0.3*(1 - u); v += u*x*w; x -= u*x", 0.3, 0.3),
        (IN_VOLT, "w : 1", "v += w*mV", 0.05, 0.05),
        (IN_VOLT, "strength : volt", "v += 2*strength", 2, 2),
        (CONDUCTANCES, "w : 1", "g += w*nS", 0.5, 0),
        (CONDUCTANCES, "", "g += w", 1, 0),
        (CONDUCTANCES, "w : siemens", "h_post += w", -1, 0),
        (CONDUCTANCES, "w : 1", "v += w*(70*mV - v)", 0, 3.5),
    ],
)
def test_the_size_of_a_spike(neuron, equations, on_pre, on_input, on_voltage):
    found = arrival(bs.Rule(equations, on_pre), neuron, W)
    np.testing.assert_allclose(found, [on_input * W, on_voltage * W])


def test_a_declared_factor_has_its_initial_value():
    rule = bs.Rule("w : 1\nU : 1 (constant)", "v += U*w", initial={"U": 0.2})
    np.testing.assert_allclose(arrival(rule, bs.LIF(), W).on_input, 0.2 * W)


def test_the_step_resolves_the_fastest_variable_of_a_rule_without_a_theory():
    equations = "dc/dt = -c/tau : 1 (clock-driven)\ndw/dt = int(c > 1)/second : 1 (clock-driven)"
    rule = bs.Rule(equations, "c += 1", "c += 2", {"tau": 1 * ms})
    assert choose_step(bs.LIF(), rule, 0.1, 0.1, 10, None, "crossing") == pytest.approx(0.005)
