"""Which rules the network's theories can treat."""

from ...model import Kinetics, kinetics_of, units_of
from ..model import Model


def covered_kinetics(model: Model) -> Kinetics:
    """The rule as a trace rule. One with a term that the theories would ignore is refused."""
    return kinetics_of(model.rule, units_of(model.neuron))
