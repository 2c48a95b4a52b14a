"""Writes the C++ that include/rows.h and include/traces.h call, from a `Plan`."""

from collections.abc import Iterable

from brian2.codegen.generators.cpp_generator import CPPCodeGenerator

from .row_plans import LASTUPDATE, Home, PathwayCode, Plan
from .slices import Slice
from .staging import StagedLoop
from .writing import Writer, braced

_NEURON = {Home.SOURCE: "$source", Home.TARGET: "$target"}
#: The locals for the time of a neuron's last update.
_SINCE = {Home.SOURCE: "$since_source", Home.TARGET: "$since_target"}


class RowLoops:
    """Each public method gives the body of one lambda in templates/rows.cpp."""

    def __init__(self, plan: Plan, generator: CPPCodeGenerator) -> None:
        self._plan = plan
        # Flags as wide as doubles, so that a vector has eight of each.
        wide = {"char": "int64_t"}
        self._writers = {
            x: Writer(x.block, generator, types=wide, inline_exp=True) for x in plan.pathways
        }

    def decay(self, side: Home) -> str:
        """Take a `Traces::Batch` from one time to another."""
        traces = self._plan.traces[side]
        inputs, code = self._decay(side, traces)
        values = {name: f"$batch.values[{k}][$at]" for k, name in enumerate(traces)}
        given = values | {_SINCE[side]: "$batch.from[$at]", "t": "$batch.to[$at]"}
        head = f"const int32_t {_NEURON[side]} = $batch.neurons[$at];"
        loads = self._places(inputs) | given
        return StagedLoop("$batch.size", head, loads, values, [code], self._type, given).code()

    def fire(self, path: PathwayCode) -> str:
        """Update the traces of a neuron that fired. A postsynaptic one first fills ``$record``."""
        plan, side = self._plan, path.side
        traces, noted = plan.traces[side], plan.noted if path is plan.post else []
        inputs, decay = self._decay(side, traces)
        jump = path.jump(traces)
        known = inputs | jump.inputs | {*traces, *noted}
        return braced(
            "",
            *self._locals(known),
            decay,
            *(f"$record[{k}] = {name};" for k, name in enumerate(noted)),
            *self._statements(path, Slice(jump.statements, known)),
            *(f"{place} = {name};" for name, place in self._places(traces).items()),
            f"{self._place(_SINCE[side])} = *$now;",
        )

    def row_pass(self, path: PathwayCode) -> str:
        """Run the code of a presynaptic spike on a `Rows::Stretch`."""
        plan, effect = self._plan, self._plan.effects[path]
        of_source, source_decay = self._decay(Home.SOURCE, effect.code.inputs)
        of_target, target_decay = self._decay(Home.TARGET, effect.code.inputs)
        inputs = effect.code.inputs | of_source | of_target
        once = {x for x in inputs if self._home(x) in (Home.SHARED, Home.SOURCE)}
        keep, restore = self._copies(once)
        loop = StagedLoop(
            size="$row.size",
            head="const size_t $target = brianstdp::one_by_one($row.targets[$at]);",
            loads=self._places(inputs - once, "$row.first + $at"),
            stores=self._places(effect.results, "$row.first + $at"),
            statements=[*restore, target_decay, *self._statements(path, effect.code)],
            type_of=self._type,
            in_order=plan.held,
            ahead=[f"$held_{name} + $row.next" for name in plan.held],
        )
        return braced("", *self._locals(once), source_decay, *keep, loop.code())

    def catch_up(self, path: PathwayCode) -> str:
        """Run the code of a postsynaptic spike on a `Rows::Backlog`."""
        plan, effect = self._plan, self._plan.effects[path]
        of_source, source_decay = self._decay(Home.SOURCE, effect.code.inputs)
        inputs = (effect.code.inputs | of_source) - set(plan.noted)
        once = {x for x in inputs if self._home(x) is not Home.SYNAPSE}
        keep, restore = self._copies(once)
        noted = {name: f"$record[{k}]" for k, name in enumerate(plan.noted)}
        loop = StagedLoop(
            size="$row.size",
            head="const size_t $place = $row.first + brianstdp::one_by_one($row.places[$at]);\n"
            f"const double* const $record = $history + {len(noted)}*size_t($row.records[$at]);",
            loads=self._places(inputs - once, "$place") | noted,
            stores=self._places(effect.results, "$place"),
            statements=[*restore, source_decay, *self._statements(path, effect.code)],
            type_of=self._type,
        )
        return braced("", *self._locals(once), *keep, loop.code())

    def _copies(self, names: set[str]) -> tuple[list[str], list[str]]:
        """Lines that keep the source's traces, and that give each synapse a copy to change."""
        traces = sorted(names & self._plan.all_traces)
        keep = [f"const double $kept_{name} = {name};" for name in traces]
        return keep, [f"double {name} = $kept_{name};" for name in traces]

    def _decay(self, side: Home, wanted: Iterable[str]) -> tuple[set[str], str]:
        """The inputs and the code that take a side's traces from their last update to ``t``."""
        traces = set(wanted) & set(self._plan.traces[side])
        if not traces:
            return set(), ""
        path = self._plan.pre[0]  # all pathways have the same update
        update = path.decay(traces)
        inputs = update.inputs - {LASTUPDATE} | {*traces, _SINCE[side]}
        since = f"const double {LASTUPDATE} = {_SINCE[side]};"
        return inputs, braced("", since, *self._statements(path, Slice(update.statements, inputs)))

    def _statements(self, path: PathwayCode, code: Slice) -> list[str]:
        unread = (code.assigned & path.accesses.keys()) - code.inputs
        lines = [line for x in code.statements for line in self._writers[path].statement(x)]
        return [*(f"{self._type(name)} {name};" for name in sorted(unread)), *lines]

    def _locals(self, names: Iterable[str]) -> list[str]:
        return [f"{self._type(x)} {x} = {place};" for x, place in self._places(names).items()]

    def _type(self, name: str) -> str:
        if name in _SINCE.values():
            return "double"
        return self._writers[self._plan.pre[0]].c_type(self._plan.variables[name].dtype)

    def _home(self, name: str) -> Home:
        times = {local: side for side, local in _SINCE.items()}
        return times.get(name) or self._plan.homes[name]

    def _places(self, names: Iterable[str], synapse: str = "") -> dict[str, str]:
        return {name: self._place(name, synapse) for name in sorted(names)}

    def _place(self, name: str, synapse: str = "") -> str:
        """Where a value is, for the synapse at this place from ``$source`` to ``$target``."""
        home = self._home(name)
        if home is Home.SYNAPSE:
            return f"$held_{name}[{synapse}]"
        if home is Home.SHARED:
            return f"{self._plan.accesses[name].array}[0]"
        neuron, state = _NEURON[home], [_SINCE[home], *self._plan.traces[home]]
        if name in state:
            return f"$states_{home.value}[{len(state)}*size_t({neuron}) + {state.index(name)}]"
        access = self._plan.accesses[name]
        return neuron if access.index == "_idx" else f"{access.array}[{neuron}]"
