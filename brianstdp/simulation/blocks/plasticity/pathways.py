"""What plastic synapses run at each spike, and in which order within a step.

Each pathway of the rule is a Brian2 pathway of that name, order and delay. Two kinds are added:
"deliver" transmits where a pathway itself cannot, and "sort" finds the late `Jumps`.
"""

from brian2 import Synapses

from .... import _brian
from ....device.codeobject import skip_if_zero
from ....model.rule.parsed import Pathway
from ..groups import Transmission
from .code import FOUND, Code, Values
from .delays import DENDRITIC, Delays
from .delivery import Delivery
from .idle import idle_if_zero
from .jumps import UNSERVED, Jumps, either, exchange, pairing_age
from .reading import SIDES, USUAL_ORDER, Reading, free_name
from .sides import Side, add_sides
from .synchrony import SynchronyWatch
from .traces import SynapseTraces, TraceKeeper

# The stages of a step, with their orders among Brian2's -1 for "pre" and 1 for "post". A side's
# traces move before its pathways run.
_ORDERS = {"pre side": -3, "deliver": -2, "deliver late": 0, "post side": 0}
# A postsynaptic spike that is dated within the step lies before the jumps at its end.
_DATED_STAGES = ("post side", "post", "pre side", "deliver", "sort", "pre", "deliver late")
# Dated stages run before ordinary synapses, or else after them if jumps are sorted, which needs
# all jumps of the step.
_BEFORE_ORDINARY = -14
_AFTER_ORDINARY = 2
# Here a clock-driven trace has not yet made the step.
_BEFORE_INTEGRATION = ("before_start", "start", "after_start", "before_groups")


class PlasticPathways:
    """The pathways of one group of ``synapses``, with the traces and delays that shape them.

    ``added`` is the library's transmission, if the rule has none. ``timing`` is "brian2" unless the
    target's spikes are to be dated. ``held`` is as for `Code`.
    """

    def __init__(
        self, synapses: Synapses, rule: Reading, added: Transmission | None, timing: str, held: bool
    ) -> None:
        self._synapses, self._rule, self._timing, self._held = synapses, rule, timing, held
        self._dated = timing != "brian2"
        self.has_run = False
        self.delays = Delays(synapses, {pathway.name: pathway.side for pathway in rule.pathways})
        self._sides: dict[str, Side] = {}
        self.traces: TraceKeeper | None = None
        if rule.is_traced:
            self._sides = add_sides(synapses, rule, self._dated)
            self.traces = TraceKeeper(synapses, rule, self._sides)
        #: The rates and the step with which the traces have run.
        self.pace: tuple[dict[str, float], float] | None = None

        self._deliveries = {x.name: Delivery(synapses, rule, x, added) for x in rule.pathways}
        self._delivering: dict[str, _brian.GeneratedPathway] = {}
        self._jumps: Jumps | None = None
        self._watch: SynchronyWatch | None = None
        self.sort: _brian.GeneratedPathway | None = None
        self._add_sorting()
        self.by_name = {pathway.name: self._add_pathway(pathway) for pathway in rule.pathways}
        self._flow = None if rule.flow is None else self._add_flow()

    # The objects, which must all exist before a run begins

    def _add_sorting(self) -> None:
        """Where the order of a step's jumps is open, add what finds the late ones."""
        jumping = [delivery for delivery in self._deliveries.values() if delivery.jumps]
        if self._timing not in ("auto", "independent") or len(jumping) != 1:
            self._timing = "independent" if self._timing == "auto" else self._timing
            return
        self._jumping = jumping[0]
        self._jumps = Jumps(self._synapses, watched=self._timing == "auto")
        self.sort = self._add_own("sort", "sort")
        if self._timing == "auto":
            self._watch = SynchronyWatch(self._synapses.source, f"{self._synapses.name}_synchrony")
            self._watch.show_to(self._synapses)
            self._synapses.contained_objects.append(self._watch)

    def _add_pathway(self, pathway: Pathway) -> _brian.GeneratedPathway:
        made = _brian.GeneratedPathway(
            self._synapses, pathway.name, pathway.side, pathway.order, pathway.event
        )
        if self._rule.traces:  # Brian2 has noted them as they are now, but they may move
            _brian.forget(made, *self._rule.traces, "lastupdate")
        self.delays.values[pathway.name] = pathway.delay
        if self._dated:
            made.add_stand_in(
                f"{self._synapses.name}_dated_{pathway.name}", self._order(pathway.side)
            )
        return made

    def _add_own(self, name: str, stage: str) -> _brian.GeneratedPathway:
        name = free_name(name, self._deliveries)
        return _brian.GeneratedPathway(self._synapses, name, "pre", self._order(stage))

    def _add_flow(self) -> _brian.StatementRunner:
        name = f"{self._synapses.name}_{free_name('flow', self._deliveries)}"
        runner = _brian.StatementRunner(self._synapses, "", when="groups", name=name)
        self._synapses.contained_objects.append(runner)
        return runner

    def _order(self, stage: str) -> int:
        if not self._dated:
            return _ORDERS[stage]
        first = _BEFORE_ORDINARY if self._jumps is None else _AFTER_ORDINARY
        return first + _DATED_STAGES.index(stage)

    def provide(self) -> None:
        """Make the objects that the delays call for. Call it whenever a delay has changed."""
        self.delays.publish()
        for name, pathway in self.by_name.items():
            _brian.set_delay(pathway, self.delays.values[name])
        if self.has_run:
            return
        for name, delivery in self._deliveries.items():
            apart = self.delays.present(DENDRITIC) or delivery.shuns_noise or self._jumps
            if delivery.reaches_target and apart and name not in self._delivering:
                stage = "deliver" if self._is_early(delivery) else "deliver late"
                own_name = f"deliver_{name}" if self._delivering else "deliver"
                self._delivering[name] = self._add_own(own_name, stage)
        for name, side in self._sides.items():
            side.provide(self._side_delay(name) or 0.0, self._order(f"{name} side"), self._watch)

    def _is_early(self, delivery: Delivery) -> bool:
        """Whether it finds its amounts before its pathway has run."""
        return delivery.is_added or (self._jumps is not None and delivery.is_foreseeable)

    def _with_traces(self, side: str) -> list[Pathway]:
        return [x for x in self._rule.pathways_of(side) if self._rule.uses_traces(x.statements)]

    def _side_delay(self, side: str) -> float | None:
        """The delay with which a side's spikes reach the traces, if there is only one."""
        return self.delays.common(pathway.name for pathway in self._with_traces(side))

    # The choices, which are made again before each run

    def prepare(self) -> None:
        """Choose the traces' home and write all code, with the rule's present constants."""
        rule = self._rule
        if self.traces is not None:
            self._choose_home(self.traces)
        rule.give_constants(self._synapses)
        if self.traces is not None:
            self.traces.show_to_monitors()
        self.has_run = True

        dating = self._dated and all(map(self._is_in_place, rule.pathways))
        sorting = dating and self._can_sort()
        backward = [pathway.name for pathway in rule.pathways_of("post")]
        near = self.delays.near(DENDRITIC, *backward)
        age = pairing_age(self._timing, near if sorting else "0") if dating else "0"
        for name, side in self._sides.items():
            shared = self.traces is not None and self.traces.shared
            side.write(keep_traces=shared, draw_rank=name == "pre" and sorting, age=age)
        if self.sort is not None:
            self._write_sort(self.sort, near, sorting)
        for pathway in rule.pathways:
            self.by_name[pathway.name].stands_aside = dating
            self._write(pathway, age if pathway.side == "post" else "0", sorting)
        if self._flow is not None and rule.flow is not None:
            code = Code(rule, self._held)
            code.flow(rule.flow)
            self._flow.abstract_code = str(code)

    def _is_in_place(self, pathway: Pathway) -> bool:
        """Whether a pathway runs where Brian2 puts one of its side."""
        made = self.by_name[pathway.name]
        usual = USUAL_ORDER[pathway.side]
        return not pathway.statements or (made.when, made.order) == ("synapses", usual)

    def _choose_home(self, traces: TraceKeeper) -> None:
        """Synapses share their neuron's traces while all its spikes reach them, and together."""
        if self.pace is None and not traces.blank:
            traces.home.start_now()
        pace = self._rule.rates(), self._synapses.clock.dt_
        pathways = [pathway for side in SIDES for pathway in self._with_traces(side)]
        conditions = [
            all(self.by_name[x.name].active and self._is_in_place(x) for x in pathways),
            not self._dated or all(map(self._is_in_place, self._rule.pathways)),
            all(side.waits(self._side_delay(name)) for name, side in self._sides.items()),
            all(rate >= 0 for rate in pace[0].values()),
            self.pace in (None, pace),
        ]
        if self._rule.traces and not all(conditions):
            own = traces.unshare()
            if self.pace not in (None, pace):  # so far they have decayed at the old rates
                own.catch_up()
        traces.blank, self.pace = False, pace

    def _can_sort(self) -> bool:
        """Whether each jump belongs to one presynaptic event of the whole rule."""
        names = [pathway.name for pathway in self._rule.pathways_of("pre")]
        together = len(names) == 1 or self.delays.common(names) is not None
        active = all(self.by_name[x.name].active for x in self._rule.pathways if x.statements)
        return self._jumps is not None and together and active and self.by_name[names[0]].active

    # The code

    def _read(self, code: Code, pathway: Pathway, age: str = "0") -> Values:
        """The traces as the pathway finds them."""
        if self.traces is None:
            return {}
        values = dict(self.traces.home.read(code, pathway.side, age))
        if self.traces.shared:  # its side has run the earlier pathways' statements too
            pathways = self._rule.pathways_of(pathway.side)
            own = {trace: values[trace] for trace in self._sides[pathway.side].traces}
            for earlier in pathways[: pathways.index(pathway)]:
                own = code.traces_after(earlier.statements, own)
            values |= own
        return values

    def _foreseen(self, code: Code, delivery: Delivery) -> list[str]:
        """The amounts that reach the soma now, found before the pathway has run."""
        present = [self._rule.weight]
        if not delivery.is_added:
            pathways = self._rule.pathways_of("pre")
            steps = [
                x
                for earlier in pathways[: pathways.index(delivery.pathway)]
                for x in earlier.statements
            ]
            before = self.traces.home.read(code, "pre") if self.traces else {}
            steps += delivery.steps
            present = code.run(steps, before, code.weight(), trial=True, withheld=delivery.own).sent
        if not self.delays.present(DENDRITIC):
            return present
        near = self.delays.near(DENDRITIC)
        pairs = zip(present, delivery.stores(), strict=True)
        return [f"({near}*{amount} + (1 - {near})*{sent})" for amount, sent in pairs]

    def _write_sort(self, sort: _brian.GeneratedPathway, near: str, sorting: bool) -> None:
        code = Code(self._rule, self._held)
        if sorting and self._jumps is not None and self.traces is not None:
            late = self._jumps.late(code, self._jumping.jump(self._foreseen(code, self._jumping)))
            # Beyond a delay, the synapse sees even a late jump before the spike.
            exchange(code, self.traces.home, code.let(f"{late}*{near}"))
            skip_if_zero(sort, [late])
            _brian.set_delay(sort, self.delays.to_soma(self._jumping.pathway.name))
        sort.code = str(code)

    def _write_delivery(self, delivery: Delivery, sorting: bool) -> bool:
        """Write the pathway that transmits for another, and say whether it is needed."""
        name = delivery.pathway.name
        deliver = self._delivering.get(name)
        if deliver is None:
            return False
        early = self._is_early(delivery)
        is_free = delivery.shuns_noise and self._is_in_place(delivery.pathway)
        needed = self.delays.present(DENDRITIC) or is_free or (sorting and early)
        code = Code(self._rule)
        if needed and self.by_name[name].active:
            amounts = self._foreseen(code, delivery) if early else delivery.stores()
            code.lines += delivery.lines(amounts)
            _brian.set_delay(deliver, self.delays.to_soma(name))
        deliver.code = str(code)
        return needed

    def _write(self, pathway: Pathway, age: str, sorting: bool) -> None:
        """Write a pathway of the rule, for a spike that pairs at this ``age``."""
        rule, made = self._rule, self.by_name[pathway.name]
        delivery = self._deliveries[pathway.name]
        apart = self._write_delivery(delivery, sorting)
        integrated = rule.is_event_driven(rule.weight) and bool(pathway.statements)
        made.prologue = f"{FOUND} = 1.0*{rule.weight}" if integrated else ""
        code = Code(rule, self._held, integrated)
        sends_on = self.delays.present(DENDRITIC)
        if delivery.is_added and not apart:
            code.lines += delivery.lines([rule.weight])
        elif delivery.is_added and sends_on:
            code.lines.append(f"{delivery.stores()[0]} = {rule.weight}")

        own_traces = self.traces is not None and isinstance(self.traces.home, SynapseTraces)
        if any(own_traces or step.name not in rule.traces for step in pathway.statements):
            before = self._read(code, pathway, "dt" if self._is_early_in_step(made) else age)
            w = code.weight()
            after = code.run(pathway.statements, before, w, withheld=delivery.own if apart else ())
            if after.sent and sends_on:
                pairs = zip(delivery.stores(), after.sent, strict=True)
                code.lines += [f"{store} = {amount}" for store, amount in pairs]
            share, traces = "1", after.traces
            if own_traces and sorting and pathway.side == "post":
                share = code.let(UNSERVED)
                traces = either(share, after.traces, before)
            if self.traces is not None:
                self.traces.home.write(code, traces)
            if integrated or rule.learns(pathway.statements):
                code.store(w, after.w, share)
        made.code = str(code)
        if pathway.side == "post":
            shared = self.traces is not None and self.traces.shared
            skip_if_zero(made, idle_if_zero(rule, pathway) if shared else [])

    def _is_early_in_step(self, pathway: _brian.GeneratedPathway) -> bool:
        stepped = not any(map(self._rule.is_event_driven, self._rule.traces))
        return stepped and pathway.when in _BEFORE_INTEGRATION
