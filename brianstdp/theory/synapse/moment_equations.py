"""The equations for the mean ``m`` and the variance ``V`` of a narrow ensemble of weights.

::

    dm/dt = D1(m)
    dV/dt = (2 D1' + D2'') V + 2 D2(m)

See the paper's section "Mid- and long-term evolution of an ensemble of synapses", and
docs/theory-synapse.md, "Derivation". ``D2''`` is taken at fixed firing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from .base import Synapse
from .curves import Curves

_TOLERANCE = 1e-7  # of the solver, relative to each value and to its scale
# The largest scales of the shift and of the variance, in units of the gap and of its square.
_SHIFT_SCALE, _VARIANCE_SCALE = 1e-2, 1e-6
_LEAST_SCALE = 1e-290  # which keeps the absolute tolerance a normal floating-point number
#: The solver's state alternates between the two, so that its Jacobian has three bands.
_SHIFTS, _VARIANCES = slice(0, None, 2), slice(1, None, 2)


class WeightEnsembles(NamedTuple):
    """Independent ensembles at time 0, their inputs, and how long to follow each. All are flat."""

    mean: Array
    variance: Array
    mu: Array
    D: Array
    nu: Array
    duration: Array

    def only(self, chosen: Array) -> "WeightEnsembles":
        """Those of a mask."""
        return WeightEnsembles(*(field[chosen] for field in self))


class MomentCourse(NamedTuple):
    """As [ensemble, time]. The mean is kept as a shift, so that a small one keeps its digits."""

    shift: Array
    variance: Array


class _MomentEquations:
    """The right-hand side for the solver, whose time is the fraction of each duration."""

    def __init__(self, synapse: Synapse, ensembles: WeightEnsembles) -> None:
        self._synapse, self._ensembles = synapse, ensembles
        self._curves: dict[tuple[float, ...], list[Curves]] = {}  # by input

    def __call__(self, state: Array) -> Array:
        synapse, terms = self._synapse, self._synapse.terms
        unbounded = self._ensembles.mean + state[_SHIFTS]
        m = np.clip(unbounded, *synapse.bounds)
        V = np.maximum(state[_VARIANCES], 0)
        synapse.check_growth((abs(m) + np.sqrt(V)).max())

        statistics, slopes = self._statistics(m)
        D1 = terms.drift(m, statistics)
        D2 = terms.diffusion(m, statistics)
        curvature = terms.diffusion_curvature(m, statistics)
        free_growth = (2 * synapse.slope(m, statistics, slopes) + curvature) * V
        # Pressed against a bound, weights settle in an exponential layer of width D2/|D1|.
        growth = np.where(unbounded == m, free_growth, -2 * np.abs(D1) * np.sqrt(V))
        duration = self._ensembles.duration
        return _interleaved(D1 * duration, (growth + 2 * D2) * duration)

    def _statistics(self, w: Array) -> tuple[Array, Array]:
        """At one weight of each ensemble, the statistics and their slopes."""
        inputs = self._ensembles.mu, self._ensembles.D, self._ensembles.nu
        if self._synapse.method != "exact":
            theory = self._synapse.white_noise(w, *inputs)
            of_drift, slopes = theory.with_slopes()
            of_diffusion = theory.spread(self._synapse.terms.named(of_drift).rate)
            return np.hstack([of_drift, of_diffusion]), slopes
        # Exact values are too slow for a solver of differential equations, and not smooth enough.
        rows = [self._curves_at(*point).with_slopes(point[0]) for point in np.broadcast(w, *inputs)]
        statistics, slopes = zip(*rows, strict=True)
        return np.array(statistics), np.array(slopes)

    def _curves_at(self, w: float, mu: float, D: float, nu: float) -> Curves:
        """Curves that cover this weight, made when it is first reached."""
        known = self._curves.setdefault((mu, D, nu), [])
        for curves in known:
            if curves.low <= w <= curves.high:
                return curves
        known.append(Curves.around(self._synapse, {"mu": mu, "D": D, "nu": nu}, w, w))
        return known[-1]


def _interleaved(shifts: Array, variances: Array) -> Array:
    return np.column_stack([shifts, variances]).ravel()


def _scales(first_slopes: Array, gap: float) -> Array:
    """The sizes of the changes to expect, since a nearly silent neuron hardly moves its weights."""
    speed = np.abs(first_slopes)
    # Where the drift vanishes, the mean need be no more precise than the spread makes it matter.
    speed[_SHIFTS] += np.minimum(speed[_VARIANCES] / gap, np.sqrt(speed[_VARIANCES]))
    largest = np.tile([_SHIFT_SCALE * gap, _VARIANCE_SCALE * gap**2], len(speed) // 2)
    return np.clip(speed, _LEAST_SCALE, largest)


def _integrate(
    slopes: Callable[[Array], Array], start: Array, fractions: Array, scales: Array
) -> Array:
    """The states [variable, time] at ``fractions`` of the time 1."""
    from scipy.integrate import solve_ivp

    # An exception that passes through LSODA's Fortran prints noise. So the solver runs out on
    # slopes of 0, and the exception is raised unchanged afterwards.
    errors: list[Exception] = []

    def deferring_errors(_: float, state: Array) -> Array:
        if not errors:
            try:
                return slopes(state)
            except Exception as error:
                errors.append(error)
        return 0 * state

    options = {"rtol": _TOLERANCE, "atol": _TOLERANCE * scales, "lband": 1, "uband": 1}
    solution = solve_ivp(deferring_errors, (0, 1), start, "LSODA", fractions, **options)
    if errors:
        raise errors[0]
    if not solution.success or not np.isfinite(solution.y).all():
        raise ConvergenceError(f"The moment equations failed: {solution.message}")
    return solution.y


def _moving(synapse: Synapse, ensembles: WeightEnsembles) -> Array:
    """The others are left out, since the rule need have no derivative there, as w**0.4 at 0."""
    w = ensembles.mean
    statistics = synapse.statistics(w, ensembles.mu, ensembles.D, ensembles.nu)
    diffuses = synapse.terms.diffusion(w, statistics) > 0
    drifts = synapse.terms.drift(w, statistics) != 0
    return (ensembles.variance > 0) | diffuses | drifts


def evolve(synapse: Synapse, ensembles: WeightEnsembles, fractions: Array) -> MomentCourse:
    """The moments at ascending ``fractions`` of each ensemble's duration."""
    shift, variance = np.zeros((2, len(ensembles.mean), len(fractions)))
    is_moving = _moving(synapse, ensembles)
    if not is_moving.any():
        return MomentCourse(shift, variance)
    moving = ensembles.only(is_moving)
    equations = _MomentEquations(synapse, moving)
    start = _interleaved(np.zeros_like(moving.mean), moving.variance)
    states = _integrate(equations, start, fractions, _scales(equations(start), synapse.gap))

    low, high = synapse.bounds
    first_mean = moving.mean[:, None]
    shift[is_moving] = np.clip(states[_SHIFTS], low - first_mean, high - first_mean)
    variance[is_moving] = np.maximum(states[_VARIANCES], 0)
    # The solver rounds even the values at time 0.
    shift[:, fractions == 0] = 0
    variance[:, fractions == 0] = ensembles.variance[:, None]
    return MomentCourse(shift, variance)
