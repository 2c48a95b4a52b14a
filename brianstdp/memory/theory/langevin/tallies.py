"""Mean and noise of the sums through which any rule changes a weight.

A rule adds ``c(w)`` times a product of traces at each spike of one side. The running sum of that
product is a *tally*. Its statistics do not depend on the weight, so they can be tabulated.

The neuron is a renewal process with the true rate and CV: a ring of stages that it leaves at
constant rates. An input spike speeds the ring up for a while, such that the rate answers with the
true susceptibility. For the paper's kind of rule the resulting drift is exactly the paper's.
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....model import Kinetics
from ....model.rule.polynomials import Coefficient
from ....theory.synapse.monomials import POST, PRE, Basis, Powers, Traces

_STAGES = 5
_LEAST_PAUSE = 0.02  # the share of an interval in the fast stages, which keeps their rates finite
_ENTRIES = 2e6  # of the matrices that are solved at once
#: Lower rates are raised to this one, where the ring would no longer be solvable.
LEAST_RATE = 1e-8


class Term(NamedTuple):
    """At each spike of one ``side``, ``size`` times ``coefficient(w)`` times a monomial."""

    side: int
    monomial: Powers
    size: float
    coefficient: Coefficient


class Statistics(NamedTuple):
    """Per unit time, as [point, tally] or [point, tally, tally]."""

    mean: Array
    by_jump: Array  # what a weight adds to the mean, by the pairs that its own spikes cause
    by_square: Array  # and what half its square adds
    by_input: Array  # d log mean / d log nu
    by_count: Array  # the regression of the log mean on the log of the neuron's spike count
    by_rise: Array  # what a tally gains in all while the rate rises by 1, since traces lag behind
    shared: Array  # the covariance that a neuron's synapses share, beyond that of its count
    own: Array  # the covariance that a synapse has alone
    own_by_jump: Array  # what a weight adds to that
    squares: Array  # the mean of each term of `Tallies.squares`


def _ring(rate: Array, fano: Array) -> tuple[Array, Array]:
    """The rates [point, to, from] of silent steps and of spikes.

    Intervals consist of equal fast stages and a slow one, which a bursting neuron may skip.
    """
    fast = _STAGES - 1
    fano = np.maximum(fano, 1 / _STAGES)
    a = 1 + 1 / fast
    pause = np.maximum((1 - np.sqrt(np.maximum(1 - a * (1 - fano), 0))) / a, _LEAST_PAUSE)
    slow = np.minimum(2 / (1 + (fano - pause**2 / fast) / (1 - pause) ** 2), 1)
    quick = rate * fast / pause
    steps, spikes = np.zeros((2, len(rate), _STAGES, _STAGES))
    for k in range(fast):
        steps[:, k + 1, k] = quick * (slow if k == fast - 1 else 1)
    spikes[:, 0, -2], spikes[:, 0, -1] = quick * (1 - slow), rate * slow / (1 - pause)
    return steps, spikes


def discounted_spikes(rate: Array, fano: Array, s: float) -> Array:
    """The spikes that follow a spike beyond chance, each weighted by ``exp(-s lag)``."""
    rate = np.maximum(rate, LEAST_RATE)
    steps, spikes = _ring(rate, fano)
    moves = steps + spikes
    matrix = np.eye(_STAGES) * (s + moves.sum(1)[:, None]) - moves
    return (spikes.sum(1) * np.linalg.inv(matrix)[..., 0]).sum(1) - rate / s


def kernels(s: Array, responses: Array) -> tuple[Array, Array]:
    """Decay rates, and the sizes of exponentials whose sum has the ``responses`` [..., s]."""
    decays = 1 + 2 * s
    return decays, responses @ np.linalg.inv(1 / (decays[:, None] + s))


def _kron(stages: Array, monomials: Array) -> Array:
    size = _STAGES * len(monomials)
    return np.einsum("pij,ab->piajb", stages, monomials).reshape(-1, size, size)


class _Moments:
    """The stationary means of monomials, the first of which is 1, as [point, stage, monomial]."""

    def __init__(self, ring: tuple[Array, Array], between: Array, post: Array) -> None:
        steps, spikes = ring
        self._leaving = np.eye(_STAGES) * (steps + spikes).sum(1)[:, None]
        self._neuron = _kron(steps - self._leaving, np.eye(len(post))) + _kron(spikes, post)
        self._generator = self._neuron + np.kron(np.eye(_STAGES), between)
        # The generator is singular; this term fixes the total probability instead.
        self._regular = self._generator.copy()
        self._regular[:, 0, :: len(post)] -= 1
        self._shape = len(steps), _STAGES, len(post)
        source = np.zeros(self._shape)
        source[:, 0, 0] = 1
        self.z = self._solve(-self._regular, source)

    def _solve(self, matrix: Array, source: Array) -> Array:
        return np.linalg.solve(matrix, source.reshape(len(source), -1, 1)).reshape(self._shape)

    def stable(self) -> bool:
        """Whether the means settle, which traces that spikes multiply need not do."""
        return bool(np.linalg.eigvals(self._regular).real.max() < 0)

    def with_kick(self, jumps: Array, decay: float) -> Array:
        """The covariances with a trace of the input spikes, which apply ``jumps`` to the means."""
        return self._solve(
            decay * np.eye(len(self._generator[0])) - self._generator, self.z @ jumps.T
        )

    def shifted(self, kicked: Array) -> Array:
        """The change of ``z`` where that trace is a small relative change of the ring's speed."""
        return self._solve(-self._regular, self._neuron @ kicked.reshape(len(kicked), -1, 1))

    def lag(self) -> Array:
        """The change of ``z`` while the ring speeds up slowly, per relative change in unit time."""
        return self._solve(self._regular, self.shifted(self.z))

    def future(self, rates: Array) -> Array:
        """What a monomial adds to the future of tallies, as [point, stage, monomial, tally]."""
        flat = rates.reshape(len(rates), -1, rates.shape[-1])
        return np.linalg.solve(-self._regular.swapaxes(1, 2), flat).reshape(rates.shape)


class Tallies:
    """The tallies of a rule. ``squares`` give the squared change at spikes with ``randn()``."""

    def __init__(self, kinetics: Kinetics) -> None:
        traces = Traces(kinetics)
        events = {PRE: kinetics.pre, POST: kinetics.post}

        def terms(side: int, polynomial: dict) -> list[Term]:
            powers = [(traces.powers(names), c) for names, c in polynomial.items()]
            return [Term(side, m, float(np.prod(traces.sizes**m)), c) for m, c in powers]

        self.terms = [x for side, event in events.items() for x in terms(side, event.mean)]
        self._noisy = [side for side, event in events.items() if event.normals]
        self.squares = [x for side in self._noisy for x in terms(side, events[side].square)]
        self._basis, self._wide = (
            Basis(traces, [x.monomial for x in some]) for some in (self.terms, self.squares)
        )

    def _picks(self, basis: Basis, terms: list[Term]) -> Array:
        """[side, monomial, tally], with the neuron's spike count as a last tally."""
        picks = np.zeros((2, len(basis), len(terms) + 1))
        for k, term in enumerate(terms):
            picks[term.side, basis.index[term.monomial], k] = term.size
        picks[POST, 0, -1] = 1
        return picks

    def statistics(
        self, nu: float, rate: Array, fano: Array, s: Array, alpha: Array, beta: Array
    ) -> Statistics:
        """For input at the rate ``nu``. The responses are [point, s], per spike of the neuron."""
        decays, sizes = kernels(s, np.stack([alpha, beta]))
        rate = np.maximum(rate, LEAST_RATE)
        size = max(1, int(_ENTRIES / (_STAGES * max(len(self._basis) ** 2, len(self._wide))) ** 2))
        parts = [
            self._statistics(nu, _ring(rate[k], fano[k]), decays, sizes[:, k])
            for k in np.split(np.arange(len(rate)), range(size, len(rate), size))
        ]
        return Statistics(*map(np.concatenate, zip(*parts, strict=True)))

    def _statistics(
        self, nu: float, ring: tuple[Array, Array], decays: Array, sizes: Array
    ) -> Statistics:
        basis, (steps, spikes) = self._basis, ring
        one, firing = np.eye(len(basis)), spikes.sum(1)
        between, picks = basis.under_input(nu), self._picks(basis, self.terms)
        single = _Moments(ring, between, basis.post)
        rates = nu * picks[PRE] + firing[..., None, None] * picks[POST]
        mean = np.einsum("pia,piak->pk", single.z, rates)
        by_rise = np.einsum("pia,piak->pk", single.lag(), rates) / mean[:, -1:]

        # Products of two monomials: of one synapse, and of two onto the same neuron.
        jumps, post = nu * (np.kron(basis.pre, basis.pre) - np.kron(one, one)), basis.post
        decay = np.diag(np.add.outer(basis.decay, basis.decay).ravel())
        alone = _Moments(ring, jumps - decay, np.kron(post, post))
        both = _Moments(ring, np.kron(between, one) + np.kron(one, between), np.kron(post, post))
        square = (*single.z.shape, len(basis))
        products, crossed = alone.z.reshape(square), both.z.reshape(square)
        for block in filter(basis.amplifies, basis.blocks):
            if not alone.stable():
                raise basis.diverging(block)

        # The long-time covariance is that of the jumps in a tally plus its expected future.
        future = single.future(rates)
        at_pre = (basis.pre - one).T @ future + picks[PRE]
        by_nu = np.einsum("pia,piak->pk", single.z, at_pre)
        own = nu * (
            (at_pre.swapaxes(2, 3) @ products @ at_pre).sum(1) - by_nu[:, None] * by_nu[..., None]
        )
        shared = np.zeros_like(own)
        for moves, arrival in ((steps, future), (spikes, post.T @ future + picks[POST])):
            for to, start in np.argwhere(moves.any(0)):
                jump, weight = arrival[:, to] - future[:, start], moves[:, to, start, None, None]
                shared += weight * (jump.swapaxes(1, 2) @ crossed[:, start] @ jump)
                own += weight * (jump.swapaxes(1, 2) @ (products - crossed)[:, start] @ jump)
        slope = shared[:, -1] / shared[:, -1, -1:]
        shared -= slope[..., None] * shared[:, -1:]

        kicked = np.array([single.with_kick(nu * (basis.pre - one), x) for x in decays])
        caused = []
        for y in np.einsum("qpn,npia->qpia", sizes, kicked):
            caused.append(
                np.einsum("pia,piak->pk", single.shifted(y), rates)
                + np.einsum("pi,pia,ak->pk", firing, y, picks[POST])
            )
        # Caused pairs also widen the spread of what the neuron's spikes read.
        y = np.einsum("pn,npia->pia", sizes[0], [alone.with_kick(jumps, x) for x in decays])
        read = np.einsum("pi,piab->pab", firing, y.reshape(square))
        first = np.einsum("pi,pn,npia->pa", firing, sizes[0], kicked)
        cross = first[..., None] * np.einsum("pi,pia->pa", firing, single.z)[:, None]
        read -= (cross + cross.swapaxes(1, 2)) / mean[:, -1, None, None]
        own_by_jump = picks[POST].T @ read @ picks[POST]

        squares = np.zeros((len(mean), 0))
        if self._noisy:  # their mean squares replace the squares of their means
            for side in self._noisy:
                weights = firing if side == POST else np.full_like(firing, nu)
                own -= picks[side].T @ np.einsum("pi,piab->pab", weights, products) @ picks[side]
            wide, picks = self._wide, self._picks(self._wide, self.squares)
            rates = nu * picks[PRE] + firing[..., None, None] * picks[POST]
            z = _Moments(ring, wide.under_input(nu), wide.post).z
            squares = np.einsum("pia,piak->pk", z, rates)[:, :-1]

        scale = np.where(mean == 0, np.inf, mean)
        vectors = mean, *caused, nu * by_nu / scale, slope * mean[:, -1:] / scale, by_rise
        matrices = (x[:, :-1, :-1] for x in (shared, own, own_by_jump))
        fields = [*(x[:, :-1] for x in vectors), *matrices, squares]
        return Statistics(*fields)
