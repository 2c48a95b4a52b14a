"""The circuit between two anchors, interpolated by where the weights lie between theirs."""

from functools import cached_property

import numpy as np

from ..._types import Array
from .anchor import AllWeights, Anchor
from .pairs import Correlations
from .rates import CLASSES, QUIET

_SPREAD_COUNTS = 0.3  # the state follows a spread of the weights less than their mean


class Blend:
    """The share of the ``second`` anchor depends on the weights alone, and not on the time.

    So weights that come to rest between the two find the interpolated equilibrium.
    """

    def __init__(self, first: Anchor, second: Anchor) -> None:
        self.first, self.second = first, second

    def _place(self, weights: AllWeights) -> Array:
        """Rates, mean weights and spreads, each relative to the first anchor's sizes."""
        first = self.first
        sizes = np.sqrt(first.rates**2 @ CLASSES.shares)[:, None] + QUIET
        parts = [(first.rates_at(weights) * np.sqrt(CLASSES.shares) / sizes).ravel()]
        for index, own in first.felt.items():
            unit, densities = np.sqrt(own.kinds.shares) / own.size, weights[index].densities
            spreads = np.sqrt(np.maximum(densities.variances, 0))
            parts += [unit * densities.means, _SPREAD_COUNTS * unit * spreads]
        return np.concatenate(parts)

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """The first anchor's place, and the way to the second over its squared length."""
        origin = self._place(self.first.felt)
        way = self._place(self.second.felt) - origin
        return origin, way / (way @ way or 1.0)

    def share(self, weights: AllWeights) -> float:
        """How much the second anchor counts."""
        if self.second is self.first:
            return 0.0
        origin, way = self._line
        return float(np.clip((self._place(weights) - origin) @ way, 0, 1))

    def rates(self, weights: AllWeights, share: float) -> Array:
        """[population, class]."""
        first = self.first.rates_at(weights)
        return first + share * (self.second.rates_at(weights) - first) if share else first

    def correlations(self, index: int, share: float) -> Correlations:
        """Those of projection number ``index``."""
        return self.first.correlations[index].blended(self.second.correlations[index], share)
