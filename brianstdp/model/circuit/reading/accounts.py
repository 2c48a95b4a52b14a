"""What a block says of itself, in place of the generated code that Brian2 holds for it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

from brian2 import NeuronGroup, Quantity, Synapses

from ...._brian import SynapticPathway, refractoriness_of
from ...._types import Group, Numbers
from ...rule.parsed import RuleText


class NeuronAccount(NamedTuple):
    """The text of a group of neurons. A ``stepless`` one is simulated without a step's error.

    What is added to a variable among ``inlets`` is a jump of the voltage too.
    """

    slopes: Mapping[str, str]
    threshold: str | None
    reset: str
    refractory: Quantity | str | bool
    held: Collection[str]
    method: object
    custom_events: Collection[str] = ()
    inlets: Collection[str] = ()
    stepless: bool = False


class RuleAccount(NamedTuple):
    """The rule of synapses, whose ``pathways`` hold the present delays and orders.

    The text's weight is ``scale`` times the stored one, and ``learning`` scales its changes. Beyond
    the text, each spike adds these multiples of the stored weight to the variables in ``added``.
    The stored weights stay within the ``bounds``.
    """

    text: RuleText
    pathways: Sequence[SynapticPathway]
    scale: float = 1.0
    learning: float = 1.0
    added: Mapping[str, float] | None = None
    dendritic_delay: Numbers = 0.0
    bounds: tuple[float, float] = -math.inf, math.inf


@dataclass(frozen=True)
class Background:
    """Each neuron of ``target`` has ``count`` Poisson inputs of its own, which reach ``inlet``.

    ``rates`` and ``jumps`` are one value, or one for each of these neurons.
    """

    target: Group
    inlet: str
    count: float
    rates: Numbers
    jumps: Numbers


class Scaling(NamedTuple):
    """Homeostasis: after ``every`` seconds, each target's ``variable`` has this ``mean`` again."""

    synapses: Synapses
    variable: str
    mean: float
    every: float


Account = NeuronAccount | RuleAccount | Background | Scaling


@singledispatch
def account_of(block: object) -> Account | None:
    """A block's account of itself, which `simulation.blocks` registers, or else None."""
    return None


def neuron_account(group: NeuronGroup) -> NeuronAccount:
    """That of a plain group."""
    lines = {name: group.user_equations[name] for name in sorted(group.equations.diff_eq_names)}
    return NeuronAccount(
        slopes={name: line.expr.code for name, line in lines.items()},
        threshold=group.events.get("spike"),
        reset=group.event_codes.get("spike", ""),
        refractory=refractoriness_of(group),
        held=[name for name, line in lines.items() if "unless refractory" in line.flags],
        method=group.method_choice,
        custom_events=sorted(group.event_codes.keys() - {"spike"}),
    )
