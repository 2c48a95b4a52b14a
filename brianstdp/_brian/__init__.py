"""Every use of Brian2's internals outside `device`, each with its reason.

Check these two packages against each new release of Brian2.
"""

from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS

# Brian2 exports its units one by one, but not the table that its parser reads.
from brian2.core.namespace import DEFAULT_UNITS, get_local_namespace
from brian2.core.variables import Constant, DynamicArrayVariable, Subexpression, VariableView
from brian2.groups.group import CodeRunner
from brian2.parsing.sympytools import str_to_sympy
from brian2.synapses.synapses import SynapticPathway

# So that stored files and messages name units as Brian2 does.
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_unit, get_unit_for_display

# Renames whole identifiers, by the rule that Brian2's generators use.
from brian2.utils.stringtools import get_identifiers, word_substitute

from .language import dimension_of, is_function, numpy_implementation, runs_on_numpy, statements_in
from .objects import (
    behind_proxy,
    check_equations,
    check_statements,
    choosing_methods_quietly,
    count_as_used,
    failed_object,
    generators_resumed,
    given_spikes,
    is_of_clock,
    model_of,
    network_id,
    pathways_of,
    refractoriness_of,
    scripted_operations,
)
from .pathways import (
    GeneratedPathway,
    OwnVariables,
    add_to_each,
    connected,
    one_to_one,
    set_delay,
    spike_space,
)
from .runners import (
    SelfContained,
    StatementRunner,
    is_scripted,
    runs_regularly,
    scripted_code,
    trust,
    write_while_refractory,
)
from .standalone import is_standalone, standalone_run_was_cut, values_known
from .variables import (
    Setter,
    add_derived,
    assign,
    forget,
    intercepted,
    is_steady,
    put_back,
    refresh_monitors,
    values_now,
    values_of,
)

__all__ = [
    "CodeRunner",
    "Constant",
    "DEFAULT_CONSTANTS",
    "DEFAULT_FUNCTIONS",
    "DEFAULT_UNITS",
    "DIMENSIONLESS",
    "Dimension",
    "DynamicArrayVariable",
    "GeneratedPathway",
    "OwnVariables",
    "SelfContained",
    "Setter",
    "StatementRunner",
    "Subexpression",
    "SynapticPathway",
    "VariableView",
    "add_derived",
    "add_to_each",
    "assign",
    "behind_proxy",
    "check_equations",
    "check_statements",
    "choosing_methods_quietly",
    "connected",
    "count_as_used",
    "dimension_of",
    "failed_object",
    "forget",
    "generators_resumed",
    "get_identifiers",
    "get_local_namespace",
    "get_unit",
    "get_unit_for_display",
    "given_spikes",
    "intercepted",
    "is_function",
    "is_of_clock",
    "is_scripted",
    "is_standalone",
    "is_steady",
    "model_of",
    "network_id",
    "numpy_implementation",
    "one_to_one",
    "pathways_of",
    "put_back",
    "refractoriness_of",
    "refresh_monitors",
    "runs_on_numpy",
    "runs_regularly",
    "scripted_code",
    "scripted_operations",
    "set_delay",
    "spike_space",
    "standalone_run_was_cut",
    "statements_in",
    "str_to_sympy",
    "trust",
    "values_known",
    "values_now",
    "values_of",
    "word_substitute",
    "write_while_refractory",
]
