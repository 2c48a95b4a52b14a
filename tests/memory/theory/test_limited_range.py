"""The network's solvers with a neuron that, like a measured table, answers only within a range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brianstdp import LIF, Model, ParameterError, theory
from brianstdp.memory.theory import rates as _network
from brianstdp.theory.neuron.firing import response_of
from brianstdp.theory.neuron.response import Response


class Limited(Response):
    def __init__(self, mu, D):
        self.inner, self.ranges, self.refusals = response_of(LIF()), (mu, D), 0

    def checked(self, *inputs):
        for x, (low, high) in zip(inputs, self.ranges, strict=True):
            if x.min() < low or x.max() > high:
                self.refusals += 1
                raise ParameterError("outside the table")
        return inputs

    def rate(self, mu, D):
        return self.inner.rate(*self.checked(mu, D))

    def cv(self, mu, D):
        return self.inner.cv(*self.checked(mu, D))

    def susceptibility(self, s, mu, D):
        raise NotImplementedError

    def linearise(self, s, mu, D):
        assert s in (0, 1 / 0.84)
        return self.inner.linearise(s, *self.checked(mu, D))


@pytest.fixture
def limit(monkeypatch):
    def install(mu=(-0.5, 2), D=(0.04, 0.25)):
        response = Limited(mu, D)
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
        found = theory.working_point(model, solver=solver, start=start)
        assert_allclose(found.rates, point.rates, rtol=1e-8)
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
