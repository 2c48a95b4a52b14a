"""Copies of our blocks, each as the same block. `STDPSynapses` that learn become `HeldSynapses`."""

import math
from collections.abc import Iterable

import numpy as np
from brian2 import BrianObject, Quantity, Synapses, second

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model import neuron_text
from ...model.circuit.reading.accounts import Background
from ...model.circuit.reading.inventory import cells_of
from ...model.circuit.reading.sources_code import Namespace, whole_group
from ...model.circuit.sampling.picks import Picks
from ...model.circuit.sampling.plan import CopyPlan
from ...model.neuron.base import with_parameters
from ..blocks.inputs import Supervision
from ..blocks.plasticity import SUMMED_CHANGE, HeldSynapses, STDPSynapses, learning_of
from ..blocks.population import Population
from .groups import REFRACTORY_STATE, GroupBlueprint
from .schedule import Namer, take_schedule
from .state import put_state, state_of
from .synapses import SynapsesBlueprint, WiringBlueprint

# Copies are numbered anew, and a block's text cannot be rewritten to keep these.
_INDICES = {"i", "j", "N", "i_pre", "i_post", "N_pre", "N_post", "N_incoming", "N_outgoing"}


def group_blueprint(
    group: Group,
    picks: Picks,
    operations: Iterable[BrianObject],
    namespace: Namespace,
    span: tuple[float, float] = (0.0, math.inf),
) -> GroupBlueprint:
    """For plain neurons or a `Population`. The arguments are those of `GroupBlueprint`."""
    if not isinstance(group, Population):
        return GroupBlueprint(group, picks, operations, namespace, span)
    _check_no_indices(group, neuron_text(group._neuron).acting)
    return _PopulationBlueprint(group, picks, operations, namespace)


def synapses_blueprint(synapses: Synapses, plan: CopyPlan) -> WiringBlueprint:
    """For any synapses of a plan."""
    kind = _RuleBlueprint if type(synapses) is STDPSynapses else SynapsesBlueprint
    return kind(synapses, plan)


def _check_no_indices(block: Group, read: set[str]) -> None:
    for name in sorted(read & _INDICES):
        raise NotCovered(
            f"{block.name} reads {name}, which its copies would not keep. Store the values in a "
            "parameter, and read that."
        )


class _PopulationBlueprint(GroupBlueprint):
    _kinds = (Population,)
    _further_state = *REFRACTORY_STATE, "_hold"

    def _neurons(self, name: str) -> Population:
        group, neuron = self.group, self.group._neuron
        # Values for each cell would not fit the number of copies. They come with the state.
        first = {x: float(np.ravel(y)[0]) for x, y in neuron_text(neuron).initial.items()}
        if any(map(np.ndim, neuron_text(neuron).initial.values())):
            neuron = with_parameters(neuron, first)
        scheme = "crossing" if "_age" in group.variables else "euler"
        scheme_if_any = scheme if group._has_scheme else None
        copy = Population(len(self.picks), neuron, scheme=scheme_if_any, name=name)
        copy.namespace.update(self.constants)
        return copy


class _RuleBlueprint(WiringBlueprint):
    """Traces that the block keeps with the neurons start at rest, and settle with the copies."""

    summed = SUMMED_CHANGE

    def __init__(self, synapses: STDPSynapses, plan: CopyPlan) -> None:
        super().__init__(synapses, plan)
        _check_no_indices(synapses, self._read)
        rule, binding = plan.parts.rule_of(synapses), synapses._binding
        assert rule is not None
        self._dendritic_delay = self._of_copies(rule.dendritic_delay)
        self._state |= state_of(synapses, [learning_of(synapses)], self._picks)
        for name in (*binding.reading.traces, *["lastupdate"] * binding.reading.is_traced):
            self._state.pop(name, None)
        # Replayed trains are shifted at random, so that no two of their spikes have one cause.
        is_replayed = whole_group(synapses.source) in plan.stand_ins
        self._timing = "independent" if is_replayed and binding.timing == "auto" else binding.timing

    def _unconnected(self, source: Group, target: Group, name: str) -> STDPSynapses:
        binding = self.synapses._binding
        units = binding.units
        has_unit = units.v_unit is not None and units.dim is not _brian.DIMENSIONLESS
        copy = (HeldSynapses if self.held else STDPSynapses)(
            source,
            target,
            binding.rule,
            binding.added.variables[0] if binding.added else None,
            tau_m=units.tau_m * second,
            v_unit=Quantity(units.v_unit, dim=units.dim) if has_unit else None,
            timing=self._timing,
            name=name,
        )
        copy.namespace.update(self.synapses.namespace)
        return copy

    def _complete(self, copy: STDPSynapses, name_for: Namer) -> None:
        copy.dendritic_delay[:] = self._dendritic_delay * second
        for pathway in self._codes:
            delay = self._delays[pathway.objname]
            if pathway.prepost == "pre" or not np.array_equal(delay, self._dendritic_delay):
                getattr(copy, pathway.objname).delay = delay * second


class SupervisionBlueprint:
    """The input of a `Supervision` to the ``picks`` of its target's whole group."""

    def __init__(self, block: Supervision, background: Background, picks: Picks) -> None:
        self.block, self.target = block, whole_group(background.target)
        rates = np.zeros(len(self.target))
        rates[cells_of(background.target)] = background.rates
        self._rates = rates[picks.originals]
        self._weight = float(block.variables["_weight"].get_value())

    def built(self, target: Population, name: str) -> Supervision:
        """The copy, for this copy of its target."""
        copy = Supervision(target, 0.0, self._weight, name=name)
        put_state(copy, {"rates": self._rates})
        take_schedule(self.block, copy)
        return copy
