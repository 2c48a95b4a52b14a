"""Writes loops around Brian2's generated statements that the C++ compiler can vectorise.

Here and in the templates, ``$name`` stands for a local of our own. It becomes ``_0name``, which no
model can take: Brian2 derives its temporaries from a variable's name by leading underscores.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from brian2 import BinomialFunction, get_device
from brian2.core.variables import Constant, Variable

from .functions import has_user_code

Variables = Mapping[str, Any]

_ACCESS = re.compile(r"(_ptr\w+)\[(\w+)\]")
_WRITE = re.compile(r"^(_ptr\w+)\[(\w+)\] = (\w+);$", re.MULTILINE)
_READ = re.compile(r"(?:const )?(\w+) (\w+) = (?:_ptr\w+\[\w+\]|_0[a-z]+|\d+ \+ \w+ /\*\*/);")
_SLOW = re.compile(r"\b(?:exp|expm1|_exprel|log|log10|log1p|a?(?:sin|cos|tan)h?|_brian_pow)\(")
_SMALL_POWER = re.compile(r", \(?-? ?\d(?:\.0)?\)")
_PLAIN_DRAW = re.compile(r"(\w+)\(_vectorisation_idx\)")
# Brian2 puts every other operation in brackets, so such a call is one whole side of a comparison.
_COMPARED_STEPS = re.compile(
    r"(?:(?<=[<>] )|(?<=[<>=!]= ))_timestep(?=\()|\b_timestep(?=\([^()]*\) (?:[<>]=?|[=!]=) )"
)
_BLOCK = 1024  # as in random.h
_FEW = 16  # iterations that are not worth a vectorised loop


def own_names(code: str) -> str:
    """``code`` with the real names of our locals."""
    return code.replace("$", "_0")


def pointer(variable: Variable) -> str:
    """The name under which generated code reads an array."""
    return f"_ptr{get_device().get_array_name(variable)}"


def _block(head: str, *lines: str) -> str:
    body = "\n".join(line for line in lines if line).replace("\n", "\n    ")
    return own_names(f"{head}\n{{\n    {body}\n}}".lstrip())


def _drawn_ahead(variables: Variables) -> dict[str, tuple[str, str]]:
    """For each random function that needs one number: its stream, and its conversion."""
    streams = {"_rand": ("uniforms", ""), "_randn": ("normals", "double")}
    for function in variables.values():
        if isinstance(function, BinomialFunction):
            code = function.implementations[get_device().code_object_class()].get_code(None)
            if named := re.search(r"_0from_([a-z]+)_\w+", str(code)):
                streams[function.name] = named[1], named[0]
    return streams


class Loop:
    """The statements for one element, and the loops that they allow."""

    def __init__(self, lines: Iterable[str], variables: Variables) -> None:
        self.lines = list(lines)
        self._known = not has_user_code(variables)
        self._ahead = _drawn_ahead(variables)
        self.code = _COMPARED_STEPS.sub("brianstdp::steps_in", "\n".join(self.lines))
        # Consecutive numbers, such as i or a subgroup's indices, need not be read.
        self._shifted: dict[str, str] = {}
        for variable, _, start in get_device().arange_arrays:
            if variable.read_only and variable.constant:
                read = rf"(\w+) = {pointer(variable)}\[(\w+)\];"
                self._shifted |= dict(re.findall(read, self.code))
                self.code = re.sub(read, rf"\1 = {start} + \2 /**/;", self.code)
        self.random = "_vectorisation_idx" in self.code
        plain = [x for x in _PLAIN_DRAW.findall(self.code) if x in self._ahead]
        self._vectorised = len(plain) == self.code.count("_vectorisation_idx") <= _BLOCK // 8
        self.slow_calls = max(len(_SLOW.findall(self.code)) - self._small_powers(), 0)
        #: Of one iteration, where a leaky neuron's step counts 1.
        self.cost = 1 + 2 * self.slow_calls + (0 if self._vectorised else 4)
        #: Whether all elements get the same values.
        self.uniform = "_idx" not in self.code

    def _small_powers(self) -> int:
        return min(self.code.count("_brian_pow("), len(_SMALL_POWER.findall(self.code)))

    def independent(self, distinct: Iterable[str] = ("_idx",)) -> bool:
        """Whether elements can run in any order, if each has its own ``distinct`` indices."""
        distinct = set(distinct)
        distinct |= {name for name, index in self._shifted.items() if index in distinct}
        written = {array: index for array, index, _ in _WRITE.findall(self.code)}
        clash = any(written.get(x, index) != index for x, index in _ACCESS.findall(self.code))
        return self._known and set(written.values()) <= distinct and not clash

    def arrays_at(self, index: str) -> list[str]:
        """The arrays that are read or written at this index."""
        return sorted({array for array, at in _ACCESS.findall(self.code) if at == index})

    def repeated(self) -> str:
        """Code with the effect of running ``$times`` times, or "" if it does more than add."""
        written = _WRITE.findall(self.code)
        names = "|".join(name for _, _, name in written)
        if not written or any(self.code.count(f"= {array}[") != 1 for array, _, _ in written):
            return ""
        lines = []
        for line in self.code.splitlines():
            added = re.fullmatch(rf"\s*({names}) ([-+]=) (.*);", line)
            if _READ.fullmatch(line) or _WRITE.fullmatch(line):
                lines.append(line)
            elif re.search(rf"\b(?:{names})\b", added[3] if added else line):
                return ""
            elif added:  # not a product alone, which would spread an infinity to all targets
                name, sign, amount = added.groups()
                lines.append(f"{name} {sign} $times ? $times*decltype({name})({amount}) : 0;")
            else:
                lines.append(line)
        whole = all(re.search(rf"\b(?:double|float) {name} =", self.code) for _, _, name in written)
        return own_names("\n".join(lines)) if whole else ""

    def _draw_ahead(self, code: str, most: int) -> tuple[int, str, str]:
        """A chunk's length, the lines that draw its numbers, and ``code`` that reads them."""
        uses: Counter[str] = Counter()

        def read(call: re.Match[str]) -> str:
            stream, convert = self._ahead[call[1]]
            uses[stream] += 1
            return f"{convert}(${stream}[{uses[stream] - 1}*$size + $k])"

        code = _PLAIN_DRAW.sub(read, code)
        draws = (f"const auto* const ${x} = brianstdp::{x}({n}*$size);" for x, n in uses.items())
        room = _BLOCK // max(uses.values(), default=1)
        return min(most, 1 << room.bit_length() - 1), "\n".join(draws), code

    def _plain(self, head: str, then: str, pragma: str = "") -> str:
        loop = f"{pragma}\nfor (int $place = $begin; $place < $end; $place++)"
        return _block(loop, head, "const size_t _vectorisation_idx = _idx;", self.code, then)

    def over_range(self, then: str = "", before: str = "", after: str = "") -> str:
        """A loop over ``$begin <= _idx < $end``, with lines before and after each chunk."""
        chunk, draws, code = _BLOCK, "", self.code
        if self._vectorised:
            chunk, draws, code = self._draw_ahead(code, chunk)
        pragma = "_BRIANSTDP_INDEPENDENT\n" * self._vectorised
        head = "const int _idx = $first + $k;\nconst size_t _vectorisation_idx = _idx;"
        return _block(
            f"for (int $first = $begin; $first < $end; $first += {chunk})",
            f"const int $size = std::min($end - $first, {chunk});",
            before,
            draws,
            _block(f"{pragma}for (int $k = 0; $k < $size; $k++)", head, code, then),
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

    @property
    def stageable(self) -> bool:
        """Whether scattered elements gain from being copied side by side."""
        return self._vectorised and self.slow_calls > 0

    def over_list(self, head: str, size: int, then: str = "", pragma: str = "") -> str:
        """A loop over the distinct elements that ``head`` finds at ``$begin <= $place < $end``.

        There are at most ``size``. ``then`` follows each, and may read ``_cond``.
        """
        if not self.stageable or size < _FEW:
            return self._plain(head, then, pragma)
        # Three loops: read, compute in whole vectors, write. One-byte flags would need 64 lanes.
        arrays, reads, inputs, statements, outputs, writes = ([] for _ in range(6))
        types = {"_cond": "int32_t"}
        for line in re.sub(r"\bchar\b", "int32_t", self.code).splitlines():
            if declared := re.match(r"(?:const )?(\w+) (\w+)(?: =|;)", line):
                types[declared[2]] = declared[1]
            if read := _READ.fullmatch(line):
                kind, name = read.groups()
                arrays.append(f"{kind} $in_{name}[64];")
                reads.append(line)
                inputs.append(name)
                statements.append(f"{kind} {name} = $in_{name}[$k];")
            elif write := _WRITE.fullmatch(line):
                outputs.append(write[3])
                index = f"$in_{write[2]}[$k]" if write[2] in inputs else write[2]
                writes.append(f"{write[1]}[{index}] = $out_{write[3]}[$k];")
            else:
                statements.append(line)
        if then:
            outputs.append("_cond")
            writes += ["const bool _cond = $out__cond[$k];", then]
        arrays += [f"{types[name]} $out_{name}[64];" for name in outputs]
        chunk, draws, code = self._draw_ahead("\n".join(statements), 64)
        each = "for (int $k = 0; $k < $size; $k++)"
        return _block(
            f"for (int $first = $begin; $first < $end; $first += {chunk})",
            f"const int $real = std::min($end - $first, {chunk}), $size = ($real + 7) & ~7;",
            *(f"alignas(64) {array}" for array in arrays),
            draws,
            _block(
                each,
                "const int $place = $first + std::min($k, $real - 1);",
                head,
                *reads,
                *(f"$in_{name}[$k] = {name};" for name in inputs),
            ),
            _block(
                f"_BRIANSTDP_INDEPENDENT\n{each}",
                code,
                *(f"$out_{name}[$k] = {name};" for name in outputs),
            ),
            _block(
                "for (int $k = 0; $k < $real; $k++)",
                "const int $place = $first + $k;",
                head,
                *writes,
            ),
        )


def in_parts(group_size: Variable, size: str, cost: int, body: str, events: str = "") -> str:
    """Run ``body`` for the parts from ``$begin`` to ``$end`` of a loop; see threads.h."""
    if isinstance(group_size, Constant) and group_size.value < 128:  # spare it the call
        return _block("", f"const int $begin = 0, $end = {size}, $part = 0;", body)
    arguments = "const int $begin, const int $end, const int $part"
    extent = f"{events}, {size}, N" if events else size
    head = f"brianstdp::in_parts({extent}, {cost}, [=]({arguments}) _BRIANSTDP_INLINE"
    return _block(head, body) + ");"


def kept_between_steps(lines: Iterable[str], variables: Variables) -> str:
    """Scalar code in which slow functions of constants and ``dt`` are computed once in a run."""
    fixed = {k for k, x in variables.items() if isinstance(x, Variable) and x.constant and x.scalar}
    result = []
    for line in lines:
        stated = re.fullmatch(r"const double (\w+) = (.*);", line)
        names = re.findall(r"(?<![\w.])[a-zA-Z_]\w*\b(?!\()", stated[2]) if stated else []
        if stated and set(names) <= fixed and not has_user_code(variables):
            name, value = stated.groups()
            fixed.add(name)
            if _SLOW.search(value):
                kept = own_names(f"$kept{name}")
                result.append(f"static __thread brianstdp::Kept {kept};")
                result.append(f"if ({kept}.stale()) {kept}.value = {value};")
                result.append(f"const double {name} = {kept}.value;")
                continue
        result.append(line)
    return "\n".join(result)
