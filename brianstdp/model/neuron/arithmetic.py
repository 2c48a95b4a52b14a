"""Checked Brian2 text, run on single numbers in the arithmetic of the compiled code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Quantity

from .. import expressions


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
