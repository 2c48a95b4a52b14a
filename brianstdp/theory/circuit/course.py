"""The weights and the rates of a circuit over time.

Weights are slow, so at each moment the circuit is in the stationary state of its present weights.
That state is costly, and is solved at a few `Anchor`s. From one anchor the weights go on until it
no longer serves, which places the next. They then go the same way again, with a blend of the two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution
from .anchor import AllWeights, Anchor, kind_rates
from .rates import CLASSES, QUIET, member_rates
from .stepping import Blend, step
from .weights import DriftParts, Forces, PlasticWeights

# The relative changes of a rate and of a weight in one step, and between two anchors.
_STEP_CHANGE, _ANCHOR_CHANGE = 0.04, 0.12
_MOST_WIDENING = 0.4  # in one step, of the logarithm of a window's width
# The next step aims at _SAFETY of the change allowed, within these factors of the last one.
_SAFETY, _SHRINKAGE, _GROWTH = 0.8, 0.05, 2
_STRETCH = 1.1  # a step grows by up to this factor, rather than leave a sliver
_MOST_STEPS, _MOST_ANCHORS = 3000, 200
_RUNAWAY = 1e3  # weights that have grown by this factor have run away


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
        """That of `Spectra.peak`."""
        return self.nearest.state.spectra.peak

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


def _rate_change(before: Array, after: Array) -> float:
    """The largest relative change of a population's rates, as a root mean square over classes."""
    size = np.sqrt(before**2 @ CLASSES.shares) + QUIET
    return float((np.sqrt((after - before) ** 2 @ CLASSES.shares) / size).max())


def _weight_change(before: AllWeights, after: AllWeights) -> float:
    """The largest change of a projection's means and spreads, against the size of its weights."""
    changes = [0.0]
    for index, old in before.items():
        new, shares = after[index].densities, old.kinds.shares
        moved = (new.means - old.densities.means) ** 2
        moved += (np.sqrt(new.variances) - np.sqrt(old.densities.variances)) ** 2
        changes.append(np.sqrt(shares @ moved) / old.size)
    return float(max(changes))


def _widening(before: AllWeights, after: AllWeights) -> float:
    """The largest change of the logarithm of a window's width."""
    ratios = [np.diff(after[i].densities.ends) / np.diff(before[i].densities.ends) for i in before]
    return max((float(abs(np.log(ratio)).max()) for ratio in ratios), default=0.0)


def _moment(blend: Blend, weights: AllWeights, t: float) -> Moment:
    rates, drifts = np.maximum(blend.rates(weights, t), 0), {}
    for index, own in weights.items():
        nu, r = kind_rates(blend.first.state.circuit, index, own, rates)
        drifts[index] = Forces(own, blend.correlations(index, t), nu, r, kappa=0 * r).parts()
    return Moment(t, weights, rates, drifts, (blend.first, blend.second), blend.share(t))


class _Follower:
    """Follows the weights through the ``times``, and keeps a moment for each."""

    def __init__(self, times: Array, weights: AllWeights, report: Callable[[], object]) -> None:
        self._times, self._weights, self._report = times, weights, report
        self._t, self._h, self._steps = 0.0, times[-1], 0
        self._anchor: Anchor | None = None
        self.moments: list[Moment] = []

    def through(self, stage: Stage) -> None:
        """Go to the end of a stage."""
        self._anchor = Anchor(stage.circuit, self._weights, self._anchor)
        self._record(Blend(self._anchor, self._anchor))
        if not self._weights:
            self._t = stage.end
            self._record(Blend(self._anchor, self._anchor))
        for _ in range(_MOST_ANCHORS):
            if self._t >= stage.end:
                return
            self._anchor = self._to_next_anchor(self._anchor, stage)
            if any(abs(own.mean) > _RUNAWAY * own.scale for own in self._weights.values()):
                raise ConvergenceError(f"The weights have grown {_RUNAWAY:g} times.")
        raise ConvergenceError(f"The circuit keeps changing, over {_MOST_ANCHORS} states.")

    def _to_next_anchor(self, anchor: Anchor, stage: Stage) -> Anchor:
        ends, ahead = self._scout(anchor, stage.end)
        blend = Blend(anchor, Anchor(stage.circuit, ahead, anchor), self._t, ends[-1])
        for end in ends:
            self._weights, self._t = step(blend, self._weights, self._t, end - self._t), end
            self._record(blend)
        return blend.second

    def _record(self, blend: Blend) -> None:
        for t in self._times[len(self.moments) :]:
            if t <= self._t:
                self.moments.append(_moment(blend, self._weights, t))
                self._report()

    def _scout(self, anchor: Anchor, last: float) -> tuple[list[float], AllWeights]:
        """The ends of the steps for which one anchor serves, and the weights after them."""
        weights, t, ends = self._weights, self._t, []
        while t < last:
            stop = min(self._times[np.searchsorted(self._times, t, "right")], last)
            weights, t = self._gentle_step(anchor, weights, t, stop)
            ends.append(t)
            rates_moved = _rate_change(anchor.rates, anchor.rates_at(weights))
            if max(rates_moved, _weight_change(self._weights, weights)) > _ANCHOR_CHANGE:
                break
        return ends, weights

    def _gentle_step(
        self, anchor: Anchor, weights: AllWeights, t: float, stop: float
    ) -> tuple[AllWeights, float]:
        """The weights and the time after a step toward ``stop`` that changes little enough."""
        while self._steps < _MOST_STEPS:
            self._steps += 1
            end = stop if t + _STRETCH * self._h >= stop else t + self._h
            after = step(Blend(anchor, anchor), weights, t, end - t)
            rates_moved = _rate_change(anchor.rates_at(weights), anchor.rates_at(after))
            strains = np.array([rates_moved, _weight_change(weights, after)]) / _STEP_CHANGE
            strain = np.append(strains, _widening(weights, after) / _MOST_WIDENING).max()
            strain = np.nan_to_num(strain, nan=np.inf, posinf=np.inf)
            # A step that the next time cut short says little about a longer one.
            longest = max(self._h, _GROWTH * (end - t))
            self._h = min((end - t) * max(_SAFETY / max(strain, 1e-9), _SHRINKAGE), longest)
            if strain <= 1:
                return after, end
        raise ConvergenceError("The weights change too fast to be followed.")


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
