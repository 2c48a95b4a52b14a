"""A neuron's response on a grid that grows with the inputs that a sample of neurons meets."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._errors import ConvergenceError
from ...._types import Array
from ....model import Neuron, ResponseTable, dynamics_of, measured_in, resolved_in
from ....theory.neuron.firing import response_of
from .ring import LEAST_RATE

_LAPLACE = 1.0, 4.5, 20.0  # values of s that resolve the time course of a response
_DISTINCT = 2  # the least ratio of two values of s that still tell their kernels apart

_NODES_PER_SPREAD = 4  # along mu, within sqrt(D), over which the rate changes much
_MOST_NODES_PER_GAP = 100  # along mu, from reset to threshold, where there is little noise
_LOG_D_STEP = 0.25  # between nodes
_FINE = np.array([16, 8])  # points from one computed node to the next, along mu and log D
_MOST_POINTS = 3e6  # which bounds the memory
_LEAST_D = 1e-8  # in units of the squared gap, so that log D exists
_NEGLIGIBLE = 1e-20  # products of smaller values would be slow subnormal numbers


class Responses(NamedTuple):
    """The rate and the squared CV as [point], and per spike the susceptibilities as [point, s]."""

    rate: Array
    fano: Array
    alpha: Array
    beta: Array


class Neurons:
    """Answers at any input, also beyond a response table.

    ``s`` holds the Laplace variables of the susceptibilities: 0, ``window`` and perhaps more.
    ``window`` is ``1/tau_c``, for a rule that has one.
    """

    def __init__(self, neuron: Neuron, window: float | None) -> None:
        self._response = response_of(neuron)
        self.gap = dynamics_of(neuron).v_t - dynamics_of(neuron).v_r
        self._table = neuron if isinstance(neuron, ResponseTable) else None
        if self._table is None:
            window = window or _LAPLACE[0]
            further = [s for s in _LAPLACE if not s / _DISTINCT < window < _DISTINCT * s]
            self.s = np.array([0, window, *further])
        else:
            self.s = np.array([0, window or 1 / measured_in(self._table)["tau_c"]])

    def inside(self, mu: Array, D: Array) -> tuple[Array, Array]:
        """The nearest ``mu`` and ``D`` at which the response is known."""
        if self._table is None:
            return mu, D
        axes = measured_in(self._table)
        resolved = resolved_in(self._table)  # [mu, D]
        rows = len(resolved)
        # The row from which on each column is resolved.
        first_row = rows - np.cumprod(resolved[::-1], axis=0).sum(0)
        usable = axes["D"][first_row < rows]
        D = D.clip(usable.min(initial=axes["D"][-1]), usable.max(initial=axes["D"][0]))
        column_below = np.searchsorted(axes["D"], D, "right") - 1
        column_above = np.searchsorted(axes["D"], D)
        lowest = np.maximum(first_row[column_below], first_row[column_above]).clip(max=rows - 1)
        return mu.clip(axes["mu"][lowest], axes["mu"][-1]), D

    def __call__(self, mu: Array, D: Array) -> Responses:
        """The responses at these inputs.

        Beyond the nearest known input ``mu_0``, ``D_0``, the rate alone changes. It falls by the
        factor ``exp(x)`` or rises by ``1 + x``, where, with the susceptibilities at ``s = 0``::

            x = alpha (mu - mu_0) + beta D_0 log(D/D_0)
        """
        mu_0, D_0 = self.inside(mu, D)
        with np.errstate(all="ignore"):
            rate, fano, alpha, beta = self._known(mu_0, D_0)
            beyond = alpha[:, 0] * (mu - mu_0) + beta[:, 0] * D_0 * np.log(D / D_0)
            rate = rate * np.where(beyond < 0, np.exp(beyond), 1 + beyond)
        if not np.isfinite([rate, fano, *alpha.T, *beta.T]).all():
            raise ConvergenceError(
                "The neurons' response leaves the range of floating-point numbers."
            )
        return Responses(rate, fano, alpha, beta)

    def _known(self, mu: Array, D: Array) -> Responses:
        """A silent neuron counts as a Poisson process that does not respond."""
        at_each_s = [self._response.linearise(s, mu, D) for s in self.s[1:]]
        static = at_each_s[0]  # each of them has the rate and its derivatives
        fires = static.rate > LEAST_RATE
        fano = np.ones(len(mu))
        fano[fires] = self._response.cv(mu[fires], D[fires]) ** 2

        def per_spike(susceptibilities: list[Array]) -> Array:
            return np.where(fires[:, None], np.array(susceptibilities).T / static.rate[:, None], 0)

        alpha = per_spike([static.by_mu, *(response.alpha for response in at_each_s)])
        beta = per_spike([static.by_D, *(response.beta for response in at_each_s)])
        return Responses(static.rate, fano, alpha, beta)


def _cubic(nodes: int, fine: int) -> Array:
    """The matrix [point, node] that interpolates to ``fine`` points in each inner interval.

    Each point takes Lagrange's polynomial through the two nodes on either side of it.
    """
    points = np.arange((nodes - 3) * fine)
    first_node, within = np.divmod(points, fine)
    place = within / fine + 1  # where the four nodes lie at 0, 1, 2 and 3
    weights = np.zeros((len(points), nodes))
    for node in range(4):
        factors = [(place - other) / (node - other) for other in range(4) if other != node]
        weights[points, first_node + node] = np.prod(factors, axis=0)
    return weights


class LookupGrid:
    """Values of ``function(mu, D)``, which returns [point, channel], by the nearest fine point.

    The function is computed at coarse nodes over ``mu`` and ``log D``, and interpolated from there
    to the fine points. Each neuron rounds with its own random offset, so on average the lookup
    interpolates too. ``D`` is a typical noise, and ``gap`` the distance from reset to threshold.
    """

    def __init__(self, function: Callable[[Array, Array], Array], D: float, gap: float) -> None:
        self._function = function
        self._least_D = np.float32(_LEAST_D * gap**2)
        mu_step = max(np.sqrt(D) / _NODES_PER_SPREAD, gap / _MOST_NODES_PER_GAP)
        # Arrays of two run over mu and log D.
        self._node_step = np.array([mu_step, _LOG_D_STEP])
        self._points_per_unit = (_FINE / self._node_step).astype(np.float32)
        self._nodes: dict[tuple[int, int], Array] = {}
        # The numbers of the first and the last fine point. There are none yet.
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def __call__(self, mu: Array, D: Array, offsets: Array) -> Array:
        """The values [neuron, channel]. ``offsets`` [2, neuron] are uniform between 0 and 1."""
        points = offsets.copy()
        points[0] += mu * self._points_per_unit[0]
        points[1] += np.log(np.maximum(D, self._least_D)) * self._points_per_unit[1]
        np.floor(points, out=points)
        low, high = points.min(1), points.max(1)
        margins = (low - self._low).tolist() + (self._high - high).tolist()
        if not all(margin >= 0 for margin in margins):
            self._cover(low, high)
        row, column = points.astype(np.intp) - self._low[:, None]
        return self._values.take(row * self._width + column, axis=0)

    def _cover(self, low: Array, high: Array) -> None:
        """Grow, so that the fine points include those with these numbers."""
        low, high = np.minimum(low, self._low), np.maximum(high, self._high)
        if not np.prod(high - low + _FINE) < _MOST_POINTS:
            mu = np.array([low[0], high[0]]) / self._points_per_unit[0]
            raise ConvergenceError(
                f"The neurons' inputs spread too widely to tabulate, from mu = {mu[0]:.3g} to "
                f"{mu[1]:.3g}: the activity or the weights run away, or there is hardly any noise."
            )
        first = (low // _FINE).astype(int)
        last = (high // _FINE).astype(int) + 1
        # The cubics need one more node at each end.
        rows = range(first[0] - 1, last[0] + 2)
        columns = range(first[1] - 1, last[1] + 2)
        coarse = np.reshape(self._at_nodes(rows, columns), (len(rows), -1))

        fine_in_mu = (_cubic(len(rows), _FINE[0]) @ coarse).astype(np.float32)
        along_D = _cubic(len(columns), _FINE[1]).astype(np.float32)
        fine = along_D @ fine_in_mu.reshape(len(fine_in_mu), len(columns), -1)
        fine[abs(fine) < _NEGLIGIBLE] = 0
        _, self._width, channels = fine.shape
        self._values = fine.reshape(-1, channels)
        self._low, self._high = first * _FINE, last * _FINE - 1

    def _at_nodes(self, rows: range, columns: range) -> list[Array]:
        """The function's values, row by row. Only those at new nodes are computed."""
        nodes = list(itertools.product(rows, columns))
        new = [node for node in nodes if node not in self._nodes]
        mu, log_D = (np.array(new) * self._node_step).T
        self._nodes.update(zip(new, self._function(mu, np.exp(log_D)), strict=True))
        return [self._nodes[node] for node in nodes]
