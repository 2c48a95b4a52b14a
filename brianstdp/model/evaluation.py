"""The value of a checked expression, in SymPy's arithmetic or in that of numbers and units."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import TypeAlias

import sympy
from brian2 import Quantity

from .._checks import brief
from .._errors import ParameterError

Operand: TypeAlias = sympy.Expr | Quantity | float

#: Brian2's functions that an expression may call, as SymPy writes them.
FUNCTIONS: dict[str, Callable[..., Operand]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sign", "sin", "cos", "tan")},
    **{name: getattr(sympy, name) for name in ("sinh", "cosh", "tanh")},
    "abs": sympy.Abs,
    "arctan": sympy.atan,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "clip": lambda x, low, high: sympy.Piecewise((low, x < low), (high, x > high), (x, True)),
    "int": lambda condition: sympy.Piecewise((1, condition), (0, True)),
}
OPERATORS: dict[type, Callable[..., Operand]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
COMPARISONS: dict[type, Callable[..., Operand]] = {
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
}
# SymPy's numbers never overflow, so without these limits a tower of powers would take forever.
LARGEST_POWER = 1000
LARGEST_VALUE = 1e308
# A whole exponent below this stays an integer, so that SymPy recognises a polynomial.
_EXACT_POWERS = 100


def evaluate(
    node: ast.expr, values: Mapping[str, Operand], number: Callable[..., Operand] = sympy.Float
) -> sympy.Expr:
    """A checked tree as a SymPy expression, or in any other arithmetic that ``number`` starts."""

    def value_of(part: ast.expr) -> Operand:
        return evaluate(part, values, number)

    match node:
        case ast.Constant(value):
            return number(value)
        case ast.Name(name):
            return values[name]
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))) if power < _EXACT_POWERS:
            return _within_limits(operator.pow, value_of(base), power)
        case ast.BinOp(left, operation, right):
            return _within_limits(OPERATORS[type(operation)], value_of(left), value_of(right))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](value_of(operand))
        case ast.Compare(left, [relation], [right]):
            return COMPARISONS[type(relation)](value_of(left), value_of(right))
        case ast.Call(ast.Name(name), arguments):
            operands = [value_of(argument) for argument in arguments]
            if name in ("clip", "int"):
                _check_cases(node, operands)
            return _within_limits(FUNCTIONS[name], *operands)
    raise AssertionError(node)


def with_numbers(value: sympy.Basic, numbers: Mapping[sympy.Symbol, float]) -> sympy.Basic:
    """``value.subs(numbers)``, within the limits on powers."""
    if not value.args:
        return sympy.sympify(numbers.get(value, value))
    operands = [with_numbers(part, numbers) for part in value.args]
    return _within_limits(value.func, *operands)


def _check_cases(call: ast.expr, operands: list[Operand]) -> None:
    """Limit the cases within a condition, since SymPy goes through every combination of them."""
    if len(sympy.Tuple(*operands).atoms(sympy.Piecewise)) > 1:
        raise ParameterError(
            f"{brief(ast.unparse(call))} is above the limit of one clip or int inside another."
        )


def _within_limits(function: Callable[..., Operand], *operands: Operand) -> Operand:
    """``function(*operands)``, unless an exponent or the value is too large."""
    if function in (operator.pow, sympy.Pow):
        exponent = operands[1]
        if isinstance(exponent, sympy.Float) and abs(exponent) > LARGEST_POWER:
            raise ParameterError(
                f"An expression has an exponent above the limit of {LARGEST_POWER}."
            )
    value = function(*operands)
    if isinstance(value, sympy.Expr):
        factor, _ = value.as_coeff_Mul()
        if factor.is_Float and abs(factor) > LARGEST_VALUE:
            raise ParameterError(f"An expression has a value above the limit of {LARGEST_VALUE:g}.")
    return value
