"""The one gate for text that becomes code.

Equations can come from a parameter file. Only arithmetic on names, numbers and the functions
below gets past `parse`, and whatever goes on to Brian2 is printed again from the checked tree.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from brian2 import Equations, Quantity, get_dimensions

from .._brian import DEFAULT_UNITS, get_unit
from .._checks import nearest
from .._errors import ParameterError

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sign", "sin", "cos", "tan")},
    **{name: getattr(sympy, name) for name in ("sinh", "cosh", "tanh")},
    "abs": sympy.Abs,
    "arctan": sympy.atan,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "clip": lambda x, low, high: sympy.Piecewise((low, x < low), (high, x > high), (x, True)),
    "int": lambda condition: sympy.Piecewise((1, condition), (0, True)),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
}
CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_LONGEST = 2000


def parse(what: str, text: object, comparison: bool = False, noise: bool = False) -> ast.expr:
    """The syntax tree of an arithmetic expression, or of one comparison of two.

    With ``noise`` it may call ``randn()``.
    """
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be a Brian2 expression in a string, got {text!r}.")
    try:
        if len(text) > _LONGEST or not text.isascii():
            raise SyntaxError
        tree = ast.parse(" ".join(text.split()), mode="eval").body
        _check(what, tree, comparison, noise)
    except ParameterError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ParameterError(f"{what} is not a valid expression: {text[:80]!r}.") from None
    return tree


def _check(what: str, node: ast.expr, comparison: bool = False, noise: bool = False) -> None:
    match node:
        case ast.Compare(left, [op], [right]) if comparison and type(op) in _COMPARISONS:
            children = [left, right]
        case _ if comparison:
            raise ParameterError(f"{what} needs a comparison here, got {ast.unparse(node)!r}.")
        case ast.Constant(int() | float() as value) if type(value) is not bool and value < 1e308:
            children = []
        case ast.Name(name) if not name.startswith("_"):
            children = []
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            children = [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            children = [operand]
        case ast.Call(ast.Name("int"), [condition], []):
            return _check(what, condition, comparison=True)
        case ast.Call(ast.Name(name), children, []) if name in FUNCTIONS:
            if len(children) != (3 if name == "clip" else 1):
                raise ParameterError(f"{what} calls {name} with the wrong number of arguments.")
        case ast.Call(ast.Name("randn"), [], []) if noise:
            children = []
        case ast.Call(ast.Name("rand" | "randn" | "poisson")) if noise:
            raise ParameterError(f"{what} calls {ast.unparse(node)}; its noise must be randn().")
        case ast.Call(ast.Name("rand" | "randn" | "poisson")):
            raise ParameterError(f"{what} has its own noise term; noise comes from D alone.")
        case _:
            raise ParameterError(
                f"{what} contains {ast.unparse(node)!r}; only numbers, names, + - * / ** and the "
                f"functions {', '.join(sorted(FUNCTIONS))} are allowed."
            )
    for child in children:
        _check(what, child, noise=noise)


def names_in(tree: ast.expr) -> set[str]:
    """The variables and constants that ``tree`` reads."""
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called}


def check_known(what: str, tree: ast.expr, known: Mapping[str, Any] | set[str]) -> None:
    """Refuse a name that nothing defines."""
    for name in sorted(names_in(tree) - set(known)):
        own = sorted(set(known) - set(DEFAULT_UNITS))
        raise ParameterError(
            f"{what} uses the unknown name {name!r}. Add it to namespace, or {nearest(name, own)}"
        )


def check_identifier(name: Any, reserved: set[str]) -> None:
    """Refuse a name for a variable or constant that Brian2 or this library has a use for."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ParameterError(f"{name!r} is not a valid name: use letters, digits and underscores.")
    try:
        if name in reserved or name in FUNCTIONS or name.endswith(("_pre", "_post")):
            raise SyntaxError
        Equations.check_identifier(name)
    except SyntaxError:
        raise ParameterError(f"The name {name!r} is reserved; choose another.") from None


def evaluate(node: ast.expr, values: Mapping[str, Any], number: Callable = sympy.Float) -> Any:
    """A checked tree as a SymPy expression, or in any other arithmetic that ``number`` starts."""
    match node:
        case ast.Constant(value):
            return number(value)
        case ast.Name(name):
            return values[name]
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))) if power < 100:
            return evaluate(base, values, number) ** power
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](*(evaluate(x, values, number) for x in (left, right)))
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](evaluate(operand, values, number))
        case ast.Compare(left, [op], [right]):
            return _COMPARISONS[type(op)](*(evaluate(x, values, number) for x in (left, right)))
        case ast.Call(ast.Name(name), arguments):
            return FUNCTIONS[name](*(evaluate(x, values, number) for x in arguments))
    raise AssertionError(node)


def parse_unit(what: str, text: str) -> Any:
    """A product of Brian2's units, such as ``nS/mV``."""
    tree = parse(what, text)
    for name in sorted(names_in(tree) - set(DEFAULT_UNITS)):
        raise ParameterError(
            f"{what} has the unknown unit {name!r}; {nearest(name, DEFAULT_UNITS)}"
        )
    try:
        if any(isinstance(node, ast.Call | ast.Add | ast.Sub) for node in ast.walk(tree)):
            raise TypeError
        return evaluate(tree, DEFAULT_UNITS, float)
    except (TypeError, ArithmeticError):
        raise ParameterError(f"{what} has the invalid unit {text!r}.") from None


def parse_quantity(name: str, text: str) -> Any:
    """A number or quantity from text such as ``"16.8 ms"`` or ``"16.8*ms"``."""
    found = re.fullmatch(
        r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*([^\d.,].*)?", text
    )
    if found is None:
        hint = "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""
        raise ParameterError(
            f'{name} must be a number or a quantity such as "16.8 ms", got {text!r}{hint}.'
        )
    unit = (found[2] or "").strip().replace("\N{MICRO SIGN}", "u").replace("\u03bc", "u")
    unit = {"s": "second", "V": "volt", "uV": "uvolt"}.get(unit, unit)
    return float(found[1]) * (parse_unit(name, unit) if unit else 1)


def format_quantity(value: Quantity) -> str:
    """Text from which `parse_quantity` gives exactly ``value`` again."""
    unit = value.get_best_unit()
    short = {"msecond": "ms", "mvolt": "mV", "hertz": "Hz"}.get(repr(unit), repr(unit))
    readable = f"{float(value / unit):.12g} {short}"
    try:
        if parse_quantity("", readable) == value:
            return readable
    except ParameterError:
        pass
    return f"{float(value)!r} {base_unit(value)}"


def base_unit(value: Any) -> str:
    """The dimension of ``value`` as Brian2 text, in units of scale one."""
    dimension = get_dimensions(value)
    return "1" if dimension.is_dimensionless else repr(get_unit(dimension))
