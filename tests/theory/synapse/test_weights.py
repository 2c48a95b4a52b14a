"""Ensembles of weights: moments, Langevin paths and the Fokker-Planck density."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

import brianstdp as bs
from brianstdp import theory

INPUT = 0.9, 0.1, 0.1
W = np.linspace(0, 0.3, 601)
# Weights this small leave the neuron's rate alone, so these rules have closed forms.
TINY = 1e-6
FLUX = 0.1 * theory.rate(0.9, 0.1)


def moments(w, density):
    mean = trapezoid(w * density, w)
    return mean, trapezoid(w * w * density, w) - mean**2


def assert_sampled_from(paths, w, density):
    """Kolmogorov's test, at a level of 1e-3."""
    edges = np.concatenate([w[:1], (w[1:] + w[:-1]) / 2, w[-1:]])
    cumulative = np.append(0, np.cumsum(density * np.diff(edges)))
    assert stats.kstest(paths, lambda x: np.interp(x, edges, cumulative)).pvalue > 1e-3


@pytest.mark.parametrize("neuron", [bs.LIF(), bs.EIF()], ids=repr)
def test_paths_density_and_moments_agree(neuron):
    t, n = [300, 2000, 50000], 10000
    mean, variance = theory.weight_moments(t, 0.05, 0, *INPUT, neuron=neuron)
    density = theory.weight_density(W, t, 0.05, *INPUT, neuron=neuron)
    paths = theory.weight_paths(t, np.full(n, 0.05), *INPUT, seed=1, neuron=neuron)
    assert density.min() >= 0
    np.testing.assert_allclose(trapezoid(density, W), 1, rtol=1e-12)
    np.testing.assert_allclose(moments(W, density)[0], mean, rtol=1e-3)
    np.testing.assert_allclose(moments(W, density)[1], variance, rtol=5e-3)
    assert (abs(paths.mean(axis=0) - mean) < 4 * np.sqrt(variance / n)).all()
    assert (abs(paths.var(axis=0) / variance - 1) < 4 * np.sqrt(2 / n)).all()
    for k in range(len(t)):
        assert_sampled_from(paths[:, k], W, density[k])
    stationary = theory.stationary_density(W, *INPUT, neuron=neuron)
    assert trapezoid(abs(density[-1] - stationary), W) < 2e-3


def test_multiplicative_noise_is_read_as_ito():
    # Depression alone gives geometric Brownian motion.
    rule = bs.STDP(delta_c=0, r_ac=0.5)
    decay, noise, t = FLUX * 0.5 * 1.685, FLUX * 0.25 * 1.685 / 4, 20
    law = stats.lognorm(np.sqrt(2 * noise * t), scale=TINY * np.exp(-(decay + noise) * t))
    values = theory.weight_moments(t, TINY, 0, *INPUT, rule=rule)
    np.testing.assert_allclose(values, (law.mean(), law.var()), rtol=1e-4)
    w = np.append(0, TINY * np.geomspace(0.01, 10, 400))
    (density,) = theory.weight_density(w, t, TINY, *INPUT, rule=rule)
    assert trapezoid(abs(density - law.pdf(w)), w) < 1e-3
    paths = theory.weight_paths(t, np.full(20000, TINY), *INPUT, seed=2, rule=rule)
    assert stats.kstest(paths[:, 0], law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("ratio", [0.3, 1.0])
def test_bounds_reflect(ratio):
    # Constant coefficients give an exponential layer at the bound that the drift points to.
    P, Q, top = TINY / 10, ratio * TINY / 10, TINY * 2
    rule = bs.STDP(P, depression="Q", namespace={"Q": Q}, w_max=top)
    width = (0.84 * P * P + 1.685 * Q * Q) / 4 / (0.84 * P - 1.685 * Q)
    w, bound = np.linspace(0, top, 801), top * (width > 0)
    expected = np.exp((w - bound) / width) / abs(width)
    (late,) = theory.weight_density(w, 1e12, np.ones(801), *INPUT, rule=rule)
    for density in (late, theory.stationary_density(w, *INPUT, rule=rule)):
        assert trapezoid(abs(density - expected), w) < 2e-3
    paths = theory.weight_paths(3000, np.full(3000, TINY), *INPUT, seed=3, rule=rule)
    assert paths.min() >= 0 and paths.max() <= top
    assert_sampled_from(paths[:, 0], w, expected)
    mean, variance = theory.weight_moments(1e4, TINY, 0, *INPUT, rule=rule)
    assert mean == bound
    assert variance / width**2 == pytest.approx(1, 1e-3)


def test_a_coarse_grid_loses_no_mass_or_accuracy():
    coarse = np.linspace(0, 0.3, 7)
    density = theory.weight_density(coarse, [0, 600], 0.05, *INPUT)
    np.testing.assert_allclose(trapezoid(density, coarse), 1, rtol=1e-12)
    (fine,) = theory.weight_density(W, 600, 0.05, *INPUT)
    assert density[1, 1] * 0.05 == pytest.approx(trapezoid(fine[50:151], W[50:151]), abs=2e-3)


def test_times_shapes_and_seeds():
    mean, variance = theory.weight_moments([50, 0, 50], [[0.05], [0.1]], 1e-4, [0.8, 0.9], 0.1, 0.1)
    assert mean.shape == variance.shape == (2, 2, 3)
    assert (mean[1, 1, 1], variance[1, 1, 1]) == (0.1, 1e-4)
    alone = theory.weight_moments(50, 0.1, 1e-4, *INPUT)
    np.testing.assert_allclose((mean[1, 1, 0], variance[1, 1, 2]), alone, rtol=1e-6)
    a, b, c = (theory.weight_paths([0, 9, 5], [0.05, 0.1], *INPUT, seed) for seed in (1, 1, 2))
    assert a[:, 0].tolist() == [0.05, 0.1] and a.shape == (2, 3)
    assert (a == b).all() and (a != c)[:, 1:].all()


def test_the_starting_weight_has_its_other_names_too():
    inputs = dict(zip(("mu", "D", "nu"), INPUT, strict=True))
    paths = theory.weight_paths(9, 0.05, *INPUT, seed=1)
    for name in ("w_0", "w", "initial"):
        assert theory.weight_paths(9, **{name: 0.05}, **inputs, seed=1) == paths
    density = theory.weight_density(W, 300, 0.05, *INPUT)
    for name in ("w_0", "initial"):
        assert (theory.weight_density(w=W, t=300, **{name: 0.05}, **inputs) == density).all()
    with pytest.raises(bs.ParameterError, match="give only w_0"):
        theory.weight_density(W, 300, w_0=0.05, initial=0.05, **inputs)


def test_a_mistake_in_the_rule_gets_through_the_solver(capfd):
    # The weights start where the rule has a value, and grow to where it has none.
    rule = bs.STDP(potentiation="delta_c*(1 + sqrt(0.1 - w))")
    assert theory.drift(0.099, *INPUT, rule=rule) > 0
    with pytest.raises(bs.ParameterError, match=r"on_post is not finite at w = 0\.1"):
        theory.weight_moments(1e4, 0.05, 0, *INPUT, rule=rule)
    assert capfd.readouterr() == ("", "")


def test_a_silent_neuron_keeps_its_weights():
    assert theory.weight_moments(1e6, 0.05, 1e-4, 0, 0, 0.1) == (0.05, 1e-4)
    assert theory.weight_paths(1e6, 0.05, 0, 0, 0.1).item() == 0.05
    first, last = theory.weight_density(W, [0, 1e6], np.exp(-(((W - 0.1) / 0.01) ** 2)), 0, 0, 0.1)
    np.testing.assert_allclose(last, first, atol=1e-6)


def test_runaway_weights_are_reported():
    rule = bs.STDP(potentiation="w", r_ac=0)
    with pytest.raises(bs.ConvergenceError, match="w_max"):
        theory.weight_moments(1e4, 0.1, 0, *INPUT, rule=rule)
    with pytest.raises(bs.ParameterError, match="w_max"):
        theory.weight_paths(1e3, 0.1, *INPUT, seed=1, rule=rule)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.weight_moments(-1, 0.1, 0, *INPUT), "t must be at least 0"),
        (lambda: theory.weight_moments(1, 0.1, -1, *INPUT), "variance must be at least 0"),
        (lambda: theory.weight_paths(1, -0.1, *INPUT), "w_0 must lie within"),
        (lambda: theory.weight_paths(1, 0.1, *INPUT, seed=-1), "seed must be"),
        (lambda: theory.weight_paths(1e13, 0.1, *INPUT), "use weight_density"),
        (lambda: theory.weight_density(W[::-1], 1, 0.1, *INPUT), "ascending"),
        (lambda: theory.weight_density(W, 1, 0.5, *INPUT), "w_0 must lie within"),
        (lambda: theory.weight_density(W, 1, [1, 2], *INPUT), "w_0 must be one weight"),
        (lambda: theory.weight_density(W[:200], 1e4, 0.05, *INPUT), "extend w"),
        (lambda: theory.stationary_density(W, 0, 0.1, 0.1), "extend w"),
        (lambda: theory.stationary_density(W, 0.9, 0.1, 0), "never moves"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bs.ParameterError, match=message):
        call()
