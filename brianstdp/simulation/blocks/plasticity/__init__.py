"""Plastic synapses, and the Brian2 code that a rule becomes in them."""

from .synapses import BUSIEST_SOURCE, STDPSynapses

__all__ = ["BUSIEST_SOURCE", "STDPSynapses"]
