"""Recall of the stored pairs as they age, averaged in blocks that give standard errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from ...._types import Array

_BLOCKS = 16
#: What is recorded of a pair at an age. The last three come for non-targets and for targets.
ACCURACY, MEAN, VARIANCE, SUMMED = 0, slice(1, 3), slice(3, 5), slice(5, 7)


def _accuracy(sums: Array, targets: Array, sizes: Array) -> Array:
    """The share of targets among as many top sums, with ties counted as if broken at random."""
    cut = np.sort(sums)[np.arange(len(sums)), -sizes][:, None]
    above, tied = sums > cut, sums == cut
    found = [np.count_nonzero(x, axis=1) for x in (above & targets, tied & targets, above, tied)]
    return (found[0] + found[1] * (sizes - found[2]) / found[3]) / sizes


class Ageing:
    """Follows each pair through ``ages``, which lie three to an octave."""

    def __init__(self, m_0: float, oldest: int) -> None:
        ages = np.round(2 ** (np.arange(3 * np.log2(oldest + 1)) / 3)).astype(int)
        self.ages = np.unique([0, *ages[ages < 0.9 * oldest], oldest])
        self._m_0 = m_0
        self._pairs: list[tuple[Array, Array]] = []
        self._records: list[Array] = []  # [age, quantity] after each episode
        self._variances: list[float] = []
        self._numbers: list[int] = []  # of the pair just stored
        self._stored = 0

    def restart(self) -> None:
        """Follow the earlier pairs no further."""
        self._pairs = []

    def store(self, cue: Array, target: Array) -> None:
        self._pairs.append((np.flatnonzero(cue), target))
        self._stored += 1

    def recall(self, weights: Array) -> None:
        """Record the pairs that have reached one of the ages."""
        pairs = [self._pairs[-1 - age] for age in self.ages[self.ages < len(self._pairs)]]
        ends = np.cumsum([0, *(len(cue) for cue, _ in pairs)])
        rows = np.concatenate([cue for cue, _ in pairs])
        cues = sparse.csr_array(
            (np.ones(len(rows), np.float32), rows, ends), (len(pairs), len(weights))
        )
        targets = np.array([target for _, target in pairs])
        excess = weights - np.float32(self._m_0)
        sums = cues @ excess
        squares = cues @ np.square(excess, out=excess)
        sizes = np.count_nonzero(targets, axis=1)
        neurons, marks = np.c_[targets.shape[1] - sizes, sizes], targets.astype(np.float32)

        def by_role(x: Array) -> Array:
            of_targets = np.vecdot(x, marks)
            return np.array([x.sum(1) - of_targets, of_targets], float).T / neurons

        total, size = by_role(sums), np.diff(ends)[:, None]
        moments = (
            total / size,
            by_role(squares) / size - (total / size) ** 2,
            by_role(sums * sums) - total**2,
        )
        self._records.append(np.hstack([_accuracy(sums, targets, sizes)[:, None], *moments]))
        self._variances.append(float(excess.mean() - (weights.mean() - self._m_0) ** 2))
        self._numbers.append(self._stored - 1)

    def curves(self, fewest: int) -> "Curves":
        """Averages at the ages that so many pairs have reached."""
        reached = np.array([len(x) for x in self._records])
        ages = self.ages[: np.sort(reached)[-min(fewest, len(reached))]]
        sums, counts = np.zeros((_BLOCKS, len(ages), 7)), np.zeros((_BLOCKS, len(ages), 1))
        node = np.concatenate([np.arange(n) for n in reached])
        # A pair's fate is the main noise, so all its ages go into one block.
        block = (np.repeat(self._numbers, reached) - self.ages[node]) * _BLOCKS // self._stored
        kept = node < len(ages)
        np.add.at(sums, (block[kept], node[kept]), np.concatenate(self._records)[kept])
        np.add.at(counts, (block[kept], node[kept]), 1)
        return Curves(ages, sums, counts, np.array(self._variances))


class Curves:
    """``mean`` is [age, quantity], and ``pairs`` counts those behind each age."""

    def __init__(self, ages: Array, sums: Array, counts: Array, variances: Array) -> None:
        self.ages, self.pairs, self.variances = ages, counts.sum(0)[:, 0], variances
        self.mean = sums.sum(0) / counts.sum(0)
        rest = counts.sum(0) - counts
        self._without = np.where(rest > 0, (sums.sum(0) - sums) / np.maximum(rest, 1), self.mean)

    def estimate(self, statistic: Callable[[Array], Any]) -> tuple[Any, Any]:
        """A function of ``mean``, and its standard error by the jackknife."""
        others = np.array([statistic(x) for x in self._without])
        return statistic(self.mean), others.std(0) * np.sqrt(_BLOCKS - 1)

    def at(self, values: Array, ages: Array) -> Array:
        """Between the measured ages; beyond them the last value."""
        if len(self.ages) < 2:
            return values[np.zeros(len(ages), int)]
        return CubicSpline(np.log1p(self.ages), values)(np.log1p(ages.clip(max=self.ages[-1])))

    def crossing(self, mean: Array) -> float:
        """The age at which the accuracy first falls to 0.5, or the oldest if it does not."""
        below = np.flatnonzero(mean[:, ACCURACY] <= 0.5)
        if len(below) == 0 or below[0] == 0:
            return 0.0 if len(below) else float(self.ages[-1])
        ages = np.unique(np.linspace(self.ages[below[0] - 1], self.ages[below[0]], 65).round())
        accuracy = np.minimum.accumulate(self.at(mean[:, ACCURACY], ages))
        return float(np.interp(0.5, accuracy[::-1], ages[::-1]))
