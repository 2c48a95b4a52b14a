"""Checked Brian2 text, run on single numbers in the arithmetic of the compiled code."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import expressions


def scope(constants: Mapping[str, Any]) -> dict[str, Any]:
    """The names with which ``eval`` runs text that has passed `expressions.parse`."""
    functions = {name: getattr(np, name) for name in expressions.FUNCTIONS if name != "int"}
    functions |= {"int": int, "clip": lambda x, low, high: min(max(x, low), high)}
    numbers = {name: np.float64(x) for name, x in (expressions.CONSTANTS | dict(constants)).items()}
    return {"__builtins__": {}} | functions | numbers
