"""Traces with a baseline, a dw/dt that reads traces, and a rule's own transmission."""

import numpy as np
import pytest
from brian2 import Hz, ms
from scipy import stats

import brianstdp as bs
from brianstdp import theory
from brianstdp._errors import NotCovered

pytestmark = pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")

TRACES = "dx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/(30*ms) : 1 (event-driven)\n"
INPUT = 0.8, 0.1, 0.5
PAIRS = bs.Rule(TRACES, "x += 1; w -= 0.005*w*y", "y += 1; w += 0.001*x")


def eligibility(lifetime):
    return bs.Rule(
        TRACES + "dw/dt = dopamine*c : 1 (clock-driven)\ndc/dt = -c/tau : 1 (clock-driven)\n"
        "dopamine : Hz (shared)",
        "v_post += w; x += 1; c -= 0.005*w*y",
        "y += 1; c += 0.001*x",
        {"tau": lifetime},
        initial={"dopamine": 0.5 * Hz},
    )


@pytest.mark.parametrize("method", ["exact", "rate"])
def test_an_eligibility_rule_is_its_pair_rule_times_modulator_and_lifetime(method):
    rule, factor = eligibility(800 * ms), 0.5 * 0.8
    for function in (theory.drift, theory.drift_slope):
        expected = factor * function(0.1, *INPUT, method, rule=PAIRS)
        assert function(0.1, *INPUT, method, rule=rule) == pytest.approx(expected, rel=1e-9)
    expected = factor**2 * theory.diffusion(0.1, *INPUT, method="exact", rule=PAIRS)
    assert theory.diffusion(0.1, *INPUT, rule=rule) == pytest.approx(expected, rel=1e-9)


def test_the_diffusion_of_an_eligibility_rule_agrees_with_simulation():
    """Such a rule pairs spikes by their steps, so the step is a tenth of the default."""
    rule, w, lag = eligibility(200 * ms), 0.1, 10
    found = bs.simulate_synapses(
        [w] * 2000, *INPUT, 200, rule=rule, lag=lag, frozen=True, correlation_window=None, seed=22,
        dt=0.002, progress=False,
    )  # fmt: skip
    drift = theory.drift(w, *INPUT, rule=rule)
    diffusion = theory.diffusion(w, *INPUT, lag, rule=rule)
    for name, predicted in (("drift", drift), ("diffusion", diffusion)):
        error = found[f"{name}_error"].item()
        assert error < 0.03 * abs(predicted)
        assert predicted == pytest.approx(found[name].item(), abs=4 * error)


def test_a_filtered_poisson_train_has_its_closed_form_at_any_lag():
    """At a lag of 30, the first choice of the Laplace variable would be the filter's pole."""
    rule = bs.Rule("dx/dt = -x/(5*tau_m) : 1\ndw/dt = x/(5*tau_m) : 1", "x += 1; w -= 1")
    lag = np.array([0.5, 5, 30, 300])
    # What is left of the spikes cancels, so the change is that of x itself, of variance nu tau/2.
    expected = 0.5 * 5 / 2 * -np.expm1(-lag / 5) / lag
    np.testing.assert_allclose(theory.diffusion(0.1, *INPUT, lag, rule=rule), expected, rtol=1e-3)
    assert theory.diffusion(0.1, *INPUT, 0, rule=rule) == pytest.approx(0.5 / 2)
    with pytest.raises(NotCovered, match="gradually"):
        theory.diffusion(0.1, *INPUT, 5, method="rate", rule=rule)


def test_a_spread_within_the_eligibility_s_lifetime_comes_with_a_warning():
    with pytest.warns(bs.ValidityWarning, match="within the lifetime of the traces"):
        theory.weight_moments([0, 20], 0.1, 0, *INPUT, rule=eligibility(1000 * ms))


MIXED = bs.Rule(
    "dx/dt = (0.3 - x)/tau_m : 1\ndy/dt = -y/(2*tau_m) : 1\ndc/dt = (0.1 - c)/(4*tau_m) : 1\n"
    "dw/dt = (0.3*c - w*x*y + 0.2*x**2 - 0.12)/tau_m : 1",
    "c -= 2*w*y*(1 + randn()); w += 0.3*y; x = 1",
    "c += x**2; w -= 0.5*x; y += 1",
)


def mixed_changes(rng, w, mu, nu, lag, n=40000, warm_up=25):
    """`MIXED` on leaky neurons without noise, with dw/dt integrated from spike to spike."""
    t, (v, x, y, c, total) = -warm_up * (1 + rng.random(n) / 2), np.zeros((5, n))
    nodes, shares = np.polynomial.legendre.leggauss(8)

    def relaxed(time):
        return (
            0.3 + (x - 0.3) * np.exp(-time),
            y * np.exp(-time / 2),
            0.1 + (c - 0.1) * np.exp(-time / 4),
        )

    while t.min() < lag:
        rise = np.log((mu - v) / (mu - 1))
        wait = np.minimum(rng.exponential(1 / nu, n), rise)
        start, end = np.clip(-t, 0, wait), np.clip(lag - t, 0, wait)
        X, Y, C = relaxed(start + (end - start) * (nodes[:, None] + 1) / 2)
        total += (end - start) / 2 * (shares @ (0.3 * C - w * X * Y + 0.2 * X**2 - 0.12))
        (x, y, c), t, arrives = relaxed(wait), t + wait, wait < rise
        counts = (t > 0) & (t <= lag)
        c -= arrives * 2 * w * y * (1 + rng.standard_normal(n))
        total += arrives * counts * 0.3 * y
        x[arrives] = 1
        v = np.where(arrives, mu + (v - mu) * np.exp(-wait) + w, 1.0)
        fires = v >= 1
        c, total, y, v = c + fires * x**2, total - fires * counts * 0.5 * x, y + fires, v * ~fires
    return total


@pytest.mark.parametrize("lag", [1.5, 8])
def test_baselines_and_gradual_changes_against_a_walk_through_the_spikes(lag):
    w, mu, nu = 0.3, 1.2, 0.6
    changes = mixed_changes(np.random.default_rng(22), w, mu, nu, lag)
    for predicted, sample in (
        (theory.drift(w, mu, 0, nu, rule=MIXED), changes / lag),
        (theory.diffusion(w, mu, 0, nu, lag, rule=MIXED), changes**2 / (2 * lag)),
    ):
        assert predicted == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


def transmitting(gain):
    """One model for any ``gain``, in which ``gain*w`` is a jump between 0 and 0.06."""

    return bs.Rule(
        TRACES,
        "v += gain*w; x += 1; w -= 0.005*w*y",
        "y += 1; w += (0.0002/abs(gain))*x",
        {"gain": gain},
        0,
        0.06 / abs(gain),
    )


INHIBITORY = bs.Rule(TRACES, "x += 1; w -= 0.005*w*y", "y += 1; w -= 0.0002*x", None, -0.06, 0)
EXCITATORY = bs.Rule(TRACES, "x += 1; w -= 0.005*w*y", "y += 1; w += 0.0002*x", None, 0, 0.06)


@pytest.mark.parametrize("method", ["exact", "diffusion", "rate"])
@pytest.mark.parametrize(("gain", "plain"), [(0.01, EXCITATORY), (-4, INHIBITORY)])
def test_a_transmission_acts_as_the_jumps_that_it_makes(gain, plain, method):
    rule, w = transmitting(gain), 0.04 / abs(gain)
    for function, power in ((theory.drift, 1), (theory.drift_slope, 0), (theory.diffusion, 2)):
        expected = function(gain * w, *INPUT, method=method, rule=plain) / gain**power
        assert function(w, *INPUT, method=method, rule=rule) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("gain", "plain"), [pytest.param(0.01, EXCITATORY, marks=pytest.mark.long), (-4, INHIBITORY)]
)
def test_so_it_does_in_an_equilibrium(gain, plain):
    own, expected = (
        theory.equilibrium(20, *INPUT, rule=rule) for rule in (transmitting(gain), plain)
    )
    assert gain * own.mean == pytest.approx(expected.mean, rel=2e-3)
    assert gain**2 * own.variance == pytest.approx(expected.variance, rel=2e-2)
    assert own.rate == pytest.approx(expected.rate, rel=2e-3)
