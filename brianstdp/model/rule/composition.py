"""The statements of one event, composed: each variable afterwards, in the variables before.

A later statement reads what earlier ones have assigned, so every spelling of a rule has the same
result. A statement that is no polynomial matters only if something reads its result.
"""

import ast
import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from ..._errors import NotCovered
from .. import expressions
from .clipping import (
    SAME,
    Clipped,
    Line,
    as_clipped,
    constant_value,
    has_switch,
    line_in,
    multiple_of,
    with_int,
)
from .polynomials import Clip, NotPolynomial, Polynomial, expand, scaled, total, untreatable
from .symbols import RuleSymbols

#: Operations and operands of a value with earlier statements written out. It keeps SymPy quick.
_MOST_NODES = 5000
#: A weight that differs from the old one by a larger share has been rescaled, and not changed.
_LARGEST_CHANGE = 0.1


class EventStep(NamedTuple):
    """``name = value``, in SI units. ``where`` quotes the statement as the user wrote it."""

    where: str
    name: str
    value: str
    transmits: bool = False


class Sent(NamedTuple):
    """A statement that adds ``factor`` times the weight to a neuron's ``target``, in SI units."""

    where: str
    target: str
    factor: float


class Composition:
    """Runs ``steps`` on the polynomials of ``symbols``, and on the ``noise`` that they draw."""

    def __init__(
        self, steps: Sequence[EventStep], symbols: RuleSymbols, noise: Mapping[str, Polynomial]
    ) -> None:
        self._steps, self._symbols, self._noise = steps, symbols, noise
        self._weight = weight = symbols.text.weight
        self._numbers = symbols.numbers
        values = {**symbols.values, **noise}
        # Each assignment makes a new version of its name. One with a switch is kept as a tree.
        self._values = dict(values)
        self._trees: dict[str, ast.expr] = {name: ast.Name(name) for name in values}
        self._sizes: dict[str, int] = {}
        self._failures: dict[str, NotCovered] = {}
        self._weights = [Clipped(values[weight])]
        self._clipped: list[tuple[str, Clipped]] = []
        #: The range of the last clip, with any that come just before it.
        self.held = (-math.inf, math.inf)
        self._after_clip = 0  # the place of the next step
        #: The last statement that assigns to each name.
        self.last: dict[str, str] = {}
        self.sent: list[Sent] = []
        for place, step in enumerate(steps):
            self.last[step.name] = step.where
            try:
                if step.transmits:
                    self._send(step)
                elif step.name == weight:
                    self._change_weight(step, place)
                else:
                    self._assign(step)
            except NotPolynomial as reason:
                raise untreatable(step.where, reason) from None

    def value(self, name: str) -> Polynomial:
        """A variable after the event. The weight is that of a synapse which no clip reaches."""
        if name in self._failures:
            raise self._failures[name]
        try:
            return expand(self._trees[name], self._values, self._numbers)
        except NotPolynomial as reason:
            raise untreatable(self.last[name], reason) from None

    def change_after_clip(self, end: float) -> Polynomial:
        """What the statements after the last clip add to a weight that it has set to ``end``."""
        later = self._steps[self._after_clip :]
        if math.isinf(end) or not any(step.name == self._weight for step in later):
            return {}
        steps = [*self._steps[: self._after_clip], EventStep("", self._weight, repr(end)), *later]
        own_steps = [step for step in steps if not step.transmits]
        final = Composition(own_steps, self._symbols, self._noise).value(self._weight)
        return total(final, {(): sympy.Float(-end)})

    def clips(self) -> list[Clip]:
        """All clips of the weight. One that further changes follow acts on another value."""
        clips = []
        for where, (inner, *ends) in self._clipped:
            if not self._same(inner, self._weights[-1].inner):
                line = self._near_old_weight(inner)
                if line is None:
                    raise untreatable(where, "it clips a value other than the changed weight")
                ends = [
                    end if end == last else (end - line.offset) / line.slope
                    for end, last in zip(ends, self._weights[-1][1:], strict=True)
                ]
            clips.append(Clip(where, *ends))
        return clips

    def _near_old_weight(self, value: Polynomial) -> Line | None:
        """The part of ``value`` without traces as a line in the old weight, if it is near that."""
        line = line_in(self._weights[0].inner, {(): value.get((), 0)}, self._numbers)
        return line if line and abs(line.slope - 1) <= _LARGEST_CHANGE else None

    def _same(self, first: Polynomial, second: Polynomial) -> bool:
        if first == second:
            return True
        return math.isclose(multiple_of(first, second, self._numbers) or 0, 1, rel_tol=SAME)

    def _read(self, step: EventStep, own: Mapping[str, ast.expr] | None = None) -> ast.expr:
        """The right side, in the versions of the names that it reads."""
        tree = expressions.tree_of(step.value)
        trees = {**self._trees, **(own or {})}
        for name in sorted(expressions.names_in(tree) - set(own or ())):
            if name in self._failures:
                raise self._failures[name]
            if name not in trees:
                raise NotPolynomial(self._symbols.why_unknown(name))
        tree = _Inlining(trees).visit(tree)
        if self._size(tree) > _MOST_NODES:
            raise NotPolynomial(f"written out, it is above the limit of {_MOST_NODES} operations")
        return with_int(tree)

    def _size(self, tree: ast.expr) -> int:
        parts = [node for node in ast.walk(tree) if isinstance(node, ast.expr)]
        return sum(self._sizes.get(x.id, 1) if isinstance(x, ast.Name) else 1 for x in parts)

    def _keep(self, name: str, value: Polynomial, tree: ast.expr) -> None:
        version = f"{name} {len(self._values)}"
        self._values[version] = value
        self._sizes[version] = self._size(tree)
        self._trees[name] = ast.Name(version)

    def _assign(self, step: EventStep) -> None:
        try:
            tree = self._read(step)
            if has_switch(tree) or isinstance(tree, ast.Name):
                self._trees[step.name] = tree
            else:
                self._keep(step.name, expand(tree, self._values, self._numbers), tree)
            self._failures.pop(step.name, None)
        except NotPolynomial as reason:
            self._failures[step.name] = untreatable(step.where, reason)
        except NotCovered as error:
            self._failures[step.name] = error

    def _change_weight(self, step: EventStep, place: int) -> None:
        tree = self._read(step)
        new = as_clipped(tree, self._values, self._numbers)
        if math.isfinite(new.low) or math.isfinite(new.high):
            self._clipped.append((step.where, new))
        old = self._weights[-1]
        if self._reads_weight_alone(tree) and self._same(new.inner, old.inner):
            new = Clipped(new.inner, max(new.low, old.low), min(new.high, old.high))
        if math.isfinite(new.low) or math.isfinite(new.high):
            self.held, self._after_clip = (new.low, new.high), place + 1
        self._weights.append(new)
        self._keep(step.name, new.inner, tree)

    def _reads_weight_alone(self, tree: ast.expr) -> bool:
        """Whether all other names are constants, so that an earlier clip cannot be undone."""
        others = expressions.names_in(tree) - expressions.names_in(self._trees[self._weight])
        return all(constant_value(self._values[x], self._numbers) is not None for x in others)

    def _send(self, step: EventStep) -> None:
        """Note what a statement adds to a neuron's variable."""
        before: Polynomial = {(step.name,): sympy.S.One}
        tree = self._read(step, own={step.name: ast.Name(step.name)})
        after = expand(tree, self._values | {step.name: before}, self._numbers)
        added = total(after, scaled(before, -1))
        # A small change of the weight counts as none, as everywhere in the theory.
        for weight in filter(self._near_old_weight, (x.inner for x in self._weights)):
            factor = multiple_of(weight, added, self._numbers)
            if factor is not None:
                self.sent.append(Sent(step.where, step.name, factor))
                return
        raise NotPolynomial(f"what it adds to {step.name} is no constant multiple of the weight")


class _Inlining(ast.NodeTransformer):
    """Puts ``trees`` in the place of their names."""

    def __init__(self, trees: Mapping[str, ast.expr]) -> None:
        self._trees = trees

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return copy.deepcopy(self._trees[node.id])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        node.args = [self.visit(argument) for argument in node.args]
        return node
