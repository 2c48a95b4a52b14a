"""The one gate for text that becomes code.

Equations can come from a parameter file. Only arithmetic on names, numbers and the functions
below gets past `parse`, and whatever goes on to Brian2 is printed again from the checked tree.
"""

import ast
import graphlib
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from brian2 import DimensionMismatchError, Equations, get_dimensions

from .._brian import DEFAULT_UNITS, get_unit, word_substitute
from .._checks import brief, closest, nearest, question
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
#: Limits on one expression with its subexpressions written out, and on the lines of one text.
LONGEST, DEEPEST, DEEPEST_CALLS, LARGEST_POWER, MOST_LINES = 4000, 100, 6, 1000, 100
_LARGEST = 1e308
_USUAL_UNITS = ["second", "ms", "us", "msecond", "Hz", "kHz", "hertz", "volt", "mV", "mvolt"]
_USUAL_UNITS += ["uvolt", "amp", "nA", "pA", "siemens", "nS", "uS", "mS", "farad", "pF", "nF", "uF"]
_SPELLED_OUT = {"s": "second", "sec": "second", "msec": "ms", "V": "volt", "uV": "uvolt"}
_SPELLED_OUT |= {"A": "amp", "S": "siemens", "F": "farad", "millisecond": "ms", "millivolt": "mV"}


def parse(what: str, text: object, comparison: bool = False, noise: bool = False) -> ast.expr:
    """The syntax tree of an arithmetic expression, or of one comparison of two.

    With ``noise`` it may call ``randn()``.
    """
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be a Brian2 expression in a string, got {brief(text)}.")
    text, what = " ".join(text.split()), what if len(what) < 160 else f"{what[:150]}..."
    if len(text) > LONGEST:
        raise ParameterError(f"{what} has {len(text)} characters, and the limit is {LONGEST}.")
    if not text.isascii():
        odd = next(x for x in text if not x.isascii())
        raise ParameterError(f"{what} contains the character {odd!r}; only ASCII is allowed.")
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise _too_deep(what) from None
        raise ParameterError(f"{what} is not a valid expression: {brief(text)}.") from None
    _check_depth(what, tree)
    _check(what, tree, comparison, noise)
    _check_powers(what, tree)
    return tree


def _too_deep(what: str) -> ParameterError:
    return ParameterError(f"{what} chains or nests more operations than the limit of {DEEPEST}.")


def _check_depth(what: str, node: ast.AST, depth: int = 0, calls: int = 0) -> None:
    if depth > DEEPEST:
        raise _too_deep(what)
    if (calls := calls + isinstance(node, ast.Call)) > DEEPEST_CALLS:
        raise ParameterError(f"{what} nests more functions than the limit of {DEEPEST_CALLS}.")
    for child in ast.iter_child_nodes(node):
        _check_depth(what, child, depth + isinstance(child, ast.expr), calls)


def _check_powers(what: str, tree: ast.expr) -> None:
    """Python would work out ``9**9**9`` digit by digit, wherever Brian2 evaluates it."""
    powers = [x for x in ast.walk(tree) if isinstance(x, ast.BinOp) and isinstance(x.op, ast.Pow)]
    for power in reversed(powers):
        try:
            if not any(isinstance(x, ast.Name) for x in ast.walk(power.right)):
                _check_exponent(evaluate(power.right, {}, float))
                if not any(isinstance(x, ast.Name) for x in ast.walk(power.left)):
                    evaluate(power, {}, float)
        except ZeroDivisionError:
            pass  # refused where the expression gets its value
        except (OverflowError, ParameterError):
            raise ParameterError(
                f"{what} has the power {brief(ast.unparse(power))}; the limit is {LARGEST_POWER} "
                f"for an exponent and {_LARGEST:g} for a value."
            ) from None


def _check_exponent(exponent: Any) -> None:
    if abs(exponent) > LARGEST_POWER:
        raise ParameterError(f"An expression has an exponent above the limit of {LARGEST_POWER}.")


def _check(what: str, node: ast.expr, comparison: bool = False, noise: bool = False) -> None:
    match node:
        case ast.Compare(left, [op], [right]) if comparison and type(op) in _COMPARISONS:
            children = [left, right]
        case ast.BoolOp() | ast.Compare(_, [_, _, *_]) if comparison:
            raise ParameterError(
                f"{what} joins several conditions in {brief(ast.unparse(node))}, and takes only "
                "one: 'and' and 'or' are not supported."
            )
        case _ if comparison:
            raise ParameterError(
                f"{what} needs a comparison with >, >=, < or <= here, got "
                f"{brief(ast.unparse(node))}."
            )
        case ast.BinOp(_, ast.BitXor()):
            raise ParameterError(f"{what} contains ^; write a power with **.")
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
                f"{what} contains {brief(ast.unparse(node))}; only numbers, names, + - * / ** and "
                f"the functions {', '.join(sorted(FUNCTIONS))} are allowed."
            )
    for child in children:
        _check(what, child, noise=noise)


def names_in(tree: ast.expr) -> set[str]:
    """The variables and constants that ``tree`` reads."""
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called}


def substituted(what: str, text: str, written: Mapping[str, str]) -> str:
    """Checked ``text`` with the expressions of ``written`` in place of their names."""
    used = names_in(parse(what, text, noise=True)) & set(written)
    text = word_substitute(text, {name: f"({written[name]})" for name in used})
    return ast.unparse(parse(f"{what}, written out,", text, noise=True))


def written_out(subexpressions: Mapping[str, str]) -> dict[str, str]:
    """Subexpressions, each without the names of the others."""
    whats = {name: f"The equation of {name}" for name in subexpressions}
    needs = {k: names_in(parse(whats[k], x)) & set(whats) for k, x in subexpressions.items()}
    done: dict[str, str] = {}
    try:
        for name in graphlib.TopologicalSorter(needs).static_order():
            done[name] = substituted(whats[name], subexpressions[name], done)
    except graphlib.CycleError as error:
        raise ParameterError(f"{whats[min(error.args[1])]} depends on itself.") from None
    return {name: done[name] for name in subexpressions}


def check_lines(what: str, lines: int) -> None:
    """Refuse a text with too many equations or statements."""
    if lines > MOST_LINES:
        raise ParameterError(f"{what} has more lines than the limit of {MOST_LINES}.")


def check_known(what: str, tree: ast.expr, known: Mapping[str, Any] | set[str]) -> None:
    """Refuse a name that nothing defines."""
    for name in sorted(names_in(tree) - set(known)):
        if re.fullmatch(r"xi(_.*)?", name):
            raise ParameterError(
                f"{what} uses the noise xi, which has a meaning only in a differential equation. "
                "For a noisy change of the weight, use randn() in a statement of a Rule."
            )
        own = sorted(set(known) - set(DEFAULT_UNITS))
        units = [] if closest(name, own) else [x for x in _units_like(name) if x in known]
        raise ParameterError(
            f"{what} uses the unknown name {brief(name)}. Add it to namespace, or "
            + (question(units) if units and len(name) > 1 else nearest(name, own))
        )


def _units_like(name: str) -> list[str]:
    if name in _SPELLED_OUT:
        return [_SPELLED_OUT[name]]
    close = closest(name, [*_USUAL_UNITS, *(x for x in _SPELLED_OUT if len(x) > 2)])
    return list(dict.fromkeys(_SPELLED_OUT.get(x, x) for x in close))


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
            return _applied(operator.pow, evaluate(base, values, number), power)
        case ast.BinOp(left, op, right):
            sides = (evaluate(x, values, number) for x in (left, right))
            return _applied(_OPERATORS[type(op)], *sides)
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](evaluate(operand, values, number))
        case ast.Compare(left, [op], [right]):
            return _COMPARISONS[type(op)](*(evaluate(x, values, number) for x in (left, right)))
        case ast.Call(ast.Name(name), arguments):
            inner = [evaluate(x, values, number) for x in arguments]
            # SymPy goes through every combination of the cases in a condition.
            if name in ("clip", "int") and len(sympy.Tuple(*inner).atoms(sympy.Piecewise)) > 1:
                raise ParameterError(
                    f"{brief(ast.unparse(node))} is above the limit of one clip or int inside "
                    "another."
                )
            return _applied(FUNCTIONS[name], *inner)
    raise AssertionError(node)


def _applied(function: Callable[..., Any], *arguments: Any) -> Any:
    """SymPy's numbers never overflow, and a power of a huge one takes forever."""
    if function in (operator.pow, sympy.Pow) and isinstance(arguments[1], sympy.Float):
        _check_exponent(arguments[1])
    value = function(*arguments)
    if isinstance(value, sympy.Expr):
        factor = value.as_coeff_Mul()[0]
        if factor.is_Float and abs(factor) > _LARGEST:
            raise ParameterError(f"An expression has a value above the limit of {_LARGEST:g}.")
    return value


def with_numbers(value: sympy.Basic, numbers: Mapping[sympy.Symbol, float]) -> sympy.Basic:
    """``value.subs(numbers)``, within the limits on powers."""
    if not value.args:
        return sympy.sympify(numbers.get(value, value))
    return _applied(value.func, *(with_numbers(x, numbers) for x in value.args))


def parse_unit(what: str, text: str) -> Any:
    """A product of Brian2's units, such as ``nS/mV``."""
    tree = parse(what, text)
    for name in sorted(names_in(tree) - set(DEFAULT_UNITS)):
        close = _units_like(name)
        advice = question(close) if close else "use one of Brian2's, such as ms, second, Hz or mV."
        raise ParameterError(f"{what} has the unknown unit {brief(name)}; {advice}")
    try:
        if any(isinstance(node, ast.Call | ast.Add | ast.Sub) for node in ast.walk(tree)):
            raise TypeError
        return evaluate(tree, DEFAULT_UNITS, float)
    except (TypeError, ArithmeticError, DimensionMismatchError):
        raise ParameterError(f"{what} has the invalid unit {brief(text)}.") from None


def base_unit(value: Any) -> str:
    """The dimension of ``value`` as Brian2 text, in units of scale one."""
    dimension = get_dimensions(value)
    return "1" if dimension.is_dimensionless else repr(get_unit(dimension))
