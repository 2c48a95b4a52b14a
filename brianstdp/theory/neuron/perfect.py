"""The perfect integrate-and-fire neuron: the equations of `general`, solved by exponentials."""

from dataclasses import dataclass

import numpy as np

from ..._errors import ConvergenceError
from .general import delay, no_intervals
from .response import Response


@dataclass(frozen=True)
class PerfectResponse(Response):
    """``dv/dt = offset + input``. Without an upward drift the rate and its responses are 0."""

    gap: float
    t_ref: float
    offset: float = 0.0

    def rate(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        g = np.maximum(mu + self.offset, 0)
        return g / (self.gap + g * self.t_ref)

    def cv(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        g = mu + self.offset
        for i in np.flatnonzero(g <= 0):
            raise no_intervals(mu[i], D[i])
        return np.sqrt(2 * D * self.gap / g) / (self.gap + g * self.t_ref)

    def susceptibility(
        self, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        out = np.zeros((2, len(mu)), complex)
        i = mu + self.offset > 0
        r, g, s = self.rate(mu, D)[i], mu[i] + self.offset, s[i]
        z = 2 / (g + np.sqrt(g * g + 4 * D[i] * s))  # psi = exp(s z (v - v_t))
        phi = z * delay(s * z, self.gap)
        N = phi + np.exp(-s * z * self.gap) * delay(s, self.t_ref)
        # Without a refractory period N is phi, also where both vanish.
        if self.t_ref and (abs(N) < 1e-9 * abs(phi)).any():
            raise ConvergenceError("The susceptibility diverges at a multiple of the firing rate.")
        alpha = r * z * (phi / N if self.t_ref else 1)
        out[:, i] = alpha, alpha * s * z
        return out[0], out[1]
