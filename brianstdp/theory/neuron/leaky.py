"""The leaky integrate-and-fire neuron under white noise.

The paper's appendix "Response functions of the LIF neuron" gives closed forms in parabolic cylinder
functions. With ``a = mu - v_t`` and ``b = mu - v_r``, these become the integrals, over ``u > 0``,

    I(k, a) = integral of u**(k - 1) exp(-D u**2 / 2 - a u),        G(k) = I(k, a) - I(k, b).

Then ``1/r = t_ref + G(0)``, and with ``N = G(s) + (1 - exp(-s t_ref)) I(s, b)``,

    alpha = r G(s + 1) / ((s + 1) N),        beta = r G(s + 2) / ((s + 2) N).

See docs/theory-network.md, "One neuron". For real ``s`` the integrand of ``G`` is positive, so
nothing cancels, and ``D = 0`` and ``s = 0`` are ordinary points. `leaky_quadrature` integrates it,
and where it oscillates fast, `leaky_spectrum` takes over.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import dawsn

from ..._types import Array
from .leaky_quadrature import LeakyIntegrand
from .leaky_spectrum import oscillating_ratios
from .response import Linearisation, Response

# Distances from mu up to the threshold, in units of sqrt(D).
_SILENT = 39.0  # the rate underflows
_RARE = 10.0  # spikes are escapes over a barrier, up to exp(-50)
# The quadrature along the real axis serves 0 <= Re s <= _LARGEST and |Im s| <= _FASTEST.
_LARGEST, _FASTEST = 30.0, 4.0
_CHUNK = 512  # points whose integrands stay in the processor's cache
_ERF_IS_ONE = 6  # from here on, to rounding
_KERNEL_TERMS = 110  # the series of the variance's kernel converges in these, up to _ERF_IS_ONE


class _UnitLeak(NamedTuple):
    """An LIF with leak 1 and its input. ``a`` and ``D`` are [point], and ``gap = b - a``."""

    a: Array
    gap: float
    D: Array
    t_ref: float

    def at(self, points: Array) -> "_UnitLeak":
        """The same for some of the points."""
        return _UnitLeak(self.a[points], self.gap, self.D[points], self.t_ref)


@dataclass(frozen=True)
class LeakyResponse(Response):
    """``dv/dt = -leak v + offset + input``, which is the LIF with time in units of ``1/leak``."""

    v_t: float
    v_r: float
    t_ref: float
    leak: float = 1.0
    offset: float = 0.0

    def _with_unit_leak(self, mu: Array, D: Array) -> _UnitLeak:
        a = (mu + self.offset) / self.leak - self.v_t
        return _UnitLeak(a, self.v_t - self.v_r, D / self.leak, self.t_ref * self.leak)

    def rate(self, mu: Array, D: Array) -> Array:
        """``r = 1/(t_ref + G(0))``."""
        return self.linearise(0.0, mu, D).rate

    def linearise(self, s: float, mu: Array, D: Array) -> Linearisation:
        """All five values from one evaluation of the integrand."""
        if s > _LARGEST * self.leak:
            return super().linearise(s, mu, D)
        lif = self._with_unit_leak(mu, D)
        values = np.zeros((len(Linearisation._fields), len(mu)))
        for points in _chunks(lif.a > -_SILENT * np.sqrt(lif.D)):
            values[:, points] = _linearise(lif.at(points), s / self.leak)
        linearised = Linearisation(*values)
        linearised.rate[:] *= self.leak  # in the responses, the units of rate and input cancel
        return linearised

    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """``alpha = r G(s + 1)/((s + 1) N)`` and ``beta = r G(s + 2)/((s + 2) N)``."""
        lif = self._with_unit_leak(mu, D)
        rate = self.rate(mu, D) / self.leak
        s = s / self.leak
        fires = rate > 0
        smooth = (s.real >= 0) & (s.real <= _LARGEST) & (abs(s.imag) <= _FASTEST)
        ratios = np.zeros((2, len(mu)), complex)  # G(s + 1)/N and G(s + 2)/N
        for points in _chunks(fires & smooth):
            ratios[:, points] = _smooth_ratios(lif.at(points), s[points])
        for points in _chunks(fires & ~smooth):
            ratios[:, points] = oscillating_ratios(s[points], *lif.at(points))
        return rate * ratios[0] / (s + 1), rate * ratios[1] / (s + 2)

    def cv(self, mu: Array, D: Array) -> Array:
        """By quadrature, or by the limit of rare spikes far below the threshold."""
        lif = self._with_unit_leak(mu, D)
        cv = np.where(lif.a < 0, 1.0, 0.0)  # the limits of weak noise
        noisy = lif.D > 0
        rare = lif.a < -_RARE * np.sqrt(lif.D)
        for points in _chunks(noisy & ~rare):
            cv[points] = _cv_by_quadrature(lif.at(points))
        reset_above_mu = lif.a + lif.gap < 0
        bursts = noisy & rare & reset_above_mu
        cv[bursts] = _cv_of_rare_bursts(lif.at(bursts))
        return cv


def _chunks(selected: Array) -> Iterator[Array]:
    """The indices of the selected points, a few at a time."""
    indices = selected.nonzero()[0]
    for start in range(0, len(indices), _CHUNK):
        yield indices[start : start + _CHUNK]


def _linearise(lif: _UnitLeak, s: float) -> Linearisation:
    """The module's formulas at 0, where ``N`` is the mean interval, and at a real ``s``."""
    integrand = LeakyIntegrand(lif.a, lif.gap, lif.D, order=s)
    G_0, G_1, G_2, G_s, G_s1, G_s2 = integrand.integrals(s)
    scale = integrand.scale
    unit = np.exp(-integrand.shift)  # the time 1, in the units of the integrals
    interval = G_0 + lif.t_ref * unit
    rate = unit / interval
    N = G_s + integrand.refractory_term(s, lif.t_ref) if lif.t_ref else G_s
    return Linearisation(
        rate=rate,
        by_mu=rate * (G_1 / interval) * scale,
        by_D=rate * (G_2 / interval) * scale * scale / 2,
        alpha=rate * (G_s1 / N) * scale / (s + 1),
        beta=rate * (G_s2 / N) * scale * scale / (s + 2),
    )


def _smooth_ratios(lif: _UnitLeak, s: Array) -> tuple[Array, Array]:
    """``G(s + 1)/N`` and ``G(s + 2)/N`` at complex ``s`` [point], along the real axis."""
    integrand = LeakyIntegrand(lif.a, lif.gap, lif.D, s.real.max(), abs(s.imag).max())
    t, scale = integrand.t, integrand.scale
    terms = integrand.values * integrand.weights * np.exp(s[:, None] * np.log(t))  # of G(s)
    refractory = integrand.refractory_term(s, lif.t_ref) if lif.t_ref else 0
    N = terms.sum(axis=1) + refractory
    return terms @ t / N * scale, terms @ t**2 / N * scale * scale


def _cv_by_quadrature(lif: _UnitLeak) -> Array:
    """The intervals' standard deviation over their mean, ``t_ref + G(0)``.

    The variance is ``G(0)`` at half the noise, with ``K(sqrt(D) u/2)`` under the integral. That
    doubles the ``shift``, so the units cancel.
    """
    integrand = LeakyIntegrand(lif.a, lif.gap, lif.D)
    interval = integrand.values @ integrand.weights + lif.t_ref * np.exp(-integrand.shift)
    half_noise = LeakyIntegrand(lif.a, lif.gap, lif.D / 2)
    kernel = _variance_kernel((np.sqrt(lif.D) * half_noise.scale / 2)[:, None] * half_noise.t)
    variance = (half_noise.values * kernel) @ half_noise.weights
    return np.sqrt(variance) / interval


def _variance_kernel(z: Array) -> Array:
    """``K(z)``: ``4 sqrt(pi) exp(-z**2)`` times the integral of ``exp(x**2) erf(x)`` up to ``z``.

    Where erf is 1, that is Dawson's function. Below, it is a series of positive terms in ``z**2``.
    """
    kernel = 4 * math.sqrt(math.pi) * dawsn(z)
    near = z < _ERF_IS_ONE
    square = z[near] ** 2
    n = np.arange(_KERNEL_TERMS)
    coefficients = 4 * np.cumprod(1 / (n + 0.5)) / (2 * n + 2)
    kernel[near] = np.exp(-square) * square * np.polyval(coefficients[::-1], square)
    return kernel


def _cv_of_rare_bursts(lif: _UnitLeak) -> Array:
    """``sqrt((1 + p)/(1 - p))``, for a reset high up the barrier.

    With the chance ``p`` the neuron fires again at once. Otherwise it falls back to ``mu``, and
    waits for an exponentially distributed time.
    """
    to_threshold = -lif.a
    to_reset = -lif.a - lif.gap
    width = np.sqrt(2 * lif.D)
    boltzmann = np.exp(-lif.gap * (to_threshold + to_reset) / (2 * lif.D))
    fires_again = boltzmann * dawsn(to_reset / width) / dawsn(to_threshold / width)
    return np.sqrt((1 + fires_again) / (1 - fires_again))
