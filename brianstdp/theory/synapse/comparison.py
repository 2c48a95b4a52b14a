"""Where the methods "diffusion" and "rate" are far off, by the exact theory on coarse cells.

That takes a few milliseconds a point, and is good to a few percent. The thresholds are calibrated
by ``benchmarks/validity.py``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ..neuron.chain import Chain
from .base import Synapse
from .exact import Exact
from .statistics import TermStatistics

#: A value is far off beyond this factor. The margin to 1.5 allows for the coarse cells.
FAR_OFF = 1.4
#: A drift that is right at a weight so much smaller is not far off, even next to its zero.
_SHIFT = 0.05
_LEAST_SHIFT = 1e-3  # of `Synapse.length`, near w = 0
#: A slope is not far off if its error, times the weight, is below this share of the drift.
_FLAT_SLOPE = 0.2
#: A neuron that fires more rarely than this by both theories changes no weight.
_SILENT = 1e-9

# The cells are halved until a value changes by less than a share of itself and of its terms.
_COARSE_TOLERANCE, _CANCELLING_TOLERANCE = 0.1, 1e-4
_MOST_HALVINGS = 4


class SynapsePoint(NamedTuple):
    """A weight with its input, and the lag of its diffusion."""

    w: float
    mu: float
    D: float
    nu: float
    lag: float = math.inf

    def __str__(self) -> str:
        return f"At w = {self.w:.3g}, mu = {self.mu:.3g}, D = {self.D:.3g}, nu = {self.nu:.3g}"


class Values(NamedTuple):
    """What one theory gives at a weight."""

    rate: float
    drift: float
    #: The drift's rise toward a weight nearby, over their distance.
    slope: float
    diffusion: float


class Comparison:
    """The values of a synapse's method at one point, beside the exact ones.

    The diffusion is 0 in both unless ``spread`` asks for it.
    """

    def __init__(self, synapse: Synapse, point: SynapsePoint, spread: bool) -> None:
        self._synapse, self.point, self._spread = synapse, point, spread
        self._w = np.array([point.w, self._nearby()])
        lag = math.inf if spread else None
        self._neuron = synapse.driven(point.mu, point.D, point.nu)
        self._theory = Exact(synapse.terms, self._neuron, synapse.delay, lag)
        self.given = self._values(synapse.statistics(self._w, point.mu, point.D, point.nu, lag))
        self.exact = self._coarse_exact()
        if spread and point.lag < math.inf:
            self.given = self._over_lag(self.given, transient=0)
            self.exact = self._over_lag(self.exact, self._transient())

    def _nearby(self) -> float:
        """A weight next to the point's, within the bounds, and if possible closer to 0."""
        w = self.point.w
        low, high = self._synapse.bounds
        least = _LEAST_SHIFT * self._synapse.length
        step = math.copysign(max(_SHIFT * abs(w), least), w)
        inward = abs(w) > least and low <= w - step <= high
        candidates = np.clip([w - step, w + step], low, high)
        return float(candidates[0 if inward or candidates[1] == w else 1])

    def _values(self, statistics: TermStatistics) -> Values:
        terms, w = self._synapse.terms, self._w
        D1 = terms.drift(w, statistics)
        D2 = terms.diffusion(w, statistics)[0] if self._spread else 0
        return Values(statistics.rate[0], D1[0], (D1[1] - D1[0]) / (w[1] - w[0]), D2)

    def _coarse_exact(self) -> Values:
        meshes = 0

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            nonlocal meshes
            meshes += 1
            statistics = self._theory.on(chains)
            values = self._values(statistics)
            cancelling = self._synapse.terms.turnover(self._w, statistics)[0]
            allowed = Values(
                rate=_COARSE_TOLERANCE * abs(values.rate) + _SILENT,
                drift=_COARSE_TOLERANCE * abs(values.drift) + _CANCELLING_TOLERANCE * cancelling,
                slope=math.inf,
                diffusion=_COARSE_TOLERANCE * values.diffusion,
            )
            enough = meshes > _MOST_HALVINGS
            return np.array(values), np.array(allowed) + (math.inf if enough else 0)

        values = self._neuron.limit(self._w.tolist(), measure, eager=True)
        if values is None:
            raise ConvergenceError("The exact theory has no value here.")
        return Values(*values)

    def _transient(self) -> float:
        """What the finite lag adds to the exact diffusion."""
        terms, rough = self._synapse.terms, replace(self._neuron, rough=True)
        at_lag, at_length = (
            terms.diffusion(self._w[:1], Exact(terms, rough, 0, lag).at(self.point.w))[0]
            for lag in (self.point.lag, math.inf)
        )
        return at_lag - at_length

    def _over_lag(self, values: Values, transient: float) -> Values:
        """With the mean square change of a frozen weight over the lag, divided by twice the lag."""
        by_drift = values.drift**2 * self.point.lag / 2
        return values._replace(diffusion=values.diffusion + transient + by_drift)

    @property
    def fires(self) -> bool:
        """Whether either theory has output spikes to speak of."""
        return max(self.given.rate, self.exact.rate) > _SILENT

    def excess(self, quantity: str) -> float:
        """The error of "drift", "slope" or "diffusion", which is above 1 where it is far off."""
        given, exact = getattr(self.given, quantity), getattr(self.exact, quantity)
        allowed = (FAR_OFF - 1) * min(abs(given), abs(exact))
        if quantity == "drift":
            gentler_slope = min(abs(self.given.slope), abs(self.exact.slope))
            allowed = max(allowed, gentler_slope * np.ptp(self._w))
        elif quantity == "slope":
            length = max(abs(self.point.w), self._synapse.length)
            allowed = max(allowed, _FLAT_SLOPE * abs(self.exact.drift) / length)
        if given == exact or not self.fires:
            return 0.0
        return abs(given - exact) / allowed if allowed else math.inf
