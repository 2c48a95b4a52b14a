"""What the names of a rule stand for in its analysis: constants, the weight, and traces."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from ..._brian import DIMENSIONLESS
from ..._errors import NotCovered, ParameterError
from .. import expressions
from .clipping import constant_value, with_int
from .parsed import RuleText, names_of
from .polynomials import NotPolynomial, Polynomial, W, expand, total

_ONE = sympy.S.One


class Relaxation(NamedTuple):
    """``dx/dt = (baseline - x)/tau``, with ``tau`` in ``tau_m`` and ``baseline`` in SI units."""

    tau: float
    baseline: float


class RuleSymbols:
    """The ``values`` of a rule's names, as polynomials whose symbols have these ``numbers``.

    A variable that relaxes is its baseline plus a trace of the same name, which decays to zero.
    ``scale`` is the SI value of a plain weight of 1, and ``bounds`` are the plain arguments.
    """

    def __init__(
        self, text: RuleText, tau_m: float, scale: float, bounds: Mapping[str, float]
    ) -> None:
        self.text = text
        self.tau_m = tau_m
        self.scale = 1.0 if text.dimensions[text.weight] is DIMENSIONLESS else scale
        self.given_bounds = bounds
        #: The declared variables that nothing in the rule changes, with their `RuleText.initial`.
        self.parameters = _parameters(text)
        self.constants = {name: x * self.scale for name, x in bounds.items()} | {"tau_m": tau_m}
        self.constants |= {name: float(x) for name, x in text.constants.items()} | self.parameters

        symbols = {name: sympy.Symbol(f"c{k}", real=True) for k, name in enumerate(self.constants)}
        self.numbers = {symbols[name]: x for name, x in self.constants.items()}
        self.scale_symbol = _ONE if self.scale == 1 else sympy.Symbol("scale", positive=True)
        if self.scale != 1:
            self.numbers[self.scale_symbol] = self.scale
        varying = {*text.definitions, *text.external, *text.special} - set(self.parameters)
        self.values: dict[str, Polynomial] = {
            name: {(): symbol} for name, symbol in symbols.items() if name not in varying
        }
        self._constant_names = set(self.values)

        candidates = {
            name: self._relaxation(name) for name in text.derivatives if name != text.weight
        }
        self.relaxations = {name: x for name, x in candidates.items() if x is not None}
        for name, (_, baseline) in self.relaxations.items():
            self.values[name] = total({(name,): _ONE, (): sympy.Float(baseline)})
        self.values[text.weight] = {(): W * self.scale_symbol}

    def expanded(self, text: str, further: Mapping[str, Polynomial] | None = None) -> Polynomial:
        """An expression as a polynomial, in which ``further`` names have values too."""
        values = {**self.values, **(further or {})}
        for name in sorted(names_of(text) - set(values)):
            raise NotPolynomial(self.why_unknown(name))
        return expand(with_int(expressions.tree_of(text)), values, self.numbers)

    def why_unknown(self, name: str) -> str:
        """Why an expression that reads ``name``, which has no value here, cannot be followed."""
        text = self.text
        if name in text.derivatives:
            return (
                f"it reads {name}, and d{name}/dt = {text.derivatives[name]} is no exponential "
                "decay to a constant"
            )
        if name in text.external:
            return f"it reads {name}, a variable of a neuron"
        if name in text.variables:
            return f"it reads {name}, which keeps a value from an earlier spike or another group"
        return f"it reads {name}, which is no trace and no constant"

    def number(self, what: str, value: sympy.Expr) -> float:
        """The value of an expression in the constants."""
        try:
            number = float(expressions.with_numbers(sympy.sympify(value), self.numbers))
        except (TypeError, ArithmeticError):
            number = math.nan
        if not math.isfinite(number):
            raise ParameterError(f"{what} has no finite real value with these constants.")
        return number

    def _in_tau_m(self, rate: float) -> float:
        """The time constant of a rate in SI units, rounded so that 16.8 ms is 0.84."""
        return float(f"{1 / rate / self.tau_m:.15g}")

    def _relaxation(self, name: str) -> Relaxation | None:
        try:
            slope = self.expanded(self.text.derivatives[name], {name: {(name,): _ONE}})
            gain = constant_value({(): slope.get((name,), 0)}, self.numbers)
            drive = constant_value({(): slope.get((), 0)}, self.numbers)
        except NotPolynomial:
            return None
        if gain is None or drive is None or set(slope) - {(), (name,)}:
            return None
        if not (-math.inf < gain < 0 and math.isfinite(drive)):
            return None
        return Relaxation(self._in_tau_m(-gain), drive / -gain)

    def time_scale(self, name: str) -> float | None:
        """The time in ``tau_m`` over which a variable forgets, whatever else drives it."""
        if name in self.relaxations:
            return self.relaxations[name].tau
        tree = expressions.tree_of(self.text.derivatives[name])
        values = {other: sympy.Symbol(other, real=True) for other in expressions.names_in(tree)}
        values |= {other: sympy.Float(self.constants[other]) for other in self._constant_names}
        try:
            slope = sympy.sympify(expressions.evaluate(tree, values))
            gain = float(slope.diff(values.get(name, W)))
        except (NotCovered, TypeError, ArithmeticError):  # no formula, or no constant
            return None
        return self._in_tau_m(-gain) if -math.inf < gain < 0 else None


def _parameters(text: RuleText) -> dict[str, float]:
    changing = {text.weight, "lastupdate", *(statement.name for statement in text.statements)}
    return {
        name: float(text.initial.get(name, 0.0))
        for name, line in text.variables.items()
        if line.kind == "parameter" and name not in changing and "linked" not in line.flags
    }
