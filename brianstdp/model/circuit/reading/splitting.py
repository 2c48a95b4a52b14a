"""Splits groups into parts whose neurons are alike in what they are, send and receive.

A split is never wrong, but each part costs the theory time. So a part is cut only where a feature
of its neurons has a clear gap, or a clear step along the index, as ``connect("i < 3200")`` gives.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...._types import Array, Group, Numbers
from .links import Link
from .neurons import Traits

#: No feature is followed beyond this many parts of one group.
MOST_PARTS = 12
_LEAST_DIFFERENCE = 0.1  # of a feature's size
_LEAST_GAP = 0.2  # of a feature's range
_CHANCE_OF_GAP = 1e-3
_OUTLIERS = 0.02  # the share of neurons at each end that no gap separates
_STEP_IN_ERRORS = 6.0
_STEP_IN_SPREADS = 1.0
_GAP_IN_NOISES = 3.0

#: The spread of a parameter, as a share of its size, that one population may ignore.
TOLERATED_SPREAD = 0.1
_HALVINGS = 2  # of a part whose neurons differ smoothly
_NEGLIGIBLE_DRIVE = 0.02  # of the leak
_MOST_SKEW, _MOST_KURTOSIS = 0.5, 0.8  # of drives that count as Gaussian


class Feature(NamedTuple):
    """[neuron]: ``values``, which are NaN where a neuron has none. Counts have Poisson's noise.

    Differences are measured against ``size``, or without it against the values themselves. Chance
    alone may spread the values by ``noise``.
    """

    values: Array
    is_count: bool = False
    size: float = 0.0
    noise: float = 0.0


class Parts:
    """``labels`` numbers the part of each neuron of a group, from 0."""

    def __init__(self, size: int) -> None:
        self.labels = np.zeros(size, np.int32)

    def __len__(self) -> int:
        return int(self.labels.max()) + 1

    def __iter__(self) -> Iterator[Array]:
        """The indices of each part."""
        return iter([np.flatnonzero(self.labels == label) for label in range(len(self))])

    def separate(self, labels: Array) -> None:
        """Let no part hold neurons with different ``labels``. Parts are in their neurons' order."""
        others = np.unique(labels, return_inverse=True)[1].ravel()
        combined = others * len(self) + self.labels
        _, first, inverse = np.unique(combined, return_index=True, return_inverse=True)
        self.labels = np.argsort(np.argsort(first))[inverse].astype(np.int32)

    def mark(self, cells: slice | Array) -> None:
        """Separate these neurons from the rest."""
        inside = np.zeros(len(self.labels), bool)
        inside[cells] = True
        self.separate(inside)

    def cut(self, feature: Feature) -> None:
        """Cut at each clear gap or step of a feature."""
        waiting = list(self)
        while waiting and len(self) < MOST_PARTS:
            cells = waiting.pop()
            known = cells[np.isfinite(feature.values[cells])]
            values = feature.values[known]
            if len(known) < 2 or not _differ(values.min(), values.max(), feature):
                continue
            upper = _above_gap(values, feature)
            if upper is not None:
                side = known[upper]
            elif (first := _after_step(values, feature)) is not None:
                side = cells[cells >= known[first]]
            else:
                continue
            self.mark(side)
            waiting += [side, np.setdiff1d(cells, side)]


def name_of_part(group: Group, indices: Array, number: int) -> str:
    """What messages call the neurons ``indices``, which are the part of this ``number``."""
    if len(indices) == len(group):
        return group.name
    if indices[-1] - indices[0] == len(indices) - 1:
        return f"{group.name}[{indices[0]}:{indices[-1] + 1}]"
    return f"part {number + 1} of {group.name}"


def _differ(one: float, other: float, feature: Feature) -> bool:
    size = feature.size or max(abs(one), abs(other))
    return bool(abs(one - other) > _LEAST_DIFFERENCE * size)


def _above_gap(values: Array, feature: Feature) -> Array | None:
    """Which values lie above a gap that is too wide for chance."""
    ends = int(_OUTLIERS * len(values))
    ordered = np.sort(values)[ends : len(values) - ends]
    place = np.diff(ordered).argmax()
    low, high = ordered[place : place + 2]
    if not _differ(low, high, feature):
        return None
    noise = np.sqrt((low + high) / 2) if feature.is_count else feature.noise
    if high - low < _GAP_IN_NOISES * noise:
        return None
    share = (high - low) / np.ptp(ordered)
    chance = len(ordered) * (1 - share) ** (len(ordered) - 1)  # among uniform values
    return values > low if share > _LEAST_GAP and chance < _CHANCE_OF_GAP else None


def _after_step(values: Array, feature: Feature) -> int | None:
    """The first place after the likeliest step in the mean, if it is beyond doubt."""
    count, before = len(values), np.arange(1, len(values))
    sums = np.cumsum(values - values.mean())[:-1]
    explained = sums**2 * count / (before * (count - before))
    first = int(explained.argmax()) + 1
    early, late = values[:first], values[first:]
    variance = (first * early.var() + len(late) * late.var()) / max(count - 2, 1)
    if feature.is_count and count < _STEP_IN_ERRORS**2:  # too few to tell their own noise
        variance = max(variance, values.mean())
    is_clear = explained[first - 1] > _STEP_IN_ERRORS**2 * variance
    is_large = abs(early.mean() - late.mean()) > _STEP_IN_SPREADS * np.sqrt(variance)
    return first if is_clear and is_large and _differ(early.mean(), late.mean(), feature) else None


# The wiring


def _wiring_features(link: Link, parts: Mapping[Group, Parts], sending: bool) -> Iterator[Feature]:
    """The count and the jumps of each neuron's synapses with each part on the other side."""
    own, other = (link.pre, link.post) if sending else (link.post, link.pre)
    group, partner = (link.source, link.target) if sending else (link.target, link.source)
    shape = len(parts[partner]), len(group)
    places = own if shape[0] == 1 else parts[partner].labels[other] * np.int64(shape[1]) + own
    places = places.astype(np.intp, copy=False)

    def summed(values: Numbers | None) -> Array:
        return np.bincount(places, values, shape[0] * shape[1]).reshape(shape)

    counts = summed(None)
    yield from (Feature(row.astype(float), is_count=True) for row in counts)
    if np.ndim(link.jumps) == 0:
        return
    # The mean of k values spreads by at most half their range over the root of k.
    typical = counts.sum(axis=1) / np.count_nonzero(counts, axis=1).clip(1)
    noises, each = 0.5 / np.sqrt(typical.clip(1)), np.where(counts, counts, np.nan)
    lowest, highest = np.min(link.jumps), np.max(link.jumps)
    if lowest < 0 < highest:
        for shares, noise in zip(summed(link.jumps < 0) / each, noises, strict=True):
            yield Feature(shares, size=1.0, noise=noise)
    # The density of plastic weights has room for any differences between their sources.
    if link.learning is None or not sending:
        for means, noise in zip(summed(link.jumps) / each, noises, strict=True):
            yield Feature(means, noise=noise * (highest - lowest))


def split_by_wiring(parts: Mapping[Group, Parts], links: Sequence[Link]) -> None:
    """Cut until the neurons of each part send and receive alike."""
    seen: dict[tuple[int, bool], tuple[int, int]] = {}
    features: dict[tuple[int, bool], list[Feature]] = {}
    is_settled = False
    while not is_settled:
        is_settled = True
        for place, link in enumerate(links):
            for sending in (True, False):
                own, other = parts[link.source], parts[link.target]
                own, other = (own, other) if sending else (other, own)
                key, state = (place, sending), (len(own), len(other))
                if seen.get(key) == state:
                    continue
                if key not in seen or seen[key][1] != len(other):
                    features[key] = list(_wiring_features(link, parts, sending))
                seen[key], is_settled = state, False
                for feature in features[key]:
                    own.cut(feature)


# The parameters


def split_at_gaps(parts: Parts, traits: Traits) -> None:
    """Separate neurons whose parameters are of clearly different kinds."""
    for name, values in traits._asdict().items():
        size = _NEGLIGIBLE_DRIVE / _LEAST_DIFFERENCE * traits.leak.mean() if name == "drive" else 0
        if name != "drive" or not _is_gaussian(values):
            parts.cut(Feature(values, size=size))


def _is_gaussian(values: Array) -> bool:
    """Whether skew and kurtosis are small, or no larger than chance would make them."""
    if np.ptp(values) == 0 or len(np.unique(values)) < min(len(values), MOST_PARTS):
        return False
    standard = (values - values.mean()) / values.std()
    error = np.sqrt(6 / len(values))  # of the skew; that of the kurtosis is twice as large
    skew, kurtosis = (standard**3).mean(), (standard**4).mean() - 3
    is_sample = len(values) >= MOST_PARTS
    return bool(
        is_sample
        and abs(skew) < max(_MOST_SKEW, 2 * error)
        and abs(kurtosis) < max(_MOST_KURTOSIS, 4 * error)
    )


def spreads(traits: Traits, cells: Array) -> dict[str, float]:
    """The standard deviation over the mean of each trait that a population has only one of."""
    own = {name: values[cells] for name, values in traits._asdict().items() if name != "drive"}
    # A refractory period matters by its share of the time that the leak takes.
    floors = {"refractory": TOLERATED_SPREAD * own["gap"].mean() / (own["leak"].mean() or np.inf)}
    sizes = {name: max(values.mean(), floors.get(name, 0)) for name, values in own.items()}
    return {name: float(own[name].std() / size) for name, size in sizes.items() if size > 0}


def split_smooth(parts: Parts, traits: Traits) -> None:
    """Halve the parts in which a parameter varies widely, or the drive is far from Gaussian."""
    for _ in range(_HALVINGS):
        for cells in parts:
            widths, drive = spreads(traits, cells), traits.drive[cells]
            name = max(widths, key=widths.__getitem__)
            if widths[name] <= TOLERATED_SPREAD:
                matters = drive.std() > _NEGLIGIBLE_DRIVE * traits.leak[cells].mean()
                if not matters or np.ptp(drive) == 0 or _is_gaussian(drive):
                    continue
                name = "drive"
            values = getattr(traits, name)[cells]
            if len(parts) < MOST_PARTS:
                parts.mark(cells[values > values.mean()])
