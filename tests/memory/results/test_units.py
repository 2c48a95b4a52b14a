"""All that has a physical unit says so in its attribute, and nothing else does."""

import brianstdp as bs

RATE, WEIGHT, VARIANCE = "1/tau_m", "v_unit", "v_unit**2"
MEASURED = {
    "rate": RATE,
    **dict.fromkeys(["weight_mean", "total_mean", "trace_mean"], WEIGHT),
    **dict.fromkeys(["weight_variance", "total_variance", "trace_variance"], VARIANCE),
    "summed_variance": VARIANCE,
}


def units(dataset):
    stated = {name: values.attrs.get("units", "1") for name, values in dataset.variables.items()}
    return {name: unit for name, unit in stated.items() if unit != "1"}


def with_errors(expected):
    return expected | {f"{name}_error": unit for name, unit in expected.items()}


def test_of_a_run_its_summary_and_its_recall(small, trained):
    recorded = bs.train(small, 1, record=0, seed=1, progress=False)
    assert units(recorded) == MEASURED | {"weights": WEIGHT, "spike_time": "tau_m"}
    assert units(bs.summary(trained)) == with_errors(MEASURED)
    assert units(bs.recall(trained, 0, progress=False)) == {"rate": RATE}


def test_of_a_sampled_episode(small):
    assert units(bs.sample_episode(small, repeats=1, samples=2, seed=1, progress=False)) == {
        "time": "tau_m",
        "rate": RATE,
        **dict.fromkeys(["weight_mean", "rescaled_mean"], WEIGHT),
        **dict.fromkeys(["weight_variance", "rescaled_variance"], VARIANCE),
    }


def test_of_a_sweep(small):
    vary = {"T": [20], "f_c": [0.2], "nu_lo": [0], "rule.delta_c": [0.002], "neuron.v_r": [0]}
    result = bs.sweep(small, vary, simulate=True, episodes=2, seed=1, progress=False)
    rates = [f"simulated_{name}_rate" for name in ("non_target", "target", "inhibitory")]
    assert units(result) == {
        "T": "tau_m",
        "nu_lo": RATE,
        "rule.delta_c": WEIGHT,
        "neuron.v_r": WEIGHT,
        "stationary_variance": VARIANCE,
        **with_errors({"simulated_stationary_variance": VARIANCE} | dict.fromkeys(rates, RATE)),
        "simulated_dt": "tau_m",
    }
