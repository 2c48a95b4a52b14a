"""A neuron's response on a grid that grows with the inputs that a sample of neurons meets."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._errors import ConvergenceError
from ...._types import Array
from ....model import Neuron, ResponseTable, dynamics_of, measured_in, resolved_in
from ....theory.neuron.firing import response_of
from .tallies import LEAST_RATE

_FINE = np.array([16, 8])  # points from one computed node to the next, along mu and log D
_MOST_POINTS = 3e6
_LAPLACE = 1.0, 4.5, 20.0  # values of s that resolve the time course of a response


class Responses(NamedTuple):
    """The rate and the squared CV, and per spike the susceptibilities, as [point, s]."""

    rate: Array
    fano: Array
    alpha: Array
    beta: Array


class Neurons:
    """Answers at any input. Beyond a response table it continues the rate's logarithm linearly.

    ``s`` holds the Laplace variables of the susceptibilities: 0, ``window`` and perhaps more.
    """

    def __init__(self, neuron: Neuron, window: float | None) -> None:
        self.response = response_of(neuron)
        self.gap = dynamics_of(neuron).v_t - dynamics_of(neuron).v_r
        self._table = neuron if isinstance(neuron, ResponseTable) else None
        if self._table is None:
            window = window or _LAPLACE[0]
            self.s = np.array([0, window, *(x for x in _LAPLACE if not x / 2 < window < 2 * x)])
        else:
            self.s = np.array([0, window or 1 / measured_in(self._table)["tau_c"]])

    def inside(self, mu: Array, D: Array) -> tuple[Array, Array]:
        """The nearest inputs at which the response is known."""
        if self._table is None:
            return mu, D
        axes, resolved = measured_in(self._table), resolved_in(self._table)
        # The first mu from which on each column is resolved.
        first = len(resolved) - np.cumprod(resolved[::-1], axis=0).sum(0)
        usable = axes["D"][first < len(resolved)]
        D = D.clip(usable.min(initial=axes["D"][-1]), usable.max(initial=axes["D"][0]))
        columns = np.searchsorted(axes["D"], D, "right") - 1, np.searchsorted(axes["D"], D)
        lowest = np.maximum(*(first[k] for k in columns)).clip(max=len(resolved) - 1)
        return mu.clip(axes["mu"][lowest], axes["mu"][-1]), D

    def __call__(self, mu: Array, D: Array) -> Responses:
        known = self.inside(mu, D)
        with np.errstate(all="ignore"):
            found = [self.response.linearise(s, *known) for s in self.s[1:]]
            rate, fano = found[0].rate, np.ones(len(mu))
            fires = rate > LEAST_RATE
            fano[fires] = self.response.cv(known[0][fires], known[1][fires]) ** 2
            alpha = np.array([found[0].by_mu, *(x.alpha for x in found)]).T
            beta = np.array([found[0].by_D, *(x.beta for x in found)]).T
            alpha, beta = (np.where(fires[:, None], x / rate[:, None], 0) for x in (alpha, beta))
            beyond = alpha[:, 0] * (mu - known[0]) + beta[:, 0] * known[1] * np.log(D / known[1])
            rate = rate * np.where(beyond < 0, np.exp(beyond), 1 + beyond)
        if not np.isfinite([rate, fano, *alpha.T, *beta.T]).all():
            raise ConvergenceError(
                "The neurons' response leaves the range of floating-point numbers."
            )
        return Responses(rate, fano, alpha, beta)


def _cubic(nodes: int, fine: int) -> Array:
    """From values at nodes to ``fine`` times as many points, between the inner nodes."""
    k, t = np.divmod(np.arange((nodes - 3) * fine), fine)
    t = t / fine
    weights = np.zeros((len(k), nodes))
    for offset in range(4):
        others = [x for x in range(4) if x != offset]
        lagrange = np.prod([(t + 1 - x) / (offset - x) for x in others], axis=0)
        weights[np.arange(len(k)), k + offset] = lagrange
    return weights


class Grid:
    """Values of ``function(mu, D)``, which returns [point, channel], by the nearest fine point.

    Each neuron rounds with its own random offset, so on average the lookup interpolates.
    """

    def __init__(self, function: Callable[[Array, Array], Array], D: float, gap: float) -> None:
        self._function, self._least = function, np.float32(1e-8 * gap**2)
        self._step = np.array([max(np.sqrt(D) / 4, gap / 100), 0.25])
        self._density = (_FINE / self._step).astype(np.float32)
        self._nodes: dict[tuple[int, int], Array] = {}
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def _cover(self, low: Array, high: Array) -> None:
        low, high = np.minimum(low, self._low), np.maximum(high, self._high)
        if not np.prod(high - low + _FINE) < _MOST_POINTS:
            mu = np.array([low[0], high[0]]) / self._density[0]
            raise ConvergenceError(
                f"The neurons' inputs spread too widely to tabulate, from mu = {mu[0]:.3g} to "
                f"{mu[1]:.3g}: the activity or the weights run away, or there is hardly any noise."
            )
        first, last = (low // _FINE).astype(int), (high // _FINE).astype(int) + 1
        rows, columns = (range(a - 1, b + 2) for a, b in zip(first, last, strict=True))
        keys = [(i, j) for i in rows for j in columns]
        new = [key for key in keys if key not in self._nodes]
        mu, log_D = (np.array(new) * self._step).T
        self._nodes.update(zip(new, self._function(mu, np.exp(log_D)), strict=True))
        coarse = np.reshape([self._nodes[key] for key in keys], (len(rows), -1))
        along = (_cubic(len(rows), _FINE[0]) @ coarse).astype(np.float32)
        across = _cubic(len(columns), _FINE[1]).astype(np.float32)
        fine = across @ along.reshape(len(along), len(columns), -1)
        fine[abs(fine) < 1e-20] = 0  # products of these would be slow subnormal numbers
        self._values, self._width = fine.reshape(-1, fine.shape[-1]), fine.shape[1]
        self._low, self._high = first * _FINE, last * _FINE - 1

    def __call__(self, mu: Array, D: Array, offsets: Array) -> Array:
        """[neuron, channel]. ``offsets`` [2, neuron] are uniform between 0 and 1."""
        x = offsets.copy()
        x[0] += mu * self._density[0]
        x[1] += np.log(np.maximum(D, self._least)) * self._density[1]
        low, high = np.floor(x, out=x).min(1), x.max(1)
        (a, b), (c, d) = (low - self._low).tolist(), (self._high - high).tolist()
        if not (a >= 0 and b >= 0 and c >= 0 and d >= 0):
            self._cover(low, high)
        i, j = x.astype(np.intp) - self._low[:, None]
        return self._values.take(i * self._width + j, axis=0)
