"""The pairing protocol, and the window that it draws."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, nS
from matplotlib import pyplot

import brianstdp as bs
from brianstdp import theory

TRACES = "dx/dt = -x/(20*ms) : 1\ndy/dt = -y/(30*ms) : 1\n"


def test_pfister_and_gerstner_s_fit():
    changes = theory.pairing_protocol(
        [[10], [-10]] * ms, [0.1, 10, 20, 40, 50] * Hz, rule=bs.Triplet()
    )
    expected = [[0, 0.1321, 0.2470, 0.5337, 0.7409], [-0.3122, -0.3336, -0.3516, 0.1548, 0.7272]]
    np.testing.assert_allclose(changes, expected, atol=1e-4)


def test_statements_run_as_in_plain_brian2():
    on_pre = "w = clip(w - 0.3*nS*y, 0*nS, 2*nS); w += 0.02*(2*nS - w); x = 1"
    on_post = "a = 1 - w/(2*nS); w = clip(w + 0.5*nS*a**0.4*x*(1 + y), 0*nS, 2*nS); y += 1"
    lags, starts = np.array([-31, -7, 0, 4, 25, 40]), np.arange(5) * 25 + 50
    pre = b2.SpikeGeneratorGroup(1, [0] * 5, starts * ms)
    post = b2.SpikeGeneratorGroup(6, np.repeat(range(6), 5), (lags[:, None] + starts).ravel() * ms)
    equations = TRACES.replace(": 1", ": 1 (event-driven)") + "w : siemens"
    code = (x.replace("; ", "\n") for x in (on_pre, on_post))
    plain = b2.Synapses(pre, post, equations, on_pre=next(code), on_post=next(code))
    plain.connect()
    plain.w = 0.4 * nS
    b2.Network(pre, post, plain).run(200 * ms)
    neuron = bs.Neuron(
        "dv/dt = (g/nS - v)/tau_m : 1\ndg/dt = -g/(5*ms) : siemens",
        "v > 1",
        "v = 0",
        input="g",
        w_unit=0.3 * nS,
    )
    rule = bs.Rule(equations, on_pre, on_post)
    changes = theory.pairing_protocol(lags * ms, 40 * Hz, 5, 0.4 * nS, neuron=neuron, rule=rule)
    np.testing.assert_allclose(0.3 * changes, plain.w / nS - 0.4, rtol=1e-9)


def test_single_pairs_repetitions_and_the_delay():
    changes = theory.pairing_protocol([0, 1, -1], 1e-3, [[0], [1], [3]], 0.1)
    left = 1 - 8e-3 * np.exp(-1 / 1.685)
    expected = [[n * 2e-3, n * 2e-3 * np.exp(-1 / 0.84), 0.1 * (left**n - 1)] for n in (0, 1, 3)]
    np.testing.assert_allclose(changes, expected, atol=1e-15)
    assert theory.pairing_protocol(-0.5, 1e-3, 1, 0.1, dendritic_delay=1.5) == pytest.approx(
        changes[1, 1]
    )
    assert theory.pairing_protocol([], 1, w_0=0.1).shape == (0,)


@pytest.mark.parametrize("spelling", ["w_0", "w", "initial"])
def test_the_starting_weight_has_other_spellings(spelling):
    change = theory.pairing_protocol(-1, 1e-3, 1, **{spelling: 0.1})
    assert change == pytest.approx(-8e-4 * np.exp(-1 / 1.685))


def test_the_weight_s_own_decay_acts_between_the_spikes():
    rule = bs.Rule("dw/dt = -w/(10*tau_m) + xi/sqrt(second) : 1", on_pre="w += 1 + randn()")
    changes = theory.pairing_protocol(1, 0.25, 2, 3, rule=rule)
    assert changes == pytest.approx(4 * np.exp(-0.5) + np.exp(-0.1) - 3, 1e-7)


def test_the_window_of_any_rule():
    lines = bs.plots.window(bs.Vogels(1e-3)).lines
    for line in lines[:2]:
        lag, change = line.get_data()
        np.testing.assert_allclose(change, -1e-3 * (np.exp(-abs(lag)) - 0.2), atol=1e-11)
    lag, change = bs.plots.window(bs.Triplet(), 1, frequency=50 * Hz).lines[0].get_data()
    assert (lag[-1], 60 * change[-1]) == pytest.approx((0.5, 0.7409), abs=1e-4)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 1), "give its start as w_0"),
        ((1, 0, 1, 0.1), "frequency must be greater than 0"),
        ((1, 1, 2.5, 0.1), "repetitions must be a whole number"),
        ((1, 1, 1e12, 0.1), "too many.*is 100000"),
        ((1 * Hz, 1, 1, 0.1), "lag must be a time"),
        ((1, 1, 1, -1), "w_0 must lie within"),
        (([1, 2], [1, 2, 3], 1, 0.1), "do not broadcast"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(bs.ParameterError, match=message):
        theory.pairing_protocol(*arguments)


@pytest.mark.parametrize("tau_m", [20, 15, 30, 7, 13.3])
def test_spikes_that_coincide_do_so_in_any_units(tau_m):
    options = {"rule": bs.Triplet(), "neuron": bs.LIF(tau_m=tau_m * ms)}
    by_hand = [0.02634, 0.0159]
    changes = theory.pairing_protocol([-20, -40] * ms, 50 * Hz, 5, **options)
    np.testing.assert_allclose(changes, by_hand, atol=5e-5)
    pre = np.arange(5) * 20 * ms
    delayed = theory.weight_change(pre, pre - 23.3 * ms, dendritic_delay=3.3 * ms, **options)
    assert delayed == pytest.approx(changes[0], rel=1e-12)
    at_lag_zero = theory.pairing_protocol(-1.1 * ms, 1 * Hz, 1, dendritic_delay=1.1 * ms, **options)
    assert at_lag_zero == pytest.approx(5e-10)


def test_long_pauses_take_few_steps():
    linear = bs.Rule("dw/dt = (1 - w)/ms : 1", "w += 1")
    assert theory.pairing_protocol(1 * ms, 0.001 * Hz, 60, 0, rule=linear) == pytest.approx(
        1 + np.exp(-1)
    )
    stiff = bs.Rule("dw/dt = w*(1 - w)/ms : 1", "w += 1")
    change = theory.pairing_protocol(1 * ms, 0.001 * Hz, 5, 0, rule=stiff)
    assert change == pytest.approx(1 / (1 - np.exp(-1) / 2), rel=1e-7)


@pytest.mark.parametrize(("frequency", "repetitions"), [(0.001, 60), (10, 10_000)])
def test_equations_that_need_too_many_steps_are_refused(frequency, repetitions):
    rule = bs.Rule("dw/dt = sin(t/ms)/second : 1")
    with pytest.raises(bs.ParameterError, match="limit"):
        theory.pairing_protocol(1 * ms, frequency * Hz, repetitions, rule=rule)
