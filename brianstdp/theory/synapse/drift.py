"""The drift of one synapse, whose own input changes its neuron's firing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import ParameterError, warn_of
from ..._types import Array, Numbers, Rate, Rates, Time, Variance, Variances, Voltage, Voltages
from ...model import Neuron, Rule
from ..arrays import broadcast, finite, shaped, solving
from .approximation import misplaced_zeros
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .chance import by_chance
from .sites import sample
from .validity import point_caveats


class _ZeroSearch(NamedTuple):
    """How closely `drift_zeros` looks."""

    points: int  # at which it compares the drift's signs
    precision: float  # of a zero, as a share of the range


_CLOSE_SEARCH = _ZeroSearch(points=257, precision=1e-13)
_EXACT_SEARCH = _ZeroSearch(points=33, precision=1e-6)  # exact values are costly, and less smooth


class DriftTerms(NamedTuple):
    """The parts of the drift that come from the rate, from ``alpha`` and from ``beta``."""

    rate: Numbers
    mean: Numbers
    noise: Numbers

    @property
    def method(self) -> str:
        """The method whose drift they add up to."""
        return "diffusion"


@solving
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
    """The drift ``D1``: the mean change per unit time of a weight ``w``.

    For a rule with the potentiation ``P(w)`` and the depression ``Q(w)``, the paper's section
    "Drift coefficient" gives::

        D1 = nu r (tau_c P - tau_ac Q) + nu P (w alpha + w**2 beta / 2)

    The neuron's rate ``r`` and its susceptibilities at ``omega = 1j/tau_c`` belong to the total
    input ``mu + nu w``, ``D + nu w**2/2``. docs/theory-synapse.md derives the other methods.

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
    method : {"diffusion", "exact", "rate"}, optional
        "exact" covers any rule on any neuron with one variable. "diffusion" is the paper's theory,
        for rules of pairs, and treats the synapse's input as white noise. "rate" takes input and
        output as independent Poisson spikes. The default is "diffusion" for the paper's kind of
        rule or a neuron with several variables, and otherwise "exact".
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    float or ndarray
        ``D1`` in ``v_unit/tau_m``, in the shape to which the first four arguments broadcast. At a
        bound it is the drift before clipping.

    Raises
    ------
    ParameterError
        If ``w`` lies outside the rule's bounds, or the method does not cover the rule or neuron.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Notes
    -----
    "diffusion" is poor where one jump is not small against the voltage's fluctuations: for `LIF`,
    at ``D`` below about 0.01 (by a factor of 2 to 8 at ``D = 0``), and at low rates once ``w``
    exceeds about ``sqrt(D)/2``.

    Examples
    --------
    >>> import brianstdp as bs
    >>> print(f"{bs.theory.drift(0.1, mu=0.9, D=0.1, nu=0.1):.2e}")
    3.33e-05
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    statistics = synapse.statistics(w, mu, D, nu, lag=None)
    D1 = shaped(synapse.terms.drift(w, statistics), shape)
    warn_of(point_caveats(synapse, sample(w, mu, D, nu), "drift"))
    return D1


@solving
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
    """The three parts that sum to `drift` with ``method="diffusion"``.

    In the symbols of `drift`::

        rate = nu r (tau_c P - tau_ac Q)
        mean = nu P w alpha
        noise = nu P w**2 beta / 2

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
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    rate, mean, noise : float or ndarray
        A named tuple, in ``v_unit/tau_m`` and in the shape to which the first four arguments
        broadcast. ``rate`` comes from chance pairs of spikes, changes per spike and ``dw/dt``.
        ``mean`` and ``noise`` come from the neuron's response to the mean and to the noise
        intensity of the synapse's input.

    Raises
    ------
    ParameterError
        If ``w`` lies outside the rule's bounds, or the rule is not one in which all pairs add up.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".
    """
    synapse = Synapse.of(neuron, rule, "diffusion", dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    terms = synapse.terms
    firing, alpha, beta = synapse.white_noise(w, mu, D, nu).responses()
    parts = DriftTerms(
        rate=shaped(terms.drift(w, by_chance(terms, nu, firing.rate)), shape),
        mean=shaped(terms.change(w, alpha) * w, shape),
        noise=shaped(terms.change(w, beta) * w * w / 2, shape),
    )
    warn_of(point_caveats(synapse, sample(w, mu, D, nu), "drift"))
    return parts


@solving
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
    """The total derivative ``dD1/dw`` of `drift`.

    It includes the change of the neuron's rate and response. Where it is positive, neighbouring
    weights move apart: see the paper's section "Acceleration or deceleration of synaptic weights?".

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
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    float or ndarray
        The slope in ``1/tau_m``, in the shape to which the first four arguments broadcast.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    statistics, slopes = synapse.with_slopes(w, mu, D, nu)
    slope = shaped(synapse.slope(w, statistics, slopes), shape)
    warn_of(point_caveats(synapse, sample(w, mu, D, nu), "slope"))
    return slope


def _search_range(synapse: Synapse, w_range: Voltages | None) -> Array:
    """A user's ``w_range``, or its default."""
    if w_range is None:
        low, high = synapse.bounds
        w_range = -synapse.gap if low == -np.inf else low, synapse.gap if high == np.inf else high
    ends = synapse.weights("w_range", w_range)
    if np.shape(ends) != (2,) or ends[0] >= ends[1]:
        raise ParameterError(f"w_range must be (low, high) with low < high, got {w_range!r}.")
    return ends


@solving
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
    """The weights at which `drift` changes sign.

    A zero is stable where `drift_slope` is negative. Two zeros closer than 1/256 of the range
    (1/32 for ``method="exact"``) can be missed.

    Parameters
    ----------
    mu : float or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    w_range : (low, high), optional
        The weights to search, in ``v_unit``. The default is the rule's bounds, with ``v_t - v_r``
        or its negative for a missing one.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    ndarray
        The zeros in ``v_unit``, ascending. It is empty if there are none.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> print(bs.theory.drift_zeros(mu=0.9, D=0.1, nu=0.1).round(3))
    [0.181]
    """
    from scipy.optimize import brentq

    synapse = Synapse.of(neuron, rule, method, dendritic_delay)
    mu, D, nu = synapse.inputs(mu, D, nu, single=True).values()
    low, high = _search_range(synapse, w_range)
    search = _EXACT_SEARCH if synapse.method == "exact" else _CLOSE_SEARCH

    def drifts(w: Array) -> Array:
        return finite(synapse.terms.drift(w, synapse.statistics(w, mu, D, nu, lag=None)))

    def drift_at(w: float) -> float:
        return drifts(np.array([w]))[0]

    grid = np.linspace(low, high, search.points)
    signs = np.sign(drifts(grid))
    has_sign = signs != 0  # a silent neuron gives none
    grid, signs = grid[has_sign], signs[has_sign]
    tolerance = search.precision * (high - low)
    before_zero = np.flatnonzero(np.diff(signs))
    zeros = [brentq(drift_at, grid[i], grid[i + 1], xtol=tolerance) for i in before_zero]
    wrong_sign = misplaced_zeros(synapse, {"mu": mu, "D": D, "nu": nu}, (low, high), zeros)
    warn_of([wrong_sign, *point_caveats(synapse, sample(np.array(zeros), mu, D, nu))])
    return np.array(zeros)
