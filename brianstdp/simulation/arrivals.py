"""What a presynaptic spike does to its neuron under any rule, roughly enough to choose a step.

A rule with its own transmission may scale the weight, and send it anywhere. Its statements are
therefore run on numbers, for a spike that finds synapse and neuron at rest.
"""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Numbers
from ..model import (
    Neuron,
    Rule,
    RuleText,
    dynamics_of,
    inhibitory_sign_of,
    text_of,
    voltage_of,
    weight_units,
)
from ..model.expressions import tree_of
from ..model.numeric import formula
from ..model.weights import weight_unit_on

_NUDGE = 1e-6  # of a variable's SI value, for a finite difference
# A small uniform number lets an unreliable synapse transmit, and the mean suits a random size.
_UNIFORM_DRAWS = (0.001, 0.5)

Values = dict[str, Any]


class Arrival(NamedTuple):
    """What a spike adds to the neuron's input, as a plain weight, and to its plain voltage."""

    on_input: Array
    on_voltage: Array


def variables_reached(rule: Rule, neuron: Neuron) -> set[str]:
    """The neuron's variables that the rule's own text changes."""
    text = text_of(rule, weight_units(rule, neuron))
    changed = [statement.name for statement in text.statements if statement.transmits]
    return {_in_neuron(name, neuron) for name in (*changed, *text.summed)}


def makes_jumps(rule: Rule, neuron: Neuron) -> bool:
    """Whether spikes reach the voltage itself."""
    if text_of(rule, weight_units(rule, neuron)).transmits:
        return "v" in variables_reached(rule, neuron)
    return neuron.input == "v"


def arrival(rule: Rule, neuron: Neuron, w: Numbers) -> Arrival:
    """The effect of one spike through each of the plain weights ``w``."""
    units, dynamics = weight_units(rule, neuron), dynamics_of(neuron)
    text = text_of(rule, units)
    w = np.asarray(w, float)
    if not text.transmits:
        return Arrival(w, w if neuron.input == "v" else np.zeros_like(w))

    unit = weight_unit_on(rule, neuron)
    in_text = w if unit is None else w / units.scalar("The rule's weight", unit, "voltage")
    with np.errstate(all="ignore"):
        outcomes = [_changes(text, neuron, in_text, uniform) for uniform in _UNIFORM_DRAWS]

    def change_of(name: str | None) -> Array:
        first, second = (np.nan_to_num(changes.get(name, 0.0)) + 0 * w for changes in outcomes)
        return np.where(abs(first) > abs(second), first, second)

    inhibition = inhibitory_sign_of(neuron) * change_of(neuron.inhibitory_input)
    on_input = (change_of(dynamics.inputs.excitatory) - inhibition) / dynamics.inputs.scale
    return Arrival(on_input, change_of("v") / dynamics.v_scale)


def _in_neuron(name: str, neuron: Neuron) -> str:
    """The name that `Dynamics` has for what a rule calls ``name``."""
    name = name.removesuffix("_post")
    return "v" if name == voltage_of(neuron) else name


def _changes(text: RuleText, neuron: Neuron, weight: Array, uniform: float) -> dict[Any, Numbers]:
    """What the presynaptic pathways add to each variable of the neuron, in SI units."""
    values = _at_rest(text, neuron, weight, uniform)
    changes: dict[str, Numbers] = {}
    for pathway in text.pathways:
        for statement in pathway.statements if pathway.side == "pre" else ():
            result = _value(statement.result, values)
            if statement.transmits:
                name = _in_neuron(statement.name, neuron)
                changes[name] = changes.get(name, 0.0) + result - values[statement.name]
            values[statement.name] = result
    return changes


def _at_rest(text: RuleText, neuron: Neuron, weight: Array, uniform: float) -> Values:
    """The value of each name after a long pause. What only a run can tell counts as 1."""
    dynamics = dynamics_of(neuron)
    rest = dict(zip(dynamics.variables, dynamics.rest, strict=True))
    rest["v"] *= dynamics.v_scale
    assigned = [statement.name for statement in text.statements if statement.transmits]
    of_neurons = (*text.external, *assigned)
    numbers: Values = {name: rest.get(_in_neuron(name, neuron), 1) for name in of_neurons}
    numbers |= {name: float(not name.startswith("xi")) for name in text.special}
    numbers |= dict.fromkeys(text.definitions, 0.0) | {**text.initial, **text.constants}

    values: Values = {name: np.float64(number) for name, number in numbers.items()}
    values |= dict.fromkeys(text.functions, lambda *_: np.float64(1))
    values |= {"rand": lambda: uniform, "randn": lambda: 0.0, "poisson": lambda mean: mean}
    values[text.weight] = weight
    for name, expression in text.written_out.items():
        if name not in text.derivatives:
            values[name] = _value(expression, values)
        elif name != text.weight:
            values[name] = _relaxed(name, expression, values)
    return values


def _relaxed(name: str, derivative: str, values: Values) -> Numbers:
    """Where a variable that decays comes to rest, by one step of Newton's method."""
    slope = _value(derivative, values)
    decay = (slope - _value(derivative, values | {name: values[name] + _NUDGE})) / _NUDGE
    return values[name] + np.where(decay > 0, slope / decay, 0.0)


def _value(expression: str, values: Values) -> Numbers:
    return formula(tree_of(expression))(values)
