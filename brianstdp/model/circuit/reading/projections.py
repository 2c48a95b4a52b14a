"""The synapses between two members of a circuit, summed up as a `Projection`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from brian2 import BrianObject

from ...._brian import Dimension
from ...._errors import NotCovered
from ...._types import Array, Group, Numbers
from ..parts import Distribution, Plasticity, Projection
from . import randomness
from .links import Link

_DELAY_BINS = 64
_WEIGHT_BINS = 256
_FINE_BINS = 4096
_JUMP_VALUES = 6
_STANDARD_ERRORS = 5.0
_ALIKE = 0.1  # the relative difference up to which the jumps of two projections are the same
_FEW_MULTAPSES = 0.1


class Member(NamedTuple):
    """The neurons ``indices`` of a whole Brian2 ``group``. A private input has none."""

    group: Group
    indices: Array


@dataclass(frozen=True)
class Bundle:
    """The ``count`` synapses of a projection: those that ``indices`` picks from ``synapses``.

    ``weights`` are their present values of the variable ``weight``, which has this ``dimension``.
    A weight of 1, here and in `Plasticity`, is ``unit`` there. Where no variable holds the weights,
    ``weight`` is None, and they are the jumps. For a private input, ``synapses`` is its object.
    """

    synapses: BrianObject
    indices: Array | slice
    count: int
    weight: str | None
    dimension: Dimension
    weights: Distribution
    unit: float = 1.0


class End(NamedTuple):
    """A member's ``place`` in the circuit, its ``name``, and its neurons."""

    place: int
    name: str
    indices: Array


class Summary(NamedTuple):
    """A projection, with the ``degrees`` of its targets and the ``notes`` on its wiring."""

    projection: Projection
    bundle: Bundle
    degrees: Array
    notes: list[str]


def binned(values: Numbers, bins: int) -> Distribution:
    """The mean and the share of the values in each of ``bins`` equal ranges that has any."""
    low, high = float(np.min(values)), float(np.max(values))
    if low == high:
        return Distribution.at(low)
    places = np.array((values - low) * ((bins - 1) / (high - low)) + 0.5, np.intp)
    counts, sums = np.bincount(places), np.bincount(places, values)
    filled = counts > 0
    means = np.clip(sums[filled] / counts[filled], low, high)
    return Distribution(means, counts[filled] / counts.sum())


def _picked(values: Numbers, indices: Array | slice) -> Numbers:
    return values[indices] if isinstance(values, np.ndarray) and values.ndim else values


def _on_steps(delays: Numbers, dt: float | None) -> Numbers:
    """Brian2 rounds a delay to the nearest step."""
    return delays if dt is None else np.floor(delays / dt + 0.5) * dt


def summaries(
    link: Link, sources: list[End], targets: list[End], voltage: Dimension, dt: float | None
) -> list[Summary]:
    """One for each pair of members that ``link`` joins. Delays are rounded to ``dt``, if given."""
    pairs = list(_pairs(link, sources, targets))
    summarised = []
    for source, target, indices in pairs:
        name = link.synapses.name
        if len(pairs) > 1:
            name += f" from {source.name} to {target.name}"
        summarised.append(_summary(link, name, source, target, indices, voltage, dt))
    for target in targets:
        onto = [
            k for k, summary in enumerate(summarised) if summary.projection.target == target.place
        ]
        if len(onto) > 1 and link.learning and link.learning.mean_weight is not None:
            raise NotCovered(
                f"Homeostasis of {link.synapses.name} ties together the weights from neurons of "
                f"{link.source.name} that are not alike, and the theory holds the mean of each "
                "kind of synapse alone."
            )
        for place, summary in zip(onto, _jointly([summarised[k] for k in onto]), strict=True):
            summarised[place] = summary
    return summarised


def _pairs(
    link: Link, sources: list[End], targets: list[End]
) -> Iterator[tuple[End, End, Array | slice]]:
    """The members on both sides of each projection, and the indices of its synapses."""
    if len(sources) == len(targets) == 1:
        yield sources[0], targets[0], slice(None)
        return
    codes = _labels(sources, len(link.source))[link.pre] * np.int16(len(targets))
    codes += _labels(targets, len(link.target))[link.post]
    present = np.flatnonzero(np.bincount(codes))
    for code in present:
        source, target = divmod(code, len(targets))
        indices = slice(None) if len(present) == 1 else np.flatnonzero(codes == code)
        yield sources[source], targets[target], indices


def _labels(ends: list[End], size: int) -> Array:
    labels = np.zeros(size, np.int16)
    for label, end in enumerate(ends):
        labels[end.indices] = label
    return labels


def _summary(
    link: Link,
    name: str,
    source: End,
    target: End,
    indices: Array | slice,
    voltage: Dimension,
    dt: float | None,
) -> Summary:
    pre, post = link.pre[indices], link.post[indices]
    weights = binned(_picked(link.weights, indices), _WEIGHT_BINS)
    dimension = link.synapses.variables[link.weight].dim if link.weight else voltage
    bundle = Bundle(link.synapses, indices, len(pre), link.weight, dimension, weights)
    jumps, delays = _picked(link.jumps, indices), _on_steps(_picked(link.delays, indices), dt)

    notes, plasticity = [], None
    merged = _without_multapses(pre, post, jumps, delays)
    if link.learning is None:
        pre, post, jumps, delays = merged
    else:
        kinetics, jump, pre_delays, post_delays, pre_first, mean_weight = link.learning
        before, after = (
            binned(_on_steps(_picked(each, indices), dt), _DELAY_BINS)
            for each in (pre_delays, post_delays)
        )
        plasticity = Plasticity(kinetics, weights, jump, before, after, pre_first, mean_weight)
        if len(merged[0]) < (1 - _FEW_MULTAPSES) * len(pre):
            notes.append(
                f"Many pairs of neurons have several synapses of {name}, and the theory gives "
                "each synapse a source of its own."
            )

    size = len(link.target)
    degrees = np.bincount(post, minlength=size)[target.indices]
    sizes = binned(jumps, _FINE_BINS).condensed(_JUMP_VALUES)
    variance = float(degrees.var())
    if np.ndim(jumps) and plasticity is None:
        variance = _effective_variance(
            degrees, np.bincount(post, jumps, size)[target.indices], sizes
        )
    projection = Projection(
        name,
        source.place,
        target.place,
        float(degrees.mean()),
        sizes,
        binned(delays, _DELAY_BINS),
        variance,
        plasticity,
    )
    varied = jumps if isinstance(jumps, np.ndarray) and plasticity is None else None
    notes += _doubts(name, pre, post, varied, source, target)
    return Summary(projection, bundle, degrees, notes)


def _doubts(
    name: str, pre: Array, post: Array, jumps: Array | None, source: End, target: End
) -> list[str]:
    notes = []
    if randomness.is_clustered(pre, post, jumps, len(source.indices), target.indices):
        notes.append(
            f"The wiring of {name} is far from random: some pairs of targets share much more input "
            "than others, as with clusters or a dependence on distance."
        )
    is_recurrent = source.place == target.place
    if is_recurrent and (share := randomness.reciprocal_share(pre, post, source.indices)):
        notes.append(
            f"The wiring of {name} is far from random: {share:.0%} of its synapses have a "
            "reciprocal one, which is more than chance gives."
        )
    return notes


def _without_multapses(
    pre: Array, post: Array, jumps: Numbers, delays: Numbers
) -> tuple[Array, Array, Numbers, Numbers]:
    """Synapses that join one pair of neurons with one delay make one jump, of their sum."""
    for major, minor in ((pre, post), (post, pre)):
        keys = major * np.int64(minor.max() + 1) + minor
        if (keys[1:] > keys[:-1]).all():  # as Brian2 makes most synapses, so nothing is sorted
            return pre, post, jumps, delays
    ordered = np.sort(keys)
    if (ordered[1:] > ordered[:-1]).all():
        return pre, post, jumps, delays
    if np.ndim(delays):
        kinds, labels = np.unique(delays, return_inverse=True)
        keys = np.unique(keys, return_inverse=True)[1] * len(kinds) + labels
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(inverse, np.broadcast_to(jumps, len(keys)))
    return pre[first], post[first], sums, _picked(delays, first)


def _effective_variance(degrees: Array, sums: Array, jumps: Distribution) -> float:
    """The variance of the in-degrees, or the one that explains that of the targets' ``sums``.

    With independent jumps, ``var(sum) = var(K) <w>^2 + <K> var(w)``. Jumps that depend on their
    target give more, and the theory meets that as if it came from the in-degrees.
    """
    from_jumps = degrees.mean() * jumps.variance
    expected = degrees.var() * jumps.mean**2 + from_jumps
    doubt = _STANDARD_ERRORS * np.sqrt(2 / len(sums))
    if abs(sums.var() - expected) <= doubt * expected or not jumps.mean:
        return float(degrees.var())
    return max(float(sums.var() - from_jumps), 0.0) / jumps.mean**2


def _jointly(alike: list[Summary]) -> list[Summary]:
    """Projections of one `Synapses` onto one member, with the variance of their total in-degree.

    A fixed in-degree varies within each part of a split source, but the total input does not.
    """
    means = [summary.projection.jumps.mean for summary in alike]
    apart = sum(summary.degrees.var() for summary in alike)
    if len(alike) < 2 or not apart or np.ptp(means) > _ALIKE * np.abs(means).max():
        return alike
    total = np.sum([summary.degrees for summary in alike], axis=0)
    factor = float(total.var() / apart)
    if abs(factor - 1) <= _STANDARD_ERRORS * np.sqrt(2 / len(total)):
        return alike
    scaled = []
    for summary in alike:
        variance = factor * summary.projection.in_degree_variance
        projection = replace(summary.projection, in_degree_variance=variance)
        # Their correlation is allowed for, and needs no note.
        scaled.append(summary._replace(projection=projection, degrees=0 * total))
    return scaled
