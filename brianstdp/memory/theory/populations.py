"""The eight equations for the mean and the variance of the four synaptic populations.

They are those of docs/theory-network.md, "One episode", after the paper's section "Synaptic
dynamics on the microscopic time scale"::

    dm/dt = D1(m) + c V / 2        dV/dt = (2 D1'(m) + D2''(m)) V + 2 D2(m)

``D1`` and ``D2`` are a weight's drift and diffusion, and ``c`` is the curvature that the rule's
shape adds to the drift. The rates stay at their working point.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, NotCovered
from ...theory.circuit.relaxation import DAMPING, newton_step
from ...theory.synapse.pairs import Coefficients, coefficients
from ..model import Model
from .coverage import covered_kinetics
from .rates import Network, PopulationState
from .segments import MEAN, VARIANCE

#: The theories that these equations serve.
METHODS = ("diffusion", "rate", "refined")


class PopulationFlow(NamedTuple):
    """The equations at some times, evaluated with a guess of the rates."""

    velocity: np.ndarray  # of the weights, as [time, moment, target, cue]
    rates: np.ndarray  # one Newton step nearer to the working point, as [time, population]
    jacobian: np.ndarray  # of Phi(r) - r, as [time, population, population]
    term_size: np.ndarray  # of the terms that may cancel in the velocity, as [moment]


class PopulationEquations:
    """The equations of one model, by one of `METHODS`."""

    def __init__(self, model: Model, method: str) -> None:
        self.model = model
        self.network = Network(model)
        self.method = method
        self.kinetics = kinetics = covered_kinetics(model)
        try:
            self.pair = kinetics.paired(f"method={method!r}")
        except NotCovered as error:
            raise NotCovered(
                f"{error} theory.memory(model, 'langevin') takes other trace rules."
            ) from None
        self._w_min, self._w_max = kinetics.bounds
        #: The Laplace variable at which the rule reads the neuron's response.
        self.s = 0.0 if method == "rate" else 1 / self.pair.tau_c

    def within_bounds(self, mean: np.ndarray) -> bool:
        """Whether all these mean weights lie between ``w_min`` and ``w_max``."""
        return self._w_min <= mean.min() and mean.max() <= self._w_max

    def steady_rates(
        self, weights: np.ndarray, start: np.ndarray, t: float, step: float = DAMPING
    ) -> np.ndarray:
        """The stable rates for ``weights`` [moment, target, cue]. An error names the time ``t``."""
        if not self.within_bounds(weights[MEAN]):
            raise ConvergenceError(
                f"A mean weight reaches w_min or w_max at t = {t:.4g}, and the theory does not "
                "describe clipping. theory.memory(model, 'langevin') does."
            )
        drive = self.network.drive(weights[MEAN], weights[VARIANCE])
        point = self.network.solve(drive, start, step=step)
        if not point.stable:
            raise ConvergenceError(
                f"The working point is unstable at t = {t:.4g}, at rates "
                f"{np.round(point.rates, 4).tolist()}; the theory needs steady activity."
            )
        return point.rates

    def state(self, mean: np.ndarray, variance: np.ndarray, rates: np.ndarray) -> PopulationState:
        """The network for weights [..., target, cue], with the response that the rule reads."""
        return self.network.state(self.network.drive(mean, variance), rates, self.s)

    def coefficients(
        self,
        w: np.ndarray,
        state: PopulationState,
        rates: np.ndarray,
        mean: np.ndarray,
        variance: np.ndarray,
    ) -> Coefficients:
        """``D1`` and ``D2`` at ``w`` [..., target, cue], among weights of that mean and variance.

        For the potentiation ``P(w)`` and the depression ``Q(w)``::

            D1 = nu r (tau_c P - tau_ac Q) + nu P (w alpha + w^2 beta / 2 + echo)
            D2 = nu r (tau_c P^2 + tau_ac Q^2) / 4

        ``"rate"`` drops the second term of ``D1``, and only ``"refined"`` has the echo.
        """
        nu = self.network.nu
        r = rates[..., :2, None]
        if self.method == "rate":
            return coefficients(self.pair, w, nu, r, 0.0, 0.0)
        alpha = state.neurons.alpha[..., :2, None]
        beta = state.neurons.beta[..., :2, None]
        if self.method == "diffusion":
            return coefficients(self.pair, w, nu, r, alpha, beta)
        echo = self.network.echo(state, mean, variance)
        return coefficients(self.pair, w, nu, r, alpha, beta, alpha * echo.mu + beta * echo.D)

    def flow(self, weights: np.ndarray, rates: np.ndarray) -> PopulationFlow:
        """Improve ``rates``, and evaluate the equations for weights [time, moment, target, cue]."""
        mean = weights[:, MEAN]
        variance = np.maximum(weights[:, VARIANCE], 0)
        state = self.state(mean, variance, rates)
        rates = newton_step(state, rates)
        terms = self.coefficients(mean, state, rates, mean, variance)

        velocity = np.empty_like(weights)
        velocity[:, MEAN] = terms.drift + terms.drift_curvature * variance / 2
        variance_gain = 2 * terms.drift_slope + terms.diffusion_curvature
        velocity[:, VARIANCE] = variance_gain * variance + 2 * terms.diffusion
        term_size = np.array([abs(terms.drift_slope * mean).max(), terms.diffusion.max()])
        return PopulationFlow(velocity, rates, state.jacobian, term_size)
