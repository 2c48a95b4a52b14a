"""How well the ValidityWarning tells where the paper's drift and diffusion are far off.

At random points it compares each with method="exact". It does so a second time without the coarse
exact theory, which leaves the checks that a neuron with several variables gets.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from unittest.mock import patch

import numpy as np

import brianstdp as bs
from brianstdp import theory

POINTS = 500
FAR, CLOSE = 1.5, 1.2  # factors
NEURONS = [bs.LIF(), bs.LIF(refractory=0.2), bs.EIF(), bs.PIF(), bs.QIF()]
RULES = [bs.STDP(), bs.STDP(3e-4, 3.15e-4, 1, 1, depression="r_ac"), bs.STDP(2e-3, 8e-3, 0.25, 0.5)]


def random_point(rng: np.random.Generator) -> dict:
    """Weights of 0.006 to 0.4, D of 0.0005 to 0.4, and input and output rates up to 2."""
    w, D, nu, rate = 10 ** rng.uniform([-2.2, -3.3, -1.5, -2], [-0.4, -0.4, 0.3, 0.3])
    neuron, rule = NEURONS[rng.integers(len(NEURONS))], RULES[rng.integers(len(RULES))]
    mu = theory.drive_for_rate(rate, D + nu * w * w / 2, neuron=neuron) - nu * w
    return {"w": w, "mu": mu, "D": D, "nu": nu, "neuron": neuron, "rule": rule}


def called(function: Callable, point: dict) -> tuple[float, bool]:
    """The value, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = function(**point)
    return value, any(warning.category is bs.ValidityWarning for warning in caught)


def verdict(function: Callable, point: dict) -> str:
    """How far off the default method is."""
    given, _ = called(function, point)
    exact, _ = called(function, point | {"method": "exact"})
    if 1 / CLOSE < given / exact < CLOSE:
        return f"within {CLOSE}"
    if 1 / FAR < given / exact < FAR:
        return "in between"
    nearby = {"w": point["w"] * np.array([0.9, 1.1]), "method": "exact"}
    beside_zero = np.prod(called(function, point | nearby)[0]) < 0
    return f"beyond {FAR}, {'within 10% of a zero' if beside_zero else 'elsewhere'}"


rng = np.random.default_rng(1)
points, warned = Counter(), Counter()
for _ in range(POINTS):
    point = random_point(rng)
    for function in (theory.drift, theory.diffusion):
        with suppress(bs.ConvergenceError):
            kind = function.__name__, verdict(function, point)
            points[kind] += 1
            without = patch("brianstdp.theory.synapse.approximation._compare", return_value=None)
            for column, context in enumerate([nullcontext(), without]):
                with context:
                    warned[kind, column] += called(function, point)[1]
print(f"{'':46} points warned   without the exact theory")
for kind, count in sorted(points.items()):
    print(f"{', '.join(kind):46} {count:6} {warned[kind, 0]:6} {warned[kind, 1]:6}")
