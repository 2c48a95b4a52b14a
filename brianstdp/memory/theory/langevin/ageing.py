"""Recall of the stored pairs as they age, averaged in blocks that give standard errors.

A cue gives neuron ``i`` the sum ``s_i = sum_j W_ij q_j``, and the neurons with the largest sums
are recalled. See the paper's section "Recall". A *role* is non-target or target, in that order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from ...._types import Array, Numbers

#: The accuracy whose age is the capacity, by the paper's definition.
HALF_RECALLED = 0.5
_AGES_PER_OCTAVE = 3
_BELOW_OLDEST = 0.9  # ages closer to the oldest would make the spline swing
_BLOCKS = 16  # of the jackknife
_CROSSING_POINTS = 65  # at which the spline is read between two measured ages


class RecallByAge(NamedTuple):
    """What is recorded of a pair at each age."""

    accuracy: Array  # [age]
    mean: Array  # of the weights from the cue, less m_0, as [age, role]
    variance: Array  # of those weights
    summed_variance: Array  # of their sum, between neurons

    def packed(self) -> Array:
        """As one array [age, quantity], to be averaged or interpolated."""
        return np.column_stack(self)

    @classmethod
    def unpacked(cls, values: Array) -> "RecallByAge":
        """The inverse of `packed`."""
        return cls(values[:, 0], *np.split(values[:, 1:], 3, axis=1))

    def lead(self) -> Array:
        """By how much the mean weight onto targets exceeds that onto the others."""
        return self.mean @ [-1, 1]


def _accuracy(sums: Array, targets: Array, sizes: Array) -> Array:
    """The share of targets among as many top sums, with ties counted as if broken at random.

    ``sums`` and ``targets`` are [pair, neuron], and ``sizes`` counts each pair's targets.
    """
    threshold = np.sort(sums)[np.arange(len(sums)), -sizes][:, None]
    above, tied = sums > threshold, sums == threshold
    targets_above = np.count_nonzero(above & targets, axis=1)
    targets_tied = np.count_nonzero(tied & targets, axis=1)
    places_left = sizes - np.count_nonzero(above, axis=1)
    return (targets_above + targets_tied * places_left / np.count_nonzero(tied, axis=1)) / sizes


def _recall(cues: list[Array], targets: Array, excess: Array, squares: Array) -> RecallByAge:
    """Of these pairs. A cue lists its rows of the weights' ``excess`` over ``m_0``."""
    ends = np.cumsum([0, *map(len, cues)])
    rows = np.concatenate(cues)
    shape = len(cues), len(excess)
    in_cue = sparse.csr_array((np.ones(len(rows), np.float32), rows, ends), shape)
    sums = in_cue @ excess
    sums_of_squares = in_cue @ squares

    target_sizes = np.count_nonzero(targets, axis=1)
    role_sizes = np.c_[targets.shape[1] - target_sizes, target_sizes]
    is_target = targets.astype(np.float32)

    def mean_by_role(values: Array) -> Array:
        of_targets = np.vecdot(values, is_target)
        return np.array([values.sum(1) - of_targets, of_targets], float).T / role_sizes

    cue_sizes = np.diff(ends)[:, None]
    mean_sum = mean_by_role(sums)
    mean = mean_sum / cue_sizes
    return RecallByAge(
        accuracy=_accuracy(sums, targets, target_sizes),
        mean=mean,
        variance=mean_by_role(sums_of_squares) / cue_sizes - mean**2,
        summed_variance=mean_by_role(sums * sums) - mean_sum**2,
    )


class RecallCurves:
    """Averages over the pairs at each of the ``ages``, from sums over blocks of pairs.

    ``sums`` is [block, age, quantity] and ``counts`` is [block, age, 1].
    """

    def __init__(self, ages: Array, sums: Array, counts: Array) -> None:
        self.ages = ages
        #: How many pairs stand behind each age.
        self.pairs = counts.sum(0)[:, 0]
        mean = sums.sum(0) / counts.sum(0)
        self.mean = RecallByAge.unpacked(mean)
        in_others = counts.sum(0) - counts
        of_others = np.where(in_others > 0, (sums.sum(0) - sums) / np.maximum(in_others, 1), mean)
        self._without_each_block = [RecallByAge.unpacked(values) for values in of_others]

    def error(self, statistic: Callable[[RecallByAge], Numbers]) -> Array:
        """The standard error of ``statistic(mean)``, by the jackknife.

        It is ``sqrt(n - 1)`` times the spread of the values that leave out one of ``n`` blocks.
        """
        values = np.array([statistic(recall) for recall in self._without_each_block])
        return values.std(0) * np.sqrt(_BLOCKS - 1)

    def at(self, values: Array, ages: Array) -> Array:
        """Interpolate ``values`` between the measured ages. Beyond them the last value holds."""
        if len(self.ages) < 2:
            return values[np.zeros(len(ages), int)]
        spline = CubicSpline(np.log1p(self.ages), values)
        return spline(np.log1p(ages.clip(max=self.ages[-1])))

    def capacity(self, recall: RecallByAge) -> float:
        """The age at which the accuracy first falls to 0.5, or the oldest if it does not."""
        below = np.flatnonzero(recall.accuracy <= HALF_RECALLED)
        if len(below) == 0:
            return float(self.ages[-1])
        first = below[0]
        if first == 0:
            return 0.0
        between = np.linspace(self.ages[first - 1], self.ages[first], _CROSSING_POINTS)
        ages = np.unique(between.round())
        falling = np.minimum.accumulate(self.at(recall.accuracy, ages))
        return float(np.interp(HALF_RECALLED, falling[::-1], ages[::-1]))


class Ageing:
    """Follows each pair through ages that lie evenly on a logarithmic scale."""

    def __init__(self, m_0: float, oldest: int) -> None:
        octaves = np.arange(_AGES_PER_OCTAVE * np.log2(oldest + 1)) / _AGES_PER_OCTAVE
        ages = np.round(2**octaves).astype(int)
        self._ages = np.unique([0, *ages[ages < _BELOW_OLDEST * oldest], oldest])
        self._m_0 = m_0
        self._cues: list[Array] = []
        self._targets: list[Array] = []
        self._stored = 0
        # These three have an entry for each call of `recall`.
        self._records: list[Array] = []  # [age, quantity]
        self._newest: list[int] = []  # the number of the pair just stored
        #: The variance of all weights.
        self.variances: list[float] = []

    def restart(self) -> None:
        """Follow the earlier pairs no further."""
        self._cues, self._targets = [], []

    def store(self, cue: Array, target: Array) -> None:
        """Follow a pair that has just been learned."""
        self._cues.append(np.flatnonzero(cue))
        self._targets.append(target)
        self._stored += 1

    def recall(self, weights: Array) -> None:
        """Record the pairs that have reached one of the ages."""
        ages = self._ages[self._ages < len(self._cues)]
        cues = [self._cues[-1 - age] for age in ages]
        targets = np.array([self._targets[-1 - age] for age in ages])
        excess = weights - np.float32(self._m_0)  # whose squares lose fewer digits
        squares = np.square(excess)
        self._records.append(_recall(cues, targets, excess, squares).packed())
        self._newest.append(self._stored - 1)
        self.variances.append(float(squares.mean() - (weights.mean() - self._m_0) ** 2))

    def curves(self, fewest: int) -> RecallCurves:
        """Averages at the ages that so many pairs have reached."""
        ages_reached = np.array([len(record) for record in self._records])
        ages = self._ages[: np.sort(ages_reached)[-min(fewest, len(ages_reached))]]

        # Each row of a record is one pair at one age.
        rows = np.concatenate(self._records)
        age_index = np.concatenate([np.arange(reached) for reached in ages_reached])
        pair = np.repeat(self._newest, ages_reached) - self._ages[age_index]
        # A pair's fate is the main noise, so all its ages go into one block.
        block = pair * _BLOCKS // self._stored
        kept = age_index < len(ages)

        sums = np.zeros((_BLOCKS, len(ages), rows.shape[1]))
        counts = np.zeros((_BLOCKS, len(ages), 1))
        np.add.at(sums, (block[kept], age_index[kept]), rows[kept])
        np.add.at(counts, (block[kept], age_index[kept]), 1)
        return RecallCurves(ages, sums, counts)
