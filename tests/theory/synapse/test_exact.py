"""The exact drift, which keeps the presynaptic jumps finite."""

import numpy as np
import pytest

import brianstdp as bs
from brianstdp import theory
from brianstdp.theory.neuron import chain

# With nu = 1 these drifts are the causal pairs per input spike, and the output rate.
PAIRS = bs.STDP(potentiation="1", depression="0", w_min=-1)
RATE = bs.STDP(potentiation="0", depression="-1/tau_ac", w_min=-1)
TAU = PAIRS.tau_c


def exact(w, mu, D, nu, **options):
    return theory.drift(w, mu, D, nu, "exact", **options)


def test_reference_values(reference):
    for row in reference("synapse"):
        point = [row[name] for name in ("w", "mu", "D", "nu")]
        tolerance = 0.005 if row["D"] else 0.02
        assert exact(*point) == pytest.approx(row["exact_drift"], rel=tolerance, abs=0)
        assert exact(*point, rule=RATE) / row["nu"] == pytest.approx(row["exact_rate"], tolerance)


@pytest.mark.parametrize(
    "neuron", [bs.LIF(t_ref=0.4), bs.PIF(), bs.QIF(), bs.EIF(t_ref=0.1)], ids=repr
)
def test_small_jumps_give_the_diffusion_approximation(neuron):
    point = [[0], [1e-9], [1e-5], [2e-3]], 1.1, [0, 0.1, 30], 0.5
    np.testing.assert_allclose(
        exact(*point, neuron=neuron), theory.drift(*point, neuron=neuron), rtol=5e-4
    )


def test_rare_spikes_keep_their_digits():
    assert exact(0, -1, 0.1, 1, rule=RATE) / theory.rate(-1, 0.1) == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("t_ref", [0, 0.5])
def test_a_perfect_integrator_that_counts_three_jumps(t_ref):
    wait = 1 / (1 + 1 / TAU)  # the discount over the wait for one input spike
    pause, r = np.exp(-t_ref / TAU), 1 / (3 + t_ref)
    pairs = r * (1 + wait + wait**2 + TAU * (1 - pause) * wait**3) / (1 - pause * wait**3)
    neuron = bs.PIF(t_ref=t_ref)
    assert exact(0.4, 0, 0, 1, neuron=neuron, rule=RATE) == pytest.approx(r, 3e-4)
    assert exact(0.4, 0, 0, 1, neuron=neuron, rule=PAIRS) == pytest.approx(pairs, 3e-4)


def test_inhibitory_jumps():
    # Nothing overshoots the threshold, so the rate is the mean speed.
    assert exact(-0.3, 0.5, 0.05, 1, neuron=bs.PIF(), rule=RATE) == pytest.approx(0.2, 3e-4)
    assert exact(-0.6, 0.5, 0.05, 1, neuron=bs.PIF(), rule=RATE) == 0


def test_every_jump_fires_or_none_does():
    assert exact(1.5, 0.3, 0, 1, rule=PAIRS) == pytest.approx(1 + TAU, 3e-4)
    assert exact(0, [0.5, 1], 0, 1).tolist() == [0, 0]


@pytest.mark.parametrize(("w", "mu"), [(0.1, 0.9), (0.1, 0.9 + 1e-6), (0.3, 0.5)])
def test_against_an_event_driven_neuron_without_noise(w, mu):
    # At mu + w = v_t the result turns on which side of its fixed point the voltage lies.
    rng, nu, n = np.random.default_rng(3), 0.2, 4000
    offset, trace, pairs, count = np.full(n, -mu), np.zeros(n), np.zeros(n), 1500
    for k in range(-200, count):
        wait = rng.exponential(1 / nu, n)
        offset, trace = offset * np.exp(-wait), trace * np.exp(-wait / TAU) + 1
        fires = offset > round(1 - mu - w, 12)
        offset = np.where(fires, -mu, offset + w)
        pairs += fires * trace * (k >= 0) / count
    error = pairs.std() / np.sqrt(n)
    assert exact(w, mu, 0, nu, rule=PAIRS) / nu == pytest.approx(pairs.mean(), abs=4 * error)


def test_slope_and_zero():
    for w, *inputs in [(0.1, 0.9, 0.1, 0.1), (0.12, 0.9537, 0, 0.1), (0.08, 0.9247, 1e-3, 0.1)]:
        below, above = exact([w - 0.003, w + 0.003], *inputs)
        slope = theory.drift_slope(w, *inputs, "exact")
        assert slope == pytest.approx((above - below) / 0.006, 0.02)
    for neuron in (bs.LIF(), bs.QIF()):
        slopes = [
            theory.drift_slope(0, 0.2, 1, 0.1, m, neuron=neuron) for m in ("exact", "diffusion")
        ]
        assert slopes[0] == pytest.approx(slopes[1], 2e-3)
    (zero,) = theory.drift_zeros(0.9, 0.1, 0.1, (0.1, 0.2), "exact")
    assert exact(zero - 1e-3, 0.9, 0.1, 0.1) > 0 > exact(zero + 1e-3, 0.9, 0.1, 0.1)


def test_refusals(monkeypatch):
    with pytest.raises(bs.ParameterError, match="one variable, but this one has v, w"):
        exact(0.1, 0.9, 0.1, 0.1, neuron=bs.AdEx())
    monkeypatch.setattr(chain, "MOST_CELLS", 2000)
    with pytest.raises(bs.ConvergenceError, match="has not converged"):
        exact(0.01, 0.9, 0, 1)


def test_a_real_and_a_complex_decay_of_one_size_do_not_share_their_factors():
    """At this lag, the inverse Laplace transform meets a decay that the drift has just used."""
    rule = bs.Rule("dx/dt = -x/tau_m : 1", on_pre="x += 1", on_post="w += x")
    at = [
        bs.theory.diffusion(0.1, 0.6, 0.1, 0.5, lag, rule=rule, method="exact")
        for lag in (3, 3.001)
    ]
    assert at[0] == pytest.approx(at[1], rel=1e-3)
