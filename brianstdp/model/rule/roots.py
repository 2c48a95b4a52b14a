"""The guard for a root at a soft bound, which simulation and theory share.

In a factor such as ``(1 - w/w_max)**mu``, rounding can take the base just below zero at the bound.
The root must then be 0 and not NaN. In a simulation a step can also cross a bound that no clip
guards, so there the factor is 0 beyond it too. Any other base that is truly negative has no root.
"""

import ast
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy
from sympy.printing.numpy import NumPyPrinter

from ..._types import Numbers
from ..expressions import RANDOM_FUNCTIONS, evaluate, functions_in, names_in

#: A base this little below zero counts as zero. It is some thousand times the rounding of 1.
ROUNDING = 1e-12
# A compiler may round each copy of a base in its own way, so no copy may decide the sign alone.
_IN_BRIAN = f"abs({{base}})*(int({{base}} > 0) - int({{base}} < -{ROUNDING}))"
_SOFT_BOUND = "abs({base})*int({base} > 0*({base}))"
# For an exponent that only the run will tell, since a negative base has whole powers.
_IF_WHOLE = " - abs({base})*int({base} < 0*({base}))*int({exponent} == floor({exponent}))"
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
            node.left = self._guarded(node.left, node.right)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if ast.unparse(node.func) == "sqrt":
            node.args[0] = self._guarded(node.args[0])
        return node

    def _is_known(self, exponent: ast.expr) -> bool:
        calls = any(isinstance(node, ast.Call) for node in ast.walk(exponent))
        return not calls and names_in(exponent) <= set(self._constants)

    def _is_whole(self, exponent: ast.expr) -> bool:
        """Whether arithmetic on the constants shows that this power is no root."""
        if not self._is_known(exponent):
            return False
        try:
            return float(evaluate(exponent, self._constants)).is_integer()
        except ArithmeticError:  # refused where the expression gets its value
            return False

    def _guarded(self, base: ast.expr, exponent: ast.expr | None = None) -> ast.expr:
        # Only a sum can get the wrong sign from rounding, and a computed value may be one.
        has_sum = any(isinstance(node, ast.Add | ast.Sub) for node in ast.walk(base))
        if not has_sum and names_in(base).isdisjoint(self._computed):
            return base
        return ast.parse(self._guard.format(base=ast.unparse(base)), mode="eval").body


class _SimulatedGuard(_RootGuard):
    """Also makes a root 0 wherever its base is negative and reads one of the ``weights``."""

    def __init__(
        self,
        guard: str,
        constants: Mapping[str, float],
        computed: Collection[str],
        weights: Collection[str],
    ) -> None:
        super().__init__(guard, constants, computed)
        self._weights = weights

    def visit_Call(self, node: ast.Call) -> ast.expr:
        super().visit_Call(node)
        if ast.unparse(node.func) == "exp":  # exp(mu*log(base)) is a root too
            for inner in list(ast.walk(node)):
                if isinstance(inner, ast.Call) and ast.unparse(inner.func) == "log":
                    inner.args[0] = self._guarded(inner.args[0])
        return node

    def _guarded(self, base: ast.expr, exponent: ast.expr | None = None) -> ast.expr:
        power = base if exponent is None else ast.BinOp(base, ast.Pow(), exponent)
        if functions_in(power).intersection(RANDOM_FUNCTIONS):  # each copy would draw anew
            return base
        if names_in(base).isdisjoint(self._weights):
            return super()._guarded(base)
        guard = _SOFT_BOUND.format(base=f"({ast.unparse(base)})")
        if exponent is not None and not self._is_known(exponent):
            guard += _IF_WHOLE.format(base=ast.unparse(base), exponent=ast.unparse(exponent))
        return ast.parse(guard, mode="eval").body


def guarded_for_brian(
    text: str,
    constants: Mapping[str, float],
    computed: Collection[str] = (),
    weights: Collection[str] = (),
) -> ast.Expression:
    """The tree of a Brian2 expression, with its roots guarded.

    ``computed`` are the names that earlier statements have assigned to. A root is a soft bound if
    its base reads one of the names ``weights``.
    """
    guard = _SimulatedGuard(_IN_BRIAN, constants, computed, weights)
    return guard.visit(ast.parse(text, mode="eval"))


def with_soft_bounds(slope: str, weights: Collection[str]) -> str:
    """The right side of an equation with its soft bounds guarded, and its units intact."""
    guard = _SimulatedGuard("{base}", {}, (), weights)
    return ast.unparse(guard.visit(ast.parse(slope, mode="eval")))


def reads_outside_roots(text: str, names: Collection[str]) -> bool:
    """Whether an expression has one of ``names`` elsewhere than in a power or a square root."""

    def reads(node: ast.AST) -> bool:
        match node:
            case ast.BinOp(op=ast.Pow()) | ast.Call(ast.Name("sqrt")):
                return False
            case ast.Name(name):
                return name in names
        return any(map(reads, ast.iter_child_nodes(node)))

    return reads(ast.parse(text, mode="eval"))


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
