"""Copies of synapses. Those that learn hold their weights, and add up the changes instead."""

from collections.abc import Iterator

import numpy as np
import sympy
from brian2 import Expression, Synapses, second

from ... import _brian
from ..._errors import NotCovered
from ..._types import Group
from ...model.circuit.reading.inventory import cells_of
from ...model.circuit.reading.rules import active_pathways
from ...model.circuit.reading.scope import tree
from ...model.circuit.sampling.code import definitions_of, names_read, owner_of
from ...model.circuit.sampling.plan import CopyPlan
from ...model.expressions import without_clip
from ...model.statements import Definition
from .text import CopyFinder, add_operation, constants_of, link, put_state, state_of

#: The variable in which a copy adds up the changes of its held weight.
SUMMED = "summed_change_of_weight"
_BEFORE = "weight_before_event"
_NO_UNIT = _brian.DIMENSIONLESS


class SynapsesBlueprint:
    """All that makes up the copy of some synapses, read before another device becomes active."""

    def __init__(self, synapses: Synapses, plan: CopyPlan) -> None:
        if type(synapses) is not Synapses:
            kind = type(synapses).__name__
            raise NotCovered(f"{synapses.name} is a {kind}, which cannot be copied.")
        parts = plan.parts
        self.synapses, self._picks = synapses, plan.picks[synapses]
        self._scope, self._ends = parts.scope(synapses), plan.copied_ends(synapses)
        #: The name of the weight, if it is held.
        self.held = plan.weights[synapses].variable if synapses in plan.plastic else None
        self._operations = [each for each in parts.operations if owner_of(each) is synapses]
        self._constants = constants_of(synapses, self._operations, parts.namespace)
        names = [line.name for line in definitions_of(synapses) if "summed" not in line.flags]
        self._state = state_of(synapses, [*names, "lastupdate"], self._picks)
        self._delays = {
            pathway.objname: np.array(pathway.variables["delay"].get_value())
            for pathway in active_pathways(synapses)
        }
        self._renamed: dict[str, str] = {}
        self._indices: list[Definition] = []
        self._keep_indices(names_read(parts.expressions(synapses)), plan)
        self._lines = list(self._model())

    def _keep_indices(self, read: set[str], plan: CopyPlan) -> None:
        """Let each copy read the indices and the counts of its original."""
        synapses = self.synapses
        pre, post = plan.ends(synapses)
        i, j = pre - cells_of(synapses.source).start, post - cells_of(synapses.target).start
        indices = {"i": i, "i_pre": i, "j": j, "i_post": j}
        indices |= {"N_incoming": np.bincount(post)[post], "N_outgoing": np.bincount(pre)[pre]}
        for name in sorted(read & indices.keys()):
            self._renamed[name] = kept = f"{name}_of_synapse"
            self._indices.append(Definition(kept, "parameter", None, _NO_UNIT, "integer"))
            self._state[kept] = indices[name][self._picks.originals]
        sizes = {"N": len(pre), "N_pre": len(synapses.source), "N_post": len(synapses.target)}
        self._renamed |= {name: str(size) for name, size in sizes.items()}

    def _model(self) -> Iterator[Definition]:
        yield from self._indices
        for line in definitions_of(self.synapses):
            if line.name == self.held and line.kind == "differential":
                slope = _brian.word_substitute(self._at_fixed_weight(line), self._renamed)
                yield line._replace(name=SUMMED, expression=slope)
                yield Definition(line.name, "parameter", None, line.dimension)
                continue
            if line.name == self.held:
                yield Definition(SUMMED, "parameter", None, line.dimension)
            text = line.expression and _brian.word_substitute(line.expression, self._renamed)
            yield line._replace(expression=text)

    def _at_fixed_weight(self, line: Definition) -> str:
        """The right side of ``dw/dt = f + g xi``, with the drift ``g g'/2`` that noise induces.

        Brian2 reads noise in Stratonovich's sense, in which a weight that moves has this drift.
        """
        text = self._scope.written_out(line.expression or "0")
        for factor in (Expression(text).split_stochastic()[1] or {}).values():
            g = _brian.str_to_sympy(factor.code)
            if (induced := g * sympy.diff(g, _brian.str_to_sympy(line.name)) / 2) != 0:
                text += f" + {Expression(sympy_expression=induced).code}"
        return text

    def _code(self, code: str) -> str:
        """Statements for the copy. The theory applies the bounds, so the sum is not clipped."""
        statements = _brian.statements_in(_brian.word_substitute(code, self._renamed))
        lines = []
        for name, operator, value in statements:
            is_clipped = name == self.held and operator == "="
            lines.append(
                f"{name} {operator} {without_clip(tree(value))[0] if is_clipped else value}"
            )
        if any(name == self.held for name, *_ in statements):
            w = self.held
            lines = [f"{_BEFORE} = {w}", *lines, f"{SUMMED} += {w} - {_BEFORE}", f"{w} = {_BEFORE}"]
        return "\n".join(lines)

    def built(self, source: Group, target: Group, copy_of: CopyFinder, name: str) -> Synapses:
        """The copy, between these copies of its two ends."""
        synapses, pathways = self.synapses, active_pathways(self.synapses)
        updater = synapses.state_updater
        methods = (
            {"method": updater.method_choice, "method_options": updater.method_options}
            if updater
            else {}
        )
        uniform = {x: float(y[0]) * second for x, y in self._delays.items() if not np.ptp(y)}
        copy = Synapses(
            source,
            target,
            "\n".join(line.line for line in self._lines),
            on_pre={x.objname: self._code(x.code) for x in pathways if x.prepost == "pre"},
            on_post={x.objname: self._code(x.code) for x in pathways if x.prepost == "post"},
            delay=uniform,
            on_event={pathway.objname: pathway.event for pathway in pathways},
            namespace=dict(self._constants),
            order=synapses.order,
            name=name,
            **methods,
        )
        copy.connect(i=self._ends[0], j=self._ends[1])
        put_state(copy, self._state)
        for pathway in pathways:
            own = getattr(copy, pathway.objname)
            own.when, own.order = pathway.when, pathway.order
            if pathway.objname not in uniform:
                put_state(own, {"delay": self._delays[pathway.objname][self._picks.originals]})
        if updater:
            copy.state_updater.active = updater.active
        link(synapses, copy, self._picks, copy_of)
        for number, operation in enumerate(self._operations):
            code = self._code(operation.abstract_code)
            add_operation(operation, code, copy, f"{name}_regularly_{number:03}")
        return copy
