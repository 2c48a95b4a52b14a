"""The self-consistent rates of the non-target, target and inhibitory populations.

The equations are those of docs/theory-network.md, "Working point", after the paper's section
"Synaptic dynamics on the microscopic time scale" and its appendix on the recurrent network.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, OutOfRange, ParameterError
from ..._types import Numbers, Rates, Variances, Voltages
from ...model import require_one_input, require_plain_transmission, units_of
from ...theory.neuron.continued import Continued
from ...theory.neuron.firing import response_of
from ...theory.neuron.response import Linearisation
from ..model import Model
from .relaxation import DAMPING, ITERATIONS, PopulationState, WorkingPoint, relax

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
        require_one_input(model.neuron, "The theory of a network")
        require_plain_transmission(model.rule, model.neuron)
        self.response = response_of(model.neuron)
        # The response beyond a table's range. It is costly, so it is made once, when first needed.
        self._continued: Continued | None = None

        #: The shares of non-targets and targets, and of neurons outside and inside the cue.
        self.targets = np.array([1 - model.f_s, model.f_s])
        self.cues = np.array([1 - model.f_c, model.f_c])
        #: The rate of one presynaptic neuron, as [cue].
        self.nu = np.array([model.nu_lo, model.nu_hi])
        self._arrivals = model.M * self.cues * self.nu

        # The recurrent input for each unit of rate, as [receiving population, sending population].
        in_degrees = np.array([*(model.C_E * self.targets), model.C_I])
        onto_excitatory = [1, 1, -model.g]
        onto_inhibitory = [model.h, model.h, -model.g]
        jumps = model.J * np.array([onto_excitatory, onto_excitatory, onto_inhibitory])
        self._mu_by_rate = in_degrees * jumps
        self._D_by_rate = in_degrees * jumps * jumps / 2

        supervision = np.array([0, model.nu_s * model.J_s, 0])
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
        mu[..., :2] = mean @ self._arrivals
        D[..., :2] = (mean * mean + variance) @ self._arrivals / 2
        return PopulationInput(mu + self._external.mu, D + self._external.D)

    def _total_input(self, drive: PopulationInput, rates: np.ndarray) -> PopulationInput:
        return PopulationInput(
            mu=drive.mu + rates @ self._mu_by_rate.T, D=drive.D + rates @ self._D_by_rate.T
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
        gain = neurons.by_mu[..., None] * self._mu_by_rate
        gain += neurons.by_D[..., None] * self._D_by_rate
        return PopulationState(mu, D, neurons, jacobian=gain - np.eye(3))

    def echo(
        self, state: PopulationState, mean: np.ndarray, variance: np.ndarray
    ) -> PopulationInput:
        """The recurrent input that follows one spike of the cue layer, as [..., target, cue].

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
        loop = alpha * self._mu_by_rate + beta * self._D_by_rate
        extra_rates = np.linalg.solve(np.eye(3) - loop, direct)
        return PopulationInput(
            mu=self._mu_by_rate[:2] @ extra_rates, D=self._D_by_rate[:2] @ extra_rates
        )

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


def _filled(name: str, value: Numbers, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(value) not in ((), shape):
        raise ParameterError(
            f"{name} must be one number or have shape {shape}, got shape {np.shape(value)}."
        )
    return np.full(shape, value)


def checked_weights(
    model: Model, mean: Voltages, variance: Variances
) -> tuple[np.ndarray, np.ndarray]:
    """A user's mean and variance of the weights, as plain arrays [target, cue]."""
    plain = units_of(model.neuron).plain
    means = _filled("mean", plain("mean", mean, "voltage"), (2, 2))
    variances = _filled("variance", plain("variance", variance, "variance", minimum=0), (2, 2))
    return means, variances


def working_point(
    model: Model,
    *,
    mean: Voltages | None = None,
    variance: Variances = 0.0,
    start: Rates = START,
    solver: str = "newton",
) -> WorkingPoint:
    """Rates and total inputs of the three populations while a pair is presented.

    The rates of non-target, target and inhibitory neurons solve ``r = Phi(r)``, where ``Phi`` is
    `rate` at the input from the background, the cue layer, the supervision and the network itself.
    docs/theory-network.md, "Working point", gives these inputs.

    Parameters
    ----------
    model : Model
        The network. Its neuron needs one variable, or a response table.
    mean : float or array [target, cue], optional
        Of the plastic weights, in ``v_unit``; by default ``model.m_0``. Index 1 marks the neurons
        of the pair.
    variance : float or array [target, cue]
        Of the plastic weights, in ``v_unit**2``.
    start : float or three floats
        The rates from which to relax, in ``1/tau_m``. They select among several fixed points.
    solver : {"newton", "damped"}
        ``"damped"`` iterates ``r <- (1 - e) r + e Phi(r)`` with an adaptive ``e <= 0.3``.
        ``"newton"`` follows the same relaxation in far fewer, implicit steps.

    Returns
    -------
    WorkingPoint
        ``rates`` in ``1/tau_m``, and the total inputs ``mu`` in ``v_unit`` and ``D`` in
        ``v_unit**2``, each for non-target, target and inhibitory neurons. ``residual`` is the
        largest ``|Phi(r) - r|``. ``eigenvalues`` are those of ``dr/dt = Phi(r) - r``, and
        ``stable`` says that all have a negative real part.

    Raises
    ------
    ConvergenceError
        If the rates run away or do not settle. The message gives the residual reached.
    ParameterError
        If the working point lies outside the neuron's response table.

    Examples
    --------
    >>> import brianstdp as bs
    >>> point = bs.theory.working_point(bs.Model())
    >>> point.rates.round(3).tolist(), point.stable
    ([0.106, 0.701, 0.201], True)

    Each population fires at the rate of one neuron under its input:

    >>> bs.theory.rate(point.mu, point.D).round(3).tolist()
    [0.106, 0.701, 0.201]
    """
    check_type("model", model, Model, "Model()")
    check_choice("solver", solver, tuple(ITERATIONS))
    network = Network(model)
    means, variances = checked_weights(model, model.m_0 if mean is None else mean, variance)
    first_rates = units_of(model.neuron).plain("start", start, "rate", minimum=0)
    first_rates = _filled("start", first_rates, (3,))
    return network.solve(network.drive(means, variances), first_rates, solver)
