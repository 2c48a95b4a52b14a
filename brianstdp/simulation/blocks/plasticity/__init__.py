"""Plastic synapses, and the Brian2 code that a rule becomes in them.

`synapses` has the class that users see. `binding` fits a rule to its groups, and `reading` says
what is left to Brian2. `pathways` decides before each run what runs at each spike. That code is
written by `code`, from the rule's `traces`, the `delays`, the `delivery` and the order of `jumps`.
"""

from .checks import BUSIEST_SOURCE
from .code import SUMMED_CHANGE
from .synapses import (
    HeldSynapses,
    STDPSynapses,
    clearing_code,
    declare_only_jumps,
    learning_of,
    weight_of,
)

__all__ = [
    "BUSIEST_SOURCE",
    "SUMMED_CHANGE",
    "HeldSynapses",
    "STDPSynapses",
    "clearing_code",
    "declare_only_jumps",
    "learning_of",
    "weight_of",
]
