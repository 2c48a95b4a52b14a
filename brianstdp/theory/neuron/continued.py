"""A neuron's rate continued beyond the inputs for which it is known.

A measured table refuses other inputs, but the relaxation to a working point may start or pass
there. The continuation only guides that search: the neuron itself must confirm the result.

A point is an array ``(mu, D)``.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..._errors import OutOfRange
from ..._types import Array
from .response import Linearisation, Response

_MU, _D = 0, 1  # the axes of a point
# Where to look for a first known point: shifts of mu in spans, and values of D in spans squared.
_SHIFTS = np.geomspace(0.03, 30, 15)
_NOISES = np.geomspace(1e-3, 10, 25)
_FARTHEST = 100  # in the same units; no edge is sought beyond
_BISECTIONS = 20  # they place an edge to a millionth of that distance
_WAY_INWARD = np.linspace(1, 0, 21)  # shares of the distance from the centre


class Continued:
    """Like ``response`` at ``s = 0`` where that answers, and linear beyond.

    From the nearest known point ``(mu_0, D_0)``, the rate continues as
    ``r_0 + (mu - mu_0) dr/dmu + (D - D_0) dr/dD``, down to 0.
    """

    def __init__(self, response: Response, mu: Array, D: Array) -> None:
        self._response = response
        self._centre = self._first_known(mu, D)
        self._lowest = np.empty(2)
        self._highest = np.empty(2)
        # Centred along each axis in turn, since the known inputs need not fill a rectangle.
        for axis in (_D, _MU, _D):
            self._centre_along(axis)

    def linearise(self, s: float, mu: Array, D: Array) -> Linearisation:
        """As `Response.linearise` at ``s = 0``, whatever ``s`` is."""
        values = [self._continued_to(point) for point in np.column_stack([mu, D])]
        return Linearisation(*np.transpose(values))

    def _ask(self, point: Array) -> Linearisation | None:
        """The neuron's own answer, or None outside its range."""
        try:
            return self._response.linearise(0.0, point[[_MU]], point[[_D]])
        except OutOfRange:
            return None

    def _candidates(self, mu: Array, D: Array) -> Iterator[Array]:
        """Points ever farther from these inputs, and then those that the neuron offers."""
        span = self._response.span
        shifts = [0.0]
        for distance in span * _SHIFTS:
            shifts += [distance, -distance]
        noises = [*D, *(span**2 * _NOISES)]
        for shift, drive, noise in product(shifts, mu, noises):
            yield np.array([drive + shift, noise])
        yield from self._response.known

    def _first_known(self, mu: Array, D: Array) -> Array:
        for point in self._candidates(mu, D):
            if self._ask(point) is not None:
                return point
        self._response.linearise(0.0, mu, D)  # raises the neuron's own error
        return np.array([mu[0], D[0]])

    def _centre_along(self, axis: int) -> None:
        """Find both edges of the known range on this axis, and move the centre between them."""
        span = self._response.span
        farthest = _FARTHEST * (span if axis == _MU else span**2)
        self._lowest[axis] = self._edge(axis, -farthest if axis == _MU else 0.0)
        self._highest[axis] = self._edge(axis, farthest)
        middle = self._centre.copy()
        middle[axis] = (self._lowest[axis] + self._highest[axis]) / 2
        if self._ask(middle) is not None:
            self._centre = middle

    def _edge(self, axis: int, outside: float) -> float:
        """The last known value on the way from the centre to ``outside``, by bisection."""
        point = self._centre.copy()
        inside = self._centre[axis]
        for _ in range(_BISECTIONS):
            point[axis] = (inside + outside) / 2
            if self._ask(point) is None:
                outside = point[axis]
            else:
                inside = point[axis]
        return inside

    def _inward_from(self, point: Array) -> Iterator[Array]:
        """The point itself, and then steps from the edge of the known range to its centre."""
        yield point
        on_edge = point.clip(self._lowest, self._highest)
        for share in _WAY_INWARD:
            yield self._centre + share * (on_edge - self._centre)

    def _continued_to(self, point: Array) -> Array:
        """The fields of a `Linearisation` at one point."""
        for base in self._inward_from(point):
            known = self._ask(base)
            if known is not None:
                break
        assert known is not None  # the way ends at the centre, which is known
        slopes = np.append(known.by_mu, known.by_D)
        rate = known.rate + slopes @ (point - base)
        if rate >= 0:
            return np.ravel(known._replace(rate=rate))
        return np.zeros(len(known))
