"""The random streams of a run, each derived from the seed, the trial and its purpose."""

from enum import IntEnum
from typing import Any

import numpy as np

from ..model import Model
from ..model.checks import count


class Purpose(IntEnum):
    """Part of the result format: a stored run is extended with the same streams."""

    WIRING = 0
    WEIGHTS = 1
    PATTERN = 2
    NOISE = 3
    RECALL = 4


def resolve_seed(seed: Any) -> int:
    """A user's seed as an int, or a fresh one."""
    return int(np.random.default_rng().integers(2**62)) if seed is None else count("seed", seed)


def stream(seed: int, trial: int, purpose: Purpose, index: int = 0) -> np.random.SeedSequence:
    """The stream for one purpose; ``index`` is the episode, where there is one."""
    return np.random.SeedSequence(seed, spawn_key=(trial, int(purpose), index))


def draw_pair(model: Model, seed: int, trial: int, episode: int) -> tuple[np.ndarray, np.ndarray]:
    """The random cue and target of an episode, as boolean vectors of exact sizes."""
    rng = np.random.default_rng(stream(seed, trial, Purpose.PATTERN, episode))
    cue = rng.permutation(model.M) < model._cue_size
    return cue, rng.permutation(model.N_E) < model._target_size


def draw_weights(model: Model, seed: int, trial: int, variance: float) -> np.ndarray:
    """Gaussian weights around ``m_0``, clipped to the rule's bounds and indexed [pre, post]."""
    rng = np.random.default_rng(stream(seed, trial, Purpose.WEIGHTS))
    weights = rng.normal(model.m_0, np.sqrt(variance), (model.M, model.N_E))
    return np.clip(weights, model.rule.w_min, model.rule.w_max, out=weights)
