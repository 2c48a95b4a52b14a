"""What is modelled: neurons, the plasticity rule, the network's parameters and their files."""

from .network import Model
from .neuron import Neuron
from .neuron_types import EIF, LIF, PIF, QIF, AdEx
from .response import ResponseTable
from .rule import STDP

__all__ = ["EIF", "LIF", "PIF", "QIF", "AdEx", "STDP", "Model", "Neuron", "ResponseTable"]
