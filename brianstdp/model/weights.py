"""Weights that a user gives for a rule on a neuron."""

from .._errors import ParameterError
from .neuron.base import Neuron, dynamics_of, units_of
from .rule.base import Rule, text_of, weight_unit
from .units import has_units


def is_bare_weight(rule: Rule, neuron: Neuron) -> bool:
    """Whether the weight is a mere number that the rule gives a unit, as in ``g += w*nS``.

    Such a weight is not in the neuron's ``v_unit`` or ``w_unit``.
    """
    has_scale = dynamics_of(neuron).inputs.scale != 1
    return has_scale and weight_unit(rule) is None and text_of(rule, units_of(neuron)).transmits


def check_weight_unit(name: str, given: object, rule: Rule, neuron: Neuron) -> None:
    """Refuse a quantity for a bare weight, since the neuron's unit would convert it wrongly."""
    values = given if isinstance(given, list | tuple) else [given]
    if is_bare_weight(rule, neuron) and any(map(has_units, values)):
        raise ParameterError(
            f"{name} must be a plain number, since the rule's {rule.weight} has no unit and the "
            "rule itself transmits it."
        )
