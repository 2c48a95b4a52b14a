"""Poisson input that each neuron has to itself: `brian2.PoissonInput` and `Supervision`."""

import re

import numpy as np
from brian2 import BrianObject

from ...._brian import behind_proxy
from ...._errors import NotCovered
from ...._types import Array
from .accounts import Background
from .inventory import Inventory, cells_of
from .scope import assignments
from .sources_code import whole_group


def read_background(supplier: BrianObject, inventory: Inventory) -> Background:
    """The input that one of `Inventory.inputs` supplies."""
    account = inventory.accounts.get(supplier)
    if isinstance(account, Background):
        inventory.check_unscripted(supplier, ["rates"])
        return account
    # Brian2 keeps the variable and the weight only in the statement "v += binomial()*weight".
    ((inlet, _, value),) = assignments(supplier.abstract_code)
    weight = re.sub(r"^\w+\(\)\*", "", value)
    if supplier.when.removeprefix("before_").removeprefix("after_") != "synapses":
        raise NotCovered(
            f"{supplier.name} runs in {supplier.when!r}, and the theory knows only Brian2's usual "
            "schedule."
        )
    target = behind_proxy(supplier.group)
    jumps = inventory.scope(target).evaluated(f"The weight of {supplier.name}", weight)
    return Background(target, inlet, float(supplier.N), float(supplier.rate), jumps)


def moment(background: Background, power: int) -> Array:
    """[neuron of the whole target]: the sum of this power of the jumps in a second."""
    values = np.zeros(len(whole_group(background.target)))
    rates = background.count * background.rates
    values[cells_of(background.target)] = rates * background.jumps**power
    return values
