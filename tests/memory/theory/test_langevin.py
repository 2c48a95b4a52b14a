"""The Langevin theory of the memory. tests/validation sets it beside more simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import brianstdp as bs
from brianstdp import LIF, STDP, ConvergenceError, Model, ParameterError, Rule, Triplet, theory
from brianstdp.memory.theory.forgetting import default_method, predict_memory

DENSE = Model(M=50, f_c=0.2)  # forgets within some twenty episodes


@pytest.fixture(scope="module")
def dense():
    return theory.memory(DENSE, "langevin")


def agrees(memory, other):
    """In the accuracy at some ages, to four standard errors."""
    ages = [0, 10, 25, 40]
    error = np.hypot(memory.accuracy_error, other.accuracy_error[: len(memory.accuracy)])[ages]
    return (abs(memory.accuracy[ages] - other.accuracy[ages]) < 4 * error).all()


@pytest.mark.parametrize("index", [0, pytest.param(2, marks=pytest.mark.long)])
def test_it_meets_the_independent_simulation(reference, index):
    row = reference("memory_simulation")[index]
    memory = theory.memory(Model(**row["changes"]), "langevin")
    assert memory.capacity == pytest.approx(row["capacity"], rel=0.05)
    assert 0 < memory.capacity_error < 0.0101 * memory.capacity
    ages = [int(age) for age in row["accuracy"]]
    assert_allclose(memory.accuracy[ages], list(row["accuracy"].values()), atol=0.03)
    # The other tolerances are those that the file gives for a simulation.
    assert_allclose(memory.trace_mean[ages], list(row["trace_mean"].values()), rtol=0.025)
    assert_allclose(memory.trace_variance[ages], list(row["trace_variance"].values()), rtol=0.1)
    assert_allclose(memory.mean_rates, list(row["rate"].values()), rtol=0.05)
    assert memory.stationary_variance == pytest.approx(row["total_variance"], rel=0.1)


def test_the_seed_alone_decides_the_sample(dense):
    longer = theory.memory(DENSE, "langevin", max_age=5000)
    assert (longer.capacity, longer.method) == (dense.capacity, "langevin")
    assert_array_equal(longer.accuracy[:301], dense.accuracy)
    assert longer.accuracy[-1] == pytest.approx(DENSE.f_s)
    assert_allclose(longer.trace_mean[-1], DENSE.m_0)
    other = theory.memory(DENSE, "langevin", seed=np.int64(5))
    assert other.early_accuracy != dense.early_accuracy and agrees(other, dense)
    assert "capacity_error=" in repr(dense) and "_error" not in repr(theory.memory(DENSE))


def test_independent_patterns_give_the_same_memory_and_overlapping_cues_a_shorter_one(dense):
    memory = theory.memory(DENSE, patterns=bs.draw_patterns(DENSE, 150, seed=1), precision=0.1)
    assert memory.method == "langevin" and len(memory.accuracy) == 126 and agrees(memory, dense)
    cues, targets = bs.draw_patterns(DENSE, 90, cue_overlap=0.7, seed=1)
    shorter = theory.memory(DENSE, patterns=(cues[None], targets), precision=0.1)
    assert shorter.capacity < 0.7 * dense.capacity


def table(mu, D):
    """That of the LIF, from its theory."""
    grid = np.meshgrid(mu, D, indexing="ij")
    alpha, beta = theory.susceptibility(1j / 0.84, *grid)
    values = {"rate": theory.rate(*grid), "cv": theory.cv(*grid)}
    values |= {"alpha": alpha.real, "beta": beta.real}
    errors = {f"{name}_error": 1e-3 * abs(x) for name, x in values.items()}
    return bs.ResponseTable(LIF(), {"mu": mu, "D": D, "tau_c": 0.84} | values | errors)


def test_a_response_table_stands_in_for_the_neuron_within_its_range(dense):
    D = np.geomspace(0.05, 0.25, 6)
    wide, narrow = (DENSE.replace(neuron=table(np.linspace(0, x, 12), D)) for x in (2.2, 1.2))
    assert agrees(theory.memory(wide, "langevin"), dense)
    with pytest.raises(ParameterError, match=r"excitatory spikes come from neurons outside"):
        theory.memory(narrow, "langevin")


def test_weights_that_only_decay_and_diffuse_follow_ornstein_and_uhlenbeck():
    rule = Rule("dw/dt = (0.05 - w)/(200*tau_m) + 1e-3*xi/sqrt(tau_m) : 1")
    model = DENSE.replace(rule=rule)
    memory = theory.memory(model)
    assert memory.method == default_method(model) == "langevin" and memory.capacity == 0
    # Homeostasis removes the variance of a neuron's mean weight.
    assert memory.stationary_variance == pytest.approx(1e-6 * 200 / 2 * (1 - 1 / 50), rel=0.03)
    assert memory.forgetting_rate == pytest.approx(1 - np.exp(-50 / 200), rel=0.05)
    assert abs(memory.early_accuracy - model.f_s) < 4 * memory.early_accuracy_error


@pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")
def test_weights_may_rest_at_a_soft_bound_that_single_precision_rounds_up():
    rule = STDP(3e-3, 1e-3, potentiation="delta_c*(1 - w/w_max)**0.4", w_max=0.1)
    assert float(np.float32(0.1)) > 0.1
    model = DENSE.replace(rule=rule, M=10, m_0=0.09, T=20)
    memory = theory.memory(model, "langevin", precision=0.1)
    assert 0.09 < memory.trace_mean[0, 1] <= 0.1


def test_without_learning_recall_is_chance():
    memory = theory.memory(DENSE.replace(nu_hi=0), "langevin")
    assert memory.capacity == 0 and memory.forgetting_rate == 0
    assert_allclose(memory.accuracy, DENSE.f_s, atol=4 * memory.accuracy_error.max() + 1e-12)
    assert memory.stationary_variance == pytest.approx(0, abs=1e-15)


def test_a_curve_takes_one_method_for_all_its_points(dense):
    curve = theory.capacity_curve(DENSE, "rule.pairing", ["all", "nearest"])
    assert curve.capacity[0] == dense.capacity != curve.capacity[1]
    assert curve.capacity_error[0] == dense.capacity_error > 0


@pytest.mark.parametrize("method", ["diffusion", "rate", "refined"])
def test_the_other_methods_refuse_what_they_do_not_cover(method):
    with pytest.raises(ParameterError, match=rf"method='{method}' needs a rule .*'langevin'"):
        theory.memory(Model(rule=Triplet()), method)
    with pytest.raises(ParameterError, match="patterns needs method='langevin'"):
        theory.memory(DENSE, method, patterns=bs.draw_patterns(DENSE, 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be at least 0"),
        ({"precision": 0}, "precision"),
        ({"patterns": 3}, "patterns must be a pair"),
        ({"patterns": (np.ones((9, 7)), np.ones((9, 4000)))}, "must have shape"),
        ({"patterns": bs.draw_patterns(DENSE, 6, seed=1)}, "6 patterns are too few"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        theory.memory(DENSE, "langevin", **options)


def test_a_mistake_in_the_rule_gets_through():
    rule = STDP(potentiation="delta_c*(1 + sqrt(0.051 - w))")
    with pytest.raises(ParameterError, match="on_post is not finite at w = "):
        theory.memory(DENSE.replace(rule=rule), "langevin")


def test_weights_that_run_away_or_do_not_settle_are_an_error():
    growing = STDP(potentiation="delta_c*(w/0.05)**3")
    with pytest.raises(ConvergenceError, match="weights run away"):
        theory.memory(DENSE.replace(rule=growing), "langevin")
    with pytest.raises(ConvergenceError, match="not stationary after 48 episodes"):
        predict_memory(Model(T=5), "langevin", most_steps=50)
    with pytest.raises(ParameterError, match="capacity_curve"):
        theory.optimal_exposure(DENSE, method="langevin")
