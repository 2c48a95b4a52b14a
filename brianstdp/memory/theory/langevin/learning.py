"""An episode for a sample of neurons. Weights are [cue neuron, neuron], in single precision.

See docs/theory-network.md, "Sampling". The *bend* of an episode is the largest change of the
drift within one of its steps, relative to the drift's size.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._errors import ConvergenceError, OutOfRange
from ...._types import Array
from ...model import Model
from ..coverage import covered_kinetics
from ..rates import START, Network
from .lookup import LookupGrid, Neurons
from .motion import DrawnInputs, SampledRule, WeightMotion
from .recurrent import (
    EXCITATORY,
    INHIBITORY,
    RATE,
    TINY_RATE,
    Activity,
    Recurrent,
    SampleWiring,
    channels,
)

_FEWEST_STEPS, _MOST_STEPS = 2, 1024  # in an episode
_USUAL_BEND = 0.2  # where the running mean exceeds this, later episodes take more steps
_BEND_MEMORY = 8  # the episodes in that running mean
_REPEATED_BEND = 3 * _USUAL_BEND  # beyond which an episode is repeated with more steps
_UNSTABLE_BEND = 1.5  # Heun's method diverges from 2 on
_SHORTEST_STEP = 2  # in tau_m, unless it is unstable; a step should outlast the traces
_RUNAWAY = 12  # the most that learning may add to an input, in units of its size or the threshold
_BEYOND_TABLE = 0.15  # the share of spikes that may come from beyond a response table
_LEAST_COUNTED_RATE = 1e-3  # added to each rate in that share, so that silence counts too
_REPORTED_QUANTILES = 0.002, 0.998  # of the inputs, as the range that a table should cover


class _Stimulus(NamedTuple):
    """What stays the same throughout an episode."""

    inputs: list[DrawnInputs]  # of each level
    mu: Array  # of each neuron, from the background and the supervision
    D: Array
    wiring: SampleWiring


class _Instant(NamedTuple):
    """The sample at the start or the end of a step."""

    activity: Activity
    motions: list[WeightMotion]  # of each level
    fano: Array  # of each neuron's spike count


class _Attempt(NamedTuple):
    """An episode with some number of steps."""

    weights: list[Array]  # of each level, at the end
    course: list[Activity]
    bend: float


def mean_rates(course: list[Activity], target: Array) -> Array:
    """Of non-target, target and inhibitory neurons in an episode, by the trapezoidal rule."""
    shares = np.ones(len(course))
    shares[[0, -1]] = 0.5
    shares /= len(course) - 1
    sample = shares @ [activity.firing[EXCITATORY] for activity in course]
    inhibitory = shares @ [activity.firing[INHIBITORY] for activity in course]
    return np.array([sample[~target].mean(), sample[target].mean(), inhibitory.mean()]).clip(0)


class SampleLearning:
    """Changes the weights as an episode of `train` does.

    Each episode hands three things to the next: the number of steps, the `Surroundings` at each
    of their ends, and the first rates as a guess.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        kinetics = covered_kinetics(model)
        self._bounds = kinetics.bounds
        window = None if kinetics.pair is None else 1 / kinetics.pair.tau_c
        self._neurons = neurons = Neurons(model.neuron, window)

        # The working point with all weights at m_0 sets the scales.
        network = Network(model)
        drive = network.drive(np.full((2, 2), model.m_0), np.zeros((2, 2)))
        point = network.solve(drive, np.full(3, START))
        non_target_D, target_D, inhibitory_D = point.D
        of_target = neurons(point.mu[1:2], np.array([target_D]))
        self._plasticity = SampledRule(model, kinetics, neurons.s, of_target)
        grids = [
            LookupGrid(self._excitatory_channels, non_target_D, neurons.gap),
            LookupGrid(self._inhibitory_channels, inhibitory_D, neurons.gap),
        ]
        self._recurrent = Recurrent(model, grids, point.D.min(), neurons.s)
        # mu and D without the cue layer, as columns: of any neuron, and what a target gets besides.
        without_cue = np.array(network.external)[:, :2]
        self._background = without_cue[:, :1].astype(np.float32)
        self._supervision = np.diff(without_cue).astype(np.float32)
        external_mu = drive.mu
        input_size = max(neurons.gap, np.ptp(external_mu), external_mu[0] - network.external.mu[0])
        self._runaway_mu = external_mu.max() + _RUNAWAY * input_size

        self._first_rates = np.array([network.targets @ point.rates[:2], point.rates[2]])
        self._surroundings = [self._recurrent.plain] * (_FEWEST_STEPS + 1)
        self._mean_bend = 0.0

    def _excitatory_channels(self, mu: Array, D: Array) -> Array:
        responses = self._neurons(mu, D)
        of_network = channels(responses, self._neurons.s)
        return np.hstack([of_network, *self._plasticity.channels(responses)])

    def _inhibitory_channels(self, mu: Array, D: Array) -> Array:
        return channels(self._neurons(mu, D), self._neurons.s)

    @property
    def _steps(self) -> int:
        return len(self._surroundings) - 1

    def episode(self, weights: Array, cue: Array, target: Array) -> list[Activity]:
        """Learn a pair and rescale, in place. Returns the network at the ends of each step."""
        stimulus = self._draw_stimulus(cue, target)
        if self._mean_bend > _USUAL_BEND:
            self._refine(self._mean_bend)
        while True:
            attempt = self._attempt([weights[level.sources] for level in stimulus.inputs], stimulus)
            if attempt.bend <= _REPEATED_BEND or not self._refine(attempt.bend):
                break
        self._mean_bend += (attempt.bend - self._mean_bend) / _BEND_MEMORY
        for inputs, learned in zip(stimulus.inputs, attempt.weights, strict=True):
            weights[inputs.sources] = learned
        self._rescale(weights)
        return attempt.course

    def _draw_stimulus(self, cue: Array, target: Array) -> _Stimulus:
        """Each input neuron fires at ``Poisson(nu T)/T`` throughout the episode."""
        model = self._model
        inputs = []
        for level, (in_cue, nu) in enumerate(self._plasticity.levels):
            sources = np.flatnonzero(cue == in_cue)
            realised = (self._rng.poisson(nu * model.T, len(sources)) / model.T).astype(np.float32)
            excess = realised / nu - 1 if nu else realised
            inputs.append(DrawnInputs(sources, level, realised, excess[:, None]))
        mu, D = self._background + self._supervision * target
        return _Stimulus(inputs, mu, D, wiring=self._recurrent.draw(self._rng, len(target)))

    def _attempt(self, weights: list[Array], stimulus: _Stimulus) -> _Attempt:
        """Integrate over the episode by Heun's method.

        After each `_euler_step` of the length ``h``, the drift at its end corrects the weights by::

            h/2 (drift at the end - drift at the start) + by_rise (rise of the neuron's rate)
        """
        h = self._model.T / self._steps
        start = self._instant(0, weights, stimulus, self._first_rates)
        self._first_rates = start.activity.rates
        course = [start.activity]
        largest_change = largest_drift = 0.0  # as sums of squares
        for node in range(1, self._steps + 1):
            moved = self._euler_step(weights, start, h)
            guess = [w.clip(*self._bounds) for w in moved]
            end = self._instant(node, guess, stimulus, start.activity.rates)
            rise = end.activity.firing[EXCITATORY] - start.activity.firing[EXCITATORY]

            weights = []
            squared_change = squared_drift = 0.0
            for w, before, after in zip(moved, start.motions, end.motions, strict=True):
                change = after.drift - before.drift
                weights.append((w + h / 2 * change + before.by_rise * rise).clip(*self._bounds))
                squared_change += float(np.vdot(change, change))
                squared_drift += float(np.vdot(before.drift, before.drift))
            largest_change = max(largest_change, squared_change)
            largest_drift = max(largest_drift, squared_drift)
            course.append(end.activity)
            start = end
        bend = math.sqrt(largest_change / largest_drift) if largest_drift else 0.0
        return _Attempt(weights, course, bend)

    def _euler_step(self, weights: list[Array], start: _Instant, h: float) -> list[Array]:
        """The weights after the time ``h``, with the motion that they have at its start.

        A neuron fires ``F Poisson(r h/F)`` spikes, which is ``count`` times their mean. With
        standard normal numbers ``x`` for each synapse and ``y`` for each neuron, the change is::

            h (drift + by_count (count - 1)) + sqrt(h (variance count + intrinsic)) x
                + sqrt(h) shared . y
        """
        rng = self._rng
        expected = np.maximum(start.activity.values[RATE], TINY_RATE) * h / start.fano
        count = (rng.poisson(expected) / expected).astype(np.float32)
        tallies = len(self._plasticity.tallies.terms)
        common = rng.standard_normal((tallies, len(count)), np.float32) * math.sqrt(h)
        moved = []
        for w, motion in zip(weights, start.motions, strict=True):
            change = rng.standard_normal(w.shape, np.float32)
            change *= np.sqrt(np.maximum(motion.variance, 0) * (h * count) + h * motion.intrinsic)
            change += motion.by_count * (h * (count - 1))
            change += h * motion.drift
            for amplitude, noise in zip(motion.shared, common, strict=False):
                change += amplitude * noise
            moved.append(w + change)
        return moved

    def _instant(
        self, node: int, weights: list[Array], stimulus: _Stimulus, rates: Array
    ) -> _Instant:
        """The sample after ``node`` steps. ``rates`` are a guess at those of the populations.

        The weights add ``sum_j nu_j w_j`` to a neuron's ``mu`` and ``sum_j nu_j w_j**2/2`` to its
        ``D``. This also renews the node's surroundings for the next episode.
        """
        recurrent, around = self._recurrent, self._surroundings[node]
        half_squares = [w * w * 0.5 for w in weights]
        mu = stimulus.mu
        cue_noise = np.zeros_like(stimulus.D)
        for w, half_square, inputs in zip(weights, half_squares, stimulus.inputs, strict=True):
            mu = mu + inputs.nu @ w
            cue_noise = cue_noise + inputs.nu @ half_square
        if not mu.max() < self._runaway_mu:
            raise ConvergenceError(
                f"The weights run away: the input of a neuron reaches mu = {mu.max():.3g}. Set the "
                "rule's w_max, let depression grow with w, or shorten T."
            )
        activity = recurrent.solve(mu, stimulus.D + cue_noise, rates, around, stimulus.wiring)

        of_tallies = activity.values[recurrent.channels :]
        starts_a_step = node < self._steps
        motions = []
        echo_noise = np.zeros(2)
        for w, half_square, inputs in zip(weights, half_squares, stimulus.inputs, strict=True):
            echo = recurrent.echo(activity, w, half_square, inputs.nu)
            echo_noise += echo.noise
            motions.append(self._plasticity.motion(w, inputs, of_tallies, echo, starts_a_step))
        self._surroundings[node] = recurrent.surroundings(activity, echo_noise)
        return _Instant(activity, motions, recurrent.fano(activity, around, cue_noise))

    def _refine(self, bend: float) -> bool:
        """Take about a quarter more steps from here on, if that is of use. Returns whether."""
        steps = self._steps
        if steps >= min(self._model.T / _SHORTEST_STEP, _MOST_STEPS) and bend < _UNSTABLE_BEND:
            return False
        if steps >= _MOST_STEPS:
            raise ConvergenceError("The weights change too abruptly for so long an episode.")
        more_steps = steps + 1 + steps // 4
        nearest_nodes = np.linspace(0, steps, more_steps + 1).round().astype(int)
        self._surroundings = [self._surroundings[node] for node in nearest_nodes]
        self._mean_bend /= 2
        return True

    def _rescale(self, weights: Array) -> None:
        """Bring each neuron's mean weight back to ``m_0``, as in the paper's "Training scheme"."""
        total = np.ones(len(weights), np.float32) @ weights
        wanted = self._model.M * self._model.m_0
        weights *= np.divide(wanted, total, out=np.ones_like(total), where=total > 0)
        low, high = self._bounds
        if low not in (0, -math.inf) or high < math.inf:  # a positive factor crosses no others
            weights.clip(low, high, out=weights)

    def check_range(self, course: list[Activity]) -> None:
        """Refuse a response table beyond which many spikes of an episode were fired."""
        for population, name in ((EXCITATORY, "excitatory"), (INHIBITORY, "inhibitory")):
            at_each_node = [activity.inputs[population] for activity in course]
            inputs = np.concatenate(at_each_node, axis=1, dtype=float)  # mu and D
            firing = np.concatenate([activity.firing[population] for activity in course])
            firing += _LEAST_COUNTED_RATE
            outside = (inputs != np.array(self._neurons.inside(*inputs))).any(0)
            share = firing @ outside / firing.sum()
            if share > _BEYOND_TABLE:
                mu, D = np.quantile(inputs, _REPORTED_QUANTILES, axis=1).T
                raise OutOfRange(
                    f"{share:.0%} of the {name} spikes come from neurons outside the response "
                    f"table. Their inputs span mu = {mu[0]:.3g} to {mu[1]:.3g} and "
                    f"D = {D[0]:.3g} to {D[1]:.3g}: widen it in measure_response."
                )
