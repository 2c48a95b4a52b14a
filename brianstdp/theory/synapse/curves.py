"""Drift and diffusion over a range of weights, from the statistics at a few of them."""

from contextlib import suppress
from functools import partial

import numpy as np

from ..._errors import ConvergenceError, ParameterError
from ..._types import Array
from .base import Synapse
from .chance import spread_by_chance
from .exact import leeway
from .terms import Terms

_SILENT = 1e-100  # a rate below which the neuron counts as silent
_MOST_NODES = 4000


class PerSpike:
    """Statistics in a form that interpolates well.

    The rate can span many decades. Its logarithm does not, nor do the sums per output spike.
    """

    def __init__(self, terms: Terms) -> None:
        n = len(terms.means)
        silent = spread_by_chance(terms, np.full(1, 1e-3), np.zeros(1))[0]
        squares = silent[: len(terms.squares)] == 0
        pairs = squares[:n, None] | squares[:n]
        #: The statistics that vanish with the rate.
        self._heard = np.concatenate([[True], squares[:n], squares, pairs.ravel()])

    def smooth(self, statistics: Array) -> Array:
        """The form to interpolate."""
        r = np.maximum(statistics[:, :1], 1e-300)
        return np.hstack([np.log(r), (statistics / np.where(self._heard, r, 1))[:, 1:]])

    def statistics(self, smooth: Array) -> Array:
        """The inverse of `smooth`."""
        r = np.where(smooth[:, :1] > np.log(_SILENT), np.exp(smooth[:, :1]), 0)
        return np.hstack([r, (smooth * np.where(self._heard, r, 1))[:, 1:]])

    def slopes(self, smooth: Array, slopes: Array) -> Array:
        """The derivatives of the statistics, from those of their smooth form."""
        own = self.statistics(np.hstack([smooth[:, :1], slopes[:, 1:]]))
        own[:, 0] = 0
        return own + self._heard * self.statistics(smooth) * slopes[:, :1]


class Curves:
    """A spline of the statistics. The rule's own coefficients, often singular, stay exact."""

    def __init__(self, synapse: Synapse, inputs: dict[str, float], low: float, high: float) -> None:
        from scipy.interpolate import CubicSpline

        self.low, self.high, self._terms = low, high, synapse.terms
        self._form = form = PerSpike(terms := synapse.terms)
        # Exact values are costly, and have errors of their own. The last halving leaves a
        # singular point too narrow to matter, and gains a digit on the tolerance elsewhere.
        exact = synapse.method == "exact"
        first, halvings, tolerance = (5, 7, 2e-3) if exact else (9, 20, 3e-5)
        mu, D, nu = (inputs[name] for name in ("mu", "D", "nu"))
        sample = partial(synapse.statistics, mu=mu, D=D, nu=nu, for_curve=True)
        nodes = np.linspace(low, high, first)
        values, rough = form.smooth(sample(nodes)), np.ones(first - 1, bool)
        allowed = np.full(values.shape[1], tolerance)
        allowed[terms.first_order :] *= 10
        self._spline = CubicSpline(nodes, values)
        for _ in range(halvings):
            i = np.flatnonzero(rough)
            middle = (nodes[i] + nodes[i + 1]) / 2
            true, guess = form.smooth(sample(middle)), self._spline(middle)
            sizes = terms.sizes(true)
            sizes[:, 0] = 1
            sizes *= leeway(np.exp(true[:, :1])) if exact else 1
            heard = np.maximum(true[:, 0], guess[:, 0]) > np.log(1e-7 if exact else _SILENT)
            rough[i] = (abs(true - guess) > allowed * sizes).any(axis=1) & heard
            rough = np.insert(rough, i + 1, rough[i])
            nodes, values = np.insert(nodes, i + 1, middle), np.insert(values, i + 1, true, axis=0)
            self._spline = CubicSpline(nodes, values)
            if not rough.any():
                break
            if len(nodes) > _MOST_NODES:
                raise ConvergenceError(
                    f"The neuron's response is not smooth between w = {low:g} and {high:g}."
                )

    @classmethod
    def around(
        cls, synapse: Synapse, inputs: dict[str, float], low: float, high: float
    ) -> "Curves":
        """With a margin, for weights that move."""
        synapse.check_growth(size := max(abs(low), abs(high)))
        margin = max(high - low, size / 2, synapse.length) / 2

        def within(share: float) -> Curves:
            ends = np.clip([low - share * margin, high + share * margin], *synapse.bounds)
            return cls(synapse, inputs, *ends)

        for share in (1, 0.1, 0.01):
            with suppress(ParameterError):  # a measured table may end inside the margin
                return within(share)
        return within(1e-4)

    def __call__(self, w: Array) -> tuple[Array, Array]:
        """``D1`` and ``D2``."""
        statistics = self._form.statistics(self._spline(w))
        return self._terms.drift(w, statistics), self._terms.diffusion(w, statistics)

    def with_slopes(self, w: float) -> tuple[Array, Array]:
        """The statistics at one weight, and their derivatives."""
        smooth = self._spline([w])
        return self._form.statistics(smooth)[0], self._form.slopes(smooth, self._spline([w], 1))[0]
