"""Circuits. `parts` describes one as numbers, and a `CircuitModel` is the parameters of one."""

from functools import singledispatch
from typing import NamedTuple

from ..neuron.base import Neuron
from ..rule.base import Rule
from .parts import Circuit


class PlasticInput(NamedTuple):
    """Synapses that start at ``w_0``, and learn from spikes at the rate ``nu`` for ``duration``."""

    w_0: float
    nu: float
    duration: float


class CircuitModel:
    """Populations of one kind of neuron, with plastic inputs that follow one rule.

    A subclass is public, and its methods would be too. So it registers with the functions below.
    """

    neuron: Neuron
    rule: Rule


@singledispatch
def circuit_of(model: CircuitModel, w: float) -> Circuit:
    """The circuit in the neuron's plain units, while its `plastic_input` stands still at ``w``."""
    raise NotImplementedError(f"{type(model).__name__} has registered no circuit.")


@singledispatch
def plastic_input(model: CircuitModel) -> PlasticInput:
    """The synapses that learn fastest."""
    raise NotImplementedError(f"{type(model).__name__} has registered no plastic input.")
