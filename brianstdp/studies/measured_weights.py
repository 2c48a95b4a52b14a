"""The weights of copied synapses, pooled into those of the script's, with their errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from brian2 import Quantity, Synapses, second
from scipy.interpolate import PchipInterpolator

from .._types import Array
from ..model.circuit.reading.projections import binned
from ..model.circuit.sampling.plan import CopyPlan
from ..results.prediction_parts import SynapsesPrediction
from ..theory.measured.snapshot import QUANTILES, CopiesSnapshot
from .predicted_weights import StaticWeights, pooled

_STATIC_VALUES = 256
_CANCELLED = 1e-7  # of the mean; a smaller spread is the rounding of a difference of squares


class _LeapingWeights(StaticWeights):
    """Those of the bundle at a ``place`` in the layout. Arrays by batch are [t, batch]."""

    plastic = True

    def __init__(self, plan: CopyPlan, place: int, snapshots: Sequence[CopiesSnapshot]) -> None:
        bundle = plan.layout.bundles[place]
        self.count = bundle.count
        #: [batch]: the script's synapses that each stands for.
        self.counts = plan.layout.by_batch(bundle.post, np.zeros(len(bundle.post)))[1]
        per_copy = bundle.count / len(bundle.post)
        self.counts = self.counts * per_copy
        self.sums = per_copy * np.array([each.weights[place] for each in snapshots])
        self.squares = per_copy * np.array([each.squares[place] for each in snapshots])
        self.drift_sums = per_copy * np.array([each.drifts[place] for each in snapshots])

        self.means = self.sums.sum(axis=1) / self.count
        # Within the batches, since what lies between them is the error of the prediction.
        filled = self.counts > 0
        between = (self.sums[:, filled] ** 2 / self.counts[filled]).sum(axis=1)
        self.variances = np.maximum(self.squares.sum(axis=1) - between, 0) / self.count
        self.variances[self.variances < (_CANCELLED * self.means) ** 2] = 0
        causal = np.array([each.causal[place] for each in snapshots])
        shared = np.array([each.shared[place] for each in snapshots])
        chance = self.drift_sums.sum(axis=1) / self.count - causal - shared
        self.drifts = np.column_stack([chance, causal, shared])
        self._quantiles = np.array([each.quantiles[place] for each in snapshots])
        self.ends = self._quantiles.min(), self._quantiles.max()

    def below(self, w: Array) -> Array:
        """As for static weights."""
        return np.array([_share_below(w, quantiles) for quantiles in self._quantiles])


def _share_below(w: Array, quantiles: Array) -> Array:
    """Smooth between the quantiles, unless many weights are equal, as they are at a start."""
    if not np.diff(quantiles).all():
        return np.interp(w, quantiles, QUANTILES)
    return PchipInterpolator(quantiles, QUANTILES)(w.clip(quantiles[0], quantiles[-1]))


def measured_weights(
    plan: CopyPlan, snapshots: Sequence[CopiesSnapshot]
) -> dict[str, SynapsesPrediction]:
    """By the name of each `Synapses` that has a weight or a constant effect."""
    predictions = {}
    for synapses, weights in plan.weights.items():
        if weights.learn:
            predictions[synapses.name] = _of_plastic(plan, synapses, snapshots)
        else:
            static = StaticWeights(binned(weights.values, _STATIC_VALUES), 1.0, 1, len(snapshots))
            predictions[synapses.name] = pooled([static], weights.dimension, weights.variable)
    return predictions


def _of_plastic(
    plan: CopyPlan, synapses: Synapses, snapshots: Sequence[CopiesSnapshot]
) -> SynapsesPrediction:
    weights = plan.weights[synapses]
    places = [k for k, bundle in enumerate(plan.layout.bundles) if bundle.name == synapses.name]
    parts = [_LeapingWeights(plan, place, snapshots) for place in places]
    prediction = pooled(parts, weights.dimension, weights.variable)

    counts = np.sum([part.counts for part in parts], axis=0)
    means, squares, drifts = (
        np.sum([getattr(part, name) for part in parts], axis=0)[:, counts > 0] / counts[counts > 0]
        for name in ("sums", "squares", "drift_sums")
    )
    errors = [
        values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])
        for values in (means, np.sqrt(np.maximum(squares - means**2, 0)), drifts)
    ]
    for error in errors[:2]:
        error[error < _CANCELLED * abs(means).mean(axis=1)] = 0
    # The present weights are known, and no sample need stand for them.
    unit = Quantity(1.0, dim=weights.dimension)
    errors[0][0] = errors[1][0] = 0
    prediction.mean[0] = np.mean(weights.values) * unit
    prediction.std[0] = np.std(weights.values) * unit if np.ptp(weights.values) else 0 * unit
    return replace(
        prediction,
        mean_error=errors[0] * unit,
        std_error=errors[1] * unit,
        drift_error=errors[2] * unit / second,
    )
