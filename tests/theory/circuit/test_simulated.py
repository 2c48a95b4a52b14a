"""The course of a circuit beside its simulation."""

import numpy as np
import pytest

from brianstdp.theory.circuit.doubts import doubts

from .circuits import (
    PAIR,
    REFRACTORY,
    TAU,
    Learning,
    Membrane,
    additive,
    course,
    fed,
    leaky,
    multiplicative,
    recurrent,
    simulated,
    traces,
)

pytestmark = pytest.mark.long

TRIPLET = Learning(
    "w = clip(w - y*(0.0035 + 0.000115*x2), 0, 0.6); x += 1; x2 += 1",
    "w = clip(w + x*0.0031*y2, 0, 0.6); y += 1; y2 += 1",
    (0.4,),
    traces(x=16.8, x2=101, y=33.7, y2=125),
)
NEAREST = Learning("x = 1; w -= 0.02*w*y", "y = 1; w += 0.006*x", (0.4,))
ELIGIBILITY = Learning(
    "x += 1; c -= 0.02*w*y",
    "y += 1; c += 0.004*x",
    (0.3,),
    f"dw/dt = 0.5*Hz*c : 1\ndc/dt = -c/second : 1\n{PAIR}",
)
UNIFORM = np.linspace(0.0025, 0.4975, 100)
UPSWING = "5 - v + 2*exp((v - 15)/2)"
EXPONENTIAL = Membrane(
    lambda v: (5 - v + 2 * np.exp((v - 15) / 2)) / TAU,
    lambda v: 16 / TAU + 0 * v,
    30,
    0,
    REFRACTORY,
)
QUADRATIC = Membrane(
    lambda v: (v * v / 20 - 2) / TAU, lambda v: 64 / TAU + 0 * v, 100, -100, REFRACTORY
)

# The rule, the circuit around it, the text of its neurons, and the duration.
CASES = {
    "triplet": (TRIPLET, recurrent, "20 - v", 20),
    "nearest": (NEAREST, recurrent, "20 - v", 15),
    "both bounds": (
        additive(*UNIFORM, up=0.0084, down=0.0088),
        lambda rule: fed(rule, leaky(14, 4.9)),
        "14 - v",
        150,
    ),
    "from zero": (
        additive(0, up=0.005, down=0.004),
        lambda rule: fed(rule, leaky(18, 4.9)),
        "18 - v",
        50,
    ),
    "from the top": (additive(0.5, down=0.006), fed, "10 - v", 50),
    "homeostasis": (additive(0.2, up=0.01, down=0.008, mean_weight=0.25), fed, "10 - v", 100),
    "one input": (
        multiplicative(3, up=0.04),
        lambda rule: fed(rule, leaky(18, 4.9), inputs=1),
        "18 - v",
        100,
    ),
    "eligibility": (ELIGIBILITY, fed, "10 - v", 50),
    "no traces": (Learning("w -= 0.002*w", "w += 0.0004", (0.3,), ""), fed, "10 - v", 50),
    "delays": (multiplicative(0.3), lambda rule: fed(rule, delays=(0, 0.002, 0.01)), "10 - v", 50),
    "exponential": (multiplicative(0.3), lambda rule: fed(rule, EXPONENTIAL), UPSWING, 50),
    "quadratic": (multiplicative(0.3), lambda rule: fed(rule, QUADRATIC), "v*v/20 - 2", 50),
    "no noise": (multiplicative(0.3), lambda rule: fed(rule, leaky(14, 0)), "14 - v", 50),
}


@pytest.mark.parametrize("case", CASES)
def test_rates_and_weights_agree_with_a_simulation(case, on):
    """The bounds are on the error of the theory, and far exceed the standard errors."""
    learning, around, slope, duration = CASES[case]
    circuit = around(learning)
    predicted = course(circuit, duration, times=51)
    on("brianstdp")
    rates, w = simulated(circuit, learning, slope, duration)

    weights = predicted.moments[-1].weights[0]
    rate = np.mean([moment.rates_of(0).mean for moment in predicted.moments[40:]])
    assert weights.mean == pytest.approx(w.mean(), rel=0.05)
    assert rate == pytest.approx(rates[0], rel=0.05)
    assert np.sqrt(weights.variance) == pytest.approx(w.std(), rel=0.2)
    assert doubts(predicted) == []
