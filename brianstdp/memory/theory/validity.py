"""Where a memory theory stops agreeing with simulation. docs/validation.md has the measurements."""

import math

import numpy as np

from ...model import kinetics_of, units_of
from ..model import Model
from .rates import working_point
from .traces import Traces

_JUMP = 0.2  # a weight's root mean square, over the root of a non-target's noise intensity
_SPREAD = 0.55  # the weights' standard deviation over their mean
_CLEARANCE = 2.0  # from a bound, in standard deviations
_SHAPE = 0.05  # by which the powers of w in potentiation and depression differ from 0 and 1


def jump_caveat(model: Model, variance: float) -> str:
    """Every method takes the cue for white noise. Says so if it is not."""
    arrivals = model.M * (model.f_c * model.nu_hi + (1 - model.f_c) * model.nu_lo)
    noise = working_point(model).D[0] + arrivals * variance / 2
    size = math.sqrt(model.m_0**2 + variance)
    if not arrivals or size <= _JUMP * math.sqrt(noise):
        return ""
    return (
        f"A cue spike's jump is {size / math.sqrt(noise):.2f} of the neurons' noise sqrt(D), and "
        f"above {_JUMP} no theory of the memory is reliable. method='langevin' comes closest; "
        "check it with train."
    )


def _reasons(model: Model, method: str, traces: Traces) -> list[str]:
    kinetics = kinetics_of(model.rule, units_of(model.neuron))
    pair, (low, high) = kinetics.paired(method), kinetics.bounds
    shift, variance = (x[0] for x in traces.weights(np.zeros(1, int)))
    # Of all weights, and of a new pair's onto non-targets and targets.
    means = model.m_0 + np.append(0, shift)
    widths = np.sqrt(np.maximum(np.append(traces.stationary_variance, variance), 0))
    reasons = []
    if (spread := widths[0] / model.m_0) > _SPREAD:
        reasons.append(f"weights spread by {spread:.2f} of their mean (more than {_SPREAD})")
    # A bound that the rule only approaches clips nothing; homeostasis crosses any above zero.
    if (means - _CLEARANCE * widths).min() < low and (low > 0 or pair.depression(low) > 0):
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_min")
    if (means + _CLEARANCE * widths).max() > high and pair.potentiation(high) > 0:
        reasons.append(f"weights come within {_CLEARANCE:g} standard deviations of w_max")
    if method != "refined":
        for name, size, power in (
            ("potentiation", pair.potentiation, 0),
            ("depression", pair.depression, 1),
        ):
            value, slope = size(model.m_0), size(model.m_0, 1)
            if abs(model.m_0 * slope - power * value) > _SHAPE * abs(value):
                reasons.append(f"{name} depends on w otherwise than in the paper's rule")
    return reasons


def caveat(model: Model, method: str, traces: Traces) -> str:
    """Why a theory that expands about the mean weight may be off, or nothing."""
    reasons = "; ".join(_reasons(model, method, traces))
    text = f"method={method!r} is outside the range in which it was validated: {reasons}."
    advice = f"{text} Use method='langevin'." if reasons else ""
    return f"{advice} {jump_caveat(model, traces.stationary_variance)}".strip()
