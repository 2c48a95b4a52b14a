"""Products of traces. Those of a rule form a closed set, so their means obey linear equations."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._errors import OutOfRange
from ..._types import Array
from ...model import Kinetics

#: The exponent of each trace.
Powers = tuple[int, ...]
#: Indices of the two kinds of spike.
PRE, POST = 0, 1


def times(first: Powers, second: Powers) -> Powers:
    """The product of two monomials."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


class Traces:
    """A rule's traces, each in units of its own jump, which may be as small as a nanosiemens."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.names, self.rates = kinetics.traces, 1 / kinetics.taus
        self.one: Powers = (0,) * len(self.names)
        maps = np.array([np.c_[x.matrix, x.offset] for x in (kinetics.pre, kinetics.post)])
        sizes = np.append(np.zeros(len(self.names)), 1)
        for _ in self.names:
            for k in np.flatnonzero(sizes == 0):
                sizes[k] = max((maps[:, k] * sizes).flat, key=abs)
        sizes[sizes == 0] = 1
        self.sizes = sizes[:-1]
        #: [side, trace after a spike, trace before it and then the constant]
        self.maps = maps * sizes / self.sizes[:, None]
        self._after = {(side, self.one): {self.one: 1.0} for side in (PRE, POST)}

    def powers(self, names: Iterable[str]) -> Powers:
        """The monomial that multiplies these traces."""
        return tuple(map(list(names).count, self.names))

    def after(self, side: int, monomial: Powers) -> dict[Powers, float]:
        """A monomial after a spike, as a polynomial in the traces before it."""
        if (side, monomial) not in self._after:
            k = int(np.flatnonzero(monomial)[0])
            rest = (*monomial[:k], monomial[k] - 1, *monomial[k + 1 :])
            factors = [*(self.powers([x]) for x in self.names), self.one]
            found: dict[Powers, float] = defaultdict(float)
            for j in np.flatnonzero(self.maps[side, k]):
                for other, size in self.after(side, rest).items():
                    found[times(other, factors[j])] += size * self.maps[side, k, j]
            self._after[side, monomial] = found
        return self._after[side, monomial]


class Basis:
    """The ``wanted`` monomials and all that spikes turn them into. The constant comes first."""

    def __init__(self, traces: Traces, wanted: Iterable[Powers]) -> None:
        self._traces = traces
        closed, new = set(), {traces.one, *wanted}
        while new:
            closed |= new
            new = {x for m in new for side in (PRE, POST) for x in traces.after(side, m)} - closed
        self.monomials = sorted(closed, key=lambda m: (sum(m), m))
        self.index = {m: k for k, m in enumerate(self.monomials)}
        self.powers = np.array(self.monomials, float)
        self.decay = self.powers @ traces.rates
        self.pre, self.post = (self.after(side, self.monomials) for side in (PRE, POST))

    def __len__(self) -> int:
        return len(self.monomials)

    def after(self, side: int, monomials: list[Powers], factor: Powers | None = None) -> Array:
        """In this basis, each monomial after a spike times ``factor`` before it."""
        matrix = np.zeros((len(monomials), len(self)))
        for row, monomial in zip(matrix, monomials, strict=True):
            for other, size in self._traces.after(side, monomial).items():
                row[self.index[times(other, factor or self._traces.one)]] = size
        return matrix

    def under_input(self, nu: float, decay: Array | None = None) -> Array:
        """The generator of the means while the neuron cannot fire."""
        return nu * self.pre - np.diag(nu + (self.decay if decay is None else decay))

    @cached_property
    def blocks(self) -> list[Array]:
        """Groups of monomials that feed each other. Each needs only those of earlier groups."""
        reach = np.eye(len(self)) + abs(self.pre) + abs(self.post) > 0
        for _ in range(len(self).bit_length()):
            reach = reach.astype(float) @ reach > 0
        group = (reach & reach.T).argmax(axis=1)
        return [
            np.flatnonzero(group == k) for k in sorted(set(group), key=lambda k: reach[k].sum())
        ]

    def amplifies(self, block: Array) -> bool:
        """Whether spikes can enlarge these monomials, so that their means may have no limit."""
        own = np.ix_(block, block)
        return max(abs(x[own]).sum(axis=1).max() for x in (self.pre, self.post)) > 1 + 1e-12

    def diverging(self, block: Array) -> OutOfRange:
        """The error for a block whose means have none."""
        factors = zip(self._traces.names, self.monomials[block[0]], strict=True)
        product = "*".join(x if n == 1 else f"{x}**{n}" for x, n in factors if n)
        return OutOfRange(
            f"At these rates, spikes multiply the rule's traces faster than they decay, so that "
            f"{product} has no stationary mean."
        )
