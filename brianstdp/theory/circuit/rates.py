"""The self-consistent rates of a circuit's populations, and their spread over the neurons.

The neurons of a population differ in their mean drive, which is Gaussian. A few classes of them
carry that distribution. With ``K`` inputs of size ``w`` from a source whose rates ``r`` differ,
each of which a neuron gets with the chance ``p``, the variance of the drive is::

    sum over projections of  K (1 - p) <w>^2 var r + var K <w>^2 <r>^2 + K var w (var r + <r>^2)

The unknowns are each population's mean rate and the standard deviation of its rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.circuit.parts import Circuit, Distribution, Projection
from .relaxation import DAMPING, relax
from .renewal import Renewal
from .voltage import Bombardment, VoltageCells, choose_cells

_nodes, _weights = np.polynomial.hermite_e.hermegauss(5)
#: The classes of neurons: their drives in standard deviations, and their shares.
CLASSES = Distribution(_nodes, _weights / _weights.sum())
MIDDLE = len(_nodes) // 2
#: The sizes that stand for a projection's jumps.
JUMP_SIZES = 3
#: In hertz. A change of a rate counts against at least this.
QUIET = 0.05

_ROUGH_TOLERANCE = 1e-2  # while the cells still follow the rates, and so make them uneven
_TOLERANCE = 2e-4
_NEWTON_STEP = 1e3  # in relaxation times; from a good start, this is Newton's method
_LEAST_SPREAD = 1e-9  # in hertz; keeps the derivative of a standard deviation defined


class Transmitted(NamedTuple):
    """What a projection's spikes do to each class of its targets.

    ``variance`` is that among the synapses of one class. The theory will be asked about jumps
    within ``reach``.
    """

    by_class: list[Distribution]
    variance: float
    reach: tuple[float, float]

    @classmethod
    def static(cls, projection: Projection) -> "Transmitted":
        """The same for every class."""
        jumps = projection.jumps.condensed(JUMP_SIZES)
        reach = float(jumps.values.min()), float(jumps.values.max())
        return cls([jumps] * len(CLASSES.values), jumps.variance, reach)

    def moment(self, power: int) -> Array:
        """[class]: the mean of this power of the jumps."""
        return np.array([jumps.shares @ jumps.values**power for jumps in self.by_class])


class Colour(NamedTuple):
    """[population]: the white ``noise`` and the ``drive`` that stand for non-Poisson input."""

    noise: Array
    drive: Array


@dataclass(frozen=True)
class Firing:
    """The circuit's answer to given rates: a neuron for each population and class.

    ``rates`` has the populations' means, and then their standard deviations. ``variances`` are
    those per time of each population's noise and jumps together.
    """

    neurons: list[list[Renewal]]
    cells: list[VoltageCells]
    rates: Array
    jacobian: Array
    variances: Array

    @property
    def class_rates(self) -> Array:
        """[population, class]."""
        return np.array([[neuron.rate for neuron in classes] for classes in self.neurons]).reshape(
            -1, len(CLASSES.shares)
        )


def member_rates(circuit: Circuit, class_rates: Array) -> list[Distribution]:
    """The rates of the neurons of each population and source."""
    populations = [Distribution(rates, CLASSES.shares) for rates in class_rates]
    return populations + [source.rates for source in circuit.sources]


class RateEquations:
    """``Phi``, from the means and standard deviations of the rates to those that they cause."""

    def __init__(self, circuit: Circuit, jumps: Sequence[Transmitted], colour: Colour) -> None:
        self._circuit, self._jumps, self._colour = circuit, jumps, colour
        self._count = len(circuit.populations)

    def solve(self, start: Array, near: bool = False) -> Firing:
        """The state to which the rates relax from ``start``, which may be known to be ``near``."""
        if not self._count:
            return self._answer(start, None)
        start = start if near else self.rough_rates(start)
        cells = [self._cells(population, start) for population in range(self._count)]
        return relax(partial(self._answer, cells=cells), start, "newton", _NEWTON_STEP, _TOLERANCE)

    def rough_rates(self, start: Array) -> Array:
        """Where the rates relax to if all neurons of a population are alike."""
        alike = partial(self._answer, cells=None, classes=False)
        return relax(alike, start, "newton", DAMPING, _ROUGH_TOLERANCE).rates

    def _onto(self, population: int) -> list[tuple[Projection, Transmitted]]:
        pairs = zip(self._circuit.projections, self._jumps, strict=True)
        return [
            (projection, jumps) for projection, jumps in pairs if projection.target == population
        ]

    def _sender(self, projection: Projection, unknowns: Array) -> tuple[float, float]:
        """The mean and the standard deviation of the rates of a projection's source."""
        if projection.source < self._count:
            return unknowns[projection.source], unknowns[self._count + projection.source]
        rates = self._circuit.sources[projection.source - self._count].rates
        return rates.mean, np.sqrt(rates.variance)

    def _drive_spread(self, population: int, unknowns: Array) -> tuple[float, Array]:
        """The standard deviation of the drive, and its derivatives by the unknowns."""
        variance = self._circuit.populations[population].drive_variance
        slopes = np.zeros(len(unknowns))
        for projection, jumps in self._onto(population):
            K, mean = projection.in_degree, CLASSES.shares @ jumps.moment(1)
            by_rate = projection.in_degree_variance * mean**2 + K * jumps.variance
            by_spread = K * ((1 - self._circuit.chance(projection)) * mean**2 + jumps.variance)
            rate, spread = self._sender(projection, unknowns)
            variance += by_rate * rate**2 + by_spread * spread**2
            if projection.source < self._count:
                slopes[projection.source] += by_rate * rate
                slopes[self._count + projection.source] += by_spread * spread
        deviation = float(np.sqrt(variance))
        return deviation, slopes / deviation if deviation else slopes

    def _inputs(self, population: int, unknowns: Array, spread: float) -> list[Bombardment]:
        """The input of each class."""
        inputs = []
        for index, offset in enumerate(CLASSES.values):
            sizes, rates = [np.zeros(0)], [np.zeros(0)]
            for projection, jumps in self._onto(population):
                arrivals = projection.in_degree * self._sender(projection, unknowns)[0]
                sizes.append(jumps.by_class[index].values)
                rates.append(arrivals * jumps.by_class[index].shares)
            drive = offset * spread + self._colour.drive[population]
            noise = self._colour.noise[population]
            inputs.append(Bombardment(np.concatenate(sizes), np.concatenate(rates), drive, noise))
        return inputs

    def _cells(self, population: int, unknowns: Array, classes: bool = True) -> VoltageCells:
        spread = self._drive_spread(population, unknowns)[0] if classes else 0.0
        inputs = self._inputs(population, unknowns, spread)
        membrane = self._circuit.populations[population].membrane
        return choose_cells(membrane, inputs if classes else [inputs[MIDDLE]], self._circuit.dt)

    def _neurons(
        self, population: int, inputs: list[Bombardment], cells: VoltageCells, classes: bool
    ) -> list[Renewal]:
        """A neuron for each class. Classes with the same input share one."""
        reaches = [0.0, *(end for _, jumps in self._onto(population) for end in jumps.reach)]
        membrane, dt = self._circuit.populations[population].membrane, self._circuit.dt
        made: dict[tuple, Renewal] = {}
        neurons = []
        for each in inputs if classes else [inputs[MIDDLE]] * len(inputs):
            key = each.drive, each.jumps.tobytes()
            if key not in made:
                made[key] = Renewal(membrane, each, cells, dt, (min(reaches), max(reaches)))
            neurons.append(made[key])
        return neurons

    def _answer(
        self, unknowns: Array, cells: list[VoltageCells] | None, classes: bool = True
    ) -> Firing:
        """``Phi`` and its derivatives. Without ``classes``, a population's neurons are alike."""
        count = self._count
        cells = cells or [self._cells(population, unknowns, classes) for population in range(count)]
        rates, jacobian, neurons = np.zeros(2 * count), -np.eye(2 * count), []
        variances = np.zeros(count)
        for population in range(count):
            spread, spread_slopes = self._drive_spread(population, unknowns)
            inputs = self._inputs(population, unknowns, spread if classes else 0.0)
            neurons.append(self._neurons(population, inputs, cells[population], classes))
            membrane = self._circuit.populations[population].membrane
            variances[population] = membrane.noise_at_threshold + inputs[MIDDLE].variance

            # [class, unknown]: through the spread of the drive, and through the arriving spikes.
            gains = np.array([neuron.static.to_drive for neuron in neurons[-1]])
            slopes = classes * np.outer(gains * CLASSES.values, spread_slopes)
            for projection, jumps in self._onto(population):
                if projection.source < count:
                    per_spike = static_response(neurons[-1], jumps)
                    slopes[:, projection.source] += projection.in_degree * per_spike

            own = Distribution(np.array([neuron.rate for neuron in neurons[-1]]), CLASSES.shares)
            deviation = np.sqrt(own.variance)
            rates[[population, count + population]] = own.mean, deviation
            jacobian[population] += CLASSES.shares @ slopes
            leverage = CLASSES.shares * (own.values - own.mean) / (deviation + _LEAST_SPREAD)
            jacobian[count + population] += classes * leverage @ slopes
        return Firing(neurons, cells, rates, jacobian, variances)


def static_response(neurons: list[Renewal], jumps: Transmitted) -> Array:
    """[class]: ``<h(w; 0)>``, the extra spikes that one of the projection's spikes causes."""
    pairs = zip(neurons, jumps.by_class, strict=True)
    return np.array([neuron.static.to(each.values) @ each.shares for neuron, each in pairs])
