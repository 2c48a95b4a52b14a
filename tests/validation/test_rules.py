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
