"""Whether the inputs at a working point are the white noise that every theory takes them for.

Each check estimates the first term that the theories leave out. docs/theory-network.md, "The
checks of a working point", has the equations.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, NotCovered, OutOfRange
from .rates import Network, PopulationState

_SILENT = 1e-3  # a rate, in 1/tau_m, below which a population's relative error does not matter
_REGULAR = 0.15  # the CV below which resonances are too sharp for the frequencies that are scanned
_ECHO_SHARE = 0.5  # an echo lasts about tau_m, so it acts like white noise of half its intensity
_HARMONICS = np.array([0.8, 0.9, 1, 1.1, 1.2])  # of a rate, around which its neurons resonate
_FREQUENCIES = np.geomspace(0.3, 30, 10)  # angular, in 1/tau_m; between them the gain is smooth


class Snapshot(NamedTuple):
    """The network at one moment."""

    mean: np.ndarray  # of the weights, as [target, cue]
    variance: np.ndarray
    rates: np.ndarray  # as [population]


class Fluctuations:
    """The departures from white noise in a ``network`` at one moment."""

    def __init__(self, network: Network, now: Snapshot) -> None:
        self._network, self._now = network, now
        self._state: PopulationState = network.state(
            network.drive(now.mean, now.variance), now.rates
        )
        self._noise = self._state.D + network.response.own_D
        self._firing = (now.rates > _SILENT) & (self._noise > 0)
        self._cv = np.ones(3)
        if self._firing.any():
            inputs = self._state.mu[self._firing], self._state.D[self._firing]
            self._cv[self._firing] = network.response.cv(*inputs)

    def _relative_error(self, direct: np.ndarray) -> float:
        """The largest share by which a rate moves, once the network has answered ``direct``."""
        change, *_ = np.linalg.lstsq(-self._state.jacobian, direct, rcond=None)
        return float(abs(change[self._firing] / self._now.rates[self._firing]).max(initial=0))

    def error_by_jumps(self) -> float:
        """The share by which the finite size of the jumps ``J`` changes a rate.

        The input's third cumulant ``kappa = sum of nu J^3`` skews the voltage, and carries it past
        the threshold. With ``k = d log r / d mu``, these change ``log r`` by about::

            kappa (k^3 / 18 - k / (6 D))
        """
        now, firing = self._now, self._firing
        kappa = self._network.third_cumulant(now.mean, now.variance, now.rates)[firing]
        k = self._state.neurons.by_mu[firing] / now.rates[firing]
        # The two terms are too rough to be trusted to cancel.
        size = abs(k) ** 3 / 18 + abs(k) / (6 * self._noise[firing])
        direct = np.zeros(3)
        direct[firing] = now.rates[firing] * kappa * size
        return self._relative_error(direct)

    def error_by_correlations(self) -> float:
        """The share by which a rate changes because recurrent spikes are not Poisson spikes.

        They answer each spike of the cue layer together, which turns its jump ``m`` into
        ``m + echo``. And a regular train has ``CV^2`` times the noise, beyond one interval.
        """
        network, now = self._network, self._now
        echo = network.whole_echo(self._state, now.mean, now.variance).mu  # [population, cue]
        own = np.vstack([now.mean, np.zeros(2)])  # the cue layer does not reach inhibitory neurons
        by_volleys = _ECHO_SHARE * ((own + echo) ** 2 - own**2) @ network.arrivals / 2
        within_tau_m = now.rates / (1 + now.rates)
        by_regularity = network.D_by_rate @ (now.rates * (self._cv**2 - 1) * within_tau_m)
        return self._relative_error(self._state.neurons.by_D * (by_volleys + by_regularity))

    def error_by_shared_inputs(self) -> float:
        """The share by which a rate changes because the network is finite.

        Neurons share their recurrent inputs, so the network also answers each of its own spikes.
        """
        network, rates = self._network, self._now.rates
        direct = network.mu_by_rate / network.sizes  # the mean jump of one spike, as [to, from]
        answered = network.mu_by_rate @ np.linalg.pinv(-self._state.jacobian) / network.sizes
        noise = _ECHO_SHARE * (answered**2 - direct**2) @ (network.sizes * rates * self._cv**2) / 2
        return self._relative_error(self._state.neurons.by_D * noise)

    def fires_like_clocks(self) -> bool:
        """Whether coupled neurons fire so regularly that they can lock to each other."""
        feeds_back = np.diagonal(self._network.D_by_rate) > 0
        noiseless = (self._now.rates > _SILENT) & ~self._firing
        return bool((feeds_back & (noiseless | (self._cv < _REGULAR))).any())

    def loop_gain(self) -> tuple[float, float]:
        """The largest real part of an eigenvalue of the recurrent loop, and its angular frequency.

        At 1, a fluctuation of the rates sustains itself. A response table only gives frequency 0.
        """
        static = np.linalg.eigvals(self._state.jacobian).real.max() + 1
        rates = self._now.rates[self._firing]
        omega = np.concatenate([_FREQUENCIES, 2 * np.pi * np.outer(rates, _HARMONICS).ravel()])
        s, mu, D = np.broadcast_arrays(
            -1j * omega[:, None], self._state.mu[self._firing], self._state.D[self._firing]
        )
        responses = np.zeros((2, len(omega), 3), complex)
        try:
            flat = self._network.response.susceptibility(s.ravel(), mu.ravel(), D.ravel())
        except (NotCovered, OutOfRange, ConvergenceError):
            return float(static), 0.0
        responses[..., self._firing] = np.reshape(flat, (2, *s.shape))
        gains = np.linalg.eigvals(self._network.loop(*responses)).real.max(axis=1)
        return max((float(static), 0.0), (float(gains.max()), float(omega[gains.argmax()])))
