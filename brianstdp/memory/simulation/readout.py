"""What is measured in a weight matrix, which is indexed [pre, post] here.

On a ``target`` or ``cue`` axis, 1 stands for the neurons of the pair and 0 for the others. A
neuron's score is its summed weight from the cue, ``s_i`` in the paper's section "Recall".
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .compiled_sums import compiled_pair_sums, compiled_row_sums

#: The indices of a pair's cue neurons and of its targets.
Pair = tuple[np.ndarray, np.ndarray]

_WORTH_THREADS = 2**21  # weights
# A copy in single precision pays for a matrix beyond the cache whose rows are read several times.
_WORTH_A_COPY, _READS_OF_A_ROW = 2**17, 2
# It resolves the variance to a millionth if that is above mean**2/100, and squares stay in range.
_MEAN_SQUARE_OVER_VARIANCE = 100
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-20, 1e20


class SampleMoments(NamedTuple):
    """The mean and the variance of some weights or scores."""

    mean: np.ndarray
    variance: np.ndarray


class PairSums(NamedTuple):
    """What recall needs of each pair. The fields are in the order of readout.cpp's columns."""

    accuracy: np.ndarray
    all_squares: np.ndarray  # of the scores of all neurons
    target_sum: np.ndarray  # of the scores of the targets
    target_squares: np.ndarray
    weight_squares: np.ndarray  # of the single weights from the cue to the targets


def population_statistics(
    column_sums: Callable[[np.ndarray], np.ndarray], M: int, pair: Pair
) -> SampleMoments:
    """Mean and variance of the four populations of weights, each indexed [target, cue].

    ``column_sums`` gives each column's sum and sum of squares over some of the ``M`` rows.
    """
    cue, target = pair
    from_all, from_cue = column_sums(np.arange(M)), column_sums(cue)  # [power, post]
    N = from_all.shape[1]

    def by_target(sums: np.ndarray) -> np.ndarray:
        return _rest_and_part(sums.sum(1), sums[:, target].sum(1))

    total, squares = _rest_and_part(by_target(from_all), by_target(from_cue))
    sizes = np.outer([N - len(target), len(target)], [M - len(cue), len(cue)])
    return _moments(total, squares, sizes)


def accuracy(scores: np.ndarray, of_targets: np.ndarray) -> np.ndarray:
    """For each row, the share of its targets among as many top scores. Reorders ``scores``.

    Ties count as they would on average if broken at random, so equal scores give chance.
    """
    winners = of_targets.shape[1]
    scores.partition(-winners, axis=1)
    cut = scores[:, -winners, np.newaxis]  # the lowest winning score
    places_at_cut = (scores[:, -winners:] == cut).sum(1)
    tied = places_at_cut.copy()
    best_loser = scores[:, :-winners].max(1)
    for row in np.flatnonzero(best_loser == cut[:, 0]):
        tied[row] = np.count_nonzero(scores[row] == cut[row])
    clear_wins = (of_targets > cut).sum(1)
    shared_wins = (of_targets == cut).sum(1) * places_at_cut / tied
    return (clear_wins + shared_wins) / winners


def recall_by_weights(
    weights: np.ndarray, pairs: Sequence[Pair], compiled: bool, threads: int = 1
) -> dict[str, np.ndarray]:
    """Accuracy and trace statistics of each pair, and the moments of the whole matrix.

    The keys are the variables of docs/results.md. ``accuracy`` is indexed [pair], and the
    statistics of the weights from a cue, and of their sums, [pair, target].
    """
    M, N = weights.shape
    threads = threads if weights.size > _WORTH_THREADS else 1
    if compiled:
        weights, row_sums, row_squares = _rows_for_compiled_recall(weights, pairs, threads)
    else:
        row_sums, row_squares = weights.sum(1), np.einsum("ij,ij->i", weights, weights)

    recalled = {"accuracy": np.empty(len(pairs))}
    for name in ("trace_mean", "trace_variance", "summed_variance"):
        recalled[name] = np.empty((len(pairs), 2))
    for (n_cue, n_target), members in _by_size(pairs).items():
        cues = np.array([pairs[member][0] for member in members], np.int64)
        targets = np.array([pairs[member][1] for member in members], np.int64)
        if compiled:
            sums = PairSums(*compiled_pair_sums(weights, cues, targets, threads))
        else:
            sums = _pair_sums(weights, cues, targets)
        neurons = np.array([N - n_target, n_target])
        totals = _rest_and_part(row_sums[cues].sum(1), sums.target_sum)
        score_squares = _rest_and_part(sums.all_squares, sums.target_squares)
        weight_squares = _rest_and_part(row_squares[cues].sum(1), sums.weight_squares)
        trace = _moments(totals, weight_squares, neurons * n_cue)
        recalled["accuracy"][members] = sums.accuracy
        recalled["trace_mean"][members] = trace.mean
        recalled["trace_variance"][members] = trace.variance
        recalled["summed_variance"][members] = _moments(totals, score_squares, neurons).variance

    whole = _moments(row_sums.sum(), row_squares.sum(), M * N)
    return recalled | {"total_mean": whole.mean, "total_variance": whole.variance}


def _moments(total: np.ndarray, squares: np.ndarray, size: np.ndarray | int) -> SampleMoments:
    """From the sum and the sum of squares of ``size`` numbers."""
    mean = total / size
    return SampleMoments(mean, np.maximum(squares / size - mean**2, 0))


def _rest_and_part(everything: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Sums with a new last axis: 0 for what is outside the part, and 1 for the part."""
    return np.stack([everything - part, part], axis=-1)


def _by_size(pairs: Sequence[Pair]) -> dict[tuple[int, int], list[int]]:
    """The numbers of the pairs with each size of cue and target, which can share an array."""
    members = defaultdict(list)
    for number, (cue, target) in enumerate(pairs):
        members[len(cue), len(target)].append(number)
    return members


def _pair_sums(weights: np.ndarray, cues: np.ndarray, targets: np.ndarray) -> PairSums:
    """In NumPy, for pairs of one size; ``cues`` and ``targets`` are indexed [pair, member]."""
    sums = PairSums(*np.empty((len(PairSums._fields), len(cues))))
    for pair, (cue, target) in enumerate(zip(cues, targets, strict=True)):
        scores = weights[cue].sum(0, keepdims=True)
        of_targets = scores[:, target]
        sums.all_squares[pair] = (scores**2).sum()
        sums.target_sum[pair] = of_targets.sum()
        sums.target_squares[pair] = (of_targets**2).sum()
        sums.weight_squares[pair] = (weights[np.ix_(cue, target)] ** 2).sum()
        sums.accuracy[pair] = accuracy(scores, of_targets)[0]  # last, since it reorders the scores
    return sums


def _rows_for_compiled_recall(
    weights: np.ndarray, pairs: Sequence[Pair], threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix from which to read the cues' rows, and each row's sum and sum of squares.

    Reading the rows is most of the work, so it is done in single precision where that suffices.
    """
    weights = np.ascontiguousarray(weights, float)
    reads = sum(len(cue) for cue, _ in pairs)
    worth_a_copy = reads > _READS_OF_A_ROW * len(weights) and weights.size > _WORTH_A_COPY
    single = np.empty(weights.shape, np.float32) if worth_a_copy else None
    row_sums, row_squares = compiled_row_sums(weights, single, threads)
    mean, variance = _moments(row_sums.sum(), row_squares.sum(), weights.size)
    least_resolved = max(_LEAST_VARIANCE, mean**2 / _MEAN_SQUARE_OVER_VARIANCE)
    if single is not None and least_resolved < variance < _MOST_VARIANCE:
        weights = single
    return weights, row_sums, row_squares
