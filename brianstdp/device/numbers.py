"""Moves the numbers of a project out of its C++ source, so that changing them needs no build."""

import ast
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from brian2.codegen.statements import Statement
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant
from brian2.parsing.bast import brian_ast

from .frame import Entry, seeding
from .functions import is_known
from .patches import patched
from .statements import Block, Variables, names_in, nodes, unsigned

FILE = "_brianstdp_numbers"
_LITERAL = r"-? ?\d[\d.]*(?:e[-+]?\d+)?"
_NEVER_CHANGED = {*DEFAULT_UNITS, "inf", "pi", "e"}


def seed_words(seed: int | np.random.SeedSequence) -> np.ndarray:
    """Eight 32-bit words from an integer or a `numpy.random.SeedSequence`."""
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(int(seed) % 2**256)
    return seed.generate_state(8)


class Numbers:
    """Collects numbers, and gives the C++ that reads each back."""

    def __init__(self) -> None:
        self.values: list[float] = []

    def read(self, value: object) -> str:
        """Keep a number, and give the expression that stands for it."""
        self.values.append(float(str(value).replace(" ", "")))
        return f"brianstdp::number({len(self.values) - 1})"

    def in_main(self, entry: Entry) -> Entry:
        """An entry of the device's main queue, without its number."""
        action, arguments = entry
        match action, arguments:
            case "set_by_single_value", (array, index, value) if _fits(value):
                return action, (array, index, self.read(value))
            case "set_by_constant", (array, value, dynamic) if _fits(repr(value)):
                size = f"{array}.size()" if dynamic else f"_num_{array}"
                return (
                    "insert_code",
                    f"for (size_t i=0; i<{size}; i++) {array}[i] = {self.read(value)};",
                )
            case "run_network", (network, lines):
                call = rf"(\n{network.name}\.run\()([^,]+)"
                code = patched("\n".join(lines), call, lambda m: m[1] + self.read(m[2]))
                return action, (network, code.split("\n"))
            case "seed", None:
                return "insert_code", seeding("brianstdp::entropy()")
            case "seed", seed:
                words = ", ".join(f"uint32_t({self.read(word)})" for word in seed_words(seed))
                return "insert_code", seeding(f"{{{words}}}")
        return action, arguments

    def in_code(self, code: str, constants: Mapping[str, float]) -> str:
        """The source of a code object, which reads these of its constants back."""
        for name, value in constants.items():
            definition = rf"(\A.*?///// CONSTANTS.*?\bconst \w+ {name} = )[^;]+"
            code = patched(code, definition, rf"\g<1>{self.read(value)}")
        return code


def movable(variables: Variables, blocks: Sequence[Block]) -> dict[str, float]:
    """The floating-point constants of a code object that the compiler need not know."""
    fixed = _exponents(blocks) | _decisive(blocks) | _NEVER_CHANGED
    constants = {name: x for name, x in variables.items() if isinstance(x, Constant)}
    return {
        name: x.value
        for name, x in constants.items()
        if np.dtype(x.dtype).kind == "f" and name not in fixed
    }


def _exponents(blocks: Sequence[Block]) -> set[str]:
    """The compiler turns a known small power into products."""
    operations = (x for block in blocks for x in nodes(*block.statements))
    powers = (x for x in operations if isinstance(x, ast.BinOp) and isinstance(x.op, ast.Pow))
    return {name.id for x in powers if isinstance(name := unsigned(x.right), ast.Name)}


def _decisive(blocks: Sequence[Block]) -> set[str]:
    """The user's constants whose last bit can decide a result, as in ``int(t/period)``.

    The compiler rounds in another way when it knows them, so they stay where Brian2 has them.
    """
    statements = [(block, statement) for block in blocks for statement in block.statements]
    inputs: defaultdict[str, set[str]] = defaultdict(set)
    for _, statement in statements:
        inputs[statement.var] |= _inputs(statement)
    variables = {name: x for block in blocks for name, x in block.variables.items()}
    decisive = set()
    for block, statement in statements:
        reached, new = set[str](), _inputs(statement)
        while new:
            reached |= new
            new = {x for name in new for x in inputs.get(name, ())} - reached
        compares = any(isinstance(node, ast.Compare) for node in nodes(statement))
        # Other values hardly ever tie, but times and quotients lie on a grid.
        may_tie = compares and not block.draws(statement) and reached & {"t", "/"}
        if may_tie or _may_round(statement, block, variables):
            decisive |= {name for name in reached if not name.startswith("_")}
    return decisive


def _inputs(statement: Statement) -> set[str]:
    """The names that a statement reads, and "/" if it divides."""
    return names_in(statement) | {"/" for node in nodes(statement) if isinstance(node, ast.Div)}


def _may_round(statement: Statement, block: Block, variables: Variables) -> bool:
    """Whether a statement turns a float into a whole number, or lets a user's C++ do so."""

    def is_float(expression: str) -> bool:
        return brian_ast(expression, variables).dtype == "float"

    for node in nodes(statement):
        if isinstance(node, ast.Mod | ast.FloorDiv) or block.builtin_of(node) in ("floor", "ceil"):
            return True
        if isinstance(node, ast.Call) and (
            not is_known(block.function_of(node))
            or (block.builtin_of(node) == "int" and is_float(ast.unparse(node.args[0])))
        ):
            return True
    return np.dtype(statement.dtype).kind in "iu" and is_float(statement.expr)


def _fits(text: str) -> bool:
    """Whether ``text`` is a literal that a double holds exactly."""
    whole = re.fullmatch(r"-? ?(\d+)", text)
    return int(whole[1]) < 2**53 if whole else re.fullmatch(_LITERAL, text) is not None
