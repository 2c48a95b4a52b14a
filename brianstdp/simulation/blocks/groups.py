"""What the blocks need to know about the Brian2 groups that they attach to."""

from brian2 import Quantity, Subgroup, volt

from ..._brian import DIMENSIONLESS
from ..._checks import nearest
from ..._errors import ParameterError
from ..._types import Group
from ...model.units import Units


def whole(group: Group) -> Group:
    """The group that a subgroup is cut from, or the group itself."""
    return group.source if isinstance(group, Subgroup) else group


def group_units(
    group: Group, tau_m: Quantity | None = None, v_unit: Quantity | None = None
) -> Units:
    """The units of a `Population`'s neuron, or the default ones, unless they are given."""
    own, given = Units.of_group(whole(group)), Units.of(tau_m, v_unit)
    return Units(own.tau_m if tau_m is None else given.tau_m, given.v_unit or own.v_unit)


def weight_scale(target: Group, variable: str, units: Units) -> float:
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
