"""The paper's theory: the synapse's input is white noise, to which the neuron responds linearly."""

from dataclasses import dataclass, replace

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ...model import Neuron
from ..neuron.firing import response_of
from ..neuron.response import Linearisation
from .chance import by_chance, by_rate, by_regularity, spread_by_chance
from .monomials import POST
from .terms import Terms

_STEP = 3e-4  # relative step in w for the derivatives of alpha and beta


@dataclass(frozen=True)
class WhiteNoise:
    """The statistics of ``terms`` at some points. Unless ``correlated``, those of chance alone.

    ``by_paper`` takes the paper's diffusion, which needs the paper's kind of rule.
    """

    terms: Terms
    neuron: Neuron
    correlated: bool
    by_paper: bool
    delay: float
    w: Array
    mu: Array
    D: Array
    nu: Array

    @property
    def _total(self) -> tuple[Array, Array]:
        return self.mu + self.nu * self.w, self.D + self.nu * self.w * self.w / 2

    def _respond(self, s: float) -> Linearisation:
        response, w = response_of(self.neuron), self.w
        if not w.size:
            return Linearisation(w, w, w, w, w)
        with np.errstate(all="ignore"):
            mu, D = self._total
            bad = ~np.isfinite(mu + D)
            if not bad.any():
                values = response.linearise(s, mu, D)
                bad = ~np.isfinite(values).all(axis=0)
        if bad.any():
            raise ConvergenceError(
                f"The response at w = {w[bad][0]:g}, where the total input is mu = {mu[bad][0]:g}, "
                f"D = {D[bad][0]:g}, is beyond the range of floating-point numbers."
            )
        return values

    def responses(self) -> tuple[Linearisation, Array, Array]:
        """The rate with its derivatives, and ``alpha`` and ``beta`` as they enter the statistics.

        An input spike adds ``w alpha + w**2 beta / 2`` causal pairs to those of chance.
        """
        windows = self.terms.windows(POST) if self.correlated else {}
        found = {tau: self._respond(1 / tau) for tau in set(windows.values())}
        alpha, beta = np.zeros((2, len(self.w), self.terms.first_order))
        for j, tau in windows.items():
            share = self.nu * np.exp(-2 * self.delay / tau)
            alpha[:, 1 + j], beta[:, 1 + j] = share * found[tau].alpha, share * found[tau].beta
        return next(iter(found.values()), None) or self._respond(0.0), alpha, beta

    def spread(self, rate: Array) -> Array:
        """The further statistics of the diffusion."""
        terms, n = self.terms, len(self.terms.means)
        if self.by_paper:  # which squares each pair by itself, and so halves its window
            squares = by_chance(terms, self.nu, rate)[:, 1:] / 2
            return np.hstack([squares, np.zeros((len(rate), n * n))])
        found = spread_by_chance(terms, self.nu, rate)
        if self.correlated and (fires := rate > 1e-100).any():
            cv = response_of(self.neuron).cv(*(x[fires] for x in self._total))
            extra = by_regularity(terms, self.nu[fires], rate[fires], cv)
            found[fires, len(terms.squares) :] += extra.reshape(len(cv), n * n)
        return found

    def statistics(self, spread: bool) -> Array:
        """Those of the drift and, with ``spread``, of the diffusion."""
        (x, alpha, beta), w = self.responses(), self.w[:, None]
        found = by_chance(self.terms, self.nu, x.rate) + w * alpha + w * w * beta / 2
        return np.hstack([found, self.spread(x.rate)]) if spread else found

    def with_slopes(self) -> Array:
        """The statistics of the drift and their total derivatives by ``w``."""
        # Steps toward w = 0 stay inside a measured table, and vanish where their terms do.
        nearby = np.outer(1 - _STEP * np.arange(3), self.w).ravel()
        mu, D, nu = (np.tile(x, 3) for x in (self.mu, self.D, self.nu))
        x, *responses = replace(self, w=nearby, mu=mu, D=D, nu=nu).responses()
        alpha, beta = (a.reshape(3, len(self.w), self.terms.first_order) for a in responses)
        r, by_mu, by_D = (a[: len(self.w)] for a in x[:3])
        w, rising = self.w[:, None], self.nu * (by_mu + self.w * by_D)
        by_log_w = np.tensordot(np.array([1.5, -2, 0.5]) / _STEP, alpha + w * beta / 2, 1)
        value = by_chance(self.terms, self.nu, r) + w * (alpha[0] + w * beta[0] / 2)
        slope = by_rate(self.terms, self.nu, r) * rising[:, None] + alpha[0] + w * beta[0]
        return np.array([value, slope + by_log_w])
