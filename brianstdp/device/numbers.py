"""Moves the numbers of a project out of its C++ source, so that changing them needs no build."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from brian2.core.namespace import DEFAULT_UNITS

from .frame import Entry, seeding

FILE = "_brianstdp_numbers"
_LITERAL = r"-? ?\d[\d.]*(?:e[-+]?\d+)?"
_CONSTANT = re.compile(
    rf"^(\s*const (?:double|float) (\w+) = )({_LITERAL}|-? ?INFINITY);$", re.MULTILINE
)
_STATEMENT = re.compile(r"^\s*(?:const )?(?:\w+ )?(\w+) [-+*/]?= (.*);", re.MULTILINE)
_TOKEN = re.compile(r"[a-zA-Z_]\w*|/(?!\*)(?<!\*/)")
_COMPARISON = re.compile(r" (?:[<>]=?|[=!]=) ")
_ROUNDING = re.compile(r"\b(?:floor|ceil|_brian_mod|_brian_floordiv)\(")
_RANDOM = re.compile(r"_rand|_0uniforms|_0normals")
_DURATION = re.compile(rf"^(\w+\.run\()({_LITERAL}),")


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
                lines = [_DURATION.sub(lambda m: f"{m[1]}{self.read(m[2])},", x) for x in lines]
                return action, (network, lines)
            case "seed", None:
                return "insert_code", seeding("brianstdp::entropy()")
            case "seed", seed:
                words = ", ".join(f"uint32_t({self.read(word)})" for word in seed_words(seed))
                return "insert_code", seeding(f"{{{words}}}")
        return action, arguments

    def in_code(self, code: str) -> str:
        """The source of a code object, without its floating-point constants."""
        # The compiler turns a known small power into products.
        fixed = {*_exponents(code), *_decisive(code), *DEFAULT_UNITS, "inf", "pi", "e"}

        def moved(constant: re.Match) -> str:
            start, name, value = constant.groups()
            return constant[0] if name in fixed else f"{start}{self.read(value)};"

        # Only the block of constants: a literal further down may stand inside a loop.
        head, mark, body = code.partition("///// POINTERS")
        support, start, constants = head.partition("///// CONSTANTS")
        return support + start + _CONSTANT.sub(moved, constants) + mark + body


def _exponents(code: str) -> Iterator[str]:
    """The last argument of each call of Brian2's power function."""
    for call in re.finditer(r"_brian_pow(?=\()", code):
        depth = 0
        for bracket in re.compile(r"[()]").finditer(code, call.end()):
            depth += 1 if bracket[0] == "(" else -1
            if depth == 0:
                yield code[call.end() : bracket.start()].rpartition(",")[2].strip(" -")
                break


def _decisive(code: str) -> set[str]:
    """The user's constants whose last bit can decide a result, as in ``int(t/period)``.

    The compiler rounds in another way when it knows them, so they stay where Brian2 has them.
    """
    statements = _STATEMENT.findall(code.partition("///// POINTERS")[2])
    sources: defaultdict[str, set[str]] = defaultdict(set)
    for name, value in statements:
        sources[name] |= set(_TOKEN.findall(value))
    decisive = set()
    for _, value in statements:
        compares = _COMPARISON.search(value) and not _RANDOM.search(value)
        rounds = _ROUNDING.search(value) or ("int_(" in value and not _COMPARISON.search(value))
        if not (compares or rounds):
            continue
        reached, new = set[str](), set(_TOKEN.findall(value))
        while new:
            reached |= new
            new = {token for name in new for token in sources.get(name, ())} - reached
        # Other values hardly ever tie, but times and quotients lie on a grid.
        if rounds or reached & {"t", "/"}:
            decisive |= {name for name in reached if not name.startswith("_")}
    return decisive


def _fits(text: str) -> bool:
    """Whether ``text`` is a literal that a double holds exactly."""
    whole = re.fullmatch(r"-? ?(\d+)", text)
    return int(whole[1]) < 2**53 if whole else re.fullmatch(_LITERAL, text) is not None
