"""The variables and attributes of a result. docs/results.md describes the format."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..model import Model

EXCITATORY = ["non_target", "target"]
POPULATIONS = [*EXCITATORY, "inhibitory"]
_BYTES_PER_NUMBER = 8


class EpisodeVariable(NamedTuple):
    """Something that is measured in each episode."""

    dims: tuple[str, ...]  # after trial and episode
    unit: str
    meaning: str


MEASURED = {
    "rate": EpisodeVariable(("population",), "1/tau_m", "firing rate while learning"),
    "weight_mean": EpisodeVariable(("target", "cue"), "v_unit", "mean weight before homeostasis"),
    "weight_variance": EpisodeVariable(
        ("target", "cue"), "v_unit**2", "weight variance before homeostasis"
    ),
    "total_mean": EpisodeVariable((), "v_unit", "mean of all weights after homeostasis"),
    "total_variance": EpisodeVariable((), "v_unit**2", "variance of all weights after homeostasis"),
    "accuracy": EpisodeVariable(
        ("age",), "1", "share of the targets that the summed weights recall"
    ),
    "trace_mean": EpisodeVariable(("age", "target"), "v_unit", "mean weight from the pair's cue"),
    "trace_variance": EpisodeVariable(
        ("age", "target"), "v_unit**2", "variance of the weights from the cue"
    ),
    "summed_variance": EpisodeVariable(
        ("age", "target"), "v_unit**2", "variance of the summed weight"
    ),
}
#: The dimensions of every variable of a result of `train`.
DIMENSIONS: dict[str, tuple[str, ...]] = {
    **{name: ("trial", "episode", *variable.dims) for name, variable in MEASURED.items()},
    "cue_pattern": ("trial", "episode", "pre"),
    "target_pattern": ("trial", "episode", "post"),
    "weights": ("trial", "post", "pre"),
    "completed": ("trial",),
    "spike_neuron": ("trial", "recorded", "spike"),
    "spike_time": ("trial", "recorded", "spike"),
}


def coordinates(trials: int, episodes: int, max_age: int) -> dict[str, Any]:
    """The labels of every dimension but those of the neurons and the spikes."""
    return {
        "trial": np.arange(trials),
        "episode": np.arange(episodes),
        "age": np.arange(max_age + 1),
        "population": POPULATIONS,
        "target": [0, 1],
        "cue": [0, 1],
    }


def result_bytes(model: Model, trials: int, episodes: int, max_age: int) -> int:
    """The size of a result in memory."""
    # `coordinates` would list the episodes, which may be far too many.
    sizes = {"age": max_age + 1, "population": len(POPULATIONS), "target": 2, "cue": 2}
    numbers = 0
    for variable in MEASURED.values():
        numbers += math.prod(sizes[dim] for dim in variable.dims)
    patterns = model.M + model.N_E  # a byte for each neuron
    weights = _BYTES_PER_NUMBER * model.M * model.N_E
    return trials * (episodes * (_BYTES_PER_NUMBER * numbers + patterns) + weights)
