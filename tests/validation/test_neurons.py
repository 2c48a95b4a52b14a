"""Every kind of neuron and rule, in simulation beside its theory."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV, nS, pF

import brianstdp as bs
from brianstdp import theory
from brianstdp.simulation.blocks.stepsize import good_step

pytestmark = pytest.mark.long
QUIET = {"seed": 1, "progress": False}
CUBIC = bs.Neuron("dv/dt = (-v - v**3)/tau_m : 1", "v > 1", "v = 0")
KINKED = bs.Neuron(
    "dv/dt = (2*clip(v - 0.7, 0, 5) - tanh(2*v))/tau_m : 1 (unless refractory)",
    "v > 1.5",
    "v = 0.2",
    0.1,
)
RULES = {
    "multiplicative": bs.STDP(2.7e-3, potentiation="delta_c*(1 - w/w_max)", w_max=0.2),
}


@pytest.fixture(scope="module")
def adex():
    return bs.measure_response(bs.AdEx(), **QUIET)


def test_every_row_of_the_single_synapse(reference):
    rows, scores = reference("synapse"), []
    for first in range(0, len(rows), 3):
        three = rows[first : first + 3]
        w, inputs = (
            np.repeat([row["w"] for row in three], 2000),
            [three[0][k] for k in ("mu", "D", "nu")],
        )
        found = bs.simulate_synapses(w, *inputs, 1000, restart=True, **QUIET)
        for k, row in enumerate(three):
            for name, key in (
                ("drift", "simulated_drift"),
                ("diffusion", "simulated_diffusion_lag_10"),
            ):
                value, error = row[key]
                allowed = max(3 * np.hypot(error, found[f"{name}_error"][k]), 0.02 * abs(value))
                scores.append(float(abs(found[name][k] - value) / allowed))
    print(f"\nthe worst of {len(scores)} values uses {max(scores):.0%} of its tolerance")
    assert max(scores) < 1


@pytest.mark.parametrize(
    ("neuron", "points"),
    [
        (bs.LIF(), [(0.6, 0.2), (1.5, 0.02)]),
        (bs.LIF(t_ref=0.1), [(0.9, 0.1)]),
        (bs.PIF(), [(0.5, 0.1), (1.5, 0.02)]),
        (bs.QIF(), [(-0.5, 0.5), (1, 0.1)]),
        (bs.EIF(), [(0.6, 0.2), (1.2, 0.02), (2, 0.1)]),
        (bs.AdEx(), [(1, 0.1)]),
        (CUBIC, [(1, 0.2)]),
        (KINKED, [(0.7, 0.1)]),
    ],
    ids=["LIF", "refractory", "PIF", "QIF", "EIF", "AdEx", "cubic", "kinked"],
)
def test_rate_and_drift_at_the_default_step(request, neuron, points):
    if isinstance(neuron, bs.AdEx):
        neuron = request.getfixturevalue("adex")
    w, nu = 0.05, 0.1
    for mu, D in points:
        options = {"neuron": neuron, "restart": True, "correlation_window": None}
        found = bs.simulate_synapses([w] * 6000, mu, D, nu, 600, **options, **QUIET).squeeze()
        rate = theory.rate(mu + w * nu, D + w * w * nu / 2, neuron=neuron)
        drift = theory.drift(w, mu, D, nu, neuron=neuron)
        print(
            f"\nmu {mu}, D {D}, dt {found.attrs['dt']:g}: rate {found.rate / rate - 1:+.2%} +/- "
            f"{found.rate_error / rate:.2%}, drift {found.drift / drift - 1:+.2%} +/- "
            f"{found.drift_error / drift:.2%}"
        )
        assert found.rate == pytest.approx(rate, rel=0.01)
        assert abs(found.drift - drift) < max(3 * found.drift_error, 0.03 * drift)


def test_a_measured_lif_has_the_analytic_capacity():
    capacity = theory.memory(bs.Model(neuron=bs.measure_response(bs.Model(), **QUIET))).capacity
    print(f"\ncapacity {capacity}")
    assert capacity == pytest.approx(104, rel=0.05)


@pytest.mark.parametrize("name", ["EIF", "AdEx", "current", *RULES])
def test_networks_follow_their_theory(request, name):
    if name in RULES:
        model = bs.Model(rule=RULES[name])
    elif name == "current":
        model = bs.Model(neuron=bs.measure_response(bs.Model(neuron=bs.LIF(tau_syn=0.1)), **QUIET))
    else:
        neuron = bs.EIF() if name == "EIF" else request.getfixturevalue("adex")
        model = bs.Model(neuron=neuron, mu_E=0.3, mu_I=0.8)
    found, episode = bs.summary(bs.train(model, 450, **QUIET)), theory.episode(model)
    weights, rates = found.weight_mean / episode.mean[-1] - 1, found.rate / episode.mean_rates - 1
    capacities = [theory.memory(model, method).capacity for method in ("diffusion", "refined")]
    print(
        f"\n{name}: weights within {abs(weights).max():.1%}, rates within {abs(rates).max():.1%}; "
        f"capacity {found.capacity:d} +/- {found.capacity_error:.1f}, theories {capacities}"
    )
    assert (abs(weights) < 0.05).all()
    assert (abs(rates) < 0.1).all()


def test_a_conductance_based_network_stores_memories():
    neuron = bs.Neuron(
        """dv/dt = (g_L*(E_L - v) + g_e*(E_e - v) + g_i*(E_i - v))/C : volt
        dg_e/dt = -g_e/(2*ms) : siemens
        dg_i/dt = -g_i/(5*ms) : siemens""",
        "v > -50*mV",
        "v = E_L",
        2 * ms,
        {"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV, "E_e": 0 * mV, "E_i": -80 * mV},
        input="g_e",
        inhibitory_input="g_i",
        w_unit=35 * nS,
    )
    model = bs.Model(neuron=neuron, mu_E=0.6, mu_I=1.1)
    found = bs.summary(bs.train(model, 300, max_age=200, **QUIET))
    print(
        f"\nrates {found.rate.values.round(3)}, accuracy {found.accuracy[0]:.2f}, "
        f"capacity {found.capacity:d} +/- {found.capacity_error:.1f}"
    )
    assert found.accuracy[0] > 0.9
    assert found.capacity > 50


def rates_of(groups, duration):
    """Mean and standard error for each population, after ten tau_m."""
    network = b2.Network(groups)
    network.run(200 * ms, namespace={})
    for group in groups:
        group.spike_count = 0
    network.run(duration * 20 * ms, namespace={})
    b2.device.build(directory=None, with_output=False)
    each = np.array([group.spike_count[:] for group in groups]) / duration
    return each.mean(1), each.std(1) / np.sqrt(each.shape[1])


def test_a_brief_current_acts_as_a_jump(on):
    on("brianstdp", build_on_run=False)
    b2.seed(1)
    mu, D, times = 0.8, 0.1, np.array([0.04, 0.01, 0.0025])
    neurons = [bs.LIF(tau_syn=x) for x in times]
    groups = [bs.Population(4000, x, mu, D, dt=good_step(x, [(mu, D)])) for x in neurons]
    rates, errors = rates_of(groups, 100)
    # To first order in sqrt(tau_syn), threshold and reset rise by |zeta(1/2)| sqrt(D tau_syn).
    shifted = theory.rate(mu - 1.46035 * np.sqrt(D * times), D)
    print(f"\noff jumps {rates / theory.rate(mu, D) - 1}, off first order {rates / shifted - 1}")
    assert (abs(rates - shifted) < 3 * errors + 0.5 * times * shifted).all()


def izhikevich(a, b, c, d):
    equations = f"dv/dt = (0.04*v**2 + 5*v + 140 - u)/ms : 1\ndu/dt = {a}*({b}*v - u)/ms : 1"
    return bs.Neuron(equations, "v > 30", f"v = {c}; u += {d}")


def test_awkward_neurons_fire_within_two_percent_at_the_default_step(on):
    on("brianstdp", build_on_run=False)
    b2.seed(1)
    moving = "dv/dt = -v/tau_m : 1\ndrise/dt = (0.5*v - rise)/(0.2*tau_m) : 1"
    jumping = bs.Neuron("dv/dt = (5*int(v > 0.8) - v)/tau_m : 1", "v > 1.2", "v = 0")
    cases = {
        "sharp onset": (bs.EIF(Delta_T=0.02), 0.8, 0.1),
        "jump in f": (jumping, 0.5, 0.1),
        "cubic": (CUBIC, -1, 1.5),
        "fast-spiking": (izhikevich(0.1, 0.2, -65, 2), 60, 200),
        "chattering": (izhikevich(0.02, 0.2, -50, 2), 60, 200),
        "resonator": (izhikevich(0.1, 0.26, -60, -1), 10, 20),
        "moving threshold": (bs.Neuron(moving, "v > 1 + rise", "v = 0; rise += 3"), 1.5, 0.2),
    }
    steps = [good_step(neuron, [(mu, D)]) for neuron, mu, D in cases.values()]
    groups = [
        bs.Population(2000, *case, dt=step / finer)
        for case, step in zip(cases.values(), steps, strict=True)
        for finer in (1, 8)
    ]
    rates, errors = (x.reshape(-1, 2).T for x in rates_of(groups, 100))
    off, error = rates[0] / rates[1] - 1, np.hypot(*errors) / rates[1]
    for row in zip(cases, steps, off, error, strict=True):
        print("\n{}: dt {:g}, {:+.1%} +/- {:.1%}".format(*row), end="")
    assert (abs(off) < 0.02).all()
