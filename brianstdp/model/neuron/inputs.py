"""The variables of a neuron that spikes reach, and what a plain weight adds to them."""

from typing import NamedTuple

from brian2 import Quantity, volt

from ..._checks import nearest
from ..._errors import ParameterError
from ..._types import Voltage
from ..expressions import base_unit
from ..units import Units, si_value
from .text import NeuronText


class Inputs(NamedTuple):
    """``scale`` is what a plain weight of 1 adds to either variable, in SI units.

    The voltage is called ``v``. ``missing_unit`` is a refusal if plain numbers have no meaning.
    """

    excitatory: str
    inhibitory: str | None
    scale: float
    missing_unit: str | None
    inhibitory_sign: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        """The one or two variables that spikes reach."""
        return (self.excitatory, self.inhibitory) if self.inhibitory else (self.excitatory,)


def read_inputs(
    text: NeuronText,
    excitatory: str,
    inhibitory: str | None,
    w_unit: Voltage | None,
    voltage_units: Units,
) -> tuple[Inputs, Units]:
    """Check ``input`` and ``inhibitory_input``. Also gives the units of weights, mu and D."""
    excitatory = _variable("input", excitatory, text)
    if inhibitory is not None:
        inhibitory = _variable("inhibitory_input", inhibitory, text)
        _check_alike(excitatory, inhibitory, text)
    units = _weight_units(text, excitatory, w_unit, voltage_units)
    # A dimensionless input takes a plain weight as it is, whatever v_unit stands for.
    takes_plain_weights = w_unit is None and _unit(text, excitatory) == "1"
    scale = 1.0 if takes_plain_weights or units.v_unit is None else units.v_unit
    has_unit = takes_plain_weights or units.v_unit is not None
    missing_unit = None if has_unit else _missing_unit(text, excitatory)
    names = text.common_name(excitatory), inhibitory and text.common_name(inhibitory)
    return Inputs(*names, scale, missing_unit), units


def _unit(text: NeuronText, name: str) -> str:
    return base_unit(text.lines[name].unit)


def _variable(argument: str, name: object, text: NeuronText) -> str:
    """The neuron's own name for an input."""
    own = text.own_name(name) if isinstance(name, str) else ""
    if own not in text.differential and (own != text.voltage or text.differential):
        raise ParameterError(
            f"{argument} = {name!r} is no variable with a differential equation; "
            + nearest(name, text.differential)
        )
    return own


def _check_alike(excitatory: str, inhibitory: str, text: NeuronText) -> None:
    """The two inputs must be different variables of one unit."""
    if excitatory == inhibitory:
        raise ParameterError(
            f"input and inhibitory_input are both {excitatory!r}; leave out the second."
        )
    if _unit(text, inhibitory) != _unit(text, excitatory):
        raise ParameterError(
            f"input {excitatory} is in {_unit(text, excitatory)} and inhibitory_input {inhibitory} "
            f"in {_unit(text, inhibitory)}, but one w_unit must serve both."
        )


def _weight_units(text: NeuronText, name: str, w_unit: Voltage | None, of_v: Units) -> Units:
    """The units of weights onto the variable ``name``: ``w_unit``, or else those of ``v``."""
    dimension = text.lines[name].dimension
    if w_unit is not None:
        size = si_value("w_unit", w_unit, above=0)
        if Quantity(w_unit).dim is not dimension:
            raise ParameterError(
                f"w_unit must be in {_unit(text, name)}, as the input {name} is, got {w_unit}."
            )
        return Units(of_v.tau_m, size, dimension)
    if _takes_v_unit(text, name):
        return of_v
    return Units(of_v.tau_m) if dimension.is_dimensionless else Units(of_v.tau_m, None, dimension)


def _takes_v_unit(text: NeuronText, name: str) -> bool:
    unit = _unit(text, name)
    return unit == _unit(text, text.voltage) and unit in ("1", repr(volt))


def _missing_unit(text: NeuronText, name: str) -> str:
    if _takes_v_unit(text, name):
        return (
            f"{name} is in volt, so the neuron needs v_unit, the voltage that a plain 1 stands "
            "for: the distance from reset to threshold, for example."
        )
    return (
        f"The input {name} is in {_unit(text, name)}, so the neuron needs w_unit, what a plain "
        "weight of 1 adds to it."
    )
