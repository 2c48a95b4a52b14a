"""The base of the theory's results."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A record with read-only arrays, which prints one line a field.

    Of a field whose metadata names its ``"axes"``, only the shape is printed. Private fields, and
    standard errors that are 0, are left out.
    """

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        lines = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            is_private = field.name.startswith("_")
            is_zero_error = field.name.endswith("_error") and not np.any(value)
            if is_private or is_zero_error:
                continue
            if "axes" in field.metadata:
                shown = _named_shape(field.metadata["axes"], value.shape)
            elif isinstance(value, np.ndarray | tuple):
                shown = f"[{', '.join(map(_short, value))}]"
            else:
                shown = _short(value)
            lines.append(f"    {field.name}={shown},\n")
        return f"{type(self).__name__}(\n{''.join(lines)})"


def _named_shape(axes: tuple[str, ...], shape: tuple[int, ...]) -> str:
    """Such as ``array[t: 101, target: 2]``."""
    sizes = [f"{axis}: {size}" for axis, size in zip(axes, shape, strict=True)]
    return f"array[{', '.join(sizes)}]"


def _short(value: object) -> str:
    """A number to five digits, and anything else as Python prints it."""
    if isinstance(value, np.generic):
        value = value.tolist()
    return f"{value:.5g}" if isinstance(value, float | complex) else repr(value)
