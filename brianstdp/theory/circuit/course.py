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
from ...model.circuit.parts import Circuit
from .anchor import AllWeights, Anchor, kind_rates
from .densities import Densities
from .rates import CLASSES
from .weights import DriftParts, Forces, PlasticWeights

# The relative changes of a rate and of a weight in one step, and between two anchors.
_STEP_CHANGE, _ANCHOR_CHANGE = 0.04, 0.12
_MOST_WIDENING = 0.4  # in one step, of the logarithm of a window's width
_QUIET = 0.05  # in hertz; changes of a rate count against at least this
_LATE = 0.6  # a step takes the rates of this share of it; above a half, fast feedback is damped
_RATE_STEP = 1e-3  # relative, for the derivatives of a step by the rates
_MOST_STEPS, _MOST_ANCHORS = 20_000, 200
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
        return self.anchors[self.share > 0.5]


class Course(NamedTuple):
    """A moment for each time, or for fewer if the theory has ended for the ``reason`` given."""

    moments: list[Moment]
    reason: str = ""


class _Blend:
    """Rates and forces between two anchors, which lie at the times ``start`` and ``end``."""

    def __init__(self, first: Anchor, second: Anchor, start: float, end: float) -> None:
        self.anchors, self._start, self._span = (first, second), start, end - start
        self.circuit = first.state.circuit

    def share(self, t: float) -> float:
        return min((t - self._start) / self._span, 1.0) if self._span else 0.0

    def rates(self, weights: AllWeights, t: float) -> Array:
        first, second = (anchor.rates_at(weights) for anchor in self.anchors)
        return first + self.share(t) * (second - first)

    def forces(self, index: int, weights: PlasticWeights, t: float, nu: Array, r: Array, kappa: Array) -> Forces:
        first, second = (anchor.correlations[index] for anchor in self.anchors)
        return Forces(weights, first.blended(second, self.share(t)), nu, r, kappa)

    def moment(self, weights: AllWeights, t: float) -> Moment:
        rates, drifts = np.maximum(self.rates(weights, t), 0), {}
        for index, own in weights.items():
            nu, r = kind_rates(self.circuit, index, own, rates)
            drifts[index] = self.forces(index, own, t, nu, r, 0 * r).parts()
        return Moment(t, weights, rates, drifts, self.anchors, self.share(t))


class _ProjectionStep:
    """A step of length ``h`` for one projection, at any rates near ``rates``."""

    def __init__(
        self, blend: _Blend, index: int, weights: PlasticWeights, rates: Array, t: float, h: float
    ) -> None:
        self._blend, self._index, self._weights, self._t, self._h = blend, index, weights, t, h
        nu, r = kind_rates(blend.circuit, index, weights, np.maximum(rates, _RATE_STEP * _QUIET))
        densities, self._kappa = weights.densities, 0 * r
        motion = self._forces(nu, r).at(densities.centres)
        faster = self._forces(nu, r * (1 + _RATE_STEP)).at(densities.centres)
        by_r = densities.average(faster.drift - motion.drift) / (_RATE_STEP * r)
        self._kappa = -weights.class_means(by_r) * blend.anchors[0].own_gain(index, weights)
        self._decay = densities.relaxation(motion.drift)
        # Feedback may stop the weights early in a long step.
        slowed = motion.drift - (1 - 1 / (1 + np.maximum(self._kappa, 0) * h / (1 + np.maximum(self._decay, 0) * h)))[:, None] * densities.average(motion.drift)[:, None]
        self._ends = densities.ends_after(motion._replace(drift=slowed), h, weights.bounds)
        self._nu, self._r = nu, r

    def _forces(self, nu: Array, r: Array) -> Forces:
        return self._blend.forces(self._index, self._weights, self._t + self._h / 2, nu, r, self._kappa)

    def _after(self, nu: Array, r: Array) -> Densities:
        densities, forces = self._weights.densities, self._forces(nu, r)
        motions = [forces.at(w) for w in densities.stage_centres(self._ends)]
        return densities.after(motions, self._ends, self._h)

    def linearised(self) -> Callable[[Array], PlasticWeights]:
        """From the rates during the step to the weights after it, to first order in the rates.

        A kind feels only the rates of its two classes, so two further steps give all derivatives.
        """
        nu, r = np.maximum(self._nu, _RATE_STEP * _QUIET), self._r
        plain = self._after(nu, r).masses
        by_r = (self._after(nu, r * (1 + _RATE_STEP)).masses - plain) / (_RATE_STEP * r[:, None])
        by_nu = 0 * by_r
        if self._blend.circuit.projections[self._index].source < len(self._blend.circuit.populations):
            by_nu = (self._after(nu * (1 + _RATE_STEP), r).masses - plain) / (_RATE_STEP * nu[:, None])

        def weights_at(rates: Array) -> PlasticWeights:
            new_nu, new_r = kind_rates(self._blend.circuit, self._index, self._weights, rates)
            masses = plain + by_nu * (new_nu - nu)[:, None] + by_r * (new_r - r)[:, None]
            return self._weights.moved(Densities(self._ends, masses), self._decay, self._kappa, self._h)

        return weights_at

    def weights_at(self, rates: Array) -> PlasticWeights:
        """The same, without the linearisation."""
        nu, r = kind_rates(self._blend.circuit, self._index, self._weights, rates)
        return self._weights.moved(self._after(nu, r), self._decay, self._kappa, self._h)


def _step(blend: _Blend, weights: AllWeights, t: float, h: float) -> AllWeights:
    """The weights a time ``h`` later. The rates during the step are solved for by a Newton step."""
    rates = blend.rates(weights, t)
    steps = {index: _ProjectionStep(blend, index, own, rates, t, h) for index, own in weights.items()}
    linear = {index: step.linearised() for index, step in steps.items()}

    def residual(during: Array) -> Array:
        after = blend.rates({index: at(during) for index, at in linear.items()}, t + h)
        return (rates + _LATE * (after - rates) - during).ravel()

    at_start = residual(rates)
    nudges = _RATE_STEP * _QUIET * np.eye(rates.size).reshape(rates.size, *rates.shape)
    slopes = np.array([residual(rates + nudge) - at_start for nudge in nudges]).T
    change = -_RATE_STEP * _QUIET * np.linalg.solve(slopes, at_start)
    during = rates + change.reshape(rates.shape)
    return {index: step.weights_at(during) for index, step in steps.items()}


def _rate_change(before: Array, after: Array) -> float:
    """The largest relative change of a population's rates, as a root mean square over classes."""
    size = np.sqrt(before**2 @ CLASSES.shares) + _QUIET
    return float((np.sqrt((after - before) ** 2 @ CLASSES.shares) / size).max())


def _weight_change(before: AllWeights, after: AllWeights) -> float:
    """The largest change of a projection's means and spreads, against the size of its weights."""
    changes = [0.0]
    for index, old in before.items():
        new, shares = after[index].densities, old.kinds.shares
        moved = (new.means - old.densities.means) ** 2
        moved += (np.sqrt(new.variances) - np.sqrt(old.densities.variances)) ** 2
        changes.append(np.sqrt(shares @ moved / (old.mean**2 + old.variance + (old.scale / 4) ** 2)))
    return float(max(changes))


def _widening(before: AllWeights, after: AllWeights) -> float:
    """The largest change of the logarithm of a window's width."""
    ratios = [np.diff(after[i].densities.ends) / np.diff(before[i].densities.ends) for i in before]
    return max((float(abs(np.log(ratio)).max()) for ratio in ratios), default=0.0)


class _Follower:
    """Follows the weights through the ``times``, and keeps a moment for each."""

    def __init__(self, times: Array, weights: AllWeights, report: Callable[[], object]) -> None:
        self._times, self._weights, self._report = times, weights, report
        self._t, self._h, self._steps = 0.0, times[-1], 0
        self.moments: list[Moment] = []

    def through(self, stage: Stage, anchor: Anchor) -> Anchor:
        """Go to the end of a stage, from an anchor at the present weights. Returns the last one."""
        self._record(_Blend(anchor, anchor, 0, 0))
        for _ in range(_MOST_ANCHORS):
            if self._t >= stage.end:
                return anchor
            ends, ahead = self._scout(anchor, stage.end)
            following = Anchor(stage.circuit, ahead, anchor) if ahead else anchor
            blend = _Blend(anchor, following, self._t, ends[-1])
            for end in ends:
                if ahead:
                    self._weights = _step(blend, self._weights, self._t, end - self._t)
                self._t = end
                self._record(blend)
            anchor = following
            if any(abs(own.mean) > _RUNAWAY * own.scale for own in self._weights.values()):
                raise ConvergenceError(f"The weights have grown {_RUNAWAY:g} times.")
        raise ConvergenceError(f"The circuit keeps changing, over {_MOST_ANCHORS} states.")

    def _record(self, blend: _Blend) -> None:
        while len(self.moments) < len(self._times) and self._times[len(self.moments)] <= self._t:
            self.moments.append(blend.moment(self._weights, self._t))
            self._report()

    def _scout(self, anchor: Anchor, last: float) -> tuple[list[float], AllWeights]:
        """The ends of the steps for which one anchor serves, and the weights after them."""
        blend, weights, t, ends = _Blend(anchor, anchor, 0, 0), self._weights, self._t, []
        if not weights:
            return [last], weights
        while t < last:
            stop = min(self._times[np.searchsorted(self._times, t, "right")], last)
            end = stop if t + 1.1 * self._h >= stop else t + self._h
            after = _step(blend, weights, t, end - t)
            rates = anchor.rates_at(after)
            change = max(_rate_change(anchor.rates_at(weights), rates), _weight_change(weights, after))
            strain = max(change / _STEP_CHANGE, _widening(weights, after) / _MOST_WIDENING)
            self._steps += 1
            if self._steps > _MOST_STEPS or not np.isfinite(strain):
                raise ConvergenceError("The weights change too fast to be followed.")
            if strain > 1 or end < stop or strain > 0.4:
                self._h = (end - t) * np.clip(0.8 / (strain + 1e-9), 0.05, 2)
            else:
                self._h = max(self._h, 2 * (end - t))
            if strain > 1:
                continue
            weights, t = after, end
            ends.append(end)
            if max(_rate_change(anchor.rates, rates), _weight_change(self._weights, after)) > _ANCHOR_CHANGE:
                break
        return ends, weights


def follow(
    stages: Sequence[Stage], times: Array, report: Callable[[], object] = lambda: None
) -> Course:
    """The circuit at ascending ``times``, from 0 to the last stage's end.

    ``report`` is called for each time that is done.
    """
    circuit = stages[0].circuit
    plastic = [index for index, each in enumerate(circuit.projections) if each.plasticity]
    weights = {index: PlasticWeights.at_start(circuit, index) for index in plastic}
    follower, anchor = _Follower(times, weights, report), Anchor(circuit, weights, None)
    try:
        anchor = follower.through(stages[0], anchor)
        for stage in stages[1:]:
            anchor = follower.through(stage, Anchor(stage.circuit, follower._weights, anchor))
    except (ConvergenceError, OutOfRange) as error:
        return Course(follower.moments, str(error))
    return Course(follower.moments)
