"""Every use of Brian2's internals outside `device`, each with its reason.

Check this file, and that package, against each new release of Brian2.
"""

import contextlib
import copy
import logging
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np
from brian2 import (
    BrianObject,
    Clock,
    Equations,
    Function,
    NumpyCodeObject,
    Quantity,
    StateMonitor,
    Synapses,
    get_device,
    get_dimensions,
    second,
)
from brian2.codegen.translation import analyse_identifiers
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS

# Brian2 exports its units one by one, but not the table that its parser reads.
from brian2.core.namespace import DEFAULT_UNITS, get_local_namespace
from brian2.core.variables import (
    Constant,
    DynamicArrayVariable,
    Subexpression,
    Variable,
    Variables,
    VariableView,
)
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.equations.codestrings import Expression
from brian2.equations.equations import SingleEquation
from brian2.equations.unitcheck import check_units_statements
from brian2.groups.group import CodeRunner
from brian2.groups.neurongroup import SubexpressionUpdater
from brian2.parsing.expressions import parse_expression_dimensions
from brian2.parsing.rendering import NumpyNodeRenderer
from brian2.parsing.statements import parse_statement
from brian2.parsing.sympytools import str_to_sympy
from brian2.synapses.synapses import SynapticPathway

# So that stored files and messages name units as Brian2 does.
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_unit, get_unit_for_display

# Renames whole identifiers, by the rule that Brian2's generators use.
from brian2.utils.stringtools import get_identifiers, word_substitute

from ._types import Group, Numbers

__all__ = [
    "Constant",
    "DEFAULT_CONSTANTS",
    "DEFAULT_FUNCTIONS",
    "Subexpression",
    "get_identifiers",
    "DEFAULT_UNITS",
    "CodeRunner",
    "DIMENSIONLESS",
    "Dimension",
    "DynamicArrayVariable",
    "SynapticPathway",
    "VariableView",
    "get_unit",
    "get_unit_for_display",
    "str_to_sympy",
    "word_substitute",
    "get_local_namespace",
]


def dimension_of(text: str, values: Mapping[str, Quantity]) -> Dimension:
    """The dimension of an expression. Brian2 itself finds it only when a network runs."""
    scope = dict(DEFAULT_FUNCTIONS)
    for name, value in values.items():
        if isinstance(value, Function):
            scope[name] = value
        else:
            scope[name] = Constant(name, float(value), dimensions=get_dimensions(value))
    return parse_expression_dimensions(text, scope)


def trust(*runners: CodeRunner) -> None:
    """Skip the checks of units and names for generated code, whose numbers are in SI units."""
    for runner in runners:
        runner.check_units = False
        runner.user_code = ""


def write_while_refractory(runner: Group) -> None:
    """Let code change held variables: a refractory period can end within a step."""
    runner.override_conditional_write = ["not_refractory"]


class StatementRunner(CodeRunner):
    """Generated code for each neuron of ``group`` in every step, or for those in ``spikes``.

    ``run_regularly`` would check its units, and ``run_on_event`` cannot follow another group.
    """

    def __init__(
        self, group: Group, code: str, spikes: Group | None = None, **options: object
    ) -> None:
        if spikes is not None:
            space = spikes.variables["_spikespace"]
            group.variables.add_reference("_spikespace", spikes)
            options |= {
                "needed_variables": ["_spikespace"],
                "template_kwds": {"eventspace_variable": space},
            }
        # Brian2's template for resets is the one that loops over a step's spikes.
        template = "stateupdate" if spikes is None else "reset"
        super().__init__(
            group, template, code, user_code="", clock=group.clock, check_units=False, **options
        )


def scripted_code() -> list[str]:
    """The code of all pathways and of a script's operations. No group knows who writes to it."""
    runners = [reference() for reference in list(CodeRunner.__instances__())]
    pathways = [runner.code for runner in runners if isinstance(runner, SynapticPathway)]
    # Our own runners skip the check of units, so those that make it are the script's.
    scripted = [runner for runner in runners if getattr(runner, "check_units", False)]
    return pathways + [str(runner.abstract_code) for runner in scripted]


def is_scripted(part: BrianObject) -> bool:
    """Whether ``run_regularly`` has made it."""
    return type(part) is CodeRunner


def runs_regularly(part: BrianObject) -> bool:
    """Whether it is a ``run_regularly``, or updates what is ``constant over dt``."""
    return is_scripted(part) or isinstance(part, SubexpressionUpdater)


def statements_in(code: str) -> list[tuple[str, str, str]]:
    """The name, the operator and the expression of each statement, as Brian2 reads them."""
    lines = (line.strip() for line in re.split(r"[;\n]", re.sub(r"#.*", "", code)))
    return [parse_statement(line)[:3] for line in lines if line]


def behind_proxy(group: Group) -> Group:
    """The group itself, where Brian2 keeps a weak proxy of it."""
    return group.__repr__.__self__


def is_of_clock(variable: Variable) -> bool:
    """Whether it is a clock's ``t``, ``dt`` or ``timestep``, under any name."""
    return isinstance(variable.owner, Clock)


def numpy_implementation(function: Function, group: Group) -> Callable[..., Numbers] | None:
    """A function for numbers in SI units, if it has one for NumPy."""
    try:
        return function.implementations[NumpyCodeObject].get_code(group)
    except KeyError:
        if function.pyfunc is None:
            return None
    # A run in NumPy would wrap the Python function, but in the script's own object.
    units = {"arg_units": function._arg_units, "return_unit": function._return_unit}
    own = Function(function.pyfunc, arg_names=function._arg_names, **units)
    own.implementations.add_numpy_implementation(own.pyfunc)
    return own.implementations[NumpyCodeObject].get_code(group)


def given_spikes(generator: Group) -> tuple[Numbers, Numbers, float]:
    """A `SpikeGeneratorGroup`'s times, neurons and period, which it keeps for every device."""
    period = generator.variables["period"].get_value().item()
    return np.asarray(generator._spike_time), np.asarray(generator._neuron_index, int), period


class SelfContained:
    """For a group that brings its constants: a script's own ``tau_m`` is nothing to warn about."""

    namespace: dict[str, object]
    variables: Variables

    def _resolve_external(
        self, identifier: str, run_namespace: Mapping[str, object], *args: object, **options: object
    ) -> Variable | Function:
        if identifier in self.namespace or identifier in self.variables:
            run_namespace = {}
        return super()._resolve_external(identifier, run_namespace, *args, **options)  # type: ignore[misc]


class _Unnamed:
    """Equations that list no names, so that Brian2 finds none of them among the neurons'."""

    names: frozenset[str] = frozenset()

    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    def __getattr__(self, name: str) -> object:
        return getattr(self._equations, name)


class OwnVariables:
    """For `Synapses`. Brian2 refuses a synaptic ``w`` if a neuron has one, as adaptive ones do."""

    def _create_variables(self, equations: Equations, user_dtype: object = None) -> None:
        super()._create_variables(_Unnamed(equations), user_dtype)  # type: ignore[misc]


def forget(group: Group, *names: str) -> None:
    """Free these names of a group for other variables. Brian2 can only add."""
    for name in names:
        group.variables._variables.pop(name, None)
        group.variables.indices.pop(name, None)


def connected(synapses: Synapses) -> bool:
    """Whether ``connect`` was called. A standalone device may not know how many it made."""
    return synapses._connect_called


def add_to_each(
    synapses: Synapses, name: str, dimensions: Dimension = DIMENSIONLESS
) -> DynamicArrayVariable:
    """Add a variable of zeros, if it is new, to synapses that may be connected already."""
    if name in synapses.variables:
        return synapses.variables[name]
    synapses.variables.add_dynamic_array(name, size=0, dimensions=dimensions)
    variable = synapses.variables[name]
    synapses.register_variable(variable)
    if not connected(synapses):
        return variable
    device = get_device()
    if isinstance(device, CPPStandaloneDevice):
        # Only the compiled program knows the number of synapses, as the size of another variable.
        other = synapses.variables["_synaptic_pre"]
        new_array = device.get_array_name(variable, access_data=False)
        other_array = device.get_array_name(other, access_data=False)
        device.insert_code("main", f"{new_array}.resize({other_array}.size());")
        variable.size = other.size
        device.array_cache[variable] = None
    else:
        variable.resize(len(synapses))
    return variable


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


class _StandIn(BrianObject):
    """Runs the code objects of a pathway at another place in the step."""

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Nothing, since the pathway prepares them."""


class GeneratedPathway(SynapticPathway):
    """A pathway for generated ``code``, which Brian2 offers in the constructor of synapses alone.

    It costs nothing while it has no code. A ``prologue`` comes before Brian2's event-driven update.
    While it ``stands_aside``, it runs at the order of its stand-in, and users still see their own.
    ``delay_view`` gives what they see as its delay, with or without units.
    """

    code: str
    abstract_code: str
    prologue = ""
    stands_aside = False
    delay_view: Callable[[bool], VariableView] | None = None

    def __init__(
        self, synapses: Synapses, name: str, side: str, order: int, event: str = "spike"
    ) -> None:
        super().__init__(synapses, "", side, name, delay=0 * second, event=event)
        self.order = order
        trust(self)
        synapses._pathways.append(self)
        synapses.contained_objects.append(self)

    def add_stand_in(self, name: str, order: int) -> None:
        """Offer another place in the step."""
        stand_in = _StandIn(clock=self.clock, when="synapses", order=order, name=name)
        self.contained_objects.append(stand_in)

    def state(self, name: str, use_units: bool = True, level: int = 0) -> VariableView:
        """A variable, as for any group."""
        if name == "delay" and self.delay_view is not None:
            return self.delay_view(use_units)
        return super().state(name, use_units, level + 1)

    def __setattr__(self, key: str, value: object, level: int = 0) -> None:
        if key in ("delay", "delay_") and self.delay_view is not None:
            self.delay_view(key == "delay").set_item(slice(None), value, level=level + 1)
        else:
            super().__setattr__(key, value, level=level + 1)

    def update_abstract_code(self, run_namespace: object = None, level: int = 0) -> None:
        """Put the prologue first."""
        super().update_abstract_code(run_namespace)
        self.abstract_code = f"{self.prologue}\n{self.abstract_code}"

    def before_run(self, run_namespace: Mapping[str, object]) -> None:
        """Generate the code, and hand it to whoever is to run it."""
        self.code_objects[:] = []
        if self.code:
            super().before_run(run_namespace)
        for stand_in in self.contained_objects:
            stand_in.code_objects[:] = self.code_objects if self.stands_aside else []
            if self.stands_aside:
                self.code_objects[:] = []


def set_delay(pathway: SynapticPathway, delay: float | DynamicArrayVariable) -> None:
    """One delay in seconds, or a synaptic variable. Brian2 fixes which when a pathway is made."""
    if isinstance(delay, float):
        pathway.variables["delay"].set_value(delay)
    elif pathway.variables["delay"] is not delay:
        pathway._pushspikes_codeobj = None  # which holds the old variable
        pathway.variables._variables["delay"] = delay
        pathway._delays = delay
        pathway.variables.indices["delay"] = "_idx"


def one_to_one(synapses: Synapses) -> None:
    """Connect each source to its own target, and spare code that assigns to it a warning."""
    synapses.connect(j="i", namespace={})
    synapses.variables["_synaptic_post"].unique = True
    device = get_device()
    if isinstance(device, CPPStandaloneDevice):
        device.synapses.add(synapses)  # it overlooks those inside another object


def spike_space(group: Group) -> Variable:
    """The array in which a group lists the spikes of a step."""
    return group.variables["_spikespace"]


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


def standalone_run_was_cut() -> bool:
    """Whether a standalone program stopped early, which the network's own time does not show."""
    device = get_device()
    completed = device._last_run_completed_fraction
    is_standalone = hasattr(device, "has_been_run")
    return is_standalone and completed is not None and round(completed, 5) < 1


def is_function(value: object) -> bool:
    """Whether Brian2 can call it: a `Function`, or a Python function with ``check_units``."""
    is_checked = isinstance(value, FunctionType) and hasattr(value, "_arg_units")
    return isinstance(value, Function) or is_checked


def pathways_of(synapses: Synapses) -> list[SynapticPathway]:
    """All pathways, which Brian2 offers only by name."""
    return list(synapses._pathways)


def scripted_operations(synapses: Synapses) -> list[CodeRunner]:
    """What ``run_regularly`` has added to synapses. Brian2's own runners are subclasses."""
    return [runner for runner in synapses.contained_objects if type(runner) is CodeRunner]


def model_of(synapses: Synapses) -> list[SingleEquation]:
    """The lines of a model, which `Synapses` takes apart and does not keep."""
    lines = dict(synapses.equations) | dict(synapses.event_driven or {})

    def add_subexpression(name: str, code: str, variable: Variable, *flags: str) -> None:
        number_type = lines[name].var_type if name in lines else "float"
        lines[name] = SingleEquation(
            "subexpression", name, variable.dim, number_type, Expression(code), list(flags)
        )

    for name in synapses.summed_updaters:
        summed = synapses.variables[f"_summed_{name}"]
        add_subexpression(name, summed.expr, summed, "summed")
    if synapses.subexpression_updater is not None:
        code = synapses.subexpression_updater.abstract_code
        for name, value in re.findall(r"(?ms)^(\w+) = (.*?)(?=^\w+ = |\Z)", code):
            flags = [*lines[name].flags, "constant over dt"]
            add_subexpression(name, value, synapses.variables[name], *flags)
    return list(lines.values())


def is_standalone() -> bool:
    """Whether the active device builds one program for all runs."""
    return isinstance(get_device(), CPPStandaloneDevice)


@contextlib.contextmanager
def values_known() -> Iterator[None]:
    """Within it, every variable has its present values, on any device.

    Before its build, a standalone device holds connections and string assignments only as code. So
    this builds and runs a copy of the project as it stands, and then puts the device back.
    """
    device = get_device()
    is_pending = is_standalone() and not device.has_been_run
    if not is_pending or all(device.array_cache.get(x) is not None for x in device.arrays):
        yield
        return
    before, sizes = dict(vars(device)), {variable: variable.size for variable in device.arrays}
    vars(device).update({k: x.copy() for k, x in before.items() if type(x) in (dict, list, set)})
    device.timers = copy.deepcopy(device.timers)
    try:
        with tempfile.TemporaryDirectory(prefix="brianstdp_") as folder:
            device.build(directory=folder, with_output=False, direct_call=False)
            yield
    finally:
        vars(device).clear()
        vars(device).update(before)
        for variable, size in sizes.items():
            variable.size = size


def refractoriness_of(group: Group) -> Quantity | str | bool:
    """The ``refractory`` that a `NeuronGroup` was made with."""
    return group._refractory


def runs_on_numpy() -> bool:
    """Whether generated code is NumPy's, and not compiled."""
    return get_device().code_object_class() is NumpyCodeObject


class _UsedWithoutRun(logging.Filter):
    """Drops Brian2's warning at the deletion of an object that never ran, for those ``known``."""

    def __init__(self) -> None:
        super().__init__()
        #: The name of each, and the line that made it.
        self.known: set[tuple[str, str]] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        return not any(repr(name) in text and text.endswith(line) for name, line in self.known)


_USED_WITHOUT_RUN = _UsedWithoutRun()


def count_as_used(member: BrianObject) -> None:
    """Spare an object the warning that it "was never included in a network". It stays as it is."""
    logging.getLogger("brian2.core.base.unused_brian_object").addFilter(_USED_WITHOUT_RUN)
    _USED_WITHOUT_RUN.known.add((member.name, member._creation_stack))


def check_statements(group: Group, code: str, namespace: Mapping[str, object]) -> None:
    """Check the units of a group's statements as a run does, but without generating code."""
    _, known, unknown = analyse_identifiers(code, group.variables, recursive=True)
    variables = group.resolve_all(known | unknown, namespace, user_identifiers=set())
    check_units_statements(code, variables)


def check_equations(group: Group, equations: Equations, namespace: Mapping[str, object]) -> None:
    """Check the units of a group's equations as a run does."""
    equations.check_units(group, run_namespace=namespace)


def network_id(member: BrianObject) -> object | None:
    """The ``id`` of the network that has run or stored an object, if any has."""
    return member._network
