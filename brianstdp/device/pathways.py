"""How the code of a synaptic pathway may walk over its synapses; see include/pathway.h."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from brian2 import BrianObject, Subgroup, get_device
from brian2.core.variables import ArrayVariable, Constant

from .loops import Loop, Variables, own_names, pointer

_LONG_ROW = 512  # targets


def skip_if_zero(pathway: BrianObject, names: list[str]) -> None:
    """Promise that a pathway changes nothing where one of these variables is zero.

    A name may also be that of a temporary which the code assigns once.
    """
    pathway._idle_if_zero = names


def skip_if_lone(pathway: BrianObject, spaces: list[Any]) -> None:
    """Promise that a pathway changes nothing while these spike spaces hold under two spikes."""
    pathway._idle_if_lone = spaces


def _last_update(loop: Loop, variables: Variables) -> str:
    """The array of times of event-driven equations, if a row may be walked in streaks of them."""
    times = variables.get("lastupdate")
    if not (isinstance(times, ArrayVariable) and np.dtype(times.dtype) == np.float64):
        return ""
    # Narrow types would make vectors longer than a streak's blocks; see support.h.
    narrow = re.search(r"\b(?:char|bool|int8_t|int16_t)\b", loop.code)
    return pointer(times) if pointer(times) in loop.arrays_at("_idx") and not narrow else ""


class Walk:
    """What the template needs to know about one pathway's code."""

    def __init__(
        self,
        pathway: BrianObject,
        lines: Iterable[str],
        variables: Variables,
        indices: Mapping[str, str],
    ) -> None:
        # Both ends of a synapse are known from the layout, which saves loading them.
        code = "\n".join(lines)
        for ends, name in (
            (pathway.synapse_sources, "source"),
            (pathway.synapse_targets, "target"),
        ):
            code = code.replace(f"{pointer(ends)}[_idx]", own_names(f"${name}"))
        hints = getattr(pathway, "_idle_if_zero", [])
        temporaries = "|".join(hints)
        guard = rf"^const \w+ ({temporaries}) = (?!_ptr).*;$"
        code, guards = re.subn(guard, r"\g<0>\nif (\1 == 0) continue;", code, flags=re.MULTILINE)
        self.loop = loop = Loop(code.splitlines(), variables)
        target_index = "_postsynaptic_idx" if pathway.prepost == "pre" else "_presynaptic_idx"
        self.separable = not loop.random and loop.independent(["_idx", target_index])

        idle = [name for name in hints if isinstance(variables.get(name), ArrayVariable)]
        self.conditions = [f"{pointer(variables[x])}[0] != 0" for x in idle if variables[x].scalar]
        if spaces := getattr(pathway, "_idle_if_lone", None):
            counts = (f"{get_device().get_array_name(x)}[{x.size - 1}]" for x in spaces)
            self.conditions.append(f"{' + '.join(counts)} > 1")
        self.idle_targets = [pointer(variables[x]) for x in idle if indices[x] == target_index]
        self.synaptic_arrays = loop.arrays_at("_idx")

        group = pathway.target.source if isinstance(pathway.target, Subgroup) else pathway.target
        size = group.variables["N"].value if isinstance(group.variables["N"], Constant) else 0
        self.near = 0 < size <= 65536
        staged = self.separable and loop.stageable and not guards
        self.columns = self.separable and (bool(self.idle_targets) or not staged)
        self.last_update = _last_update(loop, variables) if staged and size >= _LONG_ROW else ""
        read = f"= {self.last_update}[_idx];"
        self.decaying_alike = loop.code.replace(read, own_names("= $same;"))
        indexed = bool(self.synaptic_arrays)
        # Without equations, sums such as ten times 0.1 may meet a threshold to the last bit.
        moving = bool(getattr(getattr(group, "equations", None), "diff_eq_names", ()))
        plain = self.separable and moving and not (indexed or guards)
        self.repeated = loop.repeated() if plain and own_names("$source") not in code else ""
        additive, synaptic = bool(self.repeated), self.separable and loop.independent()
        flags = self.separable, self.columns, staged, additive, synaptic, indexed, self.near
        self.description = "{" + ", ".join(str(x).lower() for x in (*flags, loop.cost, size)) + "}"
        head = "const int32_t $target = $targets[$place];\n"
        head += f"const size_t _idx = {'$synapses[$place]' if indexed else 0};"
        unroll = "#pragma GCC unroll 4" if len(loop.lines) < 12 else ""
        self.sparse_loop = loop.over_list(head, 2**31 if staged else 0, pragma=unroll)
