"""What a block of Brian2's abstract statements reads, writes and calls.

The device decides from these facts alone what it may tune. It never searches C++ for them.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from brian2 import Function, get_device
from brian2.codegen.generators.base import CodeGenerator
from brian2.codegen.statements import Statement
from brian2.core.variables import AuxiliaryVariable, Variable

from .functions import builtin_name, has_user_code, is_random

Variables = Mapping[str, Any]

_TRIGONOMETRIC = {f"{arc}{x}" for arc in ("", "arc") for x in ("sin", "cos", "tan")}
_SLOW = {"exp", "expm1", "exprel", "log", "log10", "log1p", "sinh", "cosh", "tanh", *_TRIGONOMETRIC}
_SMALL_POWERS = range(10)  # which the compiler turns into products


def pointer(variable: Variable) -> str:
    """The name under which generated code reads an array."""
    return f"_ptr{get_device().get_array_name(variable)}"


@dataclass(frozen=True)
class Access:
    """The local ``name`` stands for ``array[index]``. Several names may share one array."""

    name: str
    array: str
    index: str


def expressions(statement: Statement) -> list[ast.expr]:
    """The right-hand side, or its form for each value of the booleans in it if Brian2 has those."""
    texts = [statement.expr]
    if statement.used_boolean_variables:
        texts = list(statement.boolean_simplified_expressions.values())
    return [ast.parse(str(text).strip(), mode="eval").body for text in texts]


def nodes(*statements: Statement) -> Iterator[ast.AST]:
    """Every part of these statements' right-hand sides."""
    for statement in statements:
        for expression in expressions(statement):
            yield from ast.walk(expression)


def names_in(statement: Statement) -> set[str]:
    """The variables and functions on the right-hand side."""
    identifiers = {node.id for node in nodes(statement) if isinstance(node, ast.Name)}
    return identifiers | set(statement.used_boolean_variables or ())


def unsigned(node: ast.expr) -> ast.expr:
    """An expression without its leading sign."""
    signed = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd)
    return node.operand if signed else node  # type: ignore[attr-defined]


class Block:
    """Statements that run together: once (scalar), or for each element (vector)."""

    def __init__(self, statements: Iterable[Statement], generator: CodeGenerator) -> None:
        self.statements = list(statements)
        self._indices: Mapping[str, str] = generator.variable_indices
        temporaries = {
            x.var: AuxiliaryVariable(x.var, dtype=x.dtype, scalar=x.scalar) for x in self.statements
        }
        self.variables: Variables = temporaries | dict(generator.variables)
        #: The names of arrays: read, written, and read to find an element of another.
        self.read, self.written, self.index_names, self.conditions = generator.arrays_helper(
            self.statements
        )
        #: Whether the code object calls no C++ of a user's.
        self.known = not has_user_code(self.variables)

    def _accesses(self, names: Iterable[str]) -> list[Access]:
        return [Access(x, pointer(self.variables[x]), self._indices[x]) for x in names]

    @property
    def reads(self) -> list[Access]:
        """In Brian2's order, which has the indices first."""
        return self._accesses([*sorted(self.index_names), *sorted(self.read)])

    @property
    def writes(self) -> list[Access]:
        """They follow the last statement."""
        return self._accesses(sorted(self.written))

    def function_of(self, node: ast.AST) -> Function | None:
        """The function that a node calls, if it is a call."""
        match node:
            case ast.Call(ast.Name(name)):
                return self.variables[name]
        return None

    def builtin_of(self, node: ast.AST) -> str:
        """Brian2's name for the function that a node calls, or "" if it is none of Brian2's."""
        return builtin_name(self.function_of(node))

    def draws(self, *statements: Statement) -> list[Function]:
        """The function of each call in ``statements`` that may give another value every time."""
        return [x for node in nodes(*statements) if (x := self.function_of(node)) and is_random(x)]

    def slow_calls(self, *statements: Statement) -> int:
        """How many operations in ``statements`` cost as much as an exponential."""
        return sum(self.builtin_of(x) in _SLOW or _is_slow_power(x) for x in nodes(*statements))


def _is_slow_power(node: ast.AST) -> bool:
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)):
        return False
    exponent = unsigned(node.right)
    return not (isinstance(exponent, ast.Constant) and exponent.value in _SMALL_POWERS)


class Section(NamedTuple):
    """One piece of abstract code: the scalar block, and the vector block that follows it."""

    scalar: Block
    vector: Block


def section_of(
    scalar: Iterable[Statement], vector: Iterable[Statement], generator: CodeGenerator
) -> Section:
    """As in Brian2's C++, the scalar block reads the shared values that the vector block needs."""
    once, each = Block(scalar, generator), Block(vector, generator)
    shared = {name for name in each.read - each.written if each.variables[name].scalar}
    once.read |= shared
    each.read -= shared
    return Section(once, each)
