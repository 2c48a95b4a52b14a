"""What an extra pair of spikes does to a weight under any rule, and what all extra pairs do.

For a sample of synapses, the summed change is regressed on the number of pairs at each lag, less
the number that chance would give. For a rule of pairs the coefficients are its window.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import CopiedBundle, Layout
from .burst import Burst, HalfBurst

_LATER = np.array([2, 5, 10, 20, 40, 80, 160]) * 1e-3
#: The edges of the bins of lag, by which a target's spike follows a source's, in seconds.
LAGS = np.concatenate([-_LATER[::-1], [0], _LATER])
_SPIKES = 30_000  # of the sources in the sample of a half, for all bundles together
_TRAIN_SHIFT = 40  # a spike is one integer: its train above these bits, and its step in them
_LEAST_SYNAPSES = 150
_TRIALS_PER_TERM = 3


class PairEffect(NamedTuple):
    """The change of a weight by one extra pair, in each bin of `LAGS`, as the ``window``.

    ``correlated`` is the part of the mean drift that such pairs make in the copies.
    """

    window: Array
    correlated: float


def pair_effects(layout: Layout, burst: Burst, random: np.random.Generator) -> list[PairEffect]:
    """[bundle]."""
    counts = [half.counts.sum(axis=0) for half in burst.halves]
    samples = []
    for bundle in layout.bundles:
        spikes = len(layout.bundles) * max(counts[0][bundle.trains].mean(), 1)
        wanted = min(max(round(_SPIKES / spikes), _LEAST_SYNAPSES), len(bundle.post))
        samples.append(random.choice(len(bundle.post), wanted, replace=False))
    is_needed = np.zeros(len(layout.replicas), bool)
    for bundle, sample in zip(layout.bundles, samples, strict=True):
        is_needed[bundle.trains[sample]] = is_needed[bundle.post[sample]] = True
    axes = [_on_one_axis(half, is_needed) for half in burst.halves]

    effects = []
    for place, (bundle, sample) in enumerate(zip(layout.bundles, samples, strict=True)):
        steps = round(burst.half_time / layout.dt)
        extra = np.vstack([_extra_pairs(axis, bundle, sample, layout.dt, steps) for axis in axes])
        by_chance = np.array(
            [
                _chance_terms(half.weights[place], own[bundle.trains], own[bundle.post])
                for half, own in zip(burst.halves, counts, strict=True)
            ]
        )
        changes = np.array([half.changes[place].sum(axis=0) for half in burst.halves])
        window, chance = _regression(extra, by_chance, changes, sample)
        effects.append(PairEffect(window, (changes.mean() - chance) / burst.half_time))
    return effects


def _on_one_axis(half: HalfBurst, is_needed: Array) -> Array:
    """The needed trains on one sorted axis of steps, far apart on it."""
    needed = is_needed[half.trains]
    return np.sort((half.trains[needed].astype(np.int64) << _TRAIN_SHIFT) + half.steps[needed])


def _extra_pairs(axis: Array, bundle: CopiedBundle, sample: Array, dt: float, steps: int) -> Array:
    """[synapse, lag], less what chance gives for the two trains' counts."""
    sources, targets = (
        x[sample].astype(np.int64) << _TRAIN_SHIFT for x in (bundle.trains, bundle.post)
    )
    first, beyond = np.searchsorted(axis, [sources, sources + steps])
    sent = beyond - first
    fired = np.diff(np.searchsorted(axis, [targets, targets + steps]), axis=0)[0]
    # One entry for each spike of a source, moved into its target's part of the axis.
    synapse = np.repeat(np.arange(len(sample)), sent)
    spikes = axis[np.arange(sent.sum()) + (first - np.cumsum(sent) + sent)[synapse]]
    delays = np.rint(np.broadcast_to(bundle.delays, bundle.post.shape)[sample] / dt).astype(int)
    spikes = spikes + (targets - sources + delays)[synapse]
    edges = np.rint(LAGS / dt).astype(int)
    before = [np.bincount(synapse, np.searchsorted(axis, spikes + x), len(sample)) for x in edges]
    # Fewer pairs of a long lag fit into the half.
    chances = np.diff(edges) / steps * (1 - abs(edges[1:] + edges[:-1]) / (2 * steps))
    return np.diff(before, axis=0).T - np.outer(sent * fired, chances)


def _chance_terms(w: Array, sent: Array, fired: Array) -> Array:
    """[term, synapse]: what the change depends on if the spikes are unrelated."""
    of_counts = np.array([np.ones(len(w)), sent, fired, sent * fired])
    return np.vstack([of_counts, of_counts * (w - w.mean())])


def _regression(
    extra: Array, by_chance: Array, changes: Array, sample: Array
) -> tuple[Array, float]:
    """The window, and the mean change of all synapses if they had no extra pairs."""
    terms = np.hstack([extra, np.vstack([half[:, sample].T for half in by_chance])])
    if len(terms) < _TRIALS_PER_TERM * terms.shape[1]:
        return np.zeros(extra.shape[1]), float(changes.mean())
    sizes = np.linalg.norm(terms, axis=0)
    sizes[sizes == 0] = 1
    coefficients = np.linalg.lstsq(terms / sizes, changes[:, sample].ravel(), 1e-6)[0] / sizes
    window, of_chance = np.split(coefficients, [extra.shape[1]])
    return window, float(of_chance @ by_chance.mean(axis=(0, 2)))
