"""Writes a loop that copies scattered values side by side, computes in vectors, and copies back.

Every element goes through the same instructions, so how a list is cut cannot change a bit.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from .writing import braced

_STAGE = 128  # elements at a time, as in traces.h
_LANES = 8  # doubles in the widest vector


@dataclass
class StagedLoop:
    """A loop over ``0 <= $at < size``, whose elements must not affect each other."""

    size: str
    #: Declares what the places of scattered values need beside ``$at``.
    head: str
    #: The place from which each local is read, and to which it is written.
    loads: Mapping[str, str]
    stores: Mapping[str, str]
    statements: Sequence[str]
    type_of: Callable[[str], str]
    #: The locals whose places follow each other in memory.
    in_order: Collection[str] = ()
    #: Arrays to start loading meanwhile, as far as this loop gets.
    ahead: Sequence[str] = ()

    def code(self) -> str:
        """The C++, which is empty if nothing is stored."""
        if not self.stores:
            return ""
        inputs = {name: f"$loaded{k}" for k, name in enumerate(self.loads)}
        outputs = {name: f"$stored{k}" for k, name in enumerate(self.stores)}
        stages = [*inputs.items(), *outputs.items()]
        return braced(
            f"for (int $first = 0, $size = {self.size}; $first < $size; $first += {_STAGE})",
            f"const int $real = std::min($size - $first, {_STAGE});",
            *(f"alignas(64) {self.type_of(x)} {stage}[{_STAGE + _LANES}];" for x, stage in stages),
            *self._copying({x: f"{inputs[x]}[$k] = {place};" for x, place in self.loads.items()}),
            # The last vector is filled with a real element, which cannot divide by zero.
            *(f"std::fill_n({x} + $real, {_LANES}, +{x}[0]);" for x in inputs.values()),
            self._computing(inputs, outputs),
            *self._copying({x: f"{place} = {outputs[x]}[$k];" for x, place in self.stores.items()}),
        )

    def _copying(self, lines: Mapping[str, str]) -> list[str]:
        """One loop for neighbours in memory, which vectorises, and one for the others."""
        each = "for (int64_t $k = 0; $k < $real; $k++)"
        start = "const int64_t $at = $first + $k;"
        in_order = [line for name, line in lines.items() if name in self.in_order]
        scattered = [line for name, line in lines.items() if name not in self.in_order]
        loops = [braced(each, start, *in_order)] if in_order else []
        if scattered:
            loops.append(braced(f"#pragma GCC unroll 4\n{each}", start, self.head, *scattered))
        return loops

    def _computing(self, inputs: Mapping[str, str], outputs: Mapping[str, str]) -> str:
        one_vector = braced(
            "_BRIANSTDP_INDEPENDENT\n#pragma GCC unroll 1\n"  # unrolled, it would not be vectorised
            f"for (int $lane = 0; $lane < {_LANES}; $lane++)",
            "const int $k = $vector + $lane;",
            *(f"{self.type_of(name)} {name} = {stage}[$k];" for name, stage in inputs.items()),
            *self.statements,
            *(f"{stage}[$k] = {name};" for name, stage in outputs.items()),
        )
        return braced(
            f"for (int $vector = 0; $vector < $real; $vector += {_LANES})",
            *(f"__builtin_prefetch({array} + $first + $vector);" for array in self.ahead),
            one_vector,
        )
