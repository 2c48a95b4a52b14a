"""The stationary density of a weight, while a uniform force holds its mean at a given value.

With the force subtracted from the drift, the density is proportional to
``exp(integral of (D1 - force)/D2) / D2``. See docs/theory-synapse.md, "The equilibrium".
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._types import Array

# The cells. Sizes are shares of the range between the two ends.
_EVEN_CELLS = 800
_GRADED_CELLS = 400  # on each side of a place where a peak can be thin
_THINNEST = 1e-8  # the first graded edge, and so the least spread that the cells resolve
_GRADED_REACH = 0.03  # at this distance, graded cells are about as wide as even ones
_SLIVER = 1e-10  # edges closer than this are merged

# The search for the force, which is ``sinh(strength)`` in units of ``D2`` over the range.
_MOST_STRENGTH = 150  # enough to press all the mass into one end's cell
_STRENGTH_TOLERANCE = 1e-12
_MOST_ITERATIONS = 300

# Floors of D2, which is a divisor.
_THINNEST_LAYER = 1e-9  # of the range, for the layer of width D2/|D1| at an end
_LEAST_DIFFUSION = 1e-30  # of the largest D2


def cell_centres(edges: Array) -> Array:
    """The middle of each cell."""
    return (edges[:-1] + edges[1:]) / 2


@dataclass(frozen=True)
class Held:
    """The weights' distribution with its mean held: a ``mass`` in each cell between ``edges``."""

    edges: Array
    mass: Array
    #: The neuron's output rate.
    rate: float
    #: Has the sign of the mean's velocity once released. NaN where the weights stand still.
    pull: float
    #: The force that holds the mean, which is its velocity once released.
    velocity: float = 0.0

    @classmethod
    def still(cls, edges: Array, mean: float, rate: float) -> "Held":
        """Weights that do not move, and all lie in the cell nearest to ``mean``."""
        mass = np.zeros(len(edges) - 1)
        mass[nearest_cell(edges, mean)] = 1
        return cls(edges, mass, rate, math.nan)

    @property
    def centres(self) -> Array:
        """The weight in the middle of each cell."""
        return cell_centres(self.edges)

    @property
    def mean(self) -> float:
        """The mean weight."""
        return float(self.mass @ self.centres)

    @property
    def variance(self) -> float:
        """The variance of the weights."""
        return float(self.mass @ (self.centres - self.mean) ** 2)

    @property
    def mean_square(self) -> float:
        """The mean square of the weights, which sets the noise that they cause."""
        return self.variance + self.mean**2

    def support(self, share: float) -> Array:
        """The two weights between which all but ``share`` of the mass lies, on either side."""
        cells_below = (np.cumsum(self.mass) > share).argmax()
        cells_above = (np.cumsum(self.mass[::-1]) > share).argmax()
        return self.edges[[cells_below, -1 - cells_above]]


def graded_edges(low: float, high: float, mean: float) -> Array:
    """Even cells, and ever smaller ones toward the ends and the mean, where a peak can be thin."""
    even = np.linspace(low, high, _EVEN_CELLS + 1)
    offsets = (high - low) * np.geomspace(_THINNEST, _GRADED_REACH, _GRADED_CELLS)
    edges = np.r_[even, low + offsets, high - offsets, mean + offsets, mean - offsets]
    edges = np.unique(np.clip(edges, low, high))
    return edges[np.diff(edges, append=np.inf) > _SLIVER * (high - low)]


def nearest_cell(edges: Array, w: float) -> int:
    """The cell whose centre is nearest to ``w``."""
    return int(abs(cell_centres(edges) - w).argmin())


class ForcedDensity:
    """The densities that ``D1`` and ``D2`` [cell] give under a force that is to hold ``mean``."""

    def __init__(self, edges: Array, mean: float, D1: Array, D2: Array) -> None:
        self._edges = edges
        self._mean = mean
        self._w = cell_centres(edges)
        self._range = edges[-1] - edges[0]
        self._middle = nearest_cell(edges, mean)
        self._D1 = D1
        floor = np.maximum(_THINNEST_LAYER * self._range * abs(D1), _LEAST_DIFFUSION * D2.max())
        #: It is 0 only if no weight diffuses, and then there is no density.
        self.D2 = np.maximum(D2, floor)

    def holding_mass(self) -> tuple[Array, float]:
        """The masses [cell] that have the mean, and the force, in ``D2`` there over the range."""
        from scipy.optimize import brentq

        middle, D2 = self._middle, self.D2
        half_steps = np.diff(self._w) / 2
        log_prefactor = np.log(np.diff(self._edges) / D2)

        def mass_under(strength: float) -> Array:
            force = np.sinh(strength) * D2[middle] / self._range
            integrand = (self._D1 - force) / D2
            trapezoids = (integrand[:-1] + integrand[1:]) * half_steps
            # From the mean outward, so that a singular end costs no digits elsewhere.
            downward = -np.cumsum(trapezoids[:middle][::-1])[::-1]
            upward = np.cumsum(trapezoids[middle:])
            exponent = log_prefactor + np.r_[downward, 0, upward]
            mass = np.exp(exponent - exponent.max())
            return mass / mass.sum()

        def excess(strength: float) -> float:
            return mass_under(strength) @ self._w - self._mean

        strength = brentq(
            excess,
            -_MOST_STRENGTH,
            _MOST_STRENGTH,
            xtol=_STRENGTH_TOLERANCE,
            maxiter=_MOST_ITERATIONS,
        )
        return mass_under(strength), np.sinh(strength)

    def deviation(self, mass: Array) -> float:
        """The standard deviation of the weights."""
        return math.sqrt(mass @ (self._w - self._mean) ** 2)

    def velocity(self, force: float) -> float:
        """A force of `holding_mass` in the units of the drift."""
        return float(force * self.D2[self._middle] / self._range)

    def pull(self, mass: Array, force: float) -> float:
        """``asinh(force * deviation / <D2>)``, which varies gently enough for a root finder."""
        relative_force = force * self.D2[self._middle] / (mass @ self.D2)
        relative_deviation = self.deviation(mass) / self._range + _THINNEST
        return float(np.arcsinh(relative_force * relative_deviation))
