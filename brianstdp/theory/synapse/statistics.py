"""What drift and diffusion need to know of the spikes: sums of a rule's terms over them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._types import Array


class Spread(NamedTuple):
    """The statistics that only the diffusion needs. See `TermStatistics` for their meaning."""

    squares: Array
    covariances: Array

    def columns(self) -> Array:
        """Both side by side, as [point, column]."""
        points, terms, _ = self.covariances.shape
        return np.hstack([self.squares, self.covariances.reshape(points, terms * terms)])


@dataclass(frozen=True)
class TermStatistics:
    """The statistics of a rule's terms at some points, all per unit of time.

    They depend on the weight only through the neuron. Splines and extrapolations treat them all
    alike, so they share one ``table`` [point, column], and each name is a view of its columns.
    """

    table: Array
    #: The number of terms in the rule's mean change.
    terms: int

    @classmethod
    def of_drift(cls, rate: Array, sums: Array) -> "TermStatistics":
        """The statistics that suffice for the drift."""
        return cls(np.vstack([rate, sums.T]).T, sums.shape[1])

    def with_spread(self, spread: Spread) -> "TermStatistics":
        """These statistics of the drift, completed for the diffusion."""
        return self.like(np.hstack([self.table, spread.columns()]))

    def like(self, table: Array) -> "TermStatistics":
        """Other values for the same terms, such as errors or derivatives."""
        return replace(self, table=table)

    @property
    def rate(self) -> Array:
        """[point]: the output rate."""
        return self.table[:, 0]

    @property
    def sums(self) -> Array:
        """[point, term]: the sum of each term's monomial over the spikes of its side."""
        return self.table[:, 1 : 1 + self.terms]

    @property
    def squares(self) -> Array:
        """[point, square]: the same for the monomials in the square of a change."""
        return self.for_diffusion[:, : self._square_count]

    @property
    def covariances(self) -> Array:
        """[point, term, earlier term]: the covariance of one with the other at earlier spikes."""
        columns = self.for_diffusion[:, self._square_count :]
        return columns.reshape(len(self.table), self.terms, self.terms)

    @property
    def for_drift(self) -> Array:
        """[point, column]: `rate` and `sums`."""
        return self.table[:, : 1 + self.terms]

    @property
    def for_diffusion(self) -> Array:
        """[point, column]: `squares` and `covariances`, or no column if they were not asked for."""
        return self.table[:, 1 + self.terms :]

    @property
    def besides_rate(self) -> Array:
        """[point, column]: all but `rate`."""
        return self.table[:, 1:]

    @property
    def has_spread(self) -> bool:
        """Whether `squares` and `covariances` are there."""
        return self.for_diffusion.shape[1] > 0

    @property
    def _square_count(self) -> int:
        return self.for_diffusion.shape[1] - self.terms**2
