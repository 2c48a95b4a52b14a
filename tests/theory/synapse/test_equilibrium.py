"""Many plastic inputs on one neuron."""

from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, ms, mV
from scipy.integrate import cumulative_trapezoid, trapezoid

import brianstdp as bs
from brianstdp import theory
from brianstdp._errors import OutOfRange
from brianstdp.theory.neuron.firing import response_of
from brianstdp.theory.synapse.base import Synapse
from brianstdp.theory.synapse.competition import NODES, Competition, WarmStart
from brianstdp.theory.synapse.crowd import Crowd
from brianstdp.theory.synapse.curves import Curves

TRACES = "dx/dt = -x/tau_m : 1\ndy/dt = -y/tau_m : 1"
INPUT = 200, 0.2, 0.01, 0.3


def additive(depression, **bounds):
    return bs.Rule(TRACES, f"w -= {depression}*y; x += 1", "w += 3e-4*x; y += 1", w_min=0, **bounds)


@pytest.fixture(scope="module")
def table():
    """What `measure_response` gave for the conductance row's neuron, rule and input, at seed 1."""
    return bs.ResponseTable.load(Path(__file__).parent / "conductance.toml")


@pytest.mark.parametrize("index", range(5))
def test_reference_simulations(reference, table, index):
    row = reference("one_neuron")[index]
    rule, tabled = bs.Rule(**row["rule"]), row["name"] == "conductance"
    neuron, mu = (table, 0) if tabled else (bs.LIF(), row["mu"])
    state = theory.equilibrium(row["inputs"], mu, row["D"], row["nu"], neuron=neuron, rule=rule)
    below = cumulative_trapezoid(state.density, state.w, initial=0)
    tenths = np.diff(np.interp(np.linspace(rule.w_min, rule.w_max, 11), state.w, below))
    np.testing.assert_allclose(tenths, row["tenths"], atol=0.03)
    assert state.rate == pytest.approx(row["rate"][0], 0.05)
    assert (below[-1], trapezoid(state.w * state.density, state.w)) == pytest.approx(
        (1, state.mean), 1e-3
    )
    if other := row.get("mean_field"):
        expected = other["rate"], other["mean"], other["sd"]
        assert (state.rate, state.mean, state.variance**0.5) == pytest.approx(expected, 2e-3)


def test_one_input_has_its_stationary_density():
    state = theory.equilibrium(1, 0.9, 0.1, 0.1)
    density = theory.stationary_density(state.w, 0.9, 0.1, 0.1, method="exact")
    assert trapezoid(abs(state.density - density), state.w) < 5e-3


def test_inhibition_without_a_lower_bound_sets_the_rate():
    neuron, rule = bs.LIF(v_unit=20 * mV, t_ref=5 * ms), bs.Vogels(1e-4 * mV, 5 * Hz)
    state = theory.equilibrium(200, 26 * mV, 8 * mV**2, 10 * Hz, neuron=neuron, rule=rule)
    # The causal pairs that inhibition removes are made up for by a rate a little above rho.
    assert 0.1 < state.rate < 0.11
    total = 1.3 + 40 * state.mean, 0.02 + 20 * (state.mean**2 + state.variance)
    assert theory.rate(*total, neuron=neuron) == pytest.approx(state.rate, 0.03)


def test_a_thin_layer_at_a_bound():
    rule = bs.Rule("", on_pre="w += 1e-7*(1 + 3*randn())", w_min=0, w_max=0.02)
    state = theory.equilibrium(*INPUT, rule=rule, method="rate")
    assert (0.02 - state.mean, state.variance**0.5) == pytest.approx((5e-7, 5e-7), 0.01)
    assert state.w[-1] == 0.02 and state.w[0] > 0.0199


def test_the_start_chooses_among_several_states():
    # The triplet rule depresses below a rate of 0.39 and potentiates above it.
    options = {"rule": bs.Triplet(5e-13, 6.2e-6, 7e-6, 2.3e-7, w_max=0.03), "method": "rate"}
    with pytest.raises(bs.ConvergenceError, match=r"more than one.*0\.057.*; or .*w_0"):
        theory.equilibrium(200, 0.5, 0.05, 0.3, **options)
    low, high = (
        theory.equilibrium(200, 0.5, 0.05, 0.3, w_0=w, **options) for w in (0, [0.01, 0.03])
    )
    assert (low.mean, high.mean) == pytest.approx((0, 0.03), abs=3e-4)
    with pytest.raises(bs.ConvergenceError, match=r"more than one.*falls silent"):
        theory.equilibrium(200, 0, 0, 0.3, **options)


@pytest.mark.parametrize("spelling", ["w_0", "w", "initial"])
def test_each_spelling_of_the_starting_weight_chooses_the_state(spelling):
    rule = bs.Triplet(5e-13, 6.2e-6, 7e-6, 2.3e-7, w_max=0.03)
    state = theory.equilibrium(200, 0.5, 0.05, 0.3, rule=rule, method="rate", **{spelling: 0.03})
    assert state.mean == pytest.approx(0.03, abs=3e-4)


def test_a_solution_depends_on_its_warm_start_and_on_no_earlier_call():
    synapse = Synapse.of(bs.LIF(), additive(3.15e-4, w_max=0.03), "rate", by_paper=False)
    competition, window = Competition(Crowd(synapse, *INPUT)), np.array([0, 0.03])
    cold = competition.hold(0.01, window, WarmStart(), NODES)
    elsewhere = competition.hold(0.02, window, cold.warm_start, NODES)
    again = competition.hold(0.01, window, WarmStart(), NODES)
    np.testing.assert_array_equal(again.held.mass, cold.held.mass)
    warm = competition.hold(0.01, window, elsewhere.warm_start, NODES)
    assert (cold.held.mean, warm.held.mean) == pytest.approx((0.01, 0.01))
    assert warm.held.variance == pytest.approx(cold.held.variance, 2e-3)


@pytest.mark.parametrize(
    ("arguments", "rule", "message"),
    [
        (INPUT, additive(2e-4), "grow without limit, unless the rule has a w_max"),
        (INPUT, additive(3.15e-4), "grow without limit"),  # a few do, while the mean is stable
        ((10, -1, 0, 0.03), additive(3.15e-4, w_max=0.03), "the neuron falls silent"),
    ],
)
def test_no_stable_state(arguments, rule, message):
    with pytest.raises(bs.ConvergenceError, match=f"no stable state: .*{message}"):
        theory.equilibrium(*arguments, rule=rule)


def test_what_a_table_does_not_hold(table):
    def additive(depression, **changes):
        arguments = {"tau_c": 2, "tau_ac": 2, "depression": "r_ac", "w_max": 0.01} | changes
        return bs.STDP(1e-4, depression, **arguments)

    for inputs, rule, error, message in [
        (2000, additive(5e-5), bs.ConvergenceError, "leaves the response table at its highest"),
        (1000, additive(5e-4), bs.ConvergenceError, "too rarely for its response table"),
        (100, additive(1e-4), bs.ParameterError, "which no weights within the rule's bounds give"),
        (1000, additive(1e-4, tau_c=1), bs.ParameterError, "measured for tau_c = 2"),
        (1000, additive(1e-4, pairing="nearest"), bs.ParameterError, "all pairs of spikes add up"),
        (1000, bs.Vogels(tau=2), bs.ParameterError, "reaches the conductance g"),
    ]:
        with pytest.raises(error, match=message):
            theory.equilibrium(inputs, 0, 0, 0.15, neuron=table, rule=rule)


@pytest.mark.parametrize("step", ["susceptibility", "rate"], ids=["scan", "last check"])
def test_a_user_s_mistake_gets_through_the_search(reference, table, monkeypatch, step):
    def mistaken(*_):
        raise bs.ParameterError("A mistake, in whose text the neuron hardly fired.")

    monkeypatch.setattr(type(response_of(table)), step, mistaken)
    row = reference("one_neuron")[4]
    rule = bs.Rule(**row["rule"])
    with pytest.raises(bs.ParameterError, match=r"^A mistake"):
        theory.equilibrium(row["inputs"], 0, row["D"], row["nu"], neuron=table, rule=rule)


def test_curves_shrink_their_margin_only_where_values_are_out_of_range(monkeypatch):
    statistics = Synapse.statistics

    def around_with(error):
        def limited(self, w, *arguments, **options):
            if w.max() > 0.11:
                raise error
            return statistics(self, w, *arguments, **options)

        monkeypatch.setattr(Synapse, "statistics", limited)
        synapse = Synapse.of(bs.LIF(), bs.STDP(), "rate")
        return Curves.around(synapse, {"mu": 0.9, "D": 0.1, "nu": 0.1}, 0.1, 0.1)

    assert 0.1 < around_with(OutOfRange("Beyond a table.")).high < 0.11
    with pytest.raises(bs.ParameterError, match="A mistake"):
        around_with(bs.ParameterError("A mistake."))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0, 0.2, 0.01, 0.3), {}, "inputs must be at least 1"),
        ((200, 0.2, 0.01, 0), {}, "since nu = 0"),
        ((200, 0.2, 0.01, [0.1, 0.2]), {}, "nu must be a single value"),
        (INPUT, {"rule": bs.STDP(potentiation="0", depression="0")}, "never changes them"),
        (INPUT, {"w_0": -1}, "w_0 must lie within"),
        (INPUT, {"w_0": []}, "is empty"),
        (INPUT, {"w_0": 0.1, "initial": 0.1}, "give only w_0"),
        (INPUT, {"neuron": bs.AdEx()}, "measure_response"),
        (INPUT, {"method": "exact", "dendritic_delay": 0.1}, "No exact diffusion"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(bs.ParameterError, match=message):
        theory.equilibrium(*arguments, **options)
