import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import ConvergenceError, Model, ParameterError, theory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROWS = json.loads((Path(__file__).parents[2] / "reference/memory_theory.json").read_text())["rows"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['method']},{row['changes']}")
def test_reference(row):
    model = Model(**row["changes"])
    memory, episode = (f(model, method=row["method"]) for f in (theory.memory, theory.episode))
    assert memory.capacity == row["capacity"]
    for name in ("stationary_variance", "forgetting_rate", "early_accuracy"):
        assert_allclose(getattr(memory, name), row[name], rtol=1e-4)
    for age, accuracy in row["accuracy"].items():
        assert_allclose(memory.accuracy[int(age)], accuracy, rtol=1e-4)
    assert_allclose(episode.mean[-1], row["mean"], rtol=1e-4)
    assert_allclose(episode.variance[-1], row["variance"], rtol=1e-4)
    assert_allclose(episode.rates[-1], row["final_rates"], rtol=1e-4)
    assert_allclose(1 - episode.gamma, 1 - np.array(row["gamma"]), rtol=1e-4)


def test_traces_follow_the_recursions_of_the_paper():
    model = Model(nu_lo=0.02)
    memory, episode = theory.memory(model), theory.episode(model)
    share, gamma = np.outer([0.9, 0.1], [0.95, 0.05]), episode.gamma[:, None]
    m, V = episode.mean[-1], episode.variance[-1]
    for a in (0, 1):
        K, G = gamma[a, 0] * m[a, 1], gamma[a, 0] ** 2 * V[a, 1]
        for age in range(200):
            assert_allclose(
                [memory.trace_mean[age, a], memory.trace_variance[age, a]], [K, G], 1e-5
            )
            shifted = K + m - model.m_0
            K = (share * gamma * shifted).sum()
            G = (share * gamma**2 * (G + V - episode.initial_variance + shifted**2)).sum() - K**2
    assert_allclose(memory.summed_variance, 10 * memory.trace_variance)


def test_accuracy_is_that_of_picking_the_largest_sums():
    memory, rng, targets = theory.memory(Model()), np.random.default_rng(4), 40_000
    role = (np.arange(10 * targets) < targets).astype(int)
    for age in (0, 104, 300):
        sums = rng.normal(
            10 * memory.trace_mean[age, role], memory.summed_variance[age, role] ** 0.5
        )
        hits, p = role[np.argsort(sums)[-targets:]].mean(), memory.accuracy[age]
        assert abs(hits - p) < 4 * np.sqrt(p * (1 - p) / targets)


def test_horizon_grows_with_the_capacity():
    model = Model(M=20_000, f_c=0.0005)
    memory = theory.memory(model)
    assert memory.capacity > 10_000 and len(memory.accuracy) > 3 * memory.capacity
    assert memory.capacity == abs(memory.accuracy - 0.5).argmin()
    short = theory.memory(model, max_age=5)
    assert short.capacity == memory.capacity and short.trace_mean.shape == (6, 2)


def test_huge_capacity_needs_a_max_age():
    model = Model(M=10**9, f_c=1e-8)
    with pytest.raises(ParameterError, match="max_age"):
        theory.memory(model)
    # At a fixed cue size the capacity is proportional to M.
    smaller = theory.memory(Model(M=10**7, f_c=1e-6), max_age=0)
    assert_allclose(theory.memory(model, max_age=0).capacity, 100 * smaller.capacity, rtol=1e-4)


def test_capacity_is_the_age_nearest_to_one_half_on_random_models():
    rng = np.random.default_rng(5)
    for _ in range(12):
        model = Model(
            T=rng.uniform(10, 80), f_c=rng.uniform(0.025, 0.19), f_s=rng.uniform(0.025, 0.3)
        )
        memory = theory.memory(model)
        assert memory.capacity == abs(memory.accuracy - 0.5).argmin()


def test_weak_memory_has_no_capacity():
    memory = theory.memory(Model(T=1))
    assert memory.capacity == 0 and 0.1 < memory.accuracy.max() < 0.5
    assert len(memory.accuracy) > 300


@pytest.mark.parametrize("changes", [{"nu_s": 0}, {"nu_hi": 0}, {"mu_E": -3}, {"mu_E": -20}])
def test_nothing_learned_is_chance(changes):
    memory = theory.memory(Model(**changes))
    assert memory.capacity == 0
    assert_allclose(memory.accuracy, 0.1, rtol=1e-9)


def test_result_is_frozen_printable_and_picklable():
    memory = theory.memory(Model())
    assert "capacity=104," in repr(memory) and len(repr(memory).splitlines()) == 13
    assert type(memory.capacity) is int
    assert (pickle.loads(pickle.dumps(memory)).accuracy == memory.accuracy).all()
    with pytest.raises(AttributeError):
        memory.capacity = 1
    with pytest.raises(ValueError, match="read-only"):
        memory.accuracy[0] = 1


@pytest.mark.parametrize(
    "model, arguments, message",
    [
        (Model(homeostasis=False), {}, "homeostasis"),
        (Model(f_s=0.5), {}, "f_s"),
        (Model(), {"method": "exact"}, "method must"),
        (Model(), {"max_age": -1}, "max_age must"),
        (Model(), {"max_age": 2.5}, "max_age must"),
        (Model(), {"max_age": 10**12}, "max_age must"),
        (Model, {}, "model must"),
    ],
)
def test_refusals(model, arguments, message):
    with pytest.raises(ParameterError, match=message):
        theory.memory(model, **arguments)


def test_net_depression_has_no_forgetting():
    with pytest.raises(ConvergenceError, match="never fade"):
        theory.memory(Model(m_0=0.3))
