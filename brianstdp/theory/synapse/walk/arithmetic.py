"""The expressions of a walk as NumPy functions, without noise and with roots guarded."""

import ast
import functools

import numpy as np

from ...._types import Numbers
from ....model.expressions import tree_of
from ....model.numeric import OPERATIONS, Formula, Operations, formula
from ....model.rule.roots import ROUNDING


def _power(base: Numbers, exponent: Numbers) -> Numbers:
    """A power whose root is 0 where rounding alone has made the base negative."""
    is_rounding = (base < 0) & (base > -ROUNDING) & (exponent % 1 != 0)
    return (base - base * is_rounding if np.any(is_rounding) else base) ** exponent


_OPERATIONS: Operations = {
    **OPERATIONS,
    ast.Pow: _power,
    "sqrt": lambda base: _power(base, np.float64(0.5)),
    "randn": lambda: np.float64(0),
}


@functools.lru_cache(maxsize=1024)
def compiled(expression: str) -> Formula:
    """A checked expression as a function of its names' values."""
    return formula(tree_of(expression), _OPERATIONS)
