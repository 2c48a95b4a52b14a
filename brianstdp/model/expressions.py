"""The one gate for text that becomes code.

Equations can come from a parameter file. Only arithmetic on names, numbers and the functions
below gets past `parse`, and whatever goes on to Brian2 is printed again from the checked tree.
"""

import ast
import graphlib
import itertools
import math
from collections.abc import Mapping

from brian2 import Quantity, get_dimensions

from .._brian import get_unit, word_substitute
from .._checks import brief
from .._errors import ParameterError
from .evaluation import COMPARISONS, FUNCTIONS, LARGEST_POWER, LARGEST_VALUE, OPERATORS, evaluate
from .evaluation import with_numbers as with_numbers

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
# Limits that keep SymPy and the compiler quick. They hold with subexpressions written out.
LONGEST = 4000  # characters of one expression
DEEPEST = 100  # operations inside each other
DEEPEST_CALLS = 6  # functions inside each other
MOST_LINES = 100  # of one text
_LONGEST_SUBJECT = 150  # characters with which a message says where the mistake is


def parse(what: str, text: object, comparison: bool = False, noise: bool = False) -> ast.expr:
    """The syntax tree of an arithmetic expression, or of one comparison of two.

    With ``noise`` it may call ``randn()``. ``what`` is the subject of a message.
    """
    if not isinstance(text, str):
        raise ParameterError(f"{what} must be a Brian2 expression in a string, got {brief(text)}.")
    if len(what) > _LONGEST_SUBJECT:
        what = f"{what[:_LONGEST_SUBJECT]}..."
    tree = _syntax_tree(what, " ".join(text.split()))
    _check_depth(what, tree)
    if comparison:
        _check_comparison(what, tree, noise)
    else:
        _check_arithmetic(what, tree, noise)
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


def _check_comparison(what: str, node: ast.expr, noise: bool = False) -> None:
    """Refuse all but one inequality between two arithmetic expressions."""
    match node:
        case ast.Compare(left, [relation], [right]) if type(relation) in COMPARISONS:
            _check_arithmetic(what, left, noise)
            _check_arithmetic(what, right, noise)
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


def _check_arithmetic(what: str, node: ast.expr, noise: bool) -> None:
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
            if len(operands) != (3 if name == "clip" else 1):
                raise ParameterError(f"{what} calls {name} with the wrong number of arguments.")
        case ast.Call(ast.Name("randn"), [], []) if noise:
            pass
        case _:
            raise ParameterError(f"{what} {_why_refused(node, noise)}.")
    for operand in operands:
        _check_arithmetic(what, operand, noise)


def _why_refused(node: ast.expr, noise: bool) -> str:
    match node:
        case ast.BinOp(_, ast.BitXor()):
            return "contains ^; write a power with **"
        case ast.Call(ast.Name("rand" | "randn" | "poisson")) if noise:
            return f"calls {ast.unparse(node)}; its noise must be randn()"
        case ast.Call(ast.Name("rand" | "randn" | "poisson")):
            return "has its own noise term; noise comes from D alone"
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
    """Whether the literal numbers alone take a power beyond the limits."""
    if not _is_literal(power.right):
        return False
    try:
        if abs(evaluate(power.right, {}, float)) > LARGEST_POWER:
            return True
        if _is_literal(power.left):
            evaluate(power, {}, float)
    except OverflowError:
        return True
    except ZeroDivisionError:
        pass  # refused where the expression gets its value
    return False


def _is_literal(tree: ast.expr) -> bool:
    return not any(isinstance(node, ast.Name) for node in ast.walk(tree))


def names_in(tree: ast.expr) -> set[str]:
    """The variables and constants that ``tree`` reads."""
    nodes = list(ast.walk(tree))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}


def substituted(what: str, text: str, written: Mapping[str, str]) -> str:
    """Checked ``text`` with the expressions of ``written`` in place of their names."""
    used = names_in(parse(what, text, noise=True)) & set(written)
    text = word_substitute(text, {name: f"({written[name]})" for name in used})
    return ast.unparse(parse(f"{what}, written out,", text, noise=True))


def written_out(subexpressions: Mapping[str, str]) -> dict[str, str]:
    """Subexpressions, each without the names of the others."""
    subjects = {name: f"The equation of {name}" for name in subexpressions}
    needs = {
        name: names_in(parse(subjects[name], text)) & set(subexpressions)
        for name, text in subexpressions.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        _, cycle = error.args
        raise ParameterError(f"{subjects[min(cycle)]} depends on itself.") from None
    written: dict[str, str] = {}
    for name in order:
        written[name] = substituted(subjects[name], subexpressions[name], written)
    return {name: written[name] for name in subexpressions}


def check_lines(what: str, lines: int) -> None:
    """Refuse a text with too many equations or statements."""
    if lines > MOST_LINES:
        raise ParameterError(f"{what} has more lines than the limit of {MOST_LINES}.")


def base_unit(value: float | Quantity) -> str:
    """The dimension of ``value`` as Brian2 text, in units of scale one."""
    dimension = get_dimensions(value)
    return "1" if dimension.is_dimensionless else repr(get_unit(dimension))
