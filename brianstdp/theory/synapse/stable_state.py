"""The fine solution for a stable state of many weights, from the rough one of `fates`."""

import math

import numpy as np

from ..._errors import OutOfRange
from ..._types import Array
from ..neuron.firing import response_of
from .collective import Collective
from .competition import NODES, Holding
from .crowd import Crowd
from .curves import not_smooth
from .fates import OUTWARD, TURNING_DOUBLINGS, Fate, MeanSearch, inside, running_away
from .held import Held

#: The share of the mass that may lie beyond each end of a density's range.
NEGLIGIBLE_MASS = 1e-9
_MOST_NODES = 100  # a response that needs more is not smooth

# The first window is the rough density's range with a margin, as the fine one may differ.
_MARGINS_IN_WIDTH = 10
_LEAST_WIDTH = 1e-3  # of `Crowd.scale`, for a density that lies in one cell

# An open end cuts the density off if its part of the window adds this share to the variance.
_TAILS_IN_WINDOW = 10
_TAIL_VARIANCE = 1e-3
_WIDENING = 2  # such an end then moves out by so many widths

# The released mean moves in growing steps. Sizes are shares of the distance that matters there.
_FIRST_STEP = 1e-2  # about the error of the rough root
_STEP_GROWTH = 4
_MEAN_TOLERANCE = 1e-4  # the rate is very sensitive to the mean

# A tail that the drift pulls back is followed to so many times the mean, or to `MeanSearch.far`.
_LONGEST_TAIL = 30
_HEAVY_TAIL = (
    "The density has a heavy tail, which was cut off at w = {end:.3g}, so its variance is too "
    "small and may have no limit."
)

_MASS_OUTSIDE_TABLE = 1e-4  # the share of the weights whose input a table need not cover


def _first_window(crowd: Crowd, rough: Held) -> Array:
    """The weights that the rough density occupies, with a margin."""
    occupied = rough.support(NEGLIGIBLE_MASS)
    width = max(np.ptp(occupied), abs(rough.mean) / 2, _LEAST_WIDTH * crowd.scale)
    return np.clip(occupied + width / _MARGINS_IN_WIDTH * OUTWARD, *crowd.synapse.bounds)


def _cut_ends(crowd: Crowd, held: Held, window: Array) -> Array:
    """[end]: whether it is no bound of the rule, and yet cuts the density off."""
    variances = held.mass * (held.centres - held.mean) ** 2
    tail_width = np.ptp(window) / _TAILS_IN_WINDOW
    in_tails = np.array([variances @ (abs(held.centres - end) < tail_width) for end in window])
    is_open = window != crowd.synapse.bounds
    return is_open & (in_tails >= _TAIL_VARIANCE * variances.sum())


def _distance(crowd: Crowd, mean: float, window: Array) -> float:
    """A change of the mean that changes the density much. Near an end, it is the way there."""
    return min(max(crowd.scale, abs(mean)), *abs(window - mean))


def _pulled_back(crowd: Crowd, holding: Holding, window: Array, end: int) -> bool:
    """Whether a weight at this end of the window, or further out, drifts back inward."""
    curves = holding.warm_start.curves
    if curves is None:
        return False
    w = window[end] * 2.0 ** np.arange(TURNING_DOUBLINGS)
    return bool(crowd.synapse.terms.drift(w, curves(w))[-1] * OUTWARD[end] < 0)


def _release(search: MeanSearch, start: Holding, window: Array, nodes: int) -> Holding:
    """The nearest state that needs no force, or the end of the window that the mean reaches."""
    from scipy.optimize import brentq

    mean = inside(start.held.mean, window)
    solved = {mean: start}

    def hold(at: float) -> Holding:
        if at not in solved:
            solved[at] = search.hold(at, window, nodes)
        return solved[at]

    def pull(at: float) -> float:
        return hold(at).held.pull

    distance = _distance(search.crowd, mean, window)
    step = math.copysign(_FIRST_STEP * distance, start.held.pull)
    while True:
        ahead = inside(mean + step, window)
        if ahead == mean or not pull(mean) * step > 0:
            return hold(mean)
        if pull(ahead) * step <= 0:
            return hold(brentq(pull, mean, ahead, xtol=_MEAN_TOLERANCE * distance))
        mean = ahead
        step *= _STEP_GROWTH


def _confirmed(search: MeanSearch, held: Held, window: Array, nodes: int) -> Fate:
    """The stable state, unless it lies outside its response table, or slow traces unsettle it."""
    crowd = search.crowd
    if crowd.table:
        mu, D = crowd.background(held)
        w = held.support(_MASS_OUTSIDE_TABLE)
        try:
            response_of(crowd.synapse.neuron).rate(*crowd.synapse.total_input(w, mu, D, crowd.nu))
        except OutOfRange as error:
            reason = str(error).removesuffix(".")
            return Fate(held.mean, f"near a mean weight of {held.mean:.4g}, {reason}")
    inward = np.sign(window.mean() - held.mean) or 1
    step = inward * _FIRST_STEP * _distance(crowd, held.mean, window)
    nearby = search.hold(inside(held.mean + step, window), window, nodes).held
    collective = Collective(crowd, held, nearby)
    if swinging := collective.instability():
        return Fate(held.mean, swinging)
    return Fate(held.mean, state=held, caveats=tuple(collective.caveats()))


def refine(search: MeanSearch, rough: Fate) -> Fate:
    """Solve finely near a rough stable state, widening the window and adding nodes as needed."""
    if rough.failure:
        return rough
    crowd = search.crowd
    held = search.hold_roughly(rough.mean)
    window = _first_window(crowd, held)
    nodes = NODES
    heavy = np.zeros(2, bool)
    while nodes < _MOST_NODES:
        holding = search.hold(inside(held.mean, window), window, nodes)
        if not (holding.coarse or _cut_ends(crowd, holding.held, window).any()):
            holding = _release(search, holding, window, nodes)
        held = holding.held
        if math.isnan(held.pull):
            return search.falling_silent(held.mean)

        cut = _cut_ends(crowd, held, window)
        for end in np.flatnonzero(cut & (abs(window) > search.far)):
            if not _pulled_back(crowd, holding, window, end):
                return running_away(held.mean, end)
            if abs(window[end]) > _LONGEST_TAIL * abs(held.mean):
                heavy[end] = True
        if (cut & heavy).any() and not holding.coarse:
            held = _release(search, holding, window, nodes).held
            fate = _confirmed(search, held, window, nodes)
            tail = _HEAVY_TAIL.format(end=window[heavy.argmax()])
            return fate._replace(caveats=(*fate.caveats, tail))
        cut &= ~heavy
        if cut.any():
            wider = window + cut * _WIDENING * np.ptp(window) * OUTWARD
            window = np.clip(wider, *crowd.synapse.bounds)
        elif holding.coarse:
            nodes = 2 * nodes - 1  # one more between each two
        else:
            return _confirmed(search, held, window, nodes)
    raise not_smooth(*window)
