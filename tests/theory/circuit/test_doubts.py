"""Each assumption's check speaks where that assumption fails."""

import re
from dataclasses import replace

import numpy as np
import pytest

from brianstdp.model.circuit.parts import Rhythm
from brianstdp.theory.circuit import state
from brianstdp.theory.circuit.doubts import doubts
from brianstdp.theory.circuit.rates import QUIET

from .circuits import (
    DT,
    Cells,
    Circuit,
    Learning,
    additive,
    brunel,
    course,
    fed,
    leaky,
    looped,
    multiplicative,
    recurrent,
    traces,
    with_source,
)


def white(power):
    return lambda f: np.full((len(f), 1, 1), power)


def alone(membrane, **options):
    return Circuit((Cells("cells", 40, membrane, **options),), (), (), DT)


GROWING = Learning("x += 1", "y += 1; w += 0.004*x", (0.2,))
POWER = Learning("x += 1; w -= 0.02*w*y", "y += 1; w += 0.01*w**0.4*x", (0, 0.3))
SLOW_TRACE = Learning(
    "x += 1; w -= 0.002*w*y", "y += 1; w += 0.0004*x", (0.4,), traces(x=2e3, y=2e3)
)

AT_PRESENT = {
    r"nearly unstable: it amplifies fluctuations near 1\d\d Hz": lambda: brunel(6, 3.7),
    "single neurons fluctuate slowly": lambda: looped(leaky(200, 1), 100, -8, size=10**5),
    r"several states. Another one has cells at 1\d\d Hz": lambda: looped(leaky(12, 3), 100, 0.25),
    "inputs fires in 10% of the time steps": lambda: fed(0.01, rate=1000),
    "delay of 0.5 s in synapses is too long": lambda: fed(multiplicative(0.2), delays=[0.5]),
    "signal is too large": lambda: fed(0.3, leaky(4, 3), rhythms=(Rhythm(5, np.array([12])),)),
    "volley through synapses is too large.* 30% of the way": lambda: fed(0.3, signal=white(3.04)),
    "far from independent Poisson": lambda: with_source(
        fed(1, leaky(-18, 1)), private=lambda f: 15 + 300 / (1 + f**2)
    ),
    "fire almost regularly": lambda: looped(leaky(30, 1), 20, -0.05),
    "rates of cells differ too much": lambda: alone(leaky(12, 2), drive_variance=1e4),
    "times finer than the cells": lambda: alone(leaky(21, 0.02)),
    "peaks that are too sharp": lambda: alone(leaky(25, 0)),
    "100% of the weights of synapses lie outside": lambda: fed(additive(0.7)),
    "50% of the weights of synapses start where": lambda: fed(POWER),
    "synapses are not slow.* 2 s": lambda: fed(SLOW_TRACE),
    "A single spike changes a weight": lambda: fed(multiplicative(0.2, up=0.2, down=0.9)),
    "synapses will run away": lambda: fed(GROWING),
}


@pytest.mark.parametrize("note", AT_PRESENT)
def test_a_failed_assumption_is_named(note):
    assert_noted(note, course(AT_PRESENT[note]()))


def assert_noted(pattern, predicted):
    notes = doubts(predicted)
    assert any(re.search(pattern, note) for note in notes), notes


@pytest.mark.parametrize("circuit", [pytest.param(recurrent, marks=pytest.mark.long), fed])
def test_an_ordinary_circuit_raises_no_doubt(circuit):
    assert doubts(course(circuit(multiplicative(0.3)), 2)) == []


def test_a_rule_that_holds_the_rate_does_not_run_away():
    homeostatic = Learning("x += 1; w += 0.0006 - 0.002*y", "y += 1; w -= 0.002*x", (-0.1,))
    predicted = course(fed(homeostatic, leaky(24, 4.9)))
    assert sum(predicted.moments[0].drifts[0]) < 0
    assert doubts(predicted) == []


def test_rounds_that_do_not_settle_are_named(monkeypatch):
    monkeypatch.setattr(state, "_MOST_ROUNDS", 1)
    assert_noted("did not settle", course(recurrent()))


@pytest.mark.long
def test_a_runaway_ends_the_course():
    predicted = course(fed(replace(GROWING, weights=(8.0,)), inputs=2), 1e4, times=1001)
    assert 1 < len(predicted.moments) < 1001
    assert_noted(
        r"prediction ends at \d+ s. After \d+ s the weights of synapses have run", predicted
    )


def test_the_gain_of_an_error_is_reported():
    predicted = course(fed(Learning("w += 0.0002", "", (0.3,), ""), leaky(4, 3)), 3)
    moment = predicted.moments[-1]
    w = moment.weights[0].mean
    lower, upper = (
        course(fed(w * x, leaky(4, 3))).moments[0].rates_of(0).mean for x in (0.99, 1.01)
    )
    gain = (upper - lower) / 0.02 / (moment.rates_of(0).mean + QUIET)
    assert moment.nearest.amplification(0, moment.weights[0]) == pytest.approx(gain, rel=0.1)
    assert_noted("1% in the mean weight of synapses makes 9% in a rate", predicted)
