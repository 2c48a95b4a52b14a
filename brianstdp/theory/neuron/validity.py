"""Whether a response table is good enough at an input. Each check returns a caveat, or "".

The other theories of a neuron are exact for white noise, and refuse what they cannot compute.
"""

import numpy as np

from ..._types import Array
from ...model import Neuron, ResponseTable, measured_in, resolved_in

#: The relative standard error that a table's value may have.
_TABLE_ERROR = 0.05
#: The same for ``alpha`` and ``beta``, whose measurement is far noisier.
_RESPONSE_ERROR = 0.25
#: By how much a cubic and a straight line through a table's log rates may differ.
_INTERPOLATION_GAP = 0.25


def between_points(table: ResponseTable, values: Array, mu: Array, D: Array) -> Array:
    """``values`` [mu, D] of a table's grid, interpolated linearly and held at its edges."""
    from scipy.interpolate import RectBivariateSpline

    measured = measured_in(table)
    plane = RectBivariateSpline(measured["mu"], np.log(measured["D"]), values, kx=1, ky=1)
    return plane.ev(mu, np.log(np.maximum(D, measured["D"][0])))


def _at(mu: Array, D: Array, point: np.integer) -> str:
    return f"At mu = {mu[point]:.3g}, D = {D[point]:.3g}"


def noisy_table(neuron: Neuron, name: str, mu: Array, D: Array) -> str:
    """The standard error of the table's "rate", "cv", "alpha" or "beta" is small."""
    if not (isinstance(neuron, ResponseTable) and mu.size):
        return ""
    measured = measured_in(neuron)
    size = between_points(neuron, abs(measured[name]), mu, D)
    error = between_points(neuron, measured[f"{name}_error"], mu, D)
    shares = np.divide(error, size, out=np.zeros_like(error), where=size > 0)
    if shares.max() <= (_RESPONSE_ERROR if name in ("alpha", "beta") else _TABLE_ERROR):
        return ""
    return (
        f"{_at(mu, D, shares.argmax())} the response table's {name} has a standard error of "
        f"{shares.max():.0%}. Call measure_response with a longer duration."
    )


def coarse_table(neuron: Neuron, mu: Array, D: Array, rate: Array) -> str:
    """The table's points lie close enough for the ``rate`` that was interpolated between them."""
    if not (isinstance(neuron, ResponseTable) and mu.size):
        return ""
    measured_rates = np.where(resolved_in(neuron), measured_in(neuron)["rate"], 1)
    gaps = abs(np.log(rate) - between_points(neuron, np.log(measured_rates), mu, D))
    if gaps.max() <= _INTERPOLATION_GAP:
        return ""
    return (
        f"{_at(mu, D, gaps.argmax())} the rate bends sharply between the points of the response "
        "table. Call measure_response with closer values of mu and D."
    )
