"""Statistics of many independent spike trains, gathered piece by piece in constant memory."""

import numpy as np

from .ratios import ratio

Spikes = tuple[np.ndarray, np.ndarray]  # neurons and steps, in order of time
_GROUPS = 64  # of neurons, whose scatter gives the standard errors
_STEP_BITS = 40  # a spike is one integer: its neuron above these bits, and its step in them


class Intervals:
    """Counts and interspike intervals of each neuron."""

    def __init__(self, size: int) -> None:
        self._last = np.full(size, -1)
        self.counts = np.zeros(size)
        self._sums = np.zeros((3, size))

    def add(self, spikes: Spikes, measure: bool = True) -> None:
        """Take the next spikes. Without ``measure`` they only begin intervals."""
        order = np.argsort(spikes[0], kind="stable")
        neurons, steps = spikes[0][order], spikes[1][order]
        before = np.where(np.diff(neurons, prepend=-1) == 0, np.roll(steps, 1), self._last[neurons])
        np.maximum.at(self._last, neurons, steps)
        if measure:
            self.counts += np.bincount(neurons, minlength=len(self._last))
            known = before >= 0
            lengths = (steps - before)[known].astype(float)
            for power, sums in enumerate(self._sums):
                sums += np.bincount(neurons[known], lengths**power, len(sums))

    def rate(self, duration: float) -> tuple[float, float]:
        """The mean rate and its standard error."""
        value, error = ratio(self.counts, np.full(len(self.counts), duration))
        return float(value), float(error)

    def cv(self) -> tuple[float, float]:
        """The CV of all intervals together and its standard error; NaN below two intervals."""
        n, first, second = self._sums
        if n.sum() < 2:
            return np.nan, np.nan
        mean, square = first.sum() / n.sum(), second.sum() / n.sum()
        cv = np.sqrt(max(square / mean**2 - 1, 0))
        # Each neuron's share in the linearised CV squared.
        error = ratio(second / mean**2 - 2 * square / mean**3 * first, n)[1]
        return float(cv), float(error / (2 * cv) if cv else 0)


def _on_one_axis(spikes: Spikes) -> np.ndarray:
    """All trains on one sorted axis of steps, with the neurons far apart on it."""
    neurons, steps = spikes
    return np.sort((neurons.astype(np.int64) << _STEP_BITS) + steps)


class CrossCorrelation:
    """Counts the pairs of each source and its own neuron, in bins of ``width`` steps.

    A jump at the end of step ``n`` has the lags from 0 to ``dt`` to a spike in step ``n + 1``.
    """

    def __init__(self, size: int, width: int, bins: int) -> None:
        self._size, self._width, self._bins, self._reach = size, width, bins, width * bins
        self._pairs = np.zeros((2 * bins, _GROUPS))
        self._spikes = np.zeros((2, size))
        empty = np.zeros(0, np.int64)
        self._recent: list[Spikes] = [(empty, empty), (empty, empty)]

    def add(self, pre: Spikes, post: Spikes, end: int, measure: bool = True) -> None:
        """Count the pairs that the spikes up to step ``end`` complete."""
        both = [
            (np.concatenate([old[0], new[0]]), np.concatenate([old[1], new[1]]))
            for old, new in zip(self._recent, (pre, post), strict=True)
        ]
        if measure:
            self._count(both[0], post)
            self._count(pre, self._recent[1])
            for counts, (neurons, _) in zip(self._spikes, (pre, post), strict=True):
                counts += np.bincount(neurons, minlength=self._size)
        self._recent = [(i[t >= end - self._reach], t[t >= end - self._reach]) for i, t in both]

    def _count(self, pre: Spikes, post: Spikes) -> None:
        sources, targets = _on_one_axis(pre), _on_one_axis(post)
        first = np.searchsorted(targets, sources + 1 - self._reach)
        partners = np.searchsorted(targets, sources + 1 + self._reach) - first
        # One entry for each pair within reach.
        earlier_pairs = np.cumsum(partners) - partners
        source = np.repeat(sources, partners)
        target = targets[np.arange(partners.sum()) + np.repeat(first - earlier_pairs, partners)]
        lag_bin = (target - source - 1 + self._reach) // self._width
        group = (source >> _STEP_BITS) % _GROUPS
        self._pairs += np.bincount(lag_bin * _GROUPS + group, minlength=self._pairs.size).reshape(
            self._pairs.shape
        )

    def result(self, dt: float, duration: float) -> tuple[np.ndarray, ...]:
        """The bins' centres, ``<x(t + lag) eta(t)> - r nu``, and its standard error."""
        group = np.arange(self._size) % _GROUPS
        chance = np.bincount(group, self._spikes.prod(0), _GROUPS) / duration**2
        density = self._pairs / (duration * self._width * dt)
        members = np.broadcast_to(np.bincount(group, minlength=_GROUPS), density.shape)
        lags = (np.arange(-self._bins, self._bins) + 0.5) * self._width * dt
        return lags, *ratio(density - chance, members)
