"""Cuts out of a list of abstract statements those that some results depend on."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from brian2.codegen.statements import Statement

from .statements import Block, names_in


class Slice(NamedTuple):
    """Statements in their order, and the names whose earlier values they need or pass on."""

    statements: list[Statement]
    inputs: set[str]

    @property
    def assigned(self) -> set[str]:
        """The variables and temporaries on the left-hand sides."""
        return {statement.var for statement in self.statements}


def slice_for(results: Iterable[str], statements: Sequence[Statement], block: Block) -> Slice:
    """The statements that give ``results`` their final values. ``block`` knows their variables."""
    needed, chosen = set(results), []
    for statement in reversed(statements):
        name = statement.var
        if name not in needed:
            continue
        chosen.append(statement)
        if name in block.conditions:  # as with (unless refractory), the old value may stay
            needed.add(block.conditions[name])
        elif statement.op == ":=" or (name in block.written and not statement.inplace):
            needed.remove(name)  # a temporary stays needed, back to where it is declared
        needed |= names_in(statement)
    return Slice(chosen[::-1], needed)
