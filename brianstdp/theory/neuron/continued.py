"""A neuron's rate continued beyond the inputs for which it is known.

A measured table refuses other inputs, but the relaxation to a working point may start or pass
there. The continuation only guides that search: the neuron itself must confirm the result.
"""

from contextlib import suppress
from itertools import chain

import numpy as np

from ..._errors import ParameterError
from .response import Linearisation, Response


class Continued:
    """Like ``response`` at ``s = 0`` where that answers, and linear beyond."""

    def __init__(self, response: Response, mu: np.ndarray, D: np.ndarray) -> None:
        self._response, span = response, response.span
        offsets = [0, *(sign * x for x in span * np.geomspace(0.03, 30, 15) for sign in (1, -1))]
        levels = [*D, *span**2 * np.geomspace(1e-3, 10, 25)]
        nearby = (np.array([x + dx, y]) for dx in offsets for x in mu for y in levels)
        inside = next((point for point in chain(nearby, response.known) if self._at(point)), None)
        if inside is None:
            response.linearise(0.0, mu, D)  # raises the neuron's own error
            inside = np.array([mu[0], D[0]])
        # Centred along each axis in turn, since the known inputs need not fill a rectangle.
        self._centre, self._box = inside, np.empty((2, 2))
        for axis in (1, 0, 1):
            reach = (0.0, 100 * span**2) if axis else (-100 * span, 100 * span)
            self._box[:, axis] = [self._edge(axis, far) for far in reach]
            middle = self._centre.copy()
            middle[axis] = self._box[:, axis].mean()
            self._centre = middle if self._at(middle) else self._centre

    def _at(self, point: np.ndarray) -> Linearisation | None:
        with suppress(ParameterError):
            return self._response.linearise(0.0, point[:1], point[1:])
        return None

    def _edge(self, axis: int, far: float) -> float:
        point, near = self._centre.copy(), self._centre[axis]
        for _ in range(20):
            point[axis] = (near + far) / 2
            near, far = (point[axis], far) if self._at(point) else (near, point[axis])
        return near

    def _one(self, point: np.ndarray) -> np.ndarray:
        clipped = point.clip(*self._box)
        inward = (self._centre + x * (clipped - self._centre) for x in np.linspace(1, 0, 21))
        base, known = next((x, found) for x in (point, *inward) if (found := self._at(x)))
        values = np.ravel(known)
        values[0] += values[1:3] @ (point - base)
        return values if values[0] >= 0 else np.zeros(5)

    def linearise(self, s: float, mu: np.ndarray, D: np.ndarray) -> Linearisation:
        return Linearisation(*np.transpose([self._one(point) for point in np.c_[mu, D]]))
