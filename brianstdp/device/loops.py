"""Writes loops around a block of statements that the C++ compiler can vectorise."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from brian2 import Function
from brian2.core.variables import ArrayVariable, Constant, Variable

from .clocked import LinearSteps, linear_steps
from .functions import drawn_from
from .statements import names_in
from .summing import Sum
from .writing import Writer, braced, counting_arrays

_BLOCK = 1024  # as in random.h
_FEW = 16  # iterations that are not worth a vectorised loop
_STAGE = 64  # scattered elements that are copied side by side at a time


class Loop:
    """The statements for one element, and the loops that they allow."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self._block = block = writer.block
        self._accesses = [*block.reads, *block.writes]
        self._draws = block.draws(*block.statements)
        self._slow_calls = block.slow_calls(*block.statements)
        self._vectorised = all(map(drawn_from, self._draws)) and len(self._draws) <= _BLOCK // 8
        self.code = writer.code()
        self.random = bool(self._draws)
        #: Of one iteration, where a leaky neuron's step counts 1.
        self.cost = 1 + 2 * self._slow_calls + (0 if self._vectorised else 4)
        #: Whether all elements get the same values.
        self.uniform = (
            block.known and not self.random and all(x.index == "0" for x in self._accesses)
        )
        #: Whether scattered elements gain from being copied side by side.
        self.stageable = block.known and self._vectorised and self._slow_calls > 0

    def independent(self, distinct: Iterable[str] = ("_idx",)) -> bool:
        """Whether elements can run in any order, if each has its own ``distinct`` indices.

        Each written array must be used at one index only, and that must be a distinct one.
        """
        given, counting = set(distinct), counting_arrays()
        shifted = {x.name for x in self._block.reads if x.array in counting and x.index in given}
        own = (given | shifted) - self._block.written
        return self._block.known and all(
            written.index in own and other.index == written.index
            for written in self._block.writes
            for other in self._accesses
            if other.array == written.array
        )

    @property
    def needs_index(self) -> bool:
        """Whether the code may depend on ``_idx``, other than through values that are at hand."""
        used = (x.index == "_idx" and not self.writer.is_at_hand(x) for x in self._accesses)
        return any(used) or not self._block.known

    def arrays_at(self, index: str) -> list[str]:
        """The arrays whose memory is read or written at this index."""
        loaded = filter(self.writer.is_loaded, self._accesses)
        return sorted({x.array for x in loaded if x.index == index})

    def summed(self, sums: ArrayVariable, owners: ArrayVariable) -> Sum:
        """The loops that add each element's value to ``sums``, at its index in ``owners``."""
        return Sum(self.writer, self.cost, sums, owners)

    def linear_steps(self) -> LinearSteps | None:
        """The statements as a linear map, if they are a step of synapses that can be put off."""
        return linear_steps(self.writer)

    def _only_adds(self) -> bool:
        """Whether all changes are sums of floats, in which no term depends on what is changed."""
        block = self._block
        names_of_array = Counter(x.array for x in block.reads)
        return (
            bool(block.written)
            and all(names_of_array[x.array] == 1 for x in block.writes)
            and all(np.dtype(block.variables[x].dtype).kind == "f" for x in block.written)
            and all(x.op in ("+=", "-=") for x in block.statements if x.var in block.written)
            and not any(names_in(x) & block.written for x in block.statements)
        )

    def repeated(self) -> str:
        """Code with the effect of running ``$times`` times, or "" if it does more than add."""
        if not self._only_adds():
            return ""
        lines = []
        for statement in self._block.statements:
            # Not a product alone, which would spread an infinity to all targets.
            times = f"$times ? $times*decltype({statement.var})({{}}) : 0"
            adds = statement.var in self._block.written
            lines += self.writer.statement(statement, times if adds else "{}")
        return self.writer.around(lines)

    def _draw_ahead(self, writer: Writer, most: int) -> tuple[int, str, list[str]]:
        """A chunk's length, the lines that draw its numbers, and the statements that read them."""
        uses: Counter[str] = Counter()

        def read(function: Function) -> str:
            if not (source := drawn_from(function)):
                return ""
            stream, convert = source
            uses[stream] += 1
            return f"{convert}(${stream}[{uses[stream] - 1}*$size + $k])"

        statements = replace(writer, drawn=read).statements()
        draws = (f"const auto* const ${x} = brianstdp::{x}({n}*$size);" for x, n in uses.items())
        room = _BLOCK // max(uses.values(), default=1)
        return min(most, 1 << room.bit_length() - 1), "\n".join(draws), statements

    def _plain(self, head: str, then: str, pragma: str = "") -> str:
        loop = f"{pragma}\nfor (int $place = $begin; $place < $end; $place++)"
        return braced(loop, head, "const size_t _vectorisation_idx = _idx;", self.code, then)

    def over_range(self, then: str = "", before: str = "", after: str = "") -> str:
        """A loop over ``$begin <= _idx < $end``, with lines before and after each chunk."""
        chunk, draws, code = _BLOCK, "", self.code
        if self._vectorised:
            chunk, draws, statements = self._draw_ahead(self.writer, chunk)
            code = self.writer.around(statements)
        pragma = "_BRIANSTDP_INDEPENDENT\n" * self._vectorised
        head = "const int _idx = $first + $k;\nconst size_t _vectorisation_idx = _idx;"
        return braced(
            f"for (int $first = $begin; $first < $end; $first += {chunk})",
            f"const int $size = std::min($end - $first, {chunk});",
            before,
            draws,
            braced(f"{pragma}for (int $k = 0; $k < $size; $k++)", head, code, then),
            after,
        )

    def collecting(self, size: int) -> str:
        """A loop that appends to ``$found`` each ``_idx`` of the range that meets ``_cond``."""
        if size < _FEW:
            return self._plain("const int _idx = $place;", "if (_cond) $found[$count++] = _idx;")
        return self.over_range(
            "$passed[$k] = _cond;",
            f"alignas(64) char $passed[{_BLOCK}];",
            "$count += brianstdp::collect($passed, $size, $first, $found + $count);",
        )

    def over_list(self, head: str, size: int, then: str = "", pragma: str = "") -> str:
        """A loop over the distinct elements that ``head`` finds at ``$begin <= $place < $end``.

        There are at most ``size``. ``then`` follows each, and may read ``_cond``.
        """
        if self.stageable and size >= _FEW:
            return self._staged(head, then)
        return self._plain(head, then, pragma)

    def _staged(self, head: str, then: str) -> str:
        """Three loops: read, compute in whole vectors, write."""
        # One-byte flags would need 64 lanes.
        writer = replace(self.writer, types={**self.writer.types, "char": "int32_t"})
        inputs = [x.name for x in self._block.reads]
        outputs = [x.name for x in self._block.writes]
        writes = []
        for x in self._block.writes:
            place = f"$in_{x.index}[$k]" if x.index in inputs else x.index
            writes.append(f"{x.array}[{place}] = $out_{x.name}[$k];")
        if then:
            outputs.append("_cond")
            writes += ["const bool _cond = $out__cond[$k];", then]
        chunk, draws, statements = self._draw_ahead(writer, _STAGE)
        each = "for (int $k = 0; $k < $size; $k++)"
        return braced(
            f"for (int $first = $begin; $first < $end; $first += {chunk})",
            f"const int $real = std::min($end - $first, {chunk}), $size = ($real + 7) & ~7;",
            *(f"alignas(64) {writer.type_of(x)} $in_{x}[{_STAGE}];" for x in inputs),
            *(f"alignas(64) {writer.type_of(x)} $out_{x}[{_STAGE}];" for x in outputs),
            draws,
            braced(
                each,
                "const int $place = $first + std::min($k, $real - 1);",
                head,
                *writer.reads(),
                *(f"$in_{x}[$k] = {x};" for x in inputs),
            ),
            braced(
                f"_BRIANSTDP_INDEPENDENT\n{each}",
                *(f"{writer.type_of(x)} {x} = $in_{x}[$k];" for x in inputs),
                *writer.declarations(),
                *statements,
                *(f"$out_{x}[$k] = {x};" for x in outputs),
            ),
            braced(
                "for (int $k = 0; $k < $real; $k++)",
                "const int $place = $first + $k;",
                head,
                *writes,
            ),
        )


def in_parts(group_size: Variable, size: str, cost: int, body: str, events: str = "") -> str:
    """Run ``body`` for the parts from ``$begin`` to ``$end`` of a loop; see threads.h."""
    if isinstance(group_size, Constant) and group_size.value < 128:  # spare it the call
        return braced("", f"const int $begin = 0, $end = {size}, $part = 0;", body)
    arguments = "const int $begin, const int $end, const int $part"
    extent = f"{events}, {size}, N" if events else size
    head = f"brianstdp::in_parts({extent}, {cost}, [=]({arguments}) _BRIANSTDP_INLINE"
    return braced(head, body) + ");"
