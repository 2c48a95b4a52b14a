"""Drift and diffusion of a weight under the STDP rule."""

from typing import Any, NamedTuple

from ..model import STDP


class Coefficients(NamedTuple):
    """The Kramers-Moyal coefficients. Derivatives are by ``w``, at fixed response of the neuron."""

    rate_part: Any
    mean_part: Any
    noise_part: Any
    drift_slope: Any
    diffusion: Any
    diffusion_curvature: Any

    @property
    def drift(self) -> Any:
        return self.rate_part + self.mean_part + self.noise_part


def coefficients(
    rule: STDP, w: Any, nu: Any, r: Any, alpha: Any, beta: Any, echo: Any = 0.0
) -> Coefficients:
    """For a plain rule with potentiation ``P(w)`` and depression ``Q(w)``:

    D1 = nu r (tau_c P - tau_ac Q) + nu P (w alpha + w**2 beta / 2 + echo)
    D2 = nu r (tau_c P**2 + tau_ac Q**2) / 4

    ``echo`` is the neuron's response to a presynaptic spike by way of other neurons.
    """
    P, dP, ddP = (rule._dependence.potentiation(w, order) for order in range(3))
    Q, dQ, ddQ = (rule._dependence.depression(w, order) for order in range(3))
    causal, anticausal = nu * r * rule.tau_c, nu * r * rule.tau_ac
    by_mean, by_noise = nu * (w * alpha + echo), nu * w * w * beta / 2
    return Coefficients(
        causal * P - anticausal * Q,
        P * by_mean,
        P * by_noise,
        dP * (causal + by_mean + by_noise) - anticausal * dQ + nu * P * (alpha + w * beta),
        (causal * P * P + anticausal * Q * Q) / 4,
        (causal * (dP * dP + P * ddP) + anticausal * (dQ * dQ + Q * ddQ)) / 2,
    )
