"""The rule of live synapses, as the kinetics that the theory reads."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from brian2 import Function, Quantity, Synapses

from .... import _brian
from ...._errors import NotCovered, ParameterError
from ...names import is_noise
from ...rule import reader
from ...rule.arguments import BUILT_IN
from ...rule.kinetics import Kinetics
from ...rule.parsed import RuleText
from ...rule.polynomials import scaled
from ...rule.symbols import RuleSymbols
from ...statements import definition_of
from .accounts import RuleAccount
from .scope import Scope, assignments
from .sources_code import meaning_of


def active_pathways(synapses: Synapses) -> list[_brian.SynapticPathway]:
    """Those that run."""
    return [x for x in _brian.pathways_of(synapses) if x.active and x.code.strip()]


def has_dynamics(synapses: Synapses) -> bool:
    """Whether plain synapses change any variable of their own."""
    lines = {line.varname: line for line in _brian.model_of(synapses)}
    assigned = {name for x in active_pathways(synapses) for name, *_ in assignments(x.code)}
    kinds = {line.type for line in lines.values()}
    return bool(assigned & lines.keys()) or "differential equation" in kinds


def rule_account(synapses: Synapses, scope: Scope) -> RuleAccount:
    """That of plain synapses."""
    pathways = active_pathways(synapses)
    lines = [definition_of(line) for line in _brian.model_of(synapses)]
    arguments = {
        "equations": "\n".join(line.line for line in lines),
        "on_pre": {x.objname: x.code for x in pathways if x.prepost == "pre"},
        "on_post": {x.objname: x.code for x in pathways if x.prepost == "post"},
        "pathway_order": {x.objname: x.order for x in pathways},
    }
    offered = {**scope.namespace, **(synapses.namespace or {})}
    functions = [name for name, value in offered.items() if _brian.is_function(value)]
    declared = [line.name for line in lines]
    neurons = {
        name: Quantity(1.0, dim=variable.dim)
        for name, variable in synapses.variables.items()
        if not name.startswith("_") and (name not in declared or name in synapses.summed_updaters)
    }
    try:
        syntax = reader.read_syntax(arguments, functions, trusted=declared)
        temporaries = {statement.name for statement in syntax.statements}
        outer = reader.names_used(syntax) - {*synapses.variables, *temporaries, *BUILT_IN}
        constants = {x: _value(scope, x) for x in outer & offered.keys() if not is_noise(x)}
        text = reader.resolved(syntax, constants, {}, neurons=neurons)
    except ParameterError as error:
        raise NotCovered(f"The theory cannot read the rule of {synapses.name}: {error}") from None
    return RuleAccount(text, pathways)


def _value(scope: Scope, name: str) -> Function | Quantity | float:
    meaning = meaning_of(scope.group, name, scope.namespace)
    if isinstance(meaning, Function):
        return meaning
    return Quantity(float(meaning.get_value()), dim=meaning.dim)


def learns(account: RuleAccount) -> bool:
    """Whether the weight changes."""
    text, active = account.text, {x.objname for x in account.pathways if x.active}
    changed = {x.name for way in text.pathways if way.name in active for x in way.statements}
    return bool(account.learning) and text.weight in {*changed, *text.derivatives}


def kinetics_from(account: RuleAccount, scope: Scope) -> Kinetics:
    """The rule without its delays, for weights as they are stored, and with time in seconds."""
    live = {pathway.objname: pathway for pathway in account.pathways if pathway.active}
    pathways = [
        pathway._replace(delay=0.0, order=live[pathway.name].order)
        for pathway in account.text.pathways
        if pathway.name in live
    ]
    pathways.sort(key=lambda pathway: (pathway.order, pathway.name))
    text = dataclasses.replace(account.text, pathways=tuple(pathways))
    text = dataclasses.replace(text, initial=_parameters(text, scope))
    bounds = {name: bound / account.scale for name, bound in text.bounds.items()}
    try:
        kinetics = Kinetics(RuleSymbols(text, 1.0, account.scale, bounds))
    except NotCovered as error:
        raise NotCovered(f"The rule of {scope.group.name} is no trace rule. {error}") from None
    if account.learning not in (0, 1):
        _scale_changes(kinetics, account.learning)
    return kinetics


def _scale_changes(kinetics: Kinetics, factor: float) -> None:
    """Multiply every change of the weight, in kinetics that no theory has read yet."""
    for event in (kinetics.pre, kinetics.post):
        event.direct, event.change = scaled(event.direct, factor), scaled(event.change, factor)
    if kinetics.flow is not None:
        raise NotCovered("For a rule with dw/dt, the theory needs learning to be 0 or 1.")


def _parameters(text: RuleText, scope: Scope) -> Mapping[str, float]:
    """The one value of each variable that the rule reads and does not change."""
    changed = {text.weight, *text.derivatives, *(statement.name for statement in text.statements)}
    what, values = f"The rule of {scope.group.name}", {}
    for name in sorted((text.variables.keys() & reader.names_used(text)) - changed):
        each = scope.evaluated(what, name)
        if np.ptp(each):
            raise NotCovered(
                f"{what} reads {name}, which differs between the synapses. The theory needs one "
                "value, so make a Synapses for each."
            )
        values[name] = float(np.max(each))
    return values
