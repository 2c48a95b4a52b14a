"""Drift and diffusion of a weight under the paper's kind of rule, in closed form.

``P(w)`` is the rule's potentiation and ``Q(w)`` its depression. The input fires at the rate ``nu``
and the neuron at ``r``. See docs/theory-synapse.md, "The paper's equations".
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Numbers
from ...model.rule.kinetics import Pair


class Coefficients(NamedTuple):
    """The Kramers-Moyal coefficients. Derivatives are by ``w``, at fixed response of the neuron."""

    rate_part: Array  # of the drift, from the pairs that chance makes
    mean_part: Array  # from the response to the mean of the synapse's input, and from the echo
    noise_part: Array  # from the response to its noise intensity
    drift_slope: Array
    # What the rule's shape adds to the second derivative. The paper's rule has none.
    drift_curvature: Array
    diffusion: Array
    diffusion_curvature: Array

    @property
    def drift(self) -> Array:
        """``D1``."""
        return self.rate_part + self.mean_part + self.noise_part


def pair_drift(
    rule: Pair, P: Numbers, Q: Numbers, nu: Numbers, r: Numbers, excess: Numbers
) -> Array:
    """The drift, where each input spike makes ``excess`` causal pairs beyond chance.

    As in the paper's section "Drift coefficient"::

        D1 = nu (P (r tau_c + excess) - Q r tau_ac)
    """
    return np.multiply(nu, P * (r * rule.tau_c + excess) - Q * r * rule.tau_ac)


def pair_diffusion(
    rule: Pair, P_squared: Numbers, Q_squared: Numbers, nu: Numbers, r: Numbers
) -> Array:
    """The diffusion, from the pairs that chance makes.

    As in the paper's section "Diffusion coefficient"::

        D2 = nu r (tau_c P**2 + tau_ac Q**2) / 4
    """
    return np.multiply(nu * r, rule.tau_c * P_squared + rule.tau_ac * Q_squared) / 4


def coefficients(
    rule: Pair,
    w: Numbers,
    nu: Numbers,
    r: Numbers,
    alpha: Numbers,
    beta: Numbers,
    echo: Numbers = 0.0,
) -> Coefficients:
    """`pair_drift`, `pair_diffusion` and their derivatives, for a neuron that responds linearly.

    ``echo`` is the neuron's response to a presynaptic spike by way of other neurons::

        excess = w alpha + w**2 beta / 2 + echo

    The drift is linear in ``P`` and ``Q``, and the diffusion in their squares, so the same two
    functions give the derivatives by the product rule.
    """
    P, dP, ddP = (rule.potentiation(w, order) for order in range(3))
    Q, dQ, ddQ = (rule.depression(w, order) for order in range(3))
    by_mean = w * alpha + echo
    by_noise = w * w * beta / 2
    excess = by_mean + by_noise
    excess_slope = alpha + w * beta
    return Coefficients(
        rate_part=pair_drift(rule, P, Q, nu, r, 0.0),
        mean_part=nu * P * by_mean,
        noise_part=nu * P * by_noise,
        drift_slope=pair_drift(rule, dP, dQ, nu, r, excess) + nu * P * excess_slope,
        drift_curvature=pair_drift(rule, ddP, ddQ, nu, r, excess) + 2 * nu * dP * excess_slope,
        diffusion=pair_diffusion(rule, P * P, Q * Q, nu, r),
        diffusion_curvature=2 * pair_diffusion(rule, dP * dP + P * ddP, dQ * dQ + Q * ddQ, nu, r),
    )
