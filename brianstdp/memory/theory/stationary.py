"""The homeostasis after an episode, and the variance of the weights that the two sustain.

See docs/theory-network.md, "One episode", and the paper's section "Stationarity on the macroscopic
time scale".
"""

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from .collocation import integrate
from .populations import PopulationEquations
from .segments import EpisodeCourse

_TRIALS = 60  # twice what bisection alone needs to close the bracket
_REFUSALS = 8  # trials outside a neuron's range, before the solution counts as outside too
_FIRST_VARIANCE = 0.1  # in m_0**2; the order of the paper's solutions
_LARGEST_VARIANCE = 100  # in m_0**2; an expansion about the mean has long failed there
_EXPANSION = 10  # the largest ratio of a trial to the one before
_EXTRAPOLATION = 4.0  # the farthest guess of a course, in distances between the last two trials

# The gain that counts as none, relative to the gain at zero variance. A jump of the rates is timed
# less precisely than the rest of the episode, so a narrow bracket gets the looser tolerance.
_TOLERANCE = 1e-6
_TOLERANCE_AT_JUMP = 1e-3
_NARROW_BRACKET = 1e-5  # relative to the variance
_CLOSED_BRACKET = 1e-9  # the same; the gain is discontinuous here, and has no zero


class RescaledEpisode:
    """An episode from the mean ``m_0`` and the variance ``V``, followed by homeostasis.

    Homeostasis scales the weights onto the neurons of role ``a`` by::

        gamma_a = m_0 / (f_c m_a1(T) + (1 - f_c) m_a0(T))

    The attributes are differences from the start, which keep their digits under weak learning.
    """

    def __init__(
        self, equations: PopulationEquations, initial_variance: float, course: EpisodeCourse
    ) -> None:
        self.initial_variance = initial_variance
        self.course = course
        m_0 = equations.model.m_0
        targets, cues = equations.network.targets, equations.network.cues

        growth = course.mean_change @ cues  # of a neuron's mean weight, as [target]
        if (m_0 + growth).min() <= 0:
            raise ConvergenceError("The mean weight falls to zero, so homeostasis has no scale.")
        #: ``1 - gamma`` and ``gamma``, as [target].
        self.loss = growth / (m_0 + growth)
        self.gamma = 1 - self.loss
        variance_loss = self.loss * (2 - self.loss)  # 1 - gamma**2
        #: ``1 - E[gamma]`` and ``1 - E[gamma^2]``, where ``E`` averages over the neurons.
        self.mean_loss = float(targets @ self.loss)
        self.square_loss = float(targets @ variance_loss)

        #: ``gamma_a m_ab(T) - m_0`` and ``gamma_a^2 V_ab(T) - V``, as [target, cue].
        self.excess_mean = self.gamma[:, None] * (course.mean_change - growth[:, None])
        self.excess_variance = self.gamma[:, None] ** 2 * course.variance_change
        self.excess_variance -= variance_loss[:, None] * initial_variance
        #: What the episode and its homeostasis add to the variance of the whole matrix.
        self.gain = float(targets @ (self.excess_variance + self.excess_mean**2) @ cues)


def _rescaled(
    equations: PopulationEquations, variance: float, similar: EpisodeCourse | None = None
) -> RescaledEpisode:
    course = integrate(equations, equations.model.m_0, variance, similar)
    return RescaledEpisode(equations, variance, course)


def stationary_episode(equations: PopulationEquations) -> RescaledEpisode:
    """The episode that leaves the variance of all weights as it found it.

    That variance solves, with ``E`` the average over the four synaptic populations::

        V* = E[gamma_a^2 V_ab(T) + (gamma_a m_ab(T) - m_0)^2]

    The gain is nearly linear in the variance, so a secant search within a bracket is quick.
    """
    scale = equations.model.m_0**2
    from_zero = _rescaled(equations, 0.0)
    if from_zero.gain <= 0:
        return from_zero

    low, high = 0.0, np.inf  # the gain is positive at the one, and negative at the other
    variance = _FIRST_VARIANCE * scale
    previous = from_zero
    guess = from_zero.course
    refusals = 0
    for _ in range(_TRIALS):
        try:
            latest = _rescaled(equations, variance, guess)
        except OutOfRange:  # a trial may leave a table's range although the solution does not
            refusals += 1
            if refusals > _REFUSALS:
                raise
            high = variance
            variance = (low + high) / 2
            continue
        if latest.gain > 0:
            low = variance
        else:
            high = variance

        tolerance = _TOLERANCE if high - low > _NARROW_BRACKET * variance else _TOLERANCE_AT_JUMP
        if abs(latest.gain) <= tolerance * from_zero.gain:
            return latest
        if high - low < _CLOSED_BRACKET * variance or low > _LARGEST_VARIANCE * scale:
            break
        variance = _next_variance(previous, latest, low, high)
        guess = _guessed_course(previous, latest, variance)
        previous = latest
    raise ConvergenceError(
        f"The weights have no stationary variance: at {latest.initial_variance:.3g}, an episode "
        f"with homeostasis still changes it by {latest.gain:.3g}."
    )


def _next_variance(
    previous: RescaledEpisode, latest: RescaledEpisode, low: float, high: float
) -> float:
    """The zero of the secant if it lies in the bracket; else halve the bracket, or look higher."""
    variance = latest.initial_variance
    slope = (latest.gain - previous.gain) / (variance - previous.initial_variance)
    if slope < 0:
        zero = variance - latest.gain / slope
        if low < zero < min(high, _EXPANSION * variance):
            return zero
    return (low + high) / 2 if high < np.inf else _EXPANSION * low


def _guessed_course(
    previous: RescaledEpisode, latest: RescaledEpisode, variance: float
) -> EpisodeCourse:
    """The course from ``variance``, if it is linear in that."""
    distance = latest.initial_variance - previous.initial_variance
    share = (variance - previous.initial_variance) / distance
    return previous.course.toward(latest.course, min(share, _EXTRAPOLATION))
