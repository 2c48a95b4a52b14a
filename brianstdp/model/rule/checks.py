"""The checks of a rule whose names have their meaning: of units, sizes and constant values."""

import ast
import functools
from collections.abc import Collection, Iterator, Mapping

import numpy as np
from brian2 import Function, Quantity, get_dimensions, second

from ..._brian import Dimension, get_unit_for_display
from ..._checks import brief, check_names
from ..._errors import ParameterError
from ..expressions import Language, fixed_value, functions_in, names_in, substituted, tree_of
from ..names import is_noise
from ..numeric import OPERATIONS, Formula, formula
from ..statements import checked_dimension
from .parsed import NOISE_UNIT, SPECIAL, Pathway, RuleText, Value, names_of, subject_of

#: Operations in a variable's new value, with a pathway's earlier statements written out.
LARGEST_CHAIN = 20_000
_HUGE = 1e300  # stands for any larger number, which the gate would not read
_ANY_UNIT = ("0", "0.0", "-0", "-0.0", "inf", "-inf")

_Scope = dict[str, Value | Function]


def check_dimensions(text: RuleText, neurons: Mapping[str, Value]) -> None:
    """Refuse inconsistent units. What involves a name that ``neurons`` lacks is passed over."""
    scope: _Scope = {name: SPECIAL.get(name, NOISE_UNIT) for name in text.special}
    scope |= {name: neurons[name] for name in text.external if name in neurons}
    scope |= {**text.constants, **text.functions}
    scope |= {name: line.unit for name, line in text.definitions.items()}
    for line in text.definitions.values():
        if line.expression is not None:
            wanted = line.dimension / second.dim if line.kind == "differential" else line.dimension
            _dimension(subject_of(line), line.expression, scope, wanted)
    for pathway in text.pathways:
        _check_pathway_units(pathway, dict(scope))


def _check_pathway_units(pathway: Pathway, scope: _Scope) -> None:
    temporaries = set()
    for statement in pathway.statements:
        name = statement.name
        if name not in scope and not statement.transmits:
            temporaries.add(name)
        has_unit = name in scope and name not in temporaries
        if has_unit and statement.result in _ANY_UNIT:
            continue
        wanted = get_dimensions(scope[name]) if has_unit else None
        dimension = _dimension(f"The {statement.where}", statement.result, scope, wanted)
        if name in temporaries:
            scope.pop(name, None)
            scope |= {} if dimension is None else {name: Quantity(1.0, dim=dimension)}


def _dimension(what: str, text: str, scope: _Scope, wanted: Dimension | None) -> Dimension | None:
    """The dimension of an expression, or None if that of one of its names is not known yet."""
    tree = tree_of(text)
    used = names_in(tree) | (functions_in(tree) & set(scope))
    if not used <= set(scope):
        return None
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("clip"), [value, *ends]):
                # A bare bound takes the unit of what is clipped.
                node.args[1:] = [value if ast.unparse(end) in _ANY_UNIT else end for end in ends]
    return checked_dimension(what, ast.unparse(tree), {x: scope[x] for x in used}, wanted)


def check_noise(text: RuleText) -> None:
    """Refuse ``xi`` outside a differential equation."""
    equations = {subject_of(text.definitions[name]) for name in text.derivatives}
    stored = [line for line in text.definitions.values() if not line.flags]
    equations |= {subject_of(line) for line in stored}  # a subexpression counts where it is read
    for what, expression in text.expressions():
        if what not in equations and any(map(is_noise, names_of(expression))):
            raise ParameterError(
                f"{what} uses the noise xi, which has a meaning only in a differential equation. "
                "In a statement, noise is randn()."
            )


def check_chains(text: RuleText) -> None:
    """Refuse statements that build on each other until no analysis of them would finish."""
    for pathway in text.pathways:
        sizes: dict[str, int] = {}
        for statement in pathway.statements:
            nodes = [x for x in ast.walk(tree_of(statement.result)) if isinstance(x, ast.expr)]
            size = sum(sizes.get(x.id, 1) if isinstance(x, ast.Name) else 1 for x in nodes)
            if size > LARGEST_CHAIN:
                raise ParameterError(
                    f"The {statement.where}, with the earlier ones written out, has more "
                    f"operations than the limit of {LARGEST_CHAIN}."
                )
            sizes[statement.name] = size
        if any("**" in statement.result for statement in pathway.statements):
            _check_powers(pathway, Language(text.functions))


def _check_powers(pathway: Pathway, language: Language) -> None:
    """Hold powers to the gate's limits where earlier statements have given names a fixed value."""
    fixed: dict[str, str] = {}
    for statement in pathway.statements:
        result = substituted(f"The {statement.where}", statement.result, fixed, language)
        value = fixed_value(tree_of(result))
        fixed.pop(statement.name, None)
        if value is not None:
            fixed[statement.name] = repr(float(np.clip(value, -_HUGE, _HUGE)))


def check_initial(text: RuleText) -> None:
    """Refuse a starting value that no declared variable can take."""
    for name, value in text.initial.items():
        if name == text.weight:
            raise ParameterError(
                f"initial has the weight {name}, which is no part of a rule. Give it as w_0, or "
                "assign it to the synapses."
            )
        if len(text.variables) == 1:
            raise ParameterError(f"initial has {brief(name)}, which the equations do not declare.")
        check_names("variable in initial", [name], text.variables.keys() - {text.weight})
        line = text.variables[name]
        if get_dimensions(value) is not line.dimension and float(value) != 0:
            unit = get_unit_for_display(line.dimension)
            raise ParameterError(f"The initial {name} must be in {unit}, got {value}.")
        is_whole = float(value).is_integer()
        fits = {"float": True, "integer": is_whole, "boolean": float(value) in (0, 1)}
        if not fits[line.type]:
            raise ParameterError(f"The initial {name} must be {line.type}, got {value}.")


def check_constants(text: RuleText) -> None:
    """Refuse constants with which a part of the text has no value, whatever its variables are."""
    finite = {name: np.float64(x) for name, x in text.constants.items() if np.isfinite(x)}
    assigned = {statement.name for statement in text.statements}
    names = frozenset(finite.keys() - assigned)
    with np.errstate(all="ignore"):
        for what, expression in text.expressions():
            for part, value in _constant_parts(expression, names):
                if not np.isfinite(value(finite)):
                    raise ParameterError(
                        f"{what} is not finite with these constants: {brief(part)} is undefined "
                        "or above the limit of a number."
                    )


def in_exponents(text: RuleText, names: Collection[str]) -> bool:
    """Whether any of ``names`` is part of an exponent."""
    return any(_exponent_names(value).intersection(names) for _, value in text.expressions())


@functools.lru_cache(maxsize=1024)
def _exponent_names(expression: str) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(tree_of(expression)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            names |= names_in(node.right)
    return names


@functools.lru_cache(maxsize=1024)
def _constant_parts(expression: str, constants: frozenset[str]) -> list[tuple[str, Formula]]:
    parts = _parts_within(tree_of(expression), constants)
    return [(ast.unparse(part), formula(part)) for part in parts]


def _parts_within(node: ast.AST, constants: frozenset[str]) -> Iterator[ast.expr]:
    """Each operation on ``constants`` alone, and the inverse of each such divisor."""

    def is_constant(part: ast.expr) -> bool:
        return names_in(part) <= constants and functions_in(part) <= set(OPERATIONS)

    for child in ast.iter_child_nodes(node):
        yield from _parts_within(child, constants)
    if isinstance(node, ast.BinOp | ast.Call) and is_constant(node):
        yield node
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and is_constant(node.right):
        yield ast.BinOp(ast.Constant(1), ast.Div(), node.right)
