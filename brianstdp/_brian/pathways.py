"""Pathways and variables that are added to `Synapses` after they are made."""

from collections.abc import Callable, Mapping

from brian2 import BrianObject, Equations, Synapses, get_device, second
from brian2.core.variables import DynamicArrayVariable, Variable, VariableView
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.synapses.synapses import SynapticPathway
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from .._types import Group
from .runners import trust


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
