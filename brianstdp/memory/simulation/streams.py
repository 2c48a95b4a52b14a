"""The random streams of a run, each derived from the seed, the trial and its purpose."""

from enum import IntEnum

import numpy as np

from ...model import bounds_of, weight_units
from ..model import Model, cue_size, target_size


class Purpose(IntEnum):
    """Part of the result format: a stored run is extended with the same streams."""

    WIRING = 0
    WEIGHTS = 1
    PATTERN = 2
    NOISE = 3
    RECALL = 4


def stream(seed: int, trial: int, purpose: Purpose, index: int = 0) -> np.random.SeedSequence:
    """The stream for one purpose; ``index`` is the episode, where there is one."""
    return np.random.SeedSequence(seed, spawn_key=(trial, int(purpose), index))


def draw_pair(model: Model, seed: int, trial: int, episode: int) -> tuple[np.ndarray, np.ndarray]:
    """The random cue and target of an episode, as boolean vectors of exact sizes."""
    rng = np.random.default_rng(stream(seed, trial, Purpose.PATTERN, episode))
    cue = rng.permutation(model.M) < cue_size(model)
    target = rng.permutation(model.N_E) < target_size(model)
    return cue, target


def draw_weights(model: Model, seed: int, trial: int, variance: float) -> np.ndarray:
    """Gaussian weights around ``m_0``, clipped to the rule's bounds and indexed [pre, post]."""
    rng = np.random.default_rng(stream(seed, trial, Purpose.WEIGHTS))
    weights = rng.normal(model.m_0, np.sqrt(variance), (model.M, model.N_E))
    low, high = bounds_of(model.rule, weight_units(model.rule, model.neuron))
    return np.clip(weights, low, high, out=weights)
