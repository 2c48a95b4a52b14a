"""The network's solvers with a neuron that, like a measured table, answers only within a range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import LIF, Model, ParameterError, theory
from brianstdp._errors import NotCovered, OutOfRange
from brianstdp.memory.theory import rates as _network
from brianstdp.theory.neuron.firing import response_of
from brianstdp.theory.neuron.response import Response


class Limited(Response):
    def __init__(self, mu, D, error):
        self.error = error
        self.inner, self.ranges, self.refusals = response_of(LIF()), (mu, D), 0

    def checked(self, *inputs):
        for x, (low, high) in zip(inputs, self.ranges, strict=True):
            if x.min() < low or x.max() > high:
                self.refusals += 1
                raise self.error("outside the table")
        return inputs

    def rate(self, mu, D):
        return self.inner.rate(*self.checked(mu, D))

    def cv(self, mu, D):
        return self.inner.cv(*self.checked(mu, D))

    def susceptibility(self, s, mu, D):
        raise NotCovered("a table has no frequencies")

    def linearise(self, s, mu, D):
        assert s in (0, 1 / 0.84)
        return self.inner.linearise(s, *self.checked(mu, D))


@pytest.fixture
def limit(monkeypatch):
    def install(mu=(-0.5, 2), D=(0.04, 0.25), error=OutOfRange):
        response = Limited(mu, D, error)
        monkeypatch.setattr(_network, "response_of", lambda _: response)
        return response

    return install


@pytest.mark.parametrize("solver, models", [("newton", 12), ("damped", 3)])
def test_working_point_is_found_if_it_lies_inside(solver, models, limit, monkeypatch):
    rng, refused = np.random.default_rng(2), 0
    for _ in range(models):
        monkeypatch.undo()
        model = Model(g=rng.uniform(4, 9), h=rng.uniform(1, 3), m_0=rng.uniform(0.03, 0.15))
        point, start = theory.working_point(model), rng.choice([0, 0.1, 2])
        response = limit(
            (point.mu.min() - 0.03, point.mu.max() + 0.03),
            (point.D.min() - 0.01, point.D.max() + 0.01),
        )
        limited = theory.working_point(model, solver=solver, start=start)
        assert_allclose(limited.rates, point.rates, rtol=1e-8)
        refused += response.refusals > 0
        limit((point.mu.min() - 1, point.mu.max() - 0.01))
        with pytest.raises(ParameterError, match="outside the table"):
            theory.working_point(model, solver=solver, start=start)
    assert refused > models / 2


@pytest.mark.parametrize("method", ["diffusion", "refined"])
def test_memory_needs_only_the_range_of_its_solution(method, limit):
    model = Model(T=10)  # the first trial variance lies above the stationary one
    expected, episode = theory.memory(model, method), theory.episode(model)
    last = theory.working_point(model, mean=episode.mean[-1], variance=episode.variance[-1])
    response = limit((-0.5, 2), (0.04, last.D.max() + 1e-4))
    assert_allclose(theory.memory(model, method).accuracy, expected.accuracy, rtol=1e-5)
    assert response.refusals > 0
    limit((-0.5, last.mu.max() - 0.01))
    with pytest.raises(ParameterError, match="outside the table"):
        theory.memory(model, method)


def test_fixed_point_passes_on_the_range(limit):
    model = Model(m_0=0.13, T=5)
    expected = theory.fixed_point(model)
    highest = theory.working_point(Model(), mean=expected.mean).mu.max()
    response = limit((-0.5, highest + 0.02), (0.04, 0.4))
    assert_allclose(theory.fixed_point(model).mean, expected.mean, rtol=1e-6)
    assert response.refusals > 0
    limit((-0.5, highest - 0.1), (0.04, 0.4))
    with pytest.raises(ParameterError, match="outside the table"):
        theory.fixed_point(model)


def working_point_from_outside():
    point = theory.working_point(Model())
    return (-0.5, point.mu.max() + 0.03), (0.04, 1), lambda: theory.working_point(Model(), start=9)


def memory_with_a_trial_outside():
    model = Model(T=10)
    episode = theory.episode(model)
    last = theory.working_point(model, mean=episode.mean[-1], variance=episode.variance[-1])
    return (-0.5, 2), (0.04, last.D.max() + 1e-4), lambda: theory.memory(model)


def fixed_point_with_a_stride_outside():
    model = Model(m_0=0.13, T=5)
    highest = theory.working_point(model, mean=theory.fixed_point(model).mean).mu.max()
    return (-0.5, highest + 0.02), (0.04, 0.4), lambda: theory.fixed_point(model)


@pytest.mark.parametrize(
    "case",
    [working_point_from_outside, memory_with_a_trial_outside, fixed_point_with_a_stride_outside],
)
def test_a_solver_steps_back_from_a_range_but_not_from_a_mistake(case, limit):
    mu, D, solve = case()
    response = limit(mu, D)
    solve()
    assert response.refusals > 0
    response = limit(mu, D, error=ParameterError)
    with pytest.raises(ParameterError, match=r"^outside the table$"):
        solve()
    assert response.refusals == 1


@pytest.mark.parametrize("solve", [theory.working_point, theory.episode, theory.fixed_point])
def test_a_mistake_gets_through_at_any_stage_of_a_solver(solve, limit, monkeypatch):
    response, model = limit((-9, 9), (0, 9)), Model(m_0=0.13, T=5)
    checked, calls, faulty_call = response.checked, [], None

    def counted(*inputs):
        calls.append(inputs)
        if len(calls) == faulty_call:
            raise ParameterError("a mistake")
        return checked(*inputs)

    monkeypatch.setattr(response, "checked", counted)
    solve(model)
    for faulty_call in np.linspace(1, len(calls), 8).astype(int):
        calls.clear()
        with pytest.raises(ParameterError, match="a mistake"):
            solve(model)
        assert len(calls) == faulty_call
