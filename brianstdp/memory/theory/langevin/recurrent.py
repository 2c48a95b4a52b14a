"""The recurrent input, which follows from the rates of the sample and of inhibitory neurons.

Arrays of two run over excitatory and inhibitory neurons.

Neither regular spikes nor the network's echo of the cue are white noise. Such an input counts as
the white noise that changes the rate as much. Its intensity is the integral of the autocovariance
times the kernel ``k(t)``: the integral of ``exp(-u) alpha(t + u)`` over ``u``, over that at 0.
For the leaky neuron that is exact to second order in the input.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...._errors import ConvergenceError
from ...._types import Array
from ...model import Model
from ..rates import RUNAWAY
from .lookup import Grid, Responses
from .tallies import discounted_spikes, kernels

_INHIBITORY = 32  # neurons, at even quantiles of their input
_ITERATIONS = 300
#: The first channels of a grid. Three more sets follow, whose length depends on the neuron.
RATE, SLOW_NOISE, BY_MU, BY_D = range(4)


def channels(x: Responses, s: Array) -> Array:
    """[point, channel]. The last sets are the spikes' noise, ``alpha`` and ``beta``, by kernel."""
    decays, (alpha, beta) = kernels(s, np.stack([x.alpha, x.beta]))
    noise = [1 + 2 * discounted_spikes(x.rate, x.fano, decay) for decay in decays]
    first = np.ones(len(alpha)), x.fano, x.alpha[:, 0], x.beta[:, 0]
    return x.rate[:, None] * np.column_stack([*first, *noise, alpha, beta])


class Surroundings(NamedTuple):
    """What changes so little between episodes that the last one's values serve."""

    D_by_rate: Array  # [to, from], for spikes as regular as they are
    spread: Array  # of mu between neurons, because each has other presynaptic partners
    echo_noise: Array  # what the network's answer to the cue's spikes adds to D


class Echo(NamedTuple):
    """The recurrent input that follows a spike of each cue neuron, read at the rule's window."""

    mu: Array
    D: Array
    noise: Array  # its part of `Surroundings.echo_noise`


class Activity(NamedTuple):
    """The network at one moment."""

    rates: Array
    inputs: list[tuple[Array, Array]]  # mu and D of each population's neurons
    firing: list[Array]  # and their rates
    values: Array  # of the sample, as [channel, neuron]
    means: Array  # [population, channel]


class Recurrent:
    """The self-consistent activity of the network."""

    def __init__(
        self, model: Model, excitatory: Grid, inhibitory: Grid, D: float, s: Array
    ) -> None:
        self._model, self._grids = model, (excitatory, inhibitory)
        inputs = np.array([model.C_E, model.C_I])
        J = model.J * np.array([[1, -model.g], [model.h, -model.g]])
        self._mu_by_rate, self._D_by_rate = inputs * J, inputs * J * J / 2
        self._unshared = 1 - inputs / np.array([model.N_E, model.N_I])
        z = ndtri((np.arange(_INHIBITORY) + 0.5) / _INHIBITORY)
        self._quantiles = z / z.std()
        self._scale = max(np.sqrt(D), 0.01)
        self._noise, self._alpha, self._beta = (
            slice(4 + k * len(s), 4 + (k + 1) * len(s)) for k in range(3)
        )
        #: How many of a grid's channels are those of `channels`.
        self.channels, self._decays = self._beta.stop, kernels(s, s)[0]
        # From the kernels' sizes to the responses at s = 0, at the rule's window and at the decays.
        self._transform = 1 / (self._decays[:, None] + [*s[:2], *self._decays])
        #: Those of independent Poisson inputs.
        self.plain = Surroundings(self._D_by_rate, np.zeros(2), np.zeros(2))

    def draw(self, rng: np.random.Generator, neurons: int) -> None:
        """A new pair changes whose partners fire, so each episode has its own wiring."""
        self._wiring = rng.standard_normal(neurons, np.float32)
        self._offsets = [rng.random((2, n), np.float32) for n in (neurons, _INHIBITORY)]
        self._shares = [np.full(n, 1 / n, np.float32) for n in (neurons, _INHIBITORY)]

    def solve(self, mu: Array, D: Array, rates: Array, around: Surroundings) -> Activity:
        """From ``rates``, for a sample whose inputs without the recurrent one are given."""
        model, (spread, inhibitory_spread) = self._model, around.spread.tolist()
        mus = mu + spread * self._wiring, model.mu_I + inhibitory_spread * self._quantiles
        Ds = D, np.full(_INHIBITORY, model.D_I)
        done = False
        for _ in range(_ITERATIONS):
            more_mu = (self._mu_by_rate @ rates).tolist()
            more_D = (around.D_by_rate @ rates + around.echo_noise).tolist()
            inputs = [(mus[k] + more_mu[k], Ds[k] + more_D[k]) for k in range(2)]
            found = [self._grids[k](*inputs[k], self._offsets[k]) for k in range(2)]
            means = np.array(
                [self._shares[k] @ found[k][:, : self.channels] for k in range(2)], float
            )
            gain = means[:, BY_MU, None] * self._mu_by_rate
            gain += means[:, BY_D, None] * around.D_by_rate
            (a, b), (c, d) = gain.tolist()
            x, y = (means[:, RATE] - rates).tolist()
            determinant = (1 - a) * (1 - d) - b * c
            if stable := a + d < 2 and determinant > 0:  # Newton's step
                step = np.array([(1 - d) * x + b * y, (1 - a) * y + c * x]) / determinant
            else:  # follow the relaxation away from there
                step = np.array([x, y]) / (1 + abs(gain).sum(1).max())
            size = max(map(abs, (self._mu_by_rate @ step).tolist())) / self._scale
            if stable and (size < 2e-3 or done):
                values = found[0].T.copy()
                firing = [values[RATE], found[1][:, RATE]]
                return Activity(means[:, RATE], inputs, firing, values, means)
            done = stable and size < 0.15  # Newton's next error is about a tenth of its square
            rates = np.maximum(rates + step / max(1, size), 0)
            if rates[0] + rates[1] > RUNAWAY:
                break
        raise ConvergenceError(
            f"The network has no steady activity near the rates {np.round(rates, 4).tolist()} of "
            "its excitatory and inhibitory neurons: they run away or oscillate."
        )

    def echo(self, activity: Activity, w: Array, squares: Array, nu: Array) -> Echo:
        """The network's answer to each spike of the inputs with weights ``w`` and rates ``nu``."""
        means, values, n = activity.means, activity.values, w.shape[1]
        alpha, beta = (means[:, None, x] @ self._transform for x in (self._alpha, self._beta))
        (a, b), (c, d) = alpha * self._mu_by_rate[..., None] + beta * self._D_by_rate[..., None]
        by_direct = np.array([1 - d, c]) / ((1 - a) * (1 - d) - b * c)
        direct = (w @ values[self._alpha].T + squares @ values[self._beta].T) @ self._transform / n
        mu = (self._mu_by_rate @ by_direct)[:, None] * direct  # [population, input, s]
        slow, jump = mu[..., 0], np.outer([1, 0], w.sum(1) / n)
        kernel = self._kernel(activity)
        # The echo's covariance with the spike itself, which inhibitory neurons lack, and its own.
        noise = (mu[..., 2:] @ kernel[..., None])[..., 0] * (jump + slow / 2)
        # The slowest fluctuations are in the drawn rates already.
        noise -= (jump + slow) ** 2 * (kernel @ (1 / self._decays))[:, None] / (self._model.T + 2)
        D = self._D_by_rate[0] @ by_direct[:, 1] * direct[:, 1:2]
        return Echo(mu[0, :, 1:2].astype(np.float32), D.astype(np.float32), noise @ nu)

    def _kernel(self, activity: Activity) -> Array:
        """The sizes [population, decay] of the exponentials in ``k(t)``."""
        sizes = activity.means[:, self._alpha] / (1 + self._decays) + 1e-12
        return sizes / sizes.sum(1, keepdims=True)

    def surroundings(self, activity: Activity, echo_noise: Array) -> Surroundings:
        """For the next episode."""
        noise = self._kernel(activity) @ activity.means[:, self._noise].T
        regularity = (noise + 1e-12) / (activity.rates + 1e-12)
        variances = np.array([x @ x / len(x) for x in activity.firing]) - activity.rates**2
        spread = np.sqrt(2 * self._D_by_rate @ (self._unshared * np.maximum(variances, 0)))
        return Surroundings(self._D_by_rate * regularity, spread, echo_noise)

    def fano(self, activity: Activity, around: Surroundings, cue_noise: Array) -> Array:
        """Of each neuron's spike count, from the noise that is slow and its own."""
        slow = self._D_by_rate[0] @ activity.means[:, SLOW_NOISE]
        rest = cue_noise + float(around.D_by_rate[0] @ activity.rates + around.echo_noise[0] - slow)
        rate, power = np.maximum(activity.values[[RATE, SLOW_NOISE]], 1e-12)
        return np.maximum(power - 2 * rest * activity.values[BY_MU] ** 2, 0.1 * power) / rate
