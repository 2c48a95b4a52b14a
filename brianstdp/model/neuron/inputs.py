"""The variables of a neuron that spikes reach, and what a plain weight adds to them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from brian2 import Quantity

from ..._checks import nearest
from ..._errors import ParameterError
from ..units import Units, size_of
from .equations import NeuronEquations


class Inputs(NamedTuple):
    """``scale`` is what a plain weight of 1 adds to either variable, in SI units."""

    excitatory: str
    inhibitory: str | None
    scale: float

    @property
    def names(self) -> tuple[str, ...]:
        return (self.excitatory, self.inhibitory) if self.inhibitory else (self.excitatory,)


def read_inputs(
    equations: NeuronEquations, given: Mapping[str, Any], w_unit: Any, voltages: Units
) -> tuple[Inputs, Units]:
    """Check ``input`` and ``inhibitory_input``. Also gives the units of weights, mu and D."""
    for what, name in given.items():
        known = isinstance(name, str) and name in equations.derivatives
        if not (known or (name is None and what != "input")):
            raise ParameterError(
                f"{what} = {name!r} is no variable with a differential equation; "
                + nearest(name, equations.derivatives)
            )
    first, second = given["input"], given["inhibitory_input"]
    unit, dimension = equations.units[first], equations.dimensions[first]
    if first == second:
        raise ParameterError(
            f"input and inhibitory_input are both {first!r}; leave out the second."
        )
    if second is not None and equations.units[second] != unit:
        raise ParameterError(
            f"input {first} is in {unit} and inhibitory_input {second} in "
            f"{equations.units[second]}, but one w_unit must serve both."
        )
    if w_unit is not None:
        units = Units(voltages.tau_m, size_of("w_unit", w_unit), Quantity(w_unit).dim)
        if units.dim is not dimension:
            raise ParameterError(
                f"w_unit must be in {unit}, as the input {first} is, got {w_unit}."
            )
        return Inputs(first, second, float(w_unit)), units
    if unit == "1":
        alike = equations.units["v"] == "1"
        return Inputs(first, second, 1.0), voltages if alike else Units(voltages.tau_m)
    if unit != equations.units["v"]:
        raise ParameterError(
            f"The input {first} is in {unit}, so the neuron needs w_unit, what a plain weight of 1 "
            "adds to it."
        )
    if voltages.v_unit is None:
        raise ParameterError(
            f"{first} is in volt, so the neuron needs v_unit, the voltage that a plain 1 stands "
            "for: the distance from reset to threshold, for example."
        )
    return Inputs(first, second, voltages.v_unit), voltages
