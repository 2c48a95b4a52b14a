"""A linear-noise expansion around the mean course of an episode, for a silent background layer.

It keeps three effects that independent synapses lack: a strong weight grows less, the cue synapses
of one neuron move together, and a deviation shared by all neurons does not disturb recall.

The symbols are those of docs/theory-network.md, "Refined theory". ``n = f_c M`` is the size of the
cue, and ``E`` and ``Var`` run over non-targets and targets, which are the last axis of all arrays.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, NotCovered, OutOfRange
from ...theory.circuit.white_noise import PopulationInput
from ...theory.synapse.pairs import coefficients
from ..model import Model
from .populations import PopulationEquations
from .rates import PopulationState
from .segments import MEAN, VARIANCE, EpisodeSegment
from .stationary import RescaledEpisode
from .traces import FadingPair, VarianceRecursion

_STEP = 1e-4  # of the central differences, relative to the noise; their error is its square
_TINY = 1e-300  # keeps that step defined without noise
_ROUNDING = 1e-9  # by which f_c M may miss a whole number


def check_refined(model: Model) -> None:
    """Refuse a model that the expansion does not describe."""
    if model.nu_lo > 0:
        raise NotCovered(
            f"The refined theory needs nu_lo = 0, got {model.nu_lo:g}: it assumes that only the "
            "cue's synapses change in an episode. Use method='langevin' or 'diffusion'."
        )
    if not 1 - _ROUNDING <= model.f_c * model.M <= model.M - 1 + _ROUNDING:
        raise NotCovered(
            "The refined theory needs at least one neuron in the cue and one outside it, got "
            f"f_c M = {model.f_c * model.M:g} of M = {model.M}."
        )


class _CueDeviations(NamedTuple):
    """What an episode does to deviations of one neuron's cue weights from their mean course."""

    log_A: np.ndarray  # gain of a difference between two of them
    log_B: np.ndarray  # gain of their sum, which feeds back through the neuron's rate
    X: np.ndarray  # variance added to a difference
    Y: np.ndarray  # variance added to the sum
    C: np.ndarray  # variance added by the spike count of a cue neuron, which its synapses share


def _feedback(
    equations: PopulationEquations, state: PopulationState, m: np.ndarray, echo: PopulationInput
) -> np.ndarray:
    """``nu (d/dmu + m d/dD) D1``: how one more unit of weight on a neuron changes each drift.

    That unit adds ``nu`` to ``mu`` and ``nu m`` to ``D``. The drift is linear in the rate, the
    susceptibilities and the echo, so its derivative is the drift of their derivatives.
    """
    nu = equations.model.nu_hi
    mu, D = state.mu[:, :2], state.D[:, :2]

    def susceptibilities(step: np.ndarray) -> np.ndarray:
        """As [alpha or beta, node, target]."""
        moved_mu, moved_D = (mu + step).ravel(), (D + step * m).ravel()
        moved = equations.network.response.linearise(equations.s, moved_mu, moved_D)
        return np.reshape([moved.alpha, moved.beta], (2, *m.shape))

    step = _STEP * D / (np.sqrt(D) + abs(m) + _TINY) + _TINY
    try:
        alpha_slope, beta_slope = (susceptibilities(step) - susceptibilities(-step)) / (2 * step)
    except OutOfRange as error:
        raise NotCovered(f"The refined theory needs slopes of the response. {error}") from None
    rate_slope = state.neurons.by_mu[:, :2] + m * state.neurons.by_D[:, :2]
    echo_slope = alpha_slope * echo.mu + beta_slope * echo.D
    slopes = coefficients(equations.pair, m, nu, rate_slope, alpha_slope, beta_slope, echo_slope)
    return nu * slopes.drift


def _advance(
    equations: PopulationEquations,
    initial_variance: float,
    segment: EpisodeSegment,
    before: _CueDeviations,
) -> _CueDeviations:
    """The deviations at the end of a segment, from those at its start.

    With ``sigma = dD1/dw`` and ``q = 2 D2 + D2'' V``, they follow::

        (log A)' = sigma                    X' = 2 sigma X + q
        (log B)' = sigma + n feedback       Y' = 2 (log B)' Y + q + n (dD1/dr)^2 r CV^2
                                            C' = 2 sigma C + D1^2 / nu
    """
    model, network = equations.model, equations.network
    nu = model.nu_hi
    n = model.f_c * model.M
    means = model.m_0 + segment.change[:, MEAN]
    variances = np.maximum(initial_variance + segment.change[:, VARIANCE], 0)
    state = equations.state(means, variances, segment.rates)
    echo = network.echo(state, means, variances)

    # Of the cue's synapses and the excitatory neurons alone, as [node, target].
    m, V = means[..., 1], variances[..., 1]
    echo = PopulationInput(echo.mu[..., 1], echo.D[..., 1])
    r = state.neurons.rate[:, :2]
    alpha, beta = state.neurons.alpha[:, :2], state.neurons.beta[:, :2]
    terms = coefficients(equations.pair, m, nu, r, alpha, beta, alpha * echo.mu + beta * echo.D)

    difference_gain = terms.drift_slope
    sum_gain = terms.drift_slope + n * _feedback(equations, state, m, echo)

    own_noise = 2 * terms.diffusion + terms.diffusion_curvature * V
    change_per_spike = coefficients(equations.pair, m, nu, 1.0, 0.0, 0.0).rate_part
    cv = network.response.cv(state.mu[:, :2].ravel(), state.D[:, :2].ravel()).reshape(m.shape)
    post_count_noise = n * change_per_spike**2 * r * cv**2
    pre_count_noise = terms.drift**2 / (nu or 1.0)  # a silent cue has no drift either
    return _CueDeviations(
        log_A=before.log_A + segment.integral(difference_gain),
        log_B=before.log_B + segment.integral(sum_gain),
        X=segment.solve_linear(before.X, 2 * difference_gain, own_noise),
        Y=segment.solve_linear(before.Y, 2 * sum_gain, own_noise + post_count_noise),
        C=segment.solve_linear(before.C, 2 * difference_gain, pre_count_noise),
    )


class _RefinedEpisode:
    """What the stationary episode and its homeostasis do to deviations from the mean weight.

    Homeostasis returns a part of any change of a neuron's sum, which leaves the gain ``H``. The
    cue has ``n - 1`` differences and one sum among the ``M - 1`` modes of a neuron's weights, so
    the mean (``j = 1``) and the square (``j = 2``) of a deviation shrink by::

        L_j = E[gamma^j (1 + ((n - 1)(A^j - 1) + H^j - 1) / (M - 1))]
        H   = 1 + (B - 1) b        b = 1 - f_c gamma m / m_0
    """

    def __init__(self, equations: PopulationEquations, stored: RescaledEpisode) -> None:
        model = equations.model
        self._stored = stored
        self._shares = equations.network.targets
        self._M, self._f_c = model.M, model.f_c
        self._n = model.f_c * model.M

        self._deviations = _CueDeviations(*np.zeros((len(_CueDeviations._fields), 2)))
        for segment in stored.course.segments:
            self._deviations = _advance(
                equations, stored.initial_variance, segment, self._deviations
            )
        self._b = 1 - model.f_c * (model.m_0 + stored.excess_mean[:, 1]) / model.m_0
        # A - 1 and H - 1, which keep their digits under weak learning.
        self._dA = np.expm1(self._deviations.log_A)
        self._dH = np.expm1(self._deviations.log_B) * self._b

        n, M, dA, dH = self._n, self._M, self._dA, self._dH
        gamma, loss = stored.gamma, stored.loss
        self._mode_gains = (n - 1) * dA + dH
        square_gains = (n - 1) * dA * (2 + dA) + dH * (2 + dH)
        #: ``1 - L_1`` and ``1 - L_2``.
        self.mean_loss = self._shares @ (loss - gamma * self._mode_gains / (M - 1))
        self.square_loss = self._shares @ (loss * (2 - loss) - gamma**2 * (square_gains / (M - 1)))

    def _spread(self, values: np.ndarray) -> float:
        """``Var[values]``."""
        return float(self._shares @ (values - self._shares @ values) ** 2)

    def added_variances(self) -> tuple[float, float]:
        """What an episode adds to a weight's variance: ``U`` between neurons, and common to all.

        ``U = E[gamma^2 ((n - 1) X + Y b^2 / (1 - f_c))] / M + f_c Var[gamma m]
        + (1 - f_c) Var[gamma m_0] + f_c Var[gamma sqrt(C)]``. The common part has the squared
        means of the last three shifts in place of their variances.
        """
        n, f_c, gamma = self._n, self._f_c, self._stored.gamma
        noise = (n - 1) * self._deviations.X + self._deviations.Y * self._b**2 / (1 - f_c)
        from_noise = self._shares @ (gamma**2 * noise) / self._M
        # Shifts that a cue neuron's synapses have in common, and the share of synapses with each.
        shifts = (
            (1 - f_c, self._stored.excess_mean[:, 0]),
            (f_c, self._stored.excess_mean[:, 1]),
            (f_c, gamma * np.sqrt(np.maximum(self._deviations.C, 0))),
        )
        from_roles = sum(share * self._spread(shift) for share, shift in shifts)
        common = sum(share * (self._shares @ shift) ** 2 for share, shift in shifts)
        return from_noise + from_roles, common

    def sum_recursion(self, stationary: float) -> VarianceRecursion:
        """Of the variance ``S`` of the summed weight, whose ``stationary`` value is ``S_inf``.

        It starts at ``gamma^2 (H^2 S_inf + b^2 n Y)``, and each episode maps::

            S - S_inf  to  L_1^2 (S - S_inf) + Var[gamma (1 + f_c (A - 1))] n^2 (K - m_0)^2
        """
        n, gamma = self._n, self._stored.gamma
        learned = (1 + self._dH) ** 2 * stationary + self._b**2 * n * self._deviations.Y
        trace_gain = gamma * self._f_c * self._dA - self._stored.loss  # less 1
        return VarianceRecursion(
            stationary=stationary,
            excess=gamma**2 * learned - stationary,
            loss=self.mean_loss * (2 - self.mean_loss),
            linear=0.0,
            square=n * n * self._spread(trace_gain),
        )

    def difference_recursion(self, weight_variance: float) -> VarianceRecursion:
        """Of the variance of a difference mode. It starts at ``gamma^2 (A^2 V + X + C)``."""
        M, gamma = self._M, self._stored.gamma
        # A neuron's weights have a fixed sum, which leaves M - 1 modes to carry their variance.
        stationary = weight_variance * M / (M - 1)
        learned = (1 + self._dA) ** 2 * stationary + self._deviations.X + self._deviations.C
        # A later cue shifts the synapses that it shares with this one, and damps their trace.
        overlap = gamma * self._mode_gains * self._stored.excess_mean[:, 1]
        return VarianceRecursion(
            stationary=stationary,
            excess=gamma**2 * learned - stationary,
            loss=self.square_loss,
            linear=2 * self._shares @ overlap / M,
            square=max(self.mean_loss * (2 - self.mean_loss) - self.square_loss, 0),  # L_2 - L_1^2
        )


def refined_pair(equations: PopulationEquations, stored: RescaledEpisode) -> FadingPair:
    """The fading of a pair, given the stationary episode.

    What one episode adds to a variance builds up over ``1 / (1 - L_2)`` episodes, so::

        S_inf = n U (M - n) / ((M - 1) (1 - L_2))
    """
    M = equations.model.M
    n = equations.model.f_c * M
    with np.errstate(over="ignore", invalid="ignore"):  # gains that overflow are refused below
        episode = _RefinedEpisode(equations, stored)
    nothing_learned = episode.square_loss == 0 and not stored.excess_mean.any()
    if not (episode.square_loss > 0 or nothing_learned):
        raise ConvergenceError(
            "In the refined theory, differences between weights grow faster than homeostasis "
            "shrinks them, so there is no stationary state. Let depression grow with w, or "
            "shorten T."
        )

    between_neurons, common = episode.added_variances()
    lifetime = 0.0 if nothing_learned else 1 / episode.square_loss
    weight_variance = float((between_neurons + common) * lifetime)
    # What all neurons have in common cannot change their ranking.
    summed = episode.sum_recursion(float(n * between_neurons * lifetime * (M - n) / (M - 1)))
    difference = episode.difference_recursion(weight_variance)
    return FadingPair(
        cue_size=n,
        stationary_variance=weight_variance,
        excess_mean=stored.excess_mean[:, 1],
        forgetting_rate=float(episode.mean_loss),
        weight_variance=(difference.scaled((n - 1) / n), summed.scaled(1 / n**2)),
        summed_variance=summed,
    )
