"""Splits a threshold into the parts that templates/threshold.cpp treats differently."""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any

from brian2 import BrianObject
from brian2.core.variables import ArrayVariable, Variable

from .functions import has_user_code
from .loops import Variables

_WATCH = re.compile(r"^\s*// (brianstdp::threshold\S+) watches (.*)$", re.MULTILINE)


def split_condition(
    statement: str, variables: Variables, indices: Mapping[str, str]
) -> dict[Any, str]:
    """The blocks of ``_cond = a and b``, or one block if the neurons must be tested in turn.

    ``first`` is ``a``, ``rest`` is ``b``, and ``chance`` is ``p`` if ``a`` is ``rand() < p``.
    """
    # A spike changes these at once, so a later neuron that reads them sees it in the same step.
    changed = [variables[x] for x in ("lastspike", "not_refractory") if x in variables]
    rivals = any(x in changed and indices[name] != "_idx" for name, x in variables.items())
    match ast.parse(statement.strip()).body:
        case [ast.Assign([ast.Name("_cond")], condition)] if not (
            rivals or has_user_code(variables)
        ):
            first, *rest = _terms(condition)
        case _:
            return {None: statement}
    blocks = {"first": f"_cond = {ast.unparse(first)}"}
    if rest:
        blocks["rest"] = "_cond = " + " and ".join(f"({ast.unparse(x)})" for x in rest)
    match first:
        case ast.Compare(ast.Call(ast.Name("rand")), [ast.Lt()], [chance]) | ast.Compare(
            chance, [ast.Gt()], [ast.Call(ast.Name("rand"))]
        ) if not any(_is_random(x) for name, x in variables.items() if name != "rand"):
            if "rand" not in {x.id for x in ast.walk(chance) if isinstance(x, ast.Name)}:
                blocks["chance"] = f"_chance = 1.0*({ast.unparse(chance)})"
    return blocks


def _is_random(variable: Variable) -> bool:
    return not getattr(variable, "stateless", True) or "rand" in str(getattr(variable, "expr", ""))


def _terms(condition: ast.expr) -> list[ast.expr]:
    if isinstance(condition, ast.BoolOp) and isinstance(condition.op, ast.And):
        return [term for part in condition.values for term in _terms(part)]
    return [condition]


def is_steady(owner: BrianObject, variables: Variables) -> bool:
    """Whether a threshold reads only what is unlikely to change in every step."""
    equations = getattr(owner, "equations", None)
    # What is read-only and yet not constant, such as the time, changes without a statement.
    arrays = (x for x in variables.values() if isinstance(x, ArrayVariable))
    moving = any(x.read_only and not x.constant for x in arrays)
    return not (moving or (equations is not None and equations.diff_eq_names))


def watching(state: str, lines: Iterable[str]) -> str:
    """A comment that has `notify_watchers` touch ``state`` if an array in ``lines`` changes."""
    arrays = sorted(set(re.findall(r"\b(_ptr\w+)\[", "\n".join(lines))))
    return f"// {state} watches {' '.join(arrays)}"


def watchers(sources: Iterable[str]) -> dict[str, set[str]]:
    """The arrays that each threshold's state depends on."""
    watched: dict[str, set[str]] = {}
    for source in sources:
        for state, arrays in _WATCH.findall(source):
            watched.setdefault(state, set()).update(arrays.split())
    return watched


def notify_watchers(source: str, watched: Mapping[str, set[str]], opaque: bool) -> str:
    """Let a code object tell the thresholds whose arrays it writes, or may if ``opaque``."""
    written = set(re.findall(r"(_ptr\w+)\[.*\]\s*(?:[-+*/]?=(?!=)|\+\+)", source))
    states = sorted(state for state, arrays in watched.items() if opaque or arrays & written)
    # Where the statements begin, since a periodic operation or a pathway may not get that far.
    start = re.search(r"^\s*const \w+ _vectorisation_idx = -1;", source, re.MULTILINE)
    start = start or re.search(r"^\s*using namespace brian;", source, re.MULTILINE)
    if not (states and start):
        return source
    touches = "".join(f" {state}.touch();" for state in states)
    return source[: start.end()] + touches + source[start.end() :]
