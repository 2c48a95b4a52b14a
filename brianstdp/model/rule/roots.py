"""The guard for a root at a soft bound, which simulation and theory share.

In a factor such as ``(1 - w/w_max)**mu``, rounding can take the base just below zero at the bound.
The root must then be 0 and not NaN. A base that is truly negative still has no root.
"""

import ast
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy
from sympy.printing.numpy import NumPyPrinter

from ..._types import Numbers
from ..expressions import evaluate, names_in

#: A base this little below zero counts as zero. It is some thousand times the rounding of 1.
ROUNDING = 1e-12
#: The guarded ``base`` in Brian2's syntax, and as a call of `_snap_to_zero`.
_IN_BRIAN = f"clip({{base}}, 0, inf) + ({{base}})*int({{base}} < -{ROUNDING})"
_IN_NUMPY = "snap_to_zero({base})"

#: Names with their values, in a form that can be a cache's key.
Constants = tuple[tuple[str, float], ...]


def _snap_to_zero(base: Numbers) -> Numbers:
    return np.where((base < 0) & (base > -ROUNDING), 0.0, base)


class _RootGuard(ast.NodeTransformer):
    """Writes ``guard`` around the base of each root that rounding could make negative."""

    def __init__(
        self, guard: str, constants: Mapping[str, float], computed: Collection[str]
    ) -> None:
        self._guard = guard
        self._constants = constants
        self._computed = computed

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and not self._is_whole(node.right):
            node.left = self._guarded(node.left)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if ast.unparse(node.func) == "sqrt":
            node.args[0] = self._guarded(node.args[0])
        return node

    def _is_whole(self, exponent: ast.expr) -> bool:
        """Whether arithmetic on the constants shows that this power is no root."""
        calls = any(isinstance(node, ast.Call) for node in ast.walk(exponent))
        if calls or not names_in(exponent) <= set(self._constants):
            return False
        try:
            return float(evaluate(exponent, self._constants)).is_integer()
        except ArithmeticError:  # refused where the expression gets its value
            return False

    def _guarded(self, base: ast.expr) -> ast.expr:
        # Only a sum can get the wrong sign from rounding, and a computed value may be one.
        has_sum = any(isinstance(node, ast.Add | ast.Sub) for node in ast.walk(base))
        if not has_sum and names_in(base).isdisjoint(self._computed):
            return base
        return ast.parse(self._guard.format(base=ast.unparse(base)), mode="eval").body


def guarded_for_brian(
    text: str, constants: Mapping[str, float], computed: Collection[str] = ()
) -> ast.Expression:
    """The tree of a Brian2 expression, with its roots guarded.

    ``computed`` are the names that earlier statements have assigned to.
    """
    return _RootGuard(_IN_BRIAN, constants, computed).visit(ast.parse(text, mode="eval"))


class _GuardingPrinter(NumPyPrinter):
    """Prints a SymPy expression as `sympy.lambdify` does, and then guards its roots."""

    def __init__(self, guard: _RootGuard) -> None:
        super().__init__({"fully_qualified_modules": False, "inline": True})
        self._root_guard = guard

    def doprint(self, expr: sympy.Expr, assign_to: None = None) -> str:
        tree = ast.parse(super().doprint(expr), mode="eval")
        return ast.unparse(self._root_guard.visit(tree))


def guarded_function(
    arguments: Sequence[sympy.Symbol],
    value: sympy.Expr,
    constants: Constants,
    computed: Collection[str] = (),
) -> Callable[..., Numbers]:
    """``value`` as a NumPy function of ``arguments``, with its roots guarded.

    ``constants`` come from `whole_constants`; ``computed`` is as for `guarded_for_brian`.
    """
    printer = _GuardingPrinter(_RootGuard(_IN_NUMPY, dict(constants), computed))
    modules = [{"snap_to_zero": _snap_to_zero}, "numpy"]
    return sympy.lambdify(arguments, value, modules, printer=printer)


@lru_cache(maxsize=1024)
def _names_in_exponents(value: sympy.Expr) -> frozenset[str]:
    exponents = [power.exp for power in value.atoms(sympy.Pow)]
    return frozenset(map(str, sympy.Tuple(*exponents).free_symbols))


def whole_constants(value: sympy.Expr, numbers: Mapping[str, float]) -> Constants:
    """The whole ``numbers`` in the exponents of ``value``, which can show that a power is no root.

    The others are left out, so that a sweep over them needs only one compiled function.
    """
    known = sorted(_names_in_exponents(value).intersection(numbers))
    return tuple((name, numbers[name]) for name in known if float(numbers[name]).is_integer())
