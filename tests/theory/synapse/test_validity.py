"""Each assumption of the theories of a synapse has a check, and ordinary cases pass them all."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, ms, second

import brianstdp as bs
from brianstdp import theory
from brianstdp.theory.synapse.base import Synapse
from brianstdp.theory.synapse.lifetimes import TraceModes

pytestmark = pytest.mark.filterwarnings("error::brianstdp.ValidityWarning")

INPUT = 0.9, 0.1, 0.1
LOW_NOISE = 0.9537, 0, 0.1
GRID = np.linspace(0, 0.3, 301)
LONG_TRACES = bs.STDP(2e-5, 4e-4, 1 * second, 1 * second)
CONDUCTANCE = bs.ResponseTable.load(Path(__file__).parent / "conductance.toml")
ADDITIVE = bs.STDP(1e-4, 1.05e-4, 2, 2, depression="r_ac", w_max=0.01)


def with_caveat(pattern, function, *arguments, **options):
    """The result of a call that warns once, and at the caller's line."""
    with pytest.warns(bs.ValidityWarning, match=pattern) as caught:
        result = function(*arguments, **options)
    (warning,) = [each for each in caught if each.category is bs.ValidityWarning]
    assert warning.filename == __file__
    return result


def lif_table(mu=(0.6, 0.8, 1.0, 1.2), D=(0.05, 0.1, 0.15, 0.2), neuron=None, **shares):
    """The LIF's true response, with these relative errors, said to be that of ``neuron``."""
    inputs = np.array(mu)[:, None], np.array(D)
    alpha, beta = np.real(theory.susceptibility(1j / 0.84, *inputs))
    values = {"rate": theory.rate(*inputs), "cv": theory.cv(*inputs), "alpha": alpha, "beta": beta}
    errors = {f"{name}_error": shares.get(name, 0) * abs(x) for name, x in values.items()}
    return bs.ResponseTable(
        neuron or bs.AdEx(), {"tau_c": 0.84, "mu": mu, "D": D} | values | errors
    )


def sliding_threshold(tau):
    """The triplet rule with the homeostasis of Zenke, Hennequin and Gerstner (2013)."""
    return bs.Rule(
        """dx/dt = -x/(16.8*ms) : 1
           dy/dt = -y/(33.7*ms) : 1
           dz/dt = -z/(114*ms) : 1
           dr/dt = -r/tau : Hz""",
        "w -= A*16.8*114/33.7*ms*y*r**2/(5*Hz); x += 1",
        "w += A*x*z; y += 1; z += 1; r += 1/tau",
        {"A": 1e-3, "tau": tau},
        w_min=0,
        w_max=0.1,
    )


def test_ordinary_calls_are_quiet():
    w = np.linspace(0, 0.25)
    for function in (theory.drift, theory.drift_slope):
        assert np.isfinite(function(w, *INPUT)).all()
    assert theory.drift_terms(w, *INPUT).method == "diffusion"
    assert theory.drift_zeros(*INPUT) == pytest.approx([0.181], abs=1e-3)
    assert theory.diffusion(0.1, *INPUT) < theory.diffusion(0.1, *INPUT, lag=10)
    theory.drift(0.1, *INPUT, rule=bs.Triplet())
    theory.weight_moments(np.linspace(0, 5000), 0.05, 0, *INPUT)
    for start in (0.05, [0.05] * 100):
        theory.weight_paths(2000, start, *INPUT, seed=1)
    theory.weight_density(GRID, 2000, 0.05, *INPUT)
    theory.stationary_density(GRID, *INPUT)
    theory.diffusion(0.05, *INPUT, neuron=lif_table(rate=0.01, alpha=0.1, beta=0.1))


def test_the_readme_s_equilibrium_is_quiet_and_names_its_method():
    model = "dx/dt = -x/(17*ms) : 1\ndy/dt = -y/(34*ms) : 1"
    rule = bs.Rule(model, "w -= 0.02*w*y; x = 1", "w += 0.002*x; y = 1")
    state = theory.equilibrium(50, 0.2, 0.05, 10 * Hz, rule=rule)
    assert (state.method, state.caveat) == ("exact", "")
    state = theory.equilibrium(1000, 0, 0, 0.15, neuron=CONDUCTANCE, rule=ADDITIVE)
    assert (state.method, state.caveat) == ("diffusion", "")


def test_the_paper_s_equations_warn_where_the_reference_contradicts_them(reference):
    for row in reference("synapse"):
        point = row["w"], row["mu"], row["D"], row["nu"]
        truths = (
            (theory.drift, {}, row["exact_drift"]),
            (theory.diffusion, {"lag": 10}, row["simulated_diffusion_lag_10"][0]),
        )
        for function, options, truth in truths:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                ratio = function(*point, **options) / truth
            warned = any("method='exact'" in str(each.message) for each in caught)
            if not 1 / 1.5 < ratio < 1.5:
                assert warned, (function, point)
            if 1 / 1.25 < ratio < 1.25:
                assert not warned, (function, point)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (theory.drift, (np.linspace(0, 0.1, 1000), *LOW_NOISE)),
        (theory.drift, (0.1, *INPUT, "rate")),
        (theory.drift_terms, (0.1, *LOW_NOISE)),
        (theory.drift_slope, (0.1, *LOW_NOISE)),
        (theory.drift_zeros, (*INPUT, None, "rate")),
        (theory.diffusion, (0.1, 0, 0.1, 0.1)),
        (theory.weight_moments, (100, 0.1, 0, 0, 0.1, 0.1)),
        (theory.weight_paths, (100, 0.1, 0, 0.1, 0.1, 1)),
        (theory.weight_density, (GRID, 1e4, 0.1, 0, 0.1, 0.1)),
        (theory.stationary_density, (2 * GRID, 0, 0.2, 0.1)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_function_names_the_better_method(function, arguments):
    with_caveat(r"Use method='exact'", function, *arguments)


def test_an_equilibrium_keeps_its_caveat():
    state = with_caveat("Use method='exact'", theory.equilibrium, 5, *INPUT, method="rate")
    assert state.method == "rate" and "Use method='exact'" in state.caveat


def test_the_fast_variance_of_pairs_is_that_of_their_traces():
    # In balance, w + a tau (r x - nu y) has no memory, to leading order in 1/(nu tau).
    a, tau, nu, r = 1e-5, 1000, 0.3, 0.5
    terms = Synapse.of(bs.LIF(), bs.STDP(a, a, tau, tau, depression="r_ac"), None).terms
    modes = TraceModes(terms, nu, r)
    assert modes.lifetime == pytest.approx(tau)
    assert modes.fast_variance(0.1) == pytest.approx(a**2 * tau**3 * nu * r * (nu + r) / 2, 0.01)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (theory.equilibrium, (30, 0.5, 0.05, 0.3)),
        (theory.weight_moments, (1e4, 0.05, 0, 0.9, 0.06, 0.3)),
        (theory.weight_paths, (1e4, 0.05, 0.9, 0.06, 0.3, 1)),
        (theory.weight_paths, (1e4, [0.05] * 50, 0.9, 0.06, 0.3, 1)),
        (theory.weight_density, (np.linspace(0.04, 0.06), 1e4, 0.05, 0.9, 0.06, 0.3)),
        (theory.stationary_density, (np.linspace(0.04, 0.06), 0.9, 0.06, 0.3)),
        (theory.diffusion, (0.05, 0.9, 0.06, 0.3, 100)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_long_traces_widen_every_spread(function, arguments):
    with_caveat("fluctuates by .* lifetime of the traces", function, *arguments, rule=LONG_TRACES)


def test_a_layer_at_a_bound_must_be_wider_than_a_change():
    def layer(noise):
        rule = bs.Rule("", on_pre=f"w += 1e-4*(1 + {noise}*randn())", w_min=0, w_max=0.3)
        return theory.weight_moments(1e6, 0.3, 0, *INPUT, rule=rule, method="rate")

    with_caveat("not that of a diffusion", layer, 0)
    assert layer(10)[1] ** 0.5 == pytest.approx(1e-4 * 101 / 2, 1e-3)


@pytest.mark.parametrize(
    ("pattern", "function", "arguments", "options"),
    [
        ("not slow", theory.drift, (0.1, *INPUT), {"rule": bs.STDP(2e-3, 8e-3, 200, 200)}),
        ("needs small changes", theory.diffusion, (0.1, *INPUT), {"rule": bs.STDP(0.1, 0.4)}),
        ("freezes it", theory.diffusion, (0.1, *INPUT, 1e4), {"method": "exact"}),
        ("Use weight_density", theory.weight_moments, (10, 0.01, 1e-3, *INPUT), {}),
        (
            "Use weight_density",
            theory.weight_moments,
            (10, 0.1, 4e-3, 0, 0.2, 0.1),
            {"rule": bs.Rule("", "w += 1e-3*(w - 0.1)**2")},
        ),
        (
            "the diffusion is that without it",
            theory.weight_moments,
            (100, 0.15, 0, *INPUT),
            {"rule": bs.STDP(pairing="nearest"), "dendritic_delay": 0.15},
        ),
        (
            "move together",
            theory.equilibrium,
            (200, 2, 0.5, 2),
            {"rule": bs.Vogels(1e-6, 0.3, w_min=-0.1), "method": "diffusion"},
        ),
    ],
)
def test_the_assumptions_of_the_langevin_equation(pattern, function, arguments, options):
    with_caveat(pattern, function, *arguments, **options)


@pytest.mark.parametrize(
    ("pattern", "function", "arguments", "table"),
    [
        ("not small against the noise", theory.drift, (0.25, *INPUT), {}),
        ("to its causal pairs", theory.diffusion, (0.18, 0.6, 0.1, 0.1), {}),
        ("to its causal pairs", theory.drift, (0.18, 0.6, 0.1, 0.1, "rate"), {}),
        ("fluctuating counts", theory.diffusion, (0.001, 0.9, 0.1, 5), {}),
        ("rate has a standard error of 8%", theory.drift, (0.05, *INPUT), {"rate": 0.08}),
        ("too noisy for the drift", theory.drift, (0.1, *INPUT), {"alpha": 1}),
        ("rate has a standard error", theory.rate, (0.9, 0.1), {"rate": 0.08}),
        ("rate has a standard error", theory.drive_for_rate, (0.4, 0.1), {"rate": 0.08}),
        ("cv has a standard error", theory.cv, (0.9, 0.1), {"cv": 0.08}),
        ("cv has a standard error", theory.input_for, (0.45, 0.63), {"cv": 0.08}),
        ("beta has a standard error", theory.susceptibility, (0, 0.9, 0.1), {"beta": 0.5}),
        ("bends sharply", theory.rate, (0.5, 0.05), {"mu": (0, 1, 2, 3)}),
    ],
)
def test_the_assumptions_of_a_response_table(pattern, function, arguments, table):
    with_caveat(pattern, function, *arguments, neuron=lif_table(**table))


def test_a_slow_threshold_oscillates_with_the_period_of_its_rate_equations():
    cell = {"mu": 0.3, "D": 0.05, "nu": 0.2, "w_0": 0.01, "method": "rate"}
    tau = 60 * second
    with pytest.raises(bs.ConvergenceError, match=r"no stable state.*oscillate") as caught:
        theory.equilibrium(100, rule=sliding_threshold(tau), **cell)
    period = float(re.search(r"period of about (\S+) tau_m", str(caught.value))[1])

    # dw/dt = gain r**2 (1 - threshold**2/(r r_0)), and the threshold follows r, about r = r_0.
    r_0, lifetime = 0.1, float(tau / (20 * ms))
    gain = 1e-3 * 0.2 * 0.84 * 5.7 * r_0
    rate_slope = 20 * theory.susceptibility(0, theory.drive_for_rate(r_0, 0.052), 0.052)[0].real
    growth = gain * rate_slope
    eigenvalues = np.linalg.eigvals([[growth, -2 * growth], [1 / lifetime, -1 / lifetime]])
    assert period == pytest.approx(2 * np.pi / eigenvalues.imag.max(), 0.1)


def test_a_faster_threshold_rings_and_a_fast_one_is_stable():
    def state(tau):
        rule = sliding_threshold(tau)
        return theory.equilibrium(100, 0.3, 0.05, 0.2, w_0=0.01, method="rate", rule=rule)

    assert with_caveat("barely stable", state, 8 * second).rate == pytest.approx(0.1, 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "stable" not in state(2 * second).caveat


def eligible(lifetime):
    """Inhibitory plasticity whose changes arrive through an eligibility trace."""
    return bs.Rule(
        """dx/dt = -x/tau_m : 1
           dy/dt = -y/tau_m : 1
           dc/dt = -c/T : 1
           dw/dt = -c/T : 1""",
        "c += 1e-4*(y - 0.4); x += 1",
        "c += 1e-4*x; y += 1",
        {"T": lifetime},
        w_min=-0.1,
        w_max=0,
    )


def test_an_eligibility_trace_delays_the_spread_and_the_feedback():
    # dm/dt = -k m behind a low-pass of lifetime T has the eigenvalues of T s**2 + s + k = 0.
    T, nu, rate_slope = 1e4, 0.2, 20
    terms = Synapse.of(bs.LIF(), eligible(T * 20 * ms), None).terms
    k = 1e-4 * nu * 2 * rate_slope
    found = TraceModes(terms, nu, 0.2).feedback(np.array([-0.03]), np.ones(1), -k, rate_slope)
    assert found.imag.max() == pytest.approx(np.roots([T, 1, k]).imag.max(), 1e-3)

    cell = {"mu": 1.3, "D": 0.02, "nu": nu, "rule": eligible(200 * second), "method": "rate"}
    with_caveat("barely stable", theory.equilibrium, 100, **cell)
    with_caveat("lifetime of the traces", theory.weight_moments, 1e3, -0.03, 0, **cell)


def test_a_stable_weight_beyond_the_grid():
    change = "w += 1e-4*(0.1*randn() - (w - 0.1)*(w - 0.4)*(w - 0.8))"
    options = {"rule": bs.Rule("", change, w_min=0), "method": "rate"}
    with_caveat("further state", theory.stationary_density, GRID, *INPUT, **options)


def test_a_tail_that_the_drift_pulls_back_is_no_runaway():
    state = with_caveat("heavy tail", theory.equilibrium, 10000, 0.2, 0.05, 0.2, method="rate")
    assert state.mean == pytest.approx(2e-3 * 0.84 / (8e-3 * 1.685), 0.01)


@pytest.mark.parametrize("inputs", [5, 5000])
def test_a_large_stable_weight_is_no_runaway(inputs):
    rule = bs.STDP(2e-7, 5e-8, 1, 1)
    state = with_caveat("exact", theory.equilibrium, inputs, *INPUT, rule=rule, method="rate")
    assert state.mean == pytest.approx(4, 1e-3)


@pytest.mark.parametrize(
    ("function", "arguments", "options"),
    [
        (theory.equilibrium, (5, 1e9, 0.05, 0.2), {"rule": bs.STDP(0.002, 0.02, 0.85, 1.7)}),
        (theory.equilibrium, (5, 1e12, 0.05, 0.2), {"rule": bs.STDP(0.002, 0.02, 0.85, 1.7)}),
        (theory.equilibrium, (5, 0.9, 0.1, 1e200), {"method": "rate"}),
        (theory.drift, (0.1, 0.9, 0.1, 1e200), {"rule": bs.Triplet(), "method": "rate"}),
        (theory.drift_zeros, (1e200, 0.1, 0.1), {"rule": bs.Triplet(), "method": "rate"}),
        (theory.weight_paths, (10, 0.1, 1e200, 0.1, 0.1), {"neuron": bs.PIF()}),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_extreme_arguments_end_in_a_named_error(function, arguments, options):
    with pytest.raises(bs.ConvergenceError):
        function(*arguments, **options)
