"""The leaky integrate-and-fire neuron under white noise.

With ``a = mu - v_t`` and ``b = mu - v_r``, the parabolic cylinder functions of the closed forms
become the integrals, over ``u > 0``,

    I(k, a) = integral of u**(k - 1) exp(-D u**2 / 2 - a u),        G(k) = I(k, a) - I(k, b).

Then ``1/r = t_ref + G(0)``, and with ``N = G(s) + (1 - exp(-s t_ref)) I(s, b)``,

    alpha = r G(s + 1) / ((s + 1) N),        beta = r G(s + 2) / ((s + 2) N).

For real ``s`` the integrand of ``G`` is positive, so nothing cancels, and ``D = 0`` and ``s = 0``
are ordinary points. Where it oscillates, `leaky_spectrum` takes over.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import dawsn

from .leaky_spectrum import oscillating_ratios
from .response import Linearisation, Response

# Distances from mu up to the threshold, in units of sqrt(D).
_SILENT = 39.0  # the rate underflows
_RARE = 10.0  # spikes are escapes over a barrier, up to exp(-50)
# The quadrature along the real axis serves 0 <= Re s <= _LARGEST and |Im s| <= _FASTEST.
_LARGEST, _FASTEST = 30.0, 4.0
_CHUNK = 512  # points whose integrands stay in the processor's cache


@lru_cache(maxsize=256)
def _nodes(low: int, high: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes ``t`` and weights ``dt/t`` of a trapezoidal rule for powers up to ``order``.

    Nodes are even above 1, logarithmic down to ``exp(low)`` and double-exponential below.
    """
    step = 0.28 / math.sqrt(1 + order / 8)
    z = np.arange(low - 3.6, high, step)
    y = z - np.exp(low - z)
    t = np.logaddexp(0, y)
    return t, step * (1 + np.exp(low - z)) * np.exp(y - t) / t


@lru_cache(maxsize=256)
def _weights(grid: tuple[int, int, int], s: float) -> np.ndarray:
    t, weights = _nodes(*grid)
    return weights[:, None] * t[:, None] ** np.array([0, 1, 2, s, s + 1, s + 2])


class _Integrand:
    """That of ``G(0)`` at ``u = scale * t``, as [point, node], divided by ``exp(shift)``."""

    def __init__(
        self, a: np.ndarray, gap: float, D: np.ndarray, order: float, frequency: float = 0.0
    ) -> None:
        order += 4 * frequency  # oscillation needs finer steps, as a high power does
        self.scale = 1 / (np.maximum(a, 0) / (4 + order / 2) + np.sqrt(D))
        self.linear, self.quadratic = a * self.scale, D * self.scale * self.scale
        self.gap = gap * self.scale
        peak = np.maximum(-self.linear, 0)
        self.shift = peak**2 / 2
        low = -math.ceil(math.log(min(self.gap.max(), 1e300) + 4 + order)) - 2
        low -= math.ceil(7 * frequency)  # and the double-exponential end cannot follow it
        self.grid = (low, math.ceil(peak.max() + 12 + math.sqrt(order)), math.ceil(order))
        self.t, self.weights = _nodes(*self.grid)
        exponent = (self.quadratic[:, None] * (-0.5 * self.t) - self.linear[:, None]) * self.t
        # The floor keeps exp off its slow path for subnormal numbers.
        self.threshold = np.exp(np.maximum(exponent - self.shift[:, None], -600))
        self.values = self.threshold * -np.expm1(self.gap[:, None] * -self.t)

    def refractory(self, s: np.ndarray | float, t_ref: float) -> np.ndarray:
        """``(1 - exp(-s t_ref)) I(s, b) / scale**s``, by parts so that it holds at ``Re s = 0``."""
        slope = self.quadratic[:, None] * self.t + (self.linear + self.gap)[:, None]
        reset = self.threshold * np.exp(self.gap[:, None] * -self.t)
        integral = (reset * slope * self.t ** (np.asarray(s)[..., None] + 1)) @ self.weights
        x = s * t_ref + 1e-100  # the quotient below is 1 at s = 0
        return -np.expm1(-x) / x * t_ref * integral


def _chunks(selected: np.ndarray) -> Iterator[np.ndarray]:
    indices = selected.nonzero()[0]
    for start in range(0, len(indices), _CHUNK):
        yield indices[start : start + _CHUNK]


def _variance_kernel(z: np.ndarray) -> np.ndarray:
    """``4 sqrt(pi) exp(-z**2)`` times the integral of ``exp(x**2) erf(x)`` from 0 to ``z``."""
    kernel = 4 * math.sqrt(math.pi) * dawsn(z)
    near = z < 6  # beyond, erf is 1 to rounding; within, a series of positive terms
    square = z[near] ** 2
    n = np.arange(110)
    coefficients = 4 * np.cumprod(1 / (n + 0.5)) / (2 * n + 2)
    kernel[near] = np.exp(-square) * square * np.polyval(coefficients[::-1], square)
    return kernel


@dataclass(frozen=True)
class LeakyResponse(Response):
    """``dv/dt = -leak v + offset + input``, which is the LIF with time in units of ``1/leak``."""

    v_t: float
    v_r: float
    t_ref: float
    leak: float = 1.0
    offset: float = 0.0

    def _standard(self, mu: np.ndarray, D: np.ndarray) -> tuple:
        """``a``, ``b - a``, ``D`` and ``t_ref`` of the equivalent neuron with unit leak."""
        a = (mu + self.offset) / self.leak - self.v_t
        return a, self.v_t - self.v_r, D / self.leak, self.t_ref * self.leak

    def rate(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        return self.linearise(0.0, mu, D).rate

    def linearise(self, s: float, mu: np.ndarray, D: np.ndarray) -> Linearisation:
        if s > _LARGEST * self.leak:
            return super().linearise(s, mu, D)
        a, gap, D, t_ref = self._standard(mu, D)
        s = s / self.leak
        out = np.zeros((5, len(a)))
        for i in _chunks(a > -_SILENT * np.sqrt(D)):
            f = _Integrand(a[i], gap, D[i], s)
            G = (f.values @ _weights(f.grid, s)).T
            small = np.exp(-f.shift)
            interval = G[0] + t_ref * small
            r = small / interval
            N = G[3] + f.refractory(s, t_ref) if t_ref else G[3]
            out[:, i] = (
                r * self.leak,
                r * (G[1] / interval) * f.scale,
                r * (G[2] / interval) * f.scale * f.scale / 2,
                r * (G[4] / N) * f.scale / (s + 1),
                r * (G[5] / N) * f.scale * f.scale / (s + 2),
            )
        return Linearisation(*out)

    def susceptibility(
        self, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        r = self.rate(mu, D) / self.leak
        a, gap, D, t_ref = self._standard(mu, D)
        s = s / self.leak
        ratios = np.zeros((2, len(a)), complex)  # G(s + 1)/N and G(s + 2)/N
        smooth = (s.real >= 0) & (s.real <= _LARGEST) & (abs(s.imag) <= _FASTEST)
        for i in _chunks((r > 0) & smooth):
            f = _Integrand(a[i], gap, D[i], s[i].real.max(), abs(s[i].imag).max())
            terms = f.values * f.weights * np.exp(s[i, None] * np.log(f.t))
            N = terms.sum(axis=1) + (f.refractory(s[i], t_ref) if t_ref else 0)
            ratios[:, i] = terms @ f.t / N * f.scale, terms @ f.t**2 / N * f.scale * f.scale
        for i in _chunks((r > 0) & ~smooth):
            ratios[:, i] = oscillating_ratios(s[i], a[i], gap, D[i], t_ref)
        return r * ratios[0] / (s + 1), r * ratios[1] / (s + 2)

    def cv(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        a, gap, D, t_ref = self._standard(mu, D)
        out = np.where(a < 0, 1.0, 0.0)
        rare = a < -_RARE * np.sqrt(D)
        for i in _chunks((D > 0) & ~rare):
            f = _Integrand(a[i], gap, D[i], 0)
            interval = f.values @ f.weights + t_ref * np.exp(-f.shift)
            # The variance is G(0) at half the noise, with a positive kernel under the integral.
            f = _Integrand(a[i], gap, D[i] / 2, 0)
            kernel = _variance_kernel((np.sqrt(D[i]) * f.scale / 2)[:, None] * f.t)
            out[i] = np.sqrt((f.values * kernel) @ f.weights) / interval
        # Rare spikes are Poissonian, unless a reset high up the barrier makes them burst.
        i = (D > 0) & rare & (a + gap < 0)
        far, near, width = -a[i], -a[i] - gap, np.sqrt(2 * D[i])
        again = np.exp(-gap * (far + near) / (2 * D[i])) * dawsn(near / width) / dawsn(far / width)
        out[i] = np.sqrt((1 + again) / (1 - again))
        return out
