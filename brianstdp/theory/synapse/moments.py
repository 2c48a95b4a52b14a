"""The mean and variance of an ensemble of synapses, and the diffusion over a finite lag."""

import numpy as np

from ..._errors import ConvergenceError, ParameterError
from ..._types import Numbers, Rates, Times, Variances, Voltages
from ...model import Neuron, Rule, units_of
from ..arrays import broadcast, shaped
from .drift import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .pairs import coefficients


def check_times(neuron: Neuron, t: Times) -> np.ndarray:
    """A user's times since the start, in any order."""
    times = np.asarray(units_of(neuron).plain("t", t, "time", minimum=0))
    if times.ndim > 1 or not times.size:
        raise ParameterError(f"t must be one time or a list of times, got shape {times.shape}.")
    return times


def _evolve(synapse: Synapse, fractions: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """The shift of the mean, and the variance, as [point, time], at fractions of a duration."""
    from scipy.integrate import solve_ivp

    _, start, variance, mu, D, nu = arrays
    out = np.zeros((2, len(start), len(fractions)))
    # The rule need have no derivative where nothing moves, as w**0.4 at 0.
    r = synapse.respond(start, mu, D, nu).rate
    moving = (variance > 0) | (synapse.diffusion_of(start, nu, r) > 0)
    if not moving.any():
        return out
    duration, start, variance, mu, D, nu = (x[moving] for x in arrays)
    low, high = synapse.bounds

    def slopes(state: np.ndarray) -> np.ndarray:
        free, V = start + state[::2], np.maximum(state[1::2], 0)
        m = np.clip(free, low, high)
        synapse.check_growth((m + np.sqrt(V)).max())
        pairs = synapse.pairs_and_slopes(m, mu, D, nu, "diffusion")
        D1, D2 = synapse.drift_of(m, nu, *pairs[:2]), synapse.diffusion_of(m, nu, pairs[0])
        curvature = coefficients(synapse.rule, m, nu, pairs[0], 0, 0).diffusion_curvature
        growth = (2 * synapse.slope_of(m, nu, pairs) + curvature) * V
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
) -> tuple[Numbers, Numbers]:
    """``(mean, variance)`` of independent synapses at the times ``t``, from their values at 0.

    ``t`` is in ``tau_m``, the mean in ``v_unit`` and the variance in ``v_unit**2``; the rest is as
    for `drift`. All but ``t`` broadcast, and time is the last axis of the results.

    These are the paper's moment equations, which hold while the ensemble is narrow and clear of
    the rule's bounds. A mean that reaches a bound stays there, and the variance then relaxes to
    that of the layer at the bound. `weight_density` needs neither assumption.
    """
    synapse = Synapse.of(neuron, rule)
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
) -> Numbers:
    """The diffusion coefficient ``D2`` of a weight, in ``v_unit**2/tau_m``. See `drift`.

    With a ``lag``, in ``tau_m``, it is ``[V + (m - w)**2] / (2 lag)``, where ``m`` and ``V`` are
    the `weight_moments` of synapses that start at ``w``. ``None`` and 0 give the infinitesimal
    coefficient. All five arguments broadcast.

    This is the paper's approximation, which leaves out the correlations between input and output
    spikes and the fluctuations of their counts. Simulated weights usually diffuse faster.
    """
    synapse = Synapse.of(neuron, rule)
    shape, (w, mu, D, nu, lag) = broadcast(
        w=synapse.weights("w", w),
        **synapse.inputs(mu, D, nu),
        lag=units_of(neuron).plain("lag", 0 if lag is None else lag, "time", minimum=0),
    )
    values = synapse.diffusion_of(w, nu, synapse.respond(w, mu, D, nu, static=True).rate)
    i = lag > 0
    shift, V = _evolve(synapse, np.ones(1), lag[i], w[i], 0 * w[i], mu[i], D[i], nu[i])
    values[i] = (V + shift**2)[:, 0] / (2 * lag[i])
    return shaped(values, shape)
