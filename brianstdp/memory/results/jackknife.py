"""Means over trials and episodes, with errors that allow for the correlation between episodes."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._types import Array

_BLOCKS = 8  # enough for an error, and few enough that a block outlasts most correlations


class BlockMeans(NamedTuple):
    """The mean of a variable, and the same with each block of episodes left out in turn."""

    mean: Array  # over the variable's axes after trial and episode
    without_block: Array  # [block, ...]
    counts: Array  # [block, ...], of the values in each block


def block_means(variable: xr.DataArray) -> BlockMeans:
    """Cut each trial of a variable [trial, episode, ...] into blocks of consecutive episodes."""
    values = variable.to_numpy()
    trials, episodes = values.shape[:2]
    blocks_per_trial = min(math.ceil(_BLOCKS / trials), episodes)
    starts = np.arange(blocks_per_trial) * episodes // blocks_per_trial

    def block_sums(trial: Array) -> Array:
        return np.add.reduceat(trial, starts, dtype=float)

    sums = np.concatenate([block_sums(np.nan_to_num(trial)) for trial in values])
    counts = np.concatenate([block_sums(np.isfinite(trial)) for trial in values])
    total, total_count = sums.sum(axis=0), counts.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # an age that no pair reached is NaN
        return BlockMeans(total / total_count, (total - sums) / (total_count - counts), counts)


def jackknife_error(without_block: Array, used: Array) -> Array:
    """The standard error ``sqrt((n - 1)/n sum_b (x_b - mean(x))**2)``.

    ``x_b`` is a statistic without block ``b``, on the first axis. Only the ``n`` blocks that are
    ``used`` count, and fewer than two give NaN.
    """
    blocks = used.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = np.where(used, without_block, 0).sum(axis=0) / blocks
        spread = np.where(used, (without_block - centre) ** 2, 0).sum(axis=0)
        return np.where(blocks > 1, np.sqrt(spread * (blocks - 1) / blocks), np.nan)
