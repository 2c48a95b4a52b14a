"""The calls into readout.cpp. In NumPy, recall would cost as much as the episode."""

import ctypes
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...device.build import load_library

_COLUMNS = 5  # as in readout.cpp


def compiled_row_sums(weights: np.ndarray, single: np.ndarray | None, threads: int) -> np.ndarray:
    """The rows' sums and their sums of squares. ``single``, if given, is filled with a copy."""
    M, N = weights.shape
    sums = np.empty((2, M))
    _call("row_sums", M, threads, weights, M, N, single, sums)
    return sums


def compiled_pair_sums(
    weights: np.ndarray, cues: np.ndarray, targets: np.ndarray, threads: int
) -> np.ndarray:
    """The fields of `PairSums`, indexed [field, pair], for pairs of one size."""
    n_cue, n_target = cues.shape[1], targets.shape[1]
    matrix = weights, weights.itemsize, weights.shape[1]
    sums = np.empty((len(cues), _COLUMNS))
    _call("pair_sums", len(cues), threads, *matrix, cues, n_cue, targets, n_target, sums)
    # The count of correct neurons becomes a share here, where -ffast-math cannot round it wrongly.
    sums[:, 0] /= n_target
    return sums.T


def _call(function: str, items: int, threads: int, *arguments: np.ndarray | int | None) -> None:
    """Run a function of readout.cpp, in which each thread takes a range of the ``items``."""
    compiled = getattr(load_library(Path(__file__).with_name("readout.cpp")), function)
    converted = [_for_c(argument) for argument in arguments]
    borders = [_for_c(items * thread // threads) for thread in range(threads + 1)]
    own, *others = (partial(compiled, begin, end, *converted) for begin, end in pairwise(borders))
    with ThreadPoolExecutor(threads) as pool:
        running = [pool.submit(share) for share in others]
        own()
        for share in running:
            share.result()


def _for_c(argument: np.ndarray | int | None) -> ctypes.c_int64 | ctypes.c_void_p:
    if isinstance(argument, int):
        return ctypes.c_int64(argument)
    return ctypes.c_void_p(None if argument is None else argument.ctypes.data)
