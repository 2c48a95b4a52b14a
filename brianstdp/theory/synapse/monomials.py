"""Products of traces. Those of a rule form a closed set, so their means obey linear equations.

Traces decay linearly and jump by affine maps. So a monomial in them decays at a fixed rate, and a
spike turns it into a polynomial of no higher degree. The matrices here are the ``M_e^0`` and
``lambda`` of docs/theory-synapse.md, "The exact drift and diffusion".
"""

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
SIDES = PRE, POST = 0, 1
#: A spike's gain counts as above 1 only beyond this rounding error.
_ROUNDING = 1e-12


def times(first: Powers, second: Powers) -> Powers:
    """The product of two monomials."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


def _jump_sizes(maps: Array) -> Array:
    """[trace, then the constant]: the largest jump of each trace under `Traces.maps`, or 1."""
    traces = maps.shape[1]
    sizes = np.append(np.zeros(traces), 1)
    # A trace may jump by another one, so each pass finds the sizes one link further on.
    for _ in range(traces):
        for trace in np.flatnonzero(sizes == 0):
            jumps = maps[:, trace] * sizes
            sizes[trace] = max(jumps.flat, key=abs)
    sizes[sizes == 0] = 1
    return sizes


class Traces:
    """A rule's traces, each in units of its own jump, which may be as small as a nanosiemens."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.names = kinetics.traces
        #: [trace]: the rates of decay.
        self.rates = 1 / kinetics.taus
        #: The constant monomial.
        self.one: Powers = (0,) * len(self.names)
        events = kinetics.pre, kinetics.post
        si_maps = np.array([np.c_[event.matrix, event.offset] for event in events])
        sizes = _jump_sizes(si_maps)
        #: [trace]: the SI value of each one's unit.
        self.sizes = sizes[:-1]
        #: [side, trace after a spike, trace before it and then the constant]
        self.maps = si_maps * sizes / self.sizes[:, None]
        self._polynomials = {(side, self.one): {self.one: 1.0} for side in SIDES}

    @property
    def signed(self) -> bool:
        """Whether a trace may take either sign."""
        return bool((self.maps < 0).any())

    @property
    def only_add(self) -> bool:
        """Whether spikes do no more to the traces than add constants."""
        return bool((self.maps[:, :, :-1] == np.eye(len(self.names))).all())

    def counts(self, side: int, monomial: Powers) -> bool:
        """Whether the spikes of this side add a constant to a monomial that is a single trace."""
        return bool(self.maps[side, :, -1] @ monomial)

    def powers(self, names: Iterable[str]) -> Powers:
        """The monomial that multiplies these traces."""
        factors = list(names)
        return tuple(factors.count(name) for name in self.names)

    def after(self, side: int, monomial: Powers) -> dict[Powers, float]:
        """A monomial after a spike, as a polynomial in the traces before it."""
        if (side, monomial) not in self._polynomials:
            self._polynomials[side, monomial] = self._expand(side, monomial)
        return self._polynomials[side, monomial]

    def _expand(self, side: int, monomial: Powers) -> dict[Powers, float]:
        """Split one trace off the monomial, and multiply its new value by that of the rest."""
        trace = int(np.flatnonzero(monomial)[0])
        rest = (*monomial[:trace], monomial[trace] - 1, *monomial[trace + 1 :])
        gains = self.maps[side, trace]
        sources = [*(self.powers([name]) for name in self.names), self.one]
        polynomial: dict[Powers, float] = defaultdict(float)
        for source in np.flatnonzero(gains):
            for part, coefficient in self.after(side, rest).items():
                polynomial[times(part, sources[source])] += coefficient * gains[source]
        return polynomial

    def closure(self, wanted: Iterable[Powers]) -> set[Powers]:
        """The constant, the ``wanted`` monomials, and all that spikes turn them into."""
        closed: set[Powers] = set()
        waiting = {self.one, *wanted}
        while waiting:
            monomial = waiting.pop()
            closed.add(monomial)
            for side in SIDES:
                waiting |= self.after(side, monomial).keys() - closed
        return closed


class Basis:
    """The ``wanted`` monomials and all that spikes turn them into. The constant comes first."""

    def __init__(self, traces: Traces, wanted: Iterable[Powers]) -> None:
        self._traces = traces
        self.monomials = sorted(traces.closure(wanted), key=lambda powers: (sum(powers), powers))
        self.index = {monomial: place for place, monomial in enumerate(self.monomials)}
        #: [monomial, trace]
        self.powers = np.array(self.monomials, float)
        #: [monomial]: the rates of decay.
        self.decay = self.powers @ traces.rates
        #: [monomial after an input spike, monomial before it]
        self.pre = self.after(PRE, self.monomials)
        #: The same for an output spike.
        self.post = self.after(POST, self.monomials)

    def __len__(self) -> int:
        return len(self.monomials)

    def after(self, side: int, monomials: list[Powers], factor: Powers | None = None) -> Array:
        """[monomial, this basis]: each monomial after a spike, times ``factor`` before it."""
        factor = factor or self._traces.one
        matrix = np.zeros((len(monomials), len(self)))
        for row, monomial in enumerate(monomials):
            for part, coefficient in self._traces.after(side, monomial).items():
                matrix[row, self.index[times(part, factor)]] = coefficient
        return matrix

    def under_input(self, nu: float, decay: Array | None = None) -> Array:
        """``nu (pre - 1) - diag(decay)``: how the means change while the neuron cannot fire."""
        if decay is None:
            decay = self.decay
        return nu * self.pre - np.diag(nu + decay)

    @cached_property
    def blocks(self) -> list[Array]:
        """Groups of monomials that feed each other. Each needs only those of earlier groups."""
        needs = np.eye(len(self)) + abs(self.pre) + abs(self.post) > 0
        # Each squaring doubles the length of the chains that are followed.
        for _ in range(len(self).bit_length()):
            needs = needs.astype(float) @ needs > 0
        leaders = (needs & needs.T).argmax(axis=1)
        in_order = sorted(set(leaders), key=lambda leader: needs[leader].sum())
        return [np.flatnonzero(leaders == leader) for leader in in_order]

    @cached_property
    def trace_blocks(self) -> list[Array]:
        """`blocks` without the constant."""
        return [block for block in self.blocks if block[0] != 0]

    def amplifies(self, block: Array) -> bool:
        """Whether spikes can enlarge these monomials, so that their means may have no limit."""
        within = np.ix_(block, block)
        gain = max(abs(spike[within]).sum(axis=1).max() for spike in (self.pre, self.post))
        return gain > 1 + _ROUNDING

    def diverging(self, block: Array) -> OutOfRange:
        """The error for a block whose means have no limit."""
        powers = zip(self._traces.names, self.monomials[block[0]], strict=True)
        factors = [name if power == 1 else f"{name}**{power}" for name, power in powers if power]
        return OutOfRange(
            f"At these rates, spikes multiply the rule's traces faster than they decay, so that "
            f"{'*'.join(factors)} has no stationary mean."
        )
