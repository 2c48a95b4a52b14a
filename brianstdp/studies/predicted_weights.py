"""The weights of a circuit's projections, pooled into those of the script's synapses."""

from collections.abc import Sequence

import numpy as np
from brian2 import Quantity, second

from .._brian import Dimension
from .._types import Array
from ..model.circuit.parts import Distribution
from ..model.circuit.reading import Bundle, CircuitReading
from ..results.prediction_parts import ROUNDING, WEIGHT_POINTS, SynapsesPrediction
from ..theory.circuit.course import Moment

_PARTS_OF_DRIFT = 3
_STATIC_BINS = 200  # each static value is spread over one in so many parts of their range
_AROUND_ONE_VALUE = 0.01  # relative; the range of a density if all weights are equal


class StaticWeights:
    """``count`` weights that stay, as multiples of ``unit``. Arrays are in SI units, over time."""

    plastic = False

    def __init__(self, weights: Distribution, unit: float, count: int, times: int) -> None:
        self._values, self._shares, self.count = unit * weights.values, weights.shares, count
        self.means = np.full(times, unit * weights.mean)
        self.variances = np.full(times, unit**2 * weights.variance)
        #: [t, part]
        self.drifts = np.zeros((times, _PARTS_OF_DRIFT))
        self.ends = self._values.min(), self._values.max()

    def below(self, w: Array) -> Array:
        """[t, w]: the share of the weights that lie below each."""
        width = np.ptp(w) / _STATIC_BINS
        below = np.clip((w[:, None] - self._values) / width + 0.5, 0, 1) @ self._shares
        return np.tile(below, (len(self.means), 1))


class _Plastic(StaticWeights):
    """Weights that start as they are read, and then follow the ``moments``."""

    plastic = True

    def __init__(self, bundle: Bundle, index: int, moments: Sequence[Moment]) -> None:
        super().__init__(bundle.weights, bundle.unit, bundle.count, len(moments))
        self._unit, self._course = bundle.unit, [moment.weights[index] for moment in moments]
        # The theory blurs the present weights a little, so their moments are kept as read.
        self.means[1:] = [self._unit * own.mean for own in self._course[1:]]
        self.variances[1:] = [self._unit**2 * own.variance for own in self._course[1:]]
        self.drifts = self._unit * np.array([moment.drifts[index] for moment in moments])
        ends = self._unit * np.array([own.densities.ends for own in self._course])
        self.ends = ends.min(), ends.max()

    def below(self, w: Array) -> Array:
        """As for static weights."""
        plain = w / self._unit
        return np.array([own.kinds.shares @ own.densities.below(plain) for own in self._course])


def weights_of(reading: CircuitReading, moments: Sequence[Moment]) -> dict[str, SynapsesPrediction]:
    """By the name of each `Synapses`. A private input, such as a `PoissonInput`, is none."""
    groups = {member.group.id for member in reading.members}
    pools: dict[str, tuple[list[StaticWeights], Dimension, str | None]] = {}
    for index, bundle in enumerate(reading.projections):
        if bundle.synapses.id in groups:
            continue
        parts, *_ = pools.setdefault(bundle.synapses.name, ([], bundle.dimension, bundle.weight))
        if index in moments[0].weights:
            parts.append(_Plastic(bundle, index, moments))
        else:
            parts.append(StaticWeights(bundle.weights, bundle.unit, bundle.count, len(moments)))
    return {name: pooled(*pool) for name, pool in pools.items()}


def pooled(
    parts: Sequence[StaticWeights], dimension: Dimension, variable: str | None
) -> SynapsesPrediction:
    """The weights in a ``variable``, without errors. Each part counts by its number of synapses."""

    def average(values: list[Array]) -> Array:
        return np.average(values, axis=0, weights=[part.count for part in parts])

    mean = average([part.means for part in parts])
    variance = average([part.variances + (part.means - mean) ** 2 for part in parts])
    variance[variance < (ROUNDING * mean) ** 2] = 0
    chance, causal, shared = average([part.drifts for part in parts]).T
    w = _grid([part.ends for part in parts])
    # The first and the last cell are half as wide, as the trapezoidal rule has them.
    inner_edges = (w[1:] + w[:-1]) / 2
    masses = np.diff(average([part.below(inner_edges) for part in parts]), prepend=0, append=1)
    density = masses.clip(0) / np.diff(inner_edges, prepend=w[0], append=w[-1])

    unit, no_error = Quantity(1.0, dim=dimension), np.zeros(len(mean))
    return SynapsesPrediction(
        mean=mean * unit,
        std=np.sqrt(variance) * unit,
        w=w * unit,
        density=density / unit,
        drift=(chance + causal + shared) * unit / second,
        chance=chance * unit / second,
        causal=causal * unit / second,
        shared=shared * unit / second,
        mean_error=no_error * unit,
        std_error=no_error * unit,
        drift_error=no_error * unit / second,
        variable=variable,
        plastic=any(part.plastic for part in parts),
    )


def _grid(ends: Sequence[tuple[float, float]]) -> Array:
    low, high = np.min(ends), np.max(ends)
    if np.isclose(low, high, atol=0):
        margin = _AROUND_ONE_VALUE * (abs(low) or 1)
        low, high = low - margin, high + margin
    return np.linspace(low, high, WEIGHT_POINTS)
