"""A rule's Brian2 equations and statements, parsed and checked for names and units."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from brian2 import Quantity, get_dimensions, second

from ..._brian import DEFAULT_UNITS, DIMENSIONLESS, Dimension
from ..._checks import brief
from ..._errors import ParameterError
from .. import expressions
from ..names import check_identifier, check_known
from ..statements import checked_dimension, definitions, statements

MOST_TRACES = 6
RESERVED = {"w", "i", "j", "N", "learning", "delay", "dendritic_delay", "lastupdate"}
EVENTS = ("on_pre", "on_post")
#: Names that a rule may use where its arguments or its neuron supply them.
SUPPLIED = ("tau_m", "w_min", "w_max")
_ANY_UNIT = re.compile(r"-?(0|0\.0|inf)")


class Step(NamedTuple):
    """``name = value``. With ``clip``, the two bounds that the statement then clips ``w`` to."""

    where: str  # the statement as the user wrote it, for messages
    name: str
    value: str
    clip: tuple[str, str] | None = None


@dataclass(frozen=True)
class RuleText:
    """Checked Brian2 text, with subexpressions written out."""

    decays: dict[str, str]  # the derivative of each trace
    flow: str | None  # that of w
    events: dict[str, list[Step]]
    dimensions: dict[str, Dimension]  # of w and the traces
    constants: dict[
        str, float | Quantity
    ]  # what the text uses of the namespace and of Brian2's units


def read_rule(
    equations: object,
    on_pre: object,
    on_post: object,
    namespace: Mapping[str, float | Quantity],
    bounds: Mapping[str, float | Quantity],
    trusted_names: Collection[str] = (),
) -> RuleText:
    """Parse a rule, or say what is wrong with it.

    ``bounds`` are those of its arguments. ``trusted_names`` may be reserved ones, such as the
    ``A_pre`` of a built-in rule.
    """
    lines = {line[0]: line for line in definitions(equations)}
    for name in [*lines, *namespace]:
        if name not in trusted_names and (name != "w" or name in namespace):
            check_identifier(name, RESERVED)
        if name in lines and (name in namespace or name in SUPPLIED):
            raise ParameterError(f"{name!r} is both a variable of the equations and a constant.")
    written: dict[str, str] = {}
    slopes: dict[str, str] = {}
    for name, differential, expression, _, flags in lines.values():
        if flags and not (differential and flags in ("event-driven", "clock-driven")):
            raise ParameterError(f"The flag ({flags}) on {name} is not supported.")
        if expression is not None and (differential or name != "w"):
            (slopes if differential else written)[name] = expression
        elif name != "w" or expression is not None:
            raise ParameterError(
                f"{name} must be a trace, d{name}/dt = -{name}/tau, or a constant in namespace."
            )
    written = expressions.written_out(written)
    slopes = {k: expressions.substituted(f"d{k}/dt", x, written) for k, x in slopes.items()}
    flow = slopes.pop("w", None)
    if len(slopes) > MOST_TRACES:
        raise ParameterError(f"The rule has {len(slopes)} traces, and the limit is {MOST_TRACES}.")
    known = {**DEFAULT_UNITS, **expressions.CONSTANTS, **namespace}
    taken = {*known, *written, *SUPPLIED}
    events = {
        what: _steps(what, text, {"w", *slopes}, taken, written)
        for what, text in zip(EVENTS, (on_pre, on_post), strict=True)
    }
    used = _constants(slopes, flow, events, {*known, "tau_m", *bounds})
    constants = {name: known[name] for name in sorted(used) if name in known}
    traces = {name: get_dimensions(lines[name][3]) for name in slopes}
    # Without a line for w, its unit is the first with which the statements make sense.
    others = [1, *bounds.values(), *constants.values(), *(line[3] for line in lines.values())]
    errors = []
    for dimension in dict.fromkeys(
        map(get_dimensions, [lines["w"][3]] if "w" in lines else others)
    ):
        text = RuleText(slopes, flow, events, {"w": dimension} | traces, constants)
        try:
            _check_dimensions(text)
        except ParameterError as error:
            errors.append(error)
        else:
            return text
    raise errors[0]


def _names(text: str) -> set[str]:
    return expressions.names_in(ast.parse(text, mode="eval").body)


def _steps(
    what: str, text: object, variables: set[str], taken: set[str], written: Mapping[str, str]
) -> list[Step]:
    lines, steps = list(statements(what, text)), []
    chained: dict[str, str] = {}
    for k, statement in enumerate(lines):
        where, name = f"{what} statement {brief(statement.line)}", statement.name
        if not name:
            raise ParameterError(f"The {where} is no assignment.")
        if name not in variables:
            read_later = any(re.search(rf"\b{name}\b", later.value) for later in lines[k + 1 :])
            if name in taken:
                raise ParameterError(f"The {where} assigns to {name}, which is no variable.")
            if statement.operator or not read_later:
                raise ParameterError(
                    f"The {where} changes {name}, which is neither w nor a trace of the rule. The "
                    "library transmits the weight, so leave out a statement such as v += w; the "
                    "neuron's input, or target_var, says where it arrives."
                )
            check_identifier(name, RESERVED)
            variables = variables | {name}
        value = statement.assigned(f"The {where}", noise=True)
        value = expressions.substituted(f"The {where}", value, written)
        if name != "w":  # written out only to refuse a chain that grows beyond the limits
            chained[name] = expressions.substituted(f"The {where}", value, chained)
        match ast.parse(value, mode="eval").body:
            case ast.Call(ast.Name("clip"), [inner, low, high]) if name == "w":
                ends = ast.unparse(low), ast.unparse(high)
                if any(_names(end) & variables or "randn" in end for end in ends):
                    raise ParameterError(f"The {where} must clip w to constant bounds.")
                steps.append(Step(where, name, ast.unparse(inner), ends))
            case _:
                steps.append(Step(where, name, value))
    return steps


def _constants(
    decays: Mapping[str, str], flow: str | None, events: Mapping[str, list[Step]], known: set[str]
) -> set[str]:
    """The names of ``known`` that the rule uses. Any other that it does not define is refused."""
    used: set[str] = set()

    def read(what: str, text: str, variables: set[str]) -> None:
        for name in sorted(_names(text) - known - variables):
            if re.fullmatch(r"[vV]m?|.+_(pre|post)", name):
                raise ParameterError(
                    f"{what} reads {name}, a variable of a neuron. A rule may depend on the times "
                    "of spikes alone, through its traces, and not on a voltage."
                )
            if re.fullmatch(r"t|dt|lastupdate|xi(_.*)?", name):
                raise ParameterError(
                    f"{what} reads {name}. Time enters a rule through exponential traces alone, "
                    "and noise through randn() in a statement or xi in dw/dt."
                )
            if name in SUPPLIED:
                raise ParameterError(f"{what} uses {name}, which is not set.")
        check_known(what, ast.parse(text, mode="eval").body, known | variables)
        used.update(_names(text) - variables)

    variables = {"w", *decays}
    for name, text in decays.items():
        read(f"d{name}/dt", text, variables)
    if flow is not None:
        read("dw/dt", flow, variables | {"xi"})
    for steps in events.values():
        defined = set(variables)
        for step in steps:
            for text in (step.value, *(step.clip or ())):
                read(f"The {step.where}", text, defined)
            defined.add(step.name)
    return used


def _check_dimensions(rule: RuleText) -> None:
    ones = {name: Quantity(1.0, dim=dimension) for name, dimension in rule.dimensions.items()}
    scope = {"tau_m": second, "w_min": ones["w"], "w_max": ones["w"], "xi": second**-0.5}
    scope |= rule.constants | ones
    for name, text in (rule.decays | ({"w": rule.flow} if rule.flow else {})).items():
        checked_dimension(f"d{name}/dt", text, scope, rule.dimensions[name] / second.dim)
    for steps in rule.events.values():
        own = dict(scope)
        for where, name, value, clip in steps:
            wanted = rule.dimensions.get(name)
            bare = _ANY_UNIT.fullmatch(value)
            dimension = wanted if bare else checked_dimension(f"The {where}", value, own, wanted)
            own[name] = Quantity(1.0, dim=dimension or DIMENSIONLESS)
            for end in clip or ():
                if not _ANY_UNIT.fullmatch(end):
                    checked_dimension(f"The {where}", end, own, wanted)
