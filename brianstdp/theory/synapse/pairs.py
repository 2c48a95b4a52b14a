"""Drift and diffusion of a weight under the STDP rule."""

from typing import Any, NamedTuple

from ..._types import Array, Numbers
from ...model.rule.kinetics import Pair


class Coefficients(NamedTuple):
    """The Kramers-Moyal coefficients. Derivatives are by ``w``, at fixed response of the neuron."""

    rate_part: Array
    mean_part: Array
    noise_part: Array
    drift_slope: Array
    # What the rule's shape adds to the second derivative. The paper's rule has none.
    drift_curvature: Array
    diffusion: Array
    diffusion_curvature: Array

    @property
    def drift(self) -> Array:
        return self.rate_part + self.mean_part + self.noise_part


def pair_drift(
    rule: Pair, P: Numbers, Q: Numbers, nu: Numbers, r: Numbers, excess: Numbers
) -> Numbers:
    """``D1`` for the potentiation ``P`` and the depression ``Q``.

    ``excess`` counts the causal pairs that each input spike makes beyond chance.
    """
    return nu * (P * (r * rule.tau_c + excess) - Q * r * rule.tau_ac)


def pair_diffusion(
    rule: Pair, P_squared: Numbers, Q_squared: Numbers, nu: Numbers, r: Numbers
) -> Numbers:
    """``D2``, from the pairs that chance makes."""
    return nu * r * (rule.tau_c * P_squared + rule.tau_ac * Q_squared) / 4


def coefficients(
    rule: Pair,
    w: Numbers,
    nu: Numbers,
    r: Numbers,
    alpha: Numbers,
    beta: Numbers,
    echo: Numbers = 0.0,
) -> Coefficients:
    """With an excess of ``w alpha + w**2 beta / 2 + echo``.

    ``echo`` is the neuron's response to a presynaptic spike by way of other neurons.
    """
    P, dP, ddP = (rule.potentiation(w, order) for order in range(3))
    Q, dQ, ddQ = (rule.depression(w, order) for order in range(3))
    by_mean, by_noise = w * alpha + echo, w * w * beta / 2
    parts: list[Any] = [
        pair_drift(rule, P, Q, nu, r, 0.0),
        nu * P * by_mean,
        nu * P * by_noise,
        pair_drift(rule, dP, dQ, nu, r, by_mean + by_noise) + nu * P * (alpha + w * beta),
        pair_drift(rule, ddP, ddQ, nu, r, by_mean + by_noise) + 2 * nu * dP * (alpha + w * beta),
        pair_diffusion(rule, P * P, Q * Q, nu, r),
        2 * pair_diffusion(rule, dP * dP + P * ddP, dQ * dQ + Q * ddQ, nu, r),
    ]
    return Coefficients(*parts)
