"""The paper's theory: the synapse's input is white noise, to which the neuron responds linearly.

The neuron's rate ``r`` and its responses ``alpha`` and ``beta`` belong to the total input
``mu + nu w``, ``D + nu w**2/2``. A term that counts causal pairs in a window ``tau`` has the sum::

    nu r tau + nu (w alpha + w**2 beta / 2) exp(-2 delay/tau)

with the responses at ``omega = 1j/tau``. All other terms have their sums by chance. See the paper's
section "Drift coefficient", and docs/theory-synapse.md, "The paper's equations".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array, Numbers
from ...model import Neuron
from ..neuron.firing import response_of
from ..neuron.response import Linearisation
from .chance import by_chance, by_rate, by_regularity, spread_by_chance
from .monomials import POST
from .statistics import Spread, TermStatistics
from .terms import Terms

#: A rate below which the neuron counts as silent, and has no intervals.
SILENT_RATE = 1e-100
#: The relative step in ``w`` for the derivatives of alpha and beta, far above their rounding.
_STEP = 3e-4
#: A one-sided derivative of second order, from the values 0, 1 and 2 steps back.
_BACKWARD_DIFFERENCE = np.array([1.5, -2, 0.5])


def with_own_input(jump: Numbers, mu: Numbers, D: Numbers, nu: Numbers) -> tuple[Array, Array]:
    """``mu + nu jump`` and ``D + nu jump**2/2``."""
    return np.add(mu, nu * jump), np.add(D, nu * jump * jump / 2)


class CausalResponse(NamedTuple):
    """The synapse's spikes add ``w alpha + w**2 beta / 2`` to the statistics of chance."""

    #: The output rate, with its derivatives by ``mu`` and ``D``.
    firing: Linearisation
    alpha: TermStatistics
    beta: TermStatistics


@dataclass(frozen=True)
class WhiteNoise:
    """The statistics of ``terms`` at some points, of which ``w``, ``mu``, ``D``, ``nu`` are arrays.

    Unless ``correlated``, they are those of chance alone. ``by_paper`` takes the paper's
    diffusion, which needs the paper's kind of rule.
    """

    terms: Terms
    neuron: Neuron
    correlated: bool
    by_paper: bool
    delay: float
    #: The jump of the neuron's input for a weight of 1.
    gain: float
    w: Array
    mu: Array
    D: Array
    nu: Array

    def _total_input(self) -> tuple[Array, Array]:
        """``mu`` and ``D`` with the synapse's own input."""
        return with_own_input(self.gain * self.w, self.mu, self.D, self.nu)

    def _linearise(self, s: float) -> Linearisation:
        """The neuron's rate and its responses at ``omega = 1j s``."""
        response = response_of(self.neuron)
        if not self.w.size:
            return Linearisation(self.w, self.w, self.w, self.w, self.w)
        with np.errstate(all="ignore"):
            mu, D = self._total_input()
            overflows = ~np.isfinite(mu + D)
            if not overflows.any():
                linearisation = response.linearise(s, mu, D)
                overflows = ~np.isfinite(linearisation).all(axis=0)
        if overflows.any():
            first = overflows.argmax()
            raise ConvergenceError(
                f"The response at w = {self.w[first]:g}, where the total input is mu = "
                f"{mu[first]:g}, D = {D[first]:g}, is beyond the range of floating-point numbers."
            )
        return linearisation

    def responses(self) -> CausalResponse:
        """The rate with its derivatives, and ``alpha`` and ``beta`` as they enter the sums."""
        windows = self.terms.windows(POST) if self.correlated else {}
        by_window = {tau: self._linearise(1 / tau) for tau in set(windows.values())}
        shape = len(self.w), self.terms.first_order
        alpha = self.terms.named(np.zeros(shape))
        beta = self.terms.named(np.zeros(shape))
        for term, tau in windows.items():
            input_rate = self.nu * np.exp(-2 * self.delay / tau)
            alpha.sums[:, term] = input_rate * self.gain * by_window[tau].alpha
            beta.sums[:, term] = input_rate * self.gain**2 * by_window[tau].beta
        # The rate is the same at every frequency.
        firing = next(iter(by_window.values())) if by_window else self._linearise(0.0)
        return CausalResponse(firing, alpha, beta)

    def _spread(self, rate: Array) -> Spread:
        """The further statistics of the diffusion.

        The paper's section "Diffusion coefficient" has ``D2 = nu r (tau_c P**2 + tau_ac Q**2)/4``.
        Otherwise the output is independent of the input, with gamma-distributed intervals.
        """
        if self.by_paper:
            # It squares each pair by itself, which halves the window.
            squares = by_chance(self.terms, self.nu, rate).sums / 2
            count = len(self.terms.means)
            return Spread(squares, np.zeros((len(rate), count, count)))
        spread = spread_by_chance(self.terms, self.nu, rate)
        fires = rate > SILENT_RATE
        if self.correlated and fires.any():
            mu, D = self._total_input()
            cv = response_of(self.neuron).cv(mu[fires], D[fires])
            spread.covariances[fires] += by_regularity(self.terms, self.nu[fires], rate[fires], cv)
        return spread

    def spread(self, rate: Array) -> Array:
        """The columns that complete a table of `with_slopes` for the diffusion."""
        return self._spread(rate).columns()

    def statistics(self, spread: bool) -> TermStatistics:
        """Those of the drift and, with ``spread``, of the diffusion."""
        firing, alpha, beta = self.responses()
        w = self.w[:, None]
        chance = by_chance(self.terms, self.nu, firing.rate)
        statistics = chance.like(chance.table + w * alpha.table + w * w * beta.table / 2)
        return statistics.with_spread(self._spread(firing.rate)) if spread else statistics

    def with_slopes(self) -> Array:
        """[2, point, column]: the table of the drift's statistics, and its total derivative.

        With ``c(r)`` for the statistics of chance, the derivative by ``w`` is
        ``c'(r) nu (dr/dmu + w dr/dD) + alpha + w beta + w (alpha' + w beta'/2)``.
        """
        points, steps = len(self.w), len(_BACKWARD_DIFFERENCE)
        # Steps toward w = 0 stay inside a measured table, and vanish where their terms do.
        nearby = replace(
            self,
            w=np.outer(1 - _STEP * np.arange(steps), self.w).ravel(),
            mu=np.tile(self.mu, steps),
            D=np.tile(self.D, steps),
            nu=np.tile(self.nu, steps),
        ).responses()
        alphas = nearby.alpha.table.reshape(steps, points, self.terms.first_order)
        betas = nearby.beta.table.reshape(alphas.shape)
        alpha, beta, rate = alphas[0], betas[0], nearby.firing.rate[:points]
        w = self.w[:, None]
        values = by_chance(self.terms, self.nu, rate).table + w * (alpha + w * beta / 2)

        by_mu, by_D = nearby.firing.by_mu[:points], nearby.firing.by_D[:points]
        rate_slope = self.nu * self.gain * (by_mu + self.gain * self.w * by_D)
        through_rate = by_rate(self.terms, self.nu, rate).table * rate_slope[:, None]
        through_responses = np.tensordot(_BACKWARD_DIFFERENCE / _STEP, alphas + w * betas / 2, 1)
        return np.array([values, through_rate + alpha + w * beta + through_responses])
