"""The weights and the rates of a circuit over time.

Weights are slow, so at each moment the circuit is in the stationary state of its present weights.
That state is costly, and is solved at a few `Anchor`s. From one anchor the weights go on until it
no longer serves, which places the next. They then go the same way again, with a blend of the two.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution
from .anchor import AllWeights, Anchor, kind_rates
from .blend import Blend
from .forces import DriftParts, Forces
from .oscillation import frequency
from .pacing import Waypoint, between, rate_change, steps, weight_change
from .rates import CLASSES, member_rates
from .weights import PlasticWeights

_ANCHOR_CHANGE = 0.12  # relative, of a rate or of the weights, between two anchors
_LEAST_STEPS = 30  # in the whole course, so that the moments between them can be interpolated
_OVERSHOOT = 0.2  # of the distance between anchors
_OVERREACH = 0.7  # `Anchor.overreach` that calls for the next anchor
_MOST_ANCHORS = 100  # in a stage
_RUNAWAY = 1e3  # weights without a bound that have grown by this factor have run away
_HIGH_RATE, _FLARE = 200.0, 4  # a rate above these hertz and this many times its first has too


class Stage(NamedTuple):
    """The ``circuit`` as it is until the time ``end``. Only the sources differ between stages."""

    end: float
    circuit: Circuit


@dataclass(frozen=True)
class Moment:
    """The circuit at the time ``t``, this ``share`` of the way between two ``anchors``."""

    t: float
    weights: AllWeights
    #: [population, class]
    rates: Array
    drifts: dict[int, DriftParts]
    anchors: tuple[Anchor, Anchor]
    share: float

    @property
    def nearest(self) -> Anchor:
        """The anchor whose spectra describe this moment best."""
        return self.anchors[int(self.share > 0.5)]

    @property
    def circuit(self) -> Circuit:
        """That of the moment's stage."""
        return self.anchors[0].state.circuit

    @property
    def stable(self) -> bool:
        """Whether the asynchronous state is."""
        return self.nearest.state.spectra.stable

    @property
    def frequency(self) -> float:
        """That of the largest peak in the populations' spectra, or of their oscillation."""
        return frequency(self.nearest.state)

    def rates_of(self, member: int) -> Distribution:
        """The rates of the neurons of a population or a source."""
        return member_rates(self.circuit, self.rates)[member]

    def fano(self, member: int) -> float:
        """The Fano factor of a neuron's count in a long window."""
        first, second = (anchor.state.spectra.fano(member) for anchor in self.anchors)
        return first + self.share * (second - first)

    def spectrum(self, counts: Array, f: Array) -> Array:
        """`Spectra.of_mean`, for ``counts`` [member] neurons, at frequencies in hertz."""
        first, second = (anchor.state.spectra.of_mean(counts, f) for anchor in self.anchors)
        return first + self.share * (second - first)


class Course(NamedTuple):
    """A moment for each time, or for fewer if the theory has ended for the ``reason`` given."""

    moments: list[Moment]
    reason: str = ""


def _moment(blend: Blend, weights: AllWeights, t: float) -> Moment:
    share = blend.share(weights)
    # A line through a rate near 0 may end below it.
    rates, drifts = np.maximum(blend.rates(weights, share), 0), {}
    for index, own in weights.items():
        nu, r = kind_rates(blend.first.state.circuit, index, own, rates)
        drifts[index] = Forces(own, blend.correlations(index, share), nu, r).parts()
    return Moment(t, weights, rates, drifts, (blend.first, blend.second), share)


def _distance(anchor: Anchor, weights: AllWeights) -> float:
    """From the weights of an anchor, as a share of that for which it serves."""
    rates_moved = rate_change(anchor.rates, anchor.rates_at(weights))
    moved = max(rates_moved, weight_change(anchor.felt, weights))
    return max(moved / _ANCHOR_CHANGE, anchor.overreach(weights) / _OVERREACH)


def _scout(anchor: Anchor, start: Waypoint, stop: float) -> Waypoint:
    """Where the weights go for as long as one anchor serves."""
    point = start
    # The weights that follow will meet the same trouble, once the moments before it are kept.
    with suppress(ConvergenceError, OutOfRange):
        for point in steps(Blend(anchor, anchor), start, stop, np.inf):
            if _distance(anchor, point.weights) > 1 or _run_away(anchor, point.weights):
                break
    return point


def _run_away(anchor: Anchor, weights: AllWeights) -> str:
    """Says so if weights with no bound ahead have grown beyond all use."""
    for index, own in weights.items():
        typical = max(own.scale, own.typical)
        limit = min(_RUNAWAY * typical, max(own.crossing, 2 * typical))
        if abs(own.mean) > limit and np.isinf(own.bounds[int(own.mean > 0)]):
            name = anchor.state.circuit.projections[index].name
            return f"the weights of {name} have run away"
    return ""


def _flared(anchor: Anchor, at_start: Array) -> str:
    """Says so if learning has driven a population's rate far up from that at the stage's start."""
    rates = anchor.rates @ CLASSES.shares
    for cells, rate, first in zip(anchor.state.circuit.populations, rates, at_start, strict=True):
        if rate > max(_HIGH_RATE, _FLARE * first):
            return f"the rate of {cells.name} has run away, to {rate:.0f} Hz"
    return ""


class _Follower:
    """Follows the weights through the ``times``, and keeps a moment for each."""

    def __init__(self, times: Array, weights: AllWeights, report: Callable[[], object]) -> None:
        self._times, self._report = times, report
        self._point = Waypoint(0.0, weights, times[-1])
        self._anchor: Anchor | None = None
        self.moments: list[Moment] = []

    def through(self, stage: Stage) -> None:
        """Go to the end of a stage."""
        t, weights, h = self._point
        anchor = Anchor(stage.circuit, weights, self._anchor)
        still = all(own.stuck for own in weights.values())
        self._record(Blend(anchor, anchor), t, lambda _: weights)
        if t == 0 < stage.end and any(own.plasticity.mean_weight for own in weights.values()):
            weights = {index: own.rescaled() for index, own in weights.items()}
            anchor = Anchor(stage.circuit, weights, anchor)
        if still:
            t = stage.end
            self._record(Blend(anchor, anchor), t, lambda _: weights)
        self._point, at_start = Waypoint(t, weights, h), anchor.rates @ CLASSES.shares
        for _ in range(_MOST_ANCHORS):
            if self._point.t >= stage.end:
                self._anchor = anchor
                return
            if reason := _run_away(anchor, self._point.weights) or _flared(anchor, at_start):
                raise ConvergenceError(f"After {self._point.t:.3g} s {reason}.")
            anchor = self._to_next_anchor(anchor, stage)
        raise ConvergenceError(f"The circuit keeps changing, over {_MOST_ANCHORS} states.")

    def _to_next_anchor(self, first: Anchor, stage: Stage) -> Anchor:
        """Follow the weights until they pass the scouted anchor, or stray from both."""
        ahead = _scout(first, self._point, stage.end)
        second = Anchor(stage.circuit, ahead.weights, first)
        blend = Blend(first, second)
        # Near the end, a small overshoot is not worth another anchor.
        overshoot = _OVERSHOOT if ahead.t == stage.end else 0.0
        for point in steps(blend, self._point, stage.end, self._times[-1] / _LEAST_STEPS):
            self._record(blend, point.t, partial(between, self._point, point))
            self._point, weights = point, point.weights
            if min(_distance(first, weights), _distance(second, weights)) > 1:
                return Anchor(stage.circuit, weights, first)
            passed = blend.share(weights) == 1 and _distance(second, weights) >= overshoot
            if passed or _run_away(first, weights):
                break
        return second

    def _record(self, blend: Blend, until: float, weights: Callable[[float], AllWeights]) -> None:
        for t in self._times[len(self.moments) : np.searchsorted(self._times, until, "right")]:
            self.moments.append(_moment(blend, weights(t), float(t)))
            self._report()


def follow(
    stages: Sequence[Stage], times: Array, report: Callable[[], object] = lambda: None
) -> Course:
    """The circuit at ascending ``times``, from 0 to the last stage's end.

    ``report`` is called for each time that is done. Only a failure at time 0 is raised.
    """
    circuit = stages[0].circuit
    plastic = [index for index, each in enumerate(circuit.projections) if each.plasticity]
    weights = {index: PlasticWeights.at_start(circuit, index) for index in plastic}
    follower = _Follower(times, weights, report)
    try:
        for stage in stages:
            follower.through(stage)
    except (ConvergenceError, OutOfRange) as error:
        if not follower.moments:
            raise
        return Course(follower.moments, str(error))
    return Course(follower.moments)
