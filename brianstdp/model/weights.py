"""What a plain weight stands for, where a rule meets a neuron.

Mostly it is the neuron's ``v_unit`` or ``w_unit``. But a rule that transmits for itself may have a
weight in another unit, which is then a plain number in SI units, or in none, as in ``g += w*nS``.
"""

from brian2 import Quantity, second

from .._errors import ParameterError
from .neuron.base import Neuron, dynamics_of, neuron_text, units_of
from .rule.base import Rule, text_of, weight_unit
from .units import Units, has_units


def _declares_weight(rule: Rule) -> bool:
    return rule.weight in rule._syntax.definitions


def weight_unit_on(rule: Rule, neuron: Neuron) -> Quantity | None:
    """`weight_unit`, which for an undeclared ``w`` may follow from the variable that it reaches."""
    unit, units = weight_unit(rule), units_of(neuron)
    if unit is not None or not text_of(rule, units).transmits or _declares_weight(rule):
        return unit
    lines = neuron_text(neuron).lines
    variables = {name: Quantity(1.0, dim=line.dimension) for name, line in lines.items()}
    variables |= {"lastspike": second, "not_refractory": 1.0}
    variables |= {f"{name}_post": one for name, one in variables.items()}
    unit = Quantity(1.0, dim=text_of(rule, units, variables).dimensions[rule.weight])
    return unit if has_units(unit) else None


def own_weight_unit(rule: Rule, neuron: Neuron) -> Quantity | None:
    """The SI unit of the weight, which may be 1, or None if it is in the neuron's unit."""
    units, unit = units_of(neuron), weight_unit_on(rule, neuron)
    if unit is None:
        is_scaled = dynamics_of(neuron).inputs.scale != 1
        return Quantity(1.0) if is_scaled and text_of(rule, units).transmits else None
    if units.v_unit is not None and unit.dim is units.dim:
        return None
    return unit if text_of(rule, Units.assuming(unit)).transmits else None


def weight_units(rule: Rule, neuron: Neuron) -> Units:
    """The units with which to read the rule and its weights."""
    units, own = units_of(neuron), own_weight_unit(rule, neuron)
    return Units(units.tau_m, 1.0, own.dim) if has_units(own) else units


def check_weight_unit(name: str, given: object, rule: Rule, neuron: Neuron) -> None:
    """Refuse a quantity for a weight without a unit, which the neuron would convert wrongly."""
    own = own_weight_unit(rule, neuron)
    values = given if isinstance(given, list | tuple) else [given]
    if own is not None and not has_units(own) and any(map(has_units, values)):
        raise ParameterError(
            f"{name} must be a plain number, since the rule's {rule.weight} has no unit and the "
            "rule itself transmits it."
        )
