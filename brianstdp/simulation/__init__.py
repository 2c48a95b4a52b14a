"""Brian2 objects for STDP models, and ensembles of uncoupled neurons built from them."""

from .blocks import accounts  # noqa: F401 (it registers them)
from .blocks.homeostasis import Homeostasis
from .blocks.inputs import StaticSynapses, Supervision
from .blocks.plasticity import STDPSynapses
from .blocks.population import Population

__all__ = [
    "Homeostasis",
    "Population",
    "STDPSynapses",
    "StaticSynapses",
    "Supervision",
]
