"""The drift and the diffusion of a bundle's weights, fitted to the changes of held ones.

Both are polynomials in the weight ``w``, the source's rate ``nu`` and the target's rate ``r``, and
in each parameter that differs between the synapses, such as a delay.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.circuit.sampling.layout import BATCHES, CopiedBundle
from .burst import Burst
from .rates import CopyRates

# The powers of w, nu and r. Each term's derivatives are terms too, and come before it.
_POWERS = (
    *((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    *((2, 0, 0), (0, 2, 0), (0, 0, 2), (1, 1, 0), (1, 0, 1), (0, 1, 1)),
    *((3, 0, 0), (1, 1, 1)),
)
# The same three, and the power of one parameter.
_WITH_PARAMETER = (0, 0, 0, 1), (1, 0, 0, 1), (0, 0, 1, 1), (0, 0, 0, 2), (0, 0, 0, 3), (0, 0, 0, 4)
_W, _NU, _R = range(3)
# A variable that spreads by less than this share of its size has no terms. Up to the second share
# it is measured in that, so that the ridge keeps noise out of a slope over a short range.
_CONSTANT, _NARROW = 5e-3, 0.05
# By a term's degree. Where the trials cannot tell two terms apart, the lower one takes the effect.
_RIDGE = np.array([0, 1e-4, 1e-2, 1e-2, 1e-2])
_OUTLIER = 3.0  # standard deviations


class Trials(NamedTuple):
    """What a bundle did in the halves of a burst. Arrays end in [half, synapse].

    ``variables`` are ``w``, ``nu``, ``r`` and the parameters. ``swings`` are the changes in the
    first two windows less those in the last two, in which all that lasts cancels.
    """

    variables: Array
    drifts: Array
    diffusions: Array
    swings: Array

    @classmethod
    def of(cls, bundle: CopiedBundle, place: int, burst: Burst, rates: CopyRates) -> "Trials":
        """Of the bundle at this ``place``.

        A sum over a window ``T`` has the variance ``2 D2 (T - tau)`` if the rule remembers for
        ``tau``. So the difference of neighbouring sums has ``4 D2 T - 6 D2 tau``. Taking that for
        ``T`` from that for ``2 T`` leaves ``4 D2 T``.
        """
        w = np.array([half.weights[place] for half in burst.halves])
        parameters = [np.broadcast_to(values, w.shape) for values in bundle.parameters]
        variables = [w, rates.in_halves[:, bundle.pre], rates.in_halves[:, bundle.post]]
        a, b, c, d = np.stack([half.changes[place] for half in burst.halves], axis=1)
        swings, short = a + b - c - d, ((a - b) ** 2 + (c - d) ** 2) / 2
        drifts = (a + b + c + d) / burst.half_time
        diffusions = (swings**2 - short) / (4 * burst.window)
        return cls(np.array(variables + parameters), drifts, diffusions, swings)


class LocalMotion(NamedTuple):
    """[synapse]: ``D1`` and ``D2``, and the derivatives of ``D1`` by ``w`` and by ``r``."""

    drift: Array
    diffusion: Array
    by_weight: Array
    by_rate: Array


class FittedMotion:
    """One fit to the ``trials`` of one or two bursts.

    Each of the ``batches`` [synapse] has its own correction, so their scatter is the error.
    ``common`` is the share of the noise that all synapses onto one neuron have in common.
    """

    def __init__(self, bundle: CopiedBundle, batches: Array, trials: Sequence[Trials]) -> None:
        self._bundle, self._batches = bundle, batches
        variables, drifts, diffusions, swings = (
            np.concatenate(each, axis=-2) for each in zip(*trials, strict=True)
        )
        flat = variables.reshape(len(variables), -1)
        self._centres, spreads = flat.mean(axis=1), flat.std(axis=1)
        varies = spreads > _CONSTANT * abs(self._centres)
        self._scales = np.where(varies, np.maximum(spreads, _NARROW * abs(self._centres)), np.inf)
        self._ends = flat.min(axis=1), flat.max(axis=1)
        self._powers = _terms_of(varies)

        terms = self._terms(flat)
        ridge = np.diag(_RIDGE[np.sum(self._powers, axis=1)]) * terms.shape[1]
        inverse = np.linalg.inv(terms @ terms.T + ridge)
        drift, diffusion = (inverse @ (terms @ each.ravel()) for each in (drifts, diffusions))
        self._coefficients = np.array(
            [drift, diffusion, self._derivative(drift, _W), self._derivative(drift, _R)]
        )
        self._slopes = np.array([self._derivative(drift, k)[0] for k in range(len(flat))])

        residuals = drifts - (drift @ terms).reshape(drifts.shape)
        x = (variables[_W] - self._centres[_W]) / self._scales[_W]
        self._offsets, self._tilts = self._lines_of_batches(x, residuals)
        fitted = np.maximum(diffusion @ terms, 0).reshape(drifts.shape)
        self._factors = _quotient(self._sums(diffusions).clip(0), self._sums(fitted))
        self.common = _common_share(bundle.post, swings, np.sqrt(fitted))

        # Without the outliers, which are copies that happen to hear their own replayed spikes.
        residuals = residuals.clip(*_OUTLIER * residuals.std() * np.array([-1, 1]))
        lasting = (residuals[0::2] * residuals[1::2]).ravel()
        #: The variance of a drift that each synapse has for itself, and its standard error.
        self.unexplained = float(lasting.mean()), float(lasting.std() / np.sqrt(len(lasting)))

    def _terms(self, variables: Sequence[Array]) -> Array:
        """[term, synapse]."""
        standard = [
            (x - c) / s for x, c, s in zip(variables, self._centres, self._scales, strict=True)
        ]
        terms = np.ones((len(self._powers), len(variables[_W])))
        for place, powers in enumerate(self._powers[1:], 1):
            variable = next(k for k, power in enumerate(powers) if power)
            lower = self._powers.index(_lowered(powers, variable))
            np.multiply(terms[lower], standard[variable], out=terms[place])
        return terms

    def _derivative(self, coefficients: Array, variable: int) -> Array:
        derivative = np.zeros(len(coefficients))
        for powers, coefficient in zip(self._powers, coefficients, strict=True):
            if powers[variable]:
                lower = self._powers.index(_lowered(powers, variable))
                derivative[lower] = powers[variable] * coefficient / self._scales[variable]
        return derivative

    def _sums(self, values: Array) -> Array:
        """[batch], of ``values`` [half, synapse]."""
        return np.bincount(self._batches, values.sum(axis=0), BATCHES)

    def _lines_of_batches(self, x: Array, residuals: Array) -> tuple[Array, Array]:
        """[batch]: the regression of the ``residuals`` on the standardised weight."""
        count = self._sums(np.ones(x.shape))
        mean_x, mean = (_quotient(self._sums(values), count) for values in (x, residuals))
        x = x - mean_x[self._batches]
        tilts = _quotient(self._sums(x * residuals), self._sums(x * x) + 1)
        return mean - tilts * mean_x, tilts

    def at(self, w: Array, rates: Array) -> LocalMotion:
        """For the weights [synapse] and the rates [copy]. Beyond the trials the drift is linear."""
        bundle, batches = self._bundle, self._batches
        variables = [w, rates[bundle.pre], rates[bundle.post], *bundle.parameters]
        inside = [np.clip(*each) for each in zip(variables, *self._ends, strict=True)]
        drift, diffusion, by_weight, by_rate = self._coefficients @ self._terms(inside)
        for place in (_W, _NU, _R):
            if self._slopes[place]:
                drift += self._slopes[place] * (variables[place] - inside[place])
        tilts = (self._tilts / self._scales[_W])[batches]
        drift += self._offsets[batches] + tilts * (inside[_W] - self._centres[_W])
        diffusion = np.maximum(diffusion, 0) * self._factors[batches]
        return LocalMotion(drift, diffusion, by_weight + tilts, by_rate)


def _terms_of(varies: Array) -> list[tuple[int, ...]]:
    """The powers of all variables in each term, for the variables that vary."""
    parameters = len(varies) - len(_POWERS[0])
    terms = [(*powers, *[0] * parameters) for powers in _POWERS]
    for own in np.eye(parameters, dtype=int).tolist():
        terms += [(*powers, *(last * x for x in own)) for *powers, last in _WITH_PARAMETER]
    return [powers for powers in terms if not np.any(np.array(powers)[~varies])]


def _lowered(powers: tuple[int, ...], variable: int) -> tuple[int, ...]:
    return tuple(power - (place == variable) for place, power in enumerate(powers))


def _quotient(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def _common_share(post: Array, swings: Array, sizes: Array) -> float:
    """The mean correlation of the ``swings`` of two synapses onto one neuron."""

    def pairs(values: Array) -> float:
        return sum(float((np.bincount(post, row) ** 2).sum() - row @ row) for row in values)

    if np.bincount(post).max() < 2 or not swings.any() or not (most := pairs(sizes)) > 0:
        return 0.0
    return float(np.clip(pairs(swings) / most * (sizes**2).sum() / (swings**2).sum(), 0, 1))
