"""The self-consistent rates of the non-target, target and inhibitory populations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, ParameterError
from ..._types import Rates, Variances, Voltages
from ...model import require_one_input, units_of
from ...theory.neuron.continued import Continued
from ...theory.neuron.firing import response_of
from ...theory.neuron.response import Linearisation
from ...theory.result import Result
from ..model import Model

START = 0.1
RUNAWAY = 1e6  # spikes per tau_m
DAMPING = 0.3
_TOLERANCE = 1e-11
_REFUSALS = 4  # shortened steps, before the relaxation counts as leaving a neuron's range
_ITERATIONS = {"newton": 1000, "damped": 5000}


@dataclass(frozen=True, repr=False, eq=False)
class WorkingPoint(Result):
    """A fixed point of the network. Arrays run over non-target, target and inhibitory neurons.

    ``rates`` are in ``1/tau_m``; ``mu`` and ``D`` are the total inputs. ``residual`` is the largest
    ``|Phi(r) - r|``. ``eigenvalues`` are those of the relaxation ``dr/dt = Phi(r) - r``, and
    ``stable`` says that all have a negative real part.
    """

    rates: np.ndarray
    mu: np.ndarray
    D: np.ndarray
    residual: float
    stable: bool
    eigenvalues: np.ndarray


class State(NamedTuple):
    """The network's answer to given rates, as [..., population]."""

    mu: np.ndarray
    D: np.ndarray
    neurons: Linearisation
    jacobian: np.ndarray  # of Phi(r) - r


class _Ceiling:
    """The largest damping. It falls when explicit steps circle a fixed point without nearing it."""

    def __init__(self) -> None:
        self.value = DAMPING
        self._path: list[np.ndarray] = []
        self._elapsed, self._largest, self._before = 0.0, 0.0, np.inf

    def observe(self, rates: np.ndarray, step: float, residual: float) -> None:
        self._path.append(rates)
        self._elapsed, self._largest = self._elapsed + step, max(self._largest, residual)
        if self._elapsed > 4:  # a few relaxation times
            travelled = abs(np.diff(self._path, axis=0)).sum()
            circling = abs(rates - self._path[0]).sum() < travelled / 2
            if circling and self._largest > self._before / 2:
                self.value = self._elapsed / len(self._path) / 2
            self._path, self._before = [], self._largest
            self._elapsed = self._largest = 0.0


class Network:
    """The map ``Phi`` from rates to rates. All methods take leading axes."""

    def __init__(self, model: Model) -> None:
        require_one_input(model.neuron, "The theory of a network")
        self.response = response_of(model.neuron)
        self._beyond: Continued | None = None
        #: The shares of the two roles of postsynaptic and of presynaptic neurons.
        self.targets = np.array([1 - model.f_s, model.f_s])
        self.cues = np.array([1 - model.f_c, model.f_c])
        self.nu = np.array([model.nu_lo, model.nu_hi])
        self._arrivals = model.M * self.cues * self.nu
        inputs = np.array([*(model.C_E * self.targets), model.C_I])
        J = model.J * np.array([[1, 1, -model.g], [1, 1, -model.g], [model.h, model.h, -model.g]])
        self._mu_by_rate, self._D_by_rate = inputs * J, inputs * J * J / 2
        supervision = np.array([0, model.nu_s * model.J_s, 0])
        self._mu = np.array([model.mu_E, model.mu_E, model.mu_I]) + supervision
        self._D = np.array([model.D_E, model.D_E, model.D_I]) + supervision * model.J_s / 2

    def drive(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """``mu`` and ``D`` without the recurrent input, for weights given as [..., target, cue]."""
        drive = np.zeros((2, *mean.shape[:-2], 3))
        drive[0, ..., :2] = mean @ self._arrivals
        drive[1, ..., :2] = (mean * mean + variance) @ self._arrivals / 2
        drive[0] += self._mu
        drive[1] += self._D
        return drive

    def _inputs(self, drive: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return drive[0] + rates @ self._mu_by_rate.T, drive[1] + rates @ self._D_by_rate.T

    def state(
        self, drive: np.ndarray, rates: np.ndarray, s: float = 0.0, beyond: Continued | None = None
    ) -> State:
        """Total inputs, ``Phi``, and the susceptibilities at ``s``."""
        mu, D = self._inputs(drive, rates)
        flat = (beyond or self.response).linearise(s, mu.ravel(), D.ravel())
        neurons = Linearisation(*(x.reshape(mu.shape) for x in flat))
        gain = neurons.by_mu[..., None] * self._mu_by_rate
        gain += neurons.by_D[..., None] * self._D_by_rate
        return State(mu, D, neurons, gain - np.eye(3))

    def echo(self, state: State, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The recurrent ``mu`` and ``D`` that follow one input spike, each as [..., target, cue].

        All excitatory neurons receive that spike at once, so the network answers as a whole.
        Like the susceptibilities of ``state``, this is the Laplace transform at its ``s``.
        """
        alpha, beta = state.neurons.alpha[..., None], state.neurons.beta[..., None]
        direct = np.zeros((*mean.shape[:-2], 3, 2))
        direct[..., :2, :] = alpha[..., :2, :] * mean + beta[..., :2, :] * (mean**2 + variance) / 2
        loop = alpha * self._mu_by_rate + beta * self._D_by_rate
        rates = np.linalg.solve(np.eye(3) - loop, direct)
        return np.array([self._mu_by_rate[:2] @ rates, self._D_by_rate[:2] @ rates])

    def solve(
        self, drive: np.ndarray, rates: np.ndarray, solver: str = "newton", step: float = DAMPING
    ) -> WorkingPoint:
        """Follow ``dr/dt = Phi(r) - r`` from ``rates`` to a fixed point, trying ``step`` first.

        The damped iteration is the explicit Euler scheme for this flow. The implicit one becomes
        Newton's method as its step grows, but unlike that stays in the basin of the start.
        """
        try:
            return self._relax(drive, rates, solver, step)
        except ParameterError as error:
            refusal = error
        # The way leads outside the neuron's range, but the fixed point may lie inside.
        self._beyond = self._beyond or Continued(self.response, *self._inputs(drive, rates))
        try:
            point = self._relax(drive, rates, solver, step, self._beyond)
        except ConvergenceError:
            raise refusal from None
        self.response.linearise(0.0, point.mu, point.D)  # raises if it does not
        return point

    def _relax(
        self,
        drive: np.ndarray,
        rates: np.ndarray,
        solver: str,
        step: float,
        beyond: Continued | None = None,
    ) -> WorkingPoint:
        implicit = solver == "newton"
        state = self.state(drive, rates, beyond=beyond)
        ceiling, refusals = _Ceiling(), 0
        for _ in range(_ITERATIONS[solver]):
            flow = state.neurons.rate - rates
            residual = float(abs(flow).max())
            if not (rates.max() < RUNAWAY and np.isfinite(residual + state.jacobian.sum())):
                raise ConvergenceError(
                    f"The network's activity runs away: rates pass {RUNAWAY:g} per tau_m, with a "
                    f"residual of {residual:.3g}. Weaken the excitation (J, C_E) or strengthen "
                    "the inhibition (g, h)."
                )
            modes = np.linalg.eigvals(state.jacobian)
            if residual <= _TOLERANCE * max(1, rates.max()):
                stable = bool(modes.real.max() < 0)
                modes = np.sort(modes.astype(complex))[::-1]
                return WorkingPoint(state.neurons.rate, state.mu, state.D, residual, stable, modes)
            if implicit:
                # A longer step would turn a growing mode round, toward the unstable point.
                used = min(step, 0.5 / max(modes.real.max(), 1e-12))
                change = np.linalg.solve(np.eye(3) / used - state.jacobian, flow)
            else:
                # The best damping for each decaying mode; twice as much would not converge.
                # The floor carries the rates across places where a mode is neutral.
                inverse = -1 / modes[modes.real < 0]
                used = min([step, ceiling.value, *np.maximum(inverse.real, 0.03 * abs(inverse))])
                change = used * flow
            proposed = np.maximum(rates + change, 0)
            try:
                following = self.state(drive, proposed, beyond=beyond)
            except ParameterError:  # beyond the range of a measured neuron
                step, refusals = used / 4, refusals + 1
                if refusals > _REFUSALS:
                    raise
                continue
            surprise = following.neurons.rate - proposed - flow - state.jacobian @ change
            if abs(surprise).max() <= 0.3 * residual:
                ceiling.observe(rates, used, residual)
                rates, state, step = proposed, following, used * (3 if implicit else 1.5)
            else:
                step = used / 4
        raise ConvergenceError(
            f"The {solver} solver found no working point in {_ITERATIONS[solver]} steps: the "
            f"residual is {residual:.3g} at rates {np.round(rates, 4).tolist()}. The rates may "
            "oscillate; try another start or solver."
        )


def working_point(
    model: Model,
    *,
    mean: Voltages | None = None,
    variance: Variances = 0.0,
    start: Rates = START,
    solver: str = "newton",
) -> WorkingPoint:
    """Rates and total inputs of the three populations while a pair is presented.

    Parameters
    ----------
    mean, variance : float or array [target, cue]
        Of the plastic weights, in ``v_unit`` and its square. The mean defaults to ``model.m_0``.
    start : float or three floats
        The rates, in ``1/tau_m``, from which to relax. They select among several fixed points.
    solver : {"newton", "damped"}
        ``"damped"`` iterates ``r <- (1 - e) r + e Phi(r)`` with an adaptive ``e <= 0.3``.
        ``"newton"`` follows the same relaxation in far fewer, implicit steps.

    Raises `ConvergenceError`, with the residual reached, if the rates do not settle.
    """
    check_type("model", model, Model, "Model()")
    check_choice("solver", solver, tuple(_ITERATIONS))

    def array(name: str, value: Any, kind: str, shape: tuple, **bounds: float) -> np.ndarray:
        plain = units_of(model.neuron).plain(name, value, kind, **bounds)
        if np.shape(plain) not in ((), shape):
            raise ParameterError(
                f"{name} must be one number or have shape {shape}, got shape {np.shape(plain)}."
            )
        return np.full(shape, plain)

    network = Network(model)
    drive = network.drive(
        array("mean", model.m_0 if mean is None else mean, "voltage", (2, 2)),
        array("variance", variance, "variance", (2, 2), minimum=0),
    )
    return network.solve(drive, array("start", start, "rate", (3,), minimum=0), solver)
