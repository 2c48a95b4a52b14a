"""The values that a group's expressions have now, as Brian2 would find them in a run."""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import Function

from .... import _brian
from ...._errors import NotCovered, ParameterError
from ...._types import Array, Group, Numbers
from ...expressions import functions_in, names_in, tree_of
from ...numeric import OPERATIONS, formula
from .accounts import RuleAccount
from .sources_code import meaning_of

_CLOCKS = ("t", "t_in_timesteps", "lastspike", "lastupdate", "not_refractory")
_MOST_NESTING = 100  # of subexpressions


def assignments(code: str) -> Iterator[tuple[str, str, str]]:
    """The name, operator and value of each statement. The operator of a plain ``=`` is empty."""
    for name, operator, value in _brian.statements_in(code):
        yield name, operator.removesuffix("="), value


def tree(text: str) -> ast.expr:
    """The tree of an expression that Brian2 has accepted, and that may span lines."""
    return tree_of(" ".join(re.sub(r"#.*", "", text).split()))


class _Substitution(ast.NodeTransformer):
    """Puts ``trees`` in the place of their names, all at once."""

    def __init__(self, trees: Mapping[str, ast.expr]) -> None:
        self._trees = trees

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._trees.get(node.id, node)


class Scope:
    """Evaluates expressions for all neurons or synapses of a ``group``, in SI units.

    ``changing`` says of each variable that changes in a run why it does, as the end of a sentence.
    An expression that reads one has no constant value, and is refused.
    """

    def __init__(
        self, group: Group, namespace: Mapping[str, object], changing: Mapping[object, str]
    ) -> None:
        self.group, self.namespace, self._changing = group, namespace, changing

    def written_out(self, text: str) -> str:
        """``text`` without the names of subexpressions."""
        text = ast.unparse(tree(text))
        for _ in range(_MOST_NESTING):
            known = {name: self._definition(name) for name in names_in(tree_of(text))}
            inner = {name: tree(meaning) for name, meaning in known.items() if meaning}
            if not inner:
                return text
            text = ast.unparse(_Substitution(inner).visit(tree_of(text)))
        raise ParameterError(f"The subexpressions of {self.group.name} define each other.")

    def _definition(self, name: str) -> str | None:
        variable = self.group.variables.get(name)
        return variable.expr if isinstance(variable, _brian.Subexpression) else None

    def after(self, assigned: Mapping[str, str], text: str) -> str:
        """``text`` in the values before earlier statements, which ``assigned`` these to names."""
        earlier = {name: tree_of(value) for name, value in assigned.items()}
        return ast.unparse(_Substitution(earlier).visit(tree_of(self.written_out(text))))

    def names(self, text: str) -> set[str]:
        """The variables and constants that an expression reads, through subexpressions too."""
        return names_in(tree_of(self.written_out(text)))

    def stored(self, name: str) -> Array:
        """The present values of a variable: one for all, or one for each neuron or synapse."""
        variables = self.group.variables
        values, index = np.asarray(variables[name].get_value()), variables.indices[name]
        if variables[name].scalar or index == "0":
            return values.reshape(-1)[0]
        return values if index == "_idx" else values[self.stored(index)]

    def constants(self, what: str, text: str, free: Collection[str] = ()) -> dict[str, Any]:
        """The values of all that ``text`` reads or calls, but for the ``free`` names."""
        parsed = tree_of(self.written_out(text))
        values: dict[str, Any] = {}
        for name in sorted(names_in(parsed) - set(free)):
            values[name] = self._constant(what, name)
        for name in sorted(functions_in(parsed) - OPERATIONS.keys()):
            values[name] = self._function(what, name)
        return values

    def evaluated(self, what: str, text: str, **given: object) -> Numbers:
        """The constant value of an expression, which errors call ``what``."""
        values = self.constants(what, text, given) | given
        with np.errstate(all="ignore"):
            result = formula(tree_of(self.written_out(text)))(values)
        if not np.isfinite(result).all():
            raise ParameterError(f"{what} has no finite value. Are all its parameters set?")
        return result

    def _constant(self, what: str, name: str) -> Numbers:
        variable = meaning_of(self.group, name, self.namespace)
        reason = "changes with time" if name in _CLOCKS else self._changing.get(variable)
        if reason:
            raise NotCovered(f"{what} reads {name}, which {reason}. The theory needs a constant.")
        if name not in self.group.variables:
            return np.float64(variable.get_value())
        return np.asarray(self.stored(name), float)[()]

    def _function(self, what: str, name: str) -> Callable[..., Numbers]:
        function = meaning_of(self.group, name, self.namespace)
        refusal = f"{what} calls {name}, which is random. The theory needs a constant."
        if not isinstance(function, Function) or function.auto_vectorise:
            raise NotCovered(refusal)
        if (implementation := _brian.numpy_implementation(function, self.group)) is None:
            raise NotCovered(f"{what} calls {name}, which Python cannot evaluate.")
        return implementation if function.stateless else partial(_undrawn, implementation, refusal)


class RuleScope(Scope):
    """Evaluates the text of `STDPSynapses`, which keep its constants and traces in other forms."""

    def __init__(self, group: Group, namespace: Mapping[str, object], rule: RuleAccount) -> None:
        super().__init__(group, namespace, {})
        self._text, self._scale = rule.text, rule.scale

    def _definition(self, name: str) -> str | None:
        if (line := self._text.definitions.get(name)) is None:
            return None if name == "lastupdate" else super()._definition(name)
        is_stored = line.kind != "subexpression" or "constant over dt" in line.flags
        return None if is_stored else line.expression

    def stored(self, name: str) -> Array:
        """As for any group. A trace that the block keeps with the neurons counts as at rest."""
        if isinstance(self.group.variables[name], _brian.Subexpression):
            return np.zeros(len(self.stored("_synaptic_pre")))
        return super().stored(name)

    def _constant(self, what: str, name: str) -> Numbers:
        if name in self._text.constants:
            return np.float64(self._text.constants[name])
        return super()._constant(what, name) * (self._scale if name == self._text.weight else 1)


def _undrawn(function: Callable[..., Numbers], refusal: str, *arguments: Numbers) -> Numbers:
    """The value of a script's function that may be random. NumPy's generator stays as it was."""
    state = np.random.get_state()
    try:
        first, second = function(*arguments), function(*arguments)
    finally:
        np.random.set_state(state)
    if not np.array_equal(first, second, equal_nan=True):
        raise NotCovered(refusal)
    return first
