"""What plastic synapses run at each spike, and in which order within a step.

There are up to four pathways. "pre" and "post" apply the rule at the spikes of each side.
"deliver" transmits the weight where "pre" cannot, and "sort" finds the late `Jumps`.
"""

from brian2 import Synapses

from .... import _brian
from ....device.codeobject import skip_if_zero
from ....model import Kinetics
from ..groups import Transmission
from .code import Code
from .delays import DELAY_OF_SIDE, Delays
from .jumps import UNSERVED, Jumps, either, exchange, pairing_age, prescribed
from .sides import add_sides
from .traces import NeuronTraces, SynapseTraces, TraceHome

#: The name under which a `Transmission` must read the weight.
CARRIED = "_carried"
# The stages of a step, in order. "side" updates the presynaptic traces. A postsynaptic spike that
# is "dated" within the step lies before the jumps at its end, and any other after them.
_STAGES = ("dated", "side", "deliver", "sort", "pre", "post")
# Each stage takes two of Brian2's orders, so that a side's traces move before its pathway runs.
_ORDERS_PER_STAGE = 2
# Ordinary synapses have the orders -1 to 1. Ours run before them, or else after them if jumps are
# sorted, which needs all jumps of the step.
_BEFORE_ORDINARY = -14
_AFTER_ORDINARY = 2


class PlasticPathways:
    """The pathways of one group of ``synapses``, with the traces and delays that shape them.

    ``delivery`` transmits the weight, if anything does. ``held`` is as for `Code`.
    """

    traces: TraceHome

    def __init__(
        self, synapses: Synapses, rule: Kinetics, delivery: Transmission | None, held: bool
    ) -> None:
        self._synapses = synapses
        self._rule = rule
        self._delivery = delivery
        self._held = held
        self._sides = add_sides(synapses, rule)
        self.delays = Delays(synapses)
        self.by_name: dict[str, _brian.SynapticPathway] = {}
        self._jumps: Jumps | None = None
        order_is_open = self._sides["post"].aged and not prescribed(synapses.source)
        if order_is_open and delivery is not None and delivery.variables == ("v",):
            self._jumps = Jumps(synapses, delivery.constants["_weight_scale"])
        if "w" in rule.text.derivatives:
            self._add_flow(rule.text.derivatives["w"])

    def _new_code(self) -> Code:
        return Code(self._rule, self._held)

    def _add_flow(self, slope: str) -> None:
        """Let ``dw/dt = slope`` act in every step."""
        code = self._new_code()
        code.flow(slope)
        name = f"{self._synapses.name}_flow"
        runner = _brian.StatementRunner(self._synapses, str(code), when="groups", name=name)
        self._synapses.contained_objects.append(runner)

    def arrange(self) -> None:
        """Choose the traces' home and write the pathways. Call it whenever a delay has changed."""
        near = self.delays.near()
        age = pairing_age(self._synapses.source, "0" if self._jumps is None else near)
        self._arrange_traces(age)
        weight = self._arriving_weight(near)
        if self._jumps is not None:
            self._write_sort(self._jumps, weight, near)
        self._write_pre(weight)
        self._write_post(age if self._sides["post"].aged else "0")
        for side, delay in DELAY_OF_SIDE.items():
            _brian.set_delay(self.by_name[side], self.delays.values[delay])

    def time_arrivals(self) -> None:
        """Delay the pathways that act at the soma. This needs the step, so it precedes a run."""
        delay = self.delays.to_soma()
        for pathway in self._at_soma():
            _brian.set_delay(pathway, delay)

    def _at_soma(self) -> list[_brian.SynapticPathway]:
        return [self.by_name[name] for name in ("sort", "deliver") if name in self.by_name]

    def _arrange_traces(self, age: str) -> None:
        """Synapses share their neuron's traces if its spikes decide them and arrive together."""
        shared = all(self._rule.sides) and self.delays.uniform
        home = NeuronTraces if shared else SynapseTraces
        if not isinstance(getattr(self, "traces", None), home):
            self.traces = home(self._synapses, self._rule, self._sides)
        for name, side in self._sides.items():
            side.arrange(
                keep_traces=shared,
                draw_rank=name == "pre" and self._jumps is not None,
                delay=self.delays.values[DELAY_OF_SIDE[name]] if shared else 0.0,
                age=age,
                order=self._order("side" if name == "pre" else "post"),
            )

    def _arriving_weight(self, near: str) -> str:
        """Code for the weight that reaches the soma: beyond a delay, the one that was ``_sent``."""
        if not self.delays.present("dendritic_delay"):
            return "w"
        if "_sent" not in self._synapses.variables:
            _brian.add_to_each(self._synapses, "_sent")
        return f"({near}*w + (1 - {near})*_sent)"

    def _write_sort(self, jumps: Jumps, weight: str, near: str) -> None:
        code = self._new_code()
        late = jumps.late(code, weight)
        # With a dendritic delay, the synapse sees even a late jump before the spike.
        exchange(code, self.traces, code.let(f"{late}*{near}"))
        skip_if_zero(self._pathway("sort", code.lines), [late])

    def _write_pre(self, weight: str) -> None:
        code = self._new_code()
        dendritic = self.delays.present("dendritic_delay")
        if self._delivery is not None:
            transmit = [f"{CARRIED} = {weight}", self._delivery.code]
            # Brian2 warns of random numbers in a pathway that writes to a neuron.
            if dendritic or self._rule.pre.normals or self._at_soma():
                self._pathway("deliver", transmit)
            else:
                code.lines += transmit
        if dendritic:
            code.lines.append("_sent = w")
        self._apply_rule(code, "pre", age="0")
        self._pathway("pre", code.lines)

    def _write_post(self, age: str) -> None:
        code = self._new_code()
        self._apply_rule(code, "post", age)
        idle = self.traces.idle_if_zero() if self._rule.post.changes_weight else []
        skip_if_zero(self._pathway("post", code.lines), idle)

    def _apply_rule(self, code: Code, side: str, age: str) -> None:
        """Add the rule's statements for a spike of ``side``, which pairs at this ``age``."""
        event = getattr(self._rule, side)
        own_traces = isinstance(self.traces, SynapseTraces)
        if not (own_traces or event.changes_weight):
            return
        before = self.traces.read(code, side, age)
        w = code.weight()
        after = code.run(event, before, w)
        if own_traces and side == "post" and self._jumps is not None:
            share = code.let(UNSERVED)
            self.traces.write(code, side, either(share, after.traces, before))
        else:
            share = "1"
            self.traces.write(code, side, after.traces)
        if event.changes_weight:
            code.store(w, after.w, share)

    def _order(self, stage: str) -> int:
        """The first of Brian2's orders that belongs to a stage."""
        if stage == "post" and self._sides["post"].aged:
            stage = "dated"
        first = _BEFORE_ORDINARY if self._jumps is None else _AFTER_ORDINARY
        return first + _ORDERS_PER_STAGE * _STAGES.index(stage)

    def _pathway(self, name: str, lines: list[str]) -> _brian.SynapticPathway:
        """The pathway of this name, made if it is new, with these ``lines`` as its code."""
        if name not in self.by_name:
            side = "post" if name == "post" else "pre"
            order = self._order(name) + (1 if name == "post" else 0)
            self.by_name[name] = _brian.add_pathway(self._synapses, name, side, order)
        pathway = self.by_name[name]
        pathway.code = "\n".join(lines) or "w = w"  # an idle pathway still needs some code
        pathway.active = bool(lines)
        return pathway
