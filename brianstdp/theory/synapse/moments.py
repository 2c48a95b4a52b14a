"""The mean and variance of an ensemble of synapses, and the diffusion over a finite lag."""

from __future__ import annotations

import numpy as np

from ..._errors import ParameterError, warn_of
from ..._types import Array, Numbers, Rates, Time, Times, Variances, Voltages
from ...model import Neuron, Rule, units_of
from ..arrays import broadcast, finite, shaped, solving
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .comparison import SynapsePoint
from .moment_equations import WeightEnsembles, evolve
from .sites import sample
from .validity import (
    Width,
    frozen_caveat,
    moments_caveat,
    point_caveats,
    telling_times,
    width_caveat,
)


def check_times(neuron: Neuron, t: Times) -> Array:
    """A user's times since the start, in any order."""
    times = np.asarray(units_of(neuron).plain("t", t, "time", minimum=0))
    if times.ndim > 1 or not times.size:
        raise ParameterError(f"t must be one time or a list of times, got shape {times.shape}.")
    return times


def _widths(ensembles: WeightEnsembles, mean: Array, variance: Array, age: Numbers) -> list[Width]:
    """The `Width` of each ensemble, from its moments at this ``age``."""
    rows = np.broadcast(mean, ensembles.mu, ensembles.D, ensembles.nu, np.sqrt(variance), age)
    return [Width(SynapsePoint(w, mu, D, nu), *width) for w, mu, D, nu, *width in rows]


@solving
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
    """The mean ``m`` and the variance ``V`` of independent synapses over time.

    They follow the equations of the paper's section "Mid- and long-term evolution of an ensemble
    of synapses", with the `drift` ``D1`` and the `diffusion` ``D2``::

        dm/dt = D1(m)
        dV/dt = (2 D1' + D2'') V + 2 D2(m)

    These hold while the ensemble is narrow and clear of the rule's bounds. A mean that reaches a
    bound stays there, and the variance then relaxes to ``(D2/D1)**2``, that of the layer at the
    bound. `weight_density` needs neither assumption.

    Parameters
    ----------
    t : float, array or Quantity
        Times since the start, in ``tau_m`` and in any order.
    mean : float, array or Quantity
        The mean weight at time 0, in ``v_unit``.
    variance : float, array or Quantity
        The variance at time 0, in ``v_unit**2``.
    mu : float, array or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float, array or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float, array or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    mean, variance : float or ndarray
        In ``v_unit`` and ``v_unit**2``. Their first axes are those to which the five arguments
        after ``t`` broadcast, and time is the last.

    Raises
    ------
    ConvergenceError
        If the weights grow without limit.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> mean, variance = bs.theory.weight_moments(2000, 0.05, 0, mu=0.9, D=0.1, nu=0.1)
    >>> print(f"{mean:.3f} +/- {variance**0.5:.3f}")
    0.124 +/- 0.010
    """
    synapse = Synapse.diffusing(neuron, rule, method, dendritic_delay)
    times = check_times(neuron, t)
    shape, (mean, variance, mu, D, nu) = broadcast(
        mean=synapse.weights("mean", mean),
        variance=units_of(neuron).plain("variance", variance, "variance", minimum=0),
        **synapse.inputs(mu, D, nu),
    )
    duration = times.max()
    fractions, order = np.unique(times.ravel() / (duration or 1), return_inverse=True)
    ensembles = WeightEnsembles(mean, variance, mu, D, nu, np.full(len(mean), duration))
    course = evolve(synapse, ensembles, fractions)
    means = np.clip(mean[:, None] + course.shift, *synapse.bounds)
    means, variances = means[:, order], course.variance[:, order]

    visited = sample(np.c_[mean, means], mu[:, None], D[:, None], nu[:, None])
    widths = []
    for index in telling_times(times):
        widths += _widths(ensembles, means[:, index], variances[:, index], times.flat[index])
    caveats = point_caveats(synapse, visited, "drift", "diffusion")
    warn_of([*caveats, width_caveat(synapse, widths), moments_caveat(synapse, widths)])
    shape += times.shape
    return shaped(means, shape), shaped(variances, shape)


@solving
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
    """The diffusion coefficient ``D2``: half the rate at which the variance of a weight grows.

    In the symbols of `drift`, the paper's section "Diffusion coefficient" gives::

        D2 = nu r (tau_c P**2 + tau_ac Q**2) / 4

    That approximation, ``method="diffusion"``, leaves out the correlations between input and
    output spikes and the fluctuations of their counts, so simulated weights usually diffuse
    faster. ``method="exact"`` has both, and sums the changes at a frozen weight.

    Parameters
    ----------
    w : float, array or Quantity
        The weight, in ``v_unit``, within the rule's bounds.
    mu : float, array or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float, array or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float, array or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    lag : float, array or Quantity, optional
        A time in ``tau_m``. With it, the result is the mean square of the change over that time,
        divided by ``2 lag``. Methods other than "exact" get it from the `weight_moments` of
        synapses that start at ``w``. Without it, the result belongs to the Langevin equation.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    float or ndarray
        ``D2`` in ``v_unit**2/tau_m``, in the shape to which the first five arguments broadcast.

    Raises
    ------
    ParameterError
        As for `drift`, and if the method is "exact" and there is a ``dendritic_delay``.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> print(f"{bs.theory.diffusion(0.1, mu=0.9, D=0.1, nu=0.1):.2e}")
    5.18e-08
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    synapse.refuse_exact_diffusion()
    long_time = lag is None
    shape, (w, mu, D, nu, lag) = broadcast(
        w=synapse.weights("w", w),
        **synapse.inputs(mu, D, nu),
        lag=units_of(neuron).plain("lag", 0 if long_time else lag, "time", minimum=0),
    )
    statistics = synapse.statistics(w, mu, D, nu, np.inf if long_time else lag)
    D2 = finite(synapse.terms.diffusion(w, statistics))
    points = sample(w, mu, D, nu, np.inf if long_time else lag)
    caveats = point_caveats(synapse, points, "diffusion")
    if synapse.method == "exact":
        warn_of([*caveats, frozen_caveat(synapse, points)])
        # The mean square is the variance plus the square of the mean change, D1 lag.
        D1 = synapse.terms.drift(w, statistics)
        return shaped(D2 + D1**2 * lag / 2, shape)

    has_lag = lag > 0
    ensembles = WeightEnsembles(w, np.zeros_like(w), mu, D, nu, lag).only(has_lag)
    end = evolve(synapse, ensembles, fractions=np.ones(1))
    mean_square = (end.variance + end.shift**2)[:, 0]
    D2[has_lag] = mean_square / (2 * ensembles.duration)
    widths = _widths(ensembles, ensembles.mean, mean_square, ensembles.duration)
    warn_of([*caveats, width_caveat(synapse, widths)])
    return shaped(D2, shape)
