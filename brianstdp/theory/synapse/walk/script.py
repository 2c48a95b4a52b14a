"""The part of a rule's text that decides its weight, made ready for a walk through spikes."""

import ast
import functools
from collections.abc import Iterable
from typing import NamedTuple

import sympy

from ...._errors import NotCovered, ParameterError
from ....model import RuleText, expressions
from ....model.expressions import functions_in, names_in, tree_of
from ....model.names import is_noise
from ....model.rule.parsed import Assignment, Pathway, names_of

#: The neurons' variables that their spikes alone decide, each with its side.
LAST_SPIKES = {"lastspike_pre": "pre", "lastspike_post": "post", "lastspike": "post"}
_TIMES = ("t", "lastupdate", *LAST_SPIKES)
_BEFORE_ALL_PATHWAYS = -(10**9)  # an order; a neuron notes its spike before any synapse acts
_SIMULATE = "Use simulate_synapses, or STDPSynapses between two SpikeGeneratorGroups."


class Script(NamedTuple):
    """Statements and equations that are written out. It holds no values, so a fit reuses it."""

    weight: str
    pathways: tuple[Pathway, ...]
    derivatives: tuple[tuple[str, str], ...]
    #: The constants and unchanging variables that are 0.
    zeros: frozenset[str]


def script_of(text: RuleText, bounded: bool) -> Script:
    """What decides the weight. Unless it is ``bounded``, a clip around its new value is dropped."""
    changing = {*text.derivatives, *(statement.name for statement in text.statements)}
    values = {**dict.fromkeys(text.variables, 0), **text.constants, **text.initial}
    zeros = frozenset(name for name, value in values.items() if float(value) == 0)
    whole = Script(
        text.weight,
        text.pathways,
        tuple(text.derivatives.items()),
        zeros - changing - {text.weight},
    )
    script = _reduced(whole, bounded)
    _check_covered(script, text)
    return script


class _WithoutZeros(ast.NodeTransformer):
    """Drops each product with a factor that is 0, such as a noise that is switched off."""

    def __init__(self, zeros: frozenset[str]) -> None:
        self._zeros = zeros

    def _is_zero(self, node: ast.expr) -> bool:
        return ast.unparse(node) in ("0", "0.0", *self._zeros)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Mult) and any(map(self._is_zero, (node.left, node.right))):
            return ast.Constant(0)
        if isinstance(node.op, ast.Div) and ast.unparse(node.left) == "0":
            return ast.Constant(0)
        return node


@functools.lru_cache(maxsize=256)
def _reduced(whole: Script, bounded: bool) -> Script:
    """``whole`` with each statement as a plain ``=``, and without all that the weight ignores."""

    def simplified(name: str, expression: str) -> str:
        tree = _WithoutZeros(whole.zeros).visit(tree_of(expression))
        match tree:
            case ast.Call(ast.Name("clip"), [inner, _, _]) if name == whole.weight and not bounded:
                tree = inner
        return ast.unparse(tree)

    def plain(statement: Assignment) -> Assignment:
        value = simplified(statement.name, statement.result)
        return statement._replace(operator="", value=value, written_out=value)

    pathways = [x._replace(statements=tuple(map(plain, x.statements))) for x in whole.pathways]
    derivatives = [(name, simplified("", slope)) for name, slope in whole.derivatives]
    changes = [(step.name, step.value) for pathway in pathways for step in pathway.statements]
    needed = _needed(whole.weight, [*changes, *derivatives])

    kept = [_noting(name, side) for name, side in LAST_SPIKES.items() if name in needed]
    for pathway in pathways:
        statements = tuple(step for step in pathway.statements if step.name in needed)
        if statements or "lastupdate" in needed:
            kept.append(pathway._replace(statements=statements))
    slopes = tuple((name, slope) for name, slope in derivatives if name in needed)
    return whole._replace(pathways=tuple(kept), derivatives=slopes)


def _needed(weight: str, changes: list[tuple[str, str]]) -> set[str]:
    """The weight, and each name that reaches it through these names and their expressions."""
    needed: set[str] = set()
    latest = {weight}
    while latest:
        needed |= latest
        read = [names_of(expression) for name, expression in changes if name in latest]
        latest = set().union(*read) - needed
    return needed


def _noting(name: str, side: str) -> Pathway:
    """A pathway that stands for a neuron's own record of its last spike."""
    return Pathway(name, side, (Assignment(name, name, "", "t", "t"),), _BEFORE_ALL_PATHWAYS)


def _expressions(script: Script) -> list[tuple[str, str]]:
    """Each right side, after the subject of a message about it."""
    labelled = [(f"d{name}/dt", slope) for name, slope in script.derivatives]
    for pathway in script.pathways:
        labelled += [(f"The {step.where}", step.value) for step in pathway.statements]
    return labelled


@functools.lru_cache(maxsize=1024)
def _words(expression: str) -> frozenset[str]:
    tree = tree_of(expression)
    return frozenset(names_in(tree) | functions_in(tree))


def _check_covered(script: Script, text: RuleText) -> None:
    """Refuse a weight that depends on more than the times of the spikes."""
    reasons = dict.fromkeys(text.external, "which namespace lacks, and so counts as a neuron's")
    reasons |= dict.fromkeys(text.special, "which only a simulation has")
    reasons |= dict.fromkeys(text.functions, "a function that only a simulation calls")
    reasons |= dict.fromkeys(("rand", "poisson"), "which is random")
    for name, line in text.definitions.items():
        if "constant over dt" in line.flags:
            reasons[name] = "which needs the steps of a simulation"
        elif "linked" in line.flags and name not in text.initial:
            reasons[name] = "which is linked and has no value in initial"
    for what, expression in _expressions(script):
        for name in sorted(_words(expression) & reasons.keys()):
            if name not in _TIMES and not is_noise(name):
                raise NotCovered(f"{what} uses {name}, {reasons[name]}. {_SIMULATE}")
    for pathway in script.pathways:
        if pathway.event != "spike":
            raise NotCovered(
                f"The pathway {pathway.name} runs on the event {pathway.event}, which spike times "
                f"do not tell. {_SIMULATE}"
            )


def noisy_parts(script: Script) -> list[str]:
    """The subjects of the statements and equations with ``randn()`` or ``xi``."""
    return [what for what, text in _expressions(script) if _any_noise(_words(text))]


def _any_noise(words: Iterable[str]) -> bool:
    return any(word == "randn" or is_noise(word) for word in words)


@functools.lru_cache(maxsize=256)
def depends_on_weight(script: Script) -> bool:
    """Whether any change of the weight does, at a spike or between spikes."""
    if any(script.weight in names_of(slope) for _, slope in script.derivatives):
        return True
    try:
        return any(_passes_weight_on(pathway, script) for pathway in script.pathways)
    except ParameterError:  # too intricate for SymPy
        return True


def _passes_weight_on(pathway: Pathway, script: Script) -> bool:
    """Whether the old weight shows in its own change, or in a variable that is read later."""
    old = sympy.Symbol(script.weight)
    values: dict[str, sympy.Expr] = dict.fromkeys(script.zeros, sympy.S.Zero)
    values[script.weight] = old
    for step in pathway.statements:
        tree = tree_of(step.value.replace("randn()", "0"))
        operands = {name: values.get(name, sympy.Symbol(name)) for name in names_in(tree)}
        if any(operand.has(old) for operand in operands.values()):
            values[step.name] = sympy.sympify(expressions.evaluate(tree, operands))
        else:
            values[step.name] = sympy.Dummy()
    values[script.weight] -= old
    lasting = _lasting(script)
    return any(sympy.expand_mul(values[name]).has(old) for name in lasting & values.keys())


def _lasting(script: Script) -> set[str]:
    """The names whose values matter beyond the pathway that sets them."""
    lasting = {script.weight}
    for _, slope in script.derivatives:
        lasting |= names_of(slope)
    for pathway in script.pathways:
        assigned: set[str] = set()
        for step in pathway.statements:
            lasting |= names_of(step.value) - assigned
            assigned.add(step.name)
    return lasting
