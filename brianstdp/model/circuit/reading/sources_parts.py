"""Which neurons of a source differ by more than their mean rate, and so are sources apart."""

import warnings

import numpy as np
from brian2 import SpikeGeneratorGroup
from scipy.cluster.vq import kmeans2
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, svds

from .... import _brian
from ...._types import Array, Group
from .sources_activity import scattered, trains_of
from .sources_code import Namespace, WrittenOut, assignments_of, rate_of, whole_group
from .sources_noise import noisy_rate

_MOST_PARTS = 8
_EXPLAINED = 0.85  # of the variance between the neurons, which the parts must account for
_DIGITS = 6  # in which the shapes of two rates agree if they are one
_PROBES = 128  # times in each span
_SPANS = 0.1, 10.0, 1000.0  # in seconds
_FINE_BIN, _COARSE_BINS = 0.02, 50  # in seconds, and in all of a generator's time
_BEYOND_CHANCE = 1.3  # times the largest singular value of independent counts
_LEAST_NEURONS = 2 * _MOST_PARTS  # among which shared activity is sought


def _distinct(features: Array) -> Array:
    """A label for each distinct row."""
    return np.unique(features, axis=0, return_inverse=True)[1].ravel()


def _clusters(features: Array) -> Array:
    """Labels for the rows: the fewest clusters that explain most of their variance, or else one."""
    labels = _distinct(features.round(_DIGITS))
    return labels if labels.max() < _MOST_PARTS else _k_means(features)


def _k_means(features: Array) -> Array:
    for count in range(2, _MOST_PARTS + 1):
        # Each centre starts as far as possible from the earlier ones, which needs no chance.
        centres, distances = [], ((features - features.mean(axis=0)) ** 2).sum(axis=1)
        for k in range(count):
            centres.append(features[distances.argmax()])
            to_new = ((features - centres[-1]) ** 2).sum(axis=1)
            distances = np.minimum(distances, to_new) if k else to_new
        with warnings.catch_warnings(action="ignore"):  # an empty cluster does no harm
            means, labels = kmeans2(features, np.array(centres), minit="matrix")
        if (features - means[labels]).var(axis=0).sum() < (1 - _EXPLAINED) * features.var(0).sum():
            return _distinct(labels)
    return np.zeros(len(features), int)


def _few(columns: Array) -> Array:
    """Labels from those ``columns`` [neuron, k] that sort the neurons into a few groups."""
    labels = np.zeros(len(columns), int)
    for column in columns.T:
        finer = _distinct(np.column_stack([labels, column]))
        if finer.max() < min(_MOST_PARTS, len(columns) - 1):
            labels = finer
    return labels


def _shapes(values: Array, means: Array) -> Array:
    """Each row relative to its mean. A silent neuron has no shape, and gets the mean one."""
    firing = means > 0
    shapes = values / np.where(firing, means, 1)[:, None]
    return np.where(firing[:, None], shapes, shapes[firing].mean(axis=0) if firing.any() else 0)


def _by_time_course(rate: WrittenOut) -> Array:
    _, distinct, kinds = np.unique(rate.constants, True, True, axis=0)
    now = float(rate.group.clock.t_[:]) if not _brian.is_standalone() else 0.0
    times = [now + span * scattered(_PROBES) for span in _SPANS if not rate.spans]
    times += [span * scattered(2 * _PROBES) for span in rate.spans]
    rates = np.nan_to_num(rate(distinct, np.concatenate(times)))
    return _clusters(_shapes(rates, rates.mean(axis=1)))[kinds.ravel()]


def _shared_activity(bins: Array, neurons: Array, size: int) -> Array:
    """[neuron, k]: how much each takes part in the patterns of counts that chance does not give.

    Independent counts of variance 1 have no singular value beyond ``sqrt(neurons) + sqrt(bins)``
    (Marchenko and Pastur, 1967).
    """
    counts = csr_array((np.ones(len(bins)), (neurons, bins)), shape=(size, bins.max() + 1))
    means = counts.mean(axis=1)
    spreads = np.sqrt(np.maximum((counts**2).mean(axis=1) - means**2, means))
    spreads[spreads == 0] = 1
    standard = LinearOperator(
        counts.shape,
        matvec=lambda x: (counts @ x.ravel() - means * x.sum()) / spreads,
        rmatvec=lambda y: counts.T @ (y.ravel() / spreads) - means @ (y.ravel() / spreads),
        dtype=float,
    )
    if min(counts.shape) < _LEAST_NEURONS or not np.any(
        counts.max(axis=1).toarray().ravel() > means
    ):
        return np.zeros((size, 0))
    patterns, values, _ = svds(standard, _MOST_PARTS, tol=1e-2, v0=scattered(min(counts.shape)))
    real = values > _BEYOND_CHANCE * np.sqrt(counts.shape).sum()
    # Relative to each neuron's rate, and with no difference that is smaller than the noise.
    loadings = _shapes(patterns[:, real] * values[real] * spreads[:, None], means)
    noise = np.median(spreads / np.maximum(means, means.mean())) ** 2
    return loadings[:, loadings.var(axis=0) > noise * _BEYOND_CHANCE**2 * 4] / np.sqrt(noise)


def _by_trains(group: SpikeGeneratorGroup) -> Array:
    times, neurons, _ = trains_of(group)
    if len(times) < 2 or not np.ptp(times):
        return np.zeros(len(group), int)
    widths = _FINE_BIN, np.ptp(times) / _COARSE_BINS
    binned = [((times - times[0]) / width).astype(int) for width in widths]
    features = np.hstack([_shared_activity(bins, neurons, len(group)) for bins in binned])
    return _clusters(features)


def _by_code(group: Group, namespace: Namespace) -> Array:
    """From the constants and links in the group's code that take a few values."""
    everyone, columns = np.arange(len(group)), [np.zeros((len(group), 0))]
    # A run_regularly of synapses is a part of their source too.
    lines = [line for line in assignments_of(group) if whole_group(line.group) is group]
    unknown = {line.name for line in lines} - set(group.variables)
    unknown |= set(group.equations.stochastic_variables) if hasattr(group, "equations") else set()
    texts = [group.events["spike"], *(line.expression for line in lines if line.group is group)]
    for text in texts:
        text = _brian.word_substitute(text, dict.fromkeys(unknown, "rand()"))
        code = WrittenOut(group, text, everyone, namespace)
        columns += [each.places[:, None] for each in code.evolving.values()] + [code.ingredients]
    for part in {line.group.name: line.group for line in lines}.values():
        columns.append(((everyone >= part.start) & (everyone < part.stop))[:, None])
    return _few(np.hstack(columns))


def source_parts(group: Group, namespace: Namespace) -> Array:
    """A label from 0 on for each neuron. Those with one label share the course of their rates."""
    whole = whole_group(group)
    everyone = np.arange(len(whole))
    if not whole.active or "spike" not in whole.events:
        labels = np.zeros_like(everyone)
    elif isinstance(whole, SpikeGeneratorGroup):
        labels = _by_trains(whole)
    elif (rate := rate_of(whole, everyone, namespace)) and not rate.evolving:
        labels = _by_time_course(rate) if rate.timed else np.zeros_like(everyone)
    elif rate and (noisy := noisy_rate(rate, namespace)):
        shapes = _clusters(_shapes(noisy.coefficients, noisy.coefficients[:, 0]))
        labels = _few(np.column_stack([noisy.signal.places, shapes]))
    else:
        labels = _by_code(whole, namespace)
    return _distinct(labels[group.start : group.stop])
