"""The exact covariances between a rule's terms, at a frozen weight.

The covariance ``y`` of each monomial with each term's running sum obeys, after a Laplace transform,
``(s - A) y(s) = B z - D1 z`` with ``<y> = 0``. Later spikes read it as ``<B y(s)>``. See
docs/theory-synapse.md, "The exact drift and diffusion"; here each term has its own ``B``.
"""

import math

import numpy as np
from scipy.special import exprel

from ..._types import Array
from ..neuron.chain import Chain
from .masses import Pause, StationaryMasses, arrivals, outflow, sustained
from .monomials import PRE
from .terms import Terms, read

# The Laplace inversion.
_DAMPING = 12.0  # its aliasing error is exp(-_DAMPING)
_AVERAGED = 6  # the further terms, over whose partial sums it averages
_FEWEST_TERMS = 5  # enough for a transform without a resonance
_TERMS_PER_SPIKE = 2.2  # the resonance at the firing rate lies at 2 terms for each spike in the lag
_TERMS_BEYOND = 2  # to pass that resonance
_MOST_SPIKES = 30  # among more, the timing of a single spike no longer counts
_CLEAR_OF_POLE = 0.05  # the least relative distance of its real point from 1/lifetime


def _damping(lifetimes: Array, lag: float) -> float:
    """The least that keeps the series off each ``s = 1/lifetime``, where a filter gives 0/0."""
    damping = _DAMPING
    while (abs(lifetimes * damping / (2 * lag) - 1) < _CLEAR_OF_POLE).any():
        damping *= 1 + _CLEAR_OF_POLE
    return damping


def _euler_weights(spikes: float, damping: float) -> Array:
    """The weights of the alternating series, for a lag that holds so many output spikes."""
    plain = _TERMS_BEYOND + math.ceil(_TERMS_PER_SPIKE * min(spikes, _MOST_SPIKES))
    plain = max(_FEWEST_TERMS, plain)
    binomial = [math.comb(_AVERAGED, k) / 2**_AVERAGED for k in range(_AVERAGED)]
    shares = np.r_[0.5, np.ones(plain), np.cumsum(binomial)[::-1]]
    signs = (-1.0) ** np.arange(len(shares))
    return signs * shares * math.exp(damping / 2)


def arrived(first: Array, second: Array, lag: float) -> Array:
    """The share of a long-time covariance that shows within ``lag``, if it has no memory itself.

    The two changes arrive over the lifetimes ``first`` and ``second``. With ``p``, ``q`` for these
    and ``f(p) = 1 - (1 - exp(-lag/p)) p/lag``, it is ``(p f(p) + q f(q)) / (p + q)``.
    """
    lifetimes = np.array(np.broadcast_arrays(first, second))
    at_once = ~lifetimes.any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = 1 - exprel(-lag / lifetimes)
        weighted = np.where(lifetimes > 0, lifetimes * shares, 0).sum(axis=0)
        return np.where(at_once, 1.0, weighted / lifetimes.sum(axis=0))


class TermCovariances:
    """The covariances [term, earlier term] on one chain, in its stationary state ``means``."""

    def __init__(
        self, terms: Terms, chain: Chain, means: StationaryMasses, refractory: float
    ) -> None:
        self._terms = terms
        self._chain = chain
        self._refractory = refractory
        #: [term]: ``<B z>``.
        self._sums = read(terms.means, terms.wide_basis, means.at_pre, means.at_post)

        by_input, by_output = terms.products
        jumped = (chain.jump @ means.masses.T).T
        expected = self._sums[:, None, None] * means.masses[terms.narrowing]
        #: [monomial, cell, term]: ``B z - D1 z`` in the cells.
        self._source = (by_input @ jumped - expected).transpose(1, 2, 0)
        #: [exit, monomial, term]: ``B z`` of an input spike that fires the neuron.
        self._before_output = (by_input @ (means.fired.T * chain.exits.caused)).T
        #: The same after the output spike, with what that adds itself.
        self._after_output = (
            terms.basis.post @ self._before_output + (by_output @ means.arriving.T).T
        )
        #: [wide monomial, exit]: the flux of ``z`` into the refractory period.
        self._entering = terms.wide_basis.post @ means.arriving.T

    def _gained_while_refractory(self, generator: Array) -> Pause:
        """[exit, monomial, term]: what ``B z - D1 z`` adds to ``y`` in the refractory period.

        There ``y`` has this ``generator`` and ``z`` feeds it, so one exponential advances both.
        """
        gained = np.zeros((2, *self._after_output.shape), generator.dtype)
        if self._refractory:
            terms, nu, size = self._terms, self._chain.nu, len(generator)
            of_means = terms.wide_basis.under_input(nu)
            narrow = np.eye(len(of_means))[terms.narrowing]
            no_feedback = np.zeros((len(of_means), size))
            for term, term_sum in enumerate(self._sums):
                feed = nu * terms.products[PRE, term] - term_sum * narrow
                joint = np.block([[generator, feed], [no_feedback, of_means]])
                from_means = np.array(Pause.of(joint, self._refractory))[:, :size, size:]
                gained[..., term] = (from_means @ self._entering).swapaxes(1, 2)
        return Pause(end=gained[0], integral=gained[1])

    def transform(self, s: complex) -> Array:
        """``<B y(s)>``, which is ``s`` times the Laplace transform; at 0, the long-time limit."""
        chain, basis = self._chain, self._terms.basis
        generator = basis.under_input(chain.nu) - s * np.eye(len(basis))
        pause = Pause.of(generator, self._refractory)
        gained = self._gained_while_refractory(generator)
        # The source's part of y in the refractory period, and what it returns to the reset.
        held = (pause.integral @ self._after_output + gained.integral).sum(axis=0)
        returning = pause.end @ self._after_output + gained.end
        y = sustained(chain, basis, s, pause, self._source, returning, total=-held[0])

        fired = (arrivals(chain, basis) @ outflow(chain, y)).sum(axis=0)
        at_pre = chain.nu * (y.sum(axis=1) + pause.integral @ basis.post @ fired + held)
        at_post = fired + self._before_output.sum(axis=0)
        return read(self._terms.means, basis, at_pre, at_post)

    def instant(self) -> Array:
        """The limit of short lags: an input spike and the output spike that it causes."""
        together = self._before_output.sum(axis=0)
        return read(self._terms.means, self._terms.basis, 0 * together, together)

    def transient(self, lag: float, rate: float) -> Array:
        """The mean over the first ``lag`` less the `arrived` limit, at this output ``rate``.

        It is the inverse transform of ``K(s) / s**2``, divided by the lag, where ``K(s)`` is
        ``transform(s) - transform(0)``. Abate and Whitt's Euler summation samples it at
        ``s lag = damping/2 + i pi k``. If the later term arrives over the lifetime ``p`` and the
        earlier one over ``q``, their two exponential filters put in the place of ``K(s)``::

            K(s) / ((1 + p s) (1 - q s)) - 2 K(1/q) q**2 s / ((p + q) (1 - q**2 s**2))
        """
        limit = self.transform(0.0)
        q = np.array([term.lifetimes[0] for term in self._terms.means])
        p = q[:, None]
        at_pole = np.zeros_like(limit)  # K(1/q) q**2 / (p + q)
        for lifetime in np.unique(q[q > 0]):
            scaled = (self.transform(1 / lifetime) - limit) * lifetime**2 / (p + lifetime)
            at_pole[:, q == lifetime] = scaled[:, q == lifetime]

        damping = _damping(q, lag)
        weights = _euler_weights(rate * lag, damping)
        samples = []
        for point in damping / 2 + 1j * np.pi * np.arange(len(weights)):
            s = point / lag
            filtered = (self.transform(s) - limit) / ((1 + p * s) * (1 - q * s))
            filtered -= 2 * at_pole * s / (1 - (q * s) ** 2)
            samples.append((filtered / point**2).real)
        return np.tensordot(weights, samples, 1)
