"""Mean and noise of the sums through which any rule changes a weight.

A rule adds ``c(w)`` times a product of traces at each spike of one side. The running sum of that
product is a *tally*. Its statistics do not depend on the weight, so they can be tabulated. See
docs/theory-network.md, "A rule as tallies".

The neuron is a `Ring`. An input spike speeds the ring up for a while, such that the rate answers
with the true susceptibility. For the paper's kind of rule the drift is then exactly the paper's.

The equations below use these symbols. A prime transposes. The last column has the letters of the
axes in `numpy.einsum`, where ``p`` is the point, ``k`` the tally and ``n`` the decay of a kick.

    m           the monomials in one synapse's traces, the first of which is 1       a, b
    z_i         their means in stage i of the ring, times its probability            i
    P_i         likewise the means of m m'
    X_i         likewise, with one factor from another synapse onto the same neuron
    pre, post   the matrices that a spike of that side applies to m
    A, B        [monomial, tally]: an input spike adds A' m to the tallies, an output spike B' m
    firing_i    the rate of output spikes in stage i, whose mean is r
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....model import Kinetics
from ....model.rule.polynomials import Coefficient
from ....theory.synapse.monomials import POST, PRE, Basis, Powers, Traces
from .ring import LEAST_RATE, STAGES, Ring, RingMeans, kernel_decays, kernel_sizes

_MOST_ENTRIES = 2e6  # of the matrices that are solved at once, which bounds the memory
#: The neuron's spike count is carried along as a last tally, after those of the rule.
_COUNT, _OF_RULE = slice(-1, None), slice(None, -1)


class TallyTerm(NamedTuple):
    """At each spike of one ``side``, ``size`` times ``coefficient(w)`` times a monomial."""

    side: int
    monomial: Powers
    size: float
    coefficient: Coefficient


class TallyStatistics(NamedTuple):
    """Per unit time, as [point, tally], or [point, tally, tally] for the covariances."""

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


class _TallyNoise(NamedTuple):
    """The long-time covariances of the tallies, less the parts that follow the two spike counts."""

    by_nu: Array  # d mean / d nu, as [point, tally]
    by_spike: Array  # the regression on the neuron's spike count, as [point, tally]
    shared: Array
    own: Array


class _TallyMeans:
    """The mean growth of the tallies of ``terms``, under Poisson input at the rate ``nu``.

    ::

        growth_i = nu A + firing_i B
        mean = sum_i growth_i' z_i
    """

    def __init__(self, basis: Basis, terms: list[TallyTerm], nu: float, ring: Ring) -> None:
        self.basis, self.nu, self.ring = basis, nu, ring
        #: ``A`` and ``B``, as [side, monomial, tally].
        self.reads = np.zeros((2, len(basis), len(terms) + 1))
        for tally, term in enumerate(terms):
            self.reads[term.side, basis.index[term.monomial], tally] = term.size
        self.reads[POST, 0, _COUNT] = 1
        self.growth = nu * self.reads[PRE] + ring.firing[..., None, None] * self.reads[POST]
        self.monomials = RingMeans(ring, basis.under_input(nu), basis.post)
        self.mean = self.rates_at(self.monomials.z)
        #: ``r``, as [point, 1].
        self.rate = self.mean[:, _COUNT]

    def rates_at(self, z: Array) -> Array:
        """The growth [point, tally] that these means of the monomials give."""
        return np.einsum("pia,piak->pk", z, self.growth)


class _TraceProducts:
    """``P`` and ``X``, as [point, stage, monomial, monomial].

    The products of two monomials are monomials again, so `RingMeans` gives both. With ``x`` for the
    Kronecker product, an output spike applies ``post x post``. Within one synapse an input spike
    meets both factors, and applies ``pre x pre``. In two synapses each factor has its own input.
    """

    def __init__(self, basis: Basis, nu: float, ring: Ring) -> None:
        identity = np.eye(len(basis))
        at_output = np.kron(basis.post, basis.post)
        self._shape = len(ring.steps), STAGES, len(basis), len(basis)

        self._by_input = nu * (np.kron(basis.pre, basis.pre) - np.kron(identity, identity))
        decay = np.diag(np.add.outer(basis.decay, basis.decay).ravel())
        self._means = RingMeans(ring, self._by_input - decay, at_output)
        self.within = self._means.z.reshape(self._shape)

        each = basis.under_input(nu)
        both = np.kron(each, identity) + np.kron(identity, each)
        self.across = RingMeans(ring, both, at_output).z.reshape(self._shape)

        amplified = [block for block in basis.blocks if basis.amplifies(block)]
        if amplified and not self._means.stable():
            raise basis.diverging(amplified[0])

    def with_kicks(self, decays: Array, sizes: Array) -> Array:
        """The covariances of ``m m'`` with a sum of kicks, whose ``sizes`` are [point, decay]."""
        kicked = [self._means.with_kick(self._by_input, decay) for decay in decays]
        return np.einsum("pn,npia->pia", sizes, kicked).reshape(self._shape)


def _noise(means: _TallyMeans, products: _TraceProducts) -> _TallyNoise:
    """The long-time covariances per unit time, while the weight leaves the neuron alone.

    A tally plus its expected future ``f_i' m`` has uncorrelated jumps, and the same covariance in
    the long run. So that is the sum, over all events, of the rate times the mean squared jump.

    An input spike in stage ``i`` makes the jump ``a_i' m``. Its mean is the effect of one more
    input spike, which is taken out because the input's count is drawn::

        a_i = A + (pre - 1)' f_i
        by_nu = sum_i a_i' z_i
        own = nu (sum_i a_i' P_i a_i - by_nu by_nu')

    A move of the ring from ``j`` to ``i`` makes the jump ``b' m`` in all synapses at once::

        b = f_i - f_j                 for a silent step
        b = B + post' f_i - f_j       for a spike
        shared = sum of rate_ij b' X_j b
        own += sum of rate_ij b' (P_j - X_j) b

    The neuron's count is drawn too, so ``shared`` keeps only the residual of a regression on it.
    """
    basis, ring, reads = means.basis, means.ring, means.reads
    future = means.monomials.future(means.growth)

    at_input = (basis.pre - np.eye(len(basis))).T @ future + reads[PRE]
    by_nu = np.einsum("pia,piak->pk", means.monomials.z, at_input)
    mean_square = (at_input.swapaxes(2, 3) @ products.within @ at_input).sum(1)
    own = means.nu * (mean_square - by_nu[:, None] * by_nu[..., None])

    shared = np.zeros_like(own)
    unshared = products.within - products.across
    after_spike = basis.post.T @ future + reads[POST]
    for moves, on_arrival in ((ring.steps, future), (ring.spikes, after_spike)):
        for to, start in np.argwhere(moves.any(0)):
            rate = moves[:, to, start, None, None]
            jump = on_arrival[:, to] - future[:, start]
            shared += rate * (jump.swapaxes(1, 2) @ products.across[:, start] @ jump)
            own += rate * (jump.swapaxes(1, 2) @ unshared[:, start] @ jump)

    with_count = shared[:, -1]
    by_spike = with_count / with_count[:, _COUNT]
    shared -= by_spike[..., None] * shared[:, _COUNT]
    return _TallyNoise(by_nu, by_spike, shared, own)


def _caused_mean(means: _TallyMeans, kicked: Array) -> Array:
    """What the tallies gain because the synapse's own spikes speed up the ring.

    ``kicked`` holds the covariances ``y`` of the monomials with the relative change of speed. That
    shifts their means by ``dz``, and it brings output spikes while they are ``y`` above them::

        sum_i growth_i' dz_i + firing_i B' y_i
    """
    by_shift = means.rates_at(means.monomials.shifted(kicked))
    return by_shift + np.einsum("pi,pia,ak->pk", means.ring.firing, kicked, means.reads[POST])


def _caused_noise(means: _TallyMeans, more_read: Array, kicked_products: Array) -> Array:
    """What the same output spikes add to a synapse's own covariance.

    Per unit time, output spikes read ``u = sum_i firing_i z_i`` and ``U = sum_i firing_i P_i``.
    The spread of what they read gives the covariance ``B' (U - u u'/r) B``, which changes by::

        B' (dU - (du u' + u du')/r) B

    ``more_read`` is ``du``, and ``kicked_products`` takes the place of ``P`` in ``dU``.
    """
    firing, at_output = means.ring.firing, means.reads[POST]
    read = np.einsum("pi,pia->pa", firing, means.monomials.z)
    mixed = more_read[..., None] * read[:, None]
    spread = np.einsum("pi,piab->pab", firing, kicked_products)
    spread -= (mixed + mixed.swapaxes(1, 2)) / means.rate[..., None]
    return at_output.T @ spread @ at_output


def _single_spikes(means: _TallyMeans, products: _TraceProducts, side: int) -> Array:
    """The part of ``own`` in which a spike of this side is paired with itself.

    It is ``nu sum_i A' P_i A`` for the input, and ``sum_i firing_i B' P_i B`` for the output.
    """
    firing, reads = means.ring.firing, means.reads[side]
    spike_rates = firing if side == POST else np.full_like(firing, means.nu)
    return reads.T @ np.einsum("pi,piab->pab", spike_rates, products.within) @ reads


def _tally_terms(
    traces: Traces, side: int, polynomial: dict[tuple[str, ...], Coefficient]
) -> list[TallyTerm]:
    terms = []
    for names, coefficient in polynomial.items():
        monomial = traces.powers(names)
        size = float(np.prod(traces.sizes**monomial))
        terms.append(TallyTerm(side, monomial, size, coefficient))
    return terms


class Tallies:
    """The tallies of a rule.

    ``terms`` give the mean change at a spike. ``squares`` give the mean squared change, for the
    sides whose statements draw ``randn()``.
    """

    def __init__(self, kinetics: Kinetics) -> None:
        traces = Traces(kinetics)
        self.terms: list[TallyTerm] = []
        self.squares: list[TallyTerm] = []
        self._noisy_sides = []
        for side, event in ((PRE, kinetics.pre), (POST, kinetics.post)):
            self.terms += _tally_terms(traces, side, event.mean)
            if event.normals:
                self._noisy_sides.append(side)
                self.squares += _tally_terms(traces, side, event.square)
        self._basis = Basis(traces, [term.monomial for term in self.terms])
        self._basis_of_squares = Basis(traces, [term.monomial for term in self.squares])

    def statistics(
        self, nu: float, rate: Array, fano: Array, s: Array, alpha: Array, beta: Array
    ) -> TallyStatistics:
        """For input at the rate ``nu``. The responses are [point, s], per spike of the neuron."""
        rate = np.maximum(rate, LEAST_RATE)
        decays = kernel_decays(s)
        sizes = kernel_sizes(s, np.stack([alpha, beta]))
        unknowns = STAGES * max(len(self._basis) ** 2, len(self._basis_of_squares))
        at_once = max(1, int(_MOST_ENTRIES / unknowns**2))
        batches = []
        for points in np.split(np.arange(len(rate)), range(at_once, len(rate), at_once)):
            ring = Ring.of(rate[points], fano[points])
            batches.append(self._of_ring(nu, ring, decays, sizes[:, points]))
        return TallyStatistics(*map(np.concatenate, zip(*batches, strict=True)))

    def _of_ring(self, nu: float, ring: Ring, decays: Array, sizes: Array) -> TallyStatistics:
        """``sizes`` [2, point, decay] are those of the kicks that make ``alpha`` and ``beta``."""
        basis = self._basis
        means = _TallyMeans(basis, self.terms, nu, ring)
        products = _TraceProducts(basis, nu, ring)
        noise = _noise(means, products)
        by_rise = means.rates_at(means.monomials.lag()) / means.rate

        # An input spike changes the ring's relative speed by w alpha(t) + w**2 beta(t)/2.
        by_input = nu * (basis.pre - np.eye(len(basis)))
        kicked = np.array([means.monomials.with_kick(by_input, decay) for decay in decays])
        with_alpha, with_beta = np.einsum("qpn,npia->qpia", sizes, kicked)
        alpha_sizes = sizes[0]
        more_read = np.einsum("pi,pn,npia->pa", ring.firing, alpha_sizes, kicked)
        own_by_jump = _caused_noise(means, more_read, products.with_kicks(decays, alpha_sizes))

        # At spikes with randn(), the mean squares replace the squares of the means.
        own = noise.own
        for side in self._noisy_sides:
            own = own - _single_spikes(means, products, side)
        squares = np.zeros((len(means.mean), 0))
        if self._noisy_sides:
            squares = _TallyMeans(self._basis_of_squares, self.squares, nu, ring).mean[:, _OF_RULE]

        divisor = np.where(means.mean == 0, np.inf, means.mean)  # an empty tally follows nothing
        return TallyStatistics(
            mean=means.mean[:, _OF_RULE],
            by_jump=_caused_mean(means, with_alpha)[:, _OF_RULE],
            by_square=_caused_mean(means, with_beta)[:, _OF_RULE],
            by_input=(nu * noise.by_nu / divisor)[:, _OF_RULE],
            by_count=(noise.by_spike * means.rate / divisor)[:, _OF_RULE],
            by_rise=by_rise[:, _OF_RULE],
            shared=noise.shared[:, _OF_RULE, _OF_RULE],
            own=own[:, _OF_RULE, _OF_RULE],
            own_by_jump=own_by_jump[:, _OF_RULE, _OF_RULE],
            squares=squares,
        )
