"""A circuit as numbers: populations, sources, and the random projections between them.

Times are in seconds and rates in hertz. A voltage is in the SI unit of its own population, and so
is each jump that reaches it. In a circuit of `DrivenCells`, their neuron's ``tau_m`` counts as the
second, and its plain weight as the unit of voltage.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._errors import NotCovered
from ..._types import Array
from ..neuron.base import Neuron, dynamics_of
from ..rule.kinetics import Kinetics

_SAME_VALUE = 1e-7  # relative; values that differ by less are one


class Distribution(NamedTuple):
    """Some ``values``, and the ``shares`` of the synapses or neurons that have each."""

    values: Array
    shares: Array

    @classmethod
    def at(cls, value: float) -> "Distribution":
        """All have this value."""
        return cls(np.array([value], float), np.ones(1))

    @property
    def mean(self) -> float:
        """The mean value."""
        return float(self.shares @ self.values)

    @property
    def variance(self) -> float:
        """The variance of the values."""
        return float(self.shares @ (self.values - self.mean) ** 2)

    def condensed(self, count: int) -> "Distribution":
        """At most ``count`` values with the same first ``2 count - 1`` moments.

        This is Gauss's quadrature. Stieltjes' recurrence gives the matrix of the orthogonal
        polynomials, whose eigenvalues are the new values (Golub and Welsch, 1969).
        """
        values = self.values - self.mean
        negligible = _SAME_VALUE * abs(self.values).max()
        earlier, current = np.zeros(len(values)), np.sqrt(self.shares / self.shares.sum())
        diagonal, beside = [current**2 @ values], [0.0]
        for _ in range(count - 1):
            following = (values - diagonal[-1]) * current - beside[-1] * earlier
            if (norm := float(np.linalg.norm(following))) <= negligible:
                break
            earlier, current = current, following / norm
            diagonal.append(current**2 @ values)
            beside.append(norm)
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
        return Distribution(self.mean + nodes, vectors[0] ** 2)


@dataclass(frozen=True)
class Membrane:
    """A neuron with one variable: ``dv = flow(v) dt + sqrt(noise(v)) dW``, in Ito's sense.

    Both functions take and return arrays. ``held`` says that ``v`` ignores all input while it is
    refractory, and ``euler`` that a script's step is Euler's, rather than one of higher order.
    """

    flow: Callable[[Array], Array]
    noise: Callable[[Array], Array]
    threshold: float
    reset: float
    refractory: float = 0.0
    held: bool = True
    euler: bool = True

    @property
    def noise_at_threshold(self) -> float:
        """The variance per time where it matters most."""
        return float(self.noise(np.array([self.threshold]))[0])


@dataclass(frozen=True)
class Cells:
    """Neurons that are alike, but for a constant in their ``flow`` with ``drive_variance``."""

    name: str
    size: float
    membrane: Membrane
    drive_variance: float = 0.0


@dataclass(frozen=True)
class DrivenCells:
    """`Cells` of any ``neuron``, whose input gets the drive ``mu`` and noise of intensity ``D``."""

    name: str
    size: float
    neuron: Neuron
    mu: float
    D: float
    drive_variance: float = 0.0

    @cached_property
    def membrane(self) -> Membrane:
        """The neuron with its drive and noise. `NotCovered` says why it is more than a voltage."""
        dynamics = dynamics_of(self.neuron)
        if len(dynamics.variables) > 1:
            raise NotCovered(
                f"The {self.name} neurons have the variables {', '.join(dynamics.variables)}, and "
                "the theory of a circuit takes a voltage alone."
            )
        undriven = dynamics.f  # a neuron without a theory refuses here
        return Membrane(
            flow=lambda v: undriven(v) + self.mu,
            noise=lambda v: np.full(np.shape(v), 2 * (self.D + dynamics.own_D)),
            threshold=dynamics.v_t,
            reset=dynamics.v_r,
            refractory=dynamics.t_ref,
        )


@dataclass(frozen=True)
class Source:
    """Neurons whose spikes do not depend on the circuit.

    They differ in their ``rates``. ``private`` gives the mean spectrum of what one of them does not
    share with the others, at frequencies in hertz; without it they are Poisson. The ``size`` is
    infinite if each target has sources of its own.
    """

    name: str
    size: float
    rates: Distribution
    private: Callable[[Array], Array] | None = None


class Rhythm(NamedTuple):
    """The sources' rates hold ``Re(amplitudes exp(2 pi i frequency t))``, one for each source."""

    frequency: float
    amplitudes: Array


@dataclass(frozen=True)
class Plasticity:
    """How a projection's weights change. A weight ``w`` makes the voltage jump by ``jump * w``.

    ``weights`` are in the units of ``kinetics``, whose ``tau_m`` is one second.
    The rule meets a source's spike after the
    ``pre_delays``, and a target's spike after the ``post_delays``. If both fall in one time step,
    ``pre_first`` says which it meets first. ``mean_weight`` is what homeostasis holds, if any.
    """

    kinetics: Kinetics
    weights: Distribution
    jump: float
    pre_delays: Distribution
    post_delays: Distribution
    pre_first: bool = True
    mean_weight: float | None = None


@dataclass(frozen=True)
class Projection:
    """Each neuron of ``target`` has ``in_degree`` inputs on average, drawn at random.

    ``source`` and ``target`` are places in `Circuit.members`. A spike makes the voltage jump by one
    of ``jumps`` after one of ``delays``. The neurons differ in their number of inputs with the
    variance ``in_degree_variance``.
    """

    name: str
    source: int
    target: int
    in_degree: float
    jumps: Distribution
    delays: Distribution
    in_degree_variance: float = 0.0
    plasticity: Plasticity | None = None


@dataclass(frozen=True)
class Circuit:
    """Populations and sources, joined by projections.

    ``dt`` is the time step, or None for the limit of small steps. ``signal`` gives the
    cross-spectra [frequency, source, source] of the rate fluctuations that the neurons of the
    sources share, and ``rhythms`` are the periodic part of these.
    """

    populations: tuple[Cells | DrivenCells, ...]
    sources: tuple[Source, ...]
    projections: tuple[Projection, ...]
    dt: float | None = None
    signal: Callable[[Array], Array] | None = None
    rhythms: tuple[Rhythm, ...] = ()

    @property
    def members(self) -> tuple[Cells | DrivenCells | Source, ...]:
        """The populations, and then the sources."""
        return self.populations + self.sources

    def onto(self, population: int) -> list[Projection]:
        """The projections that reach a population."""
        return [projection for projection in self.projections if projection.target == population]

    def chance(self, projection: Projection) -> float:
        """``p``, the chance that a given neuron of the source reaches a given target."""
        size = self.members[projection.source].size
        return 0.0 if math.isinf(size) else min(projection.in_degree / size, 1.0)
