"""Copies of synapses. Those that learn hold their weights, and add up the changes instead."""

from collections.abc import Iterator

import numpy as np
from brian2 import Equations, StateUpdateMethod, Synapses, second

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.inventory import cells_of
from ...model.circuit.reading.scope import tree
from ...model.circuit.sampling.code import definitions_of, names_read, owner_of, pathway_codes_of
from ...model.circuit.sampling.plan import CopyPlan
from ...model.expressions import without_clip
from ...model.statements import Definition
from ..blocks.inputs import StaticSynapses
from .groups import unshared
from .links import CopyFinder, Links
from .schedule import Namer, add_operation, take_schedule
from .state import constants_of, put_state, state_of, types_in

_BEFORE, _UNCLIPPED = "weight_before_event", "weight_before_clip"
# What an event-driven weight has gained by its equation since the last event.
_GAINED = "weight_gained"
_NO_UNIT = _brian.DIMENSIONLESS


class WiringBlueprint:
    """What the copy of any synapses needs, read before another device becomes active.

    ``held`` is the name of the weight if that is held, and its changes add up in ``summed``.
    """

    summed = "summed_change_of_weight"

    def __init__(self, synapses: Synapses, plan: CopyPlan) -> None:
        self.synapses, self._picks = synapses, plan.picks[synapses]
        self._ends = plan.copied_ends(synapses)
        self.held = plan.weights[synapses].variable if synapses in plan.plastic else None
        self._read = names_read(plan.parts.expressions(synapses))
        self._links = Links(synapses, self._picks, self._read)
        names = [line.name for line in definitions_of(synapses) if "summed" not in line.flags]
        self._state = state_of(synapses, [*names, "lastupdate"], self._picks)
        self._codes = pathway_codes_of(synapses)
        self._delays = {
            pathway.objname: self._of_copies(pathway.variables["delay"].get_value())
            for pathway in self._codes
        }

    def _of_copies(self, values: object) -> float | np.ndarray:
        """One value if all synapses have the same, and else one for each copy."""
        each = np.atleast_1d(np.asarray(values))
        return each[self._picks.originals] if np.ptp(each) else float(each[0])

    def built(self, source: Group, target: Group, copy_of: CopyFinder, name_for: Namer) -> Synapses:
        """The copy, between these copies of its two ends."""
        copy = self._unconnected(source, target, name_for(self.synapses))
        copy.connect(i=self._ends[0], j=self._ends[1], namespace={})
        put_state(copy, self._state)
        self._links.give_to(copy, copy_of)
        self._complete(copy, name_for)
        take_schedule(self.synapses, copy)
        return copy

    def _unconnected(self, source: Group, target: Group, name: str) -> Synapses:
        raise NotImplementedError

    def _complete(self, copy: Synapses, name_for: Namer) -> None:
        raise NotImplementedError


class SynapsesBlueprint(WiringBlueprint):
    """For plain synapses, whose text it rewrites."""

    def __init__(self, synapses: Synapses, plan: CopyPlan) -> None:
        if type(synapses) not in (Synapses, StaticSynapses):
            kind = type(synapses).__name__
            raise NotCovered(f"{synapses.name} is a {kind}, which cannot be copied.")
        super().__init__(synapses, plan)
        parts = plan.parts
        self._scope = parts.scope(synapses)
        self._operations = [each for each in parts.operations if owner_of(each) is synapses]
        self._constants = constants_of(synapses, self._operations, parts.namespace)
        self._renamed: dict[str, str] = {}
        self._lines = self._keep_indices(plan)
        self._lines += self._model()

    def _keep_indices(self, plan: CopyPlan) -> list[Definition]:
        """Let each copy read the indices and the counts of its original, in these variables."""
        synapses = self.synapses
        pre, post = plan.ends(synapses)
        i, j = pre - cells_of(synapses.source).start, post - cells_of(synapses.target).start
        indices = {"i": i, "i_pre": i, "j": j, "i_post": j}
        indices |= {"N_incoming": np.bincount(post)[post], "N_outgoing": np.bincount(pre)[pre]}
        if number := synapses.multisynaptic_index:
            indices[number] = self._scope.stored(number)
        lines = []
        for name in sorted(self._read & indices.keys()):
            self._renamed[name] = kept = f"{name}_of_synapse"
            lines.append(Definition(kept, "parameter", None, _NO_UNIT, "integer", ("constant",)))
            self._state[kept] = indices[name][self._picks.originals]
        sizes = {"N": len(pre), "N_pre": len(synapses.source), "N_post": len(synapses.target)}
        self._renamed |= {name: str(size) for name, size in sizes.items()}
        return lines

    def _model(self) -> Iterator[Definition]:
        for original in definitions_of(self.synapses):
            if original.kind == "differential" and not original.flags:  # or Brian2 would warn again
                original = original._replace(flags=("clock-driven",))
            for line in self._holding(original) if original.name == self.held else [original]:
                text = line.expression and _brian.word_substitute(line.expression, self._renamed)
                yield unshared(self.synapses, line._replace(expression=text))

    def _holding(self, weight: Definition) -> list[Definition]:
        """In the place of the weight's line. `_holding_step` deals with a clock-driven one."""
        held = Definition(weight.name, "parameter", None, weight.dimension)
        summed = held._replace(name=self.summed)
        if "event-driven" not in weight.flags:
            return [weight, summed]
        # Brian2's update comes before all our statements, so it must move another variable.
        slope = self._scope.written_out(weight.expression or "0")
        slope = _brian.word_substitute(slope, {weight.name: f"({weight.name} + {_GAINED})"})
        return [held, summed, weight._replace(name=_GAINED, expression=slope)]

    def _holding_step(self, equations: Equations, variables: object, options: object = None) -> str:
        """The script's own method, after which the weight is put back.

        So noise that depends on the weight has the drift that it has in the script.
        """
        method, w = self.synapses.state_updater.method_choice, self.held
        step = StateUpdateMethod.apply_stateupdater(equations, variables, method, options)
        return f"{_BEFORE} = {w}\n{step}\n{self.summed} += {w} - {_BEFORE}\n{w} = {_BEFORE}"

    def _code(self, code: str) -> str:
        """Statements for the copy. A held weight moves within them, and is then put back."""
        lines: list[str] = []
        remember, put_back = f"{_BEFORE} = {self.held}", f"{self.held} = {_BEFORE}"
        for name, operator, value in _brian.statements_in(code):
            if name != self.held:
                lines.append(f"{name} {operator} {value}")
                continue
            if remember not in lines:  # not sooner, since shared variables must be written first
                lines.append(remember)
            new = value if operator == "=" else f"{name} {operator[:-1]} ({value})"
            lines += self._weight_becomes(new)
        if remember in lines:
            lines.append(put_back)
        return _brian.word_substitute("\n".join(lines), self._renamed)

    def _weight_becomes(self, value: str) -> list[str]:
        """The theory applies the bounds, so the sum ignores a clip. Later statements see it."""
        unclipped, bounds = without_clip(tree(value))
        clipped = f"clip({_UNCLIPPED}, {', '.join(bounds)})" if bounds else _UNCLIPPED
        return [
            f"{_UNCLIPPED} = {unclipped}",
            f"{self.summed} += {_UNCLIPPED} - {self.held}",
            f"{self.held} = {clipped}",
        ]

    def _unconnected(self, source: Group, target: Group, name: str) -> Synapses:
        first = ""
        if any(line.name == _GAINED for line in self._lines):
            first = f"{self.held} += {_GAINED}\n{_GAINED} = 0*{_GAINED}\n"
        codes = {pathway: self._code(first + code) for pathway, code in self._codes.items()}
        methods = {}
        if updater := self.synapses.state_updater:
            is_stepped = self.held in self.synapses.equations.diff_eq_names
            method = self._holding_step if is_stepped else updater.method_choice
            methods = {"method": method, "method_options": updater.method_options}
        return Synapses(
            source,
            target,
            "\n".join(line.line for line in self._lines),
            on_pre={x.objname: code for x, code in codes.items() if x.prepost == "pre"},
            on_post={x.objname: code for x, code in codes.items() if x.prepost == "post"},
            delay={x: delay * second for x, delay in self._delays.items() if not np.ndim(delay)},
            on_event={pathway.objname: pathway.event for pathway in codes},
            dtype=types_in(self._state),
            namespace=dict(self._constants),
            name=name,
            **methods,
        )

    def _complete(self, copy: Synapses, name_for: Namer) -> None:
        for name, delay in self._delays.items():
            if isinstance(delay, np.ndarray):
                put_state(getattr(copy, name), {"delay": delay})
        if isinstance(self.synapses, StaticSynapses):  # whose numbers have no units
            _brian.trust(*_brian.pathways_of(copy))
        for operation in self._operations:
            add_operation(operation, self._code(operation.abstract_code), copy, name_for(operation))
