"""The loops that sum a term of each synapse onto its neuron; see include/summing.h.

A synapse's *owner* is the neuron that gets its term, and its *partner* is the other one.
"""

from dataclasses import replace

import numpy as np
from brian2 import Group, Subgroup
from brian2.core.variables import ArrayVariable, Constant

from .kept import beside
from .statements import Access, pointer
from .writing import Writer, braced, own_names

_TERM = "_synaptic_var"  # Brian2's name for the value of one synapse
_NEAR = 2**16  # partners whose numbers fit in 16 bits
_EACH_LANE = "for (int $lane = 0; $lane < brianstdp::Summation::WIDTH; $lane++)"


class Sum:
    """What the template needs to know about one summed variable."""

    def __init__(
        self, writer: Writer, cost: int, sums: ArrayVariable, owners: ArrayVariable
    ) -> None:
        self._writer, self._sums = writer, sums
        generator = writer.generator
        self._record = generator.device.records[generator.name]
        synapses = generator.owner
        sources, targets = (synapses.variables[f"_synaptic_{end}"] for end in ("pre", "post"))
        self._sources, self._targets = pointer(sources), pointer(targets)
        self._onto_targets = pointer(owners) == self._targets
        self._owners = pointer(owners)
        self._partners = self._sources if self._onto_targets else self._targets
        self._near = _fits_16_bits(synapses.source if self._onto_targets else synapses.target)

        reads = writer.block.reads
        ends = self._sources, self._targets
        self._synaptic = [x for x in reads if x.index == "_idx" and x.array not in ends]
        self._at_owner = self._reads_through(self._owners)
        self._at_partner = self._reads_through(self._partners)
        # A linked variable takes a further index, which the lanes do not follow.
        direct = {*self._at_owner, *self._at_partner}
        self.sliceable = all(x in direct or x.index in ("_idx", "0") for x in reads)

        flags = self._onto_targets, self.sliceable, bool(self._synaptic), self._near
        self.description = "{" + ", ".join(str(x).lower() for x in (*flags, cost)) + "}"
        self.state = beside("brianstdp::Summation", owners, sums)
        #: Tells of writes to the synapses' variables.
        self.watch = beside("brianstdp::Watch", owners, sums)
        self.type = writer.c_type(sums.dtype)
        self.ends = [
            generator.device.get_array_name(x, access_data=False) for x in (sources, targets)
        ]

    def _reads_through(self, end: str) -> list[Access]:
        """The variables that are read at the neuron which the array ``end`` names."""
        reads = self._writer.block.reads
        indices = {x.name for x in reads if (x.array, x.index) == (end, "_idx")}
        return [x for x in reads if x.index in indices]

    @property
    def in_any_order(self) -> bool:
        """Whether another order of the terms can change the sums by rounding alone."""
        block = self._writer.block
        arrays_read = {x.array for part in self._record.blocks for x in part.reads}
        return (
            block.known
            and not block.draws(*block.statements)
            and np.dtype(self._sums.dtype).kind == "f"  # an integer is cut off after each term
            and not self._sums.scalar
            and pointer(self._sums) not in arrays_read  # Brian2 would read the unfinished sums
        )

    def over_rows(self) -> str:
        """A loop over the rows from ``$begin`` to ``$end``, which adds to ``$sums``."""
        at_hand = {self._sources: "$row.source", self._targets: "$target"}
        onto_targets = self._onto_targets
        along_row = braced(
            "_BRIANSTDP_INDEPENDENT\nfor (int $k = 0; $k < $row.end - $row.begin; $k++)",
            "const int _idx = $row.begin + $k, $target = $row.first_target + $k;",
            "const size_t _vectorisation_idx = _idx;",
            replace(self._writer, at_hand=at_hand).code(),
            f"{'$sums[$target]' if onto_targets else '$total'} += {_TERM};",
        )
        return braced(
            "for (int $place = $begin; $place < $end; $place++)",
            "const brianstdp::Summation::Row $row = $rows[$place];",
            "" if onto_targets else "double $total = 0;",
            along_row,
            "" if onto_targets else "$sums[$row.source] += $total;",
        )

    def copies(self) -> str:
        """Declare the synapses' variables in the order of the slices, and watch the originals."""
        variables = self._writer.block.variables
        self._record.watch(f"{self.watch}.touch();", (variables[x.name] for x in self._synaptic))
        lines = []
        for k, x in enumerate(self._synaptic):
            lines.append(f"const auto* const $copy_{x.name} = $state->in_slices({x.array}, {k});")
        return own_names("\n".join(lines))

    def over_slices(self) -> str:
        """A loop over the slices from ``$begin`` to ``$end``, which fills their lanes' sums."""
        partners = f"$state->{'near' if self._near else 'far'}_partners.data()"
        one_of_each_lane = braced(
            "for (int64_t $place = $starts[$slice], $last = $starts[$slice + 1]; $place < $last;"
            " $place += brianstdp::Summation::WIDTH)",
            *self._gathered(self._at_partner, "$partners + $place"),
            braced(
                f"#pragma GCC unroll 1  // or it would not be vectorised\n{_EACH_LANE}",
                *self._reads_in_lane(),
                *self._writer.statements(),
                f"$totals[$lane] += brianstdp::only_if($place < $ends[$lane], {_TERM});",
            ),
        )
        each_slice = braced(
            "for (int $slice = $begin; $slice < $end; $slice++)",
            "const size_t $first = size_t($slice) * brianstdp::Summation::WIDTH;",
            "const int32_t* const $owners = $state->lane_owners.data() + $first;",
            "const int64_t* const $ends = $state->lane_ends.data() + $first;",
            "alignas(64) double $totals[brianstdp::Summation::WIDTH] = {};",
            *self._gathered(self._at_owner, "$owners"),
            one_of_each_lane,
            f"{_EACH_LANE} $state->lane_sums[$first + $lane] = $totals[$lane];",
        )
        return braced(
            "",
            f"const auto* const $partners = {partners};",
            "const int64_t* const $starts = $state->slice_starts.data();",
            each_slice,
        )

    def _gathered(self, reads: list[Access], indices: str) -> list[str]:
        """Put the values of the lanes' neurons side by side."""
        lines = []
        for x in reads:
            kind = self._writer.type_of(x.name)
            lines.append(f"alignas(64) {kind} $in_{x.name}[brianstdp::Summation::WIDTH];")
            lines.append(f"brianstdp::gather($in_{x.name}, {x.array}, {indices});")
        return lines

    def _reads_in_lane(self) -> list[str]:
        ends = {self._owners: "$owners[$lane]", self._partners: "$partners[$place + $lane]"}
        lines = []
        for x in self._writer.block.reads:
            if x in self._synaptic:
                value = f"$copy_{x.name}[$place + $lane]"
            elif x.index == "_idx":
                value = ends[x.array]
            elif x.index == "0":
                value = f"{x.array}[0]"
            else:
                value = f"$in_{x.name}[$lane]"
            lines.append(f"const {self._writer.type_of(x.name)} {x.name} = {value};")
        return lines


def _fits_16_bits(group: Group) -> bool:
    """Whether the numbers of a group's neurons do. A subgroup has those of its parent."""
    size = (group.source if isinstance(group, Subgroup) else group).variables["N"]
    return isinstance(size, Constant) and size.value <= _NEAR
