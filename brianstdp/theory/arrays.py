"""Broadcasting the arguments of the theory's functions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ParameterError
from .._types import Array, Numbers


class FlatArguments(NamedTuple):
    """Arguments as flat arrays of one length, and the shape that their result should have."""

    shape: tuple[int, ...]
    arrays: list[Array]


def broadcast(**arguments: ArrayLike) -> FlatArguments:
    """Broadcast the arguments against each other. Their names serve the error message."""
    try:
        arrays = np.broadcast_arrays(*arguments.values())
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in arguments.items())
        raise ParameterError(f"The shapes do not broadcast: {shapes}.") from None
    return FlatArguments(arrays[0].shape, [array.flatten() for array in arrays])


def shaped(values: Array, shape: tuple[int, ...]) -> Numbers:
    """An array of that shape, or a plain number if the arguments were single values."""
    return values.reshape(shape) if shape else values.item()
