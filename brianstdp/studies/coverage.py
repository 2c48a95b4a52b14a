"""The inputs that a response table must cover, and a grid over them, found by short trial runs."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import count
from .._errors import ParameterError
from ..device.session import Session
from ..model import Neuron, Rule, check_weights, dynamics_of, kinetics_of, units_of
from ..model.circuit import Circuit, plastic_input, population_count, total_inputs
from ..model.neuron.response import check_grid
from ..simulation.probe import Probed
from ..theory.synapse.reach import learned_weight

# These cover the three populations of the paper's network, for neurons on the scale of the LIF.
_MU, _D = np.linspace(-0.25, 2, 16), np.geomspace(0.04, 0.3, 5)
_SCAN, _SCAN_TIME, _SILENT = 64, 100.0, 0.002
_ROUNDS, _ROUND_TIME = 80, 4.0


class Coverage(NamedTuple):
    """Each axis is a grid, or the two ends of a range.

    Where Poisson ``spikes`` in each ``tau_m`` make the range, ``base`` is the input without them.
    """

    mu: np.ndarray
    D: np.ndarray
    spikes: float = 0.0
    base: tuple[float, float] = (0.0, 0.0)

    def corners(self) -> list[tuple[float, float]]:
        """The inputs that need the smallest step."""
        return [(self.mu[0], self.D[-1]), (self.mu[-1], self.D[0]), (self.mu[-1], self.D[-1])]


def given_coverage(neuron: Neuron, mu: Any, D: Any) -> Coverage:
    """From grids, ranges or single values, each of which may be None."""
    units, conductance = units_of(neuron), dynamics_of(neuron).is_conductance(neuron.input)
    D = _D if D is None else units.plain("D", D, "variance", above=0)
    if mu is None:
        mu = np.linspace(0, _MU[-1], len(_MU)) if conductance else _MU
    mu = units.plain("mu", mu, "voltage")
    if np.ndim(mu) == 0:
        mu = mu + math.sqrt(np.max(D)) * np.linspace(-1, 1, 7)
    if np.ndim(D) == 0:
        D = D * np.array([0.7, 1, 1.4, 2])
    for name, axis in (("mu", mu), ("D", D)):
        if not (np.shape(axis) == (2,) and axis[0] < axis[1]):
            check_grid(name, axis)
    return Coverage(mu, D)


def input_coverage(
    neuron: Neuron, rule: Rule, mu: Any, D: Any, inputs: int, nu: Any, w: Any
) -> Coverage:
    """For ``inputs`` Poisson sources beside ``mu`` and ``D``, whose weights span ``w``."""
    units = units_of(neuron)
    mu = units.scalar("mu", 0 if mu is None else mu, "voltage")
    D = units.scalar("D", 0 if D is None else D, "variance", minimum=0)
    spikes = count("inputs", inputs, minimum=1) * units.scalar("nu", nu, "rate", above=0)
    w = kinetics_of(rule, units).bounds if w is None else units.plain("w", w, "voltage")
    ends = np.array([np.min(w), np.max(w)])
    if not np.isfinite(ends).all():
        raise ParameterError(
            "The rule leaves the weights unbounded, so give w, the range of weights to cover."
        )
    check_weights(neuron, "The lowest weight", ends[0])
    least = D + spikes * np.clip(0, *ends) ** 2 / 2
    most = D + spikes * abs(ends).max() ** 2 / 2
    if most == 0:
        raise ParameterError("With w = 0 and D = 0 the neuron gets no noise to measure with.")
    drives = mu + spikes * ends
    margin = max(0.02 * np.ptp(drives), 0.2 * math.sqrt(most)) * np.array([-1, 1])
    noise = np.array([0.8 * max(least, 1e-3 * most), 1.2 * most])
    return Coverage(drives + margin, noise, spikes, (mu, D))


def _weights(circuit: Circuit) -> np.ndarray:
    """The least and the largest mean weight that a theory of ``circuit`` may ask about."""
    w_0 = plastic_input(circuit).w_0
    learned, bounds = (
        learned_weight(circuit),
        kinetics_of(circuit.rule, units_of(circuit.neuron)).bounds,
    )
    return np.clip([0.7 * min(w_0, learned), 1.6 * max(w_0, learned)], *bounds)


def open_loop_coverage(circuit: Circuit) -> Coverage:
    """A first guess for a network: its input without the recurrent part."""
    mu, D = np.hstack(
        [total_inputs(circuit, w, np.zeros(population_count(circuit))) for w in _weights(circuit)]
    )
    return Coverage(np.array([mu.min(), mu.max()]), np.array([D.min(), 1.5 * D.max()]))


def network_coverage(session: Session[Probed], circuit: Circuit) -> Coverage:
    """Let groups of neurons stand for the populations, and iterate to their fixed point."""
    network, weights = session.network, _weights(circuit)
    groups = len(weights) * population_count(circuit)
    group = np.arange(len(network.neurons)) % groups
    rates, seen = np.zeros(groups), []
    for k in range(_ROUNDS):
        parts = zip(weights, rates.reshape(len(weights), -1), strict=True)
        mu, D = np.hstack([total_inputs(circuit, *x) for x in parts])
        found = network.rates(session, mu[group], D[group], _ROUND_TIME)
        rates += (np.bincount(group, found) / np.bincount(group) - rates) / (4 + k / 4)
        seen.append((mu, D))
    mu, D = np.mean(seen[_ROUNDS // 2 :], axis=0)
    if D.max() == 0:
        raise ParameterError("The network has no noise, so there is no response to measure.")
    margin = 0.1 * np.ptp(mu) + 0.5 * math.sqrt(D.max())
    noise = [0.7 * max(D.min(), 1e-3 * D.max()), 1.4 * D.max()]
    return Coverage(np.array([mu.min() - margin, mu.max() + margin]), np.array(noise))


def grid_over(
    session: Session[Probed], coverage: Coverage, warm_up: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the ranges: ``mu`` from where the neuron fires, and densest where its rate climbs."""
    mu, D = coverage.mu, coverage.D.copy()
    if len(mu) == 2:
        drives = np.linspace(mu[0], mu[1], _SCAN)
        silent = np.flatnonzero(_scan(session, drives, D[-1], warm_up) < _SILENT)
        first = drives[min(silent.max(initial=0), _SCAN - 8)]
        drives = np.linspace(first, mu[1], _SCAN)
        if coverage.spikes:  # a mean weight brings at least the noise of equal weights
            mean = np.clip(0, first - coverage.base[0], mu[1] - coverage.base[0])
            least = coverage.base[1] + mean**2 / (2 * coverage.spikes)
            D[0] = np.clip(0.8 * least, D[0], D[1] / 1.5)
        rates = np.array([_scan(session, drives, x, warm_up) for x in D[[0, -1]]])
        rise = np.log(rates + 10 * _SILENT).sum(0)
        way = np.linspace(0, 1, _SCAN) + 2 * (rise - rise[0]) / max(np.ptp(rise), 2)
        mu = np.interp(np.linspace(0, way[-1], len(_MU)), way, drives)
    if len(D) == 2:
        D = np.geomspace(D[0], D[1], int(np.clip(2 + 2 * math.log(D[1] / D[0]), 4, 8)))
    return mu, D


def _scan(session: Session[Probed], drives: np.ndarray, D: float, warm_up: float) -> np.ndarray:
    """Rough rates at increasing drives, made to increase too."""
    network = session.network
    mu = np.repeat(drives, len(network.neurons) // len(drives))
    network.restart(session, state=True)
    network.drive(session, mu, D)
    network.advance(session, warm_up)
    rates = network.rates(session, mu, D, _SCAN_TIME)
    return np.maximum.accumulate(rates.reshape(len(drives), -1).mean(1))
