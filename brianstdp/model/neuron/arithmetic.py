"""Checked Brian2 text, run on single numbers in the arithmetic of the compiled code."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Quantity

from .. import expressions
from ..evaluation import COMPARISONS, OPERATORS


def beyond_arithmetic(node: ast.expr) -> str | None:
    """The first part of a checked expression that is not plain arithmetic, if there is one."""
    operands: list[ast.expr]
    match node:
        case ast.Constant() | ast.Name():
            operands = []
        case ast.BinOp(left, operation, right) if type(operation) in OPERATORS:
            operands = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            operands = [operand]
        case ast.Call(ast.Name("int"), [ast.Compare(left, [by], [right])]) if (
            type(by) in COMPARISONS
        ):
            operands = [left, right]
        case ast.Call(ast.Name(name), operands) if name in expressions.FUNCTIONS and name != "int":
            pass
        case _:
            return ast.unparse(node)
    return next(filter(None, map(beyond_arithmetic, operands)), None)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def scope(constants: Mapping[str, float | Quantity]) -> dict[str, Any]:
    """The names with which ``eval`` runs text that has passed `expressions.parse`.

    The constants become NumPy's floats, which overflow as those of C++ do; Python's would raise.
    """
    functions = {name: getattr(np, name) for name in expressions.FUNCTIONS if name != "int"}
    functions |= {"int": int, "clip": _clip}
    values = expressions.CONSTANTS | dict(constants)
    numbers = {name: np.float64(value) for name, value in values.items()}
    return {"__builtins__": {}} | functions | numbers
