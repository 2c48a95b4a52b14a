"""Reads and checks what `NeuronGroup` takes, whether or not a scheme or a theory covers it."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from brian2 import Function, Quantity, second

from ..._brian import Dimension
from ..._errors import ParameterError
from .. import expressions
from ..brian_arguments import BUILT_IN
from ..expressions import Language, names_in, tree_of
from ..names import check_identifier, check_known, is_noise
from ..statements import Definition, checked_dimension, model_lines, statements
from .text import NeuronText, level_of
from .values import RESERVED, functions_in, si_initial

_FLAGS = {
    "differential": {"unless refractory"},
    "parameter": {"constant", "shared", "linked"},
    "subexpression": {"shared", "constant over dt"},
}
# A value with the unit of each name that Brian2 supplies.
_SUPPLIED_UNITS = {"t": second, "dt": second, "lastspike": second}
_SUPPLIED_UNITS |= dict.fromkeys(("t_in_timesteps", "i", "N", "not_refractory"), 1)


class Syntax(NamedTuple):
    """A neuron's strings, printed again from their trees. Names and units are not yet checked."""

    lines: dict[str, Definition]
    threshold: str | None
    reset: list[tuple[str, str]]
    refractory: str | None

    def names(self) -> set[str]:
        """All that the strings read or call."""
        texts = [line.expression for line in self.lines.values()]
        texts += [self.threshold, self.refractory, *(value for _, value in self.reset)]
        trees = [tree_of(text) for text in texts if text]
        return {name for x in trees for name in names_in(x) | expressions.functions_in(x)}


def read_syntax(
    equations: object, threshold: object, reset: object, refractory: object, language: Language
) -> Syntax:
    """Pass all strings through the gate. ``refractory`` counts only if it is one."""

    def printed(what: str, text: object) -> str:
        return ast.unparse(expressions.parse(what, text, language=language))

    lines = {line.name: line for line in model_lines(equations, language)}
    if not lines:
        raise ParameterError("The equations define no variable.")
    for line in lines.values():
        check_identifier(line.name, RESERVED)
        for flag in set(line.flags) - _FLAGS[line.kind]:
            raise ParameterError(f"The flag ({flag}) on {line.name} has no meaning for a neuron.")
    assignments = []
    for statement in statements("reset", "" if reset is None else reset):
        if not statement.name:
            raise ParameterError(f"reset must hold assignments, got {statement.line!r}.")
        check_identifier(statement.name, RESERVED)
        assignments.append((statement.name, statement.assigned("reset", language=language)))
    if threshold is None and assignments:
        raise ParameterError("The neuron has a reset, so it needs a threshold.")
    return Syntax(
        lines,
        None if threshold is None else printed("threshold", threshold),
        assignments,
        printed("refractory", refractory) if isinstance(refractory, str) else None,
    )


def checked_text(
    syntax: Syntax, namespace: Mapping[str, Any], initial: Mapping[str, Any], tau_m: float
) -> NeuronText:
    """Check names and units. ``namespace`` and ``initial`` are as a neuron keeps them."""
    lines = syntax.lines
    functions = functions_in(namespace)
    constants = {name: x for name, x in namespace.items() if name not in functions}
    checker = _Checker(lines, constants | {"tau_m": tau_m * second}, functions)
    checker.check_equations()
    if syntax.threshold is not None:
        checker.check("threshold", syntax.threshold)
        if not _is_condition(syntax.threshold, lines, functions):
            raise ParameterError(
                f"threshold must be a condition, such as 'v > 1', got {syntax.threshold!r}."
            )
    is_time = syntax.refractory is not None and checker.is_period(syntax.refractory)
    checker.check_reset(syntax.reset)
    text = NeuronText(
        lines=lines,
        voltage=_voltage(syntax),
        threshold=syntax.threshold,
        reset=syntax.reset,
        refractory=syntax.refractory,
        refractory_is_time=is_time,
        held=frozenset(name for name, x in lines.items() if "unless refractory" in x.flags),
        constants=checker.used,
        functions=functions,
        initial=si_initial(initial, lines),
        tau_m=tau_m,
    )
    for expression in (*text.differential.values(), *text.subexpressions):
        text.written_out(expression)  # which must stay within the gate's limits too
    return text


def _voltage(syntax: Syntax) -> str:
    """``v``, or else the variable that the threshold watches, that is reset, or that is first."""
    if "v" in syntax.lines:
        return "v"
    condition = tree_of(syntax.threshold or "False")

    def evidence(name: str) -> tuple[bool, ...]:
        exceeds_level = any(level_of(node, name) is not None for node in ast.walk(condition))
        moves = syntax.lines[name].kind == "differential"
        return moves, exceeds_level, name in names_in(condition), name in dict(syntax.reset)

    return max(syntax.lines, key=evidence)


def _is_condition(text: str, lines: Mapping[str, Definition], functions: Iterable[str]) -> bool:
    match tree_of(text):
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Constant(bool()):
            return True
        case ast.Name(name):
            return name == "not_refractory" or (name in lines and lines[name].type == "boolean")
        case ast.Call(ast.Name(name)):
            return name in functions  # Brian2 knows what it returns
    return False


class _Checker:
    """Checks the names and units of expressions, and collects the constants that they use."""

    def __init__(
        self,
        lines: Mapping[str, Definition],
        constants: Mapping[str, float | Quantity],
        functions: Mapping[str, Function],
    ) -> None:
        self._lines = lines
        self._variables = {name: line.unit for name, line in lines.items()} | _SUPPLIED_UNITS
        self._constants = {**BUILT_IN, **constants}
        self._functions = functions
        self.used: dict[str, float | Quantity] = {}

    def check(
        self, what: str, text: str, wanted: Dimension | None = None, noise: bool = False
    ) -> Dimension:
        """The dimension of ``text``, which may hold white ``noise``."""
        tree = tree_of(text)
        names = names_in(tree)
        variables = self._variables | {x: second**-0.5 for x in names if noise and is_noise(x)}
        known = {*self._constants, *variables}
        for name in sorted(names & {"mu", "D"} - known):
            raise ParameterError(
                f"{what} uses {name}. State the intrinsic dynamics only, since the library adds "
                f"the drive mu and the noise D. An {name} of your own belongs in namespace."
            )
        check_known(what, tree, known)
        for name in sorted(names - set(variables)):
            self.used[name] = self._constants[name]
        return checked_dimension(what, text, {**self.used, **variables, **self._functions}, wanted)

    def check_equations(self) -> None:
        """Check the subexpressions first, since the derivatives build on them."""
        for line in self._lines.values():
            if line.expression and line.kind == "subexpression":
                self.check(f"The equation of {line.name}", line.expression, line.dimension)
        with_plain_xi = []
        for name, line in self._lines.items():
            if line.expression and line.kind == "differential":
                self.check(f"d{name}/dt", line.expression, line.dimension / second.dim, noise=True)
                with_plain_xi += [name] * ("xi" in names_in(tree_of(line.expression)))
        if len(with_plain_xi) > 1:
            raise ParameterError(
                f"{' and '.join(with_plain_xi)} all have the noise xi. Write xi_1 in each for one "
                "shared noise, or xi_1, xi_2 and so on for independent ones."
            )

    def is_period(self, refractory: str) -> bool:
        """Whether a refractory string is a time. Otherwise it must be a condition."""
        if self.check("refractory", refractory) is second.dim:
            return True
        if not _is_condition(refractory, self._lines, self._functions):
            raise ParameterError(f"refractory must be a time or a condition, got {refractory!r}.")
        return False

    def check_reset(self, assignments: list[tuple[str, str]]) -> None:
        """A name that is not declared is a temporary variable, which a later line must read."""
        for place, (name, value) in enumerate(assignments):
            line = self._lines.get(name)
            if line is None:
                is_read = any(name in names_in(tree_of(x)) for _, x in assignments[place + 1 :])
                is_valid = is_read and name not in self._constants
            else:
                is_fixed = "constant" in line.flags or "shared" in line.flags
                is_valid = line.kind != "subexpression" and not is_fixed
            if not is_valid:
                settable = [x.name for x in self._lines.values() if x.kind == "differential"]
                raise ParameterError(
                    f"reset must assign to {' or '.join(settable) or 'a variable'}, or to a "
                    f"parameter that can change, and not to {name}."
                )
            dimension = self.check(f"The reset of {name}", value, line and line.dimension)
            self._variables.setdefault(name, Quantity(1.0, dim=dimension))
