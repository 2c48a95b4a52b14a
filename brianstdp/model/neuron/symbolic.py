"""A neuron's checked text as SymPy expressions in its variables, with its constants put in."""

import ast
from collections.abc import Iterable

import numpy as np
import sympy

from ..._errors import ParameterError
from .. import expressions
from .equations import NeuronEquations


class Improper(ParameterError):
    """The neuron cannot integrate and fire while its further variables are at rest."""

    def __init__(self, message: str, of_levels: bool = True) -> None:
        super().__init__(message)
        #: Whether threshold and reset alone are at fault.
        self.of_levels = of_levels


class SymbolicReader:
    """Reads text in which ``v`` has its SI value. The symbol of ``v`` is the plain voltage.

    A ``general`` reader leaves the parameters as symbols, so what it finds holds for all values.
    """

    def __init__(self, equations: NeuronEquations, v_scale: float, general: bool = False) -> None:
        self.symbols = {
            name: sympy.Symbol(f"x{index}", real=True)
            for index, name in enumerate(equations.derivatives)
        }
        constants = equations.constants.items()
        self._constants = {name: sympy.Float(float(value)) for name, value in constants}
        self._parameters = equations.parameters
        if general:
            for index, name in enumerate(sorted(equations.parameters)):
                self._constants[name] = sympy.Symbol(f"p{index}", real=True)
        self._values = self._constants | self.symbols | {"v": self.symbols["v"] * v_scale}

    def read(self, text: str) -> sympy.Expr:
        """The expression, of which every part must be finite and real."""
        tree = expressions.tree_of(text)
        # SymPy would make 0 of 0*exp(v/0), so each part that can be singular is read by itself.
        for part in reversed(list(ast.walk(tree))):  # the innermost first
            match part:
                case ast.Call() | ast.BinOp(op=ast.Div() | ast.Pow()):
                    self._finite_value(part)
        return self._finite_value(tree)

    def _finite_value(self, tree: ast.expr) -> sympy.Expr:
        try:
            value = expressions.evaluate(tree, self._values)
        except (ZeroDivisionError, TypeError):
            value = sympy.nan
        if value.has(sympy.zoo, sympy.nan, sympy.I):
            constants = sorted(expressions.names_in(tree) & set(self._constants))
            zeros = [f"{name} = 0" for name in constants if self._constants[name].is_zero]
            message = (
                f"{ast.unparse(tree)!r} has no finite real value with "
                f"{' and '.join(zeros) or 'these constants'}."
            )
            if self._parameters.intersection(constants):  # a script may yet set them
                raise Improper(message, of_levels=False)
            raise ParameterError(message)
        return value

    def variables_in(self, expression: sympy.Expr) -> frozenset[str]:
        """The variables on which ``expression`` depends."""
        present = expression.free_symbols
        return frozenset(name for name, symbol in self.symbols.items() if symbol in present)

    def value_at(self, text: str, state: Iterable[float]) -> float:
        """The SI value of a threshold or reset where the variables have the values ``state``."""
        numbers = dict(zip(self.symbols.values(), map(float, state), strict=True))
        value = expressions.with_numbers(self.read(text), numbers)
        if not (value.is_real and np.isfinite(float(value))):
            raise Improper(f"{text!r} has no finite value in the threshold or reset.")
        return float(value)
