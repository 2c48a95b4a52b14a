"""Every use of Brian2's internals outside `device`, each with its reason.

Check this file, and that package, against each new release of Brian2.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from brian2 import (
    Equations,
    Function,
    NumpyCodeObject,
    get_device,
    get_dimensions,
    second,
)
from brian2.core.functions import DEFAULT_FUNCTIONS

# Brian2 exports its units one by one, but not the table that its parser reads.
from brian2.core.namespace import DEFAULT_UNITS, get_local_namespace
from brian2.core.variables import Constant, DynamicArrayVariable, Subexpression, VariableView
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.groups.group import CodeRunner
from brian2.parsing.expressions import parse_expression_dimensions
from brian2.parsing.rendering import NumpyNodeRenderer
from brian2.synapses.synapses import SynapticPathway

# So that stored files and messages name units as Brian2 does.
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_unit, get_unit_for_display

# Renames whole identifiers, by the rule that Brian2's generators use.
from brian2.utils.stringtools import word_substitute

from ._types import Group

__all__ = [
    "DEFAULT_UNITS",
    "DIMENSIONLESS",
    "Dimension",
    "get_unit",
    "get_unit_for_display",
    "word_substitute",
    "get_local_namespace",
]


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


class StatementRunner(CodeRunner):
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


def scripted_code() -> list[str]:
    """The code of all pathways and of a script's operations. No group knows who writes to it."""
    runners = [reference() for reference in list(CodeRunner.__instances__())]
    pathways = [x.code for x in runners if isinstance(x, SynapticPathway)]
    return pathways + [str(x.abstract_code) for x in runners if getattr(x, "check_units", False)]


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

    variables: Any

    def _create_variables(self, equations: Equations, user_dtype: Any = None) -> None:
        super()._create_variables(Equations(""), user_dtype)  # type: ignore[misc]
        forget(self, "w", "learning")
        self.variables.add_dynamic_array("w", size=0)
        self.variables.add_array("learning", size=1, scalar=True, index="0")


def forget(group: Any, *names: str) -> None:
    """Free these names of a group for other variables. Brian2 can only add."""
    for name in names:
        group.variables._variables.pop(name, None)
        group.variables.indices.pop(name, None)


def connected(synapses: Any) -> bool:
    """Whether ``connect`` was called. A standalone device may not know how many it made."""
    return synapses._connect_called


def add_to_each(synapses: Any, name: str, dimensions: Any = DIMENSIONLESS) -> DynamicArrayVariable:
    """Add a variable of zeros to synapses that may be connected already, as Brian2 cannot."""
    synapses.variables.add_dynamic_array(name, size=0, dimensions=dimensions)
    variable, w, device = synapses.variables[name], synapses.variables["w"], get_device()
    synapses.register_variable(variable)
    if connected(synapses) and isinstance(device, CPPStandaloneDevice):
        new, old = (device.get_array_name(x, access_data=False) for x in (variable, w))
        device.insert_code("main", f"{new}.resize({old}.size());")
        variable.size, device.array_cache[variable] = w.size, None
    elif connected(synapses):
        variable.resize(len(synapses))
    return variable


def add_pathway(synapses: Any, name: str, side: str, order: int) -> Any:
    """Add a pathway without code or delay. Brian2 offers that in the constructor alone."""
    pathway = SynapticPathway(synapses, "", side, name, delay=0 * second)
    pathway.order, pathway.variables["delay"].read_only = order, True
    trust(pathway)
    synapses._pathways.append(pathway)
    synapses.contained_objects.append(pathway)
    return pathway


def set_delay(pathway: Any, delay: float | DynamicArrayVariable) -> None:
    """One delay in seconds, or a synaptic variable. Brian2 fixes which when a pathway is made."""
    if isinstance(delay, float):
        pathway.variables["delay"].set_value(delay)
    else:
        pathway.variables._variables["delay"] = pathway._delays = delay
        pathway.variables.indices["delay"] = "_idx"


def one_to_one(synapses: Any) -> None:
    """Connect each source to its own target, and spare code that assigns to it a warning."""
    synapses.connect(j="i", namespace={})
    synapses.variables["_synaptic_post"].unique = True
    if isinstance(device := get_device(), CPPStandaloneDevice):
        device.synapses.add(synapses)  # it overlooks those inside another object


def spike_space(group: Any) -> Any:
    """The array in which a group lists the spikes of a step."""
    return group.variables["_spikespace"]


#: Is given the index, the value, and the namespace of the assignment.
Setter = Callable[[Any, Any, Mapping[str, Any]], None]


def intercepted(view: VariableView, setter: Setter) -> VariableView:
    """``view`` with another meaning of ``view[index] = value``, for which Brian2 has no hook."""
    view.__class__, view._setter = _Intercepted, setter
    return view


class _Intercepted(VariableView):
    _setter: Setter

    def set_item(self, item: Any, value: Any, level: int = 0, namespace: Any = None) -> None:
        self._setter(
            item, value, get_local_namespace(level + 1) if namespace is None else namespace
        )


class _Assignable(Subexpression):
    setter: Setter

    def get_addressable_value(self, name: str, group: Any) -> VariableView:
        return intercepted(super().get_addressable_value(name, group), self.setter)

    def get_addressable_value_with_unit(self, name: str, group: Any) -> VariableView:
        return intercepted(super().get_addressable_value_with_unit(name, group), self.setter)


def add_derived(
    group: Any, name: str, text: str, dimensions: Any, index: str, setter: Setter
) -> None:
    """Add a subexpression that can be assigned to, which Brian2's own cannot."""
    forget(group, name)
    group.variables.add_subexpression(name, text, dimensions=dimensions, index=index)
    variable = group.variables[name]
    variable.__class__, variable.read_only, variable.setter = _Assignable, False, setter


def values_now(group: Any, name: str, namespace: Mapping[str, Any]) -> Any:
    """A variable in SI units. A standalone device evaluates no subexpression before its run."""
    variable = group.variables[name]
    if not isinstance(variable, Subexpression):
        return variable.get_value()
    scope = group.resolve_all(variable.identifiers, namespace)
    values = {
        key: x.implementations[NumpyCodeObject].get_code(group)
        if isinstance(x, Function)
        else x.get_value()
        for key, x in scope.items()
        if not isinstance(x, Function) or x.stateless
    }
    try:
        return eval(NumpyNodeRenderer().render_expr(variable.expr), {"_numpy": np}, values)
    except Exception as error:
        raise NotImplementedError from error
