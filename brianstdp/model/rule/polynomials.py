"""Polynomials in a rule's traces, whose coefficients are any function of the weight.

For example, the change ``0.1*x - w*x*y`` is ``{("x",): 0.1, ("x", "y"): -w}``. Each ``randn()`` of
a rule is a further variable, whose name begins with an underscore.
"""

import ast
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..._errors import NotCovered, OutOfRange
from ..._types import Array, Numbers
from .. import expressions
from .roots import Constants, guarded_function, whole_constants

#: The names that are multiplied, sorted and with repeats; ``()`` is the constant.
Monomial = tuple[str, ...]
Polynomial = dict[Monomial, sympy.Expr]
#: The plain weight.
W = sympy.Symbol("w", real=True)
#: The highest degree in the traces, and in the noise. The theory's cost grows steeply with it.
MOST_DEGREE = 3
# So many factors exceed that limit in traces or noise, so a higher power need not be written out.
_MOST_FACTORS = 2 * MOST_DEGREE + 1


class NotPolynomial(Exception):
    """An expression is no polynomial within the limits. The text is the reason, for the user."""


class BeyondClip(NotCovered, OutOfRange):
    """A clip that is no bound acts at this weight. The theory still has a value at others."""


def untreatable(where: str, reason: object, kind: type[NotCovered] = NotCovered) -> NotCovered:
    """The error for a statement or an equation that takes a rule out of a theory's class."""
    return kind(
        f"The theory cannot treat the {where}: {reason}. simulate_synapses measures the drift and "
        "diffusion of any rule."
    )


class Clip(NamedTuple):
    """A statement that starts to act where the weight leaves the range from ``low`` to ``high``."""

    where: str
    low: float
    high: float


def variables(names: Iterable[str]) -> dict[str, Polynomial]:
    """Each name as a variable of its own."""
    return {name: {(name,): sympy.S.One} for name in names}


def total(*terms: Polynomial) -> Polynomial:
    """The sum, without the monomials that cancel."""
    summed: Polynomial = {}
    for term in terms:
        for monomial, coefficient in term.items():
            summed[monomial] = summed.get(monomial, 0) + coefficient
    return {monomial: value for monomial, value in summed.items() if not value.is_zero}


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    """The product, multiplied out."""
    terms = []
    for first_monomial, first_coefficient in first.items():
        for second_monomial, second_coefficient in second.items():
            monomial = tuple(sorted(first_monomial + second_monomial))
            terms.append({monomial: first_coefficient * second_coefficient})
    return total(*terms)


def scaled(polynomial: Polynomial, factor: sympy.Expr | int) -> Polynomial:
    """The product with a coefficient."""
    return {monomial: factor * coefficient for monomial, coefficient in polynomial.items()}


def averaged(polynomial: Polynomial) -> Polynomial:
    """The mean over the noise, whose numbers are independent standard Gaussians."""
    terms = []
    for monomial, coefficient in polynomial.items():
        traces = tuple(name for name in monomial if not is_noise(name))
        powers = Counter(filter(is_noise, monomial)).values()
        terms.append({traces: math.prod(map(_gaussian_moment, powers)) * coefficient})
    return total(*terms)


def is_noise(name: str) -> bool:
    """Whether a variable stands for a ``randn()``."""
    return name.startswith("_")


def _gaussian_moment(n: int) -> int:
    """``<z**n>`` of a standard Gaussian: 0 for odd ``n``, and else ``1*3*...*(n - 1)``."""
    return 0 if n % 2 else math.prod(range(1, n, 2))


def expand(
    node: ast.expr, values: Mapping[str, Polynomial], numbers: Mapping[sympy.Symbol, float]
) -> Polynomial:
    """A checked tree as a polynomial, in which ``values`` replace the names.

    ``numbers`` are the values of the constants' symbols, which an exponent needs.
    """
    read = expressions.names_in(node)
    coefficients = {name: _constant(values[name]) for name in read if _is_constant(values[name])}
    varying = read - set(coefficients)
    if not varying:
        try:
            value = sympy.sympify(expressions.evaluate(node, coefficients))
        except (ZeroDivisionError, TypeError):
            return {(): sympy.nan}  # refused where it is evaluated, with the weight
        except NotCovered as reason:
            raise NotPolynomial(str(reason).removesuffix(".")) from None
        if any(part.has(W) for part in value.atoms(sympy.floor, sympy.ceiling, sympy.Mod)):
            raise NotPolynomial("it rounds a function of the weight")
        return total({(): value})

    match node:
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(sign, operand):
            return scaled(expand(operand, values, numbers), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            first = expand(left, values, numbers)
            second = expand(right, values, numbers)
            combined = _combined(first, operator, second, numbers)
            if combined is not None:
                return combined
    factors = {factor for name in varying for monomial in values[name] for factor in monomial}
    names = sorted({"randn()" if is_noise(factor) else factor for factor in factors})
    raise NotPolynomial(f"it is no polynomial in {' and '.join(names)}")


def _is_constant(polynomial: Polynomial) -> bool:
    return set(polynomial) <= {()}


def _constant(polynomial: Polynomial) -> sympy.Expr:
    return polynomial.get((), sympy.S.Zero)


def _combined(
    first: Polynomial,
    operator: ast.operator,
    second: Polynomial,
    numbers: Mapping[sympy.Symbol, float],
) -> Polynomial | None:
    """``first operator second``, or None if that is no polynomial."""
    match operator:
        case ast.Add():
            return total(first, second)
        case ast.Sub():
            return total(first, scaled(second, -1))
        case ast.Mult():
            return _limited(product(first, second))
        case ast.Div() if _is_constant(second):
            return scaled(first, 1 / _constant(second))
        case ast.Pow() if _is_constant(second):
            return _power(first, expressions.with_numbers(_constant(second), numbers))
    return None


def _power(base: Polynomial, exponent: sympy.Expr) -> Polynomial | None:
    """``base**exponent``, or None unless the exponent is 0, 1, 2 and so on."""
    is_number = sympy.sympify(exponent).is_number
    if not (is_number and exponent >= 0 and exponent == float(int(exponent))):
        return None
    power: Polynomial = {(): sympy.S.One}
    for _ in range(min(int(exponent), _MOST_FACTORS)):
        power = _limited(product(power, base))
    return power


def _limited(polynomial: Polynomial) -> Polynomial:
    """``polynomial``, unless its degree is too high."""
    for monomial in polynomial:
        noise_degree = sum(map(is_noise, monomial))
        trace_degree = len(monomial) - noise_degree
        if max(noise_degree, trace_degree) > MOST_DEGREE:
            raise NotPolynomial(f"its degree is above the limit of {MOST_DEGREE}")
    return polynomial


@lru_cache(maxsize=1024)
def _compiled(
    value: sympy.Expr, symbols: tuple[sympy.Symbol, ...], whole: Constants, order: int
) -> Callable[..., Numbers]:
    """The derivative of this ``order`` of ``value``, as a function of ``w`` and the ``symbols``."""
    if value.has(sympy.zoo):  # a division by zero, which NumPy has no name for
        value = sympy.nan
    if order:
        value = sympy.powsimp(value.diff(W, order))
    value = value.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)  # from a kink or a step
    return guarded_function((W, *symbols), value, whole)


class Coefficient:
    """A function of the plain weight, which errors call ``label``.

    The constants stay symbols, with these ``numbers`` as values, so that a sweep compiles it once.
    It has no value where one of the ``leaks`` acts: clips that do not hold the weight as a bound.
    """

    def __init__(
        self,
        label: str,
        value: sympy.Expr,
        numbers: Mapping[sympy.Symbol, float],
        leaks: Sequence[Clip] = (),
    ) -> None:
        self._leaks = leaks
        self._label = label
        self._value = sympy.sympify(value)
        self._symbols = tuple(symbol for symbol in numbers if self._value.has(symbol))
        self._numbers = [np.float64(numbers[symbol]) for symbol in self._symbols]
        by_name = {symbol.name: numbers[symbol] for symbol in self._symbols}
        self._whole = whole_constants(self._value, by_name)
        #: Whether it is the same at every weight.
        self.constant = not (self._value.has(W) or leaks)

    def __call__(self, w: Numbers, order: int = 0) -> Array:
        """The value, or its derivative of that ``order``, in the shape of ``w``."""
        w = np.asarray(w, dtype=float)
        for where, low, high in self._leaks:
            beyond = w[(w < low) | (w > high)]
            if beyond.size:
                limit = low if beyond[0] < low else high
                reason = f"it clips the weight at {limit:g}, but other changes carry it beyond"
                raise untreatable(f"{where} at w = {beyond[0]:g}", reason, BeyondClip)
        function = _compiled(self._value, self._symbols, self._whole, order)
        with np.errstate(all="ignore"):
            value = function(w, *self._numbers) + 0 * w
        is_complex = np.iscomplexobj(value)
        if (is_complex or not math.isfinite(value.sum())) and np.isfinite(w).all():
            culprit = w[~np.isfinite(value) | is_complex].flat[0]
            subject = f"The derivative of {self._label}" if order else self._label
            raise OutOfRange(f"{subject} is not finite at w = {culprit:g}.")
        return value
