"""The variables and attributes of a result. docs/results.md describes the format."""

from typing import Any

import numpy as np

from ..model import Model

POPULATIONS = ["non_target", "target", "inhibitory"]

#: Dimensions after (trial, episode), unit and meaning of what is measured in each episode.
MEASURED: dict[str, tuple[tuple[str, ...], str, str]] = {
    "rate": (("population",), "1/tau_m", "firing rate while learning"),
    "weight_mean": (("target", "cue"), "v_unit", "mean weight before homeostasis"),
    "weight_variance": (("target", "cue"), "v_unit**2", "weight variance before homeostasis"),
    "total_mean": ((), "v_unit", "mean of all weights after homeostasis"),
    "total_variance": ((), "v_unit**2", "variance of all weights after homeostasis"),
    "accuracy": (("age",), "1", "share of the targets that the summed weights recall"),
    "trace_mean": (("age", "target"), "v_unit", "mean weight from the pair's cue"),
    "trace_variance": (("age", "target"), "v_unit**2", "variance of the weights from the cue"),
    "summed_variance": (("age", "target"), "v_unit**2", "variance of the summed weight"),
}
#: The dimensions of every variable of a result of `train`.
DIMENSIONS = {name: ("trial", "episode", *dims) for name, (dims, _, _) in MEASURED.items()} | {
    "cue_pattern": ("trial", "episode", "pre"),
    "target_pattern": ("trial", "episode", "post"),
    "weights": ("trial", "post", "pre"),
    "completed": ("trial",),
    "spike_neuron": ("trial", "recorded", "spike"),
    "spike_time": ("trial", "recorded", "spike"),
}


def coordinates(trials: int, episodes: int, max_age: int) -> dict[str, Any]:
    """The labels of every dimension but ``pre`` and ``post``."""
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
    per_episode = 8 * (13 + 7 * (max_age + 1)) + model.M + model.N_E
    return trials * (episodes * per_episode + 8 * model.M * model.N_E)
