"""Which models the network's theories can treat. Any term that they would ignore is refused."""

import numpy as np

from ..._errors import NotCovered
from ...model import (
    Kinetics,
    dynamics_of,
    kinetics_of,
    require_one_input,
    require_plain_transmission,
    text_of,
    units_of,
    voltage_of,
)
from ..model import Model


def check_network(model: Model) -> None:
    """The rates need equal neurons, and spikes that add their weight to one input."""
    require_one_input(model.neuron, "The theory of a network")
    # A response table averages over its cells, which hides any difference between them.
    evolving = {*dynamics_of(model.neuron).variables, voltage_of(model.neuron)}
    for name, values in model.neuron.initial.items():
        if name not in evolving and np.ptp(np.asarray(values, float)) > 0:
            raise NotCovered(
                f"The theory of a network takes all neurons for alike, and their parameter {name} "
                "differs between the cells. Simulate it instead."
            )
    if text_of(model.rule, units_of(model.neuron)).transmits:
        require_plain_transmission(model.rule, model.neuron)


def covered_kinetics(model: Model) -> Kinetics:
    """Learning also needs a rule whose traces decay to zero, and are read by spikes alone."""
    kinetics = kinetics_of(model.rule, units_of(model.neuron))
    check_network(model)
    return kinetics
