import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV

import brianstdp as bs
from brianstdp import theory

N = 6000  # one size, so one build for each neuron
QUIET = {"seed": 1, "progress": False}
UNITS = {
    **dict.fromkeys(["time", "t", "delay"], "tau_m"),
    **dict.fromkeys(["rate", "rate_error"], "1/tau_m"),
    **dict.fromkeys(["cv", "cv_error"], "1"),
    **dict.fromkeys(["weight_mean", "final_weights", "trajectories"], "v_unit"),
    **dict.fromkeys(["cross_correlation", "cross_correlation_error"], "1/tau_m**2"),
    "weight_variance": "v_unit**2",
}


@pytest.mark.parametrize("first", [3, 6, 12, 18])
def test_drift_and_diffusion_match_the_independent_simulator(reference, first):
    rows = reference("synapse")[first : first + 3]
    w = np.repeat([row["w"] for row in rows], N // 3)
    result = bs.simulate_synapses(w, rows[0]["mu"], rows[0]["D"], 0.1, 300, restart=True, **QUIET)
    for k, row in enumerate(rows):
        for name, key in (
            ("drift", "simulated_drift"),
            ("diffusion", "simulated_diffusion_lag_10"),
        ):
            value, error = row[key]
            allowed = max(3 * np.hypot(error, result[f"{name}_error"][k]), 0.02 * abs(value))
            assert abs(result[name][k] - value) < allowed


def test_rate_cv_and_cross_correlation_match_theory():
    w, mu, D, nu = 0.05, 0.6, 0.2, 1
    result = bs.simulate_synapses([w] * N, mu, D, nu, 300, rule=bs.STDP(0, 0), lag=3, **QUIET)
    total = mu + w * nu, D + w * w * nu / 2
    # The scheme is allowed half a percent, beside the statistical error.
    for name in ("rate", "cv"):
        exact = getattr(theory, name)(*total)
        assert abs(result[name] - exact) < 4 * result[f"{name}_error"] + 0.005 * exact
    before, after = result.sel(delay=slice(None, 0)), result.sel(delay=slice(0, None))
    assert (abs(before.cross_correlation) < 4.5 * before.cross_correlation_error).all()
    alpha, beta = (x.real for x in theory.susceptibility(0.5j, *total))
    weight = 0.1 * np.exp(-0.5 * after.delay)
    error = np.sqrt(((weight * after.cross_correlation_error) ** 2).sum())
    assert (
        abs((weight * after.cross_correlation).sum() - nu * (w * alpha + w * w * beta / 2))
        < 4 * error
    )


def test_the_mean_follows_the_moment_equation_and_bins_are_marked():
    w = np.random.default_rng(1).normal(0.05, 1e-3, N)
    edges = [0, 0.02, 0.055, 0.1, 0.2]
    result = bs.simulate_synapses(w, 0.6, 0.2, 0.1, 400, bins=edges, trajectories=N, **QUIET)
    mean = theory.weight_moments(result.time.to_numpy(), w.mean(), w.var(), 0.6, 0.2, 0.1)[0]
    assert mean[-1] > 0.06
    assert (abs(result.weight_mean - mean) <= 4 * np.sqrt(result.weight_variance / N)).all()
    assert list(result["empty"]) == [True, False, False, True]
    assert np.isnan(result.drift[[0, 3]]).all()
    again = bs.kramers_moyal(result.trajectories, 10, edges, interval=10)
    np.testing.assert_allclose(again.drift, result.drift)
    numbers = result.drop_vars("empty").variables
    units = {name: variable.attrs["units"] for name, variable in numbers.items()}
    assert units.items() >= UNITS.items()
    for plot in ("drift", "diffusion", "trajectories", "cross_correlation"):
        assert getattr(bs.plots, plot)(result).get_legend() is not None


def test_a_neuron_in_millivolts_gives_the_same_numbers():
    plain = bs.Neuron("dv/dt = (-v - v**3)/tau_m : 1", "v > 1", "v = 0", 0.1)
    physical = bs.Neuron(
        "dv/dt = -(u + u**3/(20*mV)**2)/(10*ms) : volt\nu = v - E_L : volt",
        "v > -50*mV", "v = E_L", 1 * ms, {"E_L": -70 * mV}, tau_m=10 * ms, v_unit=20 * mV,
    )  # fmt: skip
    a = bs.simulate_synapses([0.05] * N, 1.5, 0.1, 0.1, 100, neuron=plain, **QUIET)
    b = bs.simulate_synapses(
        [1] * N * mV, 30 * mV, 40 * mV**2, 10 * b2.Hz, 1000 * ms, neuron=physical, **QUIET
    )
    # The noise is the same, so only rounding differs.
    for name in ("rate", "drift"):
        assert abs(a[name] - b[name]).item() < 0.5 * a[f"{name}_error"].item()
    assert a.rate == pytest.approx(theory.rate(1.505, 0.100125, neuron=plain), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"D": -1}, "D must be at least 0"),
        ({"nu": -1}, "nu must be at least 0"),
        ({"lag": -1}, "lag must be greater than 0"),
        ({"w_0": 0.1}, "w_0 needs a weight for each"),
        ({"w_0": [0.1, -0.1]}, "w_0 must be at least 0"),
        ({"duration": 25}, "duration = 25 must be a whole number"),
        ({"bins": [0.2, 0.1]}, "increasing edges"),
        ({"trajectories": 3}, "exceeds the 2 synapses"),
        ({"trajectories": 2, "duration": 1e13}, "the limit is"),
        ({"w_0": [0.1] * 1000, "trajectories": 1000, "duration": 1e8, "lag": 0.02}, "needs about"),
    ],
)
def test_mistakes_are_refused(changes, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.simulate_synapses(
            **{"w_0": [0.1, 0.1], "mu": 0, "D": 0.1, "nu": 1, "duration": 10} | changes
        )


def test_a_frozen_weight_gives_the_drift_of_a_rule_that_would_carry_it_far(reference):
    """Applied, the changes would move the weight by a quarter in each window."""
    row = reference("rules")[9]
    cell = {name: row[name] for name in ("mu", "D", "nu")} | {"rule": bs.Rule(**row["rule"])}
    result = bs.simulate_synapses([row["w"]] * N, duration=100, restart=True, **cell, **QUIET)
    for name, key in (("drift", "simulated_drift"), ("diffusion", "simulated_diffusion_lag_10")):
        value, error = row[key]
        allowed = max(3 * np.hypot(error, result[f"{name}_error"].item()), 0.02 * value)
        assert abs(result[name].item() - value) < allowed


def test_frozen_changes_add_up_to_a_poisson_count_even_at_a_bound():
    """Each input spike takes a*w_0 off, so a window's sum is -a*w_0 times a Poisson number."""
    a, nu, lag, w_0 = 0.25, 0.2, 10, np.array([0.04, 0.1])
    rule = bs.Rule("", f"w -= {a}*w", w_min=0.04, w_max=0.1)
    result = bs.simulate_synapses(
        np.repeat(w_0, N // 2), 0.6, 0.2, nu, 3 * lag, rule=rule, frozen=True, warm_up=5, **QUIET
    )
    spikes = nu * lag
    variance = spikes * (1 - nu * result.attrs["dt"])  # of at most one spike in each step
    expected = {
        "drift": -a * w_0 * nu,
        "diffusion": (a * w_0) ** 2 * (variance + spikes**2) / (2 * lag),
    }
    for name, value in expected.items():
        assert (abs(result[name] - value) < 4 * result[f"{name}_error"]).all()
        assert (result[f"{name}_error"] < 0.02 * abs(value)).all()
    np.testing.assert_allclose(np.unique(result.final_weights.round(12)), [0.04, 0.05, 0.075, 0.1])
