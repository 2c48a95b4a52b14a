"""Currents and conductances as a neuron's input, and weights in their units."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV, nS, pA, pF
from scipy.integrate import solve_ivp

import brianstdp as bs

CONSTANTS = {"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV, "E_e": 0 * mV, "E_i": -80 * mV}
CONDUCTANCES = """
dv/dt = (g_L*(E_L - v) + g_e*(E_e - v) + g_i*(E_i - v))/C : volt
dg_e/dt = -g_e/(2*ms) : siemens
dg_i/dt = -g_i/(5*ms) : siemens
"""
CURRENT = "dv/dt = (g_L*(E_L - v) + I)/C : volt\ndI/dt = -I/(5*ms) : amp"


def neuron(equations=CONDUCTANCES, **options):
    options = {"input": "g_e", "inhibitory_input": "g_i", "w_unit": 1 * nS} | options
    return bs.Neuron(equations, "v > -50*mV", "v = E_L", 2 * ms, CONSTANTS, **options)


def one_spike():
    return b2.SpikeGeneratorGroup(1, [0], [0] * ms)


def test_a_spike_carries_the_charge_of_a_jump(on):
    on("runtime")
    source, cells = one_spike(), bs.Population(3, bs.PIF(v_t=9, tau_syn=2 * ms))
    plastic = bs.STDPSynapses(source, cells[:1])
    plastic.connect()
    plastic.w = 0.3
    static = bs.StaticSynapses(source, cells[1:2], -0.2, 1)
    cells.mu[2] = 0.5
    network = b2.Network(source, cells, plastic, static)
    network.run(2.4 * ms)
    assert cells.v[:2] == pytest.approx(np.array([0.3, -0.2]) * (1 - np.exp(-1)), rel=0.01)
    network.run(37.6 * ms)
    assert cells.v[:] == pytest.approx([0.3, -0.2, 0.5 * (2 - 0.1)], rel=1e-6)


def test_the_sign_of_a_weight_chooses_the_conductance(on):
    on("runtime")
    source, cells = one_spike(), bs.Population(4, neuron(w_unit=2 * nS))
    static = [
        bs.StaticSynapses(source, cells[0:1], 3 * nS, 1),
        bs.StaticSynapses(source, cells[1:2], -4, 1),
        bs.StaticSynapses(source, cells[2:3], 5 * nS, 1, target_var="g_i"),
    ]
    supervision = bs.Supervision(cells[3:], 5000, -1 * nS)
    network = b2.Network(source, cells, static, supervision)
    network.run(0.4 * ms)
    assert cells.g_e[:] / nS == pytest.approx([3, 0, 0, 0])
    assert cells.g_i[:3] / nS == pytest.approx([0, 8, 5])
    assert cells.g_i[3] / nS == pytest.approx(100, abs=40)

    def slope(t, v, g_e, g_i):
        opened = g_e * np.exp(-t / 2) * (0 - v) + g_i * np.exp(-t / 5) * (-80 - v)
        return (10 * (-70 - v) + opened) / 200

    supervision.active = False
    network.run(10 * ms)
    for k, g in enumerate([(3, 0), (0, 8)]):
        exact = solve_ivp(slope, (0, 10), [-70], args=g, rtol=1e-9).y[0, -1]
        assert cells.v[k] / mV + 70 == pytest.approx(exact + 70, rel=2e-3)


def test_static_synapses_reach_an_ordinary_group_after_their_delays(on):
    on("runtime")
    source, cells = one_spike(), b2.NeuronGroup(3, "I : amp\ng : siemens")
    lateness = 2 * ms  # noqa: F841
    current = bs.StaticSynapses(source, cells, -5 * pA, 1, target_var="I", delay=1.2 * ms)
    each = bs.StaticSynapses(source, cells, 1, 1, target_var="g", v_unit=nS, delay="j*lateness")
    each.weight = 3 * nS
    seen = b2.StateMonitor(cells, ["I", "g"], True, when="end")
    b2.Network(source, cells, current, each, seen).run(6 * ms)
    assert list(np.argmax(seen.I_ != 0, axis=1)) == [3, 3, 3]
    assert list(np.argmax(seen.g_ != 0, axis=1)) == [0, 5, 10]
    assert (cells.I[0] / pA, cells.g[0] / nS) == pytest.approx((-5, 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input": "ge"}, "input = 'ge' is no variable.*g_e"),
        ({"input": "g_L"}, "input = 'g_L' is no variable"),
        ({"inhibitory_input": 3}, "inhibitory_input = 3 is no variable"),
        ({"inhibitory_input": "g_e"}, "both 'g_e'"),
        ({"inhibitory_input": "v"}, "one w_unit must serve both"),
        ({"w_unit": None}, "needs w_unit"),
        ({"w_unit": 1 * pA}, "w_unit must be in siemens"),
        ({"w_unit": -1 * nS}, "w_unit must be greater than 0"),
        ({"equations": CONDUCTANCES.replace("+ g_e*(E_e - v)", "")}, "g_e has no effect"),
    ],
)
def test_a_wrong_input_is_refused_by_name(options, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.Population(1, neuron(**options), mu=1)


def test_wrong_weights_are_refused_by_name(on):
    on("runtime")
    excitatory = neuron(inhibitory_input=None)
    source, cells = one_spike(), bs.Population(1, excitatory)
    ordinary = b2.NeuronGroup(1, "g : siemens")
    for call, message in (
        (lambda: bs.StaticSynapses(source, cells, 1 * mV, 1), "weight must be in S"),
        (lambda: bs.StaticSynapses(source, ordinary, pA, 1, target_var="g"), "must be in S"),
        (lambda: bs.StaticSynapses(source, ordinary, 1, 1, target_var="g"), "give v_unit"),
        (lambda: bs.Model(neuron=neuron(), J=1 * pA), "J must be in S"),
        (lambda: bs.Population(1, neuron(), D=1 * nS), "D must be in S"),
        (lambda: bs.StaticSynapses(source, cells, -1 * nS, 1), "inhibitory.*conductance g_e"),
        (lambda: bs.StaticSynapses(source, ordinary, -nS, 1, target_var="g"), "conductance g"),
        (lambda: setattr(bs.StaticSynapses(source, cells, 1, 1), "weight", -1), "inhibitory"),
        (lambda: bs.Supervision(cells, 1, -1), "inhibitory.*conductance g_e"),
        (lambda: bs.STDPSynapses(source, cells, bs.STDP(w_min=-1)), "conductance g_e"),
        (lambda: bs.Model(neuron=excitatory), "-g J is inhibitory.*conductance g_e"),
        (lambda: bs.Population(1, excitatory, mu=-1), "mu = -1 drives the conductance g_e"),
        (lambda: bs.theory.memory(bs.Model(neuron=neuron())), "has two.*g_e.*g_i"),
        (lambda: bs.measure_response(bs.Model(neuron=neuron())), "has two.*g_e.*g_i"),
    ):
        with pytest.raises(bs.ParameterError, match=message):
            call()


def test_inputs_travel_in_parameter_files():
    model = bs.Model(neuron=neuron(w_unit=2 * nS), J=0.1 * nS, D_E=2 * nS**2)
    assert (model.J, model.D_E) == (0.05, 0.5)
    assert bs.Model.loads(str(model)) == model
    assert bs.Model.loads('[neuron]\ntau_syn = "5 ms"').neuron == bs.LIF(tau_syn=0.25)
    assert "tau_syn" not in str(bs.Model())


def test_rates_are_within_a_percent_of_plain_brian2_at_a_far_smaller_step(on):
    on("brianstdp", build_on_run=False)
    b2.seed(1)
    size, tau_m, pairs = 2500, 20 * ms, []
    current = neuron(CURRENT, input="I", inhibitory_input=None, w_unit=800 * pA)
    for cell, decay, mu, D in ((current, "5*ms)", 1.2, 0.1), (neuron(), "2*ms)", 45, 100)):
        equations = cell.equations.replace(": volt", ": volt (unless refractory)")
        plain = b2.NeuronGroup(
            size,
            equations.replace(decay, f"{decay} + unit*(mu/tau_m + sqrt(2*D/tau_m)*xi)"),
            "euler",
            threshold=cell.threshold,
            reset=cell.reset,
            refractory=2 * ms,
            namespace=CONSTANTS | {"unit": cell.w_unit, "mu": mu, "D": D, "tau_m": tau_m},
            dt=0.02 * ms,
        )
        plain.v = CONSTANTS["E_L"]
        groups = bs.Population(size, cell, mu, D), plain
        pairs.append([(x, b2.SpikeMonitor(x, record=False)) for x in groups])
    b2.Network(pairs).run(60 * tau_m, namespace={})
    b2.device.build(directory=None, with_output=False)
    for pair in pairs:
        ours, plain = (np.array(monitor.count) for _, monitor in pair)
        assert 3 * np.sqrt((ours.var() + plain.var()) / size) < 0.01 * plain.mean()
        assert ours.mean() == pytest.approx(plain.mean(), rel=0.01)
