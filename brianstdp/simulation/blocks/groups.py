"""What the blocks need to know about the Brian2 groups that they attach to."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, Subgroup, meter, siemens, volt

from ..._brian import DIMENSIONLESS, get_unit
from ..._checks import nearest
from ..._errors import ParameterError
from ..._types import Group, Numbers
from ...model import Neuron, dynamics_of, inhibitory_sign_of
from ...model.units import Units

#: The default ``target_var``: the ``input`` of a `Population`'s neuron, and otherwise ``v``.
INPUT = "<input>"


class Transmission(NamedTuple):
    """Statements for a pathway, which add ``scale`` times a plain weight to ``variables``.

    ``check`` refuses plain weights that the target cannot take, and is given their group's name.
    """

    code: str
    constants: dict[str, float]
    variables: tuple[str, ...]
    scale: float
    check: Callable[[str, Numbers], None]


def whole(group: Group) -> Group:
    """The group that a subgroup is cut from, or the group itself."""
    return group.source if isinstance(group, Subgroup) else group


def neuron_of(group: Group) -> Neuron | None:
    """The neuron of a `Population` or of its subgroup, and None for any other group."""
    return getattr(whole(group), "_neuron", None)


def _variable(target: Group, name: str) -> str:
    """The variable that a ``target_var`` stands for, which must exist."""
    if name == INPUT:
        neuron = neuron_of(target)
        name = neuron.input if neuron else "v"
    public = [known for known in getattr(target, "variables", {}) if not known.startswith("_")]
    if name not in public:
        raise ParameterError(
            f"The target has no variable {name!r} for spikes to increment; set target_var, "
            + nearest(name, public)
        )
    return name


def group_units(
    group: Group,
    tau_m: Quantity | None = None,
    v_unit: Quantity | None = None,
    target_var: str | None = None,
) -> Units:
    """The units of a `Population`'s neuron, or the default ones, unless they are given.

    ``v_unit`` is what a plain weight of 1 stands for, in any dimension.
    """
    units = Units.of_group(whole(group))
    neuron = neuron_of(group)
    if neuron and target_var and units.dim is not volt.dim:
        # The neuron's own input is a current or a conductance, but this may be a jump of v.
        variable = group.variables[_variable(group, target_var)]
        if variable.dim is volt.dim:
            units = Units.of(neuron.tau_m, neuron.v_unit)
    if tau_m is not None:
        units = Units(Units.of(tau_m, None).tau_m, units.v_unit, units.dim)
    return units if v_unit is None else units.weighing("v_unit", v_unit)


def weight_scale(target: Group, variable: str, units: Units) -> float:
    """What a plain weight of 1 adds to ``variable``, in SI units."""
    variable = _variable(target, variable)
    dimension = target.variables[variable].dim
    if dimension is units.dim and units.v_unit is not None:
        return units.v_unit
    if dimension is DIMENSIONLESS:
        return 1.0
    mismatch = "" if units.v_unit is None else f" and not in {get_unit(units.dim)!r}"
    raise ParameterError(
        f"{variable} of {target.name} is in {get_unit(dimension)!r}{mismatch}, so give v_unit in "
        "that unit: what a weight of 1 adds to it."
    )


def transmission(
    target: Group,
    target_var: str,
    units: Units,
    weight: str,
    bounds: tuple[float, float] = (-math.inf, math.inf),
    into: str = "{}_post",
    spread: bool = False,
) -> Transmission:
    """Deliver the plain ``weight``, an expression without side effects, to ``target_var``.

    A negative weight is inhibitory: it adds its size, times ``inhibitory_sign``, to a neuron's
    ``inhibitory_input``. A conductance refuses it, and ``bounds`` of a rule that allow one.
    ``into`` names the target's variables in the code. With ``spread``, what would be a jump of a
    `Population`'s ``v`` goes to its ``v_input``.
    """
    variable = _variable(target, target_var)
    neuron = neuron_of(target)
    scale = weight_scale(target, variable, units)
    inhibitory = neuron.inhibitory_input if neuron else None
    sign = "-" if neuron and inhibitory and inhibitory_sign_of(neuron) < 0 else ""

    check = partial(_check_sign, None, neuron is not None)
    if variable == inhibitory:
        amounts = {variable: f"{sign}abs({weight})"}
    elif neuron and inhibitory and variable == neuron.input:
        amounts = {variable: f"clip({weight}, 0, inf)"}
        amounts[inhibitory] = f"{sign}clip(-({weight}), 0, inf)"
    else:
        amounts = {variable: weight}
        if _is_conductance(target, variable):
            check = partial(_check_sign, variable, neuron is not None)

    lowest, highest = bounds
    if highest <= 0 or math.isfinite(lowest):  # no lower bound need not mean inhibition
        check("the rule", lowest)
    if spread and neuron:
        amounts = {"v_input" if name == "v" else name: size for name, size in amounts.items()}
    lines = [f"{into.format(name)} += ({size})*_weight_scale" for name, size in amounts.items()]
    return Transmission("\n".join(lines), {"_weight_scale": scale}, tuple(amounts), scale, check)


def _is_conductance(target: Group, variable: str) -> bool:
    """By its part in a neuron's equations, or else by its unit."""
    neuron = neuron_of(target)
    if neuron and variable in dynamics_of(neuron).variables:
        return dynamics_of(neuron).is_conductance(variable)
    return target.variables[variable].dim in (siemens.dim, (siemens / meter**2).dim)


def _check_sign(conductance: str | None, has_neuron: bool, owner: str, weights: Numbers) -> None:
    """Refuse negative ``weights`` of ``owner``, if they reach a ``conductance``."""
    if conductance is None:
        return
    lowest = np.min(weights, initial=0)
    if lowest < 0:
        if has_neuron:
            remedy = "the neuron an inhibitory_input"
        else:
            remedy = "a positive weight, and an inhibitory conductance as target_var"
        raise ParameterError(
            f"A weight of {owner} goes down to {lowest:g}, which is inhibitory, but it reaches the "
            f"conductance {conductance}, which must not become negative. Give {remedy}."
        )
