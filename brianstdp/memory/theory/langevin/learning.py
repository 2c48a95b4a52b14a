"""An episode for a sample of neurons. Weights are [cue neuron, neuron], in single precision."""

import math
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ...._errors import ConvergenceError, OutOfRange
from ...._types import Array
from ....model import kinetics_of, units_of
from ....model.rule.polynomials import Coefficient
from ...model import Model
from ..rates import START, Network
from .lookup import Grid, Neurons, Responses
from .recurrent import RATE, Activity, Echo, Recurrent, channels
from .tallies import LEAST_RATE, Statistics, Tallies

_BEND = 0.2  # by how much the drift may change within a usual step, relative to its size
_RUNAWAY = 12  # the most that learning may add to an input, in units of its size or the threshold
_MOST_STEPS = 1024
_BEYOND = 0.15  # the share of spikes that may come from beyond a response table
_F = np.float32


class _Rows(NamedTuple):
    """The synapses from the cue, or those from the rest of its layer."""

    sources: Array
    level: int  # into `Learning.levels`
    nu: Array  # the rate that each input realises in this episode
    excess: Array  # its relative departure from the nominal one, as a column


class _Motion(NamedTuple):
    """Per unit time, for each synapse."""

    drift: Array
    by_count: Array  # the drift's change with the relative spike count of the neuron
    by_rise: Array  # the weight's change with a rise of the neuron's rate
    variance: Array  # its own, which follows the spike count
    shared: list[Array]  # the amplitudes of further noises that are common to a neuron
    intrinsic: Array | float  # the variance from dw/dt


@lru_cache(maxsize=256)
def _constant(coefficient: Coefficient) -> Array:
    return coefficient(0.0).astype(_F)


def _value(coefficient: Coefficient, w: Array) -> Array:
    return _constant(coefficient) if coefficient.constant else coefficient(w).astype(_F)


class Learning:
    """Changes the weights as an episode of `train` does."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng, network = model, rng, Network(model)
        self._kinetics = kinetics = kinetics_of(model.rule, units_of(model.neuron))
        self._tallies = Tallies(kinetics)
        window = None if kinetics.pair is None else 1 / kinetics.pair.tau_c
        self.neurons = Neurons(model.neuron, window)
        drive = network.drive(np.full((2, 2), model.m_0), np.zeros((2, 2)))
        point = network.solve(drive, np.full(3, START))
        self._start = np.array([network.targets @ point.rates[:2], point.rates[2]])

        # Synapses without input need no work, unless the rule changes them all the same.
        probe = self._statistics(0.0, self.neurons(point.mu[1:2], point.D[1:2]), 1.0)
        self._needs_input = (
            not (abs(probe.mean) > 1e-12).any() and not (abs(probe.squares) > 1e-12).any()
        )
        idle = self._needs_input and kinetics.flow is None
        #: Whether it is the cue, and the nominal rate, of each set of inputs that matters.
        self.levels = [x for x in ((True, model.nu_hi), (False, model.nu_lo)) if x[1] or not idle]
        self._shapes = [x.shape[1:] for x in probe]
        excitatory, inhibitory = (
            Grid(partial(self._channels, plastic), D, self.neurons.gap)
            for plastic, D in ((True, point.D[0]), (False, point.D[2]))
        )
        self._recurrent = Recurrent(model, excitatory, inhibitory, point.D.min(), self.neurons.s)
        self._around = [self._recurrent.plain] * 3
        self._bend = 0.0  # a running mean
        self._runaway = drive[0].max() + _RUNAWAY * max(
            self.neurons.gap, np.ptp(drive[0]), drive[0, 0] - model.mu_E
        )
        #: The network at the ends of each step of the last episode.
        self.course: list[Activity] = []

    def _statistics(self, nu: float, x: Responses, T: float) -> Statistics:
        """Those of `Tallies`, less what the drawn counts of both sides supply by themselves."""
        found = self._tallies.statistics(nu, x.rate, x.fano, self.neurons.s, x.alpha, x.beta)
        both = found.mean * found.by_input * found.by_count
        own = found.own
        if nu:
            product = x.fano / (np.maximum(x.rate, LEAST_RATE) * nu * T)
            own = own - product[:, None, None] * both[:, None] * both[..., None]
        sizes, modes = np.linalg.eigh(found.shared)
        scale = abs(found.own).max((1, 2), initial=0)[:, None]
        sizes = np.where(sizes > 1e-6 * scale, sizes, 0) * (x.rate > 1e-5)[:, None]
        return found._replace(
            by_jump=found.by_jump - both * x.alpha[:, :1] / T,
            own=own,
            shared=modes * np.sqrt(sizes)[:, None] @ modes.swapaxes(1, 2),
        )

    def _channels(self, plastic: bool, mu: Array, D: Array) -> Array:
        x = self.neurons(mu, D)
        parts = [channels(x, self.neurons.s)]
        for _, nu in self.levels if plastic else ():
            parts += [y.reshape(len(mu), -1) for y in self._statistics(nu, x, self._model.T)]
        return np.hstack(parts)

    def _unpacked(self, values: Array, level: int) -> Statistics:
        """With the neuron as the last axis."""
        sizes = [math.prod(shape) for shape in self._shapes]
        start, parts = self._recurrent.channels + level * sum(sizes), []
        for size, shape in zip(sizes, self._shapes, strict=True):
            parts.append(values[start : start + size].reshape(*shape, values.shape[1]))
            start += size
        return Statistics(*parts)

    def _motion(self, w: Array, rows: _Rows, x: Statistics, echo: Echo, noise: bool) -> _Motion:
        terms, flow = self._tallies.terms, self._kinetics.flow
        jump, square = w + echo.mu, w * w * 0.5 + echo.D
        # Rounding must not carry a weight over a soft bound, beyond which a rule has no value.
        precise = self._clipped(w.astype(float))
        c = [_value(term.coefficient, precise) for term in terms]
        drift, by_count, by_rise, variance = np.zeros((4, *w.shape), _F)
        for k in range(len(terms)):
            tally = x.by_jump[k] * jump
            tally += x.by_square[k] * square
            tally += x.mean[k]
            tally *= 1 + x.by_input[k] * rows.excess
            tally *= c[k]
            drift += tally
            if noise:
                by_count += tally * x.by_count[k]
                if abs(x.by_rise[k]).max() > 1e-9:
                    by_rise += c[k] * x.by_rise[k] * (1 + x.by_input[k] * rows.excess)
                for m in range(k + 1):
                    own, caused = x.own[k, m], x.own_by_jump[k, m]
                    own = own + caused * jump if caused.any() else own
                    variance += c[k] * c[m] * own * (1 if m == k else 2)
        for term, mean in zip(self._tallies.squares, x.squares, strict=True):
            variance += _value(term.coefficient, precise) * mean
        if self._needs_input:
            variance *= 1 + rows.excess
        shared: list[Array] = []
        if noise and x.shared.any():
            shared = [reduce(np.add, map(np.multiply, c, row)) for row in x.shared]
        intrinsic: Array | float = 0.0
        if flow is not None:
            drift += _value(flow.drift, precise)
            intrinsic = _value(flow.noise, precise) ** 2
        return _Motion(drift, by_count, by_rise, variance, shared, intrinsic)

    def _moment(
        self,
        k: int,
        weights: list[Array],
        inputs: list[_Rows],
        base: tuple[Array, Array],
        rates: Array,
    ) -> tuple[Activity, list[_Motion], Array]:
        """The network at node ``k``, the weights' motion, and the neurons' Fano factors."""
        recurrent, around = self._recurrent, self._around[k]
        mu, cue_noise = base[0], np.zeros_like(base[1])
        squares = [w * w * 0.5 for w in weights]
        for w, square, rows in zip(weights, squares, inputs, strict=True):
            mu, cue_noise = mu + rows.nu @ w, cue_noise + rows.nu @ square
        if not (largest := mu.max()) < self._runaway:
            raise ConvergenceError(
                f"The weights run away: the input of a neuron reaches mu = {largest:.3g}. Set the "
                "rule's w_max, let depression grow with w, or shorten T."
            )
        activity = recurrent.solve(mu, base[1] + cue_noise, rates, around)
        motions, echo_noise, last = [], np.zeros(2), k == len(self._around) - 1
        for w, square, rows in zip(weights, squares, inputs, strict=True):
            echo = recurrent.echo(activity, w, square, rows.nu)
            echo_noise += echo.noise
            x = self._unpacked(activity.values, rows.level)
            motions.append(self._motion(w, rows, x, echo, not last))
        self._around[k] = recurrent.surroundings(activity, echo_noise)
        return activity, motions, recurrent.fano(activity, around, cue_noise)

    def _steps(
        self, weights: list[Array], inputs: list[_Rows], base: tuple[Array, Array]
    ) -> tuple[list[Array], float]:
        """The final weights, and how much the drift changed in a step. This is Heun's method."""
        rng, steps = self._rng, len(self._around) - 1
        h, n = self._model.T / steps, len(base[0])
        activity, motions, fano = self._moment(0, weights, inputs, base, self._start)
        self.course, self._start = [activity], activity.rates
        bend = size = 0.0
        for k in range(1, steps + 1):
            expected = np.maximum(activity.values[RATE], 1e-12) * h / fano
            count = (rng.poisson(expected) / expected).astype(_F)
            common = rng.standard_normal((len(self._tallies.terms), n), _F) * math.sqrt(h)
            moved = []
            for w, x in zip(weights, motions, strict=True):
                change = rng.standard_normal(w.shape, _F)
                change *= np.sqrt(np.maximum(x.variance, 0) * (h * count) + h * x.intrinsic)
                change += x.by_count * (h * (count - 1))
                change += h * x.drift
                for amplitude, z in zip(x.shared, common, strict=False):
                    change += amplitude * z
                moved.append(w + change)
            before = motions
            guess = [self._clipped(w) for w in moved]
            activity, motions, fano = self._moment(k, guess, inputs, base, activity.rates)
            self.course.append(activity)
            changes = [b.drift - a.drift for a, b in zip(before, motions, strict=True)]
            rise = activity.firing[0] - self.course[-2].firing[0]
            weights = [
                self._clipped(w + h / 2 * change + x.by_rise * rise)
                for w, change, x in zip(moved, changes, before, strict=True)
            ]
            bend = max(bend, sum(float(np.vdot(x, x)) for x in changes))
            size = max(size, sum(float(np.vdot(x.drift, x.drift)) for x in before))
        return weights, math.sqrt(bend / size) if size else 0.0

    def _clipped(self, w: Array) -> Array:
        low, high = self._kinetics.bounds
        return w.clip(low, high)

    def _refine(self, bend: float) -> bool:
        """Take more steps from here on. Only instability shortens them below 2 ``tau_m``."""
        steps = len(self._around) - 1
        if steps >= min(self._model.T / 2, _MOST_STEPS) and bend < 1.5:
            return False
        if steps >= _MOST_STEPS:
            raise ConvergenceError("The weights change too abruptly for so long an episode.")
        nodes = np.linspace(0, steps, steps + 2 + steps // 4).round().astype(int)
        self._around, self._bend = [self._around[k] for k in nodes], self._bend / 2
        return True

    def episode(self, weights: Array, cue: Array, target: Array) -> None:
        """Learn a pair and rescale, in place."""
        model, rng = self._model, self._rng
        inputs = []
        for level, (in_cue, nu) in enumerate(self.levels):
            index = np.flatnonzero(cue == in_cue)
            realised = (rng.poisson(nu * model.T, len(index)) / model.T).astype(_F)
            inputs.append(
                _Rows(index, level, realised, (realised / nu - 1 if nu else realised)[:, None])
            )
        supervision = target * _F(model.nu_s * model.J_s)
        base = model.mu_E + supervision, model.D_E + supervision * (model.J_s / 2)
        self._recurrent.draw(rng, len(target))
        if self._bend > _BEND:
            self._refine(self._bend)
        while True:
            learned, bend = self._steps([weights[x.sources] for x in inputs], inputs, base)
            if bend <= 3 * _BEND or not self._refine(bend):
                break
        self._bend += (bend - self._bend) / 8
        for rows, w in zip(inputs, learned, strict=True):
            weights[rows.sources] = w
        total = np.ones(len(weights), _F) @ weights
        weights *= np.divide(model.M * model.m_0, total, out=np.ones_like(total), where=total > 0)
        low, high = self._kinetics.bounds
        if low not in (0, -math.inf) or high < math.inf:
            weights.clip(low, high, out=weights)

    def mean_rates(self, target: Array) -> Array:
        """Of non-target, target and inhibitory neurons during the last episode."""
        shares = np.array([0.5, *[1] * (len(self.course) - 2), 0.5]) / (len(self.course) - 1)
        sample, inhibitory = (shares @ [x.firing[k] for x in self.course] for k in range(2))
        return np.array([sample[~target].mean(), sample[target].mean(), inhibitory.mean()]).clip(0)

    def check_range(self) -> None:
        """Refuse a response table beyond which many spikes of the last episode were fired."""
        for k in range(2):
            inputs = np.concatenate([x.inputs[k] for x in self.course], axis=1, dtype=float)
            firing = np.concatenate([x.firing[k] for x in self.course]) + 1e-3
            outside = (inputs != np.array(self.neurons.inside(*inputs))).any(0)
            if (share := firing @ outside / firing.sum()) > _BEYOND:
                mu, D = np.quantile(inputs, [0.002, 0.998], axis=1).T
                raise OutOfRange(
                    f"{share:.0%} of the {('excitatory', 'inhibitory')[k]} spikes come from "
                    "neurons outside the response table. Their inputs span "
                    f"mu = {mu[0]:.3g} to {mu[1]:.3g} and D = {D[0]:.3g} to {D[1]:.3g}: widen it "
                    "in measure_response."
                )
