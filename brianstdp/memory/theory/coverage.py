"""Which models the network's theories can treat. Any term that they would ignore is refused."""

from ...model import (
    Kinetics,
    kinetics_of,
    require_one_input,
    require_plain_transmission,
    text_of,
    units_of,
)
from ..model import Model


def check_network(model: Model) -> None:
    """The rates need spikes that add their weight to one input, whatever changes that weight."""
    require_one_input(model.neuron, "The theory of a network")
    if text_of(model.rule, units_of(model.neuron)).transmits:
        require_plain_transmission(model.rule, model.neuron)


def covered_kinetics(model: Model) -> Kinetics:
    """Learning also needs a rule whose traces decay to zero, and are read by spikes alone."""
    kinetics = kinetics_of(model.rule, units_of(model.neuron))
    check_network(model)
    return kinetics
