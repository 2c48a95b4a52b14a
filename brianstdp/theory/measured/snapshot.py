"""The statistics of the copies at one time."""

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import BATCHES, CopiedBundle, Layout
from .leap import Leap, Position

#: The shares of the weights below each of a snapshot's quantiles. They are closer in the tails.
QUANTILES = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2
_FEW_SYNAPSES = 10  # in a replica; so few have the spread of many runs, and not of one


class CopiesSnapshot:
    """At a ``position`` on a ``leap``. ``state`` is the nearer of its two.

    The ``rates``, their ``variances`` between neurons and their ``errors`` are [member]. The sums
    of ``weights``, their ``squares`` and their ``drifts`` are [bundle, batch].
    """

    def __init__(self, layout: Layout, leap: Leap, position: Position) -> None:
        t, first, second = position.t, leap.first, leap.second
        self.t, self.state = t, second if leap.share(t) > 0.5 else first
        self.rates = first.rates.means(position.rates)
        hidden = leap.between(t, first.rates.hidden_variances, second.rates.hidden_variances)
        # Within a replica, whose neurons lie in a column.
        columns = [position.rates[x.copies].reshape(-1, layout.repeats) for x in layout.members]
        self.variances = np.array(
            [
                x.var(axis=0).mean() + own * (1 - 1 / len(x))
                for x, own in zip(columns, hidden, strict=True)
            ]
        )
        self.fanos = leap.between(t, first.rates.fanos, second.rates.fanos)
        # The batches scatter with the error of their weights, and a burst has its own.
        of_weights = [
            scatter(*layout.by_batch(x.copies, position.rates[x.copies])) * (x.known_rates is None)
            for x in layout.members
        ]
        self.errors = np.maximum(
            leap.between(t, first.rates.errors, second.rates.errors), of_weights
        )

        def summed(values: list[Array]) -> Array:
            pairs = zip(layout.bundles, values, strict=True)
            return np.reshape([layout.by_batch(x.post, own)[0] for x, own in pairs], (-1, BATCHES))

        self.weights = summed(position.weights)
        self.squares = summed(
            [
                _as_one_run(layout, x, w) ** 2
                for x, w in zip(layout.bundles, position.weights, strict=True)
            ]
        )
        self.drifts = summed([motion.drift for motion in position.motions])
        #: [bundle]
        self.causal = leap.between(t, first.causal, second.causal)
        self.shared = leap.between(t, first.shared, second.shared)
        #: [bundle]: the mean ``-dD1/dw`` and ``D2``.
        self.relaxations = np.array([-motion.by_weight.mean() for motion in position.motions])
        self.diffusions = np.array([motion.diffusion.mean() for motion in position.motions])
        #: [bundle, quantile]
        self.quantiles = np.array([np.quantile(w, QUANTILES) for w in position.weights])


def _as_one_run(layout: Layout, bundle: CopiedBundle, w: Array) -> Array:
    """The weights without the differences between the replicas of a batch."""
    if layout.repeats <= BATCHES or len(w) < _FEW_SYNAPSES * layout.repeats:
        return w
    of_replica, of_batch = (
        (np.bincount(labels, w) / np.bincount(labels))[labels]
        for labels in (layout.replicas[bundle.post], layout.batches[bundle.post])
    )
    return w - of_replica + of_batch


def scatter(sums: Array, counts: Array) -> float:
    """The standard error of a mean, from the ``sums`` over ``counts`` values in each batch."""
    means = sums[counts > 0] / counts[counts > 0]
    return float(means.std(ddof=1) / np.sqrt(len(means))) if len(means) > 1 else 0.0
