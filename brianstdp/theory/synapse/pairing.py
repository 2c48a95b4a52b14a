"""The experimenter's protocol: pairs of spikes at a fixed lag, repeated at a fixed frequency."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy

from ..._checks import count
from ..._errors import ConvergenceError, ParameterError
from ..._types import Array, Numbers, Rates, Time, Times, Voltages
from ...model import Kinetics, Neuron, Rule, expressions, units_of
from ...model.rule.polynomials import ROUNDING
from ..arrays import broadcast, shaped
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse

_MOST_PAIRS = 1e7
_POWER = sympy.Function("power_at_bound")


def _power(base: Numbers, exponent: Numbers) -> Numbers:
    return np.where((base < 0) & (base > -ROUNDING) & (exponent % 1 > 0), 0.0, base) ** exponent


@lru_cache(maxsize=256)
def _compiled(text: str) -> tuple[list[str], Callable[..., Numbers]]:
    tree = ast.parse(text, mode="eval").body
    symbols = {name: sympy.Dummy(real=True) for name in sorted(expressions.names_in(tree))}
    value = sympy.sympify(expressions.evaluate(tree, symbols))
    value = value.replace(lambda x: x.is_Pow and not x.exp.is_Integer, lambda x: _POWER(*x.args))
    modules = [{"power_at_bound": _power}, "numpy"]
    return list(symbols), sympy.lambdify(list(symbols.values()), value, modules)


class _Synapses:
    """One synapse for each point of a protocol. Its statements run as written, without noise."""

    def __init__(self, rule: Kinetics, w: Array, bounded: bool) -> None:
        self._rule = rule
        self._bounds = np.multiply(rule.bounds, rule.scale) if bounded else (-np.inf, np.inf)
        self.state = {"w": w * rule.scale} | {name: 0 * w for name in rule.traces}

    def spike(self, side: str, where: Array) -> None:
        event = getattr(self._rule, side)
        values: dict[str, Numbers] = {k: np.float64(x) for k, x in self._rule.constants.items()}
        values |= dict.fromkeys(event.normals, 0.0) | {k: x[where] for k, x in self.state.items()}
        for step in event.steps:
            names, function = _compiled(step.value)
            with np.errstate(all="ignore"):
                value = function(*(values[name] for name in names))
            if not np.isfinite(value).all():
                at = np.ravel(values["w"])[np.isfinite(value).argmin()] / self._rule.scale
                raise ParameterError(f"The {step.where} is not finite at w = {at:g}.")
            values[step.name] = np.clip(value, *self._bounds) if step.clip else value
        values["w"] = np.clip(values["w"], *self._bounds)
        for name, variable in self.state.items():
            variable[where] = values[name]

    def wait(self, time: Array) -> None:
        from scipy.integrate import solve_ivp

        rule = self._rule
        for name, tau in zip(rule.traces, rule.taus, strict=True):
            self.state[name] *= np.exp(-time / tau)
        if (flow := rule.flow) and time.any():
            low, high = np.divide(self._bounds, rule.scale)
            w = self.state["w"] / rule.scale
            found = solve_ivp(
                lambda _, x: time * flow.drift(np.clip(x, low, high)),
                (0, 1),
                w,
                rtol=1e-9,
                atol=1e-12 * abs(w).max() + 1e-18,
            )
            if not found.success:
                raise ConvergenceError(f"dw/dt cannot be integrated: {found.message}")
            self.state["w"] = np.clip(found.y[:, -1] * rule.scale, *self._bounds)


def paired(
    rule: Kinetics, w: Array, lag: Array, period: Array, repetitions: Array, bounded: bool
) -> Array:
    """The change of each weight from the first spike to the last."""
    most = int(repetitions.max(initial=0))
    starts = period[:, None] * np.arange(most)
    starts[np.arange(most) >= repetitions[:, None]] = np.nan
    times = np.hstack([starts, starts + lag[:, None]])
    # Where spikes coincide, rounding must not put the output first.
    early = 1e-12 * np.nan_to_num(starts) * (lag[:, None] != 0)
    order = np.argsort(times - np.hstack([early, 0 * early]), axis=1, kind="stable")
    times = np.take_along_axis(times, order, axis=1)
    synapses = _Synapses(rule, w, bounded)
    for k, (time, is_post) in enumerate(zip(times.T, most <= order.T, strict=True)):
        synapses.wait(np.fmax(time - times[:, max(k - 1, 0)], 0))
        for side, where in (("pre", ~is_post), ("post", is_post)):
            if (where := where & ~np.isnan(time)).any():
                synapses.spike(side, where)
    return (synapses.state["w"] - w * rule.scale) / rule.scale


def pairing_protocol(
    lag: Times,
    frequency: Rates,
    repetitions: int | Sequence[int] | Array = 60,
    w: Voltages | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    dendritic_delay: Time = 0.0,
) -> Numbers:
    """The change of a weight, in ``v_unit``, by pairs of one input and one output spike.

    Parameters
    ----------
    lag : float or Quantity
        The time of the output spike less that of the input spike, in ``tau_m``. At 0 the input
        comes first.
    frequency : float or Quantity
        Of the pairs, in ``1/tau_m``.
    repetitions : int
        The number of pairs.
    w : float or Quantity, optional
        The initial weight, from which the rule's bounds apply. It may be left out where the
        changes do not depend on it; then there are no bounds. These four arguments broadcast.
    neuron : Neuron
        Supplies the units alone, since the spikes are prescribed.
    rule : Rule
        Its noise is left out, and its ``dw/dt`` acts from the first spike to the last.
    dendritic_delay : float or Quantity
        The time that the output spike needs to reach the synapse, which adds to the lag.
    """
    synapse = Synapse.of(neuron, rule, "rate", dendritic_delay)
    kinetics, units = synapse.terms.kinetics, units_of(neuron)
    parts = (*kinetics.pre.mean.values(), *kinetics.post.mean.values(), *(kinetics.flow or ())[:1])
    if w is None and not all(x.constant for x in parts):
        raise ParameterError("This rule's changes depend on the weight; give its start as w.")
    for value in np.unique(units.plain("repetitions", repetitions, "number")):
        count("repetitions", value.item())
    shape, (lag, frequency, repetitions, start) = broadcast(
        lag=units.plain("lag", lag, "time"),
        frequency=units.plain("frequency", frequency, "rate", above=0),
        repetitions=repetitions,
        w=0.0 if w is None else synapse.bounded("w", w),
    )
    if (pairs := repetitions.max(initial=0) * max(len(lag), 100)) > _MOST_PAIRS:
        raise ParameterError(
            f"repetitions = {repetitions.max():g} is too many: each spike is followed, and the "
            f"limit for these arguments is {_MOST_PAIRS * repetitions.max() / pairs:.0f}."
        )
    found = paired(kinetics, start, lag + synapse.delay, 1 / frequency, repetitions, w is not None)
    return shaped(found, shape)
