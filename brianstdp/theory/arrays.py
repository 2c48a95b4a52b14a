"""Broadcasting the arguments of the theory's functions, and keeping their results finite."""

import functools
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ConvergenceError, ParameterError
from .._types import Array, Numbers

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_TOO_EXTREME = (
    "The theory's equations cannot be solved in floating-point numbers for such extreme arguments. "
    "Are they in the units that you meant?"
)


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


def finite(values: Array) -> Array:
    """These values, unless one has overflowed or has lost all its digits."""
    if not np.isfinite(values).all():
        raise ConvergenceError(_TOO_EXTREME)
    return values


def solving(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorates a public function, whose matrices turn singular when rates differ too much.

    Overflows pass in silence, since `finite` refuses what they leave.
    """

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        try:
            with np.errstate(all="ignore"):
                return function(*args, **kwargs)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(_TOO_EXTREME) from error

    return call


def shaped(values: Array, shape: tuple[int, ...]) -> Numbers:
    """An array of that shape, or a plain number if the arguments were single values."""
    finite(values)
    return values.reshape(shape) if shape else values.item()
