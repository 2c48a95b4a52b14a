"""What a user gave to `Neuron`, as checked Brian2 text. Only such text reaches a compiler."""

import ast
from dataclasses import dataclass
from functools import cached_property

from brian2 import Function, Quantity

from ..._brian import word_substitute
from ..._types import Numbers
from .. import expressions
from ..expressions import Language, names_in, tree_of
from ..names import is_noise
from ..statements import Definition

#: Names to which Brian2 gives a value that differs between cells or steps.
SUPPLIED = ("t", "dt", "t_in_timesteps", "i", "N", "lastspike", "not_refractory")
LONG_AGO = -1e4  # seconds; Brian2's lastspike for a neuron that has not fired


@dataclass(frozen=True, eq=False)
class NeuronText:
    """A neuron in the user's own names. Numbers are in SI units."""

    lines: dict[str, Definition]
    voltage: str
    threshold: str | None
    reset: list[tuple[str, str]]  # assignments, in order
    refractory: str | None  # unless it is one fixed time
    refractory_is_time: bool  # and not a condition
    held: frozenset[str]  # variables that stand still while the neuron is refractory
    constants: dict[str, float | Quantity]  # the namespace and the units that the text uses
    functions: dict[str, Function]
    initial: dict[str, Numbers]  # one value, or one for each cell
    tau_m: float

    def _expressions(self, kind: str) -> dict[str, str]:
        lines = self.lines.values()
        return {line.name: line.expression or "" for line in lines if line.kind == kind}

    @cached_property
    def differential(self) -> dict[str, str]:
        """The derivative of each variable that has one."""
        return self._expressions("differential")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The variables without an equation."""
        return tuple(self._expressions("parameter"))

    @cached_property
    def subexpressions(self) -> dict[str, str]:
        """Each subexpression, without the names of the others."""
        return expressions.written_out(self._expressions("subexpression"), Language(self.functions))

    def written_out(self, expression: str) -> str:
        """One of the neuron's expressions without the names of subexpressions."""
        language = Language(self.functions)
        return expressions.substituted("An equation", expression, self.subexpressions, language)

    def reads(self, *texts: str) -> set[str]:
        """The names in these expressions, and in the subexpressions that they use."""
        names = {name for text in texts for name in names_in(tree_of(text))}
        direct = {x: names_in(tree_of(y)) for x, y in self._expressions("subexpression").items()}
        for _ in direct:  # no chain of them is longer
            names = names.union(*(direct[name] for name in names & direct.keys()))
        return names

    @cached_property
    def acting(self) -> set[str]:
        """The names that the derivatives, the threshold, the reset or the refractoriness read."""
        events = [self.threshold, self.refractory, *(value for _, value in self.reset)]
        return self.reads(*self.differential.values(), *filter(None, events))

    @property
    def noises(self) -> list[str]:
        """The white noises of the neuron's own."""
        return sorted(filter(is_noise, self.acting))

    @property
    def reads_refractoriness(self) -> bool:
        """Whether the text needs the two variables that Brian2 adds to a refractory group."""
        names = self.acting | self.reads(*self.subexpressions.values())
        return bool(names & {"lastspike", "not_refractory"})

    @property
    def changing(self) -> list[str]:
        """The variables that the neuron itself changes."""
        assigned = dict(self.reset)
        return [*self.differential, *(name for name in self.parameters if name in assigned)]

    @property
    def resets_voltage(self) -> bool:
        """Whether the reset assigns to the voltage."""
        return self.voltage in dict(self.reset)

    # The library's names

    @property
    def mu(self) -> str:
        """The name of the library's drive in a `Population`."""
        return self._free_name("mu")

    @property
    def D(self) -> str:
        """The name of the library's noise intensity in a `Population`."""
        return self._free_name("D")

    def _free_name(self, name: str) -> str:
        while name in self.lines or name in self.constants or name in self.functions:
            name += "_input"
        return name

    def common_name(self, name: str) -> str:
        """``v`` for the voltage. Any other variable keeps its name."""
        return "v" if name == self.voltage else name

    def own_name(self, name: str) -> str:
        """The inverse of `common_name`."""
        return self.voltage if name == "v" else name

    def with_v(self, code: str) -> str:
        """``code`` with the voltage called ``v``."""
        return word_substitute(code, {self.voltage: "v"})


def level_of(condition: ast.AST, voltage: str) -> ast.expr | None:
    """The ``level`` of ``voltage > level``, whichever way round it is written."""
    match condition:
        case ast.Compare(ast.Name(name), [ast.Gt() | ast.GtE()], [level]) if name == voltage:
            pass
        case ast.Compare(level, [ast.Lt() | ast.LtE()], [ast.Name(name)]) if name == voltage:
            pass
        case _:
            return None
    return None if voltage in names_in(level) else level
