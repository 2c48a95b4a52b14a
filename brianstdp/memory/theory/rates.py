"""The self-consistent rates of the non-target, target and inhibitory populations.

The equations are those of docs/theory-network.md, "Working point", after the paper's section
"Synaptic dynamics on the microscopic time scale" and its appendix on the recurrent network.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ...theory.neuron.continued import Continued
from ...theory.neuron.firing import response_of
from ...theory.neuron.response import Linearisation
from ..model import Model
from .coverage import check_network
from .relaxation import DAMPING, PopulationState, WorkingPoint, relax

#: The rate from which the relaxation starts, in 1/tau_m. It is low, to find the quiet branch.
START = 0.1


class PopulationInput(NamedTuple):
    """The mean and the noise intensity of an input."""

    mu: np.ndarray
    D: np.ndarray


class Network:
    """The map ``Phi`` from the three rates to the rates that their inputs cause.

    A spike train of rate ``r`` and jump ``J`` adds ``J r`` to ``mu`` and ``J^2 r / 2`` to ``D``.
    All methods but `solve` take leading axes, such as time.
    """

    def __init__(self, model: Model) -> None:
        check_network(model)
        self.response = response_of(model.neuron)
        # The response beyond a table's range. It is costly, so it is made once, when first needed.
        self._continued: Continued | None = None

        #: The shares of non-targets and targets, and of neurons outside and inside the cue.
        self.targets = np.array([1 - model.f_s, model.f_s])
        self.cues = np.array([1 - model.f_c, model.f_c])
        #: The number of neurons, as [population].
        self.sizes = np.array([*(model.N_E * self.targets), model.N_I])
        #: The rate of one presynaptic neuron, as [cue].
        self.nu = np.array([model.nu_lo, model.nu_hi])
        #: The spikes that reach a neuron in unit time, as [cue].
        self.arrivals = model.M * self.cues * self.nu

        # The recurrent input for each unit of rate, as [receiving population, sending population].
        in_degrees = np.array([*(model.C_E * self.targets), model.C_I])
        onto_excitatory = [1, 1, -model.g]
        onto_inhibitory = [model.h, model.h, -model.g]
        jumps = model.J * np.array([onto_excitatory, onto_excitatory, onto_inhibitory])
        self.mu_by_rate = in_degrees * jumps
        self.D_by_rate = in_degrees * jumps * jumps / 2
        self._kappa_by_rate = in_degrees * jumps**3

        supervision = np.array([0, model.nu_s * model.J_s, 0])
        self._external_kappa = supervision * model.J_s**2
        self._external = PopulationInput(
            mu=np.array([model.mu_E, model.mu_E, model.mu_I]) + supervision,
            D=np.array([model.D_E, model.D_E, model.D_I]) + supervision * model.J_s / 2,
        )

    def drive(self, mean: np.ndarray, variance: np.ndarray) -> PopulationInput:
        """All but the recurrent input, as [..., population], for weights [..., target, cue].

        With ``n_b`` arrivals per unit time, the cue layer gives the excitatory neurons::

            mu_a = sum_b n_b m_ab        D_a = sum_b n_b (m_ab^2 + V_ab) / 2
        """
        mu, D = np.zeros((2, *mean.shape[:-2], 3))
        mu[..., :2] = mean @ self.arrivals
        D[..., :2] = (mean * mean + variance) @ self.arrivals / 2
        return PopulationInput(mu + self._external.mu, D + self._external.D)

    def third_cumulant(
        self, mean: np.ndarray, variance: np.ndarray, rates: np.ndarray
    ) -> np.ndarray:
        """The sum of ``nu J^3`` over all inputs, as [population]. White noise has none."""
        from_cue = np.append((mean**3 + 3 * mean * variance) @ self.arrivals, 0)
        return from_cue + self._external_kappa + self._kappa_by_rate @ rates

    def loop(self, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """How rates answer a change of rates, given the responses [..., population]."""
        return alpha[..., None] * self.mu_by_rate + beta[..., None] * self.D_by_rate

    def _total_input(self, drive: PopulationInput, rates: np.ndarray) -> PopulationInput:
        return PopulationInput(
            mu=drive.mu + rates @ self.mu_by_rate.T, D=drive.D + rates @ self.D_by_rate.T
        )

    def state(
        self,
        drive: PopulationInput,
        rates: np.ndarray,
        s: float = 0.0,
        continued: Continued | None = None,
    ) -> PopulationState:
        """The total inputs at ``rates`` [..., population], ``Phi``, and the response at ``s``."""
        mu, D = self._total_input(drive, rates)
        flat = (continued or self.response).linearise(s, mu.ravel(), D.ravel())
        neurons = Linearisation(*(values.reshape(mu.shape) for values in flat))
        gain = self.loop(neurons.by_mu, neurons.by_D)
        return PopulationState(mu, D, neurons, jacobian=gain - np.eye(3))

    def echo(
        self, state: PopulationState, mean: np.ndarray, variance: np.ndarray
    ) -> PopulationInput:
        """The part of `whole_echo` that reaches excitatory neurons, as [..., target, cue]."""
        mu, D = self.whole_echo(state, mean, variance)
        return PopulationInput(mu[..., :2, :], D[..., :2, :])

    def whole_echo(
        self, state: PopulationState, mean: np.ndarray, variance: np.ndarray
    ) -> PopulationInput:
        """The recurrent input that follows one spike of the cue layer, as [..., population, cue].

        All excitatory neurons receive that spike at once, so the network answers as a whole
        (docs/theory-network.md, "Refined theory")::

            direct_a = alpha_a m_ab + beta_a (m_ab^2 + V_ab) / 2       0 for inhibitory neurons
            loop     = diag(alpha) W_mu + diag(beta) W_D
            mu, D    = W_mu, W_D times (1 - loop)^-1 direct

        Like the susceptibilities of ``state``, this is a Laplace transform at its ``s``.
        """
        alpha = state.neurons.alpha[..., None]
        beta = state.neurons.beta[..., None]
        direct = np.zeros((*mean.shape[:-2], 3, 2))  # [..., population, cue]
        direct[..., :2, :] = alpha[..., :2, :] * mean + beta[..., :2, :] * (mean**2 + variance) / 2
        loop = self.loop(state.neurons.alpha, state.neurons.beta)
        extra_rates = np.linalg.solve(np.eye(3) - loop, direct)
        return PopulationInput(mu=self.mu_by_rate @ extra_rates, D=self.D_by_rate @ extra_rates)

    def solve(
        self,
        drive: PopulationInput,
        start: np.ndarray,
        solver: str = "newton",
        step: float = DAMPING,
    ) -> WorkingPoint:
        """The fixed point to which the rates relax from ``start`` [population]."""
        try:
            return relax(partial(self.state, drive), start, solver, step)
        except OutOfRange as error:
            refusal = error
        # The way leads outside the neuron's range, but the fixed point may lie inside.
        if self._continued is None:
            self._continued = Continued(self.response, *self._total_input(drive, start))
        state_at = partial(self.state, drive, continued=self._continued)
        try:
            point = relax(state_at, start, solver, step)
        except ConvergenceError:
            raise refusal from None
        self.response.linearise(0.0, point.mu, point.D)  # raises if the point lies outside too
        return point
