"""The state at which the weights settle when no homeostasis holds their mean.

See the paper's section "Two complementary roles of homeostasis".
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, NotCovered, OutOfRange
from ..._types import Numbers, Variances, Voltages
from ...model import units_of
from ...theory.result import Result
from ..model import Model
from . import validity
from .collocation import integrate
from .episode import course_doubts
from .populations import METHODS, PopulationEquations
from .rates import START
from .segments import EpisodeCourse
from .steady import checked_weights
from .validity import Doubt

_FARTHEST = 1000  # times m_0; stands in for a bound that the rule lacks

# The approach of the mean weight to its fixed point.
_STRIDE = 0.25  # share of the mean, short enough not to step over a fixed point
_FAILURES = 8  # trials at which the theory has no answer; each halves the way that is left
_AT_BOUND = 1e-4  # the distance, in m_0, at which the mean has reached a bound

# Newton's method, relative to the mean weight and to its square.
_NEWTON_STEPS = 30
_DIFFERENCE = 1e-3  # for the Jacobian; far above the error of an episode
_TOLERANCE = 1e-6  # of the last step; about that error

# The search for a zero of the drift, in shares of the way from the mean to a bound. It stops short
# of the bound and widens by rings, because a rule may be singular far from its weights.
_REACH = np.append(0, np.geomspace(1e-6, 1 - 1e-9, 1000))
_RING = 50  # points, which double the reach
_ZERO_TOLERANCE = 1e-15  # relative to the mean: rounding
_TINY = 1e-300  # keeps that tolerance positive


@dataclass(frozen=True, repr=False, eq=False)
class FixedPoint(Result):
    """The weights that an episode leaves as it found them, as `fixed_point` returns them.

    The ``target`` axis runs over non-target and target neurons.

    Attributes
    ----------
    mean, variance : float
        Of all weights, in ``v_unit`` and its square.
    zeros : tuple [target]
        The stable zeros of `drift` nearest to ``mean`` in ``v_unit``, or None where there is none.
    shift : ndarray [target]
        What the episode adds to the mean weight from the cue, in ``v_unit``.
    mean_rates : ndarray [population]
        Of non-target, target and inhibitory neurons in the episode, in ``1/tau_m``.
    method : str
        The theory that gave these values.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    mean: float
    variance: float
    zeros: tuple[float | None, float | None]
    shift: np.ndarray
    mean_rates: np.ndarray
    method: str
    caveat: str
    _model: Model

    def drift(
        self, w: Voltages, *, mean: Voltages | None = None, variance: Variances | None = None
    ) -> np.ndarray:
        """The drift ``D1`` of a synapse from the cue, with the network held at a working point.

        Parameters
        ----------
        w : float or array
            The weight of that synapse, in ``v_unit``.
        mean, variance : float or array [target, cue], optional
            Of the weights that set the `working_point`, in ``v_unit`` and its square. The defaults
            are those of the fixed point.

        Returns
        -------
        ndarray [..., target]
            The drift onto non-target and target neurons, in ``v_unit/tau_m``.

        Raises
        ------
        ConvergenceError
            If these weights have no stable working point.
        """
        w = units_of(self._model.neuron).plain("w", w, "voltage")
        mean = self.mean if mean is None else mean
        variance = self.variance if variance is None else variance
        equations = PopulationEquations(self._model, self.method)
        return _cue_drift(equations, mean, variance)(w)


def _cue_drift(
    equations: PopulationEquations, mean: Voltages, variance: Variances
) -> Callable[[Numbers], np.ndarray]:
    """The function from ``w`` to ``D1`` [..., target], among weights of that mean and variance."""
    # The working point already holds the cue's input, so w is not added to it.
    means, variances = checked_weights(equations.model, mean, variance)
    network = equations.network
    point = network.solve(network.drive(means, variances), np.full(3, START))
    if not point.stable:
        raise ConvergenceError("The working point of these weights is unstable.")
    state = equations.state(means, variances, point.rates)

    def drift(w: Numbers) -> np.ndarray:
        weights = np.asarray(w)[..., None, None]
        terms = equations.coefficients(weights, state, point.rates, means, variances)
        return terms.drift[..., 1]

    return drift


def _stable_zero(
    drift: Callable[[Numbers], np.ndarray], target: int, mean: float, bounds: tuple[float, float]
) -> float | None:
    """The weight nearest to ``mean`` at which the drift onto ``target`` falls through zero."""
    from scipy.optimize import brentq  # slow to import

    to_bounds = np.subtract(bounds, mean)
    for end in range(_RING, len(_REACH) + 1, _RING):
        w = np.unique(mean + np.outer(to_bounds, _REACH[: end + 1]))
        values = drift(w)[:, target]
        falls = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
        if len(falls):
            nearest = falls[abs(w[falls] - mean).argmin()]
            tolerance = _ZERO_TOLERANCE * abs(mean) + _TINY
            zero = brentq(lambda w: drift(w)[target], w[nearest], w[nearest + 1], xtol=tolerance)
            return float(zero)
    return None


def _total_change(equations: PopulationEquations, course: EpisodeCourse) -> np.ndarray:
    """What an episode adds to the mean and to the variance of all weights, as [moment].

    With ``E`` the average over the four synaptic populations, these are::

        growth = E[m_ab(T) - m(0)]        E[V_ab(T) - V(0) + (m_ab(T) - m(0) - growth)^2]
    """
    shares = np.outer(equations.network.targets, equations.network.cues)
    growth = (shares * course.mean_change).sum()
    widening = (shares * (course.variance_change + (course.mean_change - growth) ** 2)).sum()
    return np.array([growth, widening])


def _change_from(equations: PopulationEquations, mean: float, variance: float) -> np.ndarray:
    return _total_change(equations, integrate(equations, mean, variance))


def _approach(equations: PopulationEquations, bounds: tuple[float, float]) -> float:
    """Follow the mean of equal weights from ``m_0`` to about where its growth changes sign."""
    m_0 = equations.model.m_0
    first = integrate(equations, m_0, 0.0)
    growth, _ = _total_change(equations, first)
    if growth == 0 and not first.segments[-1].change.any():
        raise ConvergenceError("An episode changes no weight, so no fixed point is singled out.")

    mean = m_0
    limit = bounds[1] if growth > 0 else bounds[0]
    failures = 0
    cause = ""
    while failures < _FAILURES and abs(limit - mean) > _AT_BOUND * m_0:
        stride = min(_STRIDE * max(m_0, abs(mean)), abs(limit - mean) / 2)
        trial = mean + np.sign(limit - mean) * stride
        try:
            trial_growth, _ = _change_from(equations, trial, 0.0)
        except (ConvergenceError, OutOfRange) as error:
            failures += 1
            if failures == _FAILURES and isinstance(error, OutOfRange):
                raise
            # The fixed point may still lie before the place where the theory ends.
            limit = trial
            cause = f" {error}"
            continue
        if np.sign(trial_growth) != np.sign(growth):
            return mean + (trial - mean) * growth / (growth - trial_growth)
        mean, growth = trial, trial_growth
    raise ConvergenceError(
        f"Without homeostasis the mean weight has no fixed point: it still "
        f"{'grows' if growth > 0 else 'falls'} at {mean:.4g}.{cause}"
    )


def _settle(equations: PopulationEquations, near: float) -> np.ndarray:
    """Newton's method for the mean and the variance together, from equal weights ``near``."""
    scale = max(equations.model.m_0, abs(near))
    scales = np.array([scale, scale**2])
    moments = np.array([near, 0.0])
    for _ in range(_NEWTON_STEPS):
        change = _change_from(equations, *moments)
        jacobian = np.empty((2, 2))
        for moment, nudge in enumerate(np.diag(_DIFFERENCE * scales)):
            nudged_change = _change_from(equations, *(moments + nudge))
            jacobian[:, moment] = (nudged_change - change) / nudge[moment]
        both_modes_decay = np.linalg.det(jacobian) > 0 and np.trace(jacobian) < 0
        if not both_modes_decay:
            raise ConvergenceError(
                f"Without homeostasis the mean weight stops near {moments[0]:.4g}, but the "
                "variance has no stationary value there: the weights spread until they are clipped."
            )
        step = -np.linalg.solve(jacobian, change)
        moments = np.maximum(moments + step, [-np.inf, 0])  # a variance is not negative
        if (abs(step) <= _TOLERANCE * scales).all():
            return moments
    raise ConvergenceError(
        f"The fixed point was not reached: near a mean of {moments[0]:.4g}, the last step was "
        f"still {step[0]:.2g} in the mean and {step[1]:.2g} in the variance."
    )


def _echo_doubts(model: Model, mean: float, variance: float) -> list[Doubt]:
    """Whether the refined theory's mean settles elsewhere: its growth must change sign nearby."""
    refined = PopulationEquations(model, "refined")
    margin = validity.FAR_OFF * abs(mean)
    try:
        below, _ = _change_from(refined, mean - margin, variance)
        above, _ = _change_from(refined, mean + margin, variance)
    except (ConvergenceError, NotCovered, OutOfRange):
        return [Doubt("the refined theory, which checks it, has no answer", validity.SIMULATE)]
    if below >= 0 >= above:
        return []
    reason = f"correlations that it neglects move the mean by more than {validity.FAR_OFF:.0%}"
    return [Doubt(reason, validity.REFINE)]


def fixed_point(model: Model, *, method: str = "diffusion") -> FixedPoint:
    """Where the weights settle without homeostasis, whatever ``model.homeostasis`` says.

    These are the mean and the variance of all weights that an `episode` leaves unchanged, with
    rates that are consistent with the weights throughout.

    Parameters
    ----------
    model : Model
        The network. Of several fixed points, the result is the one that the mean weight reaches
        from its ``m_0``.
    method : {"diffusion", "rate", "refined"}
        As for `episode`.

    Returns
    -------
    FixedPoint
        ``mean`` and ``variance`` of all weights, in ``v_unit`` and its square. ``shift`` [target],
        what the episode adds to the mean weight from the cue. ``drift(w)``, the drift of such a
        weight, and ``zeros`` [target], where that vanishes. ``mean_rates`` of non-target, target
        and inhibitory neurons, in ``1/tau_m``. ``method``, and ``caveat``, the text of any warning.

    Raises
    ------
    ConvergenceError
        If the mean or the variance does not settle between the bounds.
    ParameterError
        If the method does not cover the model, or the weights leave the range of a response table.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. docs/theory.md lists them all.

    Examples
    --------
    Without cross-correlations, the mean settles at ``delta_c tau_c / (r_ac tau_ac)``:

    >>> import brianstdp as bs
    >>> point = bs.theory.fixed_point(bs.Model(), method="rate")
    >>> round(point.mean, 5), round(0.002 * 0.84 / (0.008 * 1.685), 5)
    (0.12463, 0.12463)
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    farthest = _FARTHEST * model.m_0
    equations = PopulationEquations(model, method)
    w_min, w_max = equations.kinetics.bounds
    bounds = max(w_min, -farthest), min(w_max, farthest)

    near = _approach(equations, bounds)
    mean, variance = _settle(equations, near).tolist()
    course = integrate(equations, mean, variance)
    drift = _cue_drift(equations, mean, variance)
    doubts = course_doubts(equations, mean, variance, course)
    if method != "refined":
        doubts += _echo_doubts(model, mean, variance)
    caveat = validity.caveat(method, doubts)
    validity.warn(caveat)
    return FixedPoint(
        mean=mean,
        variance=variance,
        zeros=(_stable_zero(drift, 0, mean, bounds), _stable_zero(drift, 1, mean, bounds)),
        shift=course.mean_change[:, 1],
        mean_rates=course.spike_counts() / model.T,
        method=method,
        caveat=caveat,
        _model=model,
    )
