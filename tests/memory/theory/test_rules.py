"""The three usual weight dependences and the refined theory, against a plain second calculation."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from brianstdp import LIF, STDP, ConvergenceError, Model, ParameterError, theory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REFERENCE = Path(__file__).parents[2] / "reference/memory_simulation.json"
ADDITIVE = STDP(1e-3, 2e-3, depression="r_ac*w_0", namespace={"w_0": 0.05}, w_max=0.2)
MULTIPLICATIVE = STDP(2.7e-3, potentiation="delta_c*(1 - w/w_max)", w_max=0.2)
POWER = STDP(1e-3, 2e-3, potentiation="delta_c*(w/w_0)**p", namespace={"w_0": 0.05, "p": 0.4})
CASES = {
    "paper": (Model(f_c=0.1), lambda w: 2e-3, lambda w: 8e-3 * w),
    "refractory": (Model(neuron=LIF(t_ref=0.2), T=100), lambda w: 2e-3, lambda w: 8e-3 * w),
    "additive": (Model(rule=ADDITIVE, T=30), lambda w: 1e-3, lambda w: 1e-4),
    "multiplicative": (
        Model(rule=MULTIPLICATIVE, T=30),
        lambda w: 2.7e-3 * (1 - 5 * w),
        lambda w: 8e-3 * w,
    ),
    "power": (Model(rule=POWER, T=30), lambda w: 1e-3 * (20 * w) ** 0.4, lambda w: 2e-3 * w),
}


def echo(model, point, m, V):
    """The recurrent mu and D after a cue spike, by iterating the loop instead of inverting it."""
    omega, J, g, h = 1j / model.rule.tau_c, model.J, model.g, model.h
    alpha, beta = np.real(theory.susceptibility(omega, point.mu, point.D, neuron=model.neuron))
    jumps, rates = np.array([[J, -g * J], [J, -g * J], [h * J, -g * J]]), np.zeros(3)
    for _ in range(100):
        spikes = [model.C_E * (0.9 * rates[0] + 0.1 * rates[1]), model.C_I * rates[2]]
        mu, D = jumps @ spikes, jumps**2 @ spikes / 2
        answer = alpha * (mu + np.r_[m, 0]) + beta * (D + np.r_[m**2 + V, 0] / 2)
        rates += 0.3 * (answer - rates)
    return mu[:2], D[:2]


def stepped(model, up, down, variance, refined):
    """The cue synapses' m, V, log A, log B, P, Q and C at T, with every derivative a difference."""
    rule, neuron, n, h = model.rule, model.neuron, model.f_c * model.M, 1e-5

    def D1(w, mu, D, more_mu, more_D):
        alpha, beta = np.real(theory.susceptibility(1j / rule.tau_c, mu, D, neuron=neuron))
        pairs = theory.rate(mu, D, neuron=neuron) * (rule.tau_c * up(w) - rule.tau_ac * down(w))
        return pairs + up(w) * ((w + more_mu) * alpha + (w**2 / 2 + more_D) * beta)

    def velocity(_, y):
        m, V, _, _, P, Q, C = y.reshape(7, 2)
        point = theory.working_point(model, mean=np.c_[m, m], variance=np.c_[V, V])
        r, mu, D = point.rates[:2], point.mu[:2], point.D[:2]
        dw, dx = h * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
        more = echo(model, point, m, V) if refined else (0, 0)
        drift = D1(m + dw, mu + dx, D + m * dx, *more)
        sigma, rho = (drift[1::2] - drift[2::2]) / (2 * h)
        w = m + 10 * dw[:3]
        beta = theory.susceptibility(1j / rule.tau_c, mu, D, neuron=neuron)[1].real
        bend = [-2, 1, 1] @ D1(w, mu, D, *more) / (10 * h) ** 2 - up(m) * beta
        D2 = r * (rule.tau_c * up(w) ** 2 + rule.tau_ac * down(w) ** 2 + 0 * w) / 4
        q = 2 * D2[0] + V * (D2[1] + D2[2] - 2 * D2[0]) / (10 * h) ** 2
        k = rule.tau_c * up(m) - rule.tau_ac * down(m)
        counts, both = n * k**2 * r * theory.cv(mu, D, neuron=neuron) ** 2, sigma + n * rho
        sources = [2 * sigma * P + q, 2 * both * Q + q + counts, 2 * sigma * C + drift[0] ** 2]
        return np.ravel([drift[0] + bend * V / 2, 2 * sigma * V + q, sigma, both, *sources])

    start = np.repeat([model.m_0, variance, 0, 0, 0, 0, 0], 2)
    solution = solve_ivp(velocity, (0, model.T), start, rtol=1e-7, atol=1e-11, first_step=5)
    return solution.y[:, -1].reshape(7, 2)


@pytest.mark.parametrize("case", ["additive", "multiplicative", "power"])
def test_other_rules_in_the_theory_of_the_paper(case):
    model, up, down = CASES[case]
    f_c, m_0, E = model.f_c, model.m_0, np.array([0.9, 0.1])
    episode, memory = theory.episode(model), theory.memory(model)
    V_0 = memory.stationary_variance
    m, V = stepped(model, up, down, V_0, refined=False)[:2]
    gamma = m_0 / (f_c * m + (1 - f_c) * m_0)
    assert_allclose([episode.mean[-1, :, 1], episode.variance[-1, :, 1]], [m, V], rtol=1e-5)
    restored = E @ (gamma**2 * (f_c * (V + m**2) + (1 - f_c) * (V_0 + m_0**2))) - m_0**2
    assert_allclose(restored, V_0, rtol=1e-6)
    assert_allclose(memory.forgetting_rate, 1 - E @ gamma, rtol=1e-5)
    assert_allclose(
        [memory.trace_mean[0], memory.trace_variance[0]], [gamma * m, gamma**2 * V], 1e-5
    )


@pytest.mark.parametrize("case", CASES)
def test_refined_theory_matches_its_equations(case):
    model, up, down = CASES[case]
    M, f_c, m_0, n, E = model.M, model.f_c, model.m_0, model.f_c * model.M, np.array([0.9, 0.1])
    V_0 = theory.episode(model, method="refined").initial_variance
    m, _, log_A, log_B, P, Q, C = stepped(model, up, down, V_0, refined=True)
    gamma = m_0 / (f_c * m + (1 - f_c) * m_0)

    def Var(x):
        return E @ x**2 - (E @ x) ** 2

    A, b = np.exp(log_A), 1 - f_c * gamma * m / m_0
    H = 1 + (np.exp(log_B) - 1) * b
    L_1, L_2 = (E @ (gamma**j * (1 + ((n - 1) * (A**j - 1) + H**j - 1) / (M - 1))) for j in (1, 2))
    U = E @ (gamma**2 * ((n - 1) * P + Q * b**2 / (1 - f_c))) / M
    U += f_c * Var(gamma * m) + (1 - f_c) * Var(gamma * m_0) + f_c * Var(gamma * np.sqrt(C))
    S_inf = n * U / (1 - L_2) * (M - n) / (M - 1)
    K, S = gamma * m, gamma**2 * (H**2 * S_inf + b**2 * n * Q)
    refined, expected = theory.memory(model, "refined", max_age=299), []
    for _ in range(300):
        expected.append([K, S])
        S = S_inf + L_1**2 * (S - S_inf) + Var(gamma * (1 + f_c * (A - 1))) * (n * (K - m_0)) ** 2
        K = m_0 + L_1 * (K - m_0)
    assert_allclose(refined.forgetting_rate, 1 - L_1, rtol=1e-5)
    assert_allclose(np.stack([refined.trace_mean, refined.summed_variance], 1), expected, rtol=1e-5)


@pytest.mark.parametrize("case", ["additive", "multiplicative", "power"])
def test_moments_match_an_ensemble_of_clipped_weights(case):
    model, up, down = CASES[case]
    rule, size, rng = model.rule, 4000, np.random.default_rng(0)
    episode = theory.episode(model)
    # A gamma distribution has the stationary moments and no negative weights.
    scale = episode.initial_variance / model.m_0
    w = rng.gamma(model.m_0 / scale, scale, (size, 2))
    for mean, variance in zip(episode.mean[2::4], episode.variance[2::4], strict=True):
        point, dt = theory.working_point(model, mean=mean, variance=variance), model.T / 50
        alpha, beta = np.real(theory.susceptibility(1j / rule.tau_c, point.mu[:2], point.D[:2]))
        causal, anticausal = point.rates[:2] * rule.tau_c, point.rates[:2] * rule.tau_ac
        D1 = up(w) * (causal + w * alpha + w**2 * beta / 2) - anticausal * down(w)
        D2 = (causal * up(w) ** 2 + anticausal * down(w) ** 2) / 4
        w = (w + D1 * dt + np.sqrt(2 * D2 * dt) * rng.normal(size=w.shape)).clip(0, rule.w_max)
    for sample, predicted in ((w, episode.mean), ((w - w.mean(0)) ** 2, episode.variance)):
        assert (abs(sample.mean(0) - predicted[-1, :, 1]) < 4 * sample.std(0) / size**0.5).all()


@pytest.mark.parametrize("index, capacity", [(0, 107), (1, 159), (2, 29)])
def test_refined_theory_is_closer_to_simulation(index, capacity):
    row = json.loads(REFERENCE.read_text())["rows"][index]
    memories = [theory.memory(Model(**row["changes"]), x) for x in ("refined", "diffusion")]
    assert abs(memories[0].capacity - capacity) <= 2
    ages = [int(age) for age in row["accuracy"]]
    for name in ("accuracy", "trace_mean", "trace_variance", "summed_variance"):
        refined, paper = (abs(getattr(x, name)[ages] - [*row[name].values()]) for x in memories)
        assert refined.max() < paper.max(), name
    assert_allclose(memories[0].stationary_variance, row["total_variance"], rtol=0.15)


@pytest.mark.parametrize("index", range(5))
def test_network_echo_gives_the_simulated_mean_weights(index):
    row = json.loads(REFERENCE.read_text())["rows"][index]
    model = Model(**row["changes"], m_0=row["total_mean"])
    refined, paper = (
        theory.episode(model, initial_variance=row["total_variance"], method=x).mean[-1]
        for x in ("refined", "diffusion")
    )
    assert_allclose(refined, row["weight_mean"], rtol=0.025)  # the reference's own tolerance
    assert abs(refined - row["weight_mean"]).max() < abs(paper - row["weight_mean"]).max()


@pytest.mark.parametrize("changes", [{"nu_s": 0}, {"nu_hi": 0}, {"mu_E": -20}])
def test_refined_theory_gives_chance_where_nothing_is_learned(changes):
    memory = theory.memory(Model(**changes), "refined")
    assert memory.capacity == 0
    assert_allclose(memory.accuracy, 0.1, rtol=1e-9)


@pytest.mark.parametrize(
    "changes, error, message",
    [
        ({"nu_lo": 0.1}, ParameterError, "needs nu_lo = 0, got 0.1"),
        ({"f_c": 0.003}, ParameterError, "at least one neuron in the cue"),
        ({"homeostasis": False}, ParameterError, "homeostasis"),
        ({"mu_E": -3}, ConvergenceError, "no stationary state"),
    ],
)
def test_refined_theory_refuses(changes, error, message):
    with pytest.raises(error, match=message):
        theory.memory(Model(**changes), "refined")
