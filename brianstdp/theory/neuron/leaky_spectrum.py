"""The integrals of `leaky` where ``u**s`` oscillates: along the path of steepest descent."""

import numpy as np

from ..._errors import ConvergenceError, OutOfRange

_STEP, _STEPS = 0.15, 58
_TOLERANCE = 1e-10


def _integrals(s: np.ndarray, a: np.ndarray, D: np.ndarray) -> tuple[np.ndarray, ...]:
    """``I(s + j, a)`` for j = 0, 1, 2 over ``exp(height)``, that height, and the relative error.

    With ``u = saddle * exp(w)``, the path is where the exponent of ``I(s + 1, a)`` has fallen by
    ``tau**2/2`` for real ``tau``. Newton's method follows it outward in both directions.
    """
    k = s + 1
    root = np.sqrt(a * a + 4 * k * D)
    saddle = np.where(a > 0, 2 * k / (a + root), (root - a) / (2 * D))
    linear, quadratic = a * saddle, D * saddle * saddle
    height = k * np.log(saddle) - quadratic / 2 - linear
    sides = np.array([[1.0], [-1.0]])
    slope = previous = np.ones((2, 1)) / np.sqrt(k + quadratic)
    w = np.zeros_like(slope)
    sums = np.zeros((2, 2, len(s)), complex)  # [even or odd node, power of u, point]
    sums[0] = slope[0]
    lost = np.zeros(len(s))
    for n in range(1, _STEPS):
        tau = n * _STEP
        w = w + sides * _STEP * (1.5 * slope - 0.5 * previous)
        for _ in range(4):
            e = np.expm1(w)
            descent = e * (k + quadratic * (1 + e))
            correction = (k * (w - e) + (tau * tau - quadratic * e * e) / 2) / descent
            w = w + correction
        previous, slope = slope, sides * tau / descent
        term = slope * np.exp(-tau * tau / 2)
        sums[n % 2] += term.sum(axis=0), (term * (1 + e)).sum(axis=0)
        lost += abs(term * correction / w).sum(axis=0)
    first, second = sums.sum(axis=0)
    # Halving the step squares the error of the trapezoidal rule, or nearly so.
    coarse = abs((sums[0] - sums[1]) / sums.sum(axis=0)).max(axis=0)
    error = coarse**1.5 + lost / abs(first) + 1e-15
    by_parts = (D * saddle * second + a * first) / s
    return np.array([by_parts, first, second * saddle]), height, error


def oscillating_ratios(
    s: np.ndarray, a: np.ndarray, gap: float, D: np.ndarray, t_ref: float
) -> np.ndarray:
    """``G(s + 1)/N`` and ``G(s + 2)/N``, as [2, point]."""
    with np.errstate(all="ignore"):
        threshold, height, error = _integrals(s, a, D)
        reset, reset_height, reset_error = _integrals(s, a + gap, D)
        reset *= np.exp(reset_height - height)
        reset[0] *= np.exp(-s * t_ref)
        G = threshold - reset
        reset_error += 2e-16 * (abs(height) + abs(reset_height))
        error = ((error * abs(threshold) + reset_error * abs(reset)) / abs(G)).max(axis=0)
        ratios = G[1:] / G[0]
    for i in np.flatnonzero(~(error < _TOLERANCE) | (s.real < 0)):
        ratios[:, i] = _exact_ratios(complex(s[i]), a[i], gap, D[i], t_ref)
    return ratios


def _exact_ratios(s: complex, a: float, gap: float, D: float, t_ref: float) -> list[complex]:
    """The same in high precision: for sharp resonances, and below the real axis of omega."""
    import mpmath

    def integral(k: mpmath.mpc, a: mpmath.mpf) -> mpmath.mpc:
        if D == 0:
            return mpmath.gamma(k) * a**-k
        x = a / mpmath.sqrt(D)
        cylinder = mpmath.exp(x * x / 4) * mpmath.pcfd(-k, x)
        return mpmath.gamma(k) * mpmath.mpf(D) ** (-k / 2) * cylinder

    where = f"omega = {1j * s:g}, {a:g} above threshold, D = {D:g}"
    if s.imag == 0 and s.real < 0 and s.real.is_integer():
        raise OutOfRange(f"The formulas for the susceptibility are singular at {where}.")
    # exp(x**2/4) must keep its digits, and so must the differences at small s.
    digits = 40 + (2 * np.log10(1 + (abs(a) + gap) / np.sqrt(D)) if D else 0)
    with mpmath.workdps(int(digits - min(np.log10(abs(s)), 0))):
        k, low, high = mpmath.mpc(s), mpmath.mpf(a), mpmath.mpf(a) + gap
        try:
            N = integral(k, low) - mpmath.exp(-k * t_ref) * integral(k, high)
            return [complex((integral(k + j, low) - integral(k + j, high)) / N) for j in (1, 2)]
        except (ValueError, ZeroDivisionError, mpmath.libmp.NoConvergence):
            raise ConvergenceError(f"The susceptibility did not converge at {where}.") from None
