"""All that the theory needs to know of a neuron."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np


class Linearisation(NamedTuple):
    """The rate, its two derivatives, and the two susceptibilities at one real ``s``."""

    rate: np.ndarray
    by_mu: np.ndarray
    by_D: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray


class Response(ABC):
    """A neuron under white noise. Arguments are checked, flat arrays of one length.

    ``s = -i omega`` is the Laplace variable, so the STDP window reads ``s = 1/tau_c``.
    """

    #: The scale of the drives among which to search for one that it answers.
    span = 1.0
    #: Inputs [point, (mu, D)] that it is known to answer.
    known = np.empty((0, 2))

    @abstractmethod
    def rate(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        """The stationary rate."""

    @abstractmethod
    def cv(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        """The coefficient of variation of the intervals."""

    @abstractmethod
    def susceptibility(
        self, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """``alpha`` and ``beta`` at complex ``s``."""

    def linearise(self, s: float, mu: np.ndarray, D: np.ndarray) -> Linearisation:
        """The network's inner loop. Override it where the five values can share their work."""
        zero = np.zeros(mu.shape, complex)
        static = self.susceptibility(zero, mu, D)
        filtered = self.susceptibility(zero + s, mu, D) if s else static
        return Linearisation(self.rate(mu, D), *(x.real for x in (*static, *filtered)))
