"""What is modelled: neurons, plasticity rules, circuits, their units and their files.

The classes are public, so what the other packages need of them is reached through the functions
below. These are internal, like everything that `brianstdp` itself does not export.
"""

from .neuron.base import (
    Neuron,
    check_weights,
    dynamics_of,
    equations_of,
    has_crossing_scheme,
    has_exact_theory,
    inhibitory_sign_of,
    neuron_text,
    require_one_input,
    scheme_dynamics,
    units_of,
    voltage_of,
)
from .neuron.builtin import EIF, LIF, PIF, QIF, AdEx
from .neuron.response import ResponseTable, measured_in, resolved_in
from .part import parameters_of
from .rule.analysis import (
    bounds_of,
    gain_of,
    kinetics_of,
    require_plain_transmission,
    time_scales_of,
    trace_rule,
    wide_kinetics_of,
)
from .rule.base import Rule, plain_rule, text_of, weight_unit
from .rule.builtin import STDP, Triplet, Vogels
from .rule.kinetics import Kinetics
from .rule.meeting import check_names_exist
from .rule.parsed import RuleText
from .weights import weight_units

__all__ = [
    "EIF", "LIF", "PIF", "QIF", "AdEx", "Neuron", "ResponseTable",
    "Rule", "STDP", "Triplet", "Vogels",
    "units_of", "dynamics_of", "equations_of", "measured_in", "resolved_in",
    "check_weights", "require_one_input", "inhibitory_sign_of", "voltage_of",
    "neuron_text", "has_crossing_scheme", "has_exact_theory", "scheme_dynamics",
    "plain_rule", "weight_unit", "kinetics_of", "Kinetics", "parameters_of",
    "check_names_exist",
    "text_of", "RuleText", "trace_rule", "bounds_of", "weight_units", "time_scales_of",
    "wide_kinetics_of", "gain_of", "require_plain_transmission",
]  # fmt: skip
