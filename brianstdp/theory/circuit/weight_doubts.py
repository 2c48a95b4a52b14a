"""The assumptions behind the weights' course. A check returns a note, or "" where its own holds."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from ..._errors import OutOfRange
from ..._types import Array
from ..synapse.validity import SLOW_CHANGE
from .anchor import kind_rates
from .course import Moment
from .densities import Densities
from .forces import Forces

_LARGE_STEP = 0.25  # of the weights' size, by one spike
_AMPLIFIED = 8.0  # `Anchor.amplification`; an error of 1% in a weight then spoils a rate
_MOVED = 0.02  # of the weights' size; a mean that has moved less has no such error
_FEW = 0.01  # a share of the synapses that does not matter
_OUTSIDE = 1e-3  # of the weights' size; a mean excess over the bounds that is no rounding
_NUDGE = 0.01  # of the weights' size, by which all are shifted to find the drift's slope
_LONGEST_RUN = 1e8  # in seconds; a drift that needs longer is that of silent neurons
_NO_BOUND = 0.5  # a bound holds nothing back if its jump is this share of the way to threshold
_FAR = np.geomspace(1, 100, 12)  # in sizes: the distances at which a runaway must go on


class Learning:
    """Projection number ``index`` at one moment."""

    def __init__(self, moment: Moment, index: int) -> None:
        self.moment, self.index, self.weights = moment, index, moment.weights[index]
        self.projection = moment.circuit.projections[index]
        self.nu, self.r = kind_rates(moment.circuit, index, self.weights, moment.rates)
        self._correlations = moment.nearest.correlations[index]
        self.forces = self._forces(moment.rates)
        self.motion = self.forces.at(self.weights.densities.centres)
        self.drift = self.mean(self.motion.drift)

    def _forces(self, rates: Array) -> Forces:
        nu, r = kind_rates(self.moment.circuit, self.index, self.weights, rates)
        return Forces(self.weights, self._correlations, nu, r)

    def mean(self, values: Array) -> float:
        """Over all synapses, of ``values`` [kind, cell]."""
        return float(self.weights.kinds.shares @ self.weights.densities.average(values))

    def feedback(self) -> float:
        """The derivative of the mean drift by the mean weight, through the rates alone."""
        anchor, weights, densities = (
            self.moment.nearest,
            self.moment.weights,
            self.weights.densities,
        )
        shift = _NUDGE * self.weights.size
        shifted = replace(
            self.weights, densities=Densities(densities.ends + shift, densities.masses)
        )
        change = anchor.rates_at({**weights, self.index: shifted}) - anchor.rates_at(weights)
        drift = self._forces(self.moment.rates + change).drift(densities.centres)
        return (self.mean(drift) - self.drift) / shift


def outside_bounds(learning: Learning) -> str:
    """The weights start within the rule's bounds."""
    start, bounds = learning.weights.plasticity.weights, learning.weights.bounds
    excess = abs(start.values - np.clip(start.values, *bounds))
    if start.shares @ excess <= _OUTSIDE * learning.weights.size:
        return ""
    return (
        f"{start.shares @ (excess > 0):.0%} of the weights of {learning.projection.name} lie "
        "outside the rule's bounds. The prediction starts them at the bound, where a simulation "
        "puts them at their first spike."
    )


def unmoved(learning: Learning) -> str:
    """All weights move, or none."""
    if (share := learning.weights.unmoved) < _FEW or learning.weights.stuck:
        return ""
    return (
        f"{share:.0%} of the weights of {learning.projection.name} start where the rule does not "
        "change them. They stay there in a simulation, but in the prediction they may leave."
    )


def _fast_weights(learning: Learning) -> str:
    """The weights and their drift change little while the traces remember."""
    weights, kinetics = learning.weights, learning.weights.plasticity.kinetics
    memory = max([*kinetics.taus, *kinetics.lifetimes.values()], default=0.0)
    w, (low, high) = weights.densities.centres, weights.bounds
    travel = learning.mean(abs(np.clip(w + learning.motion.drift * memory, low, high) - w))
    if max(travel / weights.size, abs(learning.feedback()) * memory) <= SLOW_CHANGE:
        return ""
    return (
        f"The weights of {learning.projection.name} are not slow: they or their drift change much "
        f"within the {memory:.3g} s for which the rule remembers. Lower the learning rate."
    )


def _large_steps(learning: Learning) -> str:
    """One spike changes a weight little."""
    spikes = learning.weights.kinds.shares @ (learning.nu + learning.r)
    square = 2 * learning.mean(
        learning.forces.diffusion_by_steps(learning.weights.densities.centres)
    )
    if square <= spikes * (_LARGE_STEP * learning.weights.size) ** 2:
        return ""
    return (
        f"A single spike changes a weight of {learning.projection.name} by about "
        f"{np.sqrt(square / spikes) / learning.weights.size:.0%}, but the theory needs small "
        "changes. Lower the learning rate."
    )


def _amplified_errors(learning: Learning) -> str:
    """An error in the weights changes the rates little, or a rule that holds these undoes it."""
    weights, moment = learning.weights, learning.moment
    if abs(weights.mean - weights.plasticity.weights.mean) < _MOVED * weights.size:
        return ""
    gain = moment.nearest.amplification(learning.index, weights)
    if gain * exprel(min(learning.feedback(), 0) * moment.t) <= _AMPLIFIED:
        return ""
    return (
        f"Errors are amplified: 1% in the mean weight of {learning.projection.name} makes "
        f"{gain:.0f}% in a rate."
    )


def running_away(learning: Learning) -> str:
    """A bound, the rule or the rates will stop the weights, on the way that they now take."""
    weights, direction = learning.weights, np.sign(learning.drift)
    resting = abs(learning.drift) * _LONGEST_RUN < weights.size
    if resting or weights.stuck or weights.plasticity.mean_weight is not None:
        return ""
    if abs(weights.bounds[int(direction > 0)]) < _NO_BOUND * weights.crossing:
        return ""
    far = np.clip(weights.mean + direction * weights.size * _FAR, *weights.bounds)
    try:
        drifts = learning.forces.drift(np.tile(far, (len(learning.r), 1)))
    except OutOfRange:  # the rule has no value there, so it ends before
        return ""
    if (direction * weights.kinds.shares @ drifts <= 0).any() or learning.feedback() < 0:
        return ""
    return (
        f"The weights of {learning.projection.name} will run away: neither the rule, nor the "
        "rates, nor a nearby bound opposes their drift."
    )


ALONG_COURSE = _fast_weights, _large_steps, _amplified_errors
