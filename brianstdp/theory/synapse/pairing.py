"""The experimenter's protocol: pairs of spikes at a fixed lag, repeated at a fixed frequency."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..._checks import count
from ..._errors import ConvergenceError, ParameterError
from ..._spellings import STARTING_WEIGHT, also_accepts
from ..._types import Array, Numbers, Rates, Time, Times, Voltages
from ...model import Kinetics, Neuron, Rule, expressions, units_of
from ...model.rule.roots import Constants, guarded_function, whole_constants
from ..arrays import broadcast, shaped
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse

# Each spike is followed, so the pairs of all points of a call are limited. Points run side by side,
# and fewer than _FEWEST_POINTS take as long as that many.
_MOST_PAIRS = 1e7
_FEWEST_POINTS = 100
# Spikes whose times differ by this share or less coincide, but for rounding.
_TIE = 1e-12
# The tolerances of dw/dt between spikes: relative, as a share of the largest weight, and absolute
# for weights that are all zero.
_RELATIVE_ERROR = 1e-9
_ERROR_OF_LARGEST = 1e-12
_ABSOLUTE_ERROR = 1e-18


class _Formula(NamedTuple):
    """The right side of a statement: the ``names`` that it reads, their symbols, and its value."""

    names: tuple[str, ...]
    symbols: tuple[sympy.Symbol, ...]
    value: sympy.Expr


@lru_cache(maxsize=256)
def _parsed(text: str) -> _Formula:
    tree = ast.parse(text, mode="eval").body
    names = sorted(expressions.names_in(tree))
    # Numbered, since a user's name could hide one of NumPy's functions.
    symbols = [sympy.Symbol(f"x{number:04d}", real=True) for number in range(len(names))]
    value = expressions.evaluate(tree, dict(zip(names, symbols, strict=True)))
    return _Formula(tuple(names), tuple(symbols), sympy.sympify(value))


@lru_cache(maxsize=256)
def _compiled(formula: _Formula, whole: Constants) -> Callable[..., Numbers]:
    computed = [symbol.name for symbol in formula.symbols]
    return guarded_function(formula.symbols, formula.value, whole, computed)


def _evaluated(text: str, constants: Mapping[str, float], values: Mapping[str, Numbers]) -> Numbers:
    """The value of a statement's right side. ``values`` has every name, the constants too."""
    formula = _parsed(text)
    numbers = {
        symbol.name: constants[name]
        for name, symbol in zip(formula.names, formula.symbols, strict=True)
        if name in constants
    }
    function = _compiled(formula, whole_constants(formula.value, numbers))
    with np.errstate(all="ignore"):
        return function(*(values[name] for name in formula.names))


class _PairedSynapses:
    """One synapse for each point of a protocol. Its statements run as written, without noise.

    ``state`` holds ``w`` and the traces [point], in the SI units of the rule's text.
    """

    def __init__(self, rule: Kinetics, w: Array, bounded: bool) -> None:
        self._rule = rule
        self._bounds = np.multiply(rule.bounds, rule.scale) if bounded else (-np.inf, np.inf)
        self.state = {"w": w * rule.scale} | {name: 0 * w for name in rule.traces}

    def spike(self, side: str, points: Array) -> None:
        """Run the statements of "pre" or "post" at the ``points`` that are true."""
        rule = self._rule
        event = getattr(rule, side)
        values: dict[str, Numbers] = {name: np.float64(x) for name, x in rule.constants.items()}
        values |= dict.fromkeys(event.normals, 0.0)
        values |= {name: variable[points] for name, variable in self.state.items()}
        for step in event.steps:
            value = _evaluated(step.value, rule.constants, values)
            finite = np.isfinite(value)
            if not finite.all():
                culprit = np.ravel(values["w"])[finite.argmin()] / rule.scale
                raise ParameterError(f"The {step.where} is not finite at w = {culprit:g}.")
            values[step.name] = np.clip(value, *self._bounds) if step.clip else value
        values["w"] = np.clip(values["w"], *self._bounds)
        for name, variable in self.state.items():
            variable[points] = values[name]

    def wait(self, time: Array) -> None:
        """Let a ``time`` [point] pass without spikes."""
        for name, tau in zip(self._rule.traces, self._rule.taus, strict=True):
            self.state[name] *= np.exp(-time / tau)
        if self._rule.flow and time.any():
            self._follow(self._rule.flow.drift, time)

    def _follow(self, drift: Callable[[Array], Array], time: Array) -> None:
        """Solve ``dw/dt = drift(w)``, with each point's ``time`` stretched to run from 0 to 1."""
        from scipy.integrate import solve_ivp

        scale = self._rule.scale
        low, high = np.divide(self._bounds, scale)
        start = self.state["w"] / scale
        solution = solve_ivp(
            lambda _, w: time * drift(np.clip(w, low, high)),
            (0, 1),
            start,
            rtol=_RELATIVE_ERROR,
            atol=_ERROR_OF_LARGEST * abs(start).max() + _ABSOLUTE_ERROR,
        )
        if not solution.success:
            raise ConvergenceError(f"dw/dt cannot be integrated: {solution.message}")
        self.state["w"] = np.clip(solution.y[:, -1] * scale, *self._bounds)


class _PairedSpikes(NamedTuple):
    """Both sides' spikes [spike, point] in order of time. A time after a point's last is NaN."""

    times: Array
    is_post: Array


def _spikes_in_order(lag: Array, period: Array, repetitions: Array) -> _PairedSpikes:
    """Input spikes at ``0, period, 2 period, ...`` and an output spike a ``lag`` after each."""
    most_pairs = int(repetitions.max(initial=0))
    pairs = np.arange(most_pairs)
    pre = period[:, None] * pairs  # [point, pair]
    pre[pairs >= repetitions[:, None]] = np.nan
    post = pre + lag[:, None]
    # Where spikes of different pairs coincide, rounding must not put the output first.
    head_start = _TIE * np.nan_to_num(pre) * (lag[:, None] != 0)
    order = np.argsort(np.hstack([pre - head_start, post]), axis=1, kind="stable")
    times = np.take_along_axis(np.hstack([pre, post]), order, axis=1)
    return _PairedSpikes(times.T, most_pairs <= order.T)


def paired(
    rule: Kinetics, w: Array, lag: Array, period: Array, repetitions: Array, bounded: bool
) -> Array:
    """The change of each weight from the first spike to the last. All arrays are [point]."""
    spikes = _spikes_in_order(lag, period, repetitions)
    synapses = _PairedSynapses(rule, w, bounded)
    for number, (time, is_post) in enumerate(zip(spikes.times, spikes.is_post, strict=True)):
        previous = spikes.times[max(number - 1, 0)]
        synapses.wait(np.fmax(time - previous, 0))
        ongoing = ~np.isnan(time)
        for side, points in (("pre", ongoing & ~is_post), ("post", ongoing & is_post)):
            if points.any():
                synapses.spike(side, points)
    return (synapses.state["w"] - w * rule.scale) / rule.scale


@also_accepts(**STARTING_WEIGHT)
def pairing_protocol(
    lag: Times,
    frequency: Rates,
    repetitions: int | Sequence[int] | Array = 60,
    w_0: Voltages | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The change of a weight by repeated pairs of one input and one output spike.

    Pair ``k`` has its input at ``k/frequency`` and its output a ``lag`` later. The rule's
    statements run at each spike as written. For `STDP`, a single pair gives the paper's window,
    Eq. (2): ``delta_c exp(-lag/tau_c)`` for ``lag >= 0``, and else ``-r_ac w_0 exp(lag/tau_ac)``.

    Parameters
    ----------
    lag : float, array or Quantity
        The time of the output spike less that of the input spike, in ``tau_m``. At 0 the input
        comes first.
    frequency : float, array or Quantity
        The rate of the pairs, in ``1/tau_m``.
    repetitions : int or array
        The number of pairs.
    w_0 : float, array or Quantity, optional
        The starting weight in ``v_unit``, from which the rule's bounds apply. It may be left out
        where the changes do not depend on it; then there are no bounds.
    neuron : Neuron
        Supplies the units alone, since the spikes are prescribed.
    rule : Rule
        Its noise is left out, and its ``dw/dt`` acts from the first spike to the last.
    dendritic_delay : float or Quantity
        The time in ``tau_m`` that the output spike needs to reach the synapse. It adds to the lag.

    Returns
    -------
    float or numpy.ndarray
        The change in ``v_unit``, in the shape that the first four arguments broadcast to.

    Raises
    ------
    ParameterError
        If ``w_0`` is needed and missing, or if the rule has no value at a weight on the way.

    Examples
    --------
    Under the triplet rule, pairs with the output 10 ms early depress at 20 Hz, but not at 50 Hz.

    >>> import brianstdp as bs
    >>> from brian2 import Hz, ms
    >>> bs.theory.pairing_protocol(-10 * ms, [20, 50] * Hz, 60, rule=bs.Triplet()).round(3)
    array([-0.352,  0.727])
    """
    synapse = Synapse.of(neuron, rule, "rate", dendritic_delay)
    kinetics = synapse.terms.kinetics
    units = units_of(neuron)
    if w_0 is None and _depends_on_weight(kinetics):
        raise ParameterError("This rule's changes depend on the weight; give its start as w_0.")
    for value in np.unique(units.plain("repetitions", repetitions, "number")):
        count("repetitions", value.item())
    shape, (lag, frequency, repetitions, start) = broadcast(
        lag=units.plain("lag", lag, "time"),
        frequency=units.plain("frequency", frequency, "rate", above=0),
        repetitions=repetitions,
        w_0=0.0 if w_0 is None else synapse.bounded("w_0", w_0),
    )
    _check_effort(repetitions)
    bounded = w_0 is not None
    changes = paired(kinetics, start, lag + synapse.delay, 1 / frequency, repetitions, bounded)
    return shaped(changes, shape)


def _depends_on_weight(rule: Kinetics) -> bool:
    """Whether any mean change does, at a spike or between spikes."""
    coefficients = [*rule.pre.mean.values(), *rule.post.mean.values()]
    if rule.flow:
        coefficients.append(rule.flow.drift)
    return not all(coefficient.constant for coefficient in coefficients)


def _check_effort(repetitions: Array) -> None:
    """Refuse ``repetitions`` [point] that would take too long to follow."""
    limit = _MOST_PAIRS / max(len(repetitions), _FEWEST_POINTS)
    if repetitions.max(initial=0) > limit:
        raise ParameterError(
            f"repetitions = {repetitions.max():g} is too many: each spike is followed, and the "
            f"limit for these arguments is {limit:.0f}."
        )
