"""Single synapses and competing inputs under many rules, against an independent simulator."""

import numpy as np
import pytest

import brianstdp as bs

pytestmark = pytest.mark.long
QUIET = {"seed": 1, "progress": False}


@pytest.mark.parametrize("index", range(14))
def test_drift_and_diffusion_of_each_rule(reference, index):
    row = reference("rules")[index]
    found = bs.simulate_synapses(
        [row["w"]] * 6000, row["mu"], row["D"], row["nu"], 1000, restart=True,
        neuron=eval(row["neuron"], {"LIF": bs.LIF, "EIF": bs.EIF}), rule=bs.Rule(**row["rule"]),
        dendritic_delay=row["dendritic_delay"], correlation_window=None, **QUIET,
    )  # fmt: skip
    used = []
    for name, key in (("drift", "simulated_drift"), ("diffusion", "simulated_diffusion_lag_10")):
        (value, error), own = row[key], found[f"{name}_error"].item()
        off = found[name].item() - value
        used.append(abs(off) / max(3 * np.hypot(error, own), 0.02 * abs(value)))
        print(f"{row['name']} {name}: {off / value:+.1%}, {used[-1]:.0%} of the tolerance")
    assert max(used) < 1


@pytest.mark.parametrize("index", range(5))
def test_many_inputs_settle_where_the_independent_simulator_says(reference, index):
    row = reference("one_neuron")[index]
    rule, cell, allowed = bs.Rule(**row["rule"]), {"mu": row["mu"], "D": row["D"]}, 0.05
    if "tau_g" in row:
        equations = "dv/dt = (rest - v + g*(reversal - v))/tau_m : 1\ndg/dt = -g/(tau_g*tau_m) : 1"
        constants = {"rest": row["mu"], "reversal": row["reversal"], "tau_g": row["tau_g"]}
        neuron = bs.Neuron(equations, "v > 1", "v = 0", namespace=constants, input="g")
        cell, allowed = {"mu": 0, "D": 0, "neuron": neuron}, 0.08
    w = np.random.default_rng(1).uniform(rule.w_min, rule.w_max, row["inputs"])
    found = bs.simulate_neuron(
        w, nu=row["nu"], duration=row["duration"], rule=rule, **cell, **QUIET
    )
    late = found.isel(time=slice(50, None))
    tenths = np.histogram(late.weights, 10, (rule.w_min, rule.w_max))[0] / late.weights.size
    rate, share = late.rate.mean().item() / row["rate"][0] - 1, abs(tenths - row["tenths"]).max()
    print(f"{row['name']}: rate {rate:+.1%}, a tenth {share:.3f} at dt = {found.dt:.2g}")
    assert abs(rate) < allowed
    assert share < 0.03


def test_many_jumps_in_a_step_of_the_usual_size(reference):
    row = reference("one_neuron")[0]
    w, rule = np.random.default_rng(1).uniform(0, 0.03, 200), bs.Rule(**row["rule"])
    found = bs.simulate_neuron(w, 0.2, 0.01, 0.3, 1e6, rule=rule, dt=0.02, trials=3, **QUIET)
    rates = found.rate[:, 50:].mean("time").to_numpy()
    print(f"rates at dt = 0.02: {rates.round(4)}, for {row['rate'][0]}")
    assert rates.mean() == pytest.approx(row["rate"][0], rel=0.05)
