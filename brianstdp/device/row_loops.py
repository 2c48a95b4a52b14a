"""Writes the C++ that include/rows.h and include/traces.h call, from a `Plan`."""

from collections.abc import Iterable, Mapping

from brian2.codegen.generators.cpp_generator import CPPCodeGenerator

from .row_plans import LASTUPDATE, Home, PathwayCode, Plan
from .slices import Slice
from .writing import Writer, braced, own_names

_STAGE = 128  # as in traces.h
_LANES = 8  # doubles in the widest vector
_NEURON = {Home.SOURCE: "$source", Home.TARGET: "$target"}


class RowLoops:
    """Each public method gives the body of one lambda in templates/rows.cpp."""

    def __init__(self, plan: Plan, generator: CPPCodeGenerator) -> None:
        self._plan = plan
        # Flags as wide as doubles, so that a vector has eight of each.
        wide, functions = {"char": "int64_t"}, {"exp": "brianstdp::inline_exp"}
        self._writers = {
            x: Writer(x.block, generator, types=wide, functions=functions) for x in plan.pathways
        }
        self._first = plan.pre[0]

    def _type(self, name: str) -> str:
        return self._writers[self._first].c_type(self._plan.variables[name].dtype)

    def _statements(self, path: PathwayCode, code: Slice) -> list[str]:
        fresh = sorted(code.assigned & path.accesses.keys() - code.inputs)
        lines = [line for x in code.statements for line in self._writers[path].statement(x)]
        return [*(f"{self._type(name)} {name};" for name in fresh), *lines]

    def _state(self, side: Home, place: int) -> str:
        """A neuron's time of last update, at place 0, or one of its traces."""
        width = 1 + len(self._plan.traces[side])
        return f"${side.value}_states[{width}*size_t({_NEURON[side]}) + {place}]"

    def _stored(self, name: str, place: str = "") -> str:
        """Where a variable is, for the synapse at ``place`` from ``$source`` to ``$target``."""
        plan = self._plan
        home, access = plan.homes[name], plan.accesses[name]
        if name in plan.all_traces:
            return self._state(home, 1 + plan.traces[home].index(name))
        if home is Home.SYNAPSE:
            return f"$held_{name}[{place}]"
        if home is Home.SHARED:
            return f"{access.array}[0]"
        return _NEURON[home] if access.index == "_idx" else f"{access.array}[{_NEURON[home]}]"

    def _decay(self, side: Home, wanted: Iterable[str]) -> tuple[set[str], str]:
        """The inputs and the code that take a side's traces from their last update to ``t``."""
        traces = set(wanted) & set(self._plan.traces[side])
        if not traces:
            return set(), ""
        code = self._first.decay(traces)
        # An equation such as dx/dt = 0 has no statement that mentions its variable.
        code = Slice(code.statements, code.inputs | traces)
        since = f"const double {LASTUPDATE} = ${side.value}_time;"
        return code.inputs - {LASTUPDATE}, braced("", since, *self._statements(self._first, code))

    def _loads(self, names: Iterable[str], place: str = "") -> dict[str, str]:
        return {name: self._stored(name, place) for name in sorted(names)}

    def _locals(self, values: Mapping[str, str]) -> list[str]:
        return [f"{self._type_of(name)} {name} = {value};" for name, value in values.items()]

    def _type_of(self, name: str) -> str:
        return "double" if name.startswith("$") else self._type(name)

    def decay(self, side: Home) -> str:
        """Take a `Traces::Batch` from one time to another."""
        traces = self._plan.traces[side]
        inputs, code = self._decay(side, traces)
        values = {name: f"$batch.values[{k}][$at]" for k, name in enumerate(traces)}
        times = {f"${side.value}_time": "$batch.from[$at]", "t": "$batch.to[$at]"}
        head = f"const int32_t {_NEURON[side]} = $batch.neurons[$at];"
        return self._staged(
            "$batch.size", head, self._loads(inputs) | times | values, [code], values
        )

    def fire(self, path: PathwayCode) -> str:
        """Update the traces of a neuron that fired. A postsynaptic one first fills ``$record``."""
        plan, side = self._plan, path.side
        traces, noted = plan.traces[side], plan.noted if path is plan.post else []
        inputs, decay = self._decay(side, traces)
        jump = path.jump(traces) if traces else Slice([], set())
        jump = Slice(jump.statements, jump.inputs | set(traces))
        loads = self._loads(inputs | jump.inputs | set(noted))
        return braced(
            "",
            *self._locals(loads | {f"${side.value}_time": self._state(side, 0)}),
            decay,
            *(f"$record[{k}] = {name};" for k, name in enumerate(noted)),
            *self._statements(path, jump),
            *(f"{self._stored(name)} = {name};" for name in traces),
            f"{self._state(side, 0)} = *$now;",
        )

    def _effect(self, path: PathwayCode, place: str) -> tuple[list[str], dict[str, str]]:
        """A spike's statements for one synapse, and where their results go."""
        effect = self._plan.effects[path]
        return self._statements(path, effect.code), self._loads(effect.results, place)

    def row_pass(self, path: PathwayCode) -> str:
        """Run the code of a presynaptic spike on a `Rows::Stretch`."""
        plan = self._plan
        inputs = plan.effects[path].code.inputs
        of_source, source_decay = self._decay(Home.SOURCE, inputs)
        of_target, target_decay = self._decay(Home.TARGET, inputs)
        names = inputs | of_source | of_target
        once = {x for x in names if plan.homes[x] in (Home.SHARED, Home.SOURCE)}
        each = self._loads(names - once, place := "$row.first + $at")
        if target_decay:
            each["$target_time"] = self._state(Home.TARGET, 0)
        statements, results = self._effect(path, place)
        head = "const size_t $target = brianstdp::one_by_one($row.targets[$at]);"
        return self._for_row(once, source_decay, head, each, [target_decay, *statements], results)

    def catch_up(self, path: PathwayCode) -> str:
        """Run the code of a postsynaptic spike on a `Rows::Backlog`."""
        plan = self._plan
        inputs = plan.effects[path].code.inputs
        of_source, source_decay = self._decay(Home.SOURCE, inputs)
        names = (inputs | of_source) - set(plan.noted)
        once = {x for x in names if plan.homes[x] is not Home.SYNAPSE}
        each = self._loads(names - once, "$place")
        each |= {name: f"$record[{k}]" for k, name in enumerate(plan.noted)}
        statements, results = self._effect(path, "$place")
        head = (
            "const size_t $place = $row.first + brianstdp::one_by_one($row.places[$at]);\n"
            f"const double* const $record = $history + {len(plan.noted)}*size_t($row.records[$at]);"
        )
        return self._for_row(once, "", head, each, [source_decay, *statements], results)

    def _for_row(
        self,
        once: set[str],
        first: str,
        head: str,
        each: Mapping[str, str],
        statements: list[str],
        results: Mapping[str, str],
    ) -> str:
        """Load ``once`` and run ``first`` for the whole row, and then loop over its synapses."""
        loads = self._loads(once) | {"$source_time": self._state(Home.SOURCE, 0)}
        # The statements may assign to the source's traces, so each synapse starts from a copy.
        traces = sorted(once & self._plan.all_traces)
        copies = [f"double {name} = $row_{name};" for name in traces]
        return braced(
            "",
            "const int32_t $source = $row.source;",
            *self._locals(loads),
            first,
            *(f"const double $row_{name} = {name};" for name in traces),
            self._staged("$row.size", head, each, [*copies, *statements], results),
        )

    def _staged(
        self,
        size: str,
        head: str,
        loads: Mapping[str, str],
        statements: list[str],
        results: Mapping[str, str],
    ) -> str:
        """Three passes over ``$at``: read, compute in whole vectors, write.

        Every element goes through the same instructions, so how a row is cut cannot change a bit.
        """
        if not results:
            return ""
        inputs = {name: f"$in_{name.lstrip('$')}" + "_" * name.startswith("$") for name in loads}
        vector = braced(
            "_BRIANSTDP_INDEPENDENT\n#pragma GCC unroll 1\n"  # unrolled, it would not be vectorised
            f"for (int $lane = 0; $lane < {_LANES}; $lane++)",
            "const int $k = $vector + $lane;",
            *self._locals({name: f"{array}[$k]" for name, array in inputs.items()}),
            *statements,
            *(f"$out_{name}[$k] = {name};" for name in results),
        )
        return braced(
            f"for (int $first = 0, $size = {size}; $first < $size; $first += {_STAGE})",
            f"const int $real = std::min($size - $first, {_STAGE});",
            *(f"alignas(64) {self._type_of(x)} {inputs[x]}[{_STAGE + _LANES}];" for x in inputs),
            *(f"alignas(64) {self._type(x)} $out_{x}[{_STAGE}];" for x in results),
            _copying(head, [f"{inputs[x]}[$k] = {value};" for x, value in loads.items()]),
            *(f"std::fill_n({x} + $real, {_LANES}, +{x}[0]);" for x in inputs.values()),
            braced(f"for (int $vector = 0; $vector < $real; $vector += {_LANES})", vector),
            _copying(head, [f"{place} = $out_{x}[$k];" for x, place in results.items()]),
        )


def _copying(head: str, lines: list[str]) -> str:
    """Loops that copy to or from a stage: one for neighbours in memory, one for the others."""
    each = "for (int64_t $k = 0; $k < $real; $k++)"
    start = "const int64_t $at = $first + $k;"
    in_order = [line for line in lines if "$at]" in line]
    scattered = [line for line in lines if "$at]" not in line]
    return "\n".join(
        [
            braced(each, start, *in_order) if in_order else "",
            braced(f"#pragma GCC unroll 4\n{each}", start, head, *scattered) if scattered else "",
        ]
    )
