"""The weights and rates while one pair is learned."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, NotCovered, OutOfRange
from ..._types import Variance
from ...model import units_of
from ...theory.result import Result
from ..model import Model
from . import validity
from .collocation import integrate
from .fluctuations import Snapshot
from .populations import METHODS, PopulationEquations
from .segments import MEAN, VARIANCE, EpisodeCourse
from .stationary import RescaledEpisode, stationary_episode
from .validity import Doubt

_SAMPLES = 201  # times in the result: steps of T/200, which draw a smooth curve
_SMALL_SHIFT = 0.1  # of a mean weight in an episode, in m_0


@dataclass(frozen=True, repr=False, eq=False)
class Episode(Result):
    """The weights and rates while one pair is learned, as `episode` returns them.

    Attributes
    ----------
    initial_variance : float
        Of all weights at the start, in ``v_unit**2``.
    gamma : ndarray [target]
        The factors by which homeostasis then scales the weights onto non-target and target
        neurons. They are 1 without homeostasis.
    mean_rates : ndarray [population]
        The average of ``rates`` over time, in ``1/tau_m``.
    t : ndarray [time]
        From 0 to ``T``, in ``tau_m``.
    mean, variance : ndarray [time, target, cue]
        Of the weights before homeostasis, in ``v_unit`` and its square. Index 1 marks the neurons
        of the pair.
    rates : ndarray [time, population]
        Of non-target, target and inhibitory neurons, in ``1/tau_m``.
    method : str
        The theory that gave these values.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    initial_variance: float
    gamma: np.ndarray
    mean_rates: np.ndarray
    t: np.ndarray = field(metadata={"axes": ("time",)})
    mean: np.ndarray = field(metadata={"axes": ("time", "target", "cue")})
    variance: np.ndarray = field(metadata={"axes": ("time", "target", "cue")})
    rates: np.ndarray = field(metadata={"axes": ("time", "population")})
    method: str
    caveat: str


def course_doubts(
    equations: PopulationEquations, mean: float, variance: float, course: EpisodeCourse
) -> list[Doubt]:
    """The assumptions that fail in an episode which starts from this mean and variance."""
    model, kinetics = equations.model, equations.kinetics
    means = mean + course.mean_change
    variances = np.maximum(variance + course.variance_change, 0)
    start = Snapshot(np.full((2, 2), mean), np.full((2, 2), variance), course.segments[0].rates[0])
    end = Snapshot(means, variances, course.segments[-1].rates[-1])
    means, variances = np.append(mean, means), np.append(variance, variances)
    return [
        *validity.width_doubts(kinetics, means, variances, "Check it with sample_episode."),
        *validity.activity_doubts(equations.network, start, end),
        *validity.timing_doubts(model, kinetics, mean, course.mean_change, course.mean_rates()),
    ]


def _echo_doubts(model: Model, variance: float, course: EpisodeCourse) -> list[Doubt]:
    """Whether the mean weights would move otherwise in the refined theory."""
    try:
        refined = integrate(PopulationEquations(model, "refined"), model.m_0, variance).mean_change
    except (ConvergenceError, NotCovered, OutOfRange):
        return [Doubt("the refined theory, which checks it, has no answer", validity.SIMULATE)]
    miss, size = abs(course.mean_change - refined).max(), abs(refined).max()
    # Where potentiation and depression cancel, a small miss would be a large share.
    if miss <= validity.FAR_OFF * max(size, _SMALL_SHIFT * model.m_0):
        return []
    reason = f"correlations that it neglects move a mean weight by {miss:.2g}"
    return [Doubt(reason, validity.REFINE)]


def episode(
    model: Model, *, initial_variance: Variance | None = None, method: str = "diffusion"
) -> Episode:
    """Means and variances of the four synaptic populations while one pair is learned.

    A synapse comes from a cue neuron or not, and ends on a target or not. With the drift ``D1`` and
    the diffusion ``D2`` of a weight, the mean and the variance of each such population follow::

        dm/dt = D1(m) + c V / 2        dV/dt = (2 D1'(m) + D2''(m)) V + 2 D2(m)

    while the rates stay at their `working_point`. The curvature ``c`` is 0 for the paper's rule.
    See docs/theory-network.md, "One episode".

    Parameters
    ----------
    model : Model
        The network. Its rule must be of the paper's kind: all pairs, with exponential windows.
    initial_variance : float, optional
        Of all weights, in ``v_unit**2``; their mean starts at ``model.m_0``. The default is the
        stationary variance, or 0 without homeostasis.
    method : {"diffusion", "rate", "refined"}
        The paper's theory; the same without cross-correlations of the spike trains; or the same
        with the recurrent network's answer to each input spike, which is closer to simulation.

    Returns
    -------
    Episode
        ``t`` from 0 to ``T``, in ``tau_m``. ``mean`` and ``variance`` as [time, target, cue], in
        ``v_unit`` and its square, where index 1 marks the neurons of the pair. ``rates`` as [time,
        population] and their average ``mean_rates``, for non-target, target and inhibitory neurons,
        in ``1/tau_m``. ``gamma`` [target], the factors of the homeostasis that follows, and the
        ``initial_variance``. ``method``, and ``caveat``, the text of any warning.

    Raises
    ------
    ConvergenceError
        If the network has no steady activity at some time, a mean weight reaches a bound, or the
        default variance does not exist.
    ParameterError
        If the method does not cover the rule or the neuron.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. docs/theory.md lists them all.

    Examples
    --------
    At the end, the weights from the cue are larger onto targets than onto non-targets:

    >>> import brianstdp as bs
    >>> bs.theory.episode(bs.Model()).mean[-1, :, 1].round(3).tolist()
    [0.058, 0.088]
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    equations = PopulationEquations(model, method)
    if initial_variance is None and model.homeostasis:
        stationary = stationary_episode(equations)
        variance, course = stationary.initial_variance, stationary.course
    else:
        given = 0.0 if initial_variance is None else initial_variance
        variance = units_of(model.neuron).scalar("initial_variance", given, "variance", minimum=0)
        course = integrate(equations, model.m_0, variance)

    t = np.linspace(0, model.T, _SAMPLES)
    change, rates = course.at(t)
    change[0] = 0  # the interpolation leaves a rounding error
    gamma = RescaledEpisode(equations, variance, course).gamma if model.homeostasis else np.ones(2)
    doubts = course_doubts(equations, model.m_0, variance, course)
    if method != "refined":
        doubts += _echo_doubts(model, variance, course)
    caveat = validity.caveat(method, doubts)
    validity.warn(caveat)
    return Episode(
        initial_variance=variance,
        gamma=gamma,
        mean_rates=course.mean_rates(),
        t=t,
        mean=model.m_0 + change[:, MEAN],
        variance=np.maximum(variance + change[:, VARIANCE], 0),
        rates=rates,
        method=method,
        caveat=caveat,
    )
