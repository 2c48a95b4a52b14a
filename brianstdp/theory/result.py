"""The base of the theory's results."""

import dataclasses
from typing import Any

import numpy as np


def _short(value: Any) -> str:
    value = value.tolist() if isinstance(value, np.generic) else value
    return f"{value:.5g}" if isinstance(value, float | complex) else repr(value)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Has read-only arrays, and prints one line a field: of one with "axes", only the shape.

    Standard errors that are 0 are not printed.
    """

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        lines = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name.startswith("_") or (field.name.endswith("_error") and not np.any(value)):
                continue
            if "axes" in field.metadata:
                axes = zip(field.metadata["axes"], value.shape, strict=True)
                shown = f"array[{', '.join(f'{axis}: {size}' for axis, size in axes)}]"
            elif isinstance(value, np.ndarray | tuple):
                shown = f"[{', '.join(map(_short, value))}]"
            else:
                shown = _short(value)
            lines.append(f"    {field.name}={shown},\n")
        return f"{type(self).__name__}(\n{''.join(lines)})"
