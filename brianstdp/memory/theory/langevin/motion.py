"""The drift and the noises of each weight, from the statistics of the rule's tallies.

Weights are [cue neuron, neuron], in single precision. The four parts of the noise are listed in
docs/theory-network.md, "A rule as tallies".
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....model import Kinetics
from ....model.rule.polynomials import Coefficient
from ...model import Model
from .lookup import Responses
from .recurrent import Echo
from .ring import LEAST_RATE
from .tallies import Tallies, TallyStatistics

# Below these sizes, a statistic is the rounding error of one that vanishes.
_NO_TALLY = 1e-12
_NO_LAG = 1e-9
_NO_SHARED_NOISE = 1e-6  # relative to the synapse's own
_LEAST_SHARING_RATE = 1e-5  # at lower rates, rounding errors swamp the shared noise


class InputLevel(NamedTuple):
    """The neurons of the cue, or the rest of its layer, and their nominal rate."""

    in_cue: bool
    nu: float


class DrawnInputs(NamedTuple):
    """The input neurons of one level during an episode."""

    sources: Array  # their rows of the weights
    level: int  # into `SampledRule.levels`
    nu: Array  # the rate that each of them realises
    excess: Array  # its relative departure from the nominal one, as a column


class WeightMotion(NamedTuple):
    """Per unit time, for each synapse."""

    drift: Array
    by_count: Array  # the drift's change with the relative spike count of the neuron
    by_rise: Array  # the weight's change with a rise of the neuron's rate
    variance: Array  # its own, which follows the spike count
    shared: list[Array]  # the amplitudes of further noises that are common to a neuron
    intrinsic: Array | float  # the variance from dw/dt


@lru_cache(maxsize=256)
def _constant(coefficient: Coefficient) -> Array:
    return coefficient(0.0).astype(np.float32)


def _value(coefficient: Coefficient, w: Array) -> Array:
    return _constant(coefficient) if coefficient.constant else coefficient(w).astype(np.float32)


def _shared_amplitudes(statistics: TallyStatistics, rate: Array) -> Array:
    """The symmetric square root of the shared covariance, without its rounding errors."""
    variances, modes = np.linalg.eigh(statistics.shared)
    scale = abs(statistics.own).max((1, 2), initial=0)[:, None]
    variances = np.where(variances > _NO_SHARED_NOISE * scale, variances, 0)
    variances = variances * (rate > _LEAST_SHARING_RATE)[:, None]
    return modes * np.sqrt(variances)[:, None] @ modes.swapaxes(1, 2)


class SampledRule:
    """A rule's statistics as channels of a grid, and the motion of the weights that they give.

    ``typical`` is the response of one neuron of the network, at the Laplace variables ``s``.
    """

    def __init__(self, model: Model, kinetics: Kinetics, s: Array, typical: Responses) -> None:
        self._kinetics, self._s, self._T = kinetics, s, model.T
        self.tallies = Tallies(kinetics)
        unstimulated = self._statistics(0.0, typical, 1.0)
        self._shapes = [field.shape[1:] for field in unstimulated]
        self._sizes = [math.prod(shape) for shape in self._shapes]

        # Synapses without input need no work, unless the rule changes them all the same.
        changes = np.hstack([unstimulated.mean, unstimulated.squares])
        self._needs_input = not (abs(changes) > _NO_TALLY).any()
        rest_without_input = self._needs_input and kinetics.flow is None
        levels = InputLevel(True, model.nu_hi), InputLevel(False, model.nu_lo)
        #: The sets of inputs whose weights change.
        self.levels = [level for level in levels if level.nu or not rest_without_input]

    def _statistics(self, nu: float, responses: Responses, T: float) -> TallyStatistics:
        """Those of `Tallies`, less what the drawn counts of both sides supply by themselves.

        A tally's growth has a part ``both = mean by_input by_count`` that multiplies the relative
        fluctuations of the two counts. Over an episode those have the variances ``1/(nu T)`` and
        ``CV**2/(r T)``, and the covariance ``w alpha/T``. So the counts supply::

            both both' CV**2/(r nu T)    of own
            both alpha/T                 of by_jump

        ``shared`` is returned as a square root: the amplitudes [point, noise, tally].
        """
        rate, fano, alpha, beta = responses
        statistics = self.tallies.statistics(nu, rate, fano, self._s, alpha, beta)
        both = statistics.mean * statistics.by_input * statistics.by_count
        own = statistics.own
        if nu:
            of_counts = fano / (np.maximum(rate, LEAST_RATE) * nu * T)
            own = own - of_counts[:, None, None] * both[:, None] * both[..., None]
        return statistics._replace(
            by_jump=statistics.by_jump - both * alpha[:, :1] / T,
            own=own,
            shared=_shared_amplitudes(statistics, rate),
        )

    def channels(self, responses: Responses) -> list[Array]:
        """The statistics of each level in turn, as blocks [point, channel] for a grid."""
        blocks = []
        for level in self.levels:
            for field in self._statistics(level.nu, responses, self._T):
                blocks.append(field.reshape(len(responses.rate), -1))
        return blocks

    def _unpacked(self, values: Array, level: int) -> TallyStatistics:
        """One level's part of `channels`, with the neuron as the last axis."""
        start = level * sum(self._sizes)
        fields = []
        for size, shape in zip(self._sizes, self._shapes, strict=True):
            fields.append(values[start : start + size].reshape(*shape, values.shape[1]))
            start += size
        return TallyStatistics(*fields)

    def motion(
        self, w: Array, inputs: DrawnInputs, values: Array, echo: Echo, with_noise: bool
    ) -> WeightMotion:
        """The motion of the weights ``w``, where `channels` has the ``values`` [channel, neuron].

        With the rule's coefficients ``c``, and sums over the tallies ``a`` and ``b``::

            jump = w + echo.mu
            square = w**2/2 + echo.D
            drift = sum of c_a (mean + by_jump jump + by_square square)_a (1 + by_input_a excess)
            variance = sum of c_a c_b (own + own_by_jump jump)_ab

        The terms of ``randn()`` and of ``dw/dt`` come on top. Unless ``with_noise``, only the drift
        is complete.
        """
        statistics = self._unpacked(values, inputs.level)
        jump = w + echo.mu
        square = w * w * 0.5 + echo.D
        # Rounding must not carry a weight over a soft bound, beyond which a rule has no value.
        precise = w.astype(float).clip(*self._kinetics.bounds)
        coefficients = [_value(term.coefficient, precise) for term in self.tallies.terms]

        drift, by_count, by_rise, variance = np.zeros((4, *w.shape), np.float32)
        for tally, coefficient in enumerate(coefficients):
            input_factor = 1 + statistics.by_input[tally] * inputs.excess
            change = statistics.by_jump[tally] * jump
            change += statistics.by_square[tally] * square
            change += statistics.mean[tally]
            change *= input_factor
            change *= coefficient
            drift += change
            if with_noise:
                by_count += change * statistics.by_count[tally]
                if abs(statistics.by_rise[tally]).max() > _NO_LAG:
                    by_rise += coefficient * statistics.by_rise[tally] * input_factor

        shared: list[Array] = []
        if with_noise:
            _add_own_variance(variance, coefficients, statistics, jump)
            if statistics.shared.any():
                for amplitudes in statistics.shared:
                    shared.append(reduce(np.add, map(np.multiply, coefficients, amplitudes)))
        for term, mean in zip(self.tallies.squares, statistics.squares, strict=True):
            variance += _value(term.coefficient, precise) * mean
        if self._needs_input:
            variance *= 1 + inputs.excess

        flow = self._kinetics.flow
        intrinsic: Array | float = 0.0
        if flow is not None:
            drift += _value(flow.drift, precise)
            intrinsic = _value(flow.noise, precise) ** 2
        return WeightMotion(drift, by_count, by_rise, variance, shared, intrinsic)


def _add_own_variance(
    variance: Array, coefficients: list[Array], statistics: TallyStatistics, jump: Array
) -> None:
    """Add the quadratic form of `SampledRule.motion`. It is symmetric, so one triangle serves."""
    for a in range(len(coefficients)):
        for b in range(a + 1):
            covariance = statistics.own[a, b]
            if statistics.own_by_jump[a, b].any():
                covariance = covariance + statistics.own_by_jump[a, b] * jump
            variance += coefficients[a] * coefficients[b] * covariance * (1 if a == b else 2)
