"""What the Langevin theory knows of a single synapse, against closed forms and the exact theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import EIF, LIF, STDP, ParameterError, Rule, Triplet, theory
from brianstdp.memory.theory.langevin.lookup import LookupGrid, Neurons
from brianstdp.memory.theory.langevin.ring import discounted_spikes
from brianstdp.memory.theory.langevin.tallies import Tallies, TallyStatistics
from brianstdp.model import kinetics_of, units_of

TRACES = "dx/dt = -x/tau_m : 1\ndy/dt = -y/tau_m : 1"
NOISY = Rule(TRACES, "w -= y*(1e-3 + 2e-3*randn()); x += 1", "w += x*(2e-3 + 1e-3*randn()); y += 1")
RULES = [STDP(pairing="nearest"), STDP(pairing="adjacent"), Triplet(), NOISY]
INPUTS = [(0.35, 0.13), (1.25, 0.14)]  # like those of non-targets and targets


def tallied(rule, w, mu, D, nu=1.0, neuron=LIF()):  # noqa: B008
    """The statistics, the tallies, and the neuron's response, with the synapse's input added."""
    kinetics = kinetics_of(rule, units_of(neuron))
    tallies, neurons = Tallies(kinetics), Neurons(neuron, kinetics.pair and 1 / kinetics.pair.tau_c)
    x = neurons(np.array([mu + nu * w]), np.array([D + nu * w * w / 2]))
    statistics = tallies.statistics(nu, x.rate, x.fano, neurons.s, x.alpha, x.beta)
    return TallyStatistics(*(y[0] for y in statistics)), tallies, x


def drifts(statistics, tallies, w):
    sizes = np.array([term.coefficient(w) for term in tallies.terms])
    return sizes * (statistics.mean + w * statistics.by_jump + w * w / 2 * statistics.by_square)


def test_the_papers_kind_of_rule_has_the_papers_drift():
    rng = np.random.default_rng(1)
    for k in range(12):
        w, mu, D, nu, tau_c = rng.uniform([0, 0, 0.05, 0.1, 0.2], [0.2, 2, 0.5, 3, 3])
        rule, neuron = STDP(tau_c=tau_c), (LIF(), LIF(t_ref=0.1), EIF())[k % 3]
        statistics, tallies, _ = tallied(rule, w, mu, D, nu, neuron)
        expected = theory.drift(w, mu, D, nu, rule=rule, neuron=neuron)
        assert drifts(statistics, tallies, w).sum() == pytest.approx(expected, rel=1e-6)
        assert_allclose([statistics.by_input, statistics.by_count], 1, rtol=1e-6)
        assert_allclose(statistics.shared, 0, atol=1e-7)


def test_a_postsynaptic_trace_lags_by_its_time_constant():
    statistics = tallied(STDP(), 0.05, 0.5, 0.1, nu=2.0)[0]
    assert_allclose(statistics.by_rise, [-2 * 1.685**2, 0], atol=1e-7)  # depression, potentiation


@pytest.mark.parametrize("rule", RULES, ids=range(len(RULES)))
def test_other_rules_have_the_exact_drift(rule):
    for mu, D in INPUTS:
        parts = drifts(*tallied(rule, 0.05, mu, D)[:2], 0.05)
        exact = theory.drift(0.05, mu, D, 1.0, "exact", rule=rule)
        assert abs(parts.sum() - exact) < 0.01 * abs(parts).max()


@pytest.mark.parametrize("rule", RULES, ids=range(len(RULES)))
def test_the_four_noises_add_up_to_the_exact_diffusion(rule):
    for mu, D in INPUTS:  # a weight of 0 leaves the neuron alone, so the noises are independent
        statistics, tallies, x = tallied(rule, 0.0, mu, D)
        sizes = np.array([term.coefficient(0.0) for term in tallies.terms])
        total = sizes @ (statistics.own + statistics.shared) @ sizes
        total += np.dot([term.coefficient(0.0) for term in tallies.squares], statistics.squares)
        total += (sizes * statistics.mean @ statistics.by_count) ** 2 * x.fano[0] / x.rate[0]
        total += (sizes * statistics.mean @ statistics.by_input) ** 2
        exact = theory.diffusion(0.0, mu, D, 1.0, lag=None, rule=rule, method="exact")
        assert total / 2 == pytest.approx(exact, rel=0.02)


def test_the_renewal_neuron_has_the_fano_factor_asked_for():
    fano = np.array([0.2, 0.5, 0.95, 1.0, 3.0])
    of_counts = 1 + 2 * discounted_spikes(np.full(5, 0.3), fano, 1e-5)
    assert_allclose(of_counts, fano, rtol=1e-3)


def test_traces_without_a_stationary_mean_are_refused():
    with pytest.raises(ParameterError, match="no stationary mean"):
        tallied(Rule(TRACES, "x = 4*x + 1", "w += 1e-3*x"), 0.05, 0.5, 0.1)


def test_the_grid_grows_and_interpolates_without_bias():
    rng = np.random.default_rng(1)
    grid = LookupGrid(lambda mu, D: theory.rate(mu, D)[:, None], 0.1, 1.0)
    for mu, D in rng.uniform([0.1, 0.08], [2, 0.4], (8, 2)):
        rates = grid(np.full(4000, mu), np.full(4000, D), rng.random((2, 4000), np.float32))
        error = rates.std() / np.sqrt(4000)
        assert abs(rates.mean() - theory.rate(mu, D)) < 4 * error + 1e-3 * rates.mean()
