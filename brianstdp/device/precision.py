"""Arithmetic in single precision, for the state update of a group that allows it.

Brian2's constants and temporaries are doubles, so it widens a ``float32`` array for every step.
"""

from dataclasses import replace

import numpy as np
from brian2 import BrianObject
from brian2.core.variables import Constant

from .statements import Block
from .writing import Writer


def allow_single_precision(group: BrianObject) -> None:
    """Promise that single precision is enough for each operation in the group's state update."""
    group._single_precision = True


def as_allowed(group: BrianObject, writer: Writer, scalar: Block) -> Writer:
    """The writer for one neuron's statements, in single precision if its group allows that."""
    if not getattr(group, "_single_precision", False):
        return writer
    variables = scalar.variables
    shared = scalar.read | {statement.var for statement in scalar.statements}
    wide = {name for name in shared if np.dtype(variables[name].dtype) == np.float64}
    wide |= {name for name, x in variables.items() if isinstance(x, Constant) and not x.is_integer}
    return replace(writer, types={"double": "float"}, narrowed=frozenset(wide - {"inf"}))
