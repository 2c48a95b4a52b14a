"""Where the mean of many competing weights heads.

The force that holds the mean gives its *pull*, and a stable state lies where that falls through 0.
A rough scan of the mean finds such places, and a fine solution confirms each. See
docs/theory-synapse.md, "The equilibrium". A *window* is the pair of reflecting ends between which a
density is solved for.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._errors import ParameterError, SilentInTable
from ..._types import Array
from .comparison import SynapsePoint
from .competition import Competition, Holding, WarmStart
from .crowd import Crowd
from .held import Held
from .sites import UNCOMPUTABLE, Site

#: The direction away from a window at each of its ends.
OUTWARD = np.array([-1, 1])
LOWER, UPPER = 0, 1

_RUNAWAY_SCALES = 100  # a mean of so many times `Crowd.scale` has run away
#: Unless the drift turns back within so many doublings of that size.
TURNING_DOUBLINGS = 12
_WINDOW_REACH = 4  # a rough window extends to either side by so many times the mean
_NEAR_BOUND = 2  # in v_t - v_r: a bound as near as this ends the rough window in any case
_INSET = 1e-6  # the closest that the mean comes to an end, as a share of the window

_SCAN_STEP = 0.3  # in asinh(mean/scale); states closer than this can be missed
_FEWEST_MEANS = 12  # for a narrow range
_SILENCE_BISECTIONS = 8  # of a step of the scan, toward the mean at which the neuron falls silent

# A rough root is sought in a variable that is exponential in the distance from one end.
_STEEPNESS_AT_BOUND = math.log(1e6)  # resolves a layer as thin as _INSET
_STEEPNESS_ELSEWHERE = 1e-3  # all but linear
_ROOT_TOLERANCE = 1e-2  # the fine solution corrects it


class Fate(NamedTuple):
    """Where the mean weight heads: to a stable ``state``, or to what ``failure`` describes.

    With neither, it is a rough estimate of a stable state.
    """

    mean: float
    failure: str = ""
    state: Held | None = None
    #: Why the ``state`` may be wrong.
    caveats: tuple[str, ...] = ()

    def __str__(self) -> str:
        rate = self.state.rate if self.state else math.nan
        return self.failure or f"a mean weight of {self.mean:.4g} with a rate of {rate:.4g}"


def running_away(mean: float, end: int) -> Fate:
    """The fate of weights that leave through the `LOWER` or the `UPPER` end."""
    bound = "w_max" if end == UPPER else "w_min"
    return Fate(mean, f"weights grow without limit, unless the rule has a {bound}")


def inside(mean: float, window: Array) -> float:
    """The nearest mean that a density on this window can have."""
    low, high = window - _INSET * np.ptp(window) * OUTWARD
    return float(np.clip(mean, low, high))


class MeanSearch:
    """One search through the mean weight. Each of its solutions starts from the one before."""

    def __init__(self, crowd: Crowd) -> None:
        self.crowd = crowd
        self._bounds = crowd.synapse.bounds
        self._competition = Competition(crowd)
        self._warm_start = WarmStart()
        #: The pulls found so far. A second solution, from another start, might differ in sign.
        self._pulls: dict[float, float] = {}
        self._met_silent_table = False

        beyond_bounds = [2 * abs(bound) for bound in self._bounds if math.isfinite(bound)]
        #: Beyond this size a weight counts as having run away.
        self.far = max(_RUNAWAY_SCALES * crowd.scale, crowd.synapse.gap, *beyond_bounds)
        if not crowd.table:
            self.far = max(self.far, *(self._turning_point(end) for end in (LOWER, UPPER)))
        self._limits = self._range_of_means()

    def _turning_point(self, end: int) -> float:
        """A size beyond `far` at which equal weights that still grow there shrink again, or 0."""
        crowd, outward = self.crowd, OUTWARD[end]
        if math.isfinite(self._bounds[end]):
            return 0.0
        input_rate = crowd.inputs * crowd.nu
        for doublings in range(TURNING_DOUBLINGS):
            w = outward * self.far * 2**doublings
            others = input_rate - crowd.nu
            mu, D = crowd.synapse.total_input(w, crowd.mu, crowd.D, others)
            point = SynapsePoint(w, float(mu), float(D), crowd.nu)
            try:
                drift, _ = Site(crowd.synapse, point).drift_and_slope
            except UNCOMPUTABLE:
                break
            if drift * outward < 0:
                return 2 * abs(w) if doublings else 0.0
        return 0.0

    def _range_of_means(self) -> Array:
        """The lowest and the highest mean to try: within the bounds, and any response table."""
        crowd = self.crowd
        if not crowd.table:
            return np.clip([-self.far, self.far], *self._bounds)
        drives = crowd.table["mu"][[0, -1]]
        means = (drives - crowd.mu) / (crowd.inputs * crowd.nu * crowd.synapse.gain)
        limits = np.clip(np.sort(means), *self._bounds)
        if limits[LOWER] == limits[UPPER]:
            raise ParameterError(
                f"The response table covers drives from {drives[LOWER]:g} to {drives[UPPER]:g}, "
                "which no weights within the rule's bounds give. Change mu in measure_response."
            )
        return limits

    def hold(self, mean: float, window: Array, nodes: int | None = None) -> Holding:
        """`Competition.hold`, from the warm start of this search's latest solution."""
        holding = self._competition.hold(mean, window, self._warm_start, nodes)
        self._warm_start = holding.warm_start
        return holding

    def hold_roughly(self, mean: float) -> Held:
        """A rough density, between the bounds or, in place of a remote one, a few means away."""
        reach = _WINDOW_REACH * max(abs(mean), self.crowd.scale)
        open_window = np.clip(mean + reach * OUTWARD, *self._bounds)
        near = abs(np.subtract(self._bounds, mean)) <= _NEAR_BOUND * self.crowd.synapse.gap
        window = np.where(near, self._bounds, open_window)
        return self.hold(inside(mean, window), window).held

    def falling_silent(self, mean: float) -> Fate:
        """The fate of weights that stand still."""
        if self._met_silent_table:
            return Fate(mean, "the neuron fires too rarely for its response table")
        return Fate(mean, "the neuron falls silent")

    def _pull(self, mean: float) -> float:
        """The rough `Held.pull` at this mean, which is NaN where the neuron is silent."""
        if mean not in self._pulls:
            try:
                self._pulls[mean] = self.hold_roughly(mean).pull
            except SilentInTable:
                self._met_silent_table = True
                self._pulls[mean] = math.nan
        return self._pulls[mean]

    def _root(self, low: float, high: float) -> float:
        """The mean at which the pull falls through 0."""
        from scipy.optimize import brentq

        # Next to a bound it is sought in the logarithm of the distance, as a layer can be thin.
        origin, other = (high, low) if high == self._bounds[UPPER] else (low, high)
        steepness = _STEEPNESS_AT_BOUND if origin in self._bounds else _STEEPNESS_ELSEWHERE

        def mean_at(share: float) -> float:
            if share == 1:  # without rounding, so that the known pull is used
                return other
            return origin + (other - origin) * math.expm1(steepness * share) / math.expm1(steepness)

        def pull_at(share: float) -> float:
            return np.nan_to_num(self._pull(mean_at(share)))

        return mean_at(brentq(pull_at, 0, 1, xtol=_ROOT_TOLERANCE / (1 + steepness)))

    def _between(self, low: float, high: float) -> Fate | None:
        """The fate that lies between two means, if the pull leads inward or into silence."""
        for _ in range(_SILENCE_BISECTIONS):
            at_low, at_high = self._pull(low), self._pull(high)
            if at_low > 0 >= at_high:
                return Fate(self._root(low, high))
            # Toward silence, before which a stable state may yet lie.
            middle = (low + high) / 2
            if math.isnan(at_low) and at_high <= 0:
                in_lower_half = self._pull(middle) <= 0
            elif at_low > 0 and math.isnan(at_high):
                in_lower_half = not self._pull(middle) > 0
            else:
                return None
            low, high = (low, middle) if in_lower_half else (middle, high)
        return self.falling_silent((low + high) / 2)

    def _beyond(self, end: int) -> Fate:
        """The fate of a mean that is pulled out of the `LOWER` or the `UPPER` end of the scan."""
        mean = self._limits[end]
        if mean == self._bounds[end]:
            return Fate(mean)
        if self.crowd.table:
            which = "highest" if OUTWARD[end] * self.crowd.synapse.gain > 0 else "lowest"
            return Fate(mean, f"the drive leaves the response table at its {which} mu")
        return running_away(mean, end)

    def _means(self) -> list[float]:
        """The ascending means of the scan: evenly spaced near 0, and geometrically far from it."""
        scale = self.crowd.scale
        first, last = np.arcsinh(self._limits / scale)
        count = max(_FEWEST_MEANS, math.ceil((last - first) / _SCAN_STEP))
        means = scale * np.sinh(np.linspace(first, last, count))
        means[[0, -1]] = self._limits
        return means.tolist()

    def all_fates(self) -> list[Fate]:
        """The rough fates of all starts."""
        means = self._means()
        fates = []
        if self._pull(means[0]) <= 0:
            fates.append(self._beyond(LOWER))
        for low, high in pairwise(means):
            fate = self._between(low, high)
            if fate is not None:
                fates.append(fate)
        if self._pull(means[-1]) > 0:
            fates.append(self._beyond(UPPER))
        return fates or [self.falling_silent(means[0])]

    def fate_from(self, start: float) -> Fate:
        """The rough fate of a mean weight that begins at ``start`` and follows its pull."""
        start = float(np.clip(start, *self._limits))
        pull = self._pull(start)
        if math.isnan(pull):
            return self.falling_silent(start)
        if pull > 0:
            end, ahead = UPPER, [mean for mean in self._means() if mean > start]
        else:
            end, ahead = LOWER, [mean for mean in reversed(self._means()) if mean <= start]
        for step in pairwise([start, *ahead]):
            fate = self._between(min(step), max(step))
            if fate is not None:
                return fate
        return self._beyond(end)
