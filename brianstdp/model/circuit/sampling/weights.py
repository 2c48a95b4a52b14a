"""Which variable of synapses is their weight, whether it learns, and between which bounds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from brian2 import Synapses

from .... import _brian
from ...._errors import NotCovered
from ...._types import Array, Numbers
from ...expressions import without_clip
from ..reading.rules import active_pathways, rule_account
from ..reading.scope import tree
from .code import SLOPE, Change, definitions_of, names_read
from .parts import ScriptParts
from .times import decay_time

# A variable that forgets within so many seconds is short-term plasticity, whatever its name.
_SHORT_TERM = 2.0


class ScriptWeights(NamedTuple):
    """The ``values`` [synapse] of the ``variable``. Without one, they are what a spike adds.

    If the weights ``learn``, a clip keeps them between ``low`` and ``high``.
    """

    variable: str | None
    values: Numbers
    dimension: _brian.Dimension
    learn: bool = False
    low: Numbers = -np.inf
    high: Numbers = np.inf


def weights_in(synapses: Synapses, parts: ScriptParts) -> ScriptWeights | None:
    """None if the synapses have neither a weight nor a constant effect."""
    name = _weight_name(synapses, parts)
    if name is None:
        return _constant_effect(synapses, parts)
    variable = synapses.variables[name]
    weights = ScriptWeights(name, parts.scope(synapses).stored(name).astype(float), variable.dim)
    changes = [change for change in parts.changes if change.variable is variable]
    slopes = [change for change in changes if change.operator == SLOPE]
    if not changes or (slopes and _is_short_term(slopes[0], parts)):
        return weights
    _check_can_be_held(synapses, name, changes, parts)
    low, high = _bounds(synapses, changes, parts)
    return weights._replace(learn=True, low=low, high=high)


def _weight_name(synapses: Synapses, parts: ScriptParts) -> str | None:
    lines = [line for line in definitions_of(synapses) if line.kind != "subexpression"]
    stored = [x.name for x in lines if not {"shared", "linked"} & set(x.flags)]
    if "w" in stored or not stored:
        return "w" if stored else None
    name = rule_account(synapses, parts.scope(synapses)).text.weight
    return name if name in stored else None


def _is_short_term(slope: Change, parts: ScriptParts) -> bool:
    """Whether the equation alone pulls the variable back quickly, and reads no other that moves."""
    moving = {id(x.variable) for x in parts.changes if x.variable is not slope.variable}
    names = parts.scope(slope.group).names(slope.expression)
    is_alone = not any(id(slope.group.variables.get(name, "")) in moving for name in names)
    return is_alone and decay_time(slope, parts) < _SHORT_TERM


def _constant_effect(synapses: Synapses, parts: ScriptParts) -> ScriptWeights | None:
    effects = [x for x in parts.changes if x.group is synapses and x.variable is not None]
    if len(effects) != 1 or effects[0].operator not in ("+=", "-="):
        return None
    _, name, operator, expression = effects[0]
    scope = parts.scope(synapses)
    moving = {id(change.variable) for change in parts.changes}
    if any(id(synapses.variables.get(x, "")) in moving for x in scope.names(expression)):
        return None
    with suppress(NotCovered):  # as where it is random
        jumps = scope.evaluated(synapses.name, f"{operator[0]}({expression})")
        return ScriptWeights(None, jumps, synapses.variables[name].dim)
    return None


def _check_can_be_held(
    synapses: Synapses, name: str, changes: list[Change], parts: ScriptParts
) -> None:
    what = f"The weight {name} of {synapses.name}"
    if isinstance(synapses.target, Synapses):
        raise NotCovered(f"{what} learns, and its targets are synapses, which have no rate.")
    if np.dtype(synapses.variables[name].dtype).kind != "f":
        raise NotCovered(f"{what} takes whole values, and the theory needs one that diffuses.")
    for change in changes:
        if change.group is not synapses:
            raise NotCovered(f"{what} is changed by {change.group.name}, and not by its own rule.")
    # A normalisation acts at once, so that no weight could be held against it.
    sums = {
        id(synapses.variables[line.name]): line.name
        for line in definitions_of(synapses)
        if "summed" in line.flags and name in names_read([line.expression or ""])
    }
    for change in changes:
        for read in parts.scope(synapses).names(change.expression):
            if total := sums.get(id(synapses.variables.get(read))):
                raise NotCovered(f"{what} is rescaled by the sum {total}, so it cannot be held.")


def _bounds(
    synapses: Synapses, changes: list[Change], parts: ScriptParts
) -> tuple[Numbers, Numbers]:
    """The tightest of those with which a statement clips the weight."""
    low: Numbers = -np.inf
    high: Numbers = np.inf
    for change in changes:
        _, limits = without_clip(tree(change.expression))
        if change.operator == "=" and limits:
            below, above = (_limit(synapses, text, parts) for text in limits)
            low, high = np.maximum(low, below), np.minimum(high, above)
    return low, high


def _limit(synapses: Synapses, text: str, parts: ScriptParts) -> Numbers:
    scope = parts.scope(synapses)
    moving = {id(change.variable) for change in parts.changes}
    for name in scope.names(text):
        if id(synapses.variables.get(name, "")) in moving:
            raise NotCovered(f"The bound {text} of {synapses.name} reads {name}, which changes.")
    # The arc tangent keeps an infinite bound from counting as a mistake.
    if np.all(abs(angle := scope.evaluated(synapses.name, f"arctan({text})")) == np.pi / 2):
        return np.inf * np.sign(angle)
    return scope.evaluated(synapses.name, text)


def varying_parameters(synapses: Synapses, parts: ScriptParts) -> list[Array]:
    """[synapse]: each constant that differs between synapses, and may shape their learning."""
    scope = parts.scope(synapses)
    moving = {id(change.variable) for change in parts.changes}
    read = set().union(*map(scope.names, parts.expressions(synapses)))
    constants: list[Numbers] = [
        scope.stored(name)
        for name in sorted(read.intersection(synapses.variables) - {"t", "dt", "i", "j"})
        if id(variable := synapses.variables[name]) not in moving
        and hasattr(variable, "size")
        and not name.startswith(("lastspike", "lastupdate", "not_refractory"))
    ]
    constants.append(pairing_delays(synapses, parts))
    return [np.asarray(x, float) for x in constants if np.ndim(x) and np.ptp(np.asarray(x, float))]


def pairing_delays(synapses: Synapses, parts: ScriptParts) -> Numbers:
    """How much later the rule meets a source's spike than a target's, in seconds."""
    own = {line.name for line in definitions_of(synapses)}
    delays: dict[str, Numbers] = {"pre": 0.0, "post": 0.0}
    for pathway in active_pathways(synapses):
        if own & {name for name, *_ in _brian.statements_in(pathway.code)}:
            values = pathway.variables["delay"].get_value()
            delays[pathway.prepost] = values if np.ptp(values) else float(values.flat[0])
    return delays["pre"] - delays["post"]
