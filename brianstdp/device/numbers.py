"""Moves the numbers of a project out of its C++ source, so that changing them needs no build."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2.devices.cpp_standalone.device import CPPWriter

FILE = "_brianstdp_numbers"
_LITERAL = r"-? ?\d[\d.]*(?:e[-+]?\d+)?"
_CONSTANT = re.compile(
    rf"^(\s*const (?:double|float) (\w+) = )({_LITERAL}|-? ?INFINITY);$", re.MULTILINE
)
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

    def read(self, value: Any) -> str:
        self.values.append(float(str(value).replace(" ", "")))
        return f"brianstdp::number({len(self.values) - 1})"

    def in_main(self, action: str, arguments: Any) -> tuple[str, Any]:
        """An entry of the device's main queue, without its number."""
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
                return "insert_code", "_seed_all(brianstdp::entropy());"
            case "seed", seed:
                words = ", ".join(f"uint32_t({self.read(word)})" for word in seed_words(seed))
                return "insert_code", f"_seed_all({{{words}}});"
        return action, arguments

    def in_code(self, code: str) -> str:
        """The source of a code object, without its floating-point constants."""

        exponents = set(_exponents(code))

        def moved(found: re.Match) -> str:
            start, name, value = found.groups()
            # The compiler turns a known small power into products.
            return found[0] if name in exponents else f"{start}{self.read(value)};"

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


def _fits(text: str) -> bool:
    """Whether ``text`` is a literal that a double holds exactly."""
    whole = re.fullmatch(r"-? ?(\d+)", text)
    return int(whole[1]) < 2**53 if whole else re.fullmatch(_LITERAL, text) is not None


class NumberlessWriter:
    """Writes code objects through `Numbers.in_code`."""

    def __init__(self, writer: CPPWriter, numbers: Numbers) -> None:
        self._writer, self._numbers = writer, numbers

    def write(self, filename: str, contents: str) -> None:
        self._writer.write(filename, self._numbers.in_code(contents))
