"""The recursions by which a stored pair fades, solved for any age."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from .episode import Rescaled


class Variance(NamedTuple):
    """``y <- old + (1 - loss) (y - old) + linear x + square x**2``, where ``x = K - m_0``."""

    old: float
    excess: np.ndarray  # of y over old at age 0, as [target]
    loss: float
    linear: float
    square: float

    def scaled(self, factor: float) -> "Variance":
        old, excess, loss, linear, square = self
        return Variance(factor * old, factor * excess, loss, factor * linear, factor * square)


def _accumulated(k: np.ndarray, a: float, b: float) -> np.ndarray:
    """The sum of ``exp(i a + (k - 1 - i) b)`` over ``i < k``."""
    gap = -abs(a - b)
    return np.exp((k - 1) * max(a, b)) * k * exprel(k * gap) / exprel(gap)


@dataclass(frozen=True)
class Traces:
    """The cue synapses of one pair."""

    size: float  # of the cue
    stationary_variance: float
    mean: np.ndarray  # above m_0 at age 0, as [target]
    loss: float  # the share of it that one episode erases
    single: tuple[Variance, ...]  # the parts of the variance of one weight
    sum: Variance  # of their sum onto one neuron

    @classmethod
    def independent(cls, stored: Rescaled, size: float) -> "Traces":
        """The paper's theory."""
        loss, square_loss = stored.mean_loss, stored.square_loss
        scatter = max(loss * (2 - loss) - square_loss, 0)
        single = Variance(stored.variance, stored.excess_variance[:, 1], square_loss, 0, scatter)
        return cls(
            size, stored.variance, stored.excess_mean[:, 1], loss, (single,), single.scaled(size)
        )

    def _at(self, ages: np.ndarray, y: Variance) -> tuple[np.ndarray, np.ndarray]:
        # The logarithms keep slow forgetting exact.
        k, of_mean, own = ages[:, None].astype(float), np.log1p(-self.loss), np.log1p(-y.loss)
        fading = np.exp(k * own) * y.excess + y.linear * self.mean * _accumulated(k, own, of_mean)
        fading += y.square * self.mean**2 * _accumulated(k, own, 2 * of_mean)
        return np.exp(k * of_mean) * self.mean, y.old + fading

    def weights(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``K - m_0`` and ``G``, as [age, target]."""
        means, variances = zip(*(self._at(ages, part) for part in self.single), strict=True)
        return means[0], np.sum(variances, axis=0)

    def summed(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean above ``f_c M m_0`` and the variance of one neuron's summed weight."""
        mean, variance = self._at(ages, self.sum)
        return self.size * mean, variance
