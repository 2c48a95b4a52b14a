"""The stationary state of many plastic inputs on one neuron."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..._checks import count
from ..._errors import ConvergenceError, ParameterError, warn_of
from ..._spellings import STARTING_WEIGHT, also_accepts
from ..._types import Array, Rate, Time, Variance, Voltage, Voltages
from ...model import Neuron, Rule
from ..arrays import solving
from ..result import Result
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .crowd import Crowd
from .fates import OUTWARD, Fate, MeanSearch
from .held import Held
from .stable_state import NEGLIGIBLE_MASS, refine

#: Two states whose means differ by less than this share are one, reached from two sides.
_SAME_MEAN = 1e-2

# The weights at which the density is returned. A width is that of the range which it occupies.
_POINTS = 1001
_LEAST_WIDTH = 1e-4  # of the window that was solved on, for a density that lies in one cell
_WIDTHS_TO_BOUND = 10  # with a bound any further away, the density would be a mere line in a plot
_MARGINS_IN_WIDTH = 20  # an end that is no bound has a margin, to show the density vanish


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Result):
    """The stationary weights of many inputs, and their neuron's rate.

    Attributes
    ----------
    w : ndarray
        Evenly spaced weights, in ``v_unit``.
    density : ndarray
        In ``1/v_unit``. Each value is the mean over the weights nearest to its ``w``, so the
        trapezoidal rule gives a mass of 1.
    mean, variance : float
        Of the weights, in ``v_unit`` and ``v_unit**2``.
    rate : float
        The output rate, in ``1/tau_m``.
    method : str
        The method that made it.
    caveat : str
        The text of the `ValidityWarning`, if there was one.
    """

    w: Array = field(metadata={"axes": ("w",)})
    density: Array = field(metadata={"axes": ("w",)})
    mean: float
    variance: float
    rate: float
    method: str
    caveat: str


def _on_even_grid(held: Held, synapse: Synapse, caveat: str) -> Equilibrium:
    """Share the mass out among even cells, which reach the rule's bounds where these are near."""
    bounds = synapse.bounds
    occupied = held.support(NEGLIGIBLE_MASS)
    width = max(np.ptp(occupied), _LEAST_WIDTH * np.ptp(held.edges))
    near_bound = abs(occupied - bounds) < _WIDTHS_TO_BOUND * width
    low, high = np.where(near_bound, bounds, occupied + width / _MARGINS_IN_WIDTH * OUTWARD)
    w = np.linspace(low, high, _POINTS)
    edges = np.r_[w[0], (w[:-1] + w[1:]) / 2, w[-1]]
    mass_below = np.append(0, np.cumsum(held.mass))
    mass = np.diff(np.interp(edges, held.edges, mass_below))
    density = mass / mass.sum() / np.diff(edges)
    return Equilibrium(w, density, held.mean, held.variance, held.rate, synapse.method, caveat)


def _check_weights_move(synapse: Synapse, nu: float) -> None:
    """Refuse a model in which every distribution of the weights is stationary."""
    rule_acts = synapse.terms.squares or synapse.terms.kinetics.flow
    if not (nu and rule_acts):
        cause = "the rule never changes them" if nu else "nu = 0"
        raise ParameterError(f"The weights have no single stationary state, since {cause}.")


def _starting_mean(synapse: Synapse, w_0: Voltages) -> float:
    """The mean of a user's starting weights."""
    weights = synapse.weights("w_0", w_0)
    if not np.size(weights):
        raise ParameterError("w_0 must be one weight or several, but is empty.")
    return float(np.mean(weights))


def _same(first: Fate, second: Fate) -> bool:
    """Whether two fates are the same failure, or the same stable state."""
    if first.failure or second.failure:
        return first.failure == second.failure
    return math.isclose(first.mean, second.mean, rel_tol=_SAME_MEAN)


def _distinct_fates(crowd: Crowd, start: float | None) -> list[Fate]:
    """All that can become of the weights, or what does from the mean weight ``start``."""
    search = MeanSearch(crowd)
    rough_fates = search.all_fates() if start is None else [search.fate_from(start)]
    fates: list[Fate] = []
    for rough in rough_fates:
        fate = refine(search, rough)
        if not any(_same(known, fate) for known in fates):
            fates.append(fate)
    return fates


@also_accepts(**STARTING_WEIGHT)
@solving
def equilibrium(
    inputs: int,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    w_0: Voltages | None = None,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> Equilibrium:
    """The stationary weights and output rate of a neuron with many plastic Poisson inputs.

    The weights have the density ``p``, proportional to ``exp(integral of D1/D2) / D2``. `drift` and
    `diffusion` belong to one synapse, whose neuron also receives jumps at the rate
    ``(inputs - 1) nu`` with sizes drawn from ``p``. The other weights count as fixed while one
    moves. See docs/theory-synapse.md, "Many inputs on one neuron", for the accuracy and limits.

    Parameters
    ----------
    inputs : int
        The number of plastic inputs.
    mu : float or Quantity
        The mean of all other input, in ``v_unit``.
    D : float or Quantity
        The noise intensity of all other input, in ``v_unit**2``.
    nu : float or Quantity
        The rate of each plastic input, in ``1/tau_m``.
    neuron : Neuron, optional
        A neuron with one variable, or a `ResponseTable`. The default is ``LIF()``.
    rule : Rule, optional
        Any rule, but on a response table a rule of pairs. The default is ``STDP()``.
    w_0 : float, array or Quantity, optional
        The starting weights, or their mean, in ``v_unit``. They choose among several stable states.
    method : {"exact", "diffusion", "rate"}, optional
        As for `drift`. Left out, it is "exact" wherever the neuron has one variable.
    dendritic_delay : float or Quantity, optional
        The time from the synapse to the soma, and as long back, in ``tau_m``.

    Returns
    -------
    Equilibrium
        The ``density``, in ``1/v_unit``, at the evenly spaced weights ``w``, in ``v_unit``; their
        ``mean``, in ``v_unit``, and ``variance``, in ``v_unit**2``; and the output ``rate``, in
        ``1/tau_m``. ``method`` made it, and ``caveat`` is the text of any warning.

    Raises
    ------
    ConvergenceError
        If there is no stable state, or the outcome depends on the start and ``w_0`` is not set.
        The message lists the outcomes, with the period of an oscillation that slow traces cause.
    ParameterError
        If the weights never change, or the method does not cover this rule and neuron.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> additive = bs.STDP(3e-4, 3.15e-4, tau_c=1, tau_ac=1, depression="r_ac", w_max=0.03)
    >>> state = bs.theory.equilibrium(200, mu=0.2, D=0.01, nu=0.3, rule=additive, w_0=0.01)
    >>> print(f"{state.rate:.2f}")
    0.38
    """
    synapse = Synapse.diffusing(neuron, rule, method, dendritic_delay, by_paper=False)
    drive = synapse.inputs(mu, D, nu, single=True)
    synapse.check_sign("A weight without w_min = 0", np.array(synapse.bounds))
    _check_weights_move(synapse, drive["nu"])
    start = None if w_0 is None else _starting_mean(synapse, w_0)
    crowd = Crowd(synapse, count("inputs", inputs, 1), **drive)

    fates = _distinct_fates(crowd, start)
    if len(fates) == 1 and fates[0].state:
        return _on_even_grid(fates[0].state, synapse, warn_of(fates[0].caveats))
    outcomes = "; or ".join(str(fate) for fate in fates)
    if any(fate.state for fate in fates):
        raise ConvergenceError(
            f"There is more than one stable outcome: {outcomes}. Choose one by the initial "
            "weight, w_0."
        )
    origin = "" if w_0 is None else " from this w_0"
    raise ConvergenceError(f"There is no stable state{origin}: {outcomes}.")
