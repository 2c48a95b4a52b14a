"""Each block's account of itself, from which `model.circuit.reading` builds a circuit."""

import dataclasses

import numpy as np

from ...device.periodic import scaling_of
from ...model import neuron_text
from ...model.circuit.reading.accounts import (
    Background,
    NeuronAccount,
    RuleAccount,
    Scaling,
    account_of,
    neuron_account,
)
from . import plain
from .homeostasis import Homeostasis
from .inputs import Supervision
from .plasticity import STDPSynapses
from .plasticity.delays import DENDRITIC
from .population import Population


@account_of.register
def _population(group: Population) -> NeuronAccount:
    """The neuron's own text, with the noise that the library adds outside of it."""
    neuron, text = group._neuron, neuron_text(group._neuron)
    account = neuron_account(group)
    slopes, driven = dict(account.slopes), text.own_name(neuron.input)
    if driven in slopes:
        slopes[driven] = f"({slopes[driven]}) + sqrt(2*{text.D}/{text.tau_m!r})*xi_of_the_library"
    return NeuronAccount(
        slopes,
        text.threshold,
        "\n".join(f"{name} = {value}" for name, value in text.reset),
        plain.refractory(neuron),
        text.held,
        method="euler" if group._has_scheme else account.method,
        inlets=["v_input"],
        stepless="_age" in group.variables,  # as only the crossing scheme has
    )


@account_of.register
def _supervision(block: Supervision) -> Background:
    values = {name: block.variables[name].get_value() for name in ("_weight", "_weight_scale")}
    jump = values["_weight"] * values["_weight_scale"]
    rates = np.array(block.variables["rates"].get_value())
    return Background(block._target, block._inlet, 1.0, rates, jump)


@account_of.register
def _plastic(synapses: STDPSynapses) -> RuleAccount:
    binding, plastic = synapses._binding, synapses._plastic
    text = binding.reading.text
    changed = {x: y for x, y in synapses.namespace.items() if x in text.constants}
    added = binding.added
    dendritic = plastic.delays.values[DENDRITIC]
    return RuleAccount(
        dataclasses.replace(text, constants={**text.constants, **changed}),
        list(plastic.by_name.values()),
        binding.reading.scale,
        float(synapses.variables["learning"].get_value()[0]),
        added and {f"{name}_post": added.constants["_weight_scale"] for name in added.variables},
        dendritic if isinstance(dendritic, float) else dendritic.get_value(),
        binding.weight.bounds,
    )


@account_of.register
def _homeostasis(block: Homeostasis) -> Scaling:
    return Scaling(block.group, block._weight, *scaling_of(block))
