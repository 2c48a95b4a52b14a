"""The integrals of `leaky` along the real axis, by a trapezoidal rule that many points share."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._types import Array, Numbers
from .response import decay_integral

# The rule's step and range, which make it accurate to about rounding.
_STEP = 0.28  # at order 0; the peak of a higher power is narrower
_ORDER_OF_FINER_STEP = 8  # at this order the step is smaller by sqrt(2)
_ORDER_PER_FREQUENCY = 4  # oscillation needs finer steps, as a high power does
_DECAY = 4  # at order 0, the integrand falls at most like exp(-_DECAY t)
_BEYOND_PEAK = 12  # in t, where a Gaussian of unit width has long vanished
_LOGARITHMIC_MARGIN = 2  # e-folds of t below the integrand's finest feature
_MARGIN_PER_FREQUENCY = 7  # more of them, since the double-exponential end cannot oscillate
_DOUBLE_EXPONENTIAL_END = 3.6  # in z; t falls by exp(-exp(3.6)), or 1e-16, along it
_LARGEST_GAP = 1e300  # keeps its logarithm finite
_LOWEST_EXPONENT = -600  # keeps exp off its slow path for subnormal numbers


class _NodeRange(NamedTuple):
    """Nodes reach up to ``t = high``, and resolve powers of ``t`` up to ``order``.

    They are even above 1, logarithmic down to ``exp(low)``, and double-exponential below.
    """

    low: int
    high: int
    order: int


@lru_cache(maxsize=256)
def _nodes(extent: _NodeRange) -> tuple[Array, Array]:
    """Nodes ``t`` and weights ``dt/t``, for even steps in ``z``.

    The map is ``t = log(1 + exp(y))`` with ``y = z - exp(low - z)``.
    """
    step = _STEP / math.sqrt(1 + extent.order / _ORDER_OF_FINER_STEP)
    z = np.arange(extent.low - _DOUBLE_EXPONENTIAL_END, extent.high, step)
    squeeze = np.exp(extent.low - z)
    y = z - squeeze
    t = np.logaddexp(0, y)
    return t, step * (1 + squeeze) * np.exp(y - t) / t


@lru_cache(maxsize=256)
def _weighted_powers(extent: _NodeRange, s: float) -> Array:
    """The weights times ``t**k``, as [node, k], for ``k = 0, 1, 2, s, s + 1, s + 2``."""
    t, weights = _nodes(extent)
    return weights[:, None] * t[:, None] ** np.array([0, 1, 2, s, s + 1, s + 2])


class LeakyIntegrand:
    """``exp(-D u**2/2 - a u) (1 - exp(-gap u))``, whose integral with ``u**(k - 1)`` is ``G(k)``.

    Each point has its own ``scale``, with ``u = scale t``, so that one set of nodes ``t`` serves
    all. Its ``values`` [point, node] are divided by their peak, ``exp(shift)``. So every integral
    here is in units of ``scale**k exp(shift)``.

    ``order`` and ``frequency`` are the largest real and imaginary parts of ``s`` to be served.
    """

    def __init__(
        self, a: Array, gap: float, D: Array, order: float = 0, frequency: float = 0.0
    ) -> None:
        order += _ORDER_PER_FREQUENCY * frequency
        self.scale = 1 / (np.maximum(a, 0) / (_DECAY + order / 2) + np.sqrt(D))
        self._linear = a * self.scale
        self._quadratic = D * self.scale * self.scale
        self._gap = gap * self.scale
        peak = np.maximum(-self._linear, 0)
        self.shift = peak**2 / 2

        fastest_decay = min(self._gap.max(), _LARGEST_GAP) + _DECAY + order
        margin = _LOGARITHMIC_MARGIN + math.ceil(_MARGIN_PER_FREQUENCY * frequency)
        self._extent = _NodeRange(
            low=-math.ceil(math.log(fastest_decay)) - margin,
            high=math.ceil(peak.max() + _BEYOND_PEAK + math.sqrt(order)),
            order=math.ceil(order),
        )
        self.t, self.weights = _nodes(self._extent)

        exponent = (self._quadratic[:, None] * (-0.5 * self.t) - self._linear[:, None]) * self.t
        self._at_threshold = np.exp(np.maximum(exponent - self.shift[:, None], _LOWEST_EXPONENT))
        self.values = self._at_threshold * -np.expm1(self._gap[:, None] * -self.t)

    def integrals(self, s: float) -> Array:
        """``G(k)`` as [k, point], for ``k = 0, 1, 2, s, s + 1, s + 2``."""
        return (self.values @ _weighted_powers(self._extent, s)).T

    def refractory_term(self, s: Numbers, t_ref: float) -> Array:
        """``(1 - exp(-s t_ref)) I(s, b)``.

        By parts, ``s I(s, b)`` is the integral of ``u**s (D u + b) exp(-D u**2/2 - b u)``, which
        also holds at ``Re s = 0``.
        """
        slope = self._quadratic[:, None] * self.t + (self._linear + self._gap)[:, None]
        at_reset = self._at_threshold * np.exp(self._gap[:, None] * -self.t)
        powers = self.t ** (np.asarray(s)[..., None] + 1)
        return decay_integral(s, t_ref) * ((at_reset * slope * powers) @ self.weights)
