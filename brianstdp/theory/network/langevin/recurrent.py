"""The recurrent input, which follows from the rates of the sample and of inhibitory neurons.

Arrays of two run over excitatory and inhibitory neurons.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...._errors import ConvergenceError
from ...._types import Array
from ....model import Model
from ..rates import RUNAWAY
from .lookup import Grid, Responses
from .tallies import discounted_spikes

_INHIBITORY = 32  # neurons, at even quantiles of their input
_ITERATIONS = 300
#: The first channels of a grid.
RATE, BY_MU, BY_D, ALPHA, BETA, NOISE, SLOW_NOISE = range(7)


def channels(x: Responses) -> Array:
    """[point, channel]. The noise is the rate of Poisson spikes that would move ``v`` as much."""
    noise = 1 + 2 * discounted_spikes(x.rate, x.fano, 1.0)
    per_spike = [1 + 0 * noise, x.alpha[:, 0], x.beta[:, 0], x.alpha[:, 1], x.beta[:, 1], noise]
    return (x.rate * np.array([*per_spike, x.fano])).T


class Surroundings(NamedTuple):
    """What changes so little between episodes that the last one's values serve."""

    regularity: Array  # the noise of each population's spikes, relative to Poisson spikes
    spread: Array  # of mu between neurons, because each has other presynaptic partners
    echo_noise: Array  # what the network's answer to the cue's spikes adds to D


class Activity(NamedTuple):
    """The network at one moment."""

    rates: Array
    inputs: list[tuple[Array, Array]]  # mu and D of each population's neurons
    firing: list[Array]  # and their rates
    values: Array  # of the sample, as [channel, neuron]
    means: Array  # [population, channel]


class Recurrent:
    """The self-consistent activity of the network."""

    def __init__(self, model: Model, excitatory: Grid, inhibitory: Grid, D: float) -> None:
        self._model, self._grids = model, (excitatory, inhibitory)
        inputs = np.array([model.C_E, model.C_I])
        J = model.J * np.array([[1, -model.g], [model.h, -model.g]])
        self.mu_by_rate, self.D_by_rate = inputs * J, inputs * J * J / 2
        self._unshared = 1 - inputs / np.array([model.N_E, model.N_I])
        z = ndtri((np.arange(_INHIBITORY) + 0.5) / _INHIBITORY)
        self._quantiles = z / z.std()
        self._scale = max(np.sqrt(D), 0.01)

    def draw(self, rng: np.random.Generator, neurons: int) -> None:
        """A new pair changes whose partners fire, so each episode has its own wiring."""
        self._wiring = rng.standard_normal(neurons, np.float32)
        self._offsets = [rng.random((2, n), np.float32) for n in (neurons, _INHIBITORY)]

    def solve(self, mu: Array, D: Array, rates: Array, around: Surroundings) -> Activity:
        """From ``rates``, for a sample whose inputs without the recurrent one are given."""
        model, D_by_rate = self._model, self.D_by_rate * around.regularity
        mus = (
            mu + float(around.spread[0]) * self._wiring,
            model.mu_I + around.spread[1] * self._quantiles,
        )
        Ds = D + float(around.echo_noise[0]), np.full(_INHIBITORY, model.D_I + around.echo_noise[1])
        done = False
        for _ in range(_ITERATIONS):
            more_mu, more_D = (self.mu_by_rate @ rates).tolist(), (D_by_rate @ rates).tolist()
            inputs = [(mus[k] + more_mu[k], Ds[k] + more_D[k]) for k in range(2)]
            found = [self._grids[k](*inputs[k], self._offsets[k]) for k in range(2)]
            means = np.array(
                [np.full(len(x), 1 / len(x), np.float32) @ x[:, :7] for x in found], float
            )
            flow = means[:, RATE] - rates
            gain = means[:, BY_MU, None] * self.mu_by_rate + means[:, BY_D, None] * D_by_rate
            (a, b), (c, d) = (np.eye(2) - gain).tolist()
            stable = a + d > 0 and a * d > b * c
            if stable:  # Newton's step
                step = np.array([d * flow[0] - b * flow[1], a * flow[1] - c * flow[0]])
                step /= a * d - b * c
            else:  # follow the relaxation away from there
                step = flow / (1 + abs(gain).sum(1).max())
            size = abs(self.mu_by_rate @ step).max() / self._scale
            if stable and (size < 2e-3 or done):
                values = found[0].T.copy()
                firing = [values[RATE], found[1][:, RATE]]
                return Activity(means[:, RATE], inputs, firing, values, means)
            if rates.max() > RUNAWAY:
                break
            done = stable and size < 0.05  # Newton's next error is the square of this one
            rates = np.maximum(rates + step / max(1, size), 0)
        raise ConvergenceError(
            f"The network has no steady activity near the rates {np.round(rates, 4).tolist()} of "
            "its excitatory and inhibitory neurons: they run away or oscillate."
        )

    def echo(self, activity: Activity, direct: Array, static: bool) -> tuple[Array, Array]:
        """The recurrent ``mu`` and ``D`` [population, cue neuron] that follow a cue spike.

        ``direct`` is the excitatory rate's answer to the spike itself, at ``s = 0`` if ``static``.
        """
        alpha, beta = activity.means[:, [BY_MU, BY_D] if static else [ALPHA, BETA]].T[..., None]
        (a, b), (c, d) = np.eye(2) - alpha * self.mu_by_rate - beta * self.D_by_rate
        rates = np.array([[d], [-c]]) / (a * d - b * c)
        return self.mu_by_rate @ rates * direct, self.D_by_rate @ rates * direct

    def surroundings(self, activity: Activity, echo_noise: Array) -> Surroundings:
        """For the next episode."""
        regularity = (activity.means[:, NOISE] + 1e-12) / (activity.rates + 1e-12)
        variances = [x @ x / len(x) for x in activity.firing] - activity.rates**2
        spread = np.sqrt(2 * self.D_by_rate @ (self._unshared * np.maximum(variances, 0)))
        return Surroundings(regularity, spread, echo_noise)

    def fast_noise(self, activity: Activity) -> float:
        """The part of an excitatory neuron's recurrent ``D`` that averages out over long times."""
        return float(self.D_by_rate[0] @ (activity.means[:, NOISE] - activity.means[:, SLOW_NOISE]))
