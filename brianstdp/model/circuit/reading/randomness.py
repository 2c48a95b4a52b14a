"""Notes on wiring that is far from the random kind which the theory assumes."""

from itertools import combinations

import numpy as np
from scipy import sparse

from ...._types import Array

_SAMPLED = 128  # neurons whose synapses are looked at
_MOST_VARIANCE = 2.0  # of the pairs' common inputs, over that of random wiring
_LEAST_OVERLAPS = 200  # expected in the sample, for their variance to be known
_STANDARD_ERRORS = 5.0
_RECIPROCAL_EXCESS = 0.1
_CORRELATION = 0.3
_FEW_NEURONS = 50


def _sample(cells: Array) -> Array:
    """Some of the neurons, drawn with a generator that is not the script's."""
    return np.random.default_rng(0).permutation(cells)[:_SAMPLED]


def _among(neurons: Array, chosen: Array) -> Array:
    """The places at which ``neurons`` has one of the ``chosen``."""
    is_chosen = np.zeros(max(neurons.max(), chosen.max()) + 1, bool)
    is_chosen[chosen] = True
    return np.flatnonzero(is_chosen[neurons])


def is_clustered(
    pre: Array, post: Array, jumps: Array | None, sources: int, targets: Array
) -> bool:
    """Whether pairs of targets differ more in their common input than chance makes them.

    Two targets with ``k`` and ``l`` of ``N`` sources share ``k l / N``, with the hypergeometric
    variance. The products of their standardised ``jumps`` sum to 0, with the variance ``k l / N``.
    """
    places = _among(post, _sample(targets))
    rows = np.unique(post[places], return_inverse=True)[1]
    if not len(rows) or rows.max() == 0:
        return False

    def products(values: Array) -> Array:
        matrix = sparse.csr_array((values, (rows, pre[places])))
        return (matrix @ matrix.T).toarray()[np.triu_indices(matrix.shape[0], 1)]

    degrees = np.bincount(rows).astype(float)
    first, second = (degrees[side] for side in np.triu_indices(len(degrees), 1))
    expected = first * second / sources
    if expected.sum() < _LEAST_OVERLAPS:
        return False
    # An allowance of 1 for the pair's own two neurons, which may lack synapses onto themselves.
    variance = expected * abs((1 - first / sources) * (1 - second / sources)) + (expected > 1)
    limit = _MOST_VARIANCE + _STANDARD_ERRORS * np.sqrt(2 / len(expected))
    if ((products(np.ones(len(rows))) - expected) ** 2).sum() > limit * variance.sum():
        return True
    if jumps is None or not np.ptp(jumps[places]):
        return False
    deviations = jumps[places] - (np.bincount(rows, jumps[places]) / degrees)[rows]
    return bool((products(deviations) ** 2).sum() > limit * deviations.var() ** 2 * expected.sum())


def reciprocal_share(pre: Array, post: Array, cells: Array) -> float | None:
    """The share of a recurrent projection's synapses that have one back, if it exceeds chance."""
    chosen, size = _sample(cells), np.int64(cells.max() + 1)
    sent, received = _among(pre, chosen), _among(post, chosen)
    sent = sent[pre[sent] != post[sent]]
    if not len(sent):
        return None
    is_returned = np.isin(pre[sent] * size + post[sent], post[received] * size + pre[received])
    chance = len(sent) / (len(chosen) * (len(cells) - 1))
    doubt = _STANDARD_ERRORS * np.sqrt(2 * chance / len(sent))
    share = float(is_returned.mean())
    return share if share - chance > max(_RECIPROCAL_EXCESS, doubt) else None


def correlated_degrees(degrees: dict[str, Array], target: str) -> list[str]:
    """Notes on projections whose numbers of synapses onto each neuron go together."""
    varying = {name: x for name, x in degrees.items() if x.var() > 1}
    notes = []
    for one, other in combinations(varying, 2):
        correlation = np.corrcoef(varying[one], varying[other])[0, 1]
        if abs(correlation) > max(_CORRELATION, _STANDARD_ERRORS / np.sqrt(len(varying[one]))):
            notes.append(
                f"The in-degrees of {one} and {other} onto {target} have a correlation of "
                f"{correlation:.2f}, and the theory takes them as independent."
            )
    return notes


def few_neurons(name: str, size: int) -> list[str]:
    """A note on a population that feeds the circuit, and is too small to average over."""
    if size >= _FEW_NEURONS:
        return []
    return [
        f"{name} sends synapses and has only {size} neurons. The theory averages over all random "
        "wirings, from which so few can differ."
    ]
