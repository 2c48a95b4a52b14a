"""A linear-noise expansion around the mean course of an episode, for a silent background layer.

It keeps three effects that independent synapses lack: a strong weight grows less, the cue synapses
of one neuron move together, and a deviation shared by all neurons does not disturb recall.
The symbols are those of docs/theory-network.md. Arrays run over non-targets and targets.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, NotCovered, ParameterError
from ...theory.synapse.pairs import coefficients
from ..model import Model
from .episode import Rescaled
from .populations import Learning, Stretch
from .traces import Traces, Variance

_STEP = 1e-4  # of the differences in mu and D, relative to the noise


def check_refined(model: Model) -> None:
    """Refuse a model that the expansion does not describe."""
    if model.nu_lo > 0:
        raise NotCovered(
            f"The refined theory needs nu_lo = 0, got {model.nu_lo:g}: it assumes that only the "
            "cue's synapses change in an episode. Use method='langevin' or 'diffusion'."
        )
    if not 1 - 1e-9 <= model.f_c * model.M <= model.M - 1 + 1e-9:
        raise NotCovered(
            "The refined theory needs at least one neuron in the cue and one outside it, got "
            f"f_c M = {model.f_c * model.M:g} of M = {model.M}."
        )


class _Fluctuations(NamedTuple):
    """What an episode does to deviations of one neuron's cue weights from their mean course."""

    log_A: np.ndarray  # gain of a difference between two of them
    log_B: np.ndarray  # gain of their sum, which feeds back through the neuron's rate
    P: np.ndarray  # variance added to a difference mode
    Q: np.ndarray  # and to the sum mode
    C: np.ndarray  # and by the spike count of a cue neuron, which all its synapses share


def _advance(learning: Learning, variance: float, part: Stretch, x: _Fluctuations) -> _Fluctuations:
    """``x`` at the end of a stretch, from ``x`` at its start."""
    model, network = learning.model, learning.network
    rule, nu, n, s = learning.pair, model.nu_hi, model.f_c * model.M, learning.s
    means, variances = model.m_0 + part.change[:, 0], np.maximum(variance + part.change[:, 1], 0)
    state = network.state(network.drive(means, variances), part.rates, s)
    m, V, mu, D = means[..., 1], variances[..., 1], state.mu[:, :2], state.D[:, :2]
    r, by_mu, by_D, alpha, beta = (y[:, :2] for y in state.neurons)
    echo = network.echo(state, means, variances)[..., 1]
    c = coefficients(rule, m, nu, r, alpha, beta, alpha * echo[0] + beta * echo[1])

    # One more unit of weight adds nu to mu and nu m to D. The drift is linear in r, alpha and beta.
    def responses(h: np.ndarray) -> np.ndarray:
        moved = network.response.linearise(s, (mu + h).ravel(), (D + h * m).ravel())
        return np.reshape([moved.alpha, moved.beta], (2, *m.shape))

    h = _STEP * D / (np.sqrt(D) + abs(m) + 1e-300) + 1e-300
    try:
        slopes = (responses(h) - responses(-h)) / (2 * h)
    except ParameterError as error:
        raise NotCovered(f"The refined theory needs slopes of the response. {error}") from None
    by_input = (by_mu + m * by_D, slopes[0], slopes[1], (slopes * echo).sum(axis=0))
    feedback = nu * coefficients(rule, m, nu, *by_input).drift

    q = 2 * c.diffusion + c.diffusion_curvature * V
    per_spike = coefficients(rule, m, nu, 1.0, 0.0, 0.0).rate_part
    cv = network.response.cv(mu.ravel(), D.ravel()).reshape(m.shape)
    single, together = c.drift_slope, c.drift_slope + n * feedback
    return _Fluctuations(
        x.log_A + part.integral(single),
        x.log_B + part.integral(together),
        part.relax(x.P, 2 * single, q),
        part.relax(x.Q, 2 * together, q + n * per_spike**2 * r * cv**2),
        part.relax(x.C, 2 * single, c.drift**2 / (nu or 1.0)),
    )


def refined_traces(learning: Learning, stored: Rescaled) -> Traces:
    """The fading of a pair, given the stationary episode."""
    model, share = learning.model, learning.network.targets
    M, f_c, m_0, n = model.M, model.f_c, model.m_0, model.f_c * model.M
    x = _Fluctuations(*np.zeros((5, 2)))
    with np.errstate(over="ignore", invalid="ignore"):
        for part in stored.stretches:
            x = _advance(learning, stored.variance, part, x)
        gamma, loss, excess = stored.gamma, stored.loss, stored.excess_mean
        b = 1 - f_c * (m_0 + excess[:, 1]) / m_0  # homeostasis takes back part of a larger sum
        dA, dH = np.expm1(x.log_A), np.expm1(x.log_B) * b  # A - 1 and H - 1
        mean_loss = share @ (loss - gamma * ((n - 1) * dA + dH) / (M - 1))
        squares = ((n - 1) * dA * (2 + dA) + dH * (2 + dH)) / (M - 1)
        square_loss = share @ (loss * (2 - loss) - gamma**2 * squares)
    if not (square_loss > 0 or (square_loss == 0 and not excess.any())):
        raise ConvergenceError(
            "In the refined theory, differences between weights grow faster than homeostasis "
            "shrinks them, so there is no stationary state. Let depression grow with w, or "
            "shorten T."
        )

    def spread(y: np.ndarray) -> float:
        return float(share @ (y - share @ y) ** 2)

    # The variance that an episode adds to a weight: between neurons, and common to them all.
    counts = gamma * np.sqrt(np.maximum(x.C, 0))
    added = ((1 - f_c, excess[:, 0]), (f_c, excess[:, 1]), (f_c, counts))
    between = share @ (gamma**2 * ((n - 1) * x.P + x.Q * b**2 / (1 - f_c))) / M
    between += sum(f * spread(y) for f, y in added)
    common = sum(f * (share @ y) ** 2 for f, y in added)
    episodes = 1 / square_loss if square_loss else 0.0
    variance = float((between + common) * episodes)
    old_sum = float(n * between * episodes * (M - n) / (M - 1))

    shift, decay = excess[:, 1], mean_loss * (2 - mean_loss)
    summed = Variance(
        old=old_sum,
        excess=gamma**2 * ((1 + dH) ** 2 * old_sum + b**2 * n * x.Q) - old_sum,
        loss=decay,
        linear=0.0,
        square=n * n * spread(gamma * f_c * dA - loss),
    )
    # A neuron's weights have a fixed sum, which leaves M - 1 modes to carry their variance.
    mode = variance * M / (M - 1)
    difference = Variance(
        old=mode,
        excess=gamma**2 * ((1 + dA) ** 2 * mode + x.P + x.C) - mode,
        loss=square_loss,
        # A later cue shifts the synapses that it shares with this one, and damps their trace.
        linear=2 * share @ (gamma * ((n - 1) * dA + dH) * shift) / M,
        square=max(decay - square_loss, 0),
    )
    single = (difference.scaled((n - 1) / n), summed.scaled(1 / n**2))
    return Traces(n, variance, shift, float(mean_loss), single, summed)
