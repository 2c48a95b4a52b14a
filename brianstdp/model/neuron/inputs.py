"""The variables of a neuron that spikes reach, and what a plain weight adds to them."""

from typing import NamedTuple

from brian2 import Quantity

from ..._checks import nearest
from ..._errors import ParameterError
from ..._types import Voltage
from ..units import Units, si_value
from .equations import NeuronEquations


class Inputs(NamedTuple):
    """``scale`` is what a plain weight of 1 adds to either variable, in SI units."""

    excitatory: str
    inhibitory: str | None
    scale: float
    inhibitory_sign: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        """The one or two variables that spikes reach."""
        return (self.excitatory, self.inhibitory) if self.inhibitory else (self.excitatory,)


def read_inputs(
    equations: NeuronEquations,
    excitatory: str,
    inhibitory: str | None,
    w_unit: Voltage | None,
    voltage_units: Units,
) -> tuple[Inputs, Units]:
    """Check ``input`` and ``inhibitory_input``. Also gives the units of weights, mu and D."""
    _check_variable("input", excitatory, equations)
    if inhibitory is not None:
        _check_variable("inhibitory_input", inhibitory, equations)
        _check_alike(excitatory, inhibitory, equations)
    weight_units = _weight_units(equations, excitatory, w_unit, voltage_units)
    # A dimensionless input takes a plain weight as it is, whatever v_unit stands for.
    takes_plain_weights = w_unit is None and equations.units[excitatory] == "1"
    scale = 1.0 if takes_plain_weights or weight_units.v_unit is None else weight_units.v_unit
    return Inputs(excitatory, inhibitory, scale), weight_units


def _check_variable(argument: str, name: object, equations: NeuronEquations) -> None:
    if not isinstance(name, str) or name not in equations.derivatives:
        raise ParameterError(
            f"{argument} = {name!r} is no variable with a differential equation; "
            + nearest(name, equations.derivatives)
        )


def _check_alike(excitatory: str, inhibitory: str, equations: NeuronEquations) -> None:
    """The two inputs must be different variables of one unit."""
    if excitatory == inhibitory:
        raise ParameterError(
            f"input and inhibitory_input are both {excitatory!r}; leave out the second."
        )
    units = equations.units
    if units[inhibitory] != units[excitatory]:
        raise ParameterError(
            f"input {excitatory} is in {units[excitatory]} and inhibitory_input {inhibitory} in "
            f"{units[inhibitory]}, but one w_unit must serve both."
        )


def _weight_units(
    equations: NeuronEquations, name: str, w_unit: Voltage | None, voltage_units: Units
) -> Units:
    """The units of weights onto the variable ``name``: ``w_unit``, or else those of ``v``."""
    unit = equations.units[name]
    if w_unit is not None:
        size = si_value("w_unit", w_unit, above=0)
        dimension = Quantity(w_unit).dim
        if dimension is not equations.dimensions[name]:
            raise ParameterError(f"w_unit must be in {unit}, as the input {name} is, got {w_unit}.")
        return Units(voltage_units.tau_m, size, dimension)

    has_unit_of_v = unit == equations.units["v"]
    if unit == "1":
        return voltage_units if has_unit_of_v else Units(voltage_units.tau_m)
    if not has_unit_of_v:
        raise ParameterError(
            f"The input {name} is in {unit}, so the neuron needs w_unit, what a plain weight of 1 "
            "adds to it."
        )
    if voltage_units.v_unit is None:
        raise ParameterError(
            f"{name} is in volt, so the neuron needs v_unit, the voltage that a plain 1 stands "
            "for: the distance from reset to threshold, for example."
        )
    return voltage_units
