"""All that the theory needs to know of a neuron."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array, Numbers

_NEAR_ZERO = 1e-100  # added to x, it makes (1 - exp(-x))/x equal 1 at x = 0


class Linearisation(NamedTuple):
    """The rate, its two derivatives, and the two susceptibilities at one ``s``. Each is [point]."""

    rate: Array
    by_mu: Array
    by_D: Array
    alpha: Array
    beta: Array


class Response(ABC):
    """A neuron under white noise. Arguments are checked, flat arrays [point] of one length.

    ``s = -i omega`` is the Laplace variable, so the STDP window reads ``s = 1/tau_c``.
    """

    #: The scale of the drives among which to search for one that it answers.
    span = 1.0
    #: The noise intensity that the neuron's own equation adds to each ``D``.
    own_D = 0.0
    #: Inputs [point, (mu, D)] that it is known to answer.
    known = np.empty((0, 2))

    @abstractmethod
    def rate(self, mu: Array, D: Array) -> Array:
        """The stationary rate."""

    @abstractmethod
    def cv(self, mu: Array, D: Array) -> Array:
        """The coefficient of variation of the intervals."""

    @abstractmethod
    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """``alpha`` and ``beta`` at complex ``s``."""

    def linearise(self, s: float, mu: Array, D: Array) -> Linearisation:
        """The network's inner loop. Override it where the five values can share their work."""
        zero = np.zeros(mu.shape, complex)
        by_mu, by_D = self.susceptibility(zero, mu, D)
        alpha, beta = self.susceptibility(zero + s, mu, D) if s else (by_mu, by_D)
        return Linearisation(self.rate(mu, D), by_mu.real, by_D.real, alpha.real, beta.real)


class WithOwnNoise(Response):
    """The ``response`` of a neuron whose equation adds white noise of the intensity ``own_D``."""

    def __init__(self, response: Response, own_D: float) -> None:
        self._response, self.own_D = response, own_D
        self.span = response.span

    def rate(self, mu: Array, D: Array) -> Array:
        """The stationary rate."""
        return self._response.rate(mu, D + self.own_D)

    def cv(self, mu: Array, D: Array) -> Array:
        """The coefficient of variation of the intervals."""
        return self._response.cv(mu, D + self.own_D)

    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """``alpha`` and ``beta`` at complex ``s``."""
        return self._response.susceptibility(s, mu, D + self.own_D)

    def linearise(self, s: float, mu: Array, D: Array) -> Linearisation:
        """All five values at once."""
        return self._response.linearise(s, mu, D + self.own_D)


def decay_integral(s: Numbers, length: float) -> Array:
    """``(1 - exp(-s length))/s``, the integral of ``exp(-s x)`` up to ``length``; also at 0."""
    exponent = s * length + _NEAR_ZERO
    return -np.expm1(-exponent) / exponent * length


def no_intervals(mu: float, D: float) -> ConvergenceError:
    """The error for the CV of a neuron whose voltage is not pushed back up."""
    return ConvergenceError(
        f"At mu = {mu:g}, D = {D:g} the voltage drifts away below the reset, so the mean interval "
        "is infinite and there is no CV."
    )
