"""Where a memory theory stops agreeing with simulation.

docs/theory.md, "Where each method holds", lists the limits. docs/validation.md has the measurements
from which they come.
"""

import math

import numpy as np

from ...model import kinetics_of, units_of
from ...model.rule.kinetics import Kinetics, Pair
from ..model import Model
from .rates import working_point
from .traces import FadingPair

_JUMP = 0.2  # a weight's root mean square, over the root of a non-target's noise intensity
_SPREAD = 0.55  # the weights' standard deviation over their mean
_CLEARANCE = 2.0  # from a bound, in standard deviations
_SHAPE = 0.05  # by which the powers of w in potentiation and depression differ from the paper's
_PAPERS_POWERS = {"potentiation": 0, "depression": 1}


def jump_caveat(model: Model, variance: float) -> str:
    """Every method takes the cue for white noise. Says so if it is not, and else nothing."""
    arrivals = model.M * (model.f_c * model.nu_hi + (1 - model.f_c) * model.nu_lo)
    noise = math.sqrt(working_point(model).D[0] + arrivals * variance / 2)
    jump = math.sqrt(model.m_0**2 + variance)
    if not arrivals or jump <= _JUMP * noise:
        return ""
    return (
        f"A cue spike's jump is {jump / noise:.2f} of the neurons' noise sqrt(D), and "
        f"above {_JUMP} no theory of the memory is reliable. method='langevin' comes closest; "
        "check it with train."
    )


def _width_reasons(m_0: float, kinetics: Kinetics, rule: Pair, fading: FadingPair) -> list[str]:
    """Weights that spread too far for an expansion, or so far that a bound clips them."""
    new = fading.weights(np.zeros(1, int))
    # Of all weights, and of a new pair's onto non-targets and targets.
    means = m_0 + np.append(0, new.excess_mean[0])
    variances = np.append(fading.stationary_variance, new.variance[0])
    deviations = np.sqrt(np.maximum(variances, 0))

    reasons = []
    spread = deviations[0] / m_0
    if spread > _SPREAD:
        reasons.append(f"weights spread by {spread:.2f} of their mean (more than {_SPREAD})")
    # A bound that the rule only approaches clips nothing; homeostasis crosses any above zero.
    w_min, w_max = kinetics.bounds
    lowest = (means - _CLEARANCE * deviations).min()
    if lowest < w_min and (w_min > 0 or rule.depression(w_min) > 0):
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_min")
    highest = (means + _CLEARANCE * deviations).max()
    if highest > w_max and rule.potentiation(w_max) > 0:
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_max")
    return reasons


def _shape_reasons(m_0: float, rule: Pair) -> list[str]:
    """Amplitudes ``f(w)`` whose local power ``w f'(w) / f(w)`` at ``m_0`` is not the paper's."""
    reasons = []
    for name, power in _PAPERS_POWERS.items():
        amplitude = getattr(rule, name)
        value, slope = amplitude(m_0), amplitude(m_0, 1)
        if abs(m_0 * slope - power * value) > _SHAPE * abs(value):
            reasons.append(f"{name} depends on w otherwise than in the paper's rule")
    return reasons


def caveat(model: Model, method: str, fading: FadingPair) -> str:
    """Why a theory that expands about the mean weight may be off, or nothing."""
    kinetics = kinetics_of(model.rule, units_of(model.neuron))
    rule = kinetics.paired(method)
    reasons = _width_reasons(model.m_0, kinetics, rule, fading)
    if method != "refined":
        reasons += _shape_reasons(model.m_0, rule)
    advice = ""
    if reasons:
        advice = (
            f"method={method!r} is outside the range in which it was validated: "
            f"{'; '.join(reasons)}. Use method='langevin'."
        )
    return f"{advice} {jump_caveat(model, fading.stationary_variance)}".strip()
