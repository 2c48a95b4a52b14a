"""The recursions by which a stored pair fades, solved for any age.

See docs/theory-network.md, "Memory", and the paper's section "Trace degradation". ``K`` and ``G``
are the mean and the variance of the weights from the pair's cue, and the age ``k`` counts episodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from .stationary import RescaledEpisode


class TraceMoments(NamedTuple):
    """A weight or a sum of weights from the pair's cue, as [age, target]."""

    excess_mean: np.ndarray  # above the value to which it fades
    variance: np.ndarray


class VarianceRecursion(NamedTuple):
    """A variance ``y`` that each episode maps, with ``x = K - m_0``, as follows.

    ``y <- stationary + (1 - loss) (y - stationary) + linear x + square x^2``
    """

    stationary: float
    excess: np.ndarray  # y - stationary at age 0, as [target]
    loss: float
    linear: float
    square: float

    def scaled(self, factor: float) -> VarianceRecursion:
        """The recursion of ``factor y``."""
        return VarianceRecursion(
            stationary=factor * self.stationary,
            excess=factor * self.excess,
            loss=self.loss,
            linear=factor * self.linear,
            square=factor * self.square,
        )


def _geometric_sum(k: np.ndarray, log_p: float, log_q: float) -> np.ndarray:
    """The sum of ``p^i q^(k-1-i)`` over ``i < k``: ``(p^k - q^k) / (p - q)``, even at ``p = q``."""
    gap = -abs(log_p - log_q)
    return np.exp((k - 1) * max(log_p, log_q)) * k * exprel(k * gap) / exprel(gap)


@dataclass(frozen=True)
class FadingPair:
    """The synapses from the cue of one stored pair, while later pairs are learned."""

    cue_size: float  # f_c M
    stationary_variance: float  # of all weights
    excess_mean: np.ndarray  # K - m_0 at age 0, as [target]
    forgetting_rate: float  # the share of that which one episode erases
    weight_variance: tuple[VarianceRecursion, ...]  # the parts that add up to G
    summed_variance: VarianceRecursion  # of the weights' sum onto one neuron

    @classmethod
    def of_independent_synapses(cls, stored: RescaledEpisode, cue_size: float) -> FadingPair:
        """The paper's theory, in which the variance of a sum is ``f_c M G``.

        With ``rho = E[gamma]`` and ``lambda = E[gamma^2]``, each episode maps::

            K - m_0  to  rho (K - m_0)
            G - V*   to  lambda (G - V*) + (lambda - rho^2) (K - m_0)^2
        """
        mean_loss = stored.mean_loss
        gamma_variance = max(mean_loss * (2 - mean_loss) - stored.square_loss, 0)  # lambda - rho^2
        variance = VarianceRecursion(
            stationary=stored.initial_variance,
            excess=stored.excess_variance[:, 1],
            loss=stored.square_loss,
            linear=0,
            square=gamma_variance,
        )
        return cls(
            cue_size=cue_size,
            stationary_variance=stored.initial_variance,
            excess_mean=stored.excess_mean[:, 1],
            forgetting_rate=mean_loss,
            weight_variance=(variance,),
            summed_variance=variance.scaled(cue_size),
        )

    def _mean_at(self, ages: np.ndarray) -> np.ndarray:
        """``x_k = rho^k x_0``. The logarithm keeps slow forgetting exact."""
        k = ages[:, None].astype(float)
        return np.exp(k * np.log1p(-self.forgetting_rate)) * self.excess_mean

    def _variance_at(self, ages: np.ndarray, recursion: VarianceRecursion) -> np.ndarray:
        """The solution of ``recursion``, with ``lambda = 1 - loss`` and the geometric sum ``S``.

        ``y_k = stationary + lambda^k excess + linear x_0 S(lambda, rho)
        + square x_0^2 S(lambda, rho^2)``
        """
        k = ages[:, None].astype(float)
        log_rho = np.log1p(-self.forgetting_rate)
        log_lambda = np.log1p(-recursion.loss)
        x_0 = self.excess_mean
        from_start = np.exp(k * log_lambda) * recursion.excess
        from_linear = recursion.linear * x_0 * _geometric_sum(k, log_lambda, log_rho)
        from_square = recursion.square * x_0**2 * _geometric_sum(k, log_lambda, 2 * log_rho)
        return recursion.stationary + (from_start + from_linear + from_square)

    def weights(self, ages: np.ndarray) -> TraceMoments:
        """``K - m_0`` and ``G``."""
        parts = [self._variance_at(ages, part) for part in self.weight_variance]
        return TraceMoments(self._mean_at(ages), np.sum(parts, axis=0))

    def sums(self, ages: np.ndarray) -> TraceMoments:
        """The mean above ``f_c M m_0`` and the variance of one neuron's summed weight."""
        variance = self._variance_at(ages, self.summed_variance)
        return TraceMoments(self.cue_size * self._mean_at(ages), variance)
