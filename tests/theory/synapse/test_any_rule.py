"""The drift and diffusion of rules beyond the paper's, and what reads them."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV
from matplotlib import pyplot
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

import brianstdp as bs
from brianstdp import theory

TRACES = "dx/dt = -x/tau_m : 1\ndy/dt = -y/(2*tau_m) : 1\n"
COUNTER = bs.Rule("", on_post="w += 1")  # its drift is the output rate
INPUT = 0.6, 0.1, 0.5
NEURONS = {"LIF()": bs.LIF(), "EIF(t_ref=0.1)": bs.EIF(t_ref=0.1)}


def test_reference_rules(reference):
    for row in reference("rules"):
        point = [row[name] for name in ("w", "mu", "D", "nu")]
        options = {"method": "exact", "neuron": NEURONS[row["neuron"]]}
        rate = theory.drift(*point, rule=COUNTER, **options)
        options["rule"] = bs.Rule(**row["rule"])
        drift = theory.drift(*point, dendritic_delay=row["dendritic_delay"], **options)
        predicted = {"rate": rate, "drift": drift}
        if not row["dendritic_delay"]:
            predicted["diffusion"] = theory.diffusion(*point, **options)
            predicted["diffusion_lag_10"] = theory.diffusion(*point, 10, **options)
        assert predicted == pytest.approx({name: row[name] for name in predicted}, rel=1e-3, abs=0)


def test_simulated_diffusion_of_the_paper_s_rule(reference):
    for row in reference("synapse"):
        value, error = row["simulated_diffusion_lag_10"]
        predicted = theory.diffusion(*(row[x] for x in ("w", "mu", "D", "nu")), 10, method="exact")
        assert abs(predicted - value) < max(3 * error, 0.04 * value), row


def random_rule(rng):
    """Three coupled traces of either sign, and noisy changes of degree 2, as text and numbers."""
    taus, names = rng.uniform(0.5, 2, 3).round(2), ["x", "y", "z", "1"]
    maps = (rng.uniform(-0.3, 0.3, (2, 3, 4)) * (rng.random((2, 3, 4)) < 0.4)).round(2)
    maps[:, [0, 1, 2], [0, 1, 2]] = rng.choice([0, 0.4], (2, 3))
    maps[0, 0, 3], maps[1, 1, 3] = 1, -2
    maps[0, 0, :3], maps[1, 0] = [1, 0, 0], [1, 0, 0, 0]
    forms = (rng.normal(size=(2, 4, 4)) * (rng.random((2, 4, 4)) < 0.3)).round(2)
    texts = []
    for rows, form in zip(maps, forms, strict=True):
        terms = [f"{form[i, j]}*{names[i]}*{names[j]}" for i, j in np.argwhere(form)]
        lines = ["w += " + " + ".join([*terms, "0.5*x*randn()"])]
        for name, row in zip("xyz", rows, strict=True):
            lines.append(f"new_{name} = " + " + ".join(map("{}*{}".format, row, names)))
        texts.append("; ".join([*lines, "x = new_x; y = new_y; z = new_z"]))
    equations = "\n".join(
        f"d{x}/dt = -{x}/({t}*tau_m) : 1" for x, t in zip("xyz", taus, strict=True)
    )
    return bs.Rule(equations, *texts), (taus, maps, forms)


def summed_changes(rng, numbers, w, mu, nu, t_ref, keeps, lag, n=25000, warm_up=20):
    """Leaky neurons without noise, followed from spike to spike."""
    taus, maps, forms = numbers
    t, v, awake, total = -warm_up * (1 + rng.random(n) / 2), np.zeros(n), np.zeros(n), np.zeros(n)
    state = np.r_[np.zeros((3, n)), np.ones((1, n))]

    def spike(side, i):
        x = state[:, i]
        change = (x * (forms[side] @ x)).sum(0) + 0.5 * x[0] * rng.standard_normal(i.sum())
        total[i] += change * ((t[i] > 0) & (t[i] <= lag))
        state[:3, i] = maps[side] @ x

    while t.min() < lag:
        rise = awake + np.log((mu - v) / (mu - 1)) if mu > 1 else np.inf
        wait = np.minimum(rng.exponential(1 / nu, n), rise)
        arrives = wait < rise
        v = mu + (v - mu) * np.exp(-np.maximum(wait - awake, 0))
        v = np.where(arrives, v + w * (wait > awake), 1.0)
        t, awake = t + wait, np.maximum(awake - wait, 0)
        state[:3] *= np.exp(-wait / taus[:, None])
        spike(0, arrives)
        spike(1, fires := v >= 1)
        v[fires], awake[fires] = keeps * (v[fires] - 1), t_ref
    return total


@pytest.mark.parametrize(
    ("seed", "w", "mu", "t_ref", "keeps"),
    [(1, 0.3, 1.3, 0, 0), (2, -0.2, 1.6, 0.6, 0), (3, 0.45, 0.7, 0.5, 0), (4, 0.6, 1.1, 0.3, 1)],
)
def test_random_rules_against_a_walk_through_the_spikes(seed, w, mu, t_ref, keeps):
    rng, nu, lag = np.random.default_rng(seed), 0.8, 3
    rule, numbers = random_rule(rng)
    neuron = bs.Neuron("dv/dt = -v/tau_m : 1", "v > 1", "v -= 1" if keeps else "v = 0", t_ref)
    changes = summed_changes(rng, numbers, w, mu, nu, t_ref, keeps, lag)
    for predicted, sample in (
        (theory.drift(w, mu, 0, nu, neuron=neuron, rule=rule), changes / lag),
        (theory.diffusion(w, mu, 0, nu, lag, neuron=neuron, rule=rule), changes**2 / (2 * lag)),
    ):
        assert predicted == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


@pytest.mark.parametrize("neuron", [bs.LIF(t_ref=0.5), bs.QIF(), bs.PIF()], ids=repr)
def test_the_spike_count_diffuses_as_its_intervals_say(neuron):
    rate, cv = (f(0.6, 0.1, neuron=neuron) for f in (theory.rate, theory.cv))
    predicted = theory.diffusion(0, *INPUT, neuron=neuron, rule=COUNTER)
    assert predicted == pytest.approx(rate * cv**2 / 2, abs=1e-3 * rate)


def test_a_clock_s_count_over_a_lag():
    # Nearly periodic spikes number 7 or 8, whatever the phase, and their spread adds nothing.
    predicted = theory.diffusion(0, 1, 1e-3, 0.1, [0, 7.5], neuron=bs.PIF(), rule=COUNTER)
    assert predicted[0] == pytest.approx(0.5, 1e-3)
    assert predicted[1] * 15 - 7.5**2 == pytest.approx(0.25, abs=0.02)


def test_a_subtractive_reset_loses_no_input():
    neuron = bs.Neuron("dv/dt = 0/tau_m : 1", "v > 1", "v -= 1")
    options = {"neuron": neuron, "rule": COUNTER}
    assert theory.drift(0.705, 0.1, 0.01, 1, **options) == pytest.approx(0.805, 1e-3)
    assert theory.diffusion(0.705, 0.1, 0.01, 1, **options) == pytest.approx(
        0.01 + 0.705**2 / 2, 3e-3
    )
    with pytest.raises(bs.ParameterError, match="the reset can leave v outside"):
        theory.drift(1.2, *INPUT, **options)


def test_a_neuron_that_drifts_away_leaves_the_input_s_own_terms():
    rule = bs.Rule(TRACES, on_pre="w += x; x += 1", on_post="w += x")
    options = {"neuron": bs.PIF(), "rule": rule}
    # Pairs of input spikes: nu**2 tau, whose count varies by 4 nu**3 tau**2 + nu**2 tau/2.
    assert theory.drift(0, -1, 0.1, 2, **options) == pytest.approx(4)
    assert theory.diffusion(0, -1, 0.1, 2, **options) == pytest.approx(17)


def test_units_of_traces_and_weights_do_not_matter():
    pasted = bs.Rule(
        "dA/dt = -A/(16.8*ms) : volt\ndB/dt = -B/(33.7*ms) : volt\nw : volt",
        on_pre="A += 0.04*mV; w += B*w/(20*mV)",
        on_post="B -= 0.16*mV; w += A",
    )
    options = {"neuron": bs.LIF(v_unit=20 * mV), "rule": pasted}
    for method in ("exact", "diffusion"):
        predicted = theory.diffusion(
            2 * mV, 12 * mV, 40 * mV**2, 25 * Hz, 200 * ms, method=method, **options
        )
        assert predicted == pytest.approx(
            theory.diffusion(0.1, *INPUT, 10, method=method), 1e-6, abs=0
        )


@pytest.mark.parametrize("delay", [0, 0.15])
def test_the_linear_response_serves_any_rule_of_pairs(delay):
    rule = bs.Rule(
        TRACES + "dz/dt = -z/(0.3*tau_m) : 1\ndw/dt = -0.1*w/tau_m : 1",
        on_pre="x += 1; z += 2; w += 0.2 - y + 0.1*x",
        on_post="y += 1; w += x - z*(1 + randn()) - 0.3",
    )
    options = {"rule": rule, "dendritic_delay": delay}
    for function in (theory.drift, theory.drift_slope):
        predicted, exact = (function(0.005, *INPUT, m, **options) for m in ("diffusion", "exact"))
        assert predicted == pytest.approx(exact, 2e-3)
    assert sum(theory.drift_terms(0.005, *INPUT, **options)) == pytest.approx(
        theory.drift(0.005, *INPUT, "diffusion", **options)
    )
    # Firing is regular here, so that Poisson spikes would give far more.
    methods = ("diffusion", "exact", "rate")
    predicted, exact, poisson = (
        theory.diffusion(0, 1.2, 0.02, 0.5, rule=rule, method=m) for m in methods
    )
    assert predicted == pytest.approx(exact, 0.02) and poisson > 1.2 * exact


def test_independent_poisson_trains():
    rule, r, nu = bs.Triplet(), theory.rate(0.6, 0.1), 0.5
    grow = 0.84 * (rule.A2_plus + rule.A3_plus * r * 6.25)
    shrink = 1.685 * (rule.A2_minus + rule.A3_minus * nu * 5.05)
    assert theory.drift(0, *INPUT, "rate", rule=rule) == pytest.approx(nu * r * (grow - shrink))


def test_decay_and_intrinsic_noise_give_ornstein_and_uhlenbeck_s_process():
    rule = bs.Rule("dw/dt = (0.1 - w)/(50*tau_m) + 0.002*xi/sqrt(tau_m) : 1")
    law = stats.norm(0.1 - 0.05 / np.e, 0.01 * np.sqrt(1 - np.exp(-2)))
    predicted = theory.weight_moments(50, 0.05, 0, *INPUT, rule=rule)
    assert predicted == pytest.approx((law.mean(), law.var()), 1e-5)
    w = np.linspace(0.04, 0.16, 241)
    density = theory.stationary_density(w, *INPUT, rule=rule)
    assert trapezoid(abs(density - stats.norm(0.1, 0.01).pdf(w)), w) < 1e-3


def test_moments_paths_and_densities_use_the_exact_coefficients():
    point, w, n = (0.9247, 0.001, 0.1), np.linspace(0, 0.2, 201), 4000
    rule, options = bs.STDP(w_max=0.2), {"method": "exact"}
    mean, variance = theory.weight_moments([1, 500], 0.1, 0, *point, rule=rule, **options)
    assert mean[0] - 0.1 == pytest.approx(theory.drift(0.1, *point, "exact"), 2e-3)
    assert variance[0] / 2 == pytest.approx(theory.diffusion(0.1, *point, **options), 5e-3, abs=0)
    (density,) = theory.weight_density(w, 500, 0.1, *point, rule=rule, **options)
    assert trapezoid(w * density, w) == pytest.approx(mean[1], 2e-3)
    assert trapezoid((w - mean[1]) ** 2 * density, w) == pytest.approx(variance[1], 0.03)
    paths = theory.weight_paths(500, np.full(n, 0.1), *point, 1, rule=rule, **options)
    assert abs(paths.mean() - mean[1]) < 4 * np.sqrt(variance[1] / n)


def test_the_stationary_density_of_an_inhibitory_weight():
    rule, w = bs.Vogels(0.02, 0.1), np.linspace(-0.9, 0, 181)
    density = theory.stationary_density(w, *INPUT, rule=rule)
    (zero,) = theory.drift_zeros(*INPUT, rule=rule)
    slope, D2 = (f(zero, *INPUT, rule=rule) for f in (theory.drift_slope, theory.diffusion))
    quartiles = np.interp([0.25, 0.5, 0.75], cumulative_trapezoid(density, w, initial=0), w)
    assert quartiles[1] == pytest.approx(zero, abs=0.02)
    assert np.ptp(quartiles) / 1.349 == pytest.approx(np.sqrt(-D2 / slope), 0.05)


DOUBLING = bs.Rule(TRACES, on_pre="x = 2*x + 1", on_post="w += x")
ADJACENT, TRIPLET = bs.STDP(pairing="adjacent"), bs.Triplet()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (theory.drift, {"rule": TRIPLET, "method": "diffusion"}, "Use method='exact'"),
        (theory.drift_terms, {"rule": ADJACENT}, "all pairs of spikes add up"),
        (theory.drift, {"rule": TRIPLET, "neuron": bs.AdEx()}, "response table holds.*has v, w"),
        (theory.drift, {"rule": ADJACENT, "dendritic_delay": 0.1}, "A_pre depends on both"),
        (theory.drift, {"dendritic_delay": -1}, "dendritic_delay must be at least 0"),
        (theory.diffusion, {"rule": TRIPLET, "dendritic_delay": 0.1}, "No exact diffusion"),
        (theory.diffusion, {"rule": DOUBLING}, r"x\*\*2 has no stationary mean"),
        (theory.diffusion, {"rule": DOUBLING, "method": "rate"}, "no stationary mean"),
    ],
)
def test_refusals(function, options, message):
    with pytest.raises(bs.ParameterError, match=message):
        function(0.1, 0.6, 0.1, 0.8, **options)


def test_a_trace_that_spikes_multiply_keeps_its_mean_while_it_has_one():
    expected = 0.8 / (1 - 0.8) * theory.rate(0.6, 0.1)
    assert theory.drift(0, 0.6, 0.1, 0.8, rule=DOUBLING) == pytest.approx(expected, 1e-3)


def test_plots_follow_a_result_s_rule_and_delay():
    options = {"rule": bs.STDP(pairing="nearest"), "dendritic_delay": 0.2}
    result = bs.simulate_synapses(
        [0.1, 0.15] * 50, *INPUT, 20, trajectories=2, seed=1, progress=False, **options
    )
    lines = {x.get_label(): x.get_data() for x in bs.plots.drift(result).lines}
    w, drift = lines["theory"]
    assert drift[0] == pytest.approx(theory.drift(w[0], *INPUT, "exact", **options))
    assert "exact diffusion, without the delay" in [
        x.get_label() for x in bs.plots.diffusion(result).lines
    ]
    shuffled = result.isel(time=slice(None, None, -1)).transpose("t", ...)
    for x, y in zip(*(bs.plots.trajectories(x).lines for x in (result, shuffled)), strict=True):
        np.testing.assert_array_equal(x.get_xydata(), y.get_xydata())
    pyplot.close("all")
