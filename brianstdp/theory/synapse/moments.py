"""The mean and variance of an ensemble of synapses, and the diffusion over a finite lag."""

from __future__ import annotations

import numpy as np

from ..._errors import ConvergenceError, ParameterError
from ..._types import Array, Numbers, Rates, Time, Times, Variances, Voltages
from ...model import Neuron, Rule, units_of
from ..arrays import broadcast, shaped
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .curves import Curves


def check_times(neuron: Neuron, t: Times) -> np.ndarray:
    """A user's times since the start, in any order."""
    times = np.asarray(units_of(neuron).plain("t", t, "time", minimum=0))
    if times.ndim > 1 or not times.size:
        raise ParameterError(f"t must be one time or a list of times, got shape {times.shape}.")
    return times


class _Local:
    """The statistics and the slopes of the drift's, at one weight for each of several inputs."""

    def __init__(self, synapse: Synapse, mu: Array, D: Array, nu: Array) -> None:
        self._synapse, self._inputs = synapse, (mu, D, nu)
        self._curves: dict[tuple[float, ...], list[Curves]] = {}

    def __call__(self, w: Array) -> tuple[Array, Array]:
        if self._synapse.method != "exact":
            theory = self._synapse.white_noise(w, *self._inputs)
            statistics, slopes = theory.with_slopes()
            return np.hstack([statistics, theory.spread(statistics[:, 0])]), slopes
        # Exact values are too slow for a solver of differential equations, and not smooth enough.
        found = [
            self._near(x, *point).with_slopes(x) for x, *point in np.broadcast(w, *self._inputs)
        ]
        return np.array([x[0] for x in found]), np.array([x[1] for x in found])

    def _near(self, w: float, mu: float, D: float, nu: float) -> Curves:
        known = self._curves.setdefault((mu, D, nu), [])
        if not any(x.low <= w <= x.high for x in known):
            known.append(Curves.around(self._synapse, {"mu": mu, "D": D, "nu": nu}, w, w))
        return next(x for x in known if x.low <= w <= x.high)


def _evolve(synapse: Synapse, fractions: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """The shift of the mean, and the variance, as [point, time], at fractions of a duration."""
    from scipy.integrate import solve_ivp

    _, start, variance, mu, D, nu = arrays
    out = np.zeros((2, len(start), len(fractions)))
    # The rule need have no derivative where nothing moves, as w**0.4 at 0.
    terms, first = synapse.terms, synapse.statistics(start, mu, D, nu)
    moving = (variance > 0) | (terms.diffusion(start, first) > 0) | (terms.drift(start, first) != 0)
    if not moving.any():
        return out
    duration, start, variance, mu, D, nu = (x[moving] for x in arrays)
    (low, high), local = synapse.bounds, _Local(synapse, mu, D, nu)

    def slopes(state: np.ndarray) -> np.ndarray:
        free, V = start + state[::2], np.maximum(state[1::2], 0)
        m = np.clip(free, low, high)
        synapse.check_growth((abs(m) + np.sqrt(V)).max())
        statistics, by_w = local(m)
        D1, D2 = terms.drift(m, statistics), terms.diffusion(m, statistics)
        curvature = terms.diffusion_curvature(m, statistics)
        growth = (2 * synapse.slope(m, statistics, by_w) + curvature) * V
        # Pressed against a bound, weights settle in an exponential layer of width D2/|D1|.
        growth = np.where(free == m, growth, -2 * np.abs(D1) * np.sqrt(V))
        return (np.array([D1, growth + 2 * D2]) * duration).T.ravel()

    errors: list[Exception] = []

    def guarded(_: float, state: np.ndarray) -> np.ndarray:
        # An exception that passes through LSODA's Fortran prints noise, so it waits.
        try:
            return 0 * state if errors else slopes(state)
        except (ParameterError, ConvergenceError) as error:
            errors.append(error)
            return 0 * state

    initial = np.array([0 * start, variance]).T.ravel()
    # Tolerances follow the first slopes, since a nearly silent neuron hardly moves its weights.
    speed = np.abs(slopes(initial))
    speed[::2] += np.minimum(speed[1::2] / synapse.gap, np.sqrt(speed[1::2]))
    scale = np.clip(speed, 1e-290, np.tile([1e-2 * synapse.gap, 1e-6 * synapse.gap**2], len(start)))
    options = {"rtol": 1e-7, "atol": 1e-7 * scale, "lband": 1, "uband": 1}
    solution = solve_ivp(guarded, (0, 1), initial, "LSODA", fractions, **options)
    if errors:
        raise errors[0]
    if not solution.success or not np.isfinite(solution.y).all():
        raise ConvergenceError(f"The moment equations failed: {solution.message}")
    out[0, moving] = np.clip(solution.y[::2], (low - start)[:, None], (high - start)[:, None])
    out[1, moving] = np.maximum(solution.y[1::2], 0)
    out[:, :, fractions == 0] = np.array([0 * arrays[1], arrays[2]])[:, :, None]  # unrounded
    return out


def weight_moments(
    t: Times,
    mean: Voltages,
    variance: Variances,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> tuple[Numbers, Numbers]:
    """``(mean, variance)`` of independent synapses at the times ``t``, from their values at 0.

    ``t`` is in ``tau_m``, the mean in ``v_unit`` and the variance in ``v_unit**2``; the rest is as
    for `drift`. All but ``t`` broadcast, and time is the last axis of the results.

    These are the paper's moment equations, which hold while the ensemble is narrow and clear of
    the rule's bounds. A mean that reaches a bound stays there, and the variance then relaxes to
    that of the layer at the bound. `weight_density` needs neither assumption.
    """
    synapse = Synapse.diffusing(neuron, rule, method, dendritic_delay)
    t = check_times(neuron, t)
    shape, arrays = broadcast(
        mean=synapse.weights("mean", mean),
        variance=units_of(neuron).plain("variance", variance, "variance", minimum=0),
        **synapse.inputs(mu, D, nu),
    )
    fractions, order = np.unique(t.ravel() / (t.max() or 1), return_inverse=True)
    shift, V = _evolve(synapse, fractions, np.full(len(arrays[0]), t.max()), *arrays)
    m = np.clip(arrays[0][:, None] + shift, *synapse.bounds)
    return shaped(m[:, order], shape + t.shape), shaped(V[:, order], shape + t.shape)


def diffusion(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    lag: Times | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The diffusion coefficient ``D2`` of a weight, in ``v_unit**2/tau_m``. See `drift`.

    Without a ``lag`` it is the coefficient of the Langevin equation. With one, in ``tau_m``, it is
    the mean square of the change over that time, divided by ``2 lag``. All five arguments
    broadcast.

    ``method="exact"`` sums the changes at a frozen weight, and takes no ``dendritic_delay``. The
    paper's approximation, ``method="diffusion"``, leaves out the correlations between input and
    output spikes and the fluctuations of their counts, so simulated weights usually diffuse
    faster. It gets the change over a lag from the `weight_moments` of synapses that start at ``w``.
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    synapse.refuse_exact_diffusion()
    terms, long_time = synapse.terms, lag is None
    shape, (w, mu, D, nu, lag) = broadcast(
        w=synapse.weights("w", w),
        **synapse.inputs(mu, D, nu),
        lag=units_of(neuron).plain("lag", 0 if long_time else lag, "time", minimum=0),
    )
    statistics = synapse.statistics(w, mu, D, nu, np.inf if long_time else lag)
    values = terms.diffusion(w, statistics)
    if synapse.method == "exact":
        return shaped(values + terms.drift(w, statistics) ** 2 * lag / 2, shape)
    i = lag > 0
    shift, V = _evolve(synapse, np.ones(1), lag[i], w[i], 0 * w[i], mu[i], D[i], nu[i])
    values[i] = (V + shift**2)[:, 0] / (2 * lag[i])
    return shaped(values, shape)
