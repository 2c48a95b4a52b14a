"""A user's own cues and targets."""

import numbers

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._errors import ParameterError
from ..._types import Array
from .parameters import Model


def check_patterns(
    patterns: tuple[ArrayLike, ArrayLike], model: Model, trials: int, episodes: int
) -> tuple[Array, Array]:
    """``(cues, targets)`` as boolean arrays indexed [trial, episode, neuron]."""
    is_stacked = isinstance(patterns, np.ndarray) and patterns.ndim > 2
    if not (is_stacked or isinstance(patterns, tuple | list)) or len(patterns) != 2:
        raise ParameterError("patterns must be a pair (cues, targets) of arrays of 0 and 1.")
    cues, targets = patterns
    return (
        _checked("cue", cues, "M", (trials, episodes, model.M)),
        _checked("target", targets, "N_E", (trials, episodes, model.N_E)),
    )


def _as_array(values: ArrayLike) -> Array:
    """Also of sparse matrices, and of tables with nullable columns. What is missing is NaN."""
    if sparse.issparse(values):
        return values.toarray()  # type: ignore[union-attr]
    if isinstance(values, list | tuple) and any(map(sparse.issparse, values)):
        values = [_as_array(of_trial) for of_trial in values]
    given = np.asarray(values)
    if given.dtype == object:
        is_number = [isinstance(entry, numbers.Real | np.bool_) for entry in given.flat]
        given = np.where(np.reshape(is_number, given.shape), given, np.nan).astype(float)
    if np.ma.is_masked(values):
        given = np.where(np.ma.getmask(values), np.nan, given)
    return given


def _checked(role: str, values: ArrayLike, size_name: str, shape: tuple[int, int, int]) -> Array:
    """The cues or the targets in the full ``shape``. All trials may share one set of them."""
    try:
        given = _as_array(values)
    except ValueError:
        raise ParameterError(f"patterns: the {role}s differ in length.") from None
    if given.shape not in (shape, shape[1:]):
        raise ParameterError(
            f"patterns: the {role}s must have shape (episodes, {size_name}) = {shape[1:]}, or "
            f"{shape} to differ between trials, got {given.shape}."
        )
    if given.dtype.kind not in "biuf" or not np.isin(given, (0, 1)).all():
        raise ParameterError(f"patterns: the {role}s must hold only 0 and 1.")

    members = np.broadcast_to(given.astype(bool), shape)
    faults = {"is empty": ~members.any(axis=2), "holds every neuron": members.all(axis=2)}
    for fault, where in faults.items():
        if where.any():
            _trial, episode = np.argwhere(where)[0]
            raise ParameterError(f"patterns: the {role} of episode {episode} {fault}.")
    return members
