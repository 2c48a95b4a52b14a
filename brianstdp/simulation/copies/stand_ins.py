"""Neurons that replay the spikes of copies, each after a shift of its own."""

import numpy as np
from brian2 import NeuronGroup, Quantity, Synapses, second

from ... import _brian
from ..._types import Group
from ...device.session import Session
from ...model.circuit.reading.accounts import account_of
from ...model.circuit.sampling.code import definitions_of, event_codes_of, refractory_of
from ...model.circuit.sampling.plan import StandIns
from .groups import REFRACTORY_STATE, GroupBlueprint, model_for_copies
from .state import add_own_index, as_in_script, put_state, state_of, types_in


def mute(session: Session, stand_ins: NeuronGroup) -> None:
    """Keep them from ever firing again."""
    session.set(stand_ins, "spikes_heard", -np.inf)


class StandInBlueprint:
    """The stand-ins for the neurons of a group.

    Until its shift has passed, a stand-in has nothing to replay, and fires with its copy. So the
    copies start as the script does, and a state that sustains itself is not lost.
    """

    def __init__(self, original: GroupBlueprint, stand_ins: StandIns) -> None:
        self._original, self._stand_ins = original, stand_ins
        names = [*stand_ins.traces, *REFRACTORY_STATE]
        self._state = state_of(original.group, names, stand_ins.picks)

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
        relay.connect(i=models[order], j=order, namespace={})
        relay.shifted.variables["delay"].set_value(shifts[order])
        # All this happens between the copies' thresholds and their synapses, and takes no time.
        relay.at_once.when = relay.shifted.when = "after_thresholds"
        neurons.set_event_schedule("spike", "after_thresholds", order=relay.shifted.order + 1)
        return neurons, relay

    def _neurons(self, name: str) -> NeuronGroup:
        group, traces = self._original.group, self._stand_ins.traces
        lines = [line for line in definitions_of(group) if line.name in traces]
        statements = _brian.statements_in(event_codes_of(group).get("spike", ""))
        reset = [as_in_script(" ".join(x), group) for x in statements if x[0] in traces]
        refractory = refractory_of(group)
        if refractory is not False and not isinstance(refractory, Quantity):
            refractory = 0 * second  # which keeps lastspike
        # A block's scheme is code for all its variables, so Brian2 chooses one for the traces.
        is_plain = isinstance(group, NeuronGroup) and account_of(group) is None
        neurons = NeuronGroup(
            len(self._stand_ins.picks),
            model_for_copies(group, lines) + "\nspikes_heard : 1\nreplays_from : second (constant)",
            threshold="spikes_heard > 0",
            reset="\n".join([*reset, "spikes_heard = 0"]),
            refractory=refractory,
            dtype=types_in(self._state),
            namespace=dict(self._original.constants),
            order=group.order,
            name=name,
            **({"method": group.method_choice} if is_plain else {}),
        )
        # Synapses find the traces before or after the reset, as they do in the script.
        if resetter := getattr(group, "resetter", {}).get("spike"):
            is_early = resetter.when in ("thresholds", "after_thresholds")
            own = neurons.resetter["spike"]
            own.when = "before_synapses" if is_early else resetter.when
            own.order = resetter.order
        return neurons
