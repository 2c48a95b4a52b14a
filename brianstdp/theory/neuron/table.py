"""The response of a neuron, interpolated from a measured table."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._errors import NotCovered, OutOfRange, SilentInTable
from ..._types import Array
from ...model import ResponseTable, dynamics_of, measured_in, resolved_in
from .response import Response

if TYPE_CHECKING:
    from scipy.interpolate import RectBivariateSpline

_SAME_WINDOW = 1e-9  # s and 1/tau_c may differ by this share, through a conversion of units


class _TableSplines(NamedTuple):
    """Splines over ``(mu, log D)``, of quantities that vary gently even at low rates."""

    log_rate: RectBivariateSpline
    cv: RectBivariateSpline
    alpha_per_spike: RectBivariateSpline
    beta_per_spike: RectBivariateSpline


@lru_cache(maxsize=8)
def _splines(table: ResponseTable) -> _TableSplines:
    from scipy.interpolate import RectBivariateSpline

    measured = measured_in(table)
    resolved = resolved_in(table)

    def spline(values: Array, falls_off: bool = False) -> RectBivariateSpline:
        filled = _filled(values, resolved, measured["mu"], falls_off)
        return RectBivariateSpline(measured["mu"], np.log(measured["D"]), filled)

    rate = np.where(resolved, measured["rate"], 1)
    return _TableSplines(
        log_rate=spline(np.log(rate), falls_off=True),
        cv=spline(measured["cv"]),
        alpha_per_spike=spline(measured["alpha"] / rate),
        beta_per_spike=spline(measured["beta"] / rate),
    )


def _filled(values: Array, resolved: Array, mu: Array, falls_off: bool) -> Array:
    """``values`` [mu, D] with smooth stand-ins where the neuron was silent.

    No answer comes from there, but a spline needs a full grid. Below the lowest resolved ``mu``,
    a quantity that ``falls_off`` keeps its slope, and any other keeps its value.
    """
    filled = values.copy()
    usable = resolved.sum(axis=0) > 1  # [D]: a slope needs two points
    usable_columns = np.flatnonzero(usable)
    for column in usable_columns:
        known_mu = mu[resolved[:, column]]
        known = values[resolved[:, column], column]
        slope = (known[1] - known[0]) / (known_mu[1] - known_mu[0]) if falls_off else 0
        below = np.minimum(mu - known_mu[0], 0)
        filled[:, column] = np.interp(mu, known_mu, known) + slope * below
    if usable.any():
        for column in np.flatnonzero(~usable):
            nearest = usable_columns[np.argmin(abs(usable_columns - column))]
            filled[:, column] = filled[:, nearest]
    return filled


class TableResponse(Response):
    """Answers inside the measured range, at ``s = 0`` and at the table's own ``s = 1/tau_c``."""

    def __init__(self, table: ResponseTable) -> None:
        self._measured = measured_in(table)
        self._resolved = resolved_in(table)
        self._splines = _splines(table)
        self.span = dynamics_of(table).span
        inputs = np.meshgrid(self._measured["mu"], self._measured["D"], indexing="ij")
        self.known = np.dstack(inputs)[self._resolved]

    def rate(self, mu: Array, D: Array) -> Array:
        """The interpolated rate."""
        self._check_measured(mu, D)
        return np.exp(self._splines.log_rate.ev(mu, np.log(D)))

    def cv(self, mu: Array, D: Array) -> Array:
        """The interpolated coefficient of variation."""
        self._check_measured(mu, D)
        return self._splines.cv.ev(mu, np.log(D))

    def susceptibility(self, s: Array, mu: Array, D: Array) -> tuple[Array, Array]:
        """The slopes of the rate's spline at ``s = 0``, and else the measured responses."""
        tau_c = self._measured["tau_c"]
        static = s == 0
        if not (static | (abs(s * tau_c - 1) < _SAME_WINDOW)).all():
            raise NotCovered(
                f"The response table was measured for tau_c = {tau_c:g}, so it answers at "
                "omega = 0 and 1j/tau_c alone. Call measure_response with the rule that you use."
            )
        rate = self.rate(mu, D) + 0j
        splines = self._splines
        log_D = np.log(D)
        log_rate_by_mu = splines.log_rate.ev(mu, log_D, dx=1)
        log_rate_by_D = splines.log_rate.ev(mu, log_D, dy=1) / D
        alpha_per_spike = np.where(static, log_rate_by_mu, splines.alpha_per_spike.ev(mu, log_D))
        beta_per_spike = np.where(static, log_rate_by_D, splines.beta_per_spike.ev(mu, log_D))
        return rate * alpha_per_spike, rate * beta_per_spike

    def _check_measured(self, mu: Array, D: Array) -> None:
        """Refuse an input unless the neuron fired at all four grid points around it."""
        rows = self._neighbours("mu", mu)
        columns = self._neighbours("D", D)
        silent = ~self._resolved[rows[:, None], columns].all(axis=(0, 1))
        if silent.any():
            raise SilentInTable(
                f"Near mu = {mu[silent][0]:.4g}, D = {D[silent][0]:.4g} the neuron hardly fired "
                "in the response table. Call measure_response with a longer duration."
            )

    def _neighbours(self, name: str, values: Array) -> Array:
        """Indices [below or above, point] on the axis ``name``. At a grid point they are equal."""
        axis = self._measured[name]
        outside = (values < axis[0]) | (values > axis[-1])
        if outside.any():
            raise OutOfRange(
                f"{name} = {values[outside][0]:.4g} lies outside the response table, which "
                f"covers {axis[0]:g} to {axis[-1]:g}. Widen {name} in measure_response."
            )
        return np.array([np.searchsorted(axis, values, "right") - 1, np.searchsorted(axis, values)])
