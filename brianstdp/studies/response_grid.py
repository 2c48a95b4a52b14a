"""The points of a response table, placed within their ranges by short trial runs."""

import math

import numpy as np

from ..device.session import Session
from ..simulation.probe import Probed
from .coverage import DRIVES, SOURCE_MARGINS, Coverage

# A scan tries this many drives side by side, for this many tau_m.
_SCAN_DRIVES, _SCAN_TIME = 64, 100.0
_SILENT = 0.002  # in 1/tau_m; a scan sees a spike or two at this rate
_FEWEST_KEPT = 8  # of a scan's drives, even if the neuron is silent at all of them
_RATE_FLOOR = 10 * _SILENT  # keeps the scatter of low rates out of their logarithm
_WEIGHT_OF_RISE = 2  # this many times more points follow the rate than are spread evenly
_FULL_RISE = 2  # a smaller rise of the summed log rates draws fewer points
_NARROWEST_NOISE = 1.5  # the least ratio of the two ends of D
# The points along D: two, and two more for each factor e, within what a spline needs and time.
_BASE_NOISES, _NOISES_PER_E_FOLD = 2, 2
_FEWEST_NOISES, _MOST_NOISES = 4, 8


def most_points(coverage: Coverage) -> int:
    """The most points that `grid_over` can return."""
    drives = DRIVES if len(coverage.mu) == 2 else len(coverage.mu)
    noises = _MOST_NOISES if len(coverage.D) == 2 else len(coverage.D)
    return drives * noises


def grid_over(
    session: Session[Probed], coverage: Coverage, warm_up: float
) -> tuple[np.ndarray, np.ndarray]:
    """The grids of ``mu`` and ``D``. An axis of ``coverage`` that is a grid already stays.

    A range of ``mu`` starts where the neuron fires, and is densest where its rate climbs.
    """
    mu, D = coverage.mu, coverage.D.copy()
    if len(mu) == 2:
        lowest = _where_firing_starts(session, coverage, warm_up)
        if coverage.spikes:
            D[0] = _least_noise_from(lowest, coverage)
        drives = np.linspace(lowest, mu[1], _SCAN_DRIVES)
        rates = np.array([_scan(session, drives, noise, warm_up) for noise in (D[0], D[-1])])
        mu = _densest_where_rising(drives, rates)
    if len(D) == 2:
        points = _BASE_NOISES + _NOISES_PER_E_FOLD * math.log(D[1] / D[0])
        D = np.geomspace(D[0], D[1], int(np.clip(points, _FEWEST_NOISES, _MOST_NOISES)))
    return mu, D


def _where_firing_starts(session: Session[Probed], coverage: Coverage, warm_up: float) -> float:
    """The highest drive of the range at which even the most noise leaves the neuron silent."""
    drives = np.linspace(coverage.mu[0], coverage.mu[1], _SCAN_DRIVES)
    rates = _scan(session, drives, coverage.D[-1], warm_up)
    last_silent = np.flatnonzero(rates < _SILENT).max(initial=0)
    return drives[min(last_silent, _SCAN_DRIVES - _FEWEST_KEPT)]


def _least_noise_from(lowest: float, coverage: Coverage) -> float:
    """The lower end of ``D``, if Poisson sources must raise the drive to ``lowest`` or beyond.

    Equal weights add a drive ``m`` with the least noise, which is ``m**2/(2 spikes)``.
    """
    added = np.clip(0, lowest - coverage.base_mu, coverage.mu[1] - coverage.base_mu)
    least = coverage.base_D + added**2 / (2 * coverage.spikes)
    return np.clip(SOURCE_MARGINS.below_D * least, coverage.D[0], coverage.D[1] / _NARROWEST_NOISE)


def _densest_where_rising(drives: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Drives at equal steps of a blend of drive and log rate. ``rates`` is indexed [D, drive]."""
    log_rate = np.log(rates + _RATE_FLOOR).sum(0)
    rise = _WEIGHT_OF_RISE * (log_rate - log_rate[0]) / max(np.ptp(log_rate), _FULL_RISE)
    blend = np.linspace(0, 1, len(drives)) + rise
    return np.interp(np.linspace(0, blend[-1], DRIVES), blend, drives)


def _scan(session: Session[Probed], drives: np.ndarray, D: float, warm_up: float) -> np.ndarray:
    """Rough rates at increasing drives, made to increase too."""
    network = session.network
    mu = np.repeat(drives, len(network.neurons) // len(drives))
    network.restart(session)
    network.drive(session, mu, D)
    network.run_for(session, warm_up)
    of_neurons = network.rates(session, mu, D, _SCAN_TIME)
    return np.maximum.accumulate(of_neurons.reshape(len(drives), -1).mean(1))
