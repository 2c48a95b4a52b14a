"""Neurons that replay the spikes of copies, each after a shift of its own."""

from brian2 import NeuronGroup, Quantity, Synapses, second

from ... import _brian
from ..._types import Group
from ...model.circuit.sampling.code import definitions_of
from ...model.circuit.sampling.plan import StandIns
from .groups import GroupBlueprint, add_own_index, as_in_script, model_for_copies
from .text import put_state, state_of


class StandInBlueprint:
    """The stand-ins for the neurons of a group.

    Until its shift has passed, a stand-in has nothing to replay, and fires with its copy. So the
    copies start as the script does, and a state that sustains itself is not lost.
    """

    def __init__(self, original: GroupBlueprint, stand_ins: StandIns) -> None:
        self._original, self._stand_ins = original, stand_ins
        self._state = state_of(original.group, stand_ins.traces, stand_ins.picks)

    def built(self, copy: Group, start: float, name: str) -> tuple[NeuronGroup, Synapses]:
        """The neurons, and the synapses that bring the spikes of ``copy`` from ``start`` on."""
        picks, models, shifts, _ = self._stand_ins
        neurons = self._neurons(name)
        add_own_index(neurons, picks)
        put_state(neurons, self._state | {"replays_from": start + shifts})
        pathways = {
            "at_once": "spikes_heard_post += int(t < replays_from_post)",
            "shifted": "spikes_heard_post += 1",
        }
        relay = Synapses(
            copy, neurons, on_pre=pathways, delay={"at_once": 0 * second}, name=f"{name}_relay"
        )
        order = models.argsort(kind="stable")
        relay.connect(i=models[order], j=order)
        relay.shifted.variables["delay"].set_value(shifts[order])
        # All this happens between the copies' thresholds and their synapses, and takes no time.
        relay.at_once.when = relay.shifted.when = "after_thresholds"
        neurons.set_event_schedule("spike", "after_thresholds", order=relay.shifted.order + 1)
        return neurons, relay

    def _neurons(self, name: str) -> NeuronGroup:
        group, traces = self._original.group, self._stand_ins.traces
        lines = [line for line in definitions_of(group) if line.name in traces]
        reset = [
            as_in_script(f"{variable} {operator} {value}", group)
            for variable, operator, value in _brian.statements_in(
                group.event_codes.get("spike", "")
            )
            if variable in traces
        ]
        refractory = _brian.refractoriness_of(group)
        if refractory is not False and not isinstance(refractory, Quantity):
            refractory = 0 * second  # which keeps lastspike
        return NeuronGroup(
            len(self._stand_ins.picks),
            model_for_copies(group, lines) + "\nspikes_heard : 1\nreplays_from : second (constant)",
            threshold="spikes_heard > 0",
            reset="\n".join([*reset, "spikes_heard = 0"]),
            refractory=refractory,
            method=group.method_choice,
            namespace=dict(self._original.constants),
            order=group.order,
            name=name,
        )
