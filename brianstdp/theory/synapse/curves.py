"""Drift and diffusion over a range of weights, from the statistics at a few of them."""

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array
from ..arrays import finite
from .base import Synapse
from .chance import spread_by_chance
from .exact import leeway
from .statistics import Spread, TermStatistics
from .terms import Terms
from .white_noise import SILENT_RATE

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_LEAST_RATE = 1e-300  # keeps the logarithm finite
_PROBING_NU = 1e-3  # an input rate so low that no trace diverges
_MOST_NODES = 4000  # a response that needs more is not smooth
_SPREAD_LEEWAY = 10  # the terms of the diffusion do not cancel as those of the drift do
#: Shares of the full margin to try in turn, since a measured table may end inside it.
_MARGIN_SHARES = (1, 0.1, 0.01)
_LAST_MARGIN_SHARE = 1e-4


class _Sampling(NamedTuple):
    """How closely a spline follows the statistics."""

    first_nodes: int
    #: The last halving leaves a singular point too narrow to matter, and gains a digit elsewhere.
    halvings: int
    #: The relative error allowed between two nodes, before the halving that follows.
    tolerance: float
    #: Errors at rates below this are ignored.
    least_rate: float


_WHITE_NOISE_SAMPLING = _Sampling(9, halvings=20, tolerance=3e-5, least_rate=SILENT_RATE)
#: Exact values are costly, and have errors of their own.
_EXACT_SAMPLING = _Sampling(5, halvings=7, tolerance=2e-3, least_rate=1e-7)


class PerSpike:
    """Statistics in a form that interpolates well.

    The rate can span many decades. So the *smooth* form has its logarithm in its place, and
    divides by the rate all statistics that vanish with it.
    """

    def __init__(self, terms: Terms) -> None:
        in_silence = spread_by_chance(terms, np.full(1, _PROBING_NU), np.zeros(1))
        squares = in_silence.squares == 0
        sums = squares[:, : len(terms.means)]  # a sum vanishes where its square does
        covariances = sums[:, :, None] | sums[:, None]
        vanishing = TermStatistics.of_drift(np.array([True]), sums)
        #: [1, column]: which statistics vanish with the rate.
        self._vanishing = vanishing.with_spread(Spread(squares, covariances)).table

    def _divisors(self, rate: Array) -> Array:
        """[point, column]: the rate for a statistic that vanishes with it, and otherwise 1."""
        return np.where(self._vanishing, rate[:, None], 1)

    def smooth(self, statistics: TermStatistics) -> TermStatistics:
        """The form to interpolate."""
        rate = np.maximum(statistics.rate, _LEAST_RATE)
        smooth = statistics.like(statistics.table / self._divisors(rate))
        smooth.rate[:] = np.log(rate)
        return smooth

    def statistics(self, smooth: TermStatistics) -> TermStatistics:
        """The inverse of `smooth`."""
        log_rate = smooth.rate
        rate = np.where(log_rate > np.log(SILENT_RATE), np.exp(log_rate), 0)
        statistics = smooth.like(smooth.table * self._divisors(rate))
        statistics.rate[:] = rate
        return statistics

    def slopes(self, smooth: TermStatistics, slopes: TermStatistics) -> TermStatistics:
        """The derivatives of the statistics, by ``(r u)' = r u' + r u (log r)'``."""
        statistics = self.statistics(smooth)
        at_fixed_rate = slopes.like(slopes.table * self._divisors(statistics.rate))
        at_fixed_rate.rate[:] = 0
        through_rate = self._vanishing * statistics.table * slopes.rate[:, None]
        return slopes.like(at_fixed_rate.table + through_rate)


class Curves:
    """A spline of the statistics. The rule's own coefficients, often singular, stay exact.

    It covers the weights from ``low`` to ``high``, for the ``inputs`` "mu", "D" and "nu".
    """

    def __init__(self, synapse: Synapse, inputs: dict[str, float], low: float, high: float) -> None:
        self.low = low
        self.high = high
        self._synapse = synapse
        self._inputs = inputs
        self._terms = synapse.terms
        self._form = PerSpike(synapse.terms)
        self._exact = synapse.method == "exact"
        self._sampling = _EXACT_SAMPLING if self._exact else _WHITE_NOISE_SAMPLING
        self._spline = self._fit()

    def _sample(self, w: Array) -> TermStatistics:
        """The smooth form of the statistics at these weights."""
        mu, D, nu = self._inputs["mu"], self._inputs["D"], self._inputs["nu"]
        statistics = self._synapse.statistics(w, mu, D, nu, for_curve=True)
        finite(statistics.table)
        return self._form.smooth(statistics)

    def _misses(self, guess: TermStatistics, true: TermStatistics) -> Array:
        """[point]: whether the spline's ``guess`` is too far from the ``true`` smooth form."""
        sizes = self._terms.sizes(true)
        sizes.rate[:] = 1  # an error of the logarithm is a relative one
        if self._exact:
            sizes.table[:] *= leeway(np.exp(true.rate[:, None]))
        sizes.for_drift[:] *= self._sampling.tolerance
        sizes.for_diffusion[:] *= self._sampling.tolerance * _SPREAD_LEEWAY
        too_far = (abs(true.table - guess.table) > sizes.table).any(axis=1)
        fires = np.maximum(true.rate, guess.rate) > np.log(self._sampling.least_rate)
        return too_far & fires

    def _fit(self) -> "CubicSpline":
        """Halve each interval between nodes until the spline foretells the value in its middle."""
        from scipy.interpolate import CubicSpline

        nodes = np.linspace(self.low, self.high, self._sampling.first_nodes)
        values = self._sample(nodes).table
        spline = CubicSpline(nodes, values)
        unsettled = np.ones(len(nodes) - 1, bool)
        for _ in range(self._sampling.halvings):
            left = np.flatnonzero(unsettled)
            middles = (nodes[left] + nodes[left + 1]) / 2
            true = self._sample(middles)
            unsettled[left] = self._misses(true.like(spline(middles)), true)
            unsettled = np.insert(unsettled, left + 1, unsettled[left])
            nodes = np.insert(nodes, left + 1, middles)
            values = np.insert(values, left + 1, true.table, axis=0)
            spline = CubicSpline(nodes, values)
            if not unsettled.any():
                break
            if len(nodes) > _MOST_NODES:
                raise not_smooth(self.low, self.high)
        return spline

    @classmethod
    def around(
        cls, synapse: Synapse, inputs: dict[str, float], low: float, high: float
    ) -> "Curves":
        """Curves with a margin beyond ``low`` and ``high``, for weights that move."""
        size = max(abs(low), abs(high))
        synapse.check_growth(size)
        # Wide enough that moving weights seldom need new curves.
        margin = max(high - low, size / 2, synapse.length) / 2

        def with_margin(share: float) -> Curves:
            ends = np.clip([low - share * margin, high + share * margin], *synapse.bounds)
            return cls(synapse, inputs, *ends)

        for share in _MARGIN_SHARES:
            with suppress(OutOfRange):
                return with_margin(share)
        return with_margin(_LAST_MARGIN_SHARE)

    def __call__(self, w: Array) -> tuple[Array, Array]:
        """``D1`` and ``D2`` at these weights."""
        statistics = self._form.statistics(self._terms.named(self._spline(w)))
        return self._terms.drift(w, statistics), self._terms.diffusion(w, statistics)

    def with_slopes(self, w: float) -> tuple[Array, Array]:
        """The row [column] of the statistics' table at one weight, and its derivative."""
        smooth = self._terms.named(self._spline([w]))
        smooth_slopes = self._terms.named(self._spline([w], 1))
        statistics = self._form.statistics(smooth)
        slopes = self._form.slopes(smooth, smooth_slopes)
        return statistics.table[0], slopes.table[0]


def not_smooth(low: float, high: float) -> ConvergenceError:
    """The error for statistics that no spline follows between these weights."""
    return ConvergenceError(
        f"The neuron's response is not smooth between w = {low:g} and {high:g}."
    )
