"""How the code of a synaptic pathway may walk over its synapses; see include/pathway.h."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import BrianObject, Subgroup, get_device
from brian2.core.variables import ArrayVariable, Constant

from .loops import Loop
from .statements import pointer
from .writing import Writer

_LONG_ROW = 512  # targets
_NEAR = 2**16  # targets whose numbers fit in 16 bits
_SHORT = 12  # lines of a loop that is worth unrolling


def skip_if_zero(pathway: BrianObject, names: list[str]) -> None:
    """Promise that a pathway changes nothing where one of these variables is zero.

    A name may also be that of a temporary which the code assigns once.
    """
    pathway._idle_if_zero = names


def skip_if_lone(pathway: BrianObject, spaces: list[Any]) -> None:
    """Promise that a pathway changes nothing while these spike spaces hold under two spikes."""
    pathway._idle_if_lone = spaces


def _last_update(loop: Loop) -> str:
    """The array of times of event-driven equations, if a row may be walked in streaks of them."""
    block = loop.writer.block
    times = block.variables.get("lastupdate")
    if not (isinstance(times, ArrayVariable) and np.dtype(times.dtype) == np.float64):
        return ""
    # Narrow types would make vectors longer than a streak's blocks; see support.h.
    names = [*(x.name for x in block.reads), *(x.var for x in block.statements)]
    narrow = any(np.dtype(block.variables[name].dtype).itemsize < 4 for name in names)
    return pointer(times) if pointer(times) in loop.arrays_at("_idx") and not narrow else ""


class Walk:
    """What the template needs to know about one pathway's code.

    Code with a user's C++ is neither separable nor vectorised, and gets each synapse's number.
    """

    def __init__(self, pathway: BrianObject, writer: Writer) -> None:
        block = writer.block
        sources, targets = pointer(pathway.synapse_sources), pointer(pathway.synapse_targets)
        idle = getattr(pathway, "_idle_if_zero", [])
        guards = frozenset(x.var for x in block.statements if x.constant and x.var in idle)
        # Both ends of a synapse are known from the layout, which saves loading them.
        ends = {sources: "$source", targets: "$target"}
        self.loop = loop = Loop(replace(writer, at_hand=ends, skip_if_zero=guards))
        self.calls_user_code = not block.known
        self.synaptic_arrays = loop.arrays_at("_idx")

        target_indices = [x.name for x in block.reads if (x.array, x.index) == (targets, "_idx")]
        self.separable = not loop.random and loop.independent(["_idx", *target_indices])
        self.conditions = _conditions(pathway, writer)
        idle_arrays = (x for x in block.reads if x.name in idle and x.index in target_indices)
        self.idle_targets = [x.array for x in sorted(idle_arrays, key=lambda x: idle.index(x.name))]

        group = pathway.target.source if isinstance(pathway.target, Subgroup) else pathway.target
        size = group.variables["N"].value if isinstance(group.variables["N"], Constant) else 0
        self.near = 0 < size <= _NEAR
        staged = self.separable and loop.stageable and not guards
        self.columns = self.separable and (bool(self.idle_targets) or not staged)
        self.last_update = _last_update(loop) if staged and size >= _LONG_ROW else ""
        if self.last_update:
            alike = replace(loop.writer, at_hand=ends | {self.last_update: "$same"})
            self.decaying_alike = alike.code()

        indexed = loop.needs_index
        same_for_all = not (indexed or guards or any(x.array == sources for x in block.reads))
        # Without equations, sums such as ten times 0.1 may meet a threshold to the last bit.
        moving = bool(getattr(getattr(group, "equations", None), "diff_eq_names", ()))
        self.repeated = loop.repeated() if self.separable and same_for_all and moving else ""

        additive, synaptic = bool(self.repeated), self.separable and loop.independent()
        flags = self.separable, self.columns, staged, additive, synaptic, indexed, self.near
        self.description = "{" + ", ".join(str(x).lower() for x in (*flags, loop.cost, size)) + "}"
        head = "const int32_t $target = $targets[$place];\n"
        head += f"const size_t _idx = {'$synapses[$place]' if indexed else 0};"
        unroll = "#pragma GCC unroll 4" if len(loop.code.splitlines()) < _SHORT else ""
        self.sparse_loop = loop.over_list(head, 2**31 if staged else 0, pragma=unroll)


def _conditions(pathway: BrianObject, writer: Writer) -> list[str]:
    """C++ conditions without which the whole pathway, by its promises, changes nothing."""
    idle = (writer.block.variables.get(name) for name in getattr(pathway, "_idle_if_zero", []))
    conditions = [
        f"{pointer(x)}[0] != 0" for x in idle if isinstance(x, ArrayVariable) and x.scalar
    ]
    if spaces := getattr(pathway, "_idle_if_lone", None):
        counts = (f"{get_device().get_array_name(x)}[{x.size - 1}]" for x in spaces)
        conditions.append(f"{' + '.join(counts)} > 1")
    return conditions
