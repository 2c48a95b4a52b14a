"""An estimate of the work of running the copies, in nanoseconds of a present processor."""

import ast
from typing import NamedTuple

import numpy as np
from brian2 import PoissonGroup

from ...._types import Array, Group
from ...expressions import names_in
from ...names import is_noise
from ..reading.scope import tree
from ..reading.sources_code import whole_group
from .code import SLOPE, owner_of
from .plan import CopyPlan

# For one element in one step: an equation or a test, a function, a random number.
_EQUATION, _FUNCTION, _RANDOM = 0.3, 0.8, 1.5
_CHEAP = "int", "abs", "sign", "clip", "sqrt"  # functions that cost no more than arithmetic
_OBJECT = 40.0  # for a group or its synapses in one step, whatever their size
_SPIKE = 60.0  # to make, record and analyse one
_STATEMENT = 2.0  # for a synapse that a spike reaches


class Work(NamedTuple):
    """That of a ``silent`` second, and that of a spike of each train."""

    silent: float
    per_spike: Array

    def of_second(self, rates: Array) -> float:
        """At the ``rates`` [train]."""
        return float(self.silent + self.per_spike @ rates)


def work_of(plan: CopyPlan) -> Work:
    """That of a plan's copies."""
    parts, layout = plan.parts, plan.layout
    per_step = sum(
        _OBJECT + len(plan.picks[owner]) * _of_element(owner, plan)
        for owner in (*parts.groups, *parts.synapses)
    )
    per_step += sum(_OBJECT + len(own.picks) * _EQUATION for own in plan.stand_ins.values())
    per_spike = np.full(len(layout.replicas), _SPIKE)
    for synapses in parts.synapses:
        source, target = whole_group(synapses.source), whole_group(synapses.target)
        pre, post = plan.copied_ends(synapses)
        cost = _STATEMENT * sum(change.group is synapses for change in parts.changes)
        first = plan.first_stand_in.get(source, plan.first_copy[source])
        per_spike += cost * np.bincount(pre + first, minlength=len(per_spike))
        if synapses in plan.plastic:
            per_spike += cost * np.bincount(
                post + plan.first_copy[target], minlength=len(per_spike)
            )
    return Work(per_step / layout.dt, per_spike)


def _of_element(owner: Group, plan: CopyPlan) -> float:
    parts = plan.parts
    if isinstance(owner, PoissonGroup):  # the device jumps from spike to spike at a steady rate
        return _RANDOM * hasattr(owner.variables["rates"], "expr")
    work = _RANDOM * sum(owner_of(operation) is owner for operation in parts.operations)
    work += _EQUATION * len(getattr(owner, "summed_updaters", ()))
    work += _EQUATION * (owner in parts.firing)
    stepped = getattr(owner, "equations", None)
    for change in parts.changes:
        if change.group is owner and change.operator == SLOPE and change.name in (stepped or ()):
            slope = tree(parts.scope(owner).written_out(change.expression))
            called = (node.func for node in ast.walk(slope) if isinstance(node, ast.Call))
            calls = sum(ast.unparse(function) not in _CHEAP for function in called)
            work += _EQUATION + _FUNCTION * calls + _RANDOM * sum(map(is_noise, names_in(slope)))
    return work
