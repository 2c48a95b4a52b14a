"""A circuit's state and course, against published values, closed forms and other theories."""

from dataclasses import replace

import numpy as np
import pytest

import brianstdp as bs
from brianstdp.theory.circuit.course import Stage, follow
from brianstdp.theory.circuit.doubts import doubts

from .circuits import (
    DT,
    REFRACTORY,
    TAU,
    THRESHOLD,
    Cells,
    Circuit,
    Learning,
    Source,
    additive,
    at,
    brunel,
    course,
    evenly,
    fed,
    leaky,
    multiplicative,
    projection,
    traces,
)


def between_sources(learning, nu=10.0, r=20.0, dt=None):
    sources = Source("pre", 50, at(nu)), Source("post", 50, at(r))
    return Circuit((), sources, (projection("synapses", 0, 1, 50, learning),), dt)


@pytest.mark.parametrize(
    ("g", "eta", "rate", "frequency"), [(6, 4, 60.7, 180), (5, 2, 37.7, None), (4.5, 0.9, 5.5, 22)]
)
def test_brunels_table(g, eta, rate, frequency):
    """The simulated values of Brunel (2000), Table 1."""
    predicted = course(brunel(g, eta))
    (moment,) = predicted.moments
    assert moment.rates_of(0).mean == pytest.approx(rate, rel=0.1)
    assert moment.stable == (frequency is None)
    if frequency is None:
        assert doubts(predicted) == []
    else:
        assert moment.frequency == pytest.approx(frequency, rel=0.25)
        assert (
            f"unstable, and the network oscillates near {moment.frequency:.3g} Hz"
            in doubts(predicted)[0]
        )


def test_a_large_oscillation_is_slower_than_its_growing_mode():
    """The network of Brunel and Hakim (1999), whose simulation has a peak from 128 to 146 Hz."""
    cells = Cells("cells", 5000, leaky(25, 1, 10, held=False))
    loop = replace(projection("loop", 0, 0, 1000, -0.1, [0.002]), in_degree_variance=800)
    (moment,) = course(Circuit((cells,), (), (loop,), DT)).moments
    assert not moment.stable
    assert 128 < moment.frequency < 146
    assert moment.nearest.state.spectra.peak > 150


def test_one_neuron_with_many_inputs_reaches_its_equilibrium():
    rule = bs.Rule(
        traces(x=20, y=20), "x += 1; w -= 0.02*w*y", f"y += 1; w += {0.004 / THRESHOLD}*x"
    )
    expected = bs.theory.equilibrium(
        100, 0.5, 0.03, 15 * TAU, neuron=bs.LIF(t_ref=REFRACTORY / TAU), rule=rule, w_0=0.01
    )
    circuit = fed(multiplicative(0.2), leaky(10, np.sqrt(0.06) * THRESHOLD), dt=None)
    last = course(circuit, 1e4).moments[-1]
    assert last.weights[0].mean == pytest.approx(expected.mean * THRESHOLD, rel=0.01)
    assert last.weights[0].variance == pytest.approx(expected.variance * THRESHOLD**2, rel=0.1)
    assert last.rates_of(0).mean == pytest.approx(expected.rate / TAU, rel=0.02)


@pytest.mark.parametrize(("dt", "balance"), [(None, 0.2), (1e-3, 0.2 * np.exp(1e-3 / 0.02))])
def test_weights_between_poisson_sources_relax_exponentially(dt, balance):
    """At a step, the sums of the windows are geometric series, and only one of them has lag 0."""
    window = 0.02 if dt is None else dt / np.expm1(dt / 0.02)
    for moment in course(between_sources(multiplicative(0.5), dt=dt), 40).moments:
        decay = 0.02 * 10 * 20 * window
        mean = balance + (0.5 - balance) * np.exp(-decay * moment.t)
        assert moment.weights[0].mean == pytest.approx(mean, rel=0.003)
        assert moment.drifts[0] == pytest.approx((decay * (balance - mean), 0, 0), abs=1e-4)


def test_a_rule_without_traces_is_a_random_walk():
    walk = Learning("w -= 0.002", "w += 0.001", (1.0,), "")
    last = course(between_sources(walk), 100).moments[-1].weights[0]
    assert last.mean == pytest.approx(1, rel=1e-3)
    assert last.variance == pytest.approx((10 * 0.002**2 + 20 * 0.001**2) * 100, rel=0.02)


@pytest.mark.parametrize("duration", [10, 1000])
def test_weights_leave_a_bound_at_once(duration):
    """A reflected walk is ``D2/|D1|`` ahead of a free one, however long the course."""
    falling = Learning("w = clip(w - 0.002, 0, 0.5)", "w = clip(w + 0.0005, 0, 0.5)", (0.5,), "")
    times = np.array([0, 5, duration])
    moment = follow([Stage(duration, between_sources(falling))], times).moments[1]
    D1, D2 = -10 * 0.002 + 20 * 0.0005, (10 * 0.002**2 + 20 * 0.0005**2) / 2
    assert moment.weights[0].mean == pytest.approx(0.5 + 5 * D1 + D2 / D1, abs=3e-4)


def test_a_course_ends_where_its_rule_has_no_value():
    rising = Learning("w += 0.001*(1 + sqrt(2 - w))", "", (1.0,), "")
    predicted = course(between_sources(rising), 1000, times=101)
    assert 1.5 < predicted.moments[-1].weights[0].mean < 2
    assert "not finite at w = 2" in doubts(predicted)[0]


def test_stages_follow_each_other():
    counting = Learning("w += 0.001", "", (1.0,), "")
    stages = [
        Stage(end, between_sources(counting, nu)) for end, nu in [(10, 10), (20, 0), (30, 30)]
    ]
    moments = follow(stages, np.arange(0.0, 31, 5)).moments
    means = [moment.weights[0].mean for moment in moments]
    assert means == pytest.approx([1, 1.05, 1.1, 1.1, 1.1, 1.25, 1.4], rel=1e-3)


def test_a_later_stage_has_the_state_of_its_own_sources():
    busy, silent = (fed(0.3, leaky(18, 1), rate=rate) for rate in (40, 0))
    later = follow([Stage(1, busy), Stage(2, silent)], np.arange(3.0)).moments[-1]
    assert later.rates == pytest.approx(course(silent).moments[0].rates, rel=0.01)


@pytest.mark.long
def test_weights_stay_at_the_bound_to_which_they_drift():
    last = course(fed(additive(0.45, up=0.006, down=0.002)), 1e4).moments[-1].weights[0]
    assert last.below(np.array([0.48, 0.5])) == pytest.approx([0, 1], abs=0.01)


def test_weights_that_the_rule_cannot_change_stay():
    power = Learning("x += 1; w -= 0.02*w*y", "y += 1; w += 0.01*w**0.4*x", (0.0,))
    moments = course(fed(power, leaky(18, 4.9)), 1000).moments
    assert moments[-1].weights[0].mean == moments[0].weights[0].mean == pytest.approx(0, abs=1e-5)


def test_homeostasis_holds_the_mean_against_a_bound():
    learning = additive(0.2, up=0.02, down=0.01, mean_weight=0.45)
    first, *later = course(fed(learning), 1e4).moments
    assert first.weights[0].mean == pytest.approx(0.2)
    assert [moment.weights[0].mean for moment in later] == pytest.approx([0.45] * 10, rel=1e-3)
    assert later[-1].weights[0].below(np.array([0.49])) < 0.99


def test_homeostasis_of_weights_that_are_zero_is_refused():
    with pytest.raises(bs.ParameterError, match="Homeostasis cannot scale the weights of synapses"):
        course(fed(additive(0, mean_weight=0.2)), 1)


@pytest.mark.parametrize(
    "circuit",
    [
        pytest.param(lambda rule: fed(rule, leaky(-20, 1)), marks=pytest.mark.long),
        lambda rule: fed(rule, leaky(18, 4.9), rate=0),
        pytest.param(lambda rule: fed(rule, leaky(10, 0), rate=0), marks=pytest.mark.long),
    ],
    ids=["population", "source", "both"],
)
def test_silence_changes_no_weight(circuit):
    predicted = course(circuit(multiplicative(0.3)), 100)
    assert predicted.moments[-1].weights[0].mean == pytest.approx(0.3, rel=1e-4)
    assert doubts(predicted) == []


@pytest.mark.long
def test_synapses_that_transmit_nothing_leave_the_neurons_alone():
    alone = Circuit((Cells("cells", 40, leaky(18, 4.9)),), (), (), DT)
    last = course(fed(multiplicative(0.5, jump=0), leaky(18, 4.9)), 1000).moments[-1]
    assert last.rates == pytest.approx(course(alone, 10).moments[-1].rates)
    assert last.weights[0].mean == pytest.approx(0.2 * np.exp(DT / 0.02), rel=1e-3)


def test_spectra_of_independent_neurons_add_up():
    sources = Source("slow", 100, at(5)), Source("mixed", 50, evenly([10, 30]))
    (moment,) = course(Circuit((Cells("cells", 40, leaky(16, 8)),), sources, ())).moments
    f = np.array([0, 7, 300])
    assert moment.spectrum(np.array([0, 10, 30]), f) == pytest.approx([(50 + 600) / 40**2] * 3)
    cv = bs.theory.cv(0.8, 0.08, neuron=bs.LIF(t_ref=REFRACTORY / TAU))
    assert moment.fano(0) == pytest.approx(cv**2, rel=0.01)
    of_ten = moment.spectrum(np.array([10, 0, 0]), f)
    assert of_ten[[0, 2]] * 10 / moment.rates_of(0).mean == pytest.approx([cv**2, 1], rel=0.02)


@pytest.mark.long
def test_anchors_are_few_and_reach_all_weights():
    circuit = fed(additive(0.25, up=0.008, down=0.008))
    moments = course(replace(circuit, dt=2 * DT), 200, times=101).moments
    assert len({id(anchor) for moment in moments for anchor in moment.anchors}) < 12
    for moment in moments:
        lowest, highest = moment.weights[0].span
        low, high = moment.nearest.correlations[0].reach
        assert low <= lowest < highest <= high
