"""The walk through any two trains, against plain Brian2 and closed forms."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, nS, second
from scipy.optimize import least_squares

import brianstdp as bs
from brianstdp import theory
from brianstdp._errors import NotCovered

TRACES = "dx/dt = -x/(20*ms) : 1 (event-driven)\ndy/dt = -y/(30*ms) : 1 (event-driven)\n"
PRE, POST = [5, 22, 30, 41, 61] * ms, [9, 20, 41, 44] * ms
CALCIUM = """dc/dt = -c/(20*ms) : 1 (clock-driven)
dw/dt = (3*(1 - w)*int(c > 1.3) - 2*w*int(c > 1))/second + sigma*xi/sqrt(second) : 1 (clock-driven)
sigma : 1"""

EVENT_DRIVEN = {
    "two changes": (TRACES, "w -= 0.1*y; w *= 1 - 0.2*w; x += 1", "w += 0.2*x*y; y += 1"),
    "one clip": (TRACES, "x += 1; w = clip(w - 0.01*y, 0, 0.4)", "y += 1; w += 0.02*x"),
    "baseline": ("dx/dt = (-0.1 - x)/(20*ms) : 1 (event-driven)", "w += x; x = 1", "w += 2*x"),
    "threshold": (TRACES, "w -= 0.1*int(y > 0.8 and not x > 1); x += 1", "y += 1 + w"),
    "times": ("s : second", "s = t; w += (t - lastspike_post)/(1e4*second)", "w += (t - s)/ms"),
    "lastupdate": (TRACES, "w += (t - lastupdate)/second", "y += 1"),
    "counter": ("n : integer\nodd = n % 2 == 1 : boolean", "n += 1", "w += int(odd) + n//2"),
    "transmits": (TRACES, "u = v_post*2; v_post += w*u*rand(); x += 1", "w += x"),
    "pathways": (TRACES, {"early": "x += 1", "late": "w -= y*x"}, "y += 1; w += x"),
}


@pytest.mark.parametrize("name", EVENT_DRIVEN)
def test_as_in_plain_brian2(on, name):
    on("runtime")
    b2.defaultclock.dt = 1 * ms
    model, on_pre, on_post = EVENT_DRIVEN[name]
    source = b2.SpikeGeneratorGroup(1, [0] * len(PRE), PRE)
    fires = " or ".join(f"t_in_timesteps == {round(t / b2.defaultclock.dt)}" for t in POST)
    target = b2.NeuronGroup(1, "v : 1", threshold=fires, reset="", refractory=0 * ms)
    plain = b2.Synapses(source, target, model + "\nw : 1", on_pre=on_pre, on_post=on_post)
    plain.connect()
    plain.w = 0.5
    if name == "pathways":
        plain.late.delay = 3 * ms
        plain.post.order = -2
    rule = bs.Rule.from_brian(plain)
    b2.Network(source, target, plain).run(70 * ms)
    assert plain.w[0] != 0.5
    assert theory.weight_change(PRE, POST, rule, 0.5) == pytest.approx(plain.w[0] - 0.5, rel=1e-9)


def test_the_ways_to_give_times_and_weights():
    change = theory.weight_change(PRE, POST, w_0=0.1)
    for pre in (list(PRE), tuple(PRE / (20 * ms)), PRE[::-1], iter(PRE)):
        assert theory.weight_change(pre, POST, w=0.1) == pytest.approx(change, rel=1e-12)
    both = theory.weight_change(PRE, POST, w_0=[[0.1, 0.2]])
    assert both.shape == (1, 2)
    assert both[0, 0] == pytest.approx(change) and both[0, 1] < change
    assert theory.weight_change([], [], w_0=0.1) == theory.weight_change(PRE, [], w_0=0.1) == 0
    assert theory.weight_change(0, 0.84, w_0=0) == pytest.approx(2e-3 / np.e)


def test_a_weight_in_a_unit_of_its_own():
    rule = bs.Rule(TRACES + "g : siemens", "x += 1; ge += g", "g += x*(2*nS - g)")
    change = theory.weight_change([0] * ms, [20] * ms, rule, 0.5 * nS)
    assert change / nS == pytest.approx(1.5 / np.e)
    with pytest.raises(bs.ParameterError, match="w_0 must be in siemens"):
        theory.weight_change([0], [1], rule, 0.5)


@pytest.mark.parametrize("duration", [0.1 * second, 1000 * second])
def test_calcium_acts_for_its_time_above_each_threshold(duration):
    above_both, above_lower = 0.02 * np.log(2 / 1.3), 0.02 * np.log(1.3)
    starts = np.array([0.0, 0.9])
    ends = (0.6 + (starts - 0.6) * np.exp(-5 * above_both)) * np.exp(-2 * above_lower)
    rule = bs.Rule(CALCIUM, "c += 1", "c += 2")
    changes = theory.weight_change([], [3] * ms, rule, starts, duration=duration)
    np.testing.assert_allclose(changes, ends - starts, rtol=1e-8)


def test_a_narrow_band_of_calcium_is_not_stepped_over():
    model = "dc/dt = -c/(20*ms) : 1\ndw/dt = int(c > 0.2 and c < 0.2001)/second : 1"
    changes = theory.pairing_protocol(
        [1, 100] * second, 0.001 * Hz, 2, rule=bs.Rule(model, "c += 1")
    )
    np.testing.assert_allclose(changes, 2 * 0.02 * np.log(0.2001 / 0.2), rtol=1e-8)


def test_an_eligibility_trace_and_a_bound():
    model = TRACES + "dc/dt = -c/second : 1\ndw/dt = d*c/second : 1\nd : 1 (shared)"
    rule = bs.Rule(model, "x += 1; c -= y", "c += x", initial={"d": 0.5})
    arguments = {"pre": [0] * ms, "post": [20] * ms, "duration": 100 * second}
    assert theory.weight_change(rule=rule, **arguments) == pytest.approx(0.5 / np.e, rel=1e-8)
    bounded = rule.replace(w_max=0.1)
    assert theory.weight_change(rule=bounded, w_0=0, **arguments) == pytest.approx(0.1)


def test_a_weight_leaves_its_bound_as_soon_as_its_slope_turns():
    rule = bs.Rule("dc/dt = -c/second : 1\ndw/dt = (c - 0.5)/second : 1", "c += 1", w_max=0)
    change = theory.weight_change([0], [], rule, 0, duration=2 * second)
    assert change == pytest.approx(0.5 - np.exp(-2) - 0.5 * (2 - np.log(2)), rel=1e-7)


def test_an_equation_comes_to_rest_at_its_soft_bound():
    rule = bs.Rule("dw/dt = sqrt(1 - w)/second : 1")
    changes = [theory.weight_change([], [], rule, 0, duration=t) for t in [1, 5] * second]
    np.testing.assert_allclose(changes, [0.75, 1], rtol=1e-8)


def test_noise_that_grows_with_the_weight_moves_its_mean():
    rule = bs.Rule("dw/dt = w*xi/sqrt(second) : 1")
    assert theory.weight_change([0, 1] * second, [], rule, 1) == pytest.approx(np.exp(0.5) - 1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (bs.Rule(TRACES, "w += v_post"), r"'w \+= v_post' uses v_post.*neuron"),
        (bs.Rule(TRACES, "x += rand()", "w += x"), "rand, which is random"),
        (bs.Rule(TRACES, "w += dt/ms"), "dt, which only a simulation has"),
        (bs.Rule(CALCIUM, "c += 1", initial={"sigma": 1}), "dw/dt has noise"),
        (bs.Rule(TRACES, "w += 1", on_event="burst"), "the event burst"),
    ],
)
def test_what_spike_times_do_not_decide_is_not_covered(rule, message):
    with pytest.raises(NotCovered, match=message + ".*simulate_synapses"):
        theory.weight_change(PRE, POST, rule, 0.5)


@pytest.mark.parametrize(
    ("on_pre", "needs_start"),
    [
        ("w = clip(w + 1, 0, 2)", False),
        ("old = w; w = 1 + old", False),
        ("w += 1 + off*w", False),
        ("w += int(w > 1e9)", True),
        ("w += x; x += w", True),
        ("w = 1", True),
    ],
)
def test_the_start_is_needed_only_where_it_matters(on_pre, needs_start):
    rule = bs.Rule(TRACES, on_pre, namespace={"off": 0})
    if needs_start:
        with pytest.raises(bs.ParameterError, match="give its start as w_0"):
            theory.weight_change(PRE, POST, rule)
    else:
        assert theory.weight_change(PRE, POST, rule) == len(PRE)


def test_a_fit_finds_the_constants_that_made_its_data():
    model = "dx/dt = -x/(17*ms) : 1\ndy/dt = -y/tau : 1"
    true = bs.Rule(model, "w -= 0.01*y; x += 1", "w += A*x*y; y += 1", {"A": 0.02, "tau": 40 * ms})
    pre = np.arange(10) * 30 * ms

    def changes(rule):
        return np.array([theory.weight_change(pre, pre + lag, rule) for lag in [-9, 2, 12] * ms])

    data = changes(true)
    fit = least_squares(lambda x: changes(true.replace(A=x[0], tau=x[1] * ms)) - data, [0.01, 20])
    np.testing.assert_allclose(fit.x, [0.02, 40], rtol=1e-4)
