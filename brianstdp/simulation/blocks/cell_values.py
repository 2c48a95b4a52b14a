"""The values that the cells of a `Population` get: drive, noise and the neuron's ``initial``."""

from dataclasses import replace

import numpy as np

from ..._errors import ParameterError
from ..._types import Numbers, Variances, Voltages
from ...model import (
    Neuron,
    dynamics_of,
    has_crossing_scheme,
    neuron_text,
    scheme_dynamics,
    units_of,
)
from ...model.units import has_units


def check_drive(neuron: Neuron, what: str, mu: float) -> None:
    """Refuse a drive that would hold an input conductance below zero."""
    if mu >= 0 or not has_crossing_scheme(neuron):
        return
    dynamics = scheme_dynamics(neuron)
    if not dynamics.is_conductance(neuron.input):
        return
    if dynamics.steady(mu)[dynamics.variables.index(neuron.input)] < 0:
        raise ParameterError(
            f"{what} = {mu:g} drives the conductance {neuron.input}, which must not be negative. A "
            "resting potential or a constant current belongs in the neuron's equations."
        )


def check_one_or_each(name: str, values: Numbers, size: int) -> None:
    """Refuse an array that is neither one value nor one for each of ``size`` items."""
    if np.shape(values) not in ((), (size,)):
        raise ParameterError(f"{name} needs one value or {size}, got shape {np.shape(values)}.")


def plain_input(
    neuron: Neuron, name: str, value: Voltages | Variances, kind: str, minimum: float | None = None
) -> Numbers:
    """``mu`` or ``D`` as plain numbers. A quantity needs no ``v_unit``, and nor does 0."""
    units = units_of(neuron)
    in_si = has_units(value) and dynamics_of(neuron).inputs.missing_unit is not None
    numbers = (replace(units, v_unit=1.0) if in_si else units).plain(name, value, kind, minimum)
    if np.any(numbers):
        check_input(neuron, needs_unit=not in_si)
    return numbers


def check_input(neuron: Neuron, needs_unit: bool = True) -> None:
    """Refuse a neuron on which ``mu`` and ``D`` cannot act."""
    text, missing_unit = neuron_text(neuron), dynamics_of(neuron).inputs.missing_unit
    if text.own_name(neuron.input) not in text.differential:
        raise ParameterError("The neuron has no differential equation for mu and D to act on.")
    if needs_unit and missing_unit:
        raise ParameterError(missing_unit)


def initial_values(neuron: Neuron, N: int) -> dict[str, Numbers]:
    """The neuron's ``initial`` for ``N`` cells, among which starts and labels go round."""
    text = neuron_text(neuron)
    values = dict(text.initial)
    for name, value in text.initial.items():
        if np.shape(value) in ((), (N,)):
            continue
        if name in text.acting and name not in text.changing and np.ptp(value) > 0:
            raise ParameterError(
                f"The neuron's parameter {name} has a value for each of {np.size(value)} cells, "
                f'but there are {N} here. Give one value, as initial={{"{name}": ...}}.'
            )
        values[name] = np.resize(value, N)
    return values
