"""When a postsynaptic spike can pass over a synapse, which the tuned device makes use of."""

import ast

from ....model.expressions import tree_of
from ....model.rule.parsed import Pathway
from .reading import Reading


def idle_if_zero(rule: Reading, pathway: Pathway) -> list[str]:
    """Variables whose zero leaves a postsynaptic pathway without effect, if traces are shared."""
    lasting = {*rule.text.variables} - {rule.weight, *rule.traces}
    has_effects = any(step.transmits or step.name in lasting for step in pathway.statements)
    if has_effects or not rule.learns(pathway.statements):
        return []
    for trace, owner in sorted(rule.owners().items()):
        if owner == "pre" and _needs(trace, pathway, rule.weight):
            return [rule.learning, f"_stored_{trace}"]
    return [rule.learning]


def _needs(trace: str, pathway: Pathway, weight: str) -> bool:
    """Whether the weight stays as it is while ``trace`` is zero."""
    zeros = {trace}
    for step in pathway.statements:
        value = tree_of(step.result)
        if step.name != weight:
            zeros = zeros | {step.name} if _vanishes(value, zeros) else zeros - {step.name}
        elif not _equals(value, weight, zeros):
            return False
    return True


def _equals(node: ast.expr, name: str, zeros: set[str]) -> bool:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _equals(node.left, name, zeros) and _vanishes(node.right, zeros)
    return isinstance(node, ast.Name) and node.id == name


def _vanishes(node: ast.expr, zeros: set[str]) -> bool:
    match node:
        case ast.Name(name):
            return name in zeros
        case ast.BinOp(left, ast.Mult(), right):
            return _vanishes(left, zeros) or _vanishes(right, zeros)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _vanishes(left, zeros) and _vanishes(right, zeros)
        case ast.BinOp(operand, ast.Div(), _) | ast.UnaryOp(ast.USub(), operand):
            return _vanishes(operand, zeros)
    return False
