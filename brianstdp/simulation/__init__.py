"""Brian2 objects for STDP models, and the paper's training protocol built from them."""

from .homeostasis import Homeostasis
from .inputs import StaticSynapses, Supervision
from .network import TrainingNetwork
from .plasticity import STDPSynapses
from .population import Population

__all__ = [
    "Homeostasis",
    "Population",
    "STDPSynapses",
    "StaticSynapses",
    "Supervision",
    "TrainingNetwork",
]
