"""What is modelled: neurons, the plasticity rule, the network's parameters and their files."""

from .network import Model
from .neuron import Neuron
from .neuron_types import LIF
from .rule import STDP

__all__ = ["LIF", "STDP", "Model", "Neuron"]
