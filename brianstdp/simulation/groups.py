"""What the blocks need to know about the Brian2 groups that they attach to."""

from typing import Any

from brian2 import Subgroup, volt
from brian2.groups.group import CodeRunner
from brian2.units.fundamentalunits import DIMENSIONLESS

from .._errors import ParameterError
from ..model.checks import nearest
from ..model.units import Units


def whole(group: Any) -> Any:
    """The group that a subgroup is cut from, or the group itself."""
    return group.source if isinstance(group, Subgroup) else group


def units_of(group: Any, tau_m: Any = None, v_unit: Any = None) -> Units:
    """The units of a `Population`'s neuron, or the default ones, unless they are given."""
    neuron = getattr(whole(group), "_neuron", None)
    own, given = neuron._units if neuron else Units(), Units.of(tau_m, v_unit)
    return Units(own.tau_m if tau_m is None else given.tau_m, given.v_unit or own.v_unit)


def weight_scale(target: Any, variable: str, units: Units) -> float:
    """What a plain weight of 1 adds to ``variable``, in SI units."""
    names = [name for name in getattr(target, "variables", {}) if not name.startswith("_")]
    if variable not in names:
        raise ParameterError(
            f"The target has no variable {variable!r} for spikes to increment; set target_var, "
            + nearest(variable, names)
        )
    dimension = target.variables[variable].dim
    if dimension is DIMENSIONLESS:
        return 1.0
    if dimension is not volt.dim:
        raise ParameterError(f"target_var {variable!r} must be dimensionless or in volt.")
    if units.v_unit is None:
        raise ParameterError(
            f"{variable} of {target.name} is in volt, so give v_unit, the voltage of a weight of 1."
        )
    return units.v_unit


class Statement(CodeRunner):
    """Generated code for each neuron of ``group`` in every step, or for those in ``spikes``.

    Its numbers are already in SI units, and its names cannot clash with those of a script.
    """

    def __init__(self, group: Any, code: str, spikes: Any = None, **options: Any) -> None:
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
