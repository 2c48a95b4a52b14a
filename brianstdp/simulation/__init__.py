"""Brian2 objects for STDP models, and the paper's training protocol built from them."""

from .blocks.homeostasis import Homeostasis
from .blocks.inputs import StaticSynapses, Supervision
from .blocks.plasticity import STDPSynapses
from .blocks.population import Population
from .training.network import TrainingNetwork

__all__ = [
    "Homeostasis",
    "Population",
    "STDPSynapses",
    "StaticSynapses",
    "Supervision",
    "TrainingNetwork",
]
