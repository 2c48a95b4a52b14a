"""The inputs that a response table must cover, with margins for a solver to move in.

There is a function for each row of the table in docs/neurons.md, "Response tables".
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import count
from .._errors import ParameterError
from .._types import Rate, Variances, Voltages
from ..device.session import Session
from ..model import Neuron, Rule, bounds_of, check_weights, dynamics_of, units_of
from ..model.circuit import CircuitModel, circuit_of, plastic_input
from ..model.neuron.response import check_grid
from ..simulation.probe import Probed
from ..theory.circuit.white_noise import WhiteCoupling
from ..theory.synapse.reach import learned_weight

#: The points along ``mu``, unless the user gives them.
DRIVES = 16
# These cover the three populations of the paper's network, for neurons on the scale of the LIF.
_DEFAULT_MU = np.linspace(-0.25, 2, DRIVES)
_DEFAULT_D = np.geomspace(0.04, 0.3, 5)
# The grids around a single value: offsets of mu in sqrt(D), and factors of D.
_AROUND_MU = np.linspace(-1, 1, 7)
_AROUND_D = np.array([0.7, 1, 1.4, 2])
# The grid of D is geometric, so it cannot start at 0. It starts at this share of its end or above.
_LEAST_NOISE = 1e-3

# The mean weights to cover, as factors of the least and the largest that are expected.
_BELOW_WEIGHTS, _ABOVE_WEIGHTS = 0.7, 1.6
_RECURRENT_NOISE = 1.5  # the factor by which recurrent spikes are first guessed to raise D
# The trial run of a network: its rounds, and the tau_m of each.
_ROUNDS, _ROUND_TIME = 80, 4.0
# Round k moves the rates 1/(4 + k/4) of the way: damped against inhibition, then averaging.
_FIRST_DAMPING, _ROUNDS_PER_DAMPING = 4, 4


class Margins(NamedTuple):
    """How far a table reaches beyond the expected inputs."""

    of_range: float  # for mu, as a share of its range
    of_noise: float  # for mu, in sqrt(D)
    below_D: float  # factors of the least and the largest D
    above_D: float

    def around_noise(self, least: float, most: float) -> np.ndarray:
        """The two ends of ``D``."""
        return np.array([self.below_D * max(least, _LEAST_NOISE * most), self.above_D * most])


#: What Poisson sources bring is known exactly.
SOURCE_MARGINS = Margins(of_range=0.02, of_noise=0.2, below_D=0.8, above_D=1.2)
# A network's inputs come from a short, noisy run.
_NETWORK_MARGINS = Margins(of_range=0.1, of_noise=0.5, below_D=0.7, above_D=1.4)


class Coverage(NamedTuple):
    """Each axis is a grid, or the two ends of a range.

    Where Poisson ``spikes`` in each ``tau_m`` make the range, ``base_mu`` and ``base_D`` are the
    input without them.
    """

    mu: np.ndarray
    D: np.ndarray
    spikes: float = 0.0
    base_mu: float = 0.0
    base_D: float = 0.0

    def corners(self) -> list[tuple[float, float]]:
        """The inputs ``(mu, D)`` that need the smallest step."""
        return [(self.mu[0], self.D[-1]), (self.mu[-1], self.D[0]), (self.mu[-1], self.D[-1])]


def given_coverage(neuron: Neuron, mu: Voltages | None, D: Variances | None) -> Coverage:
    """From grids, ranges or single values, each of which may be None."""
    units = units_of(neuron)
    noises = _DEFAULT_D if D is None else units.plain("D", D, "variance", above=0)
    drives = _default_drives(neuron) if mu is None else units.plain("mu", mu, "voltage")
    if np.ndim(drives) == 0:
        drives = drives + math.sqrt(np.max(noises)) * _AROUND_MU
    if np.ndim(noises) == 0:
        noises = noises * _AROUND_D
    for name, axis in (("mu", drives), ("D", noises)):
        is_range = np.shape(axis) == (2,) and axis[0] < axis[1]
        if not is_range:
            check_grid(name, axis)
    return Coverage(drives, noises)


def _default_drives(neuron: Neuron) -> np.ndarray:
    if dynamics_of(neuron).is_conductance(neuron.input):  # which cannot be negative
        return np.linspace(0, _DEFAULT_MU[-1], DRIVES)
    return _DEFAULT_MU.copy()


def input_coverage(
    neuron: Neuron,
    rule: Rule,
    mu: Voltages | None,
    D: Variances | None,
    inputs: int,
    nu: Rate,
    w: Voltages | None,
) -> Coverage:
    """For ``inputs`` Poisson sources beside ``mu`` and ``D``, whose weights span ``w``.

    In the diffusion approximation (the paper's section "Drift coefficient"), they add
    ``inputs nu w`` to the drive and ``inputs nu w**2/2`` to the noise intensity.
    """
    units = units_of(neuron)
    base_mu = units.scalar("mu", 0 if mu is None else mu, "voltage")
    base_D = units.scalar("D", 0 if D is None else D, "variance", minimum=0)
    spikes = count("inputs", inputs, minimum=1) * units.scalar("nu", nu, "rate", above=0)
    weights = bounds_of(rule, units) if w is None else units.plain("w", w, "voltage")
    ends = np.array([np.min(weights), np.max(weights)])
    if not np.isfinite(ends).all():
        raise ParameterError(
            "The rule leaves the weights unbounded, so give w, the range of weights to cover."
        )
    check_weights(neuron, "The lowest weight", ends[0])

    weakest, strongest = np.clip(0, *ends), abs(ends).max()
    least_D = base_D + spikes * weakest**2 / 2
    most_D = base_D + spikes * strongest**2 / 2
    if most_D == 0:
        raise ParameterError("With w = 0 and D = 0 the neuron gets no noise to measure with.")
    drives = base_mu + spikes * ends
    margins = SOURCE_MARGINS
    margin = max(margins.of_range * np.ptp(drives), margins.of_noise * math.sqrt(most_D))
    drives += [-margin, margin]
    return Coverage(drives, margins.around_noise(least_D, most_D), spikes, base_mu, base_D)


def open_loop_coverage(model: CircuitModel) -> Coverage:
    """A first guess for a network, to choose the step by: its input without the recurrent part."""
    mu, D = np.hstack([coupling.external for coupling in _extreme_couplings(model)])
    return Coverage(np.array([mu.min(), mu.max()]), np.array([D.min(), _RECURRENT_NOISE * D.max()]))


def network_coverage(session: Session[Probed], model: CircuitModel) -> Coverage:
    """The inputs of a network's populations, before and after learning."""
    mu, D = _settled_inputs(session, model)
    if D.max() == 0:
        raise ParameterError("The network has no noise, so there is no response to measure.")
    margins = _NETWORK_MARGINS
    margin = margins.of_range * np.ptp(mu) + margins.of_noise * math.sqrt(D.max())
    drives = np.array([mu.min() - margin, mu.max() + margin])
    return Coverage(drives, margins.around_noise(D.min(), D.max()))


def _settled_inputs(session: Session[Probed], model: CircuitModel) -> np.ndarray:
    """``mu`` and ``D`` of each group, at the fixed point of the rates.

    A group of the probed neurons stands for one population at one of the extreme weights. In each
    round it gets the input that the rates so far imply. The later half of the rounds is averaged.

    The theory's `relax` cannot do this. It needs the derivatives of the rates, which are yet to be
    measured, and would take the noise of a round for a step that failed.
    """
    network = session.network
    couplings = _extreme_couplings(model)
    groups = sum(len(coupling.sizes) for coupling in couplings)
    group_of = np.arange(len(network.neurons)) % groups
    rates = np.zeros(groups)
    history = []
    for done in range(_ROUNDS):
        at_each_weight = zip(couplings, rates.reshape(len(couplings), -1), strict=True)
        mu, D = np.hstack([coupling.total_input(own) for coupling, own in at_each_weight])
        history.append((mu, D))
        of_neurons = network.rates(session, mu[group_of], D[group_of], _ROUND_TIME)
        of_groups = np.bincount(group_of, of_neurons) / np.bincount(group_of)
        rates += (of_groups - rates) / (_FIRST_DAMPING + done / _ROUNDS_PER_DAMPING)
    return np.mean(history[_ROUNDS // 2 :], axis=0)


def _extreme_couplings(model: CircuitModel) -> list[WhiteCoupling]:
    """At the least and the largest mean weight that a theory of ``model`` may ask about."""
    expected = plastic_input(model).w_0, learned_weight(model)
    bounds = bounds_of(model.rule, units_of(model.neuron))
    weights = np.clip([_BELOW_WEIGHTS * min(expected), _ABOVE_WEIGHTS * max(expected)], *bounds)
    return [WhiteCoupling(circuit_of(model, w)) for w in weights]
