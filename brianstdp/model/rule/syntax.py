"""The first step in reading a rule: its lines and statements, before its names have a meaning."""

import ast
from collections.abc import Collection, Mapping

from ..._checks import brief, check_names
from ..._errors import ParameterError
from .. import expressions
from ..expressions import Language
from ..names import check_identifier, check_spelling
from ..statements import Definition, model_lines, statements
from .parsed import SPECIAL, Assignment, Pathway, subject_of

#: Brian2 runs presynaptic pathways before postsynaptic ones.
USUAL_ORDER = {"pre": -1, "post": 1}
_RESERVED = set(SPECIAL) - {"lastupdate"}  # which a model without (event-driven) may declare
# The flags that Synapses takes on each kind of line, and those that exclude each other.
_FLAGS = {
    "differential": ("event-driven", "clock-driven"),
    "subexpression": ("summed", "shared", "constant over dt"),
    "parameter": ("constant", "shared", "linked"),
}
_EXCLUSIVE = (
    {"event-driven", "clock-driven"},
    {"summed", "shared"},
    {"summed", "constant over dt"},
)


def read_model(
    equations: object, language: Language, trusted: Collection[str]
) -> dict[str, Definition]:
    """The lines of a synapse's model, by name. The ``trusted`` names may be reserved ones."""
    lines = {line.name: line for line in model_lines(equations, language)}
    for name, line in lines.items():
        _check_flags(line)
        is_summed = "summed" in line.flags
        if is_summed and not name.endswith(("_pre", "_post")):
            raise ParameterError(f"The summed variable {name} must end in _pre or _post.")
        if name not in trusted:
            check_identifier(name, _RESERVED, suffix=is_summed)
    return lines


def _check_flags(line: Definition) -> None:
    allowed = _FLAGS[line.kind]
    for flag in line.flags:
        if flag not in allowed:
            raise ParameterError(
                f"{subject_of(line)} has the flag {brief(flag)}, and a synapse's line of this kind "
                f"takes only {', '.join(allowed)}."
            )
    for pair in _EXCLUSIVE:
        if pair <= set(line.flags):
            raise ParameterError(f"{subject_of(line)} cannot be both {' and '.join(sorted(pair))}.")


def subexpressions_of(lines: Mapping[str, Definition], language: Language) -> dict[str, str]:
    """The subexpressions that are worked out wherever they are read, each without the others."""
    texts = {}
    for name, line in lines.items():
        is_stored = "summed" in line.flags or "constant over dt" in line.flags
        if line.kind == "subexpression" and not is_stored:
            texts[name] = str(line.expression)
    return expressions.written_out(texts, language)


def read_pathways(
    side: str, code: object, subexpressions: Mapping[str, str], language: Language
) -> list[Pathway]:
    """The pathways of ``on_pre`` or ``on_post``: statements, or a mapping of names to them."""
    argument = f"on_{side}"
    named = code if isinstance(code, Mapping) else {side: "" if code is None else code}
    expressions.check_lines(argument, len(named))
    pathways = []
    for name, text in named.items():
        check_spelling(name)
        what = argument if name == side else f"{argument}[{name!r}]"
        assignments = _assignments(what, text, subexpressions, language)
        if assignments:
            pathways.append(Pathway(name, side, assignments, USUAL_ORDER[side]))
    return pathways


def _assignments(
    what: str, text: object, subexpressions: Mapping[str, str], language: Language
) -> tuple[Assignment, ...]:
    assignments = []
    for statement in statements(what, text):
        where = f"{what} statement {brief(statement.line)}"
        subject = f"The {where}"
        if not statement.name:
            raise ParameterError(f"{subject} is no assignment.")
        check_spelling(statement.name)
        statement.assigned(subject, language=language)
        value = ast.unparse(expressions.parse(subject, statement.value, language=language))
        in_full = expressions.substituted(subject, value, subexpressions, language)
        assignments.append(Assignment(where, statement.name, statement.operator, value, in_full))
    return tuple(assignments)


def scheduled(pathways: list[Pathway], **settings: Mapping[str, object]) -> tuple[Pathway, ...]:
    """The pathways in the order in which they run. Each setting maps their names to a field."""
    by_name = {pathway.name: pathway for pathway in pathways}
    if len(by_name) < len(pathways):
        raise ParameterError("on_pre and on_post have a pathway of the same name.")
    for setting, values in settings.items():
        if values and not by_name:
            raise ParameterError(f"The rule has no pathway to give a {setting}.")
        check_names("pathway", values, by_name)
        for name, value in values.items():
            by_name[name] = by_name[name]._replace(**{setting: value})  # type: ignore[arg-type]
    return tuple(sorted(by_name.values(), key=lambda pathway: (pathway.order, pathway.name)))
