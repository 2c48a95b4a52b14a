"""Densities on moving cells, against the closed forms of the Fokker-Planck equation."""

import numpy as np
import pytest
from scipy import stats

from brianstdp.theory.circuit.densities import Densities, Motion

from .circuits import Distribution, at, evenly

FREE = -np.inf, np.inf


def evolved(start, drift, diffusion, times, bounds=FREE):
    def motion(w):
        return Motion(drift(w) + 0 * w, diffusion(w) + 0 * w)

    densities = Densities.of(start, 1e-4, bounds, kinds=1)
    for h in np.diff(times, prepend=0):
        confined = densities.confined(motion(densities.centres), bounds)
        ends = densities.ends_after(confined, h, bounds, 1e-4)
        densities = densities.after(motion(densities.stage_centres(ends)), ends, h)
    return densities


@pytest.mark.parametrize("duration", [0.1, 2, 1e4])
def test_a_narrow_density_travels_as_ornstein_and_uhlenbecks(duration):
    times = np.geomspace(1e-5, duration, 300)
    densities = evolved(at(3), lambda w: 1 - w, lambda w: 1e-4, times)
    variance = -1e-4 * np.expm1(-2 * duration)
    assert densities.means[0] == pytest.approx(1 + 2 * np.exp(-duration), abs=0.1 * variance**0.5)
    assert densities.variances[0] == pytest.approx(variance, rel=0.03)


STATIONARY = {
    "gamma": (lambda w: 4 - w, lambda w: w, (0, np.inf), stats.gamma(4)),
    "beta": (lambda w: 2 - 5 * w, lambda w: w * (1 - w), (0, 1), stats.beta(2, 3)),
    "thin layer": (lambda w: -1, lambda w: 1e-3, (0, 1), stats.expon(scale=1e-3)),
    "flat": (lambda w: 0, lambda w: 1, (0, 1), stats.uniform()),
}


@pytest.mark.parametrize("case", STATIONARY)
def test_long_steps_reach_the_stationary_density(case):
    drift, diffusion, bounds, exact = STATIONARY[case]
    densities = evolved(at(0.5), drift, diffusion, np.geomspace(1e-8, 1e4, 400), bounds)
    shares = np.linspace(0.05, 0.95, 10)
    assert densities.below(exact.ppf(shares))[0] == pytest.approx(shares, abs=0.01)


def test_a_vanishing_step_leaves_a_sharp_density_as_it_is():
    densities = evolved(evenly([1, 2]), lambda w: 1 - w, lambda w: 0.1, [1e-12])
    assert densities.means[0] == pytest.approx(1.5, rel=1e-4)
    assert densities.variances[0] == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_condensed_distribution_keeps_its_moments(count):
    random = np.random.default_rng(count)
    whole = Distribution(random.lognormal(size=200), random.dirichlet(np.ones(200)))
    few = whole.condensed(count)
    assert len(few.values) == count
    for power in range(2 * count):
        assert few.shares @ few.values**power == pytest.approx(whole.shares @ whole.values**power)


def test_condensing_finds_repeated_values():
    few = evenly([1, 3, 3, 3]).condensed(5)
    assert np.array(few) == pytest.approx(np.array([[1, 3], [0.25, 0.75]]))
