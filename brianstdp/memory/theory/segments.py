"""The course of an episode, as segments on which the weights and rates are polynomials of time.

A segment stores their values at Chebyshev nodes. Interpolation and integration are then products
with the constant matrices below, in which time runs from -1 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

#: The entries of the ``moment`` axis.
MEAN, VARIANCE = 0, 1

_DEGREE = 16  # high enough that a smooth episode takes few segments
NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
#: From values at the nodes to the coefficients of their Chebyshev series.
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
_TO_ANTIDERIVATIVE = chebyshev.chebint(TO_SERIES, lbnd=-1) / 2
#: From values at the nodes to their integral up to each node, on a segment of length 1.
TO_INTEGRAL = chebyshev.chebvander(NODES, _DEGREE + 1) @ _TO_ANTIDERIVATIVE

# An integrand with an exponential factor is no polynomial, so it gets finer, Gauss-Legendre nodes.
_FINE_COUNT = 3 * _DEGREE
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(_FINE_COUNT)
# From values at the nodes to those at the fine nodes, and to their integrals from there to the end.
_TO_FINE = chebyshev.chebvander(_FINE_NODES, _DEGREE) @ TO_SERIES
_TO_REST = TO_INTEGRAL[-1] - chebyshev.chebvander(_FINE_NODES, _DEGREE + 1) @ _TO_ANTIDERIVATIVE


class CourseValues(NamedTuple):
    """The weights and rates at some times."""

    change: np.ndarray  # [time, moment, target, cue]
    rates: np.ndarray  # [time, population]


@dataclass(frozen=True)
class EpisodeSegment:
    """A part of an episode, at the Chebyshev nodes.

    The weights are stored as their change since the episode began, so that weak learning keeps its
    digits.
    """

    start: float
    length: float
    change: np.ndarray  # [node, moment, target, cue]
    rates: np.ndarray  # [node, population]

    @classmethod
    def constant(
        cls, start: float, length: float, change: np.ndarray, rates: np.ndarray
    ) -> EpisodeSegment:
        """A segment with the same values at every node."""
        return cls(start, length, at_every_node(change), at_every_node(rates))

    def at(self, t: np.ndarray) -> CourseValues:
        """The values at times within the segment."""
        position = 2 * (t - self.start) / self.length - 1
        interpolation = chebyshev.chebvander(position, _DEGREE) @ TO_SERIES
        return CourseValues(
            change=np.tensordot(interpolation, self.change, 1),
            rates=np.maximum(interpolation @ self.rates, 0),
        )

    def integral(self, values: np.ndarray) -> np.ndarray:
        """The integral over the segment of ``values`` [node, ...]."""
        return self.length * TO_INTEGRAL[-1] @ values

    def solve_linear(self, first: np.ndarray, gain: np.ndarray, source: np.ndarray) -> np.ndarray:
        """The last value of ``y`` under ``dy/dt = gain y + source``, both given as [node, ...].

        With ``G(t)`` the integral of ``gain`` from ``t`` to the end, variation of constants gives::

            y(end) = first exp(G(start)) + integral of source(t) exp(G(t)) dt
        """
        from_first = first * np.exp(self.integral(gain))
        integrand = np.exp(self.length * _TO_REST @ gain) * (_TO_FINE @ source)
        return from_first + self.length / 2 * _FINE_WEIGHTS @ integrand


def at_every_node(value: np.ndarray) -> np.ndarray:
    """Copies of ``value``, as [node, ...]."""
    return np.repeat(value[None], len(NODES), axis=0)


@dataclass(frozen=True)
class EpisodeCourse:
    """The segments that cover an episode, in order."""

    segments: list[EpisodeSegment]

    @property
    def mean_change(self) -> np.ndarray:
        """``m_ab(T) - m_ab(0)``, as [target, cue]."""
        return self.segments[-1].change[-1, MEAN]

    @property
    def variance_change(self) -> np.ndarray:
        """``V_ab(T) - V_ab(0)``, as [target, cue]."""
        return self.segments[-1].change[-1, VARIANCE]

    def spike_counts(self) -> np.ndarray:
        """The spikes of one neuron in the episode, as [population]."""
        return np.sum([segment.integral(segment.rates) for segment in self.segments], axis=0)

    def mean_rates(self) -> np.ndarray:
        """The rates averaged over the episode, as [population]."""
        return self.spike_counts() / sum(segment.length for segment in self.segments)

    def at(self, t: np.ndarray) -> CourseValues:
        """The values at increasing times within the episode."""
        borders = [segment.start for segment in self.segments[1:]]
        times_by_segment = np.split(t, np.searchsorted(t, borders))
        parts = [
            segment.at(times)
            for segment, times in zip(self.segments, times_by_segment, strict=True)
        ]
        return CourseValues(
            change=np.concatenate([part.change for part in parts]),
            rates=np.concatenate([part.rates for part in parts]),
        )

    def toward(self, other: EpisodeCourse, share: float) -> EpisodeCourse:
        """A guess ``share`` of the way to ``other``. Where their segments differ, it is that."""
        guesses = list(other.segments)
        for index, (here, there) in enumerate(zip(self.segments, other.segments, strict=False)):
            if (here.start, here.length) == (there.start, there.length):
                change = here.change + share * (there.change - here.change)
                rates = np.maximum(here.rates + share * (there.rates - here.rates), 0)
                guesses[index] = EpisodeSegment(there.start, there.length, change, rates)
        return EpisodeCourse(guesses)
