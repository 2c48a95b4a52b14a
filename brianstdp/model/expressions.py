"""The one gate for text that becomes code.

Equations can come from a parameter file. Only operations on names and numbers, and calls of known
functions, get past `parse`. Whatever goes on to Brian2 is printed again from the checked tree.
"""

import ast
import graphlib
import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, get_dimensions

from .._brian import get_unit, word_substitute
from .._checks import brief
from .._errors import ParameterError
from .evaluation import COMPARISONS, FUNCTIONS, LARGEST_POWER, LARGEST_VALUE, OPERATORS
from .evaluation import evaluate as evaluate
from .evaluation import with_numbers as with_numbers
from .numeric import OPERATIONS, formula

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
# Limits that keep SymPy and the compiler quick. They hold with subexpressions written out.
LONGEST = 4000  # characters of one expression
DEEPEST = 100  # operations inside each other
DEEPEST_CALLS = 6  # functions inside each other
MOST_LINES = 100  # of one text
_LONGEST_SUBJECT = 150  # characters with which a message says where the mistake is

RANDOM_FUNCTIONS = ("rand", "randn", "poisson")
BRIAN2_FUNCTIONS = (*(name for name in OPERATIONS if isinstance(name, str)), *RANDOM_FUNCTIONS)
_ARGUMENT_COUNTS = {"rand": 0, "randn": 0, "timestep": 2, "clip": 3}  # the others take one


class Language(NamedTuple):
    """All of Brian2's expressions, with calls of the user's ``own_functions`` too."""

    own_functions: Collection[str] = ()


BRIAN2 = Language()


def parse(what: str, text: object, language: Language | None = None) -> ast.expr:
    """The syntax tree of any expression of ``language``, or without one, of plain arithmetic.

    ``what`` is the subject of a message.
    """
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be a Brian2 expression in a string, got {brief(text)}.")
    if len(what) > _LONGEST_SUBJECT:
        what = f"{what[:_LONGEST_SUBJECT]}..."
    tree = _syntax_tree(what, " ".join(text.split()))
    _check_depth(what, tree)
    if language is not None:
        _check_language(what, tree, language)
    else:
        _check_arithmetic(what, tree)
    _check_powers(what, tree)
    return tree


def _syntax_tree(what: str, text: str) -> ast.expr:
    if len(text) > LONGEST:
        raise ParameterError(f"{what} has {len(text)} characters, and the limit is {LONGEST}.")
    if not text.isascii():
        odd = next(character for character in text if not character.isascii())
        raise ParameterError(f"{what} contains the character {odd!r}; only ASCII is allowed.")
    try:
        return ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep(what) from None
    except (SyntaxError, ValueError):
        # Python's own limit on brackets, which lies above ours, is a syntax error too.
        if max(bracket_depths(text), default=0) > DEEPEST:
            raise _too_deep(what) from None
        raise ParameterError(f"{what} is not a valid expression: {brief(text)}.") from None


def bracket_depths(text: str) -> list[int]:
    """How many round brackets are open after each character."""
    changes = [(character == "(") - (character == ")") for character in text]
    return list(itertools.accumulate(changes))


def _too_deep(what: str) -> ParameterError:
    return ParameterError(f"{what} chains or nests more operations than the limit of {DEEPEST}.")


def _check_depth(what: str, node: ast.AST, depth: int = 0, calls: int = 0) -> None:
    if depth > DEEPEST:
        raise _too_deep(what)
    calls += isinstance(node, ast.Call)
    if calls > DEEPEST_CALLS:
        raise ParameterError(f"{what} nests more functions than the limit of {DEEPEST_CALLS}.")
    for child in ast.iter_child_nodes(node):
        _check_depth(what, child, depth + isinstance(child, ast.expr), calls)


def _check_language(what: str, node: ast.expr, language: Language) -> None:
    """Refuse all but what Brian2's expressions may hold."""
    operands: list[ast.expr] = []
    match node:
        case ast.Constant(int() | float() as number) if number < LARGEST_VALUE:
            pass
        case ast.Name(name) if not name.startswith("_"):  # those belong to the generated code
            pass
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in OPERATIONS
        ):
            operands = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATIONS:
            operands = [operand]
        case ast.BoolOp(_, operands):
            pass
        case ast.Call(ast.Name(name), operands, []) if name in BRIAN2_FUNCTIONS:
            _check_argument_count(what, name, operands)
        case ast.Call(ast.Name(name), operands, []) if (
            name in language.own_functions and not name.startswith("_")
        ):
            pass
        case _:
            raise ParameterError(f"{what} {_why_not_brian2(node)}.")
    for operand in operands:
        _check_language(what, operand, language)


def _why_not_brian2(node: ast.expr) -> str:
    shown = brief(ast.unparse(node))
    match node:
        case ast.BinOp(_, ast.BitXor()):
            return "contains ^; write a power with **"
        case ast.BinOp(_, ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Invert()):
            return f"contains {shown}; Brian2 joins conditions with 'and', 'or' and 'not'"
        case ast.Compare(_, [_, _, *_]):
            return f"chains comparisons in {shown}; join them with 'and'"
        case ast.Call(ast.Name(name), _, []):
            return (
                f"calls {brief(name)}, which is no Function in namespace and none of Brian2's: "
                + ", ".join(sorted(BRIAN2_FUNCTIONS))
            )
    return (
        f"contains {shown}; only numbers, names, and Brian2's operators and functions are allowed"
    )


def _check_argument_count(what: str, function: str, arguments: list[ast.expr]) -> None:
    if len(arguments) != _ARGUMENT_COUNTS.get(function, 1):
        raise ParameterError(f"{what} calls {function} with the wrong number of arguments.")


def _check_comparison(what: str, node: ast.expr) -> None:
    """Refuse all but one inequality between two arithmetic expressions."""
    match node:
        case ast.Compare(left, [relation], [right]) if type(relation) in COMPARISONS:
            _check_arithmetic(what, left)
            _check_arithmetic(what, right)
        case ast.BoolOp() | ast.Compare(_, [_, _, *_]):
            raise ParameterError(
                f"{what} joins several conditions in {brief(ast.unparse(node))}, and takes only "
                "one: 'and' and 'or' are not supported."
            )
        case _:
            raise ParameterError(
                f"{what} needs a comparison with >, >=, < or <= here, got "
                f"{brief(ast.unparse(node))}."
            )


def _check_arithmetic(what: str, node: ast.expr) -> None:
    """Refuse all but numbers, names, the operators and the functions."""
    operands: list[ast.expr] = []
    match node:
        case ast.Constant(int() | float() as x) if type(x) is not bool and x < LARGEST_VALUE:
            pass
        case ast.Name(name) if not name.startswith("_"):  # those belong to the generated code
            pass
        case ast.BinOp(left, operation, right) if type(operation) in OPERATORS:
            operands = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            operands = [operand]
        case ast.Call(ast.Name("int"), [condition], []):
            _check_comparison(what, condition)
        case ast.Call(ast.Name(name), operands, []) if name in FUNCTIONS:
            _check_argument_count(what, name, operands)
        case _:
            raise ParameterError(f"{what} {_why_refused(node)}.")
    for operand in operands:
        _check_arithmetic(what, operand)


def _why_refused(node: ast.expr) -> str:
    match node:
        case ast.BinOp(_, ast.BitXor()):
            return "contains ^; write a power with **"
        case ast.Call(ast.Name("rand" | "randn" | "poisson")):
            return "is random, which only the text of a Rule may be"
    return (
        f"contains {brief(ast.unparse(node))}; only numbers, names, + - * / ** and "
        f"the functions {', '.join(sorted(FUNCTIONS))} are allowed"
    )


def _check_powers(what: str, tree: ast.expr) -> None:
    """Python would work out ``9**9**9`` digit by digit, wherever Brian2 evaluates it."""
    for node in reversed(list(ast.walk(tree))):  # the innermost first
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and _is_too_large(node):
            raise ParameterError(
                f"{what} has the power {brief(ast.unparse(node))}; the limit is {LARGEST_POWER} "
                f"for an exponent and {LARGEST_VALUE:g} for a value."
            )


def _is_too_large(power: ast.BinOp) -> bool:
    """Whether a power is beyond the limits whatever values its names have."""
    exponent = fixed_value(power.right)
    if exponent is None:
        return False
    if abs(exponent) > LARGEST_POWER:
        return True
    base = fixed_value(power.left)
    if not base:  # a division by zero is refused where the expression gets its value
        return False
    return exponent * math.log(abs(base)) > math.log(LARGEST_VALUE)


def fixed_value(tree: ast.expr) -> float | None:
    """The value, if two trials show that no name matters to it, as in ``abs(9) + 0*x``."""
    if not functions_in(tree) <= set(OPERATIONS):
        return None
    names = sorted(names_in(tree))
    trials = {name: np.array([0.5, 0.75]) ** (1 / place) for place, name in enumerate(names, 1)}
    with np.errstate(all="ignore"):
        first, second = np.broadcast_to(formula(tree)(trials), 2)
    return float(first) if math.isclose(first, second) else None


def functions_in(tree: ast.expr) -> set[str]:
    """The functions that ``tree`` calls."""
    return {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}


def tree_of(checked: str) -> ast.expr:
    """The tree of text that has passed `parse`."""
    return ast.parse(checked, mode="eval").body


def names_in(tree: ast.expr) -> set[str]:
    """The variables and constants that ``tree`` reads."""
    nodes = list(ast.walk(tree))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}


def without_clip(tree: ast.expr) -> tuple[str, tuple[str, ...]]:
    """An expression without a ``clip`` around all of it, and the two bounds of that, if any."""
    match tree:
        case ast.Call(ast.Name("clip"), [inner, low, high]):
            return ast.unparse(inner), (ast.unparse(low), ast.unparse(high))
    return ast.unparse(tree), ()


def substituted(what: str, text: str, written: Mapping[str, str], language: Language) -> str:
    """Checked ``text`` with the expressions of ``written`` in place of their names."""
    used = names_in(parse(what, text, language=language)) & set(written)
    text = word_substitute(text, {name: f"({written[name]})" for name in used})
    return ast.unparse(parse(f"{what}, written out,", text, language=language))


def written_out(subexpressions: Mapping[str, str], language: Language) -> dict[str, str]:
    """Subexpressions, each without the names of the others."""
    subjects = {name: f"The equation of {name}" for name in subexpressions}
    needs = {
        name: names_in(parse(subjects[name], text, language=language)) & set(subexpressions)
        for name, text in subexpressions.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        _, cycle = error.args
        raise ParameterError(f"{subjects[min(cycle)]} depends on itself.") from None
    written: dict[str, str] = {}
    for name in order:
        written[name] = substituted(subjects[name], subexpressions[name], written, language)
    return {name: written[name] for name in subexpressions}


def check_lines(what: str, lines: int) -> None:
    """Refuse a text with too many equations or statements."""
    if lines > MOST_LINES:
        raise ParameterError(f"{what} has more lines than the limit of {MOST_LINES}.")


def base_unit(value: float | Quantity) -> str:
    """The dimension of ``value`` as Brian2 text, in units of scale one."""
    dimension = get_dimensions(value)
    return "1" if dimension.is_dimensionless else repr(get_unit(dimension))
