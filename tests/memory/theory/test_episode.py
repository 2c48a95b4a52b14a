from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson, solve_ivp

from brianstdp import LIF, STDP, ConvergenceError, Model, ParameterError, theory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def stepped(model, variance, t, P=None, rtol=1e-9):
    """The eight equations by a stock integrator, with derivatives by finite differences."""
    rule, nu = model.rule, np.array([model.nu_lo, model.nu_hi])
    P = P or (lambda w: rule.delta_c)

    def velocity(_, y):
        m, V = y.reshape(2, 2, 2)
        point = theory.working_point(model, mean=m, variance=V)
        responses = theory.susceptibility(1j / rule.tau_c, point.mu, point.D, neuron=model.neuron)
        r, alpha, beta = (x.real[:2, None] for x in (point.rates, *responses))

        def D1(w):
            pairs = r * (rule.tau_c * P(w) - rule.tau_ac * rule.r_ac * w)
            return nu * (pairs + P(w) * (w * alpha + w**2 * beta / 2))

        def D2(w):
            return r * nu * (rule.tau_c * P(w) ** 2 + rule.tau_ac * (rule.r_ac * w) ** 2) / 4

        # Two points average a cubic exactly. The paper leaves out the share of beta in the mean.
        noise = D2(m + np.sqrt(V)) + D2(m - np.sqrt(V))
        mean = (D1(m + np.sqrt(V)) + D1(m - np.sqrt(V)) - nu * P(m) * beta * V) / 2
        return np.ravel([mean, (D1(m + 1e-6) - D1(m - 1e-6)) / 1e-6 * V + noise])

    start = np.repeat([model.m_0, variance], 4)
    # The checks of validity take most of a call's time, and the integrator makes thousands.
    with mock.patch("brianstdp.memory.theory.steady.activity_doubts", lambda *_: []):
        y = solve_ivp(velocity, (0, model.T), start, t_eval=t, rtol=rtol, atol=1e-14).y
    return y.reshape(2, 2, 2, -1).transpose(0, 3, 1, 2)


@pytest.mark.parametrize(
    "changes, P",
    [
        ({"nu_lo": 0.1}, None),
        ({"T": 600}, None),
        ({"neuron": LIF(t_ref=0.2, v_r=0.3)}, None),
        ({"rule": STDP(tau_c=0.02, delta_c=0.05)}, None),
        (
            {"rule": STDP(potentiation="delta_c*(1 - w/w_max)", w_max=0.2)},
            lambda w: 0.002 * (1 - w / 0.2),
        ),
    ],
)
def test_course_matches_a_stock_integrator(changes, P):
    model = Model(**changes)
    episode = theory.episode(model, initial_variance=2e-4)
    assert (episode.t[0], episode.t[-1]) == (0, model.T)
    assert_allclose([episode.mean, episode.variance], stepped(model, 2e-4, episode.t, P), rtol=1e-5)
    for k in (0, 77, -1):
        point = theory.working_point(model, mean=episode.mean[k], variance=episode.variance[k])
        assert_allclose(episode.rates[k], point.rates, rtol=1e-5)
    assert_allclose(
        episode.mean_rates, simpson(episode.rates, x=episode.t, axis=0) / model.T, rtol=1e-5
    )


def test_rates_jump_when_their_branch_ends():
    model = Model(J=0.008, g=0, mu_E=-0.4, neuron=LIF(t_ref=0.1))
    episode = theory.episode(model, initial_variance=2e-4)
    assert np.diff(episode.rates[:, 0]).max() > 1
    expected = stepped(model, 2e-4, episode.t, rtol=1e-7)
    assert_allclose([episode.mean, episode.variance], expected, rtol=1e-3)


def test_default_variance_is_stationary():
    model = Model(nu_lo=0.05, f_s=0.2)
    episode = theory.episode(model)
    share = np.outer([0.8, 0.2], [0.95, 0.05])
    mean, variance = (
        episode.gamma[:, None] ** k * x[-1] for k, x in ((1, episode.mean), (2, episode.variance))
    )
    assert_allclose(mean @ [0.95, 0.05], model.m_0)
    total = (share * (variance + (mean - model.m_0) ** 2)).sum()
    assert_allclose(total, episode.initial_variance, rtol=1e-6)
    assert (episode.variance[0] == episode.initial_variance).all()


def test_without_homeostasis():
    episode = theory.episode(Model(homeostasis=False))
    assert episode.initial_variance == 0 and episode.gamma.tolist() == [1, 1]
    assert_allclose(episode.mean, theory.episode(Model(), initial_variance=0).mean)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"J": 0.02, "g": 0}, "runs away"),
        ({"J": 0.008, "g": 0, "mu_E": -0.4}, "runs away"),  # only once the weights have grown
        ({"rule": STDP(w_max=0.07)}, "w_max"),
        ({"rule": STDP(delta_c=0)}, "no stationary variance"),
    ],
)
def test_failures_name_their_cause(changes, message):
    with pytest.raises(ConvergenceError, match=message):
        theory.episode(Model(**changes))


@pytest.mark.parametrize("arguments", [{"method": "fast"}, {"initial_variance": -1}])
def test_bad_arguments(arguments):
    with pytest.raises(ParameterError, match=f"{next(iter(arguments))} must"):
        theory.episode(Model(), **arguments)
