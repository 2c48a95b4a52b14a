"""Reads a rule: gives each of its names the meaning that `brian2.Synapses` would, and checks it."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

from brian2 import Function, get_dimensions, second

from ..._brian import DIMENSIONLESS, Dimension
from ..._checks import brief
from ..._errors import ParameterError
from .. import expressions
from ..brian_arguments import BUILT_IN
from ..expressions import Language, functions_in, tree_of
from ..names import check_identifier, check_known, is_noise
from ..statements import Definition
from . import checks, syntax
from .arguments import Namespace
from .parsed import SPECIAL, Assignment, Pathway, RuleText, Value, names_of, subject_of
from .weight import weight_of

_BOUNDS = ("w_min", "w_max")


def read_syntax(
    arguments: Mapping[str, Any], functions: Collection[str] = (), trusted: Collection[str] = ()
) -> RuleText:
    """The lines and pathways in a `Rule`'s ``arguments``, for `resolved` to complete.

    They may call ``functions``, and declare the ``trusted`` names even if those are reserved.
    """
    language = Language(functions)
    lines = syntax.read_model(arguments["equations"], language, trusted)
    subexpressions = syntax.subexpressions_of(lines, language)
    written_out = {}
    for name, line in lines.items():
        if line.expression is not None:
            what = subject_of(line)
            written_out[name] = expressions.substituted(
                what, line.expression, subexpressions, language
            )

    pathways = syntax.read_pathways("pre", arguments["on_pre"], subexpressions, language)
    pathways += syntax.read_pathways("post", arguments["on_post"], subexpressions, language)
    events = arguments.get("on_event") or {}
    if isinstance(events, str):
        events = {pathway.name: events for pathway in pathways}
    delays = {name: float(delay) for name, delay in (arguments.get("delay") or {}).items()}
    orders = arguments.get("pathway_order") or {}
    in_order = syntax.scheduled(pathways, event=events, delay=delays, order=orders)
    return RuleText(
        lines,
        written_out,
        in_order,
        weight="",
        initial=arguments.get("initial") or {},
        method=arguments.get("method"),
    )


def names_used(text: RuleText) -> set[str]:
    """All that a text reads or calls."""
    used: set[str] = set()
    for _, expression in text.expressions():
        used |= names_of(expression) | functions_in(tree_of(expression))
    return used


def resolved(
    text: RuleText,
    namespace: Namespace,
    bounds: Mapping[str, Value],
    weight: str | None = None,
    neurons: Mapping[str, Value] | None = None,
) -> RuleText:
    """The result of `read_syntax`, completed and checked. The most basic fault is raised first.

    ``neurons`` has the unit of each variable of the neurons, under every name that a synapse has
    for it. Without it, any name that nothing else defines is taken to be one of those.
    """
    text = _Names(text, namespace, neurons, weight, bounds).sorted_out()
    if neurons is not None:
        check_external(text, neurons, namespace)
    text = dataclasses.replace(text, weight=weight_of(text, weight))
    text = dataclasses.replace(text, external=text.external - {text.weight})

    checks.check_noise(text)
    checks.check_chains(text)
    text = with_checked_units(text, bounds, neurons or {})
    checks.check_initial(text)
    checks.check_constants(text)
    return text


def check_external(text: RuleText, neurons: Collection[str], known: Collection[str] = ()) -> None:
    """Refuse a name that the text leaves to the neurons, and that is not among theirs."""
    missing = text.external - set(neurons) - {text.weight or "w"}
    if not missing:
        return
    for name in missing & set(text.summed):
        raise ParameterError(f"The summed variable {name} is no variable of the neurons.")
    own = {*text.definitions, *text.constants, *known, *neurons, *BUILT_IN}
    for what, expression in text.expressions():
        for name in sorted(names_of(expression) & missing):
            if name in _BOUNDS:
                raise ParameterError(f"{what} uses {name}, which is not set.")
            if name.endswith(("_pre", "_post")):
                raise ParameterError(
                    f"{what} uses the unknown name {brief(name)}, which is neither a variable of "
                    "its neurons nor in namespace."
                )
            check_known(what, tree_of(name), own)
    for statement in text.statements:
        if statement.name in missing:
            raise ParameterError(
                f"The {statement.where} assigns to {statement.name}, which is a variable neither "
                "of the rule nor of its neurons."
            )


class _Names:
    """Sorts the names of a text. Variables come before constants, as in Brian2."""

    def __init__(
        self,
        text: RuleText,
        namespace: Namespace,
        neurons: Mapping[str, Value] | None,
        weight: str | None,
        bounds: Collection[str],
    ) -> None:
        self._text = text
        self._namespace = namespace
        self._neurons = neurons
        self._may_supply_w = weight in (None, "w") and "w" not in text.definitions
        self._offered = {"tau_m", *bounds}
        self._supplied: set[str] = set()
        self._external = set(text.summed)
        self._special: set[str] = set()
        self._constants: set[str] = set()

    def sorted_out(self) -> RuleText:
        """The text with its constants, functions, transmissions, and special and external names."""
        # Assignments come first: their targets are variables, whatever the namespace holds.
        pathways = tuple(self._with_transmissions(pathway) for pathway in self._text.pathways)
        for name, expression in self._text.written_out.items():
            self._read(subject_of(self._text.definitions[name]), expression, temporaries=())
        for pathway in pathways:
            temporaries: set[str] = set()
            for statement in pathway.statements:
                self._read(f"The {statement.where}", statement.result, temporaries)
                temporaries.add(statement.name)

        known = {**self._namespace, **BUILT_IN}
        used = names_used(self._text)
        return dataclasses.replace(
            self._text,
            pathways=pathways,
            external=frozenset(self._external),
            special=frozenset(self._special),
            supplied=frozenset(self._supplied),
            constants={name: known[name] for name in sorted(self._constants)},
            functions={x: f for x, f in known.items() if x in used and isinstance(f, Function)},
        )

    def _with_transmissions(self, pathway: Pathway) -> Pathway:
        statements = []
        temporaries: set[str] = set()
        for place, statement in enumerate(pathway.statements):
            name = statement.name
            if name in self._text.definitions and name not in self._text.summed:
                self._check_writable(statement)
            elif name == "w" and self._may_supply_w:
                self._external.add(name)  # until it is declared as the weight
            elif name not in temporaries:
                self._check_free(statement)
                if self._is_temporary(statement, pathway.statements[place + 1 :]):
                    temporaries.add(name)
                else:
                    self._external.add(name)
                    statement = statement._replace(transmits=True)
            statements.append(statement)
        return pathway._replace(statements=tuple(statements))

    def _is_temporary(self, statement: Assignment, later: tuple[Assignment, ...]) -> bool:
        """Whether the first assignment to an undeclared name makes a temporary variable."""
        if statement.name in names_of(statement.result):
            return False
        if self._neurons is not None:
            has_suffix = statement.name.endswith(("_pre", "_post"))
            if statement.name in self._neurons or not has_suffix:
                return statement.name not in self._neurons
        return any(statement.name in names_of(other.written_out) for other in later)

    def _is_neurons(self, name: str) -> bool:
        return name in (self._neurons or ()) and name not in self._offered

    def _check_writable(self, statement: Assignment) -> None:
        line = self._text.definitions[statement.name]
        reasons = [flag for flag in line.flags if flag in ("constant", "shared")]
        if line.kind == "subexpression":
            reasons = ["a subexpression"]
        if reasons:
            raise ParameterError(
                f"The {statement.where} assigns to {line.name}, which is {reasons[0]}."
            )

    def _check_free(self, statement: Assignment) -> None:
        try:
            check_identifier(statement.name, SPECIAL, suffix=True)
        except ParameterError:
            raise ParameterError(
                f"The {statement.where} assigns to {statement.name}, which is no variable."
            ) from None

    def _read(self, what: str, expression: str, temporaries: Collection[str]) -> None:
        for name in names_of(expression) - {*temporaries, *self._text.definitions}:
            if name in SPECIAL or is_noise(name):
                self._special.add(name)
            elif name in self._external or self._is_neurons(name):
                self._external.add(name)
            elif name in BUILT_IN:
                self._constants.add(name)
            elif name in expressions.BRIAN2_FUNCTIONS or isinstance(
                self._namespace.get(name), Function
            ):
                raise ParameterError(f"{what} reads {brief(name)} without calling that function.")
            elif name in self._namespace:
                self._constants.add(name)
            elif name in self._offered:
                self._supplied.add(name)
            else:
                self._external.add(name)


def with_checked_units(
    text: RuleText,
    bounds: Mapping[str, Value],
    neurons: Mapping[str, Value],
) -> RuleText:
    """An undeclared weight gets the first unit with which the statements make sense."""
    errors = []
    for dimension in _possible_dimensions(text, bounds, neurons):
        line = text.definitions.get(text.weight, Definition("w", "parameter", None, dimension))
        declared = dataclasses.replace(text, definitions={**text.definitions, line.name: line})
        units = {name: second if name == "tau_m" else line.unit for name in text.supplied}
        with_units = dataclasses.replace(declared, constants={**text.constants, **units})
        try:
            checks.check_dimensions(with_units, neurons)
        except ParameterError as error:
            errors.append(error)
        else:
            return declared
    raise errors[0]


def _possible_dimensions(
    text: RuleText, bounds: Mapping[str, Value], neurons: Mapping[str, Value]
) -> list[Dimension]:
    if text.weight in text.definitions:
        return [text.definitions[text.weight].dimension]
    values = [*bounds.values(), *text.constants.values()]
    values += [line.unit for line in text.definitions.values()]
    values += [neurons[name] for name in sorted(text.external) if name in neurons]
    return list(dict.fromkeys([DIMENSIONLESS, *map(get_dimensions, values)]))
