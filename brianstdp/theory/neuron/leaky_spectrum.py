"""The integrals ``I(k, a)`` of `leaky` where ``u**s`` oscillates.

They are taken along the path of steepest descent, on which the integrand does not oscillate. A
point at which that is not accurate goes to mpmath (docs/theory-network.md, "One neuron").
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array

_STEP, _STEPS = 0.15, 58  # in tau; at the last, exp(-tau**2/2) has fallen to rounding
_NEWTON_STEPS = 4  # from an extrapolated start; what they leave counts as error
_TOLERANCE = 1e-10  # the largest estimated relative error that is accepted
_SUM_ROUNDING = 1e-15  # relative, of a sum along the path
_EXPONENT_ROUNDING = 2e-16  # relative, of an exponent
_DIGITS = 40  # for mpmath, besides those that cancel


class _PathIntegrals(NamedTuple):
    """``I(s + j, a) = values[j] exp(height)`` for j = 0, 1, 2. The last axis is the point."""

    values: Array
    height: Array
    relative_error: Array


def oscillating_ratios(s: Array, a: Array, gap: float, D: Array, t_ref: float) -> Array:
    """``G(s + 1)/N`` and ``G(s + 2)/N``, as [2, point].

    Here ``b = a + gap``, and ``N = I(s, a) - exp(-s t_ref) I(s, b)``.
    """
    with np.errstate(all="ignore"):
        threshold = _along_steepest_descent(s, a, D)
        reset = _along_steepest_descent(s, a + gap, D)
        subtracted = reset.values * np.exp(reset.height - threshold.height)
        subtracted[0] *= np.exp(-s * t_ref)
        differences = threshold.values - subtracted  # N, G(s + 1) and G(s + 2)
        ratios = differences[1:] / differences[0]

        rescaling_error = _EXPONENT_ROUNDING * (abs(threshold.height) + abs(reset.height))
        threshold_error = threshold.relative_error * abs(threshold.values)
        reset_error = (reset.relative_error + rescaling_error) * abs(subtracted)
        error = ((threshold_error + reset_error) / abs(differences)).max(axis=0)
    accurate = error < _TOLERANCE  # false for NaN too
    for point in np.flatnonzero(~accurate | (s.real < 0)):
        ratios[:, point] = _precise_ratios(complex(s[point]), a[point], gap, D[point], t_ref)
    return ratios


def _along_steepest_descent(s: Array, a: Array, D: Array) -> _PathIntegrals:
    """The trapezoidal rule on the path through the saddle of ``I(k, a)``, with ``k = s + 1``.

    The saddle solves ``D u**2 + a u = k``. With ``u = saddle exp(w)`` and ``e = exp(w) - 1``, the
    path is where the exponent has fallen by ``tau**2/2`` for real ``tau``::

        k (w - e) - D saddle**2 e**2/2 = -tau**2/2

    Newton's method follows it outward in both directions, as arrays [direction, point].
    """
    k = s + 1
    root = np.sqrt(a * a + 4 * k * D)
    saddle = np.where(a > 0, 2 * k / (a + root), (root - a) / (2 * D))  # neither form cancels
    linear = a * saddle
    quadratic = D * saddle * saddle
    height = k * np.log(saddle) - quadratic / 2 - linear

    directions = np.array([[1.0], [-1.0]])
    slope = previous_slope = np.ones((2, 1)) / np.sqrt(k + quadratic)  # dw/dtau
    w = np.zeros_like(slope)
    sums = np.zeros((2, 2, len(s)), complex)  # [even or odd node, power of u, point]
    sums[0] = slope[0]
    newton_error = np.zeros(len(s))
    for node in range(1, _STEPS):
        tau = node * _STEP
        w = w + directions * _STEP * (1.5 * slope - 0.5 * previous_slope)  # Adams-Bashforth
        for _ in range(_NEWTON_STEPS):
            e = np.expm1(w)
            descent = e * (k + quadratic * (1 + e))
            correction = (k * (w - e) + (tau * tau - quadratic * e * e) / 2) / descent
            w = w + correction
        previous_slope = slope
        slope = directions * tau / descent
        term = slope * np.exp(-tau * tau / 2)
        sums[node % 2] += term.sum(axis=0), (term * (1 + e)).sum(axis=0)
        newton_error += abs(term * correction / w).sum(axis=0)

    first, second = sums.sum(axis=0)
    # Halving the step squares the error of the trapezoidal rule, or nearly so.
    error_at_double_step = abs((sums[0] - sums[1]) / sums.sum(axis=0)).max(axis=0)
    error = error_at_double_step**1.5 + newton_error / abs(first) + _SUM_ROUNDING
    # By parts, s I(s, a) = D I(s + 2, a) + a I(s + 1, a).
    zeroth = (D * saddle * second + a * first) / s
    return _PathIntegrals(np.array([zeroth, first, second * saddle]), height, error)


def _precise_ratios(s: complex, a: float, gap: float, D: float, t_ref: float) -> list[complex]:
    """The ratios in high precision: for sharp resonances, and below the real axis of omega.

    With the parabolic cylinder function ``D_{-k}`` and ``x = a/sqrt(D)``,
    ``I(k, a) = Gamma(k) D**(-k/2) exp(x**2/4) D_{-k}(x)``.
    """
    import mpmath

    def integral(k: mpmath.mpc, a: mpmath.mpf) -> mpmath.mpc:
        if D == 0:
            return mpmath.gamma(k) * a**-k
        x = a / mpmath.sqrt(D)
        cylinder = mpmath.exp(x * x / 4) * mpmath.pcfd(-k, x)
        return mpmath.gamma(k) * mpmath.mpf(D) ** (-k / 2) * cylinder

    where = f"omega = {1j * s:g}, {a:g} above threshold, D = {D:g}"
    if s.imag == 0 and s.real < 0 and s.real.is_integer():  # the poles of Gamma
        raise OutOfRange(f"The formulas for the susceptibility are singular at {where}.")
    lost_in_exponent = 2 * np.log10(1 + (abs(a) + gap) / np.sqrt(D)) if D else 0
    lost_at_small_s = max(-np.log10(abs(s)), 0)
    with mpmath.workdps(int(_DIGITS + lost_in_exponent + lost_at_small_s)):
        k = mpmath.mpc(s)
        threshold = mpmath.mpf(a)
        reset = threshold + gap
        try:
            N = integral(k, threshold) - mpmath.exp(-k * t_ref) * integral(k, reset)
            G = [integral(k + j, threshold) - integral(k + j, reset) for j in (1, 2)]
            return [complex(value / N) for value in G]
        except (ValueError, ZeroDivisionError, mpmath.libmp.NoConvergence):
            raise ConvergenceError(f"The susceptibility did not converge at {where}.") from None
