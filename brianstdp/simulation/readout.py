"""What is measured in a weight matrix, which is indexed [pre, post] here."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

#: The indices of a pair's cue neurons and of its targets.
Pair = tuple[np.ndarray, np.ndarray]
# Summed weights handled at once: a block that stays in the processor's cache.
_BLOCK = 48_000


def _moments(total: np.ndarray, squares: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, ...]:
    mean = total / n
    return mean, np.maximum(squares / n - mean**2, 0)


def _split(everything: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.stack([everything - part, part], axis=-1)


def population_statistics(weights: np.ndarray, pair: Pair) -> tuple[np.ndarray, ...]:
    """Mean and variance of the four populations, each indexed [target, cue]."""
    cue, target = pair

    def sums(rows: np.ndarray) -> np.ndarray:
        columns = np.stack([rows.sum(0), np.einsum("ij,ij->j", rows, rows)])
        return _split(columns.sum(1), columns[:, target].sum(1))

    total, squares = _split(sums(weights), sums(weights[cue]))
    M, N = weights.shape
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


def recall_by_weights(weights: np.ndarray, pairs: Sequence[Pair]) -> dict[str, np.ndarray]:
    """Accuracy and trace statistics of each pair, and the moments of the whole matrix."""
    M, N = weights.shape
    row_sums, row_squares = weights.sum(1), np.einsum("ij,ij->i", weights, weights)
    found = {"accuracy": np.empty(len(pairs))}
    for name in ("trace_mean", "trace_variance", "summed_variance"):
        found[name] = np.empty((len(pairs), 2))
    by_size = defaultdict(list)
    for k, (cue, target) in enumerate(pairs):
        by_size[len(cue), len(target)].append(k)
    for (n_cue, n_target), members in by_size.items():
        cues = np.array([pairs[k][0] for k in members])
        targets = np.array([pairs[k][1] for k in members])
        correct, all_squares, total, squares, single_squares = _sums(weights, cues, targets)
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
    """For pairs of one size: accuracy, and the sums that their moments need."""
    (M, N), n_cue = weights.shape, cues.shape[1]
    sums = np.empty((5, len(cues)))
    size = max(1, _BLOCK // N)
    for first in range(0, len(cues), size):
        block = slice(first, first + size)
        cue, target = cues[block], targets[block]
        rows = np.arange(len(cue) + 1)
        selector = csr_array((np.ones(cue.size), cue.ravel(), rows * n_cue), (len(cue), M))
        summed = selector @ weights
        of_targets = summed.take(target + N * rows[:-1, None])
        single = weights.take(N * cue[:, :, None] + target[:, None, :]).reshape(len(cue), -1)
        sums[1, block] = np.einsum("ij,ij->i", summed, summed)
        sums[2, block] = of_targets.sum(1)
        sums[3, block] = np.einsum("ij,ij->i", of_targets, of_targets)
        sums[4, block] = np.einsum("ij,ij->i", single, single)
        sums[0, block] = accuracy(summed, of_targets)
    return sums
