"""The assumptions of the Langevin equation of a weight, each with its check.

A check returns a caveat, or "" where its assumption holds. docs/theory-synapse.md, "Assumptions",
lists them all.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .approximation import approximation_caveats
from .base import Synapse
from .comparison import SynapsePoint
from .sites import (
    QUANTILES,
    SIMULATE,
    UNCOMPUTABLE,
    Site,
    first_caveat,
    quantiles,
    sample,
    sites_at,
)

#: The share of its size by which a weight, or its drift, may change while the traces remember.
SLOW_CHANGE = 0.25
#: The share of its size by which one spike may change a weight.
_SMALL_CHANGE = 0.25
#: The share of a predicted variance that may be missing, which is 18% of the standard deviation.
MISSING_VARIANCE = 0.4
#: Against a bound, the share of the standard deviation that a weight may cover in one stride.
_STRIDE_AT_BOUND = 0.4
#: In standard deviations: an ensemble whose mean is as near as this feels a bound.
_NEAR_BOUND = 1.5
#: The share of the drift by which its mean over an ensemble may differ from its value at the mean.
_CURVED_DRIFT = 0.3
#: The share of the drift's terms that a delay may remove; the diffusion loses several times more.
_DELAYED_SHARE = 0.04
#: Fewer paths than this do not show their own spread.
_ENOUGH_PATHS = 10
#: The weights tried between a grid's end and the bound, or ``v_t - v_r`` if that is nearer.
_WEIGHTS_BEYOND = 6
_NEGLIGIBLE_ROOM = 1e-9  # in v_t - v_r: a grid that ends as near as this has reached the bound


class Width(NamedTuple):
    """The predicted standard deviation around a ``point``'s weight, at a time since the start.

    A ``deviation`` of NaN is estimated from that time.
    """

    point: SynapsePoint
    deviation: float
    age: float = math.inf

    def near(self, bounds: tuple[float, float]) -> bool:
        """Whether these weights feel a bound."""
        return min(abs(self.point.w - bound) for bound in bounds) < _NEAR_BOUND * self.deviation


def _fast_weights(site: Site) -> str:
    """The weight and its drift change little while the traces and the neuron remember."""
    drift, slope = site.drift_and_slope
    w_min, w_max = site.synapse.bounds
    room = w_max - site.point.w if drift > 0 else site.point.w - w_min
    memory = max(site.modes.lifetime, 1 / max(site.rate.item(), 1))
    travel = min(abs(drift) * memory, room) / site.size
    if max(travel, abs(slope) * memory) <= SLOW_CHANGE:
        return ""
    return (
        f"{site.point} the weight is not slow: it or its drift changes much within the "
        f"{memory:.3g} tau_m for which the traces and the neuron remember. {SIMULATE}"
    )


def _large_changes(site: Site) -> str:
    """One spike changes the weight little."""
    if site.change_per_spike <= _SMALL_CHANGE * site.size:
        return ""
    return (
        f"{site.point} a single spike changes the weight by about {site.change_per_spike:.2g}, "
        f"but the theory needs small changes. {SIMULATE}"
    )


def _moving_over_lag(site: Site) -> str:
    """The exact diffusion freezes the weight, so its drift must change little over the lag."""
    drift, slope = site.drift_and_slope
    lag = site.point.lag
    if lag == math.inf or max(abs(drift) / site.size, abs(slope)) * lag <= SLOW_CHANGE:
        return ""
    return (
        f"{site.point} the weight moves far within a lag of {lag:g}, but method='exact' freezes "
        "it. Use weight_moments."
    )


def _undelayed_diffusion(site: Site) -> str:
    """The exact diffusion has no delay, so a delay must remove few of the caused pairs."""
    synapse = site.synapse
    if not (synapse.method == "exact" and synapse.delay):
        return ""
    undelayed = replace(synapse, delay=0.0)
    _, mu, D, nu, _ = site.point
    with_delay, without = (
        site.terms.turnover(site.w, theory.statistics(site.w, mu, D, nu, lag=None)).item()
        for theory in (synapse, undelayed)
    )
    if abs(without - with_delay) <= _DELAYED_SHARE * with_delay:
        return ""
    return (
        f"{site.point} the dendritic_delay matters, but the diffusion is that without it, and "
        f"probably too large. {SIMULATE}"
    )


def _estimated_deviation(site: Site, age: float) -> float:
    """That of weights that diffuse for this long, or for as long as their drift lets them."""
    _, slope = site.drift_and_slope
    D2 = site.terms.diffusion(site.w, site.modes.statistics).item()
    return math.sqrt(2 * D2 / (1 / age + 2 * max(-slope, 0)))


def _unresolved_width(site: Site, width: Width) -> str:
    """The predicted spread is wide against the weight's moves within the traces' lifetime."""
    if math.isnan(width.deviation):
        width = width._replace(deviation=_estimated_deviation(site, width.age))
    fast = site.modes.fast_variance(site.point.w)
    if fast and width.age < math.inf:
        # A weight starts at one value of that fluctuation, and ends at another.
        fast *= -2 * math.expm1(-width.age / site.modes.lifetime)
    if abs(fast) > MISSING_VARIANCE * width.deviation**2:
        return (
            f"{site.point} the weight fluctuates by about {abs(fast) ** 0.5:.2g} within the "
            f"lifetime of the traces, which the predicted standard deviation of "
            f"{width.deviation:.2g} leaves out. {SIMULATE}"
        )
    stride = math.sqrt(abs(fast) + site.change_per_spike**2)
    if width.near(site.synapse.bounds) and stride > _STRIDE_AT_BOUND * width.deviation:
        return (
            f"{site.point} the weights lie within {width.deviation:.2g} of a bound, and move by "
            f"about {stride:.2g} at a time, so their spread is not that of a diffusion. {SIMULATE}"
        )
    return ""


def _wide_ensemble(synapse: Synapse, width: Width) -> str:
    """For the moment equations: the ensemble is clear of the bounds, and its drift is straight."""
    w, mu, D, nu, _ = width.point
    if w in synapse.bounds:  # they describe the layer at a bound, if it is thin
        too_wide = width.deviation > synapse.length
    elif width.near(synapse.bounds):
        too_wide = True
    else:
        across = w + width.deviation * np.array([-1, 0, 1])
        statistics = synapse.statistics(across, mu, D, nu, lag=None)
        below, middle, above = synapse.terms.drift(across, statistics)
        size = max(abs(middle), abs(above - below) / 2)
        too_wide = abs((below + above) / 2 - middle) > _CURVED_DRIFT * size
    if not too_wide:
        return ""
    return (
        f"{width.point} the ensemble's standard deviation of {width.deviation:.2g} reaches a bound "
        "or a bend of the drift, which the moment equations do not see. Use weight_density."
    )


def _typical(widths: Sequence[Width]) -> list[Width]:
    """Those of the sampled points that have a spread at all."""
    by_point = {width.point: width for width in widths if width.deviation != 0 and width.age}
    return [by_point[point] for point in sample(*np.reshape(list(by_point), (-1, 5)).T)]


def point_caveats(synapse: Synapse, points: Sequence[SynapsePoint], *quantities: str) -> list[str]:
    """The caveats of the ``quantities`` "drift", "slope" and "diffusion" at these points."""
    checks = [_fast_weights]
    if "diffusion" in quantities:
        checks += [_large_changes, _undelayed_diffusion]
    sites = list(sites_at(synapse, points))
    caveats = approximation_caveats(synapse, points, quantities)
    return caveats + [first_caveat(check, sites) for check in checks]


def frozen_caveat(synapse: Synapse, points: Sequence[SynapsePoint]) -> str:
    """The caveat of the exact diffusion over these points' lags."""
    return first_caveat(_moving_over_lag, list(sites_at(synapse, points)))


def width_caveat(synapse: Synapse, widths: Sequence[Width]) -> str:
    """The caveat of these predicted spreads."""
    by_point = {width.point: width for width in _typical(widths)}
    sites = list(sites_at(synapse, list(by_point)))
    return first_caveat(lambda site: _unresolved_width(site, by_point[site.point]), sites)


def moments_caveat(synapse: Synapse, widths: Sequence[Width]) -> str:
    """The caveat of the moment equations, for the ensembles that they predict."""
    for width in _typical(widths):
        with suppress(*UNCOMPUTABLE):
            if caveat := _wide_ensemble(synapse, width):
                return caveat
    return ""


def further_state_caveat(synapse: Synapse, inputs: dict[str, float], grid: Array) -> str:
    """The caveat of a stationary density: beyond its ``grid``, the drift must point back to it."""
    limits = np.clip([-synapse.gap, synapse.gap], *synapse.bounds)
    for end, limit, outward in zip(grid[[0, -1]], limits, (-1, 1), strict=True):
        if (limit - end) * outward <= _NEGLIGIBLE_ROOM * synapse.gap:
            continue
        for w in np.linspace(end, limit, _WEIGHTS_BEYOND + 1)[1:]:
            with suppress(*UNCOMPUTABLE):
                at = np.array([w])
                statistics = synapse.statistics(at, inputs["mu"], inputs["D"], inputs["nu"], None)
                if synapse.terms.drift(at, statistics) * outward > 0:
                    return (
                        f"Beyond the grid, at w = {w:.3g}, the drift points away from it, so the "
                        "weights have a further state there. Extend w."
                    )
    return ""


def telling_times(times: Array) -> Array:
    """Where a list has its middle time above 0, and its last. Spreads are checked at these."""
    ascending = np.argsort(times, axis=None)
    later = ascending[np.ravel(times)[ascending] > 0]
    return later[[(len(later) - 1) // 2, -1]] if later.size else later


def path_caveats(
    synapse: Synapse, inputs: dict[str, float], start: Array, paths: Array, times: Array
) -> list[str]:
    """The caveats of ``paths`` [path, time] of the Langevin equation, which began at ``start``."""
    visited = np.quantile(np.c_[start, paths], QUANTILES, axis=0)
    widths = []
    for index in telling_times(times):
        w = paths[:, index]
        deviation = w.std() if len(w) >= _ENOUGH_PATHS else math.nan
        widths.append(Width(SynapsePoint(float(np.median(w)), **inputs), deviation, times[index]))
    points = sample(visited, **inputs)
    return [*point_caveats(synapse, points, "drift", "diffusion"), width_caveat(synapse, widths)]


def density_caveats(
    synapse: Synapse, inputs: dict[str, float], w: Array, masses: Array, times: Array
) -> list[str]:
    """The caveats of the ``masses`` [time, w] that the Langevin equation predicts."""
    visited = [quantiles(w, mass) for mass in masses]
    widths = []
    for index in telling_times(times):
        mean = np.average(w, weights=masses[index])
        deviation = math.sqrt(np.average((w - mean) ** 2, weights=masses[index]))
        widths.append(Width(SynapsePoint(float(mean), **inputs), deviation, times[index]))
    points = sample(np.array(visited), **inputs)
    return [*point_caveats(synapse, points, "drift", "diffusion"), width_caveat(synapse, widths)]
