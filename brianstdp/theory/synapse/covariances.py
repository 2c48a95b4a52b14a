"""The exact covariances between a rule's terms, at a frozen weight.

The covariance ``y`` of each monomial with each term's running sum obeys, after a Laplace transform,
``(s - A) y(s) = B z - D1 z`` with ``<y> = 0``. Later spikes read it as ``<B y(s)>``. See
docs/theory-synapse.md, "The exact drift and diffusion"; here each term has its own ``B``.
"""

import math

import numpy as np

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


def _euler_weights(spikes: float) -> Array:
    """The weights of the alternating series, for a lag that holds so many output spikes."""
    plain = _TERMS_BEYOND + math.ceil(_TERMS_PER_SPIKE * min(spikes, _MOST_SPIKES))
    plain = max(_FEWEST_TERMS, plain)
    binomial = [math.comb(_AVERAGED, k) / 2**_AVERAGED for k in range(_AVERAGED)]
    shares = np.r_[0.5, np.ones(plain), np.cumsum(binomial)[::-1]]
    signs = (-1.0) ** np.arange(len(shares))
    return signs * shares * math.exp(_DAMPING / 2)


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
        """The mean over the first ``lag`` less the limit, at this output ``rate``.

        It is the inverse transform of ``(transform(s) - transform(0)) / s**2``, divided by the
        lag. Abate and Whitt's Euler summation samples it at ``s lag = _DAMPING/2 + i pi k``.
        """
        limit = self.transform(0.0)
        weights = _euler_weights(rate * lag)
        points = _DAMPING / 2 + 1j * np.pi * np.arange(len(weights))
        samples = [((self.transform(point / lag) - limit) / point**2).real for point in points]
        return np.tensordot(weights, samples, 1)
