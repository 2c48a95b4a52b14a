"""What is modelled: neurons, the plasticity rule, the network's parameters and their files.

The classes are public, so what the other packages need of them is reached through the functions
below. These are internal, like everything that `brianstdp` itself does not export.
"""

from .network import Model, cue_size, model_from, rounded, stated_table, table_of, target_size
from .neuron.base import (
    Neuron,
    check_weights,
    dynamics_of,
    equations_of,
    require_one_input,
    units_of,
)
from .neuron.builtin import EIF, LIF, PIF, QIF, AdEx
from .neuron.response import ResponseTable, measured_in, resolved_in
from .part import parameters_of
from .patterns import check_patterns
from .rule.base import Rule, kinetics_of, plain_rule, weight_unit
from .rule.builtin import STDP, Triplet, Vogels
from .rule.kinetics import Kinetics

__all__ = [
    "EIF", "LIF", "PIF", "QIF", "AdEx", "Neuron", "ResponseTable",
    "Rule", "STDP", "Triplet", "Vogels", "Model",
    "units_of", "dynamics_of", "equations_of", "measured_in", "resolved_in",
    "check_weights", "require_one_input",
    "plain_rule", "weight_unit", "kinetics_of", "Kinetics", "parameters_of",
    "cue_size", "target_size", "rounded", "model_from", "table_of",
    "check_patterns", "stated_table",
]  # fmt: skip
