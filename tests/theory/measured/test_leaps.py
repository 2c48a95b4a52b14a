"""Courses from made-up bursts, whose drift, diffusion and rates are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from brianstdp.model.circuit.sampling.layout import BATCHES, CopiedBundle, CopiedMember, Layout
from brianstdp.model.circuit.sampling.times import SlowVariable
from brianstdp.theory.measured.burst import WINDOWS, Burst, HalfBurst
from brianstdp.theory.measured.course import follow_copies
from brianstdp.theory.measured.doubts import doubts_about
from brianstdp.theory.measured.snapshot import QUANTILES, scatter

TARGETS, INPUTS, NU, DT, WINDOW = 64, 40, 5.0, 1e-3, 2.0
SYNAPSES = TARGETS * INPUTS
TIMES = 11


def layout_of(w, low=-np.inf, high=np.inf, slow=(), parameters=()):
    """Each target has sources of its own, and its synapses learn."""
    none, sources = np.arange(0), TARGETS + np.arange(SYNAPSES)
    members = (
        CopiedMember("targets", TARGETS, np.arange(TARGETS), none),
        CopiedMember("sources", SYNAPSES, sources, none, np.full(SYNAPSES, NU)),
    )
    synapses = np.arange(SYNAPSES)
    ends = {"trains": sources, "pre": sources, "post": synapses // INPUTS}
    values = {"weights": np.full(SYNAPSES, w), "low": low, "high": high, "delays": 0.0}
    bundle = CopiedBundle(
        "plastic", SYNAPSES, 1, 0, True, synapses, **ends, **values, parameters=parameters
    )
    trains = np.arange(TARGETS + SYNAPSES)
    return Layout(members, (bundle,), 0 * trains, trains % BATCHES, DT, slow, 0.0)


def follow(layout, duration, drift, diffusion, rate=lambda mean: 20 + 0 * mean, seed=1):
    """``drift`` takes the weights and their targets' rates, and ``rate`` a target's mean weight."""
    random, post = np.random.default_rng(seed), layout.bundles[0].post

    def half(weights):
        (w,) = weights
        r = rate(np.bincount(post, w) / INPUTS)
        counts = random.poisson(
            np.append(r, np.full(SYNAPSES, NU)) * WINDOW, (WINDOWS, len(r) + len(w))
        )
        noise = np.sqrt(2 * diffusion * WINDOW) * random.standard_normal((WINDOWS, SYNAPSES))
        # The spikes themselves give only the spectra and the parts of the drift.
        spikes = np.arange(0)
        return HalfBurst(weights, counts, [drift(w, r[post]) * WINDOW + noise], spikes, spikes)

    def burst(up, down):
        return Burst((half(up), half(down)), WINDOW, 1.0)

    return follow_copies(layout, burst, np.linspace(0, duration, TIMES), random)


def moments(course):
    """[t]: the mean, its error, and the variance within the batches."""
    counts = np.full(BATCHES, SYNAPSES / BATCHES)
    sums, squares = (
        np.array([getattr(each, name)[0] for each in course.snapshots])
        for name in ("weights", "squares")
    )
    errors = np.array([scatter(each, counts) for each in sums])
    return (
        sums.sum(axis=1) / SYNAPSES,
        errors,
        (squares / counts - (sums / counts) ** 2).mean(axis=1),
    )


# Student's t with 7 degrees of freedom exceeds this with a chance of 0.2%.
ERRORS = 4.8
# The variance of so many Gaussian values has the error sqrt(2/n), and its fit about as much.
OF_VARIANCE = 4 * np.sqrt(2 * 2 / SYNAPSES)


@pytest.mark.parametrize("duration", [60, 6e5])
def test_a_linear_rule_gives_the_moments_of_ornstein_and_uhlenbeck(duration):
    tau, goal, D = 20, 0.5, 2e-4
    course = follow(layout_of(1.0), duration, lambda w, r: (goal - w) / tau, D)
    t = np.linspace(0, duration, TIMES)
    means, errors, variances = moments(course)
    assert not course.reason
    assert np.all(abs(means - goal - (1 - goal) * np.exp(-t / tau)) <= ERRORS * errors + 1e-12)
    assert errors.max() < 0.005
    assert variances[1:] == pytest.approx(D * tau * -np.expm1(-2 * t[1:] / tau), rel=OF_VARIANCE)


def test_weights_pile_up_at_a_bound_with_an_exponential_density():
    speed, D = 2e-3, 2e-4
    course = follow(layout_of(0.3, low=0.0), 1e4, lambda w, r: -speed + 0 * w, D)
    quantiles = np.mean([each.quantiles[0] for each in course.snapshots[1:]], axis=0)
    inner = (QUANTILES > 0.2) & (QUANTILES < 0.9)
    # The drift is measured to 4% in a pair of bursts, and five such pairs are averaged.
    error = np.sqrt(2 * D / (SYNAPSES * 4 * WINDOWS * WINDOW)) / speed / np.sqrt(5)
    assert quantiles[0] >= 0
    assert quantiles[inner] == pytest.approx(
        -D / speed * np.log1p(-QUANTILES[inner]), rel=4 * error
    )


@pytest.mark.parametrize("duration", [100, 1e5])
def test_a_rate_that_its_synapses_regulate_follows_its_equation(duration):
    def rate(mean):
        return 60 / (1 + 4 * mean**2)

    def drift(w, r):
        return 1e-3 * (r - 10)

    course = follow(layout_of(0.4), duration, drift, 1e-8, rate)
    t = np.linspace(0, duration, TIMES)
    right = solve_ivp(lambda _, w: drift(w, rate(w)), t[[0, -1]], [0.4], "LSODA", t, rtol=1e-8).y[0]
    rates, errors = np.array([[each.rates[0], each.errors[0]] for each in course.snapshots]).T
    assert not course.reason
    assert np.all(abs(rates - rate(right)) < ERRORS * np.hypot(errors, errors[-1]))
    assert moments(course)[0] == pytest.approx(right, rel=0.01)


def test_a_drift_that_is_a_wave_in_a_parameter_spreads_the_weights():
    delays, speed, D, duration = np.random.default_rng(0).random(SYNAPSES), 2e-3, 1e-6, 100
    drifts = speed * np.cos(2 * np.pi * delays)
    course = follow(layout_of(0.5, parameters=(delays,)), duration, lambda w, r: drifts, D)
    right = drifts.var() * duration**2 + 2 * D * duration
    assert moments(course)[2][-1] == pytest.approx(right, rel=OF_VARIANCE)


def test_slow_growth_from_nothing_is_no_runaway():
    course = follow(layout_of(0.0, low=0.0), 1e7, lambda w, r: 1e-6 * (1 - w), 1e-16)
    assert not course.reason
    assert moments(course)[0][-1] == pytest.approx(1, abs=1e-3)


def test_a_period_that_no_window_holds_is_doubted():
    layout = replace(layout_of(0.5), period=3 * WINDOW)
    (note,) = doubts_about(layout, follow(layout, 10, lambda w, r: 0 * w, 0.0), 10)
    assert "repeats every 6 s" in note


def test_weights_that_run_away_end_the_course_with_a_reason():
    layout = layout_of(1.0)
    course = follow(layout, 1000, lambda w, r: w / 20, 1e-6)
    assert "plastic have run away" in course.reason
    assert 1 < len(course.snapshots) < TIMES
    assert any("ends early" in note for note in doubts_about(layout, course, 1000))


@pytest.mark.parametrize(
    ("seconds", "tau", "words"),
    [
        (0.02, 20, None),
        (0.3, 1, "weights of plastic change within"),
        (50, 20, "theta of targets takes 50 s to forget"),
        (np.inf, 20, "theta of targets may never forget"),
    ],
)
def test_variables_that_are_not_much_faster_than_the_weights_are_doubted(seconds, tau, words):
    layout = layout_of(0.55, slow=(SlowVariable("targets", "theta", seconds),))
    course = follow(layout, 10, lambda w, r: (0.5 - w) / tau, 1e-5)
    notes = doubts_about(layout, course, 10)
    assert [words in note for note in notes] == [True] if words else notes == []


def test_weights_that_never_changed_need_one_burst_and_are_doubted_over_a_long_time():
    layout = layout_of(0.5)
    for duration, doubts in ((10, 0), (1e5, 1)):
        course = follow(layout, duration, lambda w, r: 0 * w, 0.0)
        assert len({each.state for each in course.snapshots}) == 1
        assert moments(course)[0] == pytest.approx([0.5] * TIMES)
        notes = doubts_about(layout, course, duration)
        assert ["No weight of plastic changed" in note for note in notes] == [True] * doubts


def test_a_drift_that_each_synapse_has_for_itself_is_doubted():
    own = 2e-3 * np.random.default_rng(0).standard_normal(SYNAPSES)
    layout = layout_of(0.5)
    course = follow(layout, 100, lambda w, r: own, 1e-5)
    (note,) = doubts_about(layout, course, 100)
    assert "plastic drift apart" in note
