"""Integration of the eight population equations, with the rates held at their working point.

Chebyshev collocation treats all times of a stretch in one array, which is far faster in numpy
than stepping. Each sweep makes a Picard step for the weights and a Newton step for the rates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._errors import ConvergenceError, NotCovered, ParameterError
from ...model import kinetics_of, units_of
from ...theory.synapse.pairs import Coefficients, coefficients
from ..model import Model
from .rates import DAMPING, RUNAWAY, START, Network, State

METHODS = ("diffusion", "rate", "refined")
_DEGREE = 16
_X = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_X, _DEGREE))
_TO_ANTIDERIVATIVE = chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
# From values at the nodes to their integral up to each node, on a stretch of length 1.
_INTEGRAL = chebyshev.chebvander(_X, _DEGREE + 1) @ _TO_ANTIDERIVATIVE
# Finer nodes for integrands with an exponential factor: values there, and integrals from there on.
_FINE, _FINE_WEIGHTS = legendre.leggauss(48)
_TO_FINE = chebyshev.chebvander(_FINE, _DEGREE) @ _TO_SERIES
_REMAINDER = _INTEGRAL[-1] - chebyshev.chebvander(_FINE, _DEGREE + 1) @ _TO_ANTIDERIVATIVE
_SETTLED, _RESOLVED = 1e-7, 1e-6  # relative: change in a sweep, and last terms of the series
_SWEEPS, _STRETCHES, _JUMPS = 40, 5000, 20


@dataclass(frozen=True)
class Stretch:
    """A part of an episode, at the Chebyshev nodes."""

    start: float
    length: float
    # [node, mean or variance, target, cue], since the episode began: weak learning keeps its digits
    change: np.ndarray
    rates: np.ndarray  # [node, population]

    def at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``change`` and ``rates`` at times within the stretch."""
        basis = chebyshev.chebvander(2 * (t - self.start) / self.length - 1, _DEGREE) @ _TO_SERIES
        return np.tensordot(basis, self.change, 1), np.maximum(basis @ self.rates, 0)

    def integral(self, values: np.ndarray) -> np.ndarray:
        """Over the stretch, of ``values`` given as [node, ...]."""
        return self.length * _INTEGRAL[-1] @ values

    def relax(self, first: np.ndarray, gain: np.ndarray, source: np.ndarray) -> np.ndarray:
        """The last value of ``y`` under ``dy/dt = gain y + source``, both given as [node, ...]."""
        kept = np.exp(self.length * _REMAINDER @ gain) * (_TO_FINE @ source)
        return first * np.exp(self.integral(gain)) + self.length / 2 * _FINE_WEIGHTS @ kept


def _constant(start: float, length: float, change: np.ndarray, rates: np.ndarray) -> Stretch:
    return Stretch(start, length, *(np.repeat(x[None], len(_X), axis=0) for x in (change, rates)))


def blend(first: list[Stretch], second: list[Stretch], share: float) -> list[Stretch]:
    """A guess ``share`` of the way from one run to another, where their stretches coincide."""
    guesses = list(second)
    for k, (a, b) in enumerate(zip(first, second, strict=False)):
        if (a.start, a.length) == (b.start, b.length):
            rates = np.maximum(a.rates + share * (b.rates - a.rates), 0)
            guesses[k] = Stretch(b.start, b.length, a.change + share * (b.change - a.change), rates)
    return guesses


def _size(change: np.ndarray) -> np.ndarray:
    """The largest entry among the means, and that among the variances."""
    return abs(change).max(axis=(0, 2, 3))


class Learning:
    """The course of an episode of one model, for any initial variance."""

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.network, self._method = model, Network(model), method
        kinetics = kinetics_of(model.rule, units_of(model.neuron))
        try:
            self.pair, self.bounds = kinetics.paired(f"method={method!r}"), kinetics.bounds
        except ParameterError as error:
            raise NotCovered(f"{error} theory.memory(model, 'langevin') takes any rule.") from None
        #: The Laplace variable at which the rule reads the neuron's response.
        self.s = 0.0 if method == "rate" else 1 / self.pair.tau_c

    def run(
        self, variance: float, similar: list[Stretch] | None = None, mean: float | None = None
    ) -> list[Stretch]:
        """The stretches that cover the episode. Those of a ``similar`` run are first guesses."""
        T, mean = self.model.T, self.model.m_0 if mean is None else mean
        initial = np.array([np.full((2, 2), mean), np.full((2, 2), variance)])
        change = np.zeros((2, 2, 2))
        if similar:
            rates = self._settle(initial, similar[0].rates[0], 0.0, step=1e3)
        else:
            rates = self._settle(initial, np.full(3, START), 0.0)
        guesses = {stretch.start: stretch for stretch in similar or []}
        stretches: list[Stretch] = []
        t, length, jumps, grow = 0.0, T, 0, True
        for _ in range(_STRETCHES):
            guess = guesses.pop(t, None) or _constant(t, min(length, T - t), change, rates)
            stretch = self._collocate(initial, change, rates, guess)
            if stretch is None:
                length, grow = guess.length / 3, False
                if length > 1e-6 * (t or min(T, 1.0)):
                    continue
                if (jumps := jumps + 1) > _JUMPS:
                    break
                stretch = self._jump(initial, change, rates, t, min(9 * length, T - t))
                rates = self._settle(initial + stretch.change[-1], rates, t)
            else:
                rates = stretch.rates[-1]
            stretches.append(stretch)
            t, change = t + stretch.length, stretch.change[-1]
            length, grow = stretch.length * (2 if grow else 1), True
            if t >= T * (1 - 1e-14):
                return stretches
        raise ConvergenceError(
            f"The population equations could not be followed beyond t = {t:.4g} of T = {T:g}: "
            "the weights or rates change too abruptly for so long an episode."
        )

    def _settle(
        self, weights: np.ndarray, start: np.ndarray, t: float, step: float = DAMPING
    ) -> np.ndarray:
        if not self._within_bounds(weights[0]):
            raise ConvergenceError(
                f"A mean weight reaches w_min or w_max at t = {t:.4g}, and the theory does not "
                "describe clipping. theory.memory(model, 'langevin') does."
            )
        point = self.network.solve(self.network.drive(*weights), start, step=step)
        if not point.stable:
            raise ConvergenceError(
                f"The working point is unstable at t = {t:.4g}, at rates "
                f"{np.round(point.rates, 4).tolist()}; the theory needs steady activity."
            )
        return point.rates

    def _within_bounds(self, mean: np.ndarray) -> bool:
        return self.bounds[0] <= mean.min() and mean.max() <= self.bounds[1]

    def coefficients(
        self, w: np.ndarray, state: State, rates: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> Coefficients:
        """Of weights ``w`` [..., target, cue], in a network with that ``mean`` and ``variance``."""
        r, alpha, beta = (
            x[..., :2, None] for x in (rates, state.neurons.alpha, state.neurons.beta)
        )
        response: tuple = (0.0, 0.0) if self._method == "rate" else (alpha, beta)
        if self._method == "refined":
            mu, D = self.network.echo(state, mean, variance)
            response += (alpha * mu + beta * D,)
        return coefficients(self.pair, w, self.network.nu, r, *response)

    def _sweep(self, weights: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, ...]:
        """The weights' time derivative, better rates, their Jacobian, and the size of its terms."""
        mean, variance = weights[:, 0], np.maximum(weights[:, 1], 0)
        state = self.network.state(self.network.drive(mean, variance), rates, self.s)
        neurons = state.neurons
        step = np.linalg.solve(state.jacobian, (rates - neurons.rate)[..., None])
        # Equal to rates + step, but a nearly silent population keeps its relative precision.
        rates = np.maximum(neurons.rate + ((state.jacobian + np.eye(3)) @ step)[..., 0], 0)
        c = self.coefficients(mean, state, rates, mean, variance)
        velocity = np.empty_like(weights)
        velocity[:, 0] = c.drift + c.drift_curvature * variance / 2
        velocity[:, 1] = (2 * c.drift_slope + c.diffusion_curvature) * variance + 2 * c.diffusion
        gross = np.array([abs(c.drift_slope * mean).max(), c.diffusion.max()])
        return velocity, rates, state.jacobian, gross

    def _collocate(
        self, initial: np.ndarray, first: np.ndarray, first_rates: np.ndarray, guess: Stretch
    ) -> Stretch | None:
        """The solution on the times of ``guess``, or None if that is too long a stretch."""
        change, rates = guess.change, guess.rates
        for sweep in range(_SWEEPS):
            weights = initial + change
            if not (self._within_bounds(weights[:, 0]) and abs(weights).max() < 1e50):
                return None
            old_change, old_rates = change, rates
            try:
                velocity, rates, jacobian, gross = self._sweep(weights, rates)
            except ParameterError:  # beyond a table or the rule; `run` raises if it ends up there
                return None
            if not rates.max() < RUNAWAY:
                return None
            integral = _INTEGRAL[1:] @ velocity.reshape(len(_X), -1)
            change = np.repeat(first[None], len(_X), axis=0)
            change[1:] += guess.length * integral.reshape(-1, 2, 2, 2)
            # At a fixed point the change is a difference of larger terms, which set its precision.
            size = _size(change) + 1e-4 * guess.length * gross + 1e-280
            moved = max(
                (_size(change - old_change) / size).max(),
                abs(rates - old_rates).max() / (rates.max() + 1e-280),
            )
            if moved <= _SETTLED:
                break
            if moved > 10 * 0.63**sweep:  # on this course the sweeps would run out
                return None
        else:
            return None
        tail = _TO_SERIES[-2:]
        resolved = (_size(np.tensordot(tail, change, 1)) <= _RESOLVED * size).all() and abs(
            tail @ rates
        ).max() <= _RESOLVED * rates.max() + 1e-280
        same_branch = abs(rates[0] - first_rates).max() <= 1e-5 * max(1, first_rates.max())
        if resolved and same_branch and np.linalg.eigvals(jacobian).real.max() < 0:
            return Stretch(guess.start, guess.length, change, rates)
        return None

    def _jump(
        self, initial: np.ndarray, change: np.ndarray, rates: np.ndarray, t: float, length: float
    ) -> Stretch:
        """A tiny Euler step past a point where the rates' branch ends or the rule has a kink."""
        velocity = self._sweep((initial + change)[None], rates[None])[0]
        elapsed = length * (_X[:, None, None, None] + 1) / 2
        return Stretch(t, length, change + elapsed * velocity, np.tile(rates, (len(_X), 1)))
