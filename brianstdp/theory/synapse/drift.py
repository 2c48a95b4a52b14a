"""The drift of one synapse, whose own input changes its neuron's firing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import ParameterError
from ..._types import Numbers, Rate, Rates, Time, Variance, Variances, Voltage, Voltages
from ...model import Neuron, Rule
from ..arrays import broadcast, shaped
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .chance import by_chance


class DriftTerms(NamedTuple):
    """The parts of the drift that come from the rate, from ``alpha`` and from ``beta``."""

    rate: Numbers
    mean: Numbers
    noise: Numbers


def drift(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    method: str | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The drift ``D1`` of a weight ``w``, in ``v_unit/tau_m``.

    The synapse carries Poisson spikes at the rate ``nu``, in ``1/tau_m``. ``mu`` and ``D`` are as
    for `rate` and leave out its input. All four broadcast. ``w``, in ``v_unit``, must lie within
    the rule's bounds; at a bound the result is the drift before clipping.

    ``method="exact"`` covers any rule on any neuron with one variable. ``method="diffusion"`` is
    the paper's theory, for rules of pairs, and treats the synapse's input as white noise. It is
    poor where one jump is not small against the voltage's fluctuations: for `LIF`, at ``D`` below
    about 0.01 (by a factor of 2 to 8 at ``D = 0``), and at low rates once ``w`` exceeds about
    ``sqrt(D)/2``. ``method="rate"`` takes input and output as independent Poisson spikes. Left
    out, it is "diffusion" for the paper's kind of rule or a neuron with several variables, and
    otherwise "exact".

    A spike needs ``dendritic_delay``, in ``tau_m``, from the synapse to the soma, and as long back.
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    return shaped(synapse.terms.drift(w, synapse.statistics(w, mu, D, nu, None)), shape)


def drift_terms(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> DriftTerms:
    """The named tuple ``(rate, mean, noise)`` that sums to `drift` with ``method="diffusion"``.

    ``rate`` comes from chance pairs of spikes, changes per spike and ``dw/dt``. ``mean`` and
    ``noise`` come from the neuron's response to the mean and to the noise intensity of the
    synapse's input.
    """
    synapse = Synapse.of(neuron, rule, "diffusion", dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    terms, (x, alpha, beta) = synapse.terms, synapse.white_noise(w, mu, D, nu).responses()
    parts = (
        terms.drift(w, by_chance(terms, nu, x.rate)),
        terms.change(w, alpha) * w,
        terms.change(w, beta) * w * w / 2,
    )
    return DriftTerms(*(shaped(part, shape) for part in parts))


def drift_slope(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    method: str | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The total derivative of `drift` by ``w``, in ``1/tau_m``, with the same arguments.

    It includes the change of the neuron's rate and response. Where it is positive, neighbouring
    weights move apart.
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    return shaped(synapse.slope(w, *synapse.with_slopes(w, mu, D, nu)), shape)


def drift_zeros(
    mu: Voltage,
    D: Variance,
    nu: Rate,
    w_range: Voltages | None = None,
    method: str | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> np.ndarray:
    """The weights, in ``v_unit`` and ascending, at which `drift` changes sign.

    ``mu``, ``D`` and ``nu`` are single values. ``w_range = (low, high)`` defaults to the rule's
    bounds, with ``v_t - v_r`` or its negative for a missing one. A zero is stable where
    `drift_slope` is negative. Two zeros closer than 1/256 of the range (1/32 for ``"exact"``) can
    be missed.
    """
    from scipy.optimize import brentq

    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    mu, D, nu = synapse.inputs(mu, D, nu, single=True).values()
    if w_range is None:
        low, high = synapse.bounds
        w_range = -synapse.gap if low == -np.inf else low, synapse.gap if high == np.inf else high
    ends = synapse.weights("w_range", w_range)
    if np.shape(ends) != (2,) or ends[0] >= ends[1]:
        raise ParameterError(f"w_range must be (low, high) with low < high, got {w_range!r}.")

    def at(w: Voltages) -> np.ndarray:
        w = np.atleast_1d(w)
        return synapse.terms.drift(w, synapse.statistics(w, mu, D, nu, None))

    count, precision = (33, 1e-6) if synapse.method == "exact" else (257, 1e-13)
    grid = np.linspace(ends[0], ends[1], count)
    signs = np.sign(at(grid))
    grid, signs = grid[signs != 0], signs[signs != 0]  # a silent neuron gives no sign
    return np.array(
        [
            brentq(lambda w: at(w)[0], grid[i], grid[i + 1], xtol=precision * np.ptp(ends))
            for i in np.flatnonzero(np.diff(signs))
        ]
    )
