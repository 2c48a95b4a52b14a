"""The roots of many rising functions at once, each of which has values on part of the axis only.

SciPy's root finders need a bracket or a known domain, and the edge of a neuron's range shows only
when it is crossed.
"""

from collections.abc import Callable

import numpy as np

from ..._types import Array

#: ``miss(x, which)`` evaluates the functions with the indices ``which``; NaN outside their domain.
Miss = Callable[[Array, Array], Array]

_LARGEST_MISS = 1e-6  # of a root that is returned, where rounding keeps it from its goal
# Starts, in steps from the guess. All but the first serve tables with silent regions.
_STARTS = sorted(np.arange(-4, 4.1, 0.5), key=abs)
_MOST_STRIDES = 60  # doubling, they reach 1e18 steps
_SHORTEST_STRIDE = 1e-6  # in steps; a walk that is slowed to this has met the domain's edge
_MOST_NARROWINGS = 200  # half of them are bisections, which exhaust a float's digits
_PLAIN_SECANTS = 8  # enough for a smooth function; then every other step bisects
_ROUNDING = 4e-16  # the relative width of a bracket with no float left inside


def rising_roots(miss: Miss, guess: Array, step: float, goal: float) -> Array:
    """The ``x`` [function] at which ``abs(miss)`` is below ``goal``, or NaN where none is.

    ``step`` is the length of the first stride from the ``guess``.
    """
    brackets = _RootBrackets(miss, *_start_in_domain(miss, guess, step))
    brackets.walk(step, goal)
    brackets.narrow(goal)
    return np.where(abs(brackets.latest_miss) <= _LARGEST_MISS, brackets.latest, np.nan)


def _start_in_domain(miss: Miss, guess: Array, step: float) -> tuple[Array, Array]:
    """A point near each guess at which the function has a value, and that value."""
    start = guess.copy()
    start_miss = np.full(len(guess), np.nan)
    for offset in _STARTS:
        which = np.flatnonzero(np.isnan(start_miss))
        if not which.size:
            break
        start[which] = guess[which] + offset * step
        start_miss[which] = miss(start[which], which)
    return start, start_miss


class _RootBrackets:
    """The ``latest`` point of each function, and an ``other``. Opposite misses enclose a root."""

    def __init__(self, miss: Miss, start: Array, start_miss: Array) -> None:
        self._miss = miss
        self.latest, self.latest_miss = start.copy(), start_miss.copy()
        self.other, self.other_miss = start.copy(), start_miss.copy()

    def walk(self, step: float, goal: float) -> None:
        """Pass the root, in strides that grow until they first leave the domain and then shrink."""
        stride = -np.sign(self.latest_miss) * step
        growth = np.full(len(stride), 2.0)
        for _ in range(_MOST_STRIDES):
            same_side = self.other_miss * self.latest_miss > 0
            moving = abs(stride) > _SHORTEST_STRIDE * step
            which = np.flatnonzero(same_side & moving & (abs(self.latest_miss) > goal))
            if not which.size:
                return
            trial = self.latest[which] + stride[which]
            trial_miss = self._miss(trial, which)
            inside = ~np.isnan(trial_miss)
            moved = which[inside]
            self._keep_latest(moved)
            self.latest[moved] = trial[inside]
            self.latest_miss[moved] = trial_miss[inside]
            growth[which[~inside]] = 0.5
            stride[which] *= growth[which]

    def narrow(self, goal: float) -> None:
        """The Illinois method, with a bisection now and then for the plateau of a silent neuron."""
        for count in range(_MOST_NARROWINGS):
            encloses = self.other_miss * self.latest_miss < 0
            wide = abs(self.other - self.latest) > _ROUNDING * abs(self.latest)
            which = np.flatnonzero(encloses & wide & (abs(self.latest_miss) > goal))
            if not which.size:
                return
            latest, latest_miss = self.latest[which], self.latest_miss[which]
            bisects = count >= _PLAIN_SECANTS and count % 2 == 0
            share = 0.5 if bisects else latest_miss / (latest_miss - self.other_miss[which])
            trial = latest + share * (self.other[which] - latest)
            trial_miss = self._miss(trial, which)
            crossed = trial_miss * latest_miss < 0
            self._keep_latest(which[crossed])
            self.other_miss[which[~crossed]] /= 2  # draws the next secant to the end that stays
            self.latest[which] = trial
            self.latest_miss[which] = trial_miss

    def _keep_latest(self, which: Array) -> None:
        """Make the latest point the other end, before a new one replaces it."""
        self.other[which] = self.latest[which]
        self.other_miss[which] = self.latest_miss[which]
