"""The value of a checked expression, in SymPy's arithmetic or in that of numbers and units."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import TypeAlias

import sympy
from brian2 import Quantity
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from .._checks import brief
from .._errors import NotCovered, ParameterError

Operand: TypeAlias = sympy.Expr | Quantity | float

_CONDITIONS = (sympy.Rel, BooleanFunction, BooleanAtom, bool)


def _as_number(value: Operand) -> Operand:
    """1 or 0 in place of a condition."""
    return sympy.Piecewise((1, value), (0, True)) if isinstance(value, _CONDITIONS) else value


def _as_condition(value: Operand) -> Operand:
    return value if isinstance(value, _CONDITIONS) else sympy.Ne(value, 0)


def _truncated(value: Operand) -> Operand:
    """Brian2's ``int``."""
    if isinstance(value, _CONDITIONS):
        return _as_number(value)
    return sympy.sign(value) * sympy.floor(sympy.Abs(value))


#: The functions of plain arithmetic, as SymPy writes them.
FUNCTIONS: dict[str, Callable[..., Operand]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sign", "sin", "cos", "tan")},
    **{name: getattr(sympy, name) for name in ("sinh", "cosh", "tanh")},
    "abs": sympy.Abs,
    "arctan": sympy.atan,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "clip": lambda x, low, high: sympy.Piecewise((low, x < low), (high, x > high), (x, True)),
    "int": _truncated,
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
# All that has a formula in Brian2's language.
_OPERATIONS: dict[type | str, Callable[..., Operand]] = {
    **FUNCTIONS,  # type: ignore[dict-item]
    **OPERATORS,  # type: ignore[dict-item]
    **COMPARISONS,  # type: ignore[dict-item]
    ast.Mod: operator.mod,
    ast.FloorDiv: lambda x, y: sympy.floor(x / y),
    ast.Eq: sympy.Eq,
    ast.NotEq: sympy.Ne,
    ast.And: sympy.And,
    ast.Or: sympy.Or,
    "arcsin": sympy.asin,
    "arccos": sympy.acos,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "log10": lambda x: sympy.log(x, 10),
    "exprel": lambda x: sympy.Piecewise((1, sympy.Eq(x, 0)), ((sympy.exp(x) - 1) / x, True)),
}
# SymPy's numbers never overflow, so without these limits a tower of powers would take forever.
LARGEST_POWER = 1000
LARGEST_VALUE = 1e308
# A whole exponent below this stays an integer, so that SymPy recognises a polynomial.
_EXACT_POWERS = 100


def evaluate(
    node: ast.expr, values: Mapping[str, Operand], number: Callable[..., Operand] = sympy.Float
) -> sympy.Expr:
    """A checked tree as a SymPy expression, or in any other arithmetic that ``number`` starts.

    A call without a formula, such as ``rand()`` or a user's function, raises `NotCovered`.
    """

    def value_of(part: ast.expr) -> Operand:
        return _as_number(evaluate(part, values, number))

    def truth_of(part: ast.expr) -> Operand:
        return _as_condition(evaluate(part, values, number))

    match node:
        case ast.Constant(value):
            return number(int(value) if isinstance(value, bool) else value)
        case ast.Name(name):
            return values[name]
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))) if power < _EXACT_POWERS:
            return _within_limits(operator.pow, value_of(base), int(power))
        case ast.BinOp(left, operation, right):
            return _within_limits(_OPERATIONS[type(operation)], value_of(left), value_of(right))
        case ast.UnaryOp(ast.Not(), operand):
            return sympy.Not(truth_of(operand))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](value_of(operand))
        case ast.Compare(left, [relation], [right]):
            return _OPERATIONS[type(relation)](value_of(left), value_of(right))
        case ast.BoolOp(junction, conditions):
            return _OPERATIONS[type(junction)](*map(truth_of, conditions))
        case ast.Call(ast.Name("int"), [argument]):
            operand = evaluate(argument, values, number)
            _check_cases(node, [operand])
            return _truncated(operand)
        case ast.Call(ast.Name(name), arguments) if name in _OPERATIONS:
            operands = [value_of(argument) for argument in arguments]
            if name == "clip":
                _check_cases(node, operands)
            return _within_limits(_OPERATIONS[name], *operands)
        case ast.Call():
            raise NotCovered(f"{brief(ast.unparse(node))} has no formula.")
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
