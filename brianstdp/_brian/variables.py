"""A group's variables: replacing them, assigning to them, and reading them on any device."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from brian2 import Function, NumpyCodeObject, StateMonitor
from brian2.core.namespace import get_local_namespace
from brian2.core.variables import Subexpression, Variable, VariableView
from brian2.groups.group import CodeRunner
from brian2.parsing.rendering import NumpyNodeRenderer
from brian2.units.fundamentalunits import Dimension
from brian2.utils.stringtools import word_substitute

from .._types import Group, Numbers
from .standalone import is_standalone


def forget(group: Group, *names: str) -> None:
    """Free these names of a group for other variables. Brian2 can only add."""
    for name in names:
        group.variables._variables.pop(name, None)
        group.variables.indices.pop(name, None)


def put_back(group: Group, variables: Mapping[str, Variable]) -> None:
    """Give variables the names again that `forget` has freed."""
    forget(group, *variables)
    group.variables._variables.update(variables)


def assign(
    group: Group,
    name: str,
    value: object,
    item: object = slice(None),
    namespace: Mapping[str, object] | None = None,
) -> None:
    """``group.name[item] = value``, for a string or numbers in SI units. No unit is checked."""
    if not isinstance(value, str):
        value = np.asarray(value)
    group.state(name, use_units=False).set_item(item, value, namespace=namespace or {})


def refresh_monitors(group: Group, names: Collection[str]) -> None:
    """Let monitors follow variables that may have been replaced. Brian2 looks them up only once."""
    monitors: list[Any] = [reference() for reference in list(StateMonitor.__instances__())]
    for monitor in monitors:
        if monitor is None or not hasattr(monitor, "source") or monitor.source is not group:
            continue
        for name in set(monitor.record_variables).intersection(names):
            variable, recorded = group.variables[name], f"_source_{name}"
            aliases = {name: recorded}
            if isinstance(variable, Subexpression):
                read = variable.identifiers.intersection(group.variables)
                aliases = {part: f"_{recorded}_{part}" for part in read}
                forget(monitor, recorded)
                text = word_substitute(variable.expr, aliases)
                monitor.variables.add_subexpression(recorded, text, dimensions=variable.dim)
            for part, alias in aliases.items():
                put_back(monitor, {alias: group.variables[part]})
                monitor.variables.indices[alias] = index = group.variables.indices[part]
                if index in group.variables:
                    put_back(monitor, {index: group.variables[index]})


def is_steady(group: Group, name: str) -> bool:
    """Whether a variable is stored, and no ``run_regularly`` of its group may change it."""
    scripted = any(type(runner) is CodeRunner for runner in group.contained_objects)
    return not scripted and not isinstance(group.variables[name], Subexpression)


def values_of(value: object) -> Any:  # noqa: ANN401 (whatever a user assigns)
    """The values of a group's variable, such as ``synapses.w``. All else stays as it is."""
    return value[:] if isinstance(value, VariableView) else value


#: Is given the index, the value, and the namespace of the assignment.
Setter = Callable[[object, object, Mapping[str, object]], None]


def intercepted(view: VariableView, setter: Setter) -> VariableView:
    """``view`` with another meaning of ``view[index] = value``, for which Brian2 has no hook."""
    view.__class__ = _Intercepted
    view._setter = setter
    return view


class _Intercepted(VariableView):
    """A view that hands assignments to its setter."""

    _setter: Setter

    def set_item(
        self,
        item: object,
        value: object,
        level: int = 0,
        namespace: Mapping[str, object] | None = None,
    ) -> None:
        if namespace is None:
            namespace = get_local_namespace(level + 1)
        self._setter(item, value, namespace)

    def get_subexpression_with_index_array(self, item: object, run_namespace: object) -> Numbers:
        """After a standalone run, Brian2 cannot evaluate a subexpression of synapses."""
        if not is_standalone():
            return super().get_subexpression_with_index_array(item, run_namespace)
        return np.asarray(values_now(self.group, self.name, {}))[self.indexing(item)]


class _Assignable(Subexpression):
    """A subexpression whose views hand assignments to its setter."""

    setter: Setter

    def get_addressable_value(self, name: str, group: Group) -> VariableView:
        return intercepted(super().get_addressable_value(name, group), self.setter)

    def get_addressable_value_with_unit(self, name: str, group: Group) -> VariableView:
        return intercepted(super().get_addressable_value_with_unit(name, group), self.setter)


def add_derived(group: Group, name: str, text: str, dimensions: Dimension, setter: Setter) -> None:
    """Add a subexpression that can be assigned to, which Brian2's own cannot.

    Brian2 cannot copy one that reads both ends of a synapse to a monitor. Under another owner it
    leaves the names alone, for `refresh_monitors` to fill in before a run.
    """
    forget(group, name)
    group.variables.add_subexpression(name, text, dimensions=dimensions)
    variable = group.variables[name]
    if any(group.variables.indices[x] not in ("_idx", "0") for x in variable.identifiers):
        variable.owner = group.clock
    variable.__class__ = _Assignable
    variable.read_only = False
    variable.setter = setter


def values_now(group: Group, name: str, namespace: Mapping[str, object]) -> Numbers:
    """A variable in SI units. A standalone device evaluates no subexpression before its run.

    Like Brian2, it raises `NotImplementedError` for a value that only the run will give.
    """
    variable = group.variables[name]
    if not isinstance(variable, Subexpression):
        return variable.get_value()
    values = {}
    for identifier, meaning in group.resolve_all(variable.identifiers, namespace).items():
        if not isinstance(meaning, Function):
            values[identifier] = meaning.get_value()
            if (index := group.variables.indices[identifier]) not in ("_idx", "0"):
                values[identifier] = values[identifier][group.variables[index].get_value()]
        elif meaning.stateless:  # a call of rand() would use up the script's random numbers
            values[identifier] = meaning.implementations[NumpyCodeObject].get_code(group)
    try:
        return eval(NumpyNodeRenderer().render_expr(variable.expr), {"_numpy": np}, values)
    except Exception as error:
        raise NotImplementedError from error
