import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from brianstdp import LIF, ConvergenceError, Model, ParameterError, theory
from brianstdp.theory.circuit import relaxation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
solvers = pytest.mark.parametrize("solver", ["newton", "damped"])
# Without inhibition and supervision, all excitatory neurons share one equation.
BISTABLE = Model(J=0.01, g=0, mu_E=-0.5, nu_s=0, neuron=LIF(t_ref=0.1))


def inputs(m, rates, mean=None, variance=0.0):
    mean = np.full((2, 2), m.m_0 if mean is None else mean)
    arrivals = m.M * np.array([(1 - m.f_c) * m.nu_lo, m.f_c * m.nu_hi])
    E, inh = m.C_E * ((1 - m.f_s) * rates[0] + m.f_s * rates[1]), m.C_I * rates[2]
    a = np.arange(2)
    mu = m.mu_E + m.J * (E - m.g * inh) + mean @ arrivals + a * m.J_s * m.nu_s
    D = m.J**2 * (E + m.g**2 * inh) + (mean**2 + variance) @ arrivals + a * m.J_s**2 * m.nu_s
    return (
        np.r_[mu, m.mu_I + m.J * (m.h * E - m.g * inh)],
        np.r_[m.D_E + D / 2, m.D_I + m.J**2 * (m.h**2 * E + m.g**2 * inh) / 2],
    )


def phi(model, rates):
    return theory.rate(*inputs(model, rates), neuron=model.neuron)


@solvers
def test_is_self_consistent(solver):
    model = Model(nu_lo=0.1)
    mean, variance = np.array([[0.05, 0.06], [0.04, 0.09]]), np.array([[1, 2], [3, 4]]) * 1e-4
    point = theory.working_point(model, mean=mean, variance=variance, solver=solver)
    assert_allclose([point.mu, point.D], inputs(model, point.rates, mean, variance), rtol=1e-9)
    assert_allclose(point.rates, theory.rate(point.mu, point.D), rtol=1e-12)
    assert point.stable and point.residual < 1e-10


def test_solvers_agree_on_random_networks():
    rng = np.random.default_rng(3)
    for _ in range(15):
        model = Model(
            J=rng.uniform(0.002, 0.05),
            g=rng.uniform(4.5, 10),
            h=rng.uniform(1, 3),
            mu_E=rng.uniform(-1, 2),
            D_E=10 ** rng.uniform(-3, 0),
        )
        newton, damped = (theory.working_point(model, solver=s) for s in ("newton", "damped"))
        assert_allclose(newton.rates, damped.rates, atol=1e-9)
        assert_allclose(phi(model, newton.rates), newton.rates, atol=1e-9)


def test_eigenvalues_match_finite_differences():
    point = theory.working_point(Model())
    steps = 1e-6 * np.eye(3)
    gain = [(phi(Model(), point.rates + h) - phi(Model(), point.rates - h)) / 2e-6 for h in steps]
    assert_allclose(np.sort(point.eigenvalues), np.sort(np.linalg.eigvals(gain) - 1), atol=1e-7)


@solvers
def test_start_selects_the_branch_of_a_bistable_network(solver):
    def flow(r):
        return phi(BISTABLE, [r, r, 0])[0] - r

    low, middle, high = (brentq(flow, *x, xtol=1e-15) for x in ((0, 0.1), (0.1, 2), (2, 10)))
    for start, expected in ((0, low), (0.99 * middle, low), (1.01 * middle, high), (50, high)):
        point = theory.working_point(BISTABLE, start=start, solver=solver)
        assert_allclose(point.rates[:2], expected, rtol=1e-8)
        assert point.stable
    saddle = theory.working_point(BISTABLE, start=phi(BISTABLE, [middle] * 3), solver=solver)
    assert_allclose(saddle.rates[0], middle)
    assert not saddle.stable and saddle.eigenvalues[0].real > 0


@solvers
def test_strong_inhibition_where_fixed_damping_fails(solver):
    model = Model(C_E=4000, C_I=1000, g=10, mu_E=20, mu_I=20)
    rates = np.full(3, 0.1)
    for _ in range(300):
        rates += 0.3 * (phi(model, rates) - rates)
    assert abs(phi(model, rates) - rates).max() > 0.01
    point = theory.working_point(model, solver=solver)
    assert_allclose(phi(model, point.rates), point.rates, atol=1e-8)
    assert point.stable


@solvers
def test_runaway_raises(solver):
    with pytest.raises(ConvergenceError, match=r"runs away.*residual"):
        theory.working_point(Model(J=0.02, g=0), solver=solver)


@solvers
def test_running_out_of_steps_raises_with_the_residual(solver, monkeypatch):
    monkeypatch.setitem(relaxation.ITERATIONS, solver, 3)
    with pytest.raises(ConvergenceError, match=r"residual is 0\.\d"):
        theory.working_point(Model(), solver=solver)


@pytest.mark.parametrize(
    "arguments",
    [{"solver": "brunel"}, {"start": -1}, {"start": [1, 2]}, {"mean": [1, 2]}, {"variance": -1}],
)
def test_bad_arguments(arguments):
    with pytest.raises(ParameterError, match=f"{next(iter(arguments))} must"):
        theory.working_point(Model(), **arguments)


def test_damping_neither_stalls_nor_circles_on_a_wide_spiral():
    model = Model(C_E=1000, C_I=250, J=0.0707, g=3.575, h=1.098, mu_E=2.573, mu_I=0.423, D_I=0.1)
    point = theory.working_point(model, solver="damped")
    assert_allclose(phi(model, point.rates), point.rates, atol=1e-8)
    assert point.stable and abs(point.eigenvalues.imag).max() > 5
