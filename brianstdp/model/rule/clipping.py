"""Recognises a hard bound on the weight, whether it is written with clip, int, abs or sign.

These functions *switch* between cases. If all switches of an expression watch one quantity, the
expression is tried at each value at which one of them flips, and between those values. It is a
bound if it proves constant, then linear, then constant again, without a step.
"""

import ast
import copy
import math
from collections.abc import Mapping
from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple

import sympy

from .. import expressions
from ..evaluation import COMPARISONS
from .polynomials import Monomial, NotPolynomial, Polynomial, expand, scaled, total

SWITCHES = ("clip", "int", "abs", "sign")
#: Two numbers that differ by less than this share are one number, computed in two ways.
SAME = 1e-9

SymbolValues = Mapping[sympy.Symbol, float]


class Clipped(NamedTuple):
    """``clip(inner, low, high)``."""

    inner: Polynomial
    low: float = -math.inf
    high: float = math.inf


class Line(NamedTuple):
    """``slope * quantity + offset``."""

    slope: float
    offset: float


def _is_switch(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) in SWITCHES


def has_switch(tree: ast.expr) -> bool:
    """Whether ``tree`` calls one of `SWITCHES`."""
    return any(map(_is_switch, ast.walk(tree)))


class _WithInt(ast.NodeTransformer):
    """Writes conditions as arithmetic on ``int(a < b)`` and the other three inequalities."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        return self._compared(node.left, node.ops[0], node.comparators[0])

    def _compared(self, left: ast.expr, relation: ast.cmpop, right: ast.expr) -> ast.expr:
        if type(relation) in COMPARISONS:
            return ast.Call(ast.Name("int"), [ast.Compare(left, [relation], [right])], [])
        below, above = (self._compared(left, strict, right) for strict in (ast.Lt(), ast.Gt()))
        differs = ast.BinOp(copy.deepcopy(below), ast.Add(), above)
        return differs if isinstance(relation, ast.NotEq) else _opposite(differs)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        conditions = [self.visit(condition) for condition in node.values]
        if isinstance(node.op, ast.And):
            return _all_of(conditions)
        return _opposite(_all_of([_opposite(condition) for condition in conditions]))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _opposite(node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(
                ast.Name("int"), [ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) as truth]
            ):
                return self.visit(truth)
        self.generic_visit(node)
        return node


def _opposite(truth: ast.expr) -> ast.expr:
    return ast.BinOp(ast.Constant(1), ast.Sub(), truth)


def _all_of(truths: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, ast.Mult(), right), truths)


def with_int(tree: ast.expr) -> ast.expr:
    """``tree``, changed so that each of its conditions is an inequality inside ``int``."""
    return _WithInt().visit(tree)


def _in_numbers(
    polynomial: Polynomial, numbers: SymbolValues
) -> tuple[dict[tuple[Monomial, sympy.Expr], float], float]:
    """The number before each product of traces and a function of ``w``, and the constant."""
    factors = {}
    for monomial, coefficient in polynomial.items():
        value = sympy.expand_mul(expressions.with_numbers(sympy.sympify(coefficient), numbers))
        for term in sympy.Add.make_args(value):
            factor, function = term.as_independent(*term.free_symbols, as_Add=False)
            if not factor.is_extended_real:
                raise NotPolynomial("it has no real value with these constants")
            if factor != 0:
                factors[monomial, function] = float(factor)
    constant = factors.pop(((), sympy.S.One), 0.0)
    return factors, constant


def line_in(quantity: Polynomial, polynomial: Polynomial, numbers: SymbolValues) -> Line | None:
    """``polynomial`` as a linear function of ``quantity``, or None if it is none."""
    factors, constant = _in_numbers(polynomial, numbers)
    if not factors or math.isinf(constant):
        return Line(0.0, constant)
    own_factors, own_constant = _in_numbers(quantity, numbers)
    if factors.keys() != own_factors.keys():
        return None
    slope, *others = (factors[term] / own_factors[term] for term in factors)
    if not all(math.isclose(slope, other, rel_tol=SAME) for other in others):
        return None
    return Line(slope, constant - slope * own_constant)


def multiple_of(
    quantity: Polynomial, polynomial: Polynomial, numbers: SymbolValues
) -> float | None:
    """The number that ``quantity`` must be multiplied by to give ``polynomial``, if any."""
    line = line_in(quantity, polynomial, numbers)
    _, constant = _in_numbers(polynomial, numbers)
    return None if line is None or abs(line.offset) > SAME * abs(constant) else line.slope


def constant_value(polynomial: Polynomial, numbers: SymbolValues) -> float | None:
    """The value of a polynomial that depends on no trace, noise or weight, or else None."""
    line = line_in({}, polynomial, numbers)
    return None if line is None else line.offset


class _NoBound(Exception):
    """The switches of an expression do something other than bound it."""


class _Trial(ast.NodeTransformer):
    """Replaces each switch by the case that holds if the watched quantity has the value ``at``."""

    def __init__(self, values: Mapping[str, Polynomial], numbers: SymbolValues) -> None:
        self._values = values
        self._numbers = numbers
        #: What the first switch that was met compares, without its constant.
        self.watched: Polynomial = {}
        #: The values of that at which the switches met so far flip.
        self.flips: list[float] = []
        self._at = 0.0

    def result(self, tree: ast.expr, at: float) -> Polynomial:
        """The value of ``tree`` in the case that holds at this value of the watched quantity."""
        self._at = at
        return self._expanded(self.visit(copy.deepcopy(tree)))

    def line(self, polynomial: Polynomial) -> Line:
        """``polynomial`` as a linear function of the watched quantity."""
        line = line_in(self.watched, polynomial, self._numbers)
        if line is None:
            raise _NoBound
        return line

    def _expanded(self, tree: ast.expr) -> Polynomial:
        return expand(tree, self._values, self._numbers)

    def _sign(self, left: ast.expr, right: ast.expr | None = None) -> int:
        """The sign of ``left - right``."""
        subtracted = {} if right is None else self._expanded(right)
        difference = total(self._expanded(left), scaled(subtracted, -1))
        factors, constant = _in_numbers(difference, self._numbers)
        if factors and math.isfinite(constant) and not self.watched:
            self.watched = total(difference, {(): sympy.Float(-constant)})
        slope, offset = self.line(difference)
        if not slope:
            return (offset > 0) - (offset < 0)
        flip = -offset / slope
        known = [other for other in self.flips if math.isclose(other, flip, rel_tol=SAME)]
        if not known:
            self.flips.append(flip)
        distance = slope * (self._at - (known[0] if known else flip))
        return (distance > 0) - (distance < 0)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("int"), [ast.Compare(left, [relation], [right])]):
                return ast.Constant(int(COMPARISONS[type(relation)](self._sign(left, right), 0)))
            case ast.Call(ast.Name("sign"), [operand]):
                return ast.Constant(self._sign(operand))
            case ast.Call(ast.Name("abs"), [operand]):
                return ast.UnaryOp(ast.USub(), operand) if self._sign(operand) < 0 else operand
            case ast.Call(ast.Name("clip"), [operand, low, high]):
                below, above = self._sign(operand, low) < 0, self._sign(operand, high) > 0
                return low if below else high if above else operand
        return node


def _between(flips: list[float]) -> list[float]:
    """A value in each of the ranges that these ascending values divide."""
    margin = max(map(abs, flips)) or 1.0
    return [(a + b) / 2 for a, b in pairwise([flips[0] - margin, *flips, flips[-1] + margin])]


def _by_trials(tree: ast.expr, values: Mapping[str, Polynomial], numbers: SymbolValues) -> Clipped:
    trial = _Trial(values, numbers)
    inside = [trial.result(tree, 0.0)]
    flips: list[float] = []
    at_flips: list[Polynomial] = []
    while len(flips) < len(trial.flips):  # a switch within another may flip in one case alone
        flips = sorted(trial.flips)
        inside = [trial.result(tree, at) for at in _between(flips)]
        at_flips = [trial.result(tree, at) for at in flips]
    if not flips:
        return Clipped(inside[0])

    lines = [trial.line(result) for result in inside]
    for flip, result, neighbours in zip(flips, at_flips, pairwise(lines), strict=True):
        meeting = [trial.line(result), *neighbours]
        heights = [slope * flip + offset for slope, offset in meeting]
        size = max(abs(slope * flip) + abs(offset) for slope, offset in meeting)
        if not max(heights) - min(heights) <= SAME * size:
            raise _NoBound
    sloping = [place for place, line in enumerate(lines) if line.slope]
    stretches = [slopes for slopes, _ in groupby(bool(line.slope) for line in lines)]
    if sum(stretches) != 1:
        raise _NoBound
    slope = lines[sloping[0]].slope
    if not all(math.isclose(lines[place].slope, slope, rel_tol=SAME) for place in sloping):
        raise _NoBound
    first, last = (lines[0], lines[-1]) if slope > 0 else (lines[-1], lines[0])
    low = -math.inf if first.slope else first.offset
    high = math.inf if last.slope else last.offset
    return Clipped(inside[sloping[0]], low, high)


def as_clipped(tree: ast.expr, values: Mapping[str, Polynomial], numbers: SymbolValues) -> Clipped:
    """A new weight as a polynomial between two bounds, which are infinite if it has none.

    A switch that watches the old weight alone, and bounds nothing, stays in a coefficient.
    """
    match tree:
        case ast.Call(ast.Name("clip"), [operand, *ends]):
            low, high = (constant_value(expand(end, values, numbers), numbers) for end in ends)
            if low is not None and high is not None:
                inner = as_clipped(operand, values, numbers)
                return Clipped(inner.inner, max(inner.low, low), min(inner.high, high))
    if has_switch(tree):
        try:
            return _by_trials(tree, values, numbers)
        except (_NoBound, NotPolynomial):
            pass
    return Clipped(expand(tree, values, numbers))
