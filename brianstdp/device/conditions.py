"""Splits a threshold into the parts that templates/threshold.cpp treats differently."""

import ast
from collections.abc import Mapping
from typing import Any

from brian2 import BrianObject, Function
from brian2.codegen.translation import get_identifiers_recursively
from brian2.core.variables import ArrayVariable

from .functions import builtin_name, has_user_code, is_random
from .statements import Variables


def split_condition(
    statement: str, variables: Variables, indices: Mapping[str, str]
) -> dict[Any, str]:
    """The blocks of ``_cond = a and b``, or one block if the neurons must be tested in turn.

    ``first`` is ``a``, ``rest`` is ``b``, and ``chance`` is ``p`` if ``a`` is ``rand() < p``.
    """
    # A spike changes these at once, so a later neuron that reads them sees it in the same step.
    changed = [variables[x] for x in ("lastspike", "not_refractory") if x in variables]
    rivals = any(x in changed and indices[name] != "_idx" for name, x in variables.items())
    match ast.parse(statement.strip()).body:
        case [ast.Assign([ast.Name("_cond")], condition)] if not (
            rivals or has_user_code(variables)
        ):
            first, *rest = _terms(condition)
        case _:
            return {None: statement}
    blocks = {"first": f"_cond = {ast.unparse(first)}"}
    if rest:
        blocks["rest"] = "_cond = " + " and ".join(f"({ast.unparse(x)})" for x in rest)
    match first:
        case ast.Compare(ast.Call(ast.Name(draw)), [ast.Lt()], [chance]) | ast.Compare(
            chance, [ast.Gt()], [ast.Call(ast.Name(draw))]
        ) if builtin_name(variables[draw]) == "rand" and _is_definite(chance, variables):
            blocks["chance"] = f"_chance = 1.0*({ast.unparse(chance)})"
    return blocks


def _is_definite(expression: ast.expr, variables: Variables) -> bool:
    """Whether an expression, with its subexpressions, draws no random number."""
    names = get_identifiers_recursively([ast.unparse(expression)], variables)
    used = (variables.get(name) for name in names)
    return not any(is_random(x) for x in used if isinstance(x, Function))


def _terms(condition: ast.expr) -> list[ast.expr]:
    if isinstance(condition, ast.BoolOp) and isinstance(condition.op, ast.And):
        return [term for part in condition.values for term in _terms(part)]
    return [condition]


def is_steady(owner: BrianObject, variables: Variables) -> bool:
    """Whether a threshold reads only what is unlikely to change in every step."""
    equations = getattr(owner, "equations", None)
    # What is read-only and yet not constant, such as the time, changes without a statement.
    arrays = (x for x in variables.values() if isinstance(x, ArrayVariable))
    moving = any(x.read_only and not x.constant for x in arrays)
    return not (moving or (equations is not None and equations.diff_eq_names))
