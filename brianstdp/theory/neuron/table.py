"""The response of a neuron, interpolated from a measured table."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._errors import NotCovered, OutOfRange, SilentInTable
from ...model import ResponseTable, measured_in, resolved_in
from .response import Response


@lru_cache(maxsize=8)
def _splines(table: ResponseTable) -> dict[str, Any]:
    """Of the log rate and of the responses per spike, which vary gently even at low rates."""
    from scipy.interpolate import RectBivariateSpline

    values, resolved = measured_in(table), resolved_in(table)
    rate = np.where(resolved, values["rate"], 1)
    smooth = {"rate": np.log(rate), "cv": values["cv"].copy()}
    smooth |= {name: values[name] / rate for name in ("alpha", "beta")}
    for name, grid in smooth.items():
        # No answer comes from where the neuron was silent, but a spline needs a full grid.
        for column, known in zip(grid.T, resolved.T, strict=True):
            mu, y = values["mu"][known], column[known]
            if len(mu) > 1:
                slope = (y[1] - y[0]) / (mu[1] - mu[0]) if name == "rate" else 0
                column[:] = np.interp(values["mu"], mu, y) + slope * np.minimum(
                    values["mu"] - mu[0], 0
                )
        usable = np.flatnonzero(resolved.sum(0) > 1)
        for k in set(range(len(values["D"]))) - set(usable) if len(usable) else ():
            grid[:, k] = grid[:, usable[np.argmin(abs(usable - k))]]
    return {k: RectBivariateSpline(values["mu"], np.log(values["D"]), x) for k, x in smooth.items()}


class TableResponse(Response):
    """Answers inside the measured range, at ``s = 0`` and at the table's own ``s = 1/tau_c``."""

    def __init__(self, table: ResponseTable) -> None:
        self._table, self._resolved, self._splines = (
            measured_in(table),
            resolved_in(table),
            _splines(table),
        )

    def _check(self, mu: np.ndarray, D: np.ndarray) -> None:
        cells = []
        for name, values in (("mu", mu), ("D", D)):
            axis = self._table[name]
            outside = (values < axis[0]) | (values > axis[-1])
            if outside.any():
                raise OutOfRange(
                    f"{name} = {values[outside][0]:.4g} lies outside the response table, which "
                    f"covers {axis[0]:g} to {axis[-1]:g}. Widen {name} in measure_response."
                )
            cells.append(
                [np.searchsorted(axis, values, "right") - 1, np.searchsorted(axis, values)]
            )
        known = np.all([self._resolved[i, j] for i in cells[0] for j in cells[1]], axis=0)
        if not known.all():
            raise SilentInTable(
                f"Near mu = {mu[~known][0]:.4g}, D = {D[~known][0]:.4g} the neuron hardly fired "
                "in the response table. Call measure_response with a longer duration."
            )

    def _at(self, name: str, mu: np.ndarray, D: np.ndarray, **order: int) -> np.ndarray:
        return self._splines[name].ev(mu, np.log(D), **order)

    def rate(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        self._check(mu, D)
        return np.exp(self._at("rate", mu, D))

    def cv(self, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        self._check(mu, D)
        return self._at("cv", mu, D)

    def susceptibility(
        self, s: np.ndarray, mu: np.ndarray, D: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        tau_c = self._table["tau_c"]
        if not ((s == 0) | (abs(s * tau_c - 1) < 1e-9)).all():
            raise NotCovered(
                f"The response table was measured for tau_c = {tau_c:g}, so it answers at "
                "omega = 0 and 1j/tau_c alone. Call measure_response with the rule that you use."
            )
        rate = self.rate(mu, D) + 0j
        alpha = np.where(s == 0, self._at("rate", mu, D, dx=1), self._at("alpha", mu, D))
        beta = np.where(s == 0, self._at("rate", mu, D, dy=1) / D, self._at("beta", mu, D))
        return rate * alpha, rate * beta
