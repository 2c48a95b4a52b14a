"""The points at which a theory's assumptions are checked, and rough values there."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..._errors import ConvergenceError, OutOfRange
from ..._types import Array, Numbers
from ..neuron.firing import response_of
from .base import Synapse
from .chance import by_chance, by_rate
from .comparison import SynapsePoint
from .lifetimes import TraceModes

#: A check's cost has this limit, however many values a call asks for.
_MOST_POINTS = 16
#: The shares of a density's mass below the weights at which it is checked.
QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
#: The share of a weight's size over which a slope is taken, as a rule can be singular at a point.
_SLOPE_REACH = 0.25

#: What stops a check at the edge of a theory's range. It must not stop the call itself.
UNCOMPUTABLE = OutOfRange, ConvergenceError, np.linalg.LinAlgError
SIMULATE = "Check it with simulate_synapses or simulate_neuron."


def sample(
    w: Numbers, mu: Numbers, D: Numbers, nu: Numbers, lag: Numbers = np.inf
) -> list[SynapsePoint]:
    """All distinct points if they are few. Otherwise the extremes of each argument, and a few more.

    The ratio of a jump to the noise counts as an argument too.
    """
    points = np.unique(np.stack(np.broadcast_arrays(w, mu, D, nu, lag), -1).reshape(-1, 5), axis=0)
    if len(points) > _MOST_POINTS:
        columns = np.c_[points, np.arctan2(abs(points[:, 0]), np.sqrt(points[:, 2]))]
        extremes = np.union1d(columns.argmin(axis=0), columns.argmax(axis=0))
        between = np.linspace(0, len(points) - 1, _MOST_POINTS - len(extremes) + 2).astype(int)
        points = points[np.union1d(extremes, between)]
    return [SynapsePoint(*point) for point in points.tolist()]


def quantiles(w: Array, mass: Array) -> Array:
    """The weights at the `QUANTILES` of a distribution."""
    return w[np.searchsorted(np.cumsum(mass) / mass.sum(), QUANTILES)]


class Site:
    """A synapse at one point, with the rough statistics of independent trains."""

    def __init__(self, synapse: Synapse, point: SynapsePoint) -> None:
        self.synapse, self.point, self.terms = synapse, point, synapse.terms
        self.w = w = np.array([point.w])
        #: The total input, with the synapse's own.
        self.total = synapse.total_input(w, point.mu, point.D, point.nu)
        self.rate = response_of(synapse.neuron).rate(*self.total)
        self.modes = TraceModes(self.terms, point.nu, self.rate.item())
        #: The scale on which a change of this weight matters.
        self.size = max(abs(point.w), synapse.length)

    @cached_property
    def drift_and_slope(self) -> tuple[float, float]:
        """``D1``, and its slope at fixed firing."""
        away = math.copysign(_SLOPE_REACH * self.size, self.point.w)
        w = np.clip(self.point.w + np.array([0, away]), *self.synapse.bounds)
        if w[0] == w[1]:
            w = np.clip(w - [0, away], *self.synapse.bounds)
        D1 = self.terms.drift(w, by_chance(self.terms, np.array([self.point.nu]), self.rate))
        return D1[0], (D1[1] - D1[0]) / (w[1] - w[0])

    @cached_property
    def change_per_spike(self) -> float:
        """The size of a change by a spike, among those that make any. It is the lesser estimate.

        The mean square over the mean is too large for noisy changes. The root mean square is too
        large unless it is the rarest spikes, or pairs of spikes, that make the changes.
        """
        statistics = self.modes.statistics
        silence = statistics.like(np.zeros_like(statistics.table))
        single_spikes = silence.like(silence.table.copy())
        single_spikes.squares[:] = statistics.squares
        both = self.terms.diffusion(self.w, single_spikes) - self.terms.diffusion(self.w, silence)
        square = 2 * max(both.item(), 0)
        if not square:
            return 0.0
        turnover = self.terms.turnover(self.w, statistics).item()
        nu, r = self.point.nu, self.rate.item()
        rarest = min(rate for rate in (nu, r, nu * r * self.modes.lifetime) if rate > 0)
        return min(square / turnover if turnover else math.inf, math.sqrt(square / rarest))


def sites_at(synapse: Synapse, points: Sequence[SynapsePoint]) -> Iterator[Site]:
    """The sites of those points at which the neuron has a rate."""
    for point in points:
        with suppress(*UNCOMPUTABLE):
            yield Site(synapse, point)


def first_caveat(check: Callable[[Site], str], sites: Sequence[Site]) -> str:
    """The caveat of the first site that has one."""
    for site in sites:
        with suppress(*UNCOMPUTABLE):
            if caveat := check(site):
                return caveat
    return ""


def shared_diffusion(synapse: Synapse, w: Array, nu: float, r: float) -> Array:
    """``r (dD1/dr)**2 / 2``: the part of ``D2`` that the count of a Poisson output makes."""
    gain = synapse.terms.change(w, by_rate(synapse.terms, np.array([nu]), np.array([r])))
    return r * gain**2 / 2
