"""The exact statistics of a rule's terms at a frozen weight, on a one-variable neuron.

The voltage is a Markov chain on cells. On each chain, `masses` gives the sums and `covariances` the
rest. Here the cells are halved until these settle. See docs/theory-synapse.md, "The exact drift and
diffusion".
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array, Numbers
from ..neuron import chain as cells
from ..neuron.chain import NEGLIGIBLE, Chain, Driven
from .covariances import TermCovariances, arrived
from .masses import Pause, StationaryMasses
from .statistics import Spread, TermStatistics
from .terms import Terms, read

# The relative errors allowed. Each halving of the cells doubles the cost.
_DRIFT_TOLERANCE = 2e-4  # the tightest, since potentiation and depression nearly cancel
_SPREAD_TOLERANCE = 1e-3
_SLOPE_TOLERANCE = 3e-3

# A slope is a difference between two weights on one mesh.
_RELATIVE_STEP = 4e-3  # of the weight, to either side
_LEAST_STEP = 1e-6  # of v_t - v_r, near w = 0
_LENGTHS_IN_GAP = 10  # near w = 0, a slope is measured against a change over v_t - v_r over this

_RARE_RATE = 1e-2  # below it, a curve's tolerance grows


def leeway(rate: Numbers) -> Numbers:
    """By how much a curve's tolerance grows where spikes are rare. Their digits cost the most."""
    return np.maximum(_RARE_RATE / np.maximum(rate, NEGLIGIBLE), 1) ** 0.5


class Exact:
    """The statistics of ``terms`` for one neuron and input.

    Without a ``lag`` they are those of the drift alone, and an infinite one gives the long-time
    diffusion. The dendritic ``delay`` acts on the drift's statistics only.
    """

    def __init__(self, terms: Terms, neuron: Driven, delay: float, lag: float | None) -> None:
        self._terms = terms
        self._neuron = neuron
        self._lag = lag
        self._refractory = neuron.dynamics.t_ref
        self._basis = basis = terms.basis if lag is None else terms.wide_basis
        self._pause = Pause.of(basis.under_input(neuron.nu), self._refractory)
        # The output has not yet felt the input of twice the delay, so input traces run ahead.
        follows_input = np.array(terms.kinetics.sides) == "pre"
        input_decay = basis.powers @ (terms.traces.rates * follows_input)
        self._ahead = Pause.of(basis.under_input(neuron.nu, input_decay), 2 * delay).end

    def _on(self, chain: Chain) -> TermStatistics:
        """The statistics on one chain. Any lag above 0 counts as infinite."""
        terms, basis = self._terms, self._basis
        means = StationaryMasses(chain, basis, self._pause)
        rate = means.at_post[:1]  # the sum of the constant monomial
        sums = read(terms.means, basis, self._ahead @ means.at_pre, self._ahead @ means.at_post)
        statistics = TermStatistics.of_drift(rate, sums[None])
        if self._lag is None:
            return statistics
        squares = read(terms.squares, basis, means.at_pre, means.at_post)
        between_terms = TermCovariances(terms, chain, means, self._refractory)
        covariances = between_terms.transform(0.0) if self._lag else between_terms.instant()
        return statistics.with_spread(Spread(squares[None], covariances[None]))

    def on(self, chains: list[Chain]) -> TermStatistics:
        """The statistics on these cells, with a point for each chain."""
        return self._terms.named(np.vstack([self._on(chain).table for chain in chains]))

    def _negligible(self, statistics: TermStatistics) -> Array:
        """The table of errors that always pass. Sums scale with the input's rate."""
        errors = statistics.like(np.full(statistics.table.shape, NEGLIGIBLE))
        errors.besides_rate[:] *= self._neuron.nu or 1
        return errors.table

    def _allowed(self, statistics: TermStatistics) -> TermStatistics:
        """The error that each statistic may have."""
        errors = self._terms.sizes(statistics)
        errors.for_drift[:] *= _DRIFT_TOLERANCE
        errors.for_diffusion[:] *= _SPREAD_TOLERANCE
        return errors.like(errors.table + self._negligible(statistics))

    def unsettled(self, what: str, weights: Sequence[float]) -> ConvergenceError:
        """The error for a result that the finest cells do not give."""
        neuron = self._neuron
        return ConvergenceError(
            f"The exact {what} at w = {weights[-1]:g}, mu = {neuron.mu:g}, D = {neuron.D:g}, "
            f"nu = {neuron.nu:g} has not converged on {cells.MOST_CELLS} cells. Where jumps are "
            "tiny and frequent, method='diffusion' is accurate for a rule of pairs."
        )

    def at(self, w: float, for_curve: bool = False) -> TermStatistics:
        """The statistics at one weight. As a node ``for_curve``, they get its `leeway`."""

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            on_cells = self.on(chains)
            factor = leeway(on_cells.rate[0]) if for_curve else 1
            return on_cells.table, self._allowed(on_cells).table * factor

        table = self._neuron.limit([w], measure)
        if table is None:
            raise self.unsettled("drift" if self._lag is None else "diffusion", [w])
        statistics = self._terms.named(table)
        if self._lag is not None and self._lag < math.inf:
            statistics = self._terms.by_lifetimes(statistics, partial(arrived, lag=self._lag))
            if self._lag:
                statistics.covariances[0] += self._transient(w, self._lag, statistics)
        self._clip_at_zero(statistics)
        return statistics

    def _transient(self, w: float, lag: float, long_time: TermStatistics) -> Array:
        """What a finite lag adds to the covariances. It is costly, but needs few cells."""
        allowed = self._allowed(long_time).covariances[0]

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            (chain,) = chains
            means = StationaryMasses(chain, self._basis, self._pause)
            covariances = TermCovariances(self._terms, chain, means, self._refractory)
            return covariances.transient(lag, long_time.rate[0]), allowed

        transient = self._neuron.limit([w], measure, eager=True)
        if transient is None:
            raise self.unsettled(f"diffusion over a lag of {lag:g}", [w])
        return transient

    def with_slopes(self, w: float) -> Array:
        """[2, column]: the statistics at one weight, and their derivatives by ``w``."""
        gap = self._neuron.gap / abs(self._neuron.gain)
        step = max(_RELATIVE_STEP * abs(w), _LEAST_STEP * gap)
        lower = w - step if abs(w) > step else w  # a jump must not change its sign
        upper = w + step
        length = max(abs(upper), gap / _LENGTHS_IN_GAP)

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            below, above = self.on(chains).table
            middle = self._terms.named((below + above)[None] / 2)
            slope = (above - below) / (upper - lower)
            slope_size = abs(slope) + self._terms.sizes(middle).table / length
            slope_error = _SLOPE_TOLERANCE * slope_size + self._negligible(middle) / gap
            allowed = np.vstack([self._allowed(middle).table, slope_error])
            return np.vstack([middle.table, slope]), allowed

        rows = self._neuron.limit([lower, upper], measure)
        if rows is None:
            raise self.unsettled("slope", [w])
        self._clip_at_zero(self._terms.named(rows[:1]))
        return rows

    def _clip_at_zero(self, statistics: TermStatistics) -> None:
        """Mend, in place, the negligible sums that extrapolation has taken below zero."""
        never_negative = [statistics.rate]
        if not self._terms.traces.signed:
            never_negative.append(statistics.sums)
            if statistics.has_spread:
                never_negative.append(statistics.squares)
        for values in never_negative:
            values[:] = np.maximum(values, 0)
