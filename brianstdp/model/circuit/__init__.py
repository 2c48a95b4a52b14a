"""What the general tools need to know of a network, whichever experiment it belongs to."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ..._types import Array
from ..neuron.base import Neuron
from ..rule.base import Rule


class PlasticInput(NamedTuple):
    """Synapses that start at ``w_0``, and learn from spikes at the rate ``nu`` for ``duration``."""

    w_0: float
    nu: float
    duration: float


class Circuit(ABC):
    """Populations of one kind of neuron, with plastic inputs that follow one rule.

    A subclass is public, so its methods are private, and the functions below reach them.
    """

    neuron: Neuron
    rule: Rule
    _populations: ClassVar[int]

    @abstractmethod
    def _total_inputs(self, w: float, rates: Array) -> tuple[Array, Array]:
        """See `total_inputs`."""

    @abstractmethod
    def _plastic_input(self) -> PlasticInput:
        """See `plastic_input`."""


def population_count(circuit: Circuit) -> int:
    """How many populations the circuit has."""
    return circuit._populations


def total_inputs(circuit: Circuit, w: float, rates: Array) -> tuple[Array, Array]:
    """``mu`` and ``D`` of each population, at these ``rates`` and the plastic weight ``w``.

    All three arrays are indexed by population, and hold plain numbers.
    """
    return circuit._total_inputs(w, rates)


def plastic_input(circuit: Circuit) -> PlasticInput:
    """The synapses that learn fastest."""
    return circuit._plastic_input()
