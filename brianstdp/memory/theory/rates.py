"""The self-consistent rates of the non-target, target and inhibitory populations.

The equations are those of docs/theory-network.md, "Working point", after the paper's section
"Synaptic dynamics on the microscopic time scale" and its appendix on the recurrent network.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ...theory.circuit.relaxation import DAMPING, Wording, relax
from ...theory.circuit.white_noise import PopulationInput, WhiteCoupling
from ...theory.neuron.continued import Continued
from ...theory.neuron.firing import response_of
from ...theory.neuron.response import Linearisation
from ...theory.result import Result
from ..model import Model, presenting_circuit
from .coverage import check_network

#: The rate from which the relaxation starts, in 1/tau_m. It is low, to find the quiet branch.
START = 0.1

#: How the solver's errors speak to the user of a `Model`.
WORDING = Wording(
    unit="per tau_m",
    if_runaway="Weaken the excitation (J, C_E) or strengthen the inhibition (g, h).",
    if_unsettled="The rates may oscillate; try another start or solver.",
)


@dataclass(frozen=True, repr=False, eq=False)
class WorkingPoint(Result):
    """A fixed point of the network's rates, as `working_point` returns it.

    Attributes
    ----------
    rates : ndarray [population]
        Of non-target, target and inhibitory neurons, in ``1/tau_m``.
    mu, D : ndarray [population]
        The mean of their total input in ``v_unit``, and its noise intensity in ``v_unit**2``.
    residual : float
        The largest ``|Phi(r) - r|``, in ``1/tau_m``.
    stable : bool
        Whether all ``eigenvalues`` have a negative real part.
    eigenvalues : complex ndarray
        Of the relaxation ``dr/dt = Phi(r) - r``, with the largest real part first.
    method : str
        Always ``"diffusion"``: the paper's theory, in which all inputs are white noise.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    rates: np.ndarray
    mu: np.ndarray
    D: np.ndarray
    residual: float
    stable: bool
    eigenvalues: np.ndarray
    method: str = "diffusion"
    caveat: str = ""


class PopulationState(NamedTuple):
    """The network's answer to the ``given`` rates. All but ``jacobian`` are [..., population]."""

    given: np.ndarray
    mu: np.ndarray
    D: np.ndarray
    neurons: Linearisation
    jacobian: np.ndarray  # of Phi(r) - r, as [..., population, population]

    @property
    def rates(self) -> np.ndarray:
        """``Phi(r)``."""
        return self.neurons.rate


def _working_point(state: PopulationState) -> WorkingPoint:
    eigenvalues = np.linalg.eigvals(state.jacobian)
    return WorkingPoint(
        rates=state.rates,
        mu=state.mu,
        D=state.D,
        residual=float(abs(state.rates - state.given).max()),
        stable=bool(eigenvalues.real.max() < 0),
        eigenvalues=np.sort(eigenvalues.astype(complex))[::-1],
    )


class Network(WhiteCoupling):
    """The map ``Phi`` from the three rates to the rates that their inputs cause.

    The plastic weights are left out of the ``external`` input, since `drive` adds them for any
    mean and variance. All methods but `solve` take leading axes, such as time.
    """

    def __init__(self, model: Model) -> None:
        check_network(model)
        super().__init__(presenting_circuit(model, w_rest=0.0, w_cue=0.0))
        self.response = response_of(model.neuron)
        # The response beyond a table's range. It is costly, so it is made once, when first needed.
        self._continued: Continued | None = None

        #: The shares of non-targets and targets, and of neurons outside and inside the cue.
        self.targets = np.array([1 - model.f_s, model.f_s])
        self.cues = np.array([1 - model.f_c, model.f_c])
        #: The rate of one presynaptic neuron, as [cue].
        self.nu = np.array([model.nu_lo, model.nu_hi])
        #: The spikes that reach an excitatory neuron in unit time, as [cue].
        self.arrivals = self.from_sources[0, :2]

    def drive(self, mean: np.ndarray, variance: np.ndarray) -> PopulationInput:
        """All but the recurrent input, as [..., population], for weights [..., target, cue].

        With ``n_b`` arrivals per unit time, the cue layer gives the excitatory neurons::

            mu_a = sum_b n_b m_ab        D_a = sum_b n_b (m_ab^2 + V_ab) / 2
        """
        mu, D = np.zeros((2, *mean.shape[:-2], 3))
        mu[..., :2] = mean @ self.arrivals
        D[..., :2] = (mean * mean + variance) @ self.arrivals / 2
        return PopulationInput(mu + self.external.mu, D + self.external.D)

    def third_cumulant(
        self, mean: np.ndarray, variance: np.ndarray, rates: np.ndarray
    ) -> np.ndarray:
        """The sum of ``nu J^3`` over all inputs, as [population]. White noise has none."""
        from_cue = np.append((mean**3 + 3 * mean * variance) @ self.arrivals, 0)
        return from_cue + self.external_kappa + self.kappa_by_rate @ rates

    def state(
        self,
        drive: PopulationInput,
        rates: np.ndarray,
        s: float = 0.0,
        continued: Continued | None = None,
    ) -> PopulationState:
        """The total inputs at ``rates`` [..., population], ``Phi``, and the response at ``s``."""
        mu, D = self.total_input(rates, drive)
        flat = (continued or self.response).linearise(s, mu.ravel(), D.ravel())
        neurons = Linearisation(*(values.reshape(mu.shape) for values in flat))
        gain = self.loop(neurons.by_mu, neurons.by_D)
        return PopulationState(rates, mu, D, neurons, jacobian=gain - np.eye(3))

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
        search = partial(relax, rates=start, solver=solver, step=step, wording=WORDING)
        try:
            return _working_point(search(partial(self.state, drive)))
        except OutOfRange as error:
            refusal = error
        # The way leads outside the neuron's range, but the fixed point may lie inside.
        if self._continued is None:
            self._continued = Continued(self.response, *self.total_input(start, drive))
        try:
            point = _working_point(search(partial(self.state, drive, continued=self._continued)))
        except ConvergenceError:
            raise refusal from None
        self.response.linearise(0.0, point.mu, point.D)  # raises if the point lies outside too
        return point
