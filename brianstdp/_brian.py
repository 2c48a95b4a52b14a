"""Every use of Brian2's internals outside `device`, each with its reason.

Check this file, and that package, against each new release of Brian2.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from brian2 import Equations, get_dimensions
from brian2.core.functions import DEFAULT_FUNCTIONS

# Brian2 exports its units one by one, but not the table that its parser reads.
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant
from brian2.groups.group import CodeRunner
from brian2.parsing.expressions import parse_expression_dimensions

# So that stored files and messages name units as Brian2 does.
from brian2.units.fundamentalunits import DIMENSIONLESS, get_unit, get_unit_for_display

# Renames whole identifiers, by the rule that Brian2's generators use.
from brian2.utils.stringtools import word_substitute

from ._types import Group

__all__ = ["DEFAULT_UNITS", "DIMENSIONLESS", "get_unit", "get_unit_for_display", "word_substitute"]


def dimension_of(text: str, values: Mapping[str, Any]) -> Any:
    """The dimension of an expression. Brian2 itself finds it only when a network runs."""
    scope = {n: Constant(n, float(x), dimensions=get_dimensions(x)) for n, x in values.items()}
    return parse_expression_dimensions(text, DEFAULT_FUNCTIONS | scope)


def trust(*runners: Any) -> None:
    """Skip the checks of units and names for generated code, whose numbers are in SI units."""
    for runner in runners:
        runner.check_units, runner.user_code = False, ""


def write_while_refractory(runner: Group) -> None:
    """Let code change held variables: a refractory period can end within a step."""
    runner.override_conditional_write = ["not_refractory"]


class Statement(CodeRunner):
    """Generated code for each neuron of ``group`` in every step, or for those in ``spikes``.

    ``run_regularly`` would check its units, and ``run_on_event`` cannot follow another group.
    """

    def __init__(
        self, group: Group, code: str, spikes: Group | None = None, **options: Any
    ) -> None:
        if spikes is not None:
            space = spikes.variables["_spikespace"]
            group.variables.add_reference("_spikespace", spikes)
            options |= {
                "needed_variables": ["_spikespace"],
                "template_kwds": {"eventspace_variable": space},
            }
        template = "stateupdate" if spikes is None else "reset"
        super().__init__(
            group, template, code, user_code="", clock=group.clock, check_units=False, **options
        )


class SelfContained:
    """For a group that brings its constants: a script's own ``tau_m`` is nothing to warn about."""

    namespace: Any
    variables: Any

    def _resolve_external(
        self, identifier: str, run_namespace: Mapping[str, object], *args: Any, **kw: Any
    ) -> Any:
        if identifier in self.namespace or identifier in self.variables:
            run_namespace = {}
        return super()._resolve_external(identifier, run_namespace, *args, **kw)  # type: ignore[misc]


class OwnVariables:
    """For `Synapses`. Brian2 refuses a synaptic ``w`` if a neuron has one, as adaptive ones do."""

    #: The variables of each synapse, the shared ones, and further names to take from the neurons.
    _own: ClassVar[tuple[tuple[str, ...], ...]]
    variables: Any

    def _create_variables(self, equations: Equations, user_dtype: Any = None) -> None:
        super()._create_variables(Equations(""), user_dtype)  # type: ignore[misc]
        each, shared, further = self._own
        for name in (*each, *shared, *further):
            self.variables._variables.pop(name, None)
            self.variables.indices.pop(name, None)
        for name in each:
            self.variables.add_dynamic_array(name, size=0)
        for name in shared:
            self.variables.add_array(name, size=1, scalar=True, index="0")
