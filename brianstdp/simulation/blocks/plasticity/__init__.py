"""Plastic synapses, and the Brian2 code that a rule becomes in them.

`synapses` has the class that users see, and `pathways` decides what runs in it at each spike.
That code is written by `code`, from the rule's `traces`, the `delays` and the order of `jumps`.
"""

from .checks import BUSIEST_SOURCE
from .code import SUMMED_CHANGE
from .synapses import HeldSynapses, STDPSynapses, clearing_code, declare_only_jumps

__all__ = [
    "BUSIEST_SOURCE",
    "SUMMED_CHANGE",
    "HeldSynapses",
    "STDPSynapses",
    "clearing_code",
    "declare_only_jumps",
]
