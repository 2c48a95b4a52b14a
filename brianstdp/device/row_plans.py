"""Decides from the statements of one `Synapses` object whether its rows can do all the work.

Some event-driven variables are traces of one side: the spikes of that side alone decide them, so
one value for each neuron is enough. A postsynaptic spike can wait for the row if it changes only
the synapse, by values that can be noted at the spike or found again later. See include/rows.h.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np
from brian2 import BrianObject
from brian2.codegen.statements import Statement
from brian2.codegen.translation import get_identifiers_recursively

from .slices import Slice, slice_for
from .statements import Access, Section, names_in, pointer

MOST_TRACES = 8  # on one side, as in traces.h
LASTUPDATE = "lastupdate"


class Home(Enum):
    """What a variable has one value for."""

    SHARED = "shared"
    SOURCE = "source"
    TARGET = "target"
    SYNAPSE = "synapse"


class Unsuited(Exception):
    """The synapses keep their ordinary pathways, for the reason given."""


class PathwayCode:
    """The statements of a pathway: Brian2's event-driven update, and then the user's."""

    def __init__(self, pathway: BrianObject, section: Section, event_driven: set[str]) -> None:
        self.name = pathway.name
        self.side = Home.SOURCE if pathway.prepost == "pre" else Home.TARGET
        self.block = block = section.vector
        self._scalar = section.scalar.statements
        if any(x.draws(*x.statements) for x in section):
            raise Unsuited("Random numbers must be drawn in Brian2's order.")
        self.accesses = {x.name: x for part in section for x in (*part.reads, *part.writes)}
        self._update, self._body = _split(block.statements, event_driven)
        #: The arrays that the user's statements assign to.
        self.changed = {x.var for x in self._body} & block.written
        #: All names that they assign to or read.
        self.mentioned = {name for x in self._body for name in (x.var, *names_in(x))}
        if self.mentioned & {x.var for x in self._update} - event_driven:
            raise Unsuited("The statements share a temporary with the event-driven update.")
        self._stamp = block.statements[-1:] if event_driven else []

    def decay(self, variables: Iterable[str]) -> Slice:
        """What takes these event-driven variables from ``lastupdate`` to ``t``."""
        return self._slice(variables, self._update)

    def jump(self, variables: Iterable[str]) -> Slice:
        """What the user's statements then do to these variables."""
        return self._slice(variables, self._body)

    def whole(self, variables: Iterable[str], without_decay: Iterable[str]) -> Slice:
        """All that a spike does to these variables, given some that have decayed already."""
        decayed = set(without_decay)
        update = [x for x in self._update if x.var not in decayed]
        return self._slice(variables, [*update, *self._body, *self._stamp])

    def _slice(self, results: Iterable[str], statements: list[Statement]) -> Slice:
        found = slice_for(results, [*self._scalar, *statements], self.block)
        return Slice(found.statements, found.inputs & self.accesses.keys())


def _split(statements: list[Statement], event_driven: set[str]) -> tuple[list, list]:
    """Brian2's update assigns each event-driven variable once. Its last line sets the time."""
    if not event_driven:
        return [], statements
    assigned = [x.var for x in statements]
    end = 1 + max(map(assigned.index, event_driven))
    return statements[:end], statements[end:-1]


@dataclass
class Effect:
    """What a spike does to one synapse and its target, once the traces of both sides are known."""

    code: Slice
    results: set[str]


class Plan:
    """Where each variable lives during a run, and the code of each pathway in those terms.

    ``changing`` names all arrays that some code of the run may write.
    """

    def __init__(
        self, synapses: BrianObject, sections: Mapping[BrianObject, Section], changing: set[str]
    ) -> None:
        self._changing = changing
        equations = synapses.event_driven
        self.event_driven = set(equations.diff_eq_names) if equations else set()
        self.pathways = [PathwayCode(x, code, self.event_driven) for x, code in sections.items()]
        self.pre = [x for x in self.pathways if x.side is Home.SOURCE]
        post = [x for x in self.pathways if x.side is Home.TARGET]
        if not self.pre or len(post) > 1:
            raise Unsuited("Rows need a presynaptic pathway, and have one history.")
        self.post = post[0] if post else None
        self.accesses = {name: x for path in self.pathways for name, x in path.accesses.items()}
        self.variables = {k: x for path in self.pathways for k, x in path.block.variables.items()}
        self.ends = {
            pointer(synapses.variables["_synaptic_pre"]): Home.SOURCE,
            pointer(synapses.variables["_synaptic_post"]): Home.TARGET,
        }
        self.homes = {name: self._home_of(x) for name, x in self.accesses.items()}
        self._check_writes()

        self.traces: dict[Home, list[str]] = {Home.SOURCE: [], Home.TARGET: []}
        if self.event_driven and self._decays_in_stages(synapses):
            for side in self.traces:
                self.traces[side] = sorted(self._traces_of(side))
                self.homes |= dict.fromkeys(self.traces[side], side)
        self.all_traces = {*self.traces[Home.SOURCE], *self.traces[Home.TARGET]}
        if not (self.post or self.all_traces):
            raise Unsuited("There is nothing to gain.")
        self.effects = {path: self._effect_of(path) for path in self.pathways}
        #: What a postsynaptic spike notes in its record.
        self.noted = self._noted(self.effects[self.post]) if self.post else []

        effects = self.effects.values()
        #: The synaptic variables that the rows use, and those of them that they write.
        self.held = self._synaptic(name for x in effects for name in x.code.inputs | x.results)
        self.written = self._synaptic(name for x in effects for name in x.results)
        if any(np.dtype(self.variables[x].dtype).itemsize not in (1, 4, 8) for x in self.held):
            raise Unsuited("A variable has an unusual size.")

    def _synaptic(self, names: Iterable[str]) -> list[str]:
        return sorted({name for name in names if self.homes[name] is Home.SYNAPSE})

    def _home_of(self, access: Access) -> Home:
        if access.index == "0":
            return Home.SHARED
        if access.index == "_idx":
            return self.ends.get(access.array, Home.SYNAPSE)
        index = self.accesses.get(access.index)
        if index is None or index.index != "_idx" or index.array not in self.ends:
            raise Unsuited("A linked variable has an index of its own.")
        return self.ends[index.array]

    def _check_writes(self) -> None:
        """The synapses of a row must not affect each other, and those of a column nothing else."""
        for path in self.pathways:
            allowed = (Home.SYNAPSE, Home.TARGET) if path.side is Home.SOURCE else (Home.SYNAPSE,)
            for written in path.block.writes:
                # The rows keep a copy of a synaptic array, which no other name may bypass.
                seen = self if self.homes[written.name] is Home.SYNAPSE else path
                names = [x.name for x in seen.accesses.values() if x.array == written.array]
                if self.homes[written.name] not in allowed or len(names) > 1:
                    raise Unsuited(f"{written.name} is written where other synapses may see it.")

    def is_fixed(self, name: str) -> bool:
        """Whether an array keeps its values during the run."""
        variable = self.variables[name]
        if variable.read_only:  # the time, for one, changes without a statement
            return variable.constant
        return self.accesses[name].array not in self._changing

    def _decays_in_stages(self, synapses: BrianObject) -> bool:
        """Whether the equations are free of time, so that an update may be cut anywhere."""
        sides = [
            str(x.expr) for x in synapses.event_driven.values() if x.varname in self.event_driven
        ]
        names = get_identifiers_recursively(sides, synapses.variables)
        timeless = not names & {"t", "dt", LASTUPDATE}
        untouched = not any(LASTUPDATE in path.changed for path in self.pathways)
        return timeless and untouched and self._is_double(LASTUPDATE)

    def _is_double(self, name: str) -> bool:
        return np.dtype(self.variables[name].dtype) == np.float64

    def _traces_of(self, side: Home) -> set[str]:
        """The most event-driven variables that depend on this side and each other alone."""
        free = {x for x in self.event_driven if self.homes[x] is Home.SYNAPSE}
        traces = set(filter(self._is_double, free))
        while misfits := {x for x in traces if not self._fits(x, side, traces)}:
            traces -= misfits
        return traces if len(traces) <= MOST_TRACES else set()

    def _fits(self, trace: str, side: Home, traces: set[str]) -> bool:
        def is_of_side(name: str) -> bool:
            return self.homes[name] in (side, Home.SHARED)

        code = self.pre[0]  # all pathways have the same update
        coefficients = code.decay([trace]).inputs - traces - {"t", LASTUPDATE}
        # An equation that stays with the synapse would need the trace as of its own last update.
        feeds_others = trace in code.decay(self.event_driven - traces).inputs
        if feeds_others or not all(is_of_side(x) and self.is_fixed(x) for x in coefficients):
            return False
        if any(trace in path.changed for path in self.pathways if path.side is not side):
            return False
        jumps = [path.jump([trace]) for path in self.pathways if path.side is side]
        return all(is_of_side(name) for jump in jumps for name in jump.inputs - traces)

    def _effect_of(self, path: PathwayCode) -> Effect:
        results = path.block.written - self.all_traces
        # Where nothing needs a synapse's own time, it follows from the last spikes of its ends.
        mentioned = any(LASTUPDATE in x.mentioned for x in self.pathways)
        if self.event_driven and self.event_driven <= self.all_traces and not mentioned:
            results -= {LASTUPDATE}
        return Effect(path.whole(results, self.all_traces), results)

    def _noted(self, effect: Effect) -> list[str]:
        """The inputs that are gone, or out of reach, when the synapse catches up."""
        inputs = set(effect.code.inputs)
        if of_source := inputs & set(self.traces[Home.SOURCE]):
            inputs |= self.pre[0].decay(of_source).inputs - {LASTUPDATE}
        noted = []
        for name in sorted(inputs - set(self.traces[Home.SOURCE])):
            home = self.homes[name]
            if home is Home.SOURCE and not self.is_fixed(name):
                raise Unsuited(f"The value of {name} at a postsynaptic spike would be lost.")
            if home is Home.TARGET or (home is Home.SHARED and not self.is_fixed(name)):
                noted.append(name)
        if any(np.dtype(self.variables[x].dtype) in (np.int64, np.uint64) for x in noted):
            raise Unsuited("A record holds doubles, which cannot hold every long integer.")
        return noted
