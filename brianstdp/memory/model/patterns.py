"""A user's own cues and targets."""

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import ParameterError
from .parameters import Model


def check_patterns(
    patterns: tuple[ArrayLike, ArrayLike], model: Model, trials: int, episodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """``(cues, targets)`` as boolean arrays indexed [trial, episode, neuron]."""
    if not isinstance(patterns, tuple | list) or len(patterns) != 2:
        raise ParameterError("patterns must be a pair (cues, targets) of arrays of 0 and 1.")
    checked = []
    for values, role, size in zip(patterns, ("cue", "target"), ("M", "N_E"), strict=True):
        shape = (trials, episodes, getattr(model, size))
        try:
            array = np.asarray(values)
        except ValueError:
            raise ParameterError(f"patterns: the {role}s differ in length.") from None
        if array.shape not in (shape, shape[1:]):
            raise ParameterError(
                f"patterns: the {role}s must have shape (episodes, {size}) = {shape[1:]}, or "
                f"{shape} to differ between trials, got {array.shape}."
            )
        if array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
            raise ParameterError(f"patterns: the {role}s must hold only 0 and 1.")
        array = np.broadcast_to(array.astype(bool), shape)
        for bad, reason in ((~array.any(2), "is empty"), (array.all(2), "holds every neuron")):
            if bad.any():
                raise ParameterError(
                    f"patterns: the {role} of episode {np.argwhere(bad)[0, 1]} {reason}."
                )
        checked.append(array)
    return checked[0], checked[1]
