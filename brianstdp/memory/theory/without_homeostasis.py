"""The state at which the weights settle when no homeostasis holds their mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, ParameterError
from ..._types import Variances, Voltages
from ...model import kinetics_of, units_of
from ...theory.result import Result
from ..model import Model
from .populations import METHODS, Learning, Stretch
from .rates import working_point

_FARTHEST = 1000  # times m_0
_TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class FixedPoint(Result):
    """The ``mean`` and ``variance`` of all weights that an episode leaves as it found them.

    ``shift`` is what that episode adds to the mean weight from the cue, and ``zeros`` are the
    stable zeros of `drift` nearest to ``mean``, or None for a curve without one. Both run over
    non-target and target neurons. All are in powers of ``v_unit``. ``mean_rates`` are the
    episode's non-target, target and inhibitory rates, in ``1/tau_m``.
    """

    mean: float
    variance: float
    zeros: tuple[float | None, float | None]
    shift: np.ndarray
    mean_rates: np.ndarray
    _model: Model
    _method: str

    def drift(
        self, w: Voltages, *, mean: Voltages | None = None, variance: Variances | None = None
    ) -> np.ndarray:
        """The drift of a cue synapse of weight ``w``, as [..., target], in ``v_unit/tau_m``.

        The network is held at its working point for weights of that ``mean`` and ``variance``,
        which are as for `working_point` and default to those of the fixed point.
        """
        w = units_of(self._model.neuron).plain("w", w, "voltage")
        mean = self.mean if mean is None else mean
        variance = self.variance if variance is None else variance
        return _drift(self._model, self._method, mean, variance)(w)


def _drift(
    model: Model, method: str, mean: Voltages, variance: Variances
) -> Callable[[Any], np.ndarray]:
    # The working point already holds the cue's input, so w is not added to it.
    point = working_point(model, mean=mean, variance=variance)
    if not point.stable:
        raise ConvergenceError("The working point of these weights is unstable.")
    learning, plain = Learning(model, method), units_of(model.neuron).plain
    m = np.full((2, 2), plain("mean", mean, "voltage"))
    V = np.full((2, 2), plain("variance", variance, "variance"))
    state = learning.network.state(learning.network.drive(m, V), point.rates, learning.s)

    def drift(w: Voltages) -> np.ndarray:
        found = learning.coefficients(np.asarray(w)[..., None, None], state, point.rates, m, V)
        return found.drift[..., 1]

    return drift


def _zero(drift: Callable, target: int, mean: float, bounds: tuple[float, float]) -> float | None:
    """The weight nearest to ``mean`` at which a drift falls through zero."""
    from scipy.optimize import brentq  # slow to import

    # Outward in rings, and short of the bounds: a rule may be singular far from its weights.
    reach = np.append(0, np.geomspace(1e-6, 1 - 1e-9, 1000))
    for end in range(50, len(reach) + 1, 50):
        w = np.unique(mean + np.outer(np.subtract(bounds, mean), reach[: end + 1]))
        values = drift(w)[:, target]
        falls = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
        if len(falls):
            k = falls[abs(w[falls] - mean).argmin()]
            return float(
                brentq(lambda x: drift(x)[target], w[k], w[k + 1], xtol=1e-15 * abs(mean) + 1e-300)
            )
    return None


class _Balance:
    """The change of the mean and the variance of all weights in one episode."""

    def __init__(self, model: Model, method: str) -> None:
        self._learning = Learning(model, method)
        self._share = np.outer(self._learning.network.targets, self._learning.network.cues)
        self.stretches: list[Stretch] = []  # of the last episode

    def __call__(self, mean: float, variance: float) -> np.ndarray:
        self.stretches = self._learning.run(variance, mean=mean)
        shift, spread = self.stretches[-1].change[-1]
        growth = (self._share * shift).sum()
        return np.array([growth, (self._share * (spread + (shift - growth) ** 2)).sum()])


def _approach(balance: _Balance, start: float, bounds: tuple[float, float]) -> float:
    """Follow the mean of equal weights from ``start`` to about where its growth changes sign."""
    mean, growth, step = start, balance(start, 0.0)[0], start / 4
    if growth == 0 and not balance.stretches[-1].change.any():
        raise ConvergenceError("An episode changes no weight, so no fixed point is singled out.")
    bound, failures, cause = bounds[int(growth > 0)], 0, ""
    while failures < 8 and abs(bound - mean) > 1e-4 * start:
        trial = mean + np.sign(bound - mean) * min(step, abs(bound - mean) / 2)
        try:
            following = balance(trial, 0.0)[0]
        except (ConvergenceError, ParameterError) as error:
            # The fixed point may still lie before the place where the theory ends.
            bound, failures, cause = trial, failures + 1, f" {error}"
            if failures == 8 and isinstance(error, ParameterError):
                raise
            continue
        if np.sign(following) != np.sign(growth):
            return mean + (trial - mean) * growth / (growth - following)
        mean, growth, step = trial, following, max(start, abs(trial)) / 4
    raise ConvergenceError(
        f"Without homeostasis the mean weight has no fixed point: it still "
        f"{'grows' if growth > 0 else 'falls'} at {mean:.4g}.{cause}"
    )


def _settle(balance: _Balance, mean: float, scale: float) -> np.ndarray:
    """Newton's method for the mean and the variance together."""
    x, scales = np.array([mean, 0.0]), np.array([scale, scale**2])
    for _ in range(30):
        change = balance(*x)
        slopes = [(balance(*(x + h)) - change) / h.sum() for h in np.diag(1e-3 * scales)]
        jacobian = np.transpose(slopes)
        if not (np.linalg.det(jacobian) > 0 and np.trace(jacobian) < 0):
            raise ConvergenceError(
                f"Without homeostasis the mean weight stops near {x[0]:.4g}, but the variance has "
                "no stationary value there: the weights spread until they are clipped."
            )
        step = -np.linalg.solve(jacobian, change)
        x = np.maximum(x + step, [-np.inf, 0])
        if (abs(step) <= _TOLERANCE * scales).all():
            return x
    raise ConvergenceError(
        f"The fixed point was not reached: near a mean of {x[0]:.4g}, the last step was still "
        f"{step[0]:.2g} in the mean and {step[1]:.2g} in the variance."
    )


def fixed_point(model: Model, *, method: str = "diffusion") -> FixedPoint:
    """Where the weights settle without homeostasis, whatever ``model.homeostasis`` says.

    The network's rates are consistent with the weights throughout. Of several fixed points, this
    is the one that the mean reaches from ``model.m_0``. ``method`` is as for `episode`.

    Raises `ConvergenceError` if the mean or the variance does not settle between the bounds.
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    far = _FARTHEST * model.m_0
    low, high = kinetics_of(model.rule, units_of(model.neuron)).bounds
    bounds = max(low, -far), min(high, far)
    balance = _Balance(model, method)
    near = _approach(balance, model.m_0, bounds)
    mean, variance = _settle(balance, near, max(model.m_0, abs(near))).tolist()
    balance(mean, variance)
    drift = _drift(model, method, mean, variance)
    return FixedPoint(
        mean=mean,
        variance=variance,
        zeros=(_zero(drift, 0, mean, bounds), _zero(drift, 1, mean, bounds)),
        shift=balance.stretches[-1].change[-1, 0, :, 1],
        mean_rates=np.sum([x.integral(x.rates) for x in balance.stretches], axis=0) / model.T,
        _model=model,
        _method=method,
    )
