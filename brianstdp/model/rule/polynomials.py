"""Polynomials in a rule's traces, whose coefficients are any function of the weight."""

import ast
import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import sympy

from ..._errors import OutOfRange
from ..._types import Array, Numbers
from .. import expressions

#: The names that are multiplied, sorted and with repeats; ``()`` is the constant.
Monomial = tuple[str, ...]
Polynomial = dict[Monomial, sympy.Expr]
W = sympy.Symbol("w", real=True)
#: Rounding can take the base of a fractional power this far below zero, at a soft bound.
ROUNDING = 1e-12
MOST_DEGREE = 3


class NotPolynomial(Exception):
    """Its text is the reason."""


def total(*terms: Polynomial) -> Polynomial:
    """The sum."""
    found: Polynomial = {}
    for term in terms:
        for monomial, coefficient in term.items():
            found[monomial] = found.get(monomial, 0) + coefficient
    return {monomial: x for monomial, x in found.items() if not x.is_zero}


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    """The product."""
    return total(
        *({tuple(sorted(m + n)): a * b} for m, a in first.items() for n, b in second.items())
    )


def scaled(polynomial: Polynomial, factor: sympy.Expr | int) -> Polynomial:
    """The product with a coefficient."""
    return {monomial: factor * coefficient for monomial, coefficient in polynomial.items()}


def expand(
    node: ast.expr, values: Mapping[str, Polynomial], numbers: Mapping[sympy.Symbol, float]
) -> Polynomial:
    """A checked tree, in which ``values`` replace the names. ``numbers`` are the constants'."""
    plain = {name: x.get((), sympy.S.Zero) for name, x in values.items() if set(x) <= {()}}
    if not (moving := expressions.names_in(node) - set(plain)):
        try:
            return total({(): sympy.sympify(expressions.evaluate(node, plain))})
        except (ZeroDivisionError, TypeError):
            return {(): sympy.nan}
    found = None
    match node:
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(sign, operand):
            return scaled(expand(operand, values, numbers), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = expand(left, values, numbers), expand(right, values, numbers)
            if isinstance(operator, ast.Add | ast.Sub):
                return total(a, scaled(b, -1) if isinstance(operator, ast.Sub) else b)
            constant = b.get((), sympy.S.Zero) if set(b) <= {()} else None
            if isinstance(operator, ast.Mult):
                found = _limited(product(a, b))
            elif constant is not None and isinstance(operator, ast.Div):
                found = scaled(a, 1 / constant)
            elif constant is not None:
                power = expressions.with_numbers(constant, numbers)
                if sympy.sympify(power).is_number and power >= 0 and power == int(power) * 1.0:
                    found = {(): sympy.S.One}
                    for _ in range(min(int(power), 2 * MOST_DEGREE + 1)):  # enough to be refused
                        found = _limited(product(found, a))
    if found is None:
        names = " and ".join(sorted("randn()" if x.startswith("_") else x for x in moving))
        raise NotPolynomial(f"it is no polynomial in {names}")
    return found


def _limited(polynomial: Polynomial) -> Polynomial:
    for monomial in polynomial:
        noise = sum(name.startswith("_") for name in monomial)
        if max(noise, len(monomial) - noise) > MOST_DEGREE:
            raise NotPolynomial(f"its degree is above the limit of {MOST_DEGREE}")
    return polynomial


def averaged(polynomial: Polynomial) -> Polynomial:
    """The mean over the standard Gaussian numbers, whose names begin with an underscore."""
    terms = []
    for monomial, coefficient in polynomial.items():
        powers = [monomial.count(name) for name in set(monomial) if name.startswith("_")]
        moment = math.prod(0 if n % 2 else math.prod(range(1, n, 2)) for n in powers)
        terms.append({tuple(x for x in monomial if not x.startswith("_")): moment * coefficient})
    return total(*terms)


def _snap(base: Numbers) -> Numbers:
    return np.where((base < 0) & (base > -ROUNDING), 0.0, base)


@lru_cache(maxsize=1024)
def _compiled(
    value: sympy.Expr, symbols: tuple[sympy.Symbol, ...], whole: frozenset, order: int
) -> Callable[..., Numbers]:
    if value.has(sympy.zoo):
        value = sympy.nan
    value = sympy.powsimp(value.diff(W, order)) if order else value
    value = value.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)

    def fractional(x: sympy.Expr) -> bool:
        if not (x.is_Pow and x.base.is_Add and x.base.has(W)):
            return False
        power = x.exp.xreplace(dict.fromkeys(whole, sympy.S.One))
        return not (power.is_number and float(power).is_integer())

    value = value.replace(fractional, lambda x: sympy.Function("snap")(x.base) ** x.exp)
    return sympy.lambdify((W, *symbols), value, [{"snap": _snap}, "numpy"])


class Coefficient:
    """A function of the plain weight. The constants stay symbols, so a sweep compiles it once."""

    def __init__(
        self, label: str, value: sympy.Expr, numbers: Mapping[sympy.Symbol, float]
    ) -> None:
        self._label, self._value = label, sympy.sympify(value)
        self._symbols = tuple(x for x in numbers if self._value.has(x))
        self._numbers = [np.float64(numbers[x]) for x in self._symbols]
        self._whole = frozenset(x for x in self._symbols if float(numbers[x]).is_integer())
        #: Whether it is the same at every weight.
        self.constant = not self._value.has(W)

    def __call__(self, w: Numbers, order: int = 0) -> Array:
        """The value, or its derivative of that ``order``."""
        w = np.asarray(w, dtype=float)
        function = _compiled(self._value, self._symbols, self._whole, order)
        with np.errstate(all="ignore"):
            value = function(w, *self._numbers) + 0 * w
        if (np.iscomplexobj(value) or not math.isfinite(value.sum())) and np.isfinite(w).all():
            where = w[~np.isfinite(value) | np.iscomplexobj(value)].flat[0]
            subject = f"The derivative of {self._label}" if order else self._label
            raise OutOfRange(f"{subject} is not finite at w = {where:g}.")
        return value
