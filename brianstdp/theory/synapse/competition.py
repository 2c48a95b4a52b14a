"""Many synapses on one neuron, while a uniform force holds their mean weight at a given value.

The density of the weights sets what one synapse sees of the others, and so its drift and diffusion,
which set the density. Plain iteration diverges: the rate is very sensitive to the mean weight, and
the density to the rate. With the mean held it converges fast, and the force that this takes says
where the mean would move. See docs/theory-synapse.md, "The equilibrium".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._types import Array
from ..arrays import finite
from ..neuron.chain import Chain
from .chance import by_chance, spread_by_chance
from .crowd import Crowd
from .curves import PerSpike
from .exact import Exact
from .held import ForcedDensity, Held, cell_centres, graded_edges, nearest_cell
from .statistics import TermStatistics

#: The fewest weights at which the statistics are found. Every second one still makes a cubic.
NODES = 7
#: A rate at which no weight would move in a lifetime.
_SILENT = 1e-9

# The slack is the relative error in the statistics that changes the density by _DENSITY_ERROR.
_DENSITY_ERROR = 1e-2
_LEAST_SLACK = 1e-5  # the finest cells give no more
_MOST_SLACK = 2e-3  # however little the density cares, the rate should be this good

# The errors allowed in exact statistics, besides the slack.
_COMMON_TOLERANCE = 2e-3  # relative, in the part that all weights share
_DIFFERENCE_TOLERANCE = 1e-2  # of the largest difference between weights
_SPREAD_TOLERANCE = 1e-2  # relative, in the diffusion, whose terms do not cancel
_LOG_RATE_SIZE = 4  # the log rate follows the drive steeply, so a tiny shift of the mean mends it

# The error allowed in a spline through every second node, which is about ten times the true one.
_HALF_SPLINE_TOLERANCE = 3e-2  # of the range of a statistic over the weights
_HALF_SPLINE_SLACKS = 10


class _Iteration(NamedTuple):
    """When the density counts as consistent with the input that it causes."""

    most_rounds: int
    #: The relative change of the mean square weight in one round.
    tolerance: float


_ROUGH = _Iteration(most_rounds=3, tolerance=5e-2)  # it needs little more than the pull's sign
_FINE = _Iteration(most_rounds=30, tolerance=2e-3)


@dataclass(frozen=True)
class WarmStart:
    """What one solution hands to the next, which then needs fewer rounds. The default is cold."""

    #: The statistics of one synapse as a function of its weight.
    curves: Callable[[Array], TermStatistics] | None = None
    #: The relative error that the density can bear in them.
    slack: float = 0.0


class Holding(NamedTuple):
    """The result of `Competition.hold`."""

    held: Held
    #: Whether the nodes were too few to follow the statistics.
    coarse: bool
    warm_start: WarmStart


class Competition:
    """The self-consistent distributions of a crowd's weights."""

    def __init__(self, crowd: Crowd) -> None:
        self.crowd = crowd
        self._terms = terms = crowd.synapse.terms
        self._form = PerSpike(terms)
        nu, no_output = np.array([crowd.nu]), np.zeros(1)
        spread = spread_by_chance(terms, nu, no_output)
        self._in_silence = by_chance(terms, nu, no_output).with_spread(spread)

    def hold(
        self, mean: float, window: Array, warm_start: WarmStart, nodes: int | None = None
    ) -> Holding:
        """The distribution with this ``mean``, between the two reflecting ends of ``window``.

        It is rough unless the number of ``nodes`` is set.
        """
        rough = nodes is None
        iteration = _ROUGH if rough else _FINE
        edges = graded_edges(window[0], window[1], mean)
        held, warm_start = self._settle(edges, mean, warm_start)
        for _ in range(iteration.most_rounds):
            before = held.mean_square
            curves, coarse = self._curves(held, nodes or NODES, rough, warm_start.slack)
            held, warm_start = self._settle(edges, mean, replace(warm_start, curves=curves))
            if abs(held.mean_square - before) <= iteration.tolerance * before:
                return Holding(held, coarse, warm_start)
        if rough:
            return Holding(held, coarse, warm_start)
        raise ConvergenceError(f"The spread of the weights does not settle at a mean of {mean:g}.")

    def _settle(self, edges: Array, mean: float, start: WarmStart) -> tuple[Held, WarmStart]:
        """The stationary density under the curves of ``start``, and these with their new slack."""
        terms = self._terms
        if start.curves is None:
            return Held.still(edges, mean, rate=0.0), start
        w = cell_centres(edges)
        middle = nearest_cell(edges, mean)
        statistics = start.curves(w)
        D1, D2 = terms.drift(w, statistics), terms.diffusion(w, statistics)
        density = ForcedDensity(edges, mean, finite(D1), finite(D2))
        if not density.D2.all():
            return Held.still(edges, mean, statistics.rate[middle]), start

        mass, force = density.holding_mass()
        rate = float(mass @ statistics.rate)
        moves = rate > _SILENT or self._moves_in_silence(w[middle])
        pull = density.pull(mass, force) if moves else math.nan

        # A relative error in the statistics, times this, is the error of the density's exponent.
        turnover = mass @ terms.turnover(w, statistics)
        stiffness = density.deviation(mass) * turnover / (mass @ density.D2)
        slack = float(np.clip(_DENSITY_ERROR / (stiffness + 1), _LEAST_SLACK, _MOST_SLACK))
        return Held(edges, mass, rate, pull, density.velocity(force)), replace(start, slack=slack)

    def _moves_in_silence(self, w: float) -> bool:
        """Whether the rule changes this weight without any output spike."""
        at = np.array([w])
        drift = self._terms.drift(at, self._in_silence)[0]
        return bool(drift or self._terms.diffusion(at, self._in_silence)[0])

    def _curves(
        self, held: Held, count: int, rough: bool, slack: float
    ) -> tuple[Callable[[Array], TermStatistics], bool]:
        """The statistics of one synapse among others that are distributed as ``held``.

        They are a spline through ``count`` nodes. The second result says if these were too few.
        """
        from scipy.interpolate import CubicSpline

        # The nodes are even in asinh(w/unit), and so thin out toward large weights.
        low, high = held.edges[[0, -1]]
        unit = max(abs(held.mean), self.crowd.scale)
        places = np.linspace(math.asinh(low / unit), math.asinh(high / unit), count)
        nodes = np.clip(unit * np.sinh(places), low, high)
        if self.crowd.synapse.method == "exact":
            smooth = self._exactly(nodes, held, rough, slack)
        else:
            smooth = self._by_response(nodes, held)
        spline = CubicSpline(places, finite(smooth.table))
        least, most = smooth.table.min(axis=0), smooth.table.max(axis=0)

        def curves(w: Array) -> TermStatistics:
            table = spline(np.clip(np.arcsinh(w / unit), places[0], places[-1]))
            if rough:  # near silence the values span decades, and a spline would overshoot far
                table = np.clip(table, least, most)
            return self._form.statistics(smooth.like(table))

        return curves, self._too_few(places, smooth, slack)

    def _too_few(self, places: Array, smooth: TermStatistics, slack: float) -> bool:
        """Whether a spline through every second node misses the drift's statistics at the rest."""
        from scipy.interpolate import CubicSpline

        values = smooth.for_drift
        miss = abs(CubicSpline(places[::2], values[::2])(places) - values).max(axis=0)
        sizes = self._terms.sizes(smooth).for_drift.max(axis=0)
        ranges = np.ptp(values, axis=0)
        allowed = _HALF_SPLINE_TOLERANCE * ranges + _HALF_SPLINE_SLACKS * slack * sizes
        return bool((miss > allowed).any())

    def _by_response(self, nodes: Array, held: Held) -> TermStatistics:
        """The smooth form of the statistics at the nodes, with all input as white noise."""
        crowd = self.crowd
        others_mu, others_D = crowd.as_white_noise(held)
        own_mu, own_D = crowd.synapse.total_input(nodes, 0, 0, crowd.nu)
        mu = crowd.in_table("mu", others_mu + own_mu) - own_mu
        D = crowd.in_table("D", others_D + own_D) - own_D
        return self._form.smooth(crowd.synapse.statistics(nodes, mu, D, crowd.nu))

    def _exactly(self, nodes: Array, held: Held, rough: bool, slack: float) -> TermStatistics:
        """The smooth form of the exact statistics at the nodes.

        What tells the weights apart is small, so it is extrapolated by itself: the first row has
        the statistics of the smallest weight, and the other rows their differences from these.
        """
        neuron = self.crowd.as_jumps(held, rough)
        exact = Exact(self._terms, neuron, self.crowd.synapse.delay, lag=math.inf)
        by_size = np.argsort(abs(nodes))
        weights = nodes[by_size].tolist()

        def measure(chains: list[Chain]) -> tuple[Array, Array]:
            smooth = self._form.smooth(exact.on(chains))
            common = smooth.table[0]
            differences = smooth.table[1:] - common
            return np.vstack([common, differences]), self._allowed(smooth, differences, slack)

        rows = neuron.limit(weights, measure)
        if rows is None:
            raise exact.unsettled("equilibrium", weights)
        rows[1:] += rows[0]
        return self._terms.named(rows[np.argsort(by_size)])

    def _allowed(self, smooth: TermStatistics, differences: Array, slack: float) -> Array:
        """The errors that the rows of `_exactly` may have. A silent neuron's do not matter."""
        sizes = self._terms.sizes(smooth)
        sizes.rate[:] = _LOG_RATE_SIZE
        largest_differences = abs(differences).max(axis=0)
        allowed = sizes.like(slack * sizes.table + _DIFFERENCE_TOLERANCE * largest_differences)
        allowed.table[0] = _COMMON_TOLERANCE * sizes.table[0]
        allowed.for_diffusion[:] += _SPREAD_TOLERANCE * sizes.for_diffusion
        fires = smooth.rate[0] > math.log(_SILENT)
        return allowed.table if fires else allowed.table + np.inf
