"""A checked expression as a function of NumPy numbers, with the meaning that Brian2 gives it."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._types import Numbers

#: Takes the SI value of each name, as a NumPy number or array, and each function of the user's.
Formula: TypeAlias = Callable[[Mapping[str, Any]], Numbers]
#: The meaning of each operator, by its class in `ast`, and of each function, by its name.
Operations: TypeAlias = Mapping[type | str, Callable[..., Numbers]]

# Brian2's timestep() adds this share of a step, so that rounding loses none.
_TIMESTEP_MARGIN = 1e-3


def _zero_or_one(test: Callable[..., Any]) -> Callable[..., Numbers]:
    """A test whose result is a float, since NumPy cannot subtract or negate booleans."""
    return lambda *operands: np.float64(1) * test(*operands)


def _exprel(x: Numbers) -> Numbers:
    return np.where(x == 0, 1.0, np.expm1(x) / x)[()]


_AS_IN_NUMPY = (
    *("exp", "expm1", "log", "log1p", "log10", "sqrt", "abs", "sign", "floor", "ceil"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"),
)
OPERATIONS: Operations = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Gt: _zero_or_one(operator.gt),
    ast.GtE: _zero_or_one(operator.ge),
    ast.Lt: _zero_or_one(operator.lt),
    ast.LtE: _zero_or_one(operator.le),
    ast.Eq: _zero_or_one(operator.eq),
    ast.NotEq: _zero_or_one(operator.ne),
    ast.And: _zero_or_one(np.logical_and),
    ast.Or: _zero_or_one(np.logical_or),
    ast.Not: _zero_or_one(np.logical_not),
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    "int": np.trunc,
    "exprel": _exprel,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "timestep": lambda t, dt: np.trunc(t / dt + _TIMESTEP_MARGIN),
}


def formula(node: ast.expr, operations: Operations = OPERATIONS) -> Formula:
    """A checked tree as a function, whose values hold what it calls beyond ``operations``."""

    def applied(function: Callable[..., Numbers], *operands: ast.expr) -> Formula:
        return _applied(function, [formula(operand, operations) for operand in operands])

    match node:
        case ast.Constant(int() | float() as literal):
            number = np.float64(literal)
            return lambda _: number
        case ast.Name(name):
            return operator.itemgetter(name)
        case ast.BinOp(left, operation, right) | ast.Compare(left, [operation], [right]):
            return applied(operations[type(operation)], left, right)
        case ast.UnaryOp(sign, operand):
            return applied(operations[type(sign)], operand)
        case ast.BoolOp(junction, conditions):
            join = operations[type(junction)]
            return applied(lambda *truths: functools.reduce(join, truths), *conditions)
        case ast.Call(ast.Name(name), arguments) if name in operations:
            return applied(operations[name], *arguments)
        case ast.Call(ast.Name() as function, arguments):
            return applied(operator.call, function, *arguments)
    raise AssertionError(node)


def _applied(function: Callable[..., Numbers], operands: list[Formula]) -> Formula:
    if len(operands) == 2:  # by far the most frequent, and three times as fast without a list
        first, second = operands
        return lambda values: function(first(values), second(values))
    return lambda values: function(*[operand(values) for operand in operands])
