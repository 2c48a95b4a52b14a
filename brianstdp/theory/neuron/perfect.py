"""The perfect integrate-and-fire neuron: the equations of `backward`, solved by exponentials.

Its drift ``g = mu + offset`` does not depend on ``v``, and ``gap = v_t - v_r``.
"""

from dataclasses import dataclass

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from .response import Response, decay_integral, no_intervals

_RESONANCE = 1e-9  # a denominator this far below its terms has too few digits left


@dataclass(frozen=True)
class PerfectResponse(Response):
    """``dv/dt = offset + input``. Without an upward drift the rate and its responses are 0."""

    gap: float
    t_ref: float
    offset: float = 0.0

    def rate(self, mu: Array, D: Array) -> Array:
        """``r = 1/(gap/g + t_ref)``, whatever the noise."""
        drift = np.maximum(mu + self.offset, 0)
        return drift / (self.gap + drift * self.t_ref)

    def cv(self, mu: Array, D: Array) -> Array:
        """``r sqrt(2 D gap/g**3)``, where the root is the deviation of the time to threshold."""
        drift = mu + self.offset
        if (drift <= 0).any():
            point = np.argmax(drift <= 0)
            raise no_intervals(mu[point], D[point])
        return np.sqrt(2 * D * self.gap / drift) / (self.gap + drift * self.t_ref)

    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """``alpha = r z [phi]/N`` and ``beta = s z alpha``.

        They follow from ``psi = exp(s z (v - v_t))``, with ``z = 2/(g + sqrt(g**2 + 4 D s))``.
        """
        fires = mu + self.offset > 0
        rate = self.rate(mu, D)[fires]
        drift = mu[fires] + self.offset
        s = s[fires]
        z = 2 / (drift + np.sqrt(drift * drift + 4 * D[fires] * s))
        phi_integral = z * decay_integral(s * z, self.gap)
        N = phi_integral + np.exp(-s * z * self.gap) * decay_integral(s, self.t_ref)
        if self.t_ref and (abs(N) < _RESONANCE * abs(phi_integral)).any():
            raise ConvergenceError("The susceptibility diverges at a multiple of the firing rate.")
        # Without a refractory period N is [phi], also where both vanish.
        share = phi_integral / N if self.t_ref else 1
        alpha, beta = np.zeros((2, len(mu)), complex)
        alpha[fires] = rate * z * share
        beta[fires] = alpha[fires] * s * z
        return alpha, beta
