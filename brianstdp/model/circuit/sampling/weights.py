"""Which variable of synapses is their weight, whether it learns, and between which bounds."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from brian2 import Synapses

from .... import _brian
from ...._errors import NotCovered
from ...._types import Array, Numbers
from ...expressions import without_clip
from ..reading.rules import rule_account
from ..reading.scope import tree
from .code import SLOPE, Change, definitions_of, pathway_codes_of
from .parts import ScriptParts
from .times import decay_time, memory_of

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
    rule = parts.rule_of(synapses)
    name = rule.text.weight if rule else _weight_name(synapses, parts)
    if name is None:
        return _constant_effect(synapses, parts)
    values = parts.scope(synapses).stored(name).astype(float)
    weights = ScriptWeights(name, values, synapses.variables[name].dim)
    changes = parts.changes_to(synapses, name)
    if not changes or (rule and not rule.learning):
        return weights
    _check_can_be_held(synapses, name, changes, parts)
    low, high = rule.bounds if rule else _bounds(synapses, changes, parts)
    return weights._replace(learn=True, low=low, high=high)


def _weight_name(synapses: Synapses, parts: ScriptParts) -> str | None:
    """``w``, or what the rule's text suggests, or else the one variable that never forgets."""
    lines = [line for line in definitions_of(synapses) if line.kind != "subexpression"]
    stored = {x.name: x for x in lines if not {"shared", "linked"} & set(x.flags)}
    name = "w"
    if stored and name not in stored:
        with suppress(NotCovered):
            name = rule_account(synapses, parts.scope(synapses)).text.weight
    if name in stored and not _is_short_term(parts.changes_to(synapses, name), parts):
        return name
    if "w" in stored:
        parts.notes.append(
            f"w of {synapses.name} forgets within {_SHORT_TERM:g} s, so it is no weight that "
            "learns. The copies let it move, and its values are not predicted."
        )
    lasting = [x for x in stored if stored[x].type == "float" and _lasts(synapses, x, parts)]
    if len(lasting) > 1:
        raise NotCovered(
            f"The weight of {synapses.name} could be {' or '.join(lasting)}. Name it w."
        )
    return lasting[0] if lasting else None


def _is_short_term(changes: list[Change], parts: ScriptParts) -> bool:
    """Whether a variable is overwritten, or its equation pulls it back quickly even at rest."""
    if not changes:
        return False
    if not any(_keeps_old_value(change, parts) for change in changes):
        return True
    slopes = [change for change in changes if change.operator == SLOPE]
    # A time of 0 is one that is unknown.
    times = [decay_time(x, parts, at_rest) for x in slopes for at_rest in (False, True)]
    return bool(times) and all(0 < seconds < _SHORT_TERM for seconds in times)


def _keeps_old_value(change: Change, parts: ScriptParts) -> bool:
    return change.operator != "=" or change.name in parts.causes(change)


def _lasts(synapses: Synapses, name: str, parts: ScriptParts) -> bool:
    """Whether a variable builds on its old value, and has no equation that makes it decay."""
    changes = parts.changes_to(synapses, name)
    if not changes or not all(_keeps_old_value(change, parts) for change in changes):
        return False
    return changes[0].operator != SLOPE or math.isinf(memory_of(changes, parts))


def _constant_effect(synapses: Synapses, parts: ScriptParts) -> ScriptWeights | None:
    effects = [x for x in parts.changes if x.group is synapses and x.variable is not None]
    if len(effects) != 1 or effects[0].operator not in ("+=", "-="):
        return None
    _, name, operator, expression = effects[0]
    scope = parts.scope(synapses)
    if any(parts.changes_to(synapses, cause) for cause in parts.causes(effects[0])):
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
        synapses.variables[line.name]: line.name
        for line in definitions_of(synapses)
        if "summed" in line.flags and name in parts.scope(synapses).names(line.expression or "0")
    }
    for change in changes:
        for cause in parts.causes(change):
            if total := sums.get(synapses.variables.get(cause)):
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
    scope, what = parts.scope(synapses), f"The bound {text} of {synapses.name}"
    for name in sorted(scope.names(text)):
        if parts.changes_to(synapses, name):
            raise NotCovered(f"{what} reads {name}, which changes.")
    # The arc tangent keeps an infinite bound from counting as a mistake.
    if np.all(abs(angle := scope.evaluated(what, f"arctan({text})")) == np.pi / 2):
        return np.inf * np.sign(angle)
    return scope.evaluated(what, text)


def varying_parameters(synapses: Synapses, parts: ScriptParts) -> list[Array]:
    """[synapse]: each constant that differs between synapses, and may shape their learning."""
    scope = parts.scope(synapses)
    read = set().union(*map(scope.names, parts.expressions(synapses)))
    constants: list[Numbers] = [
        scope.stored(name)
        for name in sorted(read.intersection(synapses.variables) - {"t", "dt", "i", "j"})
        if hasattr(synapses.variables[name], "size")
        and not parts.changes_to(synapses, name)
        and not any(kept in name for kept in ("lastspike", "lastupdate", "not_refractory"))
    ]
    constants.append(pairing_delays(synapses, parts))
    return [np.asarray(x, float) for x in constants if np.ndim(x) and np.ptp(np.asarray(x, float))]


def pairing_delays(synapses: Synapses, parts: ScriptParts) -> Numbers:
    """How much later the rule meets a source's spike than a target's, in seconds."""
    own = {line.name for line in definitions_of(synapses)}
    delays: dict[str, Numbers] = {"pre": 0.0, "post": 0.0}
    for pathway, code in pathway_codes_of(synapses).items():
        if own & {name for name, *_ in _brian.statements_in(code)}:
            values = pathway.variables["delay"].get_value()
            delays[pathway.prepost] = values if np.ptp(values) else float(values.flat[0])
    return delays["pre"] - delays["post"]
