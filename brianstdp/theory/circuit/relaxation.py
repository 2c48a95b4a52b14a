"""The search for rates that solve ``r = Phi(r)``, along the relaxation ``dr/dt = Phi(r) - r``.

The damped iteration is the explicit Euler scheme for this flow. The implicit scheme becomes
Newton's method as its step grows, but unlike that it stays in the basin of its start. Steps are in
units of the relaxation's time constant. See docs/theory-network.md, "Working point".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..._errors import ConvergenceError, OutOfRange

#: Rates beyond this have run away, whether they are in hertz or in 1/tau_m.
RUNAWAY = 1e6
#: The first step, and the longest of the damped iteration.
DAMPING = 0.3
#: The solvers, and the steps after which each gives up.
ITERATIONS = {"newton": 1000, "damped": 5000}

_TOLERANCE = 1e-11  # of the residual, relative for rates above 1; well above rounding errors
_NONLINEARITY = 0.3  # the share of the residual by which a step may miss its linear prediction
_GROWTH = {"newton": 3, "damped": 1.5}  # of the step after a success
_SHRINKAGE = 4  # of the step after a failure
_REFUSALS = 4  # shortened steps, before the relaxation counts as leaving a neuron's range
_GROWING_MODE_STEP = 0.5  # in e-folding times; at 1, an implicit step turns the mode round
_SLOWEST_GROWTH = 1e-12  # stands in for the growth rate where all modes decay
_NEUTRAL_MODE_STEP = 0.03  # in units of 1/|eigenvalue|; carries the rates past a neutral mode
_WATCHED_TIME = 4  # relaxation times, enough to tell circling from an approach

# Where Phi is rough: the most steps, and the sizes of Newton's step that end the search.
_ROUGH_ITERATIONS = 300
_NEGLIGIBLE_STEP = 2e-3
_LAST_STEP = 0.15  # the next error is about a tenth of its square, and so negligible


class Linearised(Protocol):
    """A circuit's answer to some rates."""

    @property
    def rates(self) -> np.ndarray:
        """``Phi(r)``."""

    @property
    def jacobian(self) -> np.ndarray:
        """Of ``Phi(r) - r``."""


Answer = TypeVar("Answer", bound=Linearised)


class Wording(NamedTuple):
    """What an error calls the rates' unit, and its advice, in the terms of the caller's user."""

    unit: str = "Hz"
    if_runaway: str = "Weaken the excitation or strengthen the inhibition."
    if_unsettled: str = "The rates may oscillate."


_GENERAL_WORDING = Wording()


class _DampingCeiling:
    """The largest damping. It falls when explicit steps circle a fixed point without nearing it."""

    def __init__(self) -> None:
        self.value = DAMPING
        self._earlier_residual = np.inf
        self._begin_watch()

    def _begin_watch(self) -> None:
        self._path: list[np.ndarray] = []
        self._elapsed = 0.0
        self._largest_residual = 0.0

    def observe(self, rates: np.ndarray, step: float, residual: float) -> None:
        """Record an accepted step. After a watch spent circling, allow half of its mean step."""
        self._path.append(rates)
        self._elapsed += step
        self._largest_residual = max(self._largest_residual, residual)
        if self._elapsed <= _WATCHED_TIME:
            return
        travelled = abs(np.diff(self._path, axis=0)).sum()
        advanced = abs(rates - self._path[0]).sum()
        circling = advanced < travelled / 2
        stalled = self._largest_residual > self._earlier_residual / 2
        if circling and stalled:
            mean_step = self._elapsed / len(self._path)
            self.value = mean_step / 2
        self._earlier_residual = self._largest_residual
        self._begin_watch()


def _longest_implicit_step(eigenvalues: np.ndarray) -> float:
    """A longer step would turn a growing mode round, toward the unstable point."""
    return _GROWING_MODE_STEP / max(eigenvalues.real.max(), _SLOWEST_GROWTH)


def _longest_explicit_step(eigenvalues: np.ndarray) -> float:
    """The least ``Re(-1/lambda)`` among the decaying modes.

    That step minimises the mode's gain ``|1 + step lambda|``; twice as much would not converge.
    """
    decay_times = -1 / eigenvalues[eigenvalues.real < 0]
    best_steps = np.maximum(decay_times.real, _NEUTRAL_MODE_STEP * abs(decay_times))
    return best_steps.min(initial=np.inf)


def _check_bounded(rates: np.ndarray, state: Linearised, residual: float, wording: Wording) -> None:
    if not (rates.max() < RUNAWAY and np.isfinite(residual + state.jacobian.sum())):
        raise ConvergenceError(
            f"The network's activity runs away: rates pass {RUNAWAY:g} {wording.unit}, with a "
            f"residual of {residual:.3g}. {wording.if_runaway}"
        )


def _rough_end(
    state_at: Callable[[np.ndarray], Answer],
    state: Answer,
    rates: np.ndarray,
    size_of: Callable[[np.ndarray], float],
) -> Answer | None:
    """The stable fixed point, if a stable ``state`` is at most one short Newton step from it."""
    change = np.linalg.solve(state.jacobian, rates - state.rates)
    size = size_of(change)
    if size < _NEGLIGIBLE_STEP:
        return state
    if size >= _LAST_STEP:
        return None
    last = state_at(np.maximum(rates + change, 0))
    return last if np.linalg.eigvals(last.jacobian).real.max() < 0 else None


def relax(
    state_at: Callable[[np.ndarray], Answer],
    rates: np.ndarray,
    solver: str,
    step: float,
    tolerance: float = _TOLERANCE,
    wording: Wording = _GENERAL_WORDING,
    size_of: Callable[[np.ndarray], float] | None = None,
) -> Answer:
    """Follow the relaxation from ``rates`` [population] to a fixed point, trying ``step`` first.

    With the Jacobian ``F'`` of ``F = Phi(r) - r``, a step of length ``h`` adds to the rates::

        h F                    for "damped"
        (1/h - F')^-1 F        for "newton"

    It is accepted if ``F`` changes about as ``F'`` predicts. Raises `OutOfRange` if shorter steps
    keep leaving the range of a measured neuron.

    A rough ``Phi``, such as a lookup's, may meet neither that test nor any ``tolerance``. It needs
    ``size_of``, which measures a change of the rates against the scale on which ``Phi`` bends.
    Steps are then cut to the size 1, and end where the rates are stable and Newton's step is short.
    """
    state = state_at(rates)
    ceiling = _DampingCeiling()
    refusals = 0
    iterations = ITERATIONS[solver] if size_of is None else _ROUGH_ITERATIONS
    for _ in range(iterations):
        flow = state.rates - rates
        residual = float(abs(flow).max())
        _check_bounded(rates, state, residual, wording)
        eigenvalues = np.linalg.eigvals(state.jacobian)
        if size_of is None:
            if residual <= tolerance * max(1, rates.max()):
                return state
        elif eigenvalues.real.max() < 0 and (last := _rough_end(state_at, state, rates, size_of)):
            return last

        if solver == "newton":
            step = min(step, _longest_implicit_step(eigenvalues))
            change = np.linalg.solve(np.eye(len(rates)) / step - state.jacobian, flow)
        else:
            step = min(step, ceiling.value, _longest_explicit_step(eigenvalues))
            change = step * flow
        if size_of is not None:
            change /= max(1, size_of(change))
        next_rates = np.maximum(rates + change, 0)
        try:
            next_state = state_at(next_rates)
        except OutOfRange:
            refusals += 1
            if refusals > _REFUSALS:
                raise
            step /= _SHRINKAGE
            continue

        next_flow = next_state.rates - next_rates
        nonlinearity = abs(next_flow - flow - state.jacobian @ change).max()
        if size_of is not None or nonlinearity <= _NONLINEARITY * residual:
            if solver == "damped":
                ceiling.observe(rates, step, residual)
            rates, state = next_rates, next_state
            step *= _GROWTH[solver]
        else:
            step /= _SHRINKAGE
    raise ConvergenceError(
        f"The {solver} solver found no working point in {iterations} steps: the "
        f"residual is {residual:.3g} at rates {np.round(rates, 4).tolist()}. "
        f"{wording.if_unsettled}"
    )


def newton_step(state: Linearised, rates: np.ndarray) -> np.ndarray:
    """The ``rates`` [..., population] after one implicit step of infinite length.

    It has none of the safeguards of `relax`, and is for a caller that iterates and checks anyway.
    """
    step = np.linalg.solve(state.jacobian, (rates - state.rates)[..., None])
    # Phi + Phi' step equals rates + step, but keeps the digits of a nearly silent population.
    phi_change = (state.jacobian + np.eye(rates.shape[-1])) @ step
    return np.maximum(state.rates + phi_change[..., 0], 0)
