"""Plastic synapses, and the Brian2 code that a rule becomes in them."""

from .synapses import BUSIEST_SOURCE, STDPSynapses, clearing_code, declare_only_jumps

__all__ = ["BUSIEST_SOURCE", "STDPSynapses", "clearing_code", "declare_only_jumps"]
