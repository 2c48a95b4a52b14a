"""One episode of learning, the homeostasis after it, and the variance that the two sustain."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, ParameterError
from ..._types import Variance
from ...model import units_of
from ...theory.result import Result
from ..model import Model
from .populations import METHODS, Learning, Stretch, blend

_SAMPLES = 201


@dataclass(frozen=True, repr=False, eq=False)
class Episode(Result):
    """The weights and rates while one pair is learned, before homeostasis.

    ``t`` runs from 0 to ``T``, in ``tau_m``. ``mean`` and ``variance`` are [time, target, cue],
    where 1 marks the neurons of the pair. ``rates`` is [time, population] for non-target, target
    and inhibitory neurons, and ``mean_rates`` is its average over time. Homeostasis then scales
    the weights onto non-target and target neurons by ``gamma``, which is 1 where there is none.
    """

    initial_variance: float
    gamma: np.ndarray
    mean_rates: np.ndarray
    t: np.ndarray = field(metadata={"axes": ("time",)})
    mean: np.ndarray = field(metadata={"axes": ("time", "target", "cue")})
    variance: np.ndarray = field(metadata={"axes": ("time", "target", "cue")})
    rates: np.ndarray = field(metadata={"axes": ("time", "population")})


class Rescaled:
    """An episode followed by homeostasis, in differences that survive weak learning."""

    def __init__(self, learning: Learning, variance: float, stretches: list[Stretch]) -> None:
        self.variance, self.stretches = variance, stretches
        targets, cues = learning.network.targets, learning.network.cues
        shift, spread = stretches[-1].change[-1]
        growth = shift @ cues
        if (learning.model.m_0 + growth).min() <= 0:
            raise ConvergenceError("The mean weight falls to zero, so homeostasis has no scale.")
        self.loss = loss = growth / (learning.model.m_0 + growth)
        self.gamma = 1 - loss
        #: One minus the mean of gamma, and of its square.
        self.mean_loss = float(targets @ loss)
        self.square_loss = float(targets @ (loss * (2 - loss)))
        #: The mean above m_0 and the variance above the initial one, as [target, cue].
        self.excess_mean = self.gamma[:, None] * (shift - growth[:, None])
        self.excess_variance = self.gamma[:, None] ** 2 * spread
        self.excess_variance -= (loss * (2 - loss))[:, None] * variance
        #: What the episode adds to the variance of the whole matrix.
        self.gain = float(targets @ (self.excess_variance + self.excess_mean**2) @ cues)


def mean_rates(stretches: list[Stretch]) -> np.ndarray:
    """Of the three populations, over an episode."""
    total = np.sum([part.integral(part.rates) for part in stretches], axis=0)
    return total / sum(part.length for part in stretches)


def stationary(learning: Learning) -> Rescaled:
    """The episode that leaves the total variance as it found it.

    The gain is nearly linear in the variance, so a secant search within a bracket is quick.
    """
    scale = learning.model.m_0**2
    first = last = Rescaled(learning, 0.0, learning.run(0.0))
    if first.gain <= 0:
        return first
    low, high, variance = 0.0, np.inf, 0.1 * scale
    guess, refusals = first.stretches, 0
    for _ in range(60):
        try:
            new = Rescaled(learning, variance, learning.run(variance, guess))
        except ParameterError:  # a trial may leave a table's range although the solution does not
            if (refusals := refusals + 1) > 8:
                raise
            high, variance = variance, (low + variance) / 2
            continue
        low, high = (variance, high) if new.gain > 0 else (low, variance)
        # A jump of the rates is timed less precisely than the rest of the episode.
        allowed = 1e-6 if high - low > 1e-5 * variance else 1e-3
        if abs(new.gain) <= allowed * first.gain:
            return new
        if high - low < 1e-9 * variance or low > 100 * scale:
            break
        slope = (new.gain - last.gain) / (variance - last.variance)
        variance = variance - new.gain / slope if slope < 0 else np.inf
        if not low < variance < min(high, 10 * new.variance):
            variance = (low + high) / 2 if high < np.inf else 10 * low
        share = (variance - last.variance) / (new.variance - last.variance)
        guess, last = blend(last.stretches, new.stretches, min(share, 4.0)), new
    raise ConvergenceError(
        f"The weights have no stationary variance: at {new.variance:.3g}, an episode with "
        f"homeostasis still changes it by {new.gain:.3g}."
    )


def episode(
    model: Model, *, initial_variance: Variance | None = None, method: str = "diffusion"
) -> Episode:
    """Means and variances of the four synaptic populations while one pair is learned.

    Parameters
    ----------
    initial_variance : float, optional
        Of all weights, in ``v_unit**2``; their mean starts at ``model.m_0``. The default is the
        stationary variance, or 0 without homeostasis.
    method : {"diffusion", "rate", "refined"}
        The paper's theory; the same without cross-correlations of the spike trains; or the same
        with the recurrent network's answer to each input spike, which is closer to simulation.

    Raises `ConvergenceError` if the network has no steady activity at some time.
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    learning = Learning(model, method)
    if initial_variance is None and model.homeostasis:
        found = stationary(learning)
        variance, stretches = found.variance, found.stretches
    else:
        given = 0.0 if initial_variance is None else initial_variance
        variance = units_of(model.neuron).scalar("initial_variance", given, "variance", minimum=0)
        stretches = learning.run(variance)
    t = np.linspace(0, model.T, _SAMPLES)
    parts = np.split(t, np.searchsorted(t, [stretch.start for stretch in stretches[1:]]))
    samples = [stretch.at(times) for stretch, times in zip(stretches, parts, strict=True)]
    change, rates = (np.concatenate(x) for x in zip(*samples, strict=True))
    change[0] = 0
    return Episode(
        initial_variance=variance,
        gamma=Rescaled(learning, variance, stretches).gamma if model.homeostasis else np.ones(2),
        mean_rates=mean_rates(stretches),
        t=t,
        mean=model.m_0 + change[:, 0],
        variance=np.maximum(variance + change[:, 1], 0),
        rates=rates,
    )
