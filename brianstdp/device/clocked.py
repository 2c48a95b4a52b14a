"""Finds the clock-driven synaptic equations whose steps can be put off; see include/clocked.h.

If a step is ``x -> A x + b`` with the same ``A`` and ``b`` for all synapses, ``n`` steps are one
such map too. A synapse then needs work only when a spike reaches it or something reads it. The map
is read from the integrator's statements, so it is that of the user's method and step.
"""

import ast

import numpy as np
from brian2 import Synapses
from brian2.codegen.statements import Statement

from .kept import Pending, beside
from .writing import Writer, own_names

#: A linear combination: the C++ of the factor of each variable, and of `_ONE`.
Form = dict[str, str]
_ONE = "1"
_MOST_VARIABLES = 7  # whose entries of A and b fit the 64 bits of LinearSteps' USED


class _NotLinear(Exception):
    """An expression is no linear combination with shared factors."""


class LinearSteps:
    """The statements of a state update as one linear map."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        block = writer.block
        self._arrays = {x.name: x.array for x in (*block.reads, *block.writes)}
        self._forms: dict[str, Form] = {name: {name: "1.0"} for name in self._arrays}
        self._factors: list[str] = []  # C++ definitions
        for statement in block.statements:
            self._follow(statement)

    def _follow(self, statement: Statement) -> None:
        """Note the form that a statement gives to its variable."""
        if np.dtype(statement.dtype) != np.float64:
            raise _NotLinear
        text = str(statement.expr).strip()
        if statement.inplace:
            text = f"{statement.var} {statement.op.removesuffix('=')} ({text})"
        named = {}
        for name, factor in self._form(ast.parse(text, mode="eval").body).items():
            named[name] = f"$factor{len(self._factors)}"
            self._factors.append(f"const double {named[name]} = {factor};")
        self._forms[statement.var] = named

    def _form(self, node: ast.expr) -> Form:
        if not any(isinstance(x, ast.Name) and x.id in self._forms for x in ast.walk(node)):
            return {_ONE: f"double({self._writer.expression(ast.unparse(node))})"}
        match node:
            case ast.Name(name):
                return self._forms[name]
            case ast.UnaryOp(ast.USub(), operand):
                return _scaled(self._form(operand), "*", {_ONE: "-1.0"})
            case ast.BinOp(left, ast.Add(), right):
                return _added(self._form(left), "+", self._form(right))
            case ast.BinOp(left, ast.Sub(), right):
                return _added(self._form(left), "-", self._form(right))
            case ast.BinOp(left, ast.Mult(), right):
                one, other = self._form(left), self._form(right)
                return _scaled(other, "*", one) if set(one) == {_ONE} else _scaled(one, "*", other)
            case ast.BinOp(left, ast.Div(), right):
                return _scaled(self._form(left), "/", self._form(right))
        raise _NotLinear

    def _reached(self, name: str) -> set[str]:
        """What a variable can depend on after any number of steps."""
        reached, new = set[str](), set(self._forms[name])
        while new:
            reached |= new
            new = {x for known in new - {_ONE} for x in self._forms[known]} - reached
        return reached

    def _state(self) -> str:
        """The C++ object that counts the steps."""
        block, columns = self._writer.block, [*self._arrays, _ONE]
        used = 0
        for row, name in enumerate(self._arrays):
            for source in self._reached(name) if name in block.written else ():
                used |= 1 << row * len(columns) + columns.index(source)
        kind = f"brianstdp::LinearSteps<{len(self._arrays)}, {used:#x}u>"
        return beside(kind, *(block.variables[name] for name in self._arrays))

    def put_off(self, size: str) -> str:
        """C++ that leaves ``$put_off`` true unless the step must be taken now.

        It is false in every run in which `clocked_runs` has not allowed otherwise.
        """
        state, generator = self._state(), self._writer.generator
        pending = Pending(state, frozenset(self._arrays.values()))
        generator.device.records[generator.name].pending = pending
        columns = [*self._arrays, _ONE]
        rows = (", ".join(self._forms[x].get(y, "0") for y in columns) for x in self._arrays)
        step = "{{{" + "}, {".join(rows) + "}}}"
        arrays = "{{" + ", ".join(self._arrays.values()) + "}}"
        call = f"const bool $put_off = {state}.put_off({step}, {arrays}, {size});"
        return own_names("\n".join([*self._factors, call]))


def _added(left: Form, sign: str, right: Form) -> Form:
    return left | {x: f"({left.get(x, '0.0')} {sign} {factor})" for x, factor in right.items()}


def _scaled(form: Form, operator: str, scale: Form) -> Form:
    if set(scale) != {_ONE}:
        raise _NotLinear
    return {x: f"({factor} {operator} {scale[_ONE]})" for x, factor in form.items()}


def linear_steps(writer: Writer) -> LinearSteps | None:
    """The map of a state update, if it is that of synapses, linear and the same for all."""
    block, owner = writer.block, writer.generator.owner
    updater = owner.state_updater if isinstance(owner, Synapses) else None
    if updater is None or not writer.generator.name.startswith(updater.name):
        return None
    accesses = {*block.reads, *block.writes}
    arrays = {x.array for x in accesses}
    scalar, _ = writer.generator.device.records[writer.generator.name].sections[None]
    plain = (
        block.known
        and block.written
        and not block.draws(*block.statements)
        and all(x.index == "_idx" for x in accesses)
        and all(np.dtype(block.variables[x.name].dtype) == np.float64 for x in accesses)
        and len(arrays) == len(accesses) <= _MOST_VARIABLES
        and not any(x.array in arrays for x in scalar.reads)  # through a link
    )
    try:
        return LinearSteps(writer) if plain else None
    except _NotLinear:
        return None
