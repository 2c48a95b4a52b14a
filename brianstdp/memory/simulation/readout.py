"""What is measured in a weight matrix, which is indexed [pre, post] here."""

import ctypes
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...device.build import load_library

#: The indices of a pair's cue neurons and of its targets.
Pair = tuple[np.ndarray, np.ndarray]
_WORTH_THREADS = 2**21  # weights


def _moments(total: np.ndarray, squares: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, ...]:
    mean = total / n
    return mean, np.maximum(squares / n - mean**2, 0)


def _split(everything: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.stack([everything - part, part], axis=-1)


def population_statistics(
    column_sums: Callable[[np.ndarray], np.ndarray], M: int, pair: Pair
) -> tuple[np.ndarray, ...]:
    """Mean and variance of the four populations, each indexed [target, cue].

    ``column_sums`` gives each column's sum and sum of squares over some of the ``M`` rows.
    """
    cue, target = pair
    everything, of_cue = column_sums(np.arange(M)), column_sums(cue)
    N = everything.shape[1]
    total, squares = _split(*(_split(x.sum(1), x[:, target].sum(1)) for x in (everything, of_cue)))
    sizes = np.outer([N - len(target), len(target)], [M - len(cue), len(cue)])
    return _moments(total, squares, sizes)


def accuracy(scores: np.ndarray, of_targets: np.ndarray) -> np.ndarray:
    """For each row, the share of its targets among as many top scores. Reorders ``scores``.

    Ties count as they would on average if broken at random, so equal scores give chance.
    """
    n = of_targets.shape[1]
    scores.partition(-n, axis=1)
    cut = scores[:, -n, np.newaxis]
    places = (scores[:, -n:] == cut).sum(1)
    tied = places.copy()
    for row in np.flatnonzero(scores[:, :-n].max(1) == cut[:, 0]):
        tied[row] = np.count_nonzero(scores[row] == cut[row])
    return ((of_targets > cut).sum(1) + (of_targets == cut).sum(1) * places / tied) / n


def recall_by_weights(
    weights: np.ndarray, pairs: Sequence[Pair], compiled: bool, threads: int = 1
) -> dict[str, np.ndarray]:
    """Accuracy and trace statistics of each pair, and the moments of the whole matrix."""
    M, N = weights.shape
    threads = threads if weights.size > _WORTH_THREADS else 1
    sums = partial(_compiled_sums, threads=threads) if compiled else _sums
    if compiled:
        reads = sum(len(cue) for cue, _ in pairs)
        (row_sums, row_squares), weights = _compiled_rows(weights, reads, threads)
    else:
        row_sums, row_squares = weights.sum(1), np.einsum("ij,ij->i", weights, weights)
    found = {"accuracy": np.empty(len(pairs))}
    for name in ("trace_mean", "trace_variance", "summed_variance"):
        found[name] = np.empty((len(pairs), 2))
    by_size = defaultdict(list)
    for k, (cue, target) in enumerate(pairs):
        by_size[len(cue), len(target)].append(k)
    for (n_cue, n_target), members in by_size.items():
        cues = np.array([pairs[k][0] for k in members], np.int64)
        targets = np.array([pairs[k][1] for k in members], np.int64)
        correct, all_squares, total, squares, single_squares = sums(weights, cues, targets).T
        neurons = np.array([N - n_target, n_target])
        totals = _split(row_sums[cues].sum(1), total)
        found["accuracy"][members] = correct
        found["summed_variance"][members] = _moments(totals, _split(all_squares, squares), neurons)[
            1
        ]
        found["trace_mean"][members], found["trace_variance"][members] = _moments(
            totals, _split(row_squares[cues].sum(1), single_squares), neurons * n_cue
        )
    found["total_mean"], found["total_variance"] = _moments(
        row_sums.sum(), row_squares.sum(), np.array(M * N)
    )
    return found


def _sums(weights: np.ndarray, cues: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each pair of one size: its accuracy, and the sums that its moments need."""
    sums = np.empty((len(cues), 5))
    for row, cue, target in zip(sums, cues, targets, strict=True):
        summed = weights[cue].sum(0, keepdims=True)
        of_targets, single = summed[:, target], weights[np.ix_(cue, target)]
        row[1:] = (summed**2).sum(), of_targets.sum(), (of_targets**2).sum(), (single**2).sum()
        row[0] = accuracy(summed, of_targets)[0]
    return sums


def _call(function: str, items: int, threads: int, *arguments: np.ndarray | int | None) -> None:
    """Run a function of readout.cpp, in which each thread takes a range of the ``items``.

    In NumPy, recall would cost as much as the episode.
    """
    compiled = getattr(load_library(Path(__file__).with_name("readout.cpp")), function)
    converted = [
        ctypes.c_int64(x)
        if isinstance(x, int)
        else ctypes.c_void_p(x if x is None else x.ctypes.data)
        for x in arguments
    ]
    ends = [ctypes.c_int64(items * k // threads) for k in range(threads + 1)]
    first, *others = (partial(compiled, *share, *converted) for share in pairwise(ends))
    with ThreadPoolExecutor(threads) as pool:
        running = [pool.submit(share) for share in others]
        first()
        for share in running:
            share.result()


def _compiled_rows(weights: np.ndarray, reads: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows' sums and sums of squares, and the matrix from which to read ``reads`` rows.

    Reading them is most of the work, so a large matrix is read in single precision if that
    resolves its variance to a millionth.
    """
    (M, N), weights = weights.shape, np.ascontiguousarray(weights, float)
    single = np.empty((M, N), np.float32) if reads > 2 * M and M * N > 2**17 else None
    _call("row_sums", M, threads, weights, M, N, single, rows := np.empty((2, M)))
    mean, variance = _moments(rows[0].sum(), rows[1].sum(), np.array(M * N))
    resolved = max(1e-20, mean**2 / 100) < variance < 1e20
    return rows, single if single is not None and resolved else weights


def _compiled_sums(
    weights: np.ndarray, cues: np.ndarray, targets: np.ndarray, threads: int
) -> np.ndarray:
    sums, shape = np.empty((len(cues), 5)), (weights.itemsize, weights.shape[1])
    indices = cues, cues.shape[1], targets, targets.shape[1]
    _call("pair_sums", len(cues), threads, weights, *shape, *indices, sums)
    sums[:, 0] /= targets.shape[1]  # here, because -ffast-math would not round it correctly
    return sums
