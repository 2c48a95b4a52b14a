"""Every kind of neuron and rule, in simulation beside its theory."""

import numpy as np
import pytest

import brianstdp as bs
from brianstdp import theory

pytestmark = pytest.mark.long
QUIET = {"seed": 1, "progress": False}
CUBIC = bs.Neuron("dv/dt = (-v - v**3)/tau_m : 1", "v > 1", "v = 0")
KINKED = bs.Neuron(
    "dv/dt = (2*clip(v - 0.7, 0, 5) - tanh(2*v))/tau_m : 1", "v > 1.5", "v = 0.2", 0.1
)
RULES = {
    "multiplicative": bs.STDP(2.7e-3, potentiation="delta_c*(1 - w/w_max)", w_max=0.2),
    "power law": bs.STDP(potentiation="delta_c*(w/w_0)**0.4", namespace={"w_0": 0.05}),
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
    capacity = theory.memory(bs.Model(neuron=bs.measure_response(bs.LIF(), **QUIET))).capacity
    print(f"\ncapacity {capacity}")
    assert capacity == pytest.approx(104, rel=0.05)


@pytest.mark.parametrize("name", ["EIF", "AdEx", *RULES])
def test_networks_follow_their_theory(request, name):
    if name in RULES:
        model = bs.Model(rule=RULES[name])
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
