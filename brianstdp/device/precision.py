"""Arithmetic in single precision, for the state update of a group that allows it.

Brian2's constants and temporaries are doubles, so it widens a ``float32`` array for every step.
"""

import re
from collections.abc import Iterable

from brian2 import BrianObject
from brian2.core.variables import Constant

from .loops import Variables

_NAME = re.compile(r"(?<![\w.])[a-zA-Z_]\w*\b(?!\()")
_LITERAL = re.compile(r"(?<![\w.])(?:\d+\.\d*(?:e[-+]?\d+)?|\d+e[-+]?\d+)(?![\w.])")


def allow_single_precision(group: BrianObject) -> None:
    """Promise that single precision is enough for each operation in the group's state update."""
    group._single_precision = True


def as_allowed(
    group: BrianObject, lines: Iterable[str], scalar_lines: Iterable[str], variables: Variables
) -> list[str]:
    """The statements for one neuron, in single precision if its group allows that."""
    if not getattr(group, "_single_precision", False):
        return list(lines)
    wide = set(re.findall(r"\bdouble (\w+)", "\n".join(scalar_lines)))
    wide |= {k for k, x in variables.items() if isinstance(x, Constant) and not x.is_integer}

    def narrowed(line: str) -> str:
        line = _LITERAL.sub(r"\g<0>f", re.sub(r"\bdouble\b", "float", line))
        line = line.replace("_randn(_vectorisation_idx)", "float(_randn(_vectorisation_idx))")
        line = line.replace("_clip(", "brianstdp::clip<float>(")
        return _NAME.sub(lambda name: f"float({name[0]})" if name[0] in wide else name[0], line)

    return [narrowed(line) for line in lines]
