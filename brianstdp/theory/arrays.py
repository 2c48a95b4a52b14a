"""Broadcasting the arguments of the theory's functions."""

from typing import Any

import numpy as np

from .._errors import ParameterError


def broadcast(**arguments: Any) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The arguments' common shape, and each of them as a flat array."""
    try:
        arrays = np.broadcast_arrays(*arguments.values())
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(x)}" for name, x in arguments.items())
        raise ParameterError(f"The shapes do not broadcast: {shapes}.") from None
    return arrays[0].shape, [x.flatten() for x in arrays]


def shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:
    """An array of that shape, or a float if the arguments were single values."""
    return values.reshape(shape) if shape else values.item()
