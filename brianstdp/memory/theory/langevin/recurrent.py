"""The recurrent input, which follows from the rates of the sample and of inhibitory neurons.

An axis called "population" runs over excitatory and inhibitory neurons.

Neither regular spikes nor the network's echo of the cue are white noise. Such an input counts as
the white noise that changes the rate as much. Its intensity is the integral of the autocovariance
times the kernel ``k(t)``: the integral of ``exp(-u) alpha(t + u)`` over ``u``, over that at 0.
For the leaky neuron that is exact to second order in the input. See docs/theory-network.md,
"The network".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...._types import Array
from ....theory.circuit.relaxation import relax
from ....theory.circuit.white_noise import WhiteCoupling
from ...model import Model, recurrent_circuit
from ..rates import WORDING
from .lookup import LookupGrid, Responses
from .ring import discounted_spikes, kernel_decays, kernel_sizes

EXCITATORY, INHIBITORY = POPULATIONS = 0, 1
#: The first channels of a grid. Three more sets follow, whose length depends on the neuron.
RATE, SLOW_NOISE, BY_MU, BY_D = _FIRST_CHANNELS = range(4)
#: Keeps a ratio finite where neurons are silent.
TINY_RATE = 1e-12

_IDENTITY = np.eye(len(POPULATIONS))
_INHIBITORY_NEURONS = 32  # at even quantiles of their input
# The solver measures a step by its change of mu, in units of sqrt(D) or at least this.
_LEAST_SCALE = 0.01
_WORDING = WORDING._replace(if_unsettled="The network's rates run away or oscillate.")
_KERNEL_WIDTH = 2  # in tau_m; added to T, so that a correction stays bounded in a brief episode
_LEAST_OWN_NOISE = 0.1  # the share of a count's variance that stays, where linear response fails


def channels(responses: Responses, s: Array) -> Array:
    """What the network needs of a neuron, as [point, channel].

    The first channels are the rate ``r``, the spikes' power ``r CV**2`` at low frequencies, and the
    rate's derivatives. Three sets follow, with a channel for each decay of the kernels: the spikes'
    power as that exponential weighs it, and its sizes in ``alpha`` and in ``beta``.
    """
    rate, fano, alpha, beta = responses
    noise = [1 + 2 * discounted_spikes(rate, fano, decay) for decay in kernel_decays(s)]
    alpha_sizes, beta_sizes = kernel_sizes(s, np.stack([alpha, beta]))
    first = np.ones(len(rate)), fano, alpha[:, 0], beta[:, 0]
    return rate[:, None] * np.column_stack([*first, *noise, alpha_sizes, beta_sizes])


class SampleWiring(NamedTuple):
    """What is drawn anew for each episode, since a new pair changes whose partners fire."""

    deviations: Array  # of each sampled neuron's recurrent mu, in standard deviations
    offsets: list[Array]  # with which each population's neurons round in their grid
    shares: list[Array]  # of each neuron in its population's means


class Surroundings(NamedTuple):
    """What changes so little between episodes that the last one's values serve."""

    D_by_rate: Array  # [to, from], for spikes as regular as they are
    spread: Array  # of mu between neurons, because each has other presynaptic partners
    echo_noise: Array  # what the network's answer to the cue's spikes adds to D


class Echo(NamedTuple):
    """The recurrent input that follows a spike of each cue neuron, read at the rule's window."""

    mu: Array  # [input, 1]
    D: Array
    noise: Array  # its part of `Surroundings.echo_noise`


class Activity(NamedTuple):
    """The network at one moment."""

    rates: Array  # [population]
    inputs: list[tuple[Array, Array]]  # mu and D of each population's neurons
    firing: list[Array]  # and their rates
    values: Array  # of the sample, as [channel, neuron]
    means: Array  # [population, channel]


class _Answer(NamedTuple):
    """What the neurons make of a guess at the rates."""

    rates: Array
    jacobian: Array
    inputs: list[tuple[Array, Array]]
    values: list[Array]  # of each population, as [neuron, channel]
    means: Array


class Recurrent:
    """The self-consistent activity of the network.

    With ``C`` inputs of the weight ``J`` from each population, the rates ``r`` add ``C J r`` to
    ``mu`` and, as Poisson spikes, ``C J**2 r/2`` to ``D``. See the paper's appendix "Mean-field
    theory of the recurrent network". ``grids`` has a grid for each population that begins with
    `channels` at ``s``. ``D`` is a typical noise.
    """

    def __init__(self, model: Model, grids: list[LookupGrid], D: float, s: Array) -> None:
        self._model, self._grids = model, grids
        coupling = WhiteCoupling(recurrent_circuit(model))
        self._mu_by_rate, self._D_by_rate = coupling.mu_by_rate, coupling.D_by_rate  # [to, from]
        self._unshared = 1 - coupling.in_degrees / coupling.sizes
        self._background = coupling.external
        quantiles = ndtri((np.arange(_INHIBITORY_NEURONS) + 0.5) / _INHIBITORY_NEURONS)
        self._inhibitory_deviations = quantiles / quantiles.std()
        self._scale = max(np.sqrt(D), _LEAST_SCALE)

        self._noise = slice(len(_FIRST_CHANNELS), len(_FIRST_CHANNELS) + len(s))
        self._alpha = slice(self._noise.stop, self._noise.stop + len(s))
        self._beta = slice(self._alpha.stop, self._alpha.stop + len(s))
        #: How many of a grid's channels are those of `channels`.
        self.channels = self._beta.stop
        self._decays = kernel_decays(s)
        # From the kernels' sizes to the responses at s = 0, at the rule's window and at the decays.
        self._transform = 1 / (self._decays[:, None] + [*s[:2], *self._decays])
        #: Those of independent Poisson inputs.
        self.plain = Surroundings(self._D_by_rate, np.zeros(2), np.zeros(2))

    @staticmethod
    def draw(rng: np.random.Generator, neurons: int) -> SampleWiring:
        """The wiring of one episode, for a sample of so many neurons."""
        sizes = neurons, _INHIBITORY_NEURONS
        return SampleWiring(
            deviations=rng.standard_normal(neurons, np.float32),
            offsets=[rng.random((2, size), np.float32) for size in sizes],
            shares=[np.full(size, 1 / size, np.float32) for size in sizes],
        )

    def solve(
        self, mu: Array, D: Array, rates: Array, around: Surroundings, wiring: SampleWiring
    ) -> Activity:
        """The activity whose rates reproduce themselves, searched from ``rates``.

        ``mu`` and ``D`` are the inputs of the sample's neurons without the recurrent one.
        """
        background_mu, background_D = self._background
        spread, inhibitory_spread = around.spread.tolist()
        inhibitory_mu = background_mu[INHIBITORY] + inhibitory_spread * self._inhibitory_deviations
        fixed_mu = mu + spread * wiring.deviations, inhibitory_mu
        fixed_D = D, np.full(_INHIBITORY_NEURONS, background_D[INHIBITORY])

        def answer_to(rates: Array) -> _Answer:
            more_mu = (self._mu_by_rate @ rates).tolist()
            more_D = (around.D_by_rate @ rates + around.echo_noise).tolist()
            inputs = [(fixed_mu[k] + more_mu[k], fixed_D[k] + more_D[k]) for k in POPULATIONS]
            values = [self._grids[k](*inputs[k], wiring.offsets[k]) for k in POPULATIONS]
            means = np.array(
                [wiring.shares[k] @ values[k][:, : self.channels] for k in POPULATIONS], float
            )

            gain = means[:, BY_MU, None] * self._mu_by_rate
            gain += means[:, BY_D, None] * around.D_by_rate
            return _Answer(means[:, RATE], gain - _IDENTITY, inputs, values, means)

        # The grids make the answer a staircase, and the guess is near enough for Newton's method.
        solution = relax(
            answer_to, rates, "newton", math.inf, wording=_WORDING, size_of=self._size_of
        )
        of_sample = solution.values[EXCITATORY].T.copy()
        firing = [of_sample[RATE], solution.values[INHIBITORY][:, RATE]]
        return Activity(solution.rates, solution.inputs, firing, of_sample, solution.means)

    def _size_of(self, change: Array) -> float:
        """What a change of the rates does to ``mu``, against the noise."""
        return max(map(abs, (self._mu_by_rate @ change).tolist())) / self._scale

    def echo(self, activity: Activity, w: Array, half_squares: Array, nu: Array) -> Echo:
        """The network's answer to each spike of the inputs with weights ``w`` and rates ``nu``.

        The spike changes the excitatory rate directly, and the recurrent loop spreads that change
        over both populations. At each Laplace variable::

            direct = mean over the neurons of (w alpha + w**2 beta/2)
            gain = alpha C J + beta C J**2/2
            change of the rates = (1 - gain)**-1 (direct, 0)
        """
        means, values = activity.means, activity.values
        neurons = w.shape[1]
        alpha = means[:, None, self._alpha] @ self._transform  # [to, 1, s]
        beta = means[:, None, self._beta] @ self._transform
        gain = alpha * self._mu_by_rate[..., None] + beta * self._D_by_rate[..., None]
        (ee, ei), (ie, ii) = gain
        rates_by_direct = np.array([1 - ii, ie]) / ((1 - ee) * (1 - ii) - ei * ie)
        direct_sizes = w @ values[self._alpha].T + half_squares @ values[self._beta].T
        direct = direct_sizes @ self._transform / neurons  # [input, s]

        mu = (self._mu_by_rate @ rates_by_direct)[:, None] * direct  # [population, input, s]
        window = 1  # the place of the rule's window among the values of s
        D = self._D_by_rate[EXCITATORY] @ rates_by_direct[:, window] * direct[:, window, None]
        return Echo(
            mu=mu[EXCITATORY, :, window, None].astype(np.float32),
            D=D.astype(np.float32),
            noise=self._echo_noise(activity, mu, w.sum(1) / neurons) @ nu,
        )

    def _echo_noise(self, activity: Activity, mu: Array, mean_weights: Array) -> Array:
        """What the echo ``mu(t)`` adds to ``D`` per input spike, as [population, input].

        It covaries with the spike's own jump, which inhibitory neurons lack, and with itself. The
        latter is taken as for an exponential echo with the same integral ``total``, which gives::

            (jump + total/2) * integral of mu(t) k(t)
        """
        total, at_decays = mu[..., 0], mu[..., 2:]
        jump = np.outer([1, 0], mean_weights)
        kernel = self._kernel(activity)
        noise = (at_decays @ kernel[..., None])[..., 0] * (jump + total / 2)
        # The slowest fluctuations, those of an episode's whole count, are in the drawn rates.
        kernel_duration = kernel @ (1 / self._decays)
        counted_time = self._model.T + _KERNEL_WIDTH
        noise -= (jump + total) ** 2 * kernel_duration[:, None] / counted_time
        return noise

    def _kernel(self, activity: Activity) -> Array:
        """The sizes [population, decay] of the exponentials in ``k(t)``, which add up to 1."""
        sizes = activity.means[:, self._alpha] / (1 + self._decays) + TINY_RATE
        return sizes / sizes.sum(1, keepdims=True)

    def surroundings(self, activity: Activity, echo_noise: Array) -> Surroundings:
        """For the next episode.

        A neuron draws ``C`` of a population's ``N`` neurons, so the variance of its ``mu`` is the
        sum of ``C J**2 (1 - C/N)`` times the variance of their rates.
        """
        power = self._kernel(activity) @ activity.means[:, self._noise].T  # [to, from]
        over_poisson = (power + TINY_RATE) / (activity.rates + TINY_RATE)
        mean_squares = np.array([rates @ rates / len(rates) for rates in activity.firing])
        variances = np.maximum(mean_squares - activity.rates**2, 0)
        spread = np.sqrt(2 * (self._D_by_rate * self._unshared) @ variances)
        return Surroundings(self._D_by_rate * over_poisson, spread, echo_noise)

    def fano(self, activity: Activity, around: Surroundings, cue_noise: Array) -> Array:
        """The Fano factor of each neuron's spike count, from the noise that is slow and its own.

        ``D`` also holds a part that is drawn elsewhere or averages out. By linear response::

            F = CV**2 - 2 part (dr/dmu)**2 / r
        """
        recurrent = around.D_by_rate[EXCITATORY] @ activity.rates + around.echo_noise[EXCITATORY]
        slow = self._D_by_rate[EXCITATORY] @ activity.means[:, SLOW_NOISE]
        counted_elsewhere = cue_noise + float(recurrent - slow)
        rate, power = np.maximum(activity.values[[RATE, SLOW_NOISE]], TINY_RATE)
        own_power = power - 2 * counted_elsewhere * activity.values[BY_MU] ** 2
        return np.maximum(own_power, _LEAST_OWN_NOISE * power) / rate
