"""What to copy of a network: a sample of a large one, or several replicas of a small one.

A copied neuron keeps all its synapses. Where their sources lie in a loop, or only some of them are
copied, *stand-ins* take their place. Each replays the spikes of a copy, shifted at random.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from brian2 import PoissonGroup, Subgroup, Synapses

from ...._errors import NotCovered
from ...._types import Array, Group, Numbers
from ..reading import splitting
from ..reading.inventory import cells_of, spikes
from ..reading.links import Link
from ..reading.projections import Member
from ..reading.sources_code import keeper_of, whole_group
from ..reading.sources_parts import source_parts
from .code import SLOPE, definitions_of
from .drive import periods_of
from .layout import BATCHES, MEAN_SHIFT, CopiedBundle, CopiedMember, Layout
from .parts import ScriptParts
from .picks import Picks, sampled
from .times import slow_variables
from .weights import ScriptWeights, pairing_delays, varying_parameters, weights_in

# A group has at most so many copies, with so many synapses, of which so many learn or are stepped.
_MOST_NEURONS, _MOST_SYNAPSES, _MOST_PLASTIC, _MOST_STEPPED = 4000, 2_000_000, 120_000, 100_000
_LEAST_NEURONS = 400
# A small network is repeated until it has so many plastic synapses, neurons or stepped synapses.
_WANTED_PLASTIC, _WANTED_NEURONS, _WANTED_STEPPED = 32_000, 1000, 8000
_FEW_TARGETS = 200  # too few for batches of their own, so that replicas must form the batches
_LONGEST_SHIFT = 6  # in mean ones


class StandIns(NamedTuple):
    """For all neurons of a group, as ``picks``. Each replays the copy ``models`` after ``shifts``.

    They keep the variables ``traces``, which synapses read.
    """

    picks: Picks
    models: Array
    shifts: Array
    traces: list[str]


class CopyPlan:
    """The ``picks`` of each group and of all synapses, and the ``stand_ins`` of some groups.

    ``members`` says where the members of the ``layout`` lie in the script.
    """

    def __init__(
        self,
        parts: ScriptParts,
        subgroups: Iterable[Subgroup],
        now: float,
        duration: float,
        dt: float,
        random: np.random.Generator,
    ) -> None:
        self.parts, self.now, self.duration, self._random = parts, now, duration, random
        self.weights: dict[Synapses, ScriptWeights] = {
            each: own for each in parts.synapses if (own := weights_in(each, parts)) is not None
        }
        self.plastic = [each for each, own in self.weights.items() if own.learn]
        periods = periods_of(parts, now, duration)
        # Read once, since a standalone device knows them only for a while.
        self._ends = {each: _ends_of(each, parts) for each in parts.synapses}
        self._labels = self._split(subgroups)
        self._repeats = self._choose_repeats()
        self.picks: dict[Group, Picks] = {}
        self.stand_ins: dict[Group, StandIns] = {}
        looped = parts.in_loops()
        for group in parts.groups:
            self._pick_neurons(group, group in looped)
        for synapses in parts.synapses:
            targets = self.picks[whole_group(synapses.target)]
            self.picks[synapses] = targets.onto(*self.ends(synapses))
        parts.notes += self._replayed_modulators()

        sizes = [len(self.picks[group]) for group in parts.groups]
        sizes += [len(own.picks) for own in self.stand_ins.values()]
        firsts = np.cumsum([0, *sizes]).tolist()
        #: The number of the first train of each group's copies, and of its stand-ins.
        self.first_copy = dict(zip(parts.groups, firsts, strict=False))
        self.first_stand_in = dict(zip(self.stand_ins, firsts[len(parts.groups) :], strict=False))
        self.members = [Member(x, cells) for x in parts.groups for cells in self._labels[x]]
        self.layout = self._layout(dt, max(periods, default=0.0))

    def ends(self, synapses: Synapses) -> tuple[Array, Array]:
        """The source and the target of each of the script's synapses, in the whole groups."""
        return self._ends[synapses]

    def copied_ends(self, synapses: Synapses) -> tuple[Array, Array]:
        """The source, which may be a stand-in, and the target of each copied synapse."""
        source, own = whole_group(synapses.source), self.picks[synapses]
        sources = self.stand_ins[source].picks if source in self.stand_ins else self.picks[source]
        targets = self.picks[whole_group(synapses.target)]
        pre, post = (end[own.originals] for end in self.ends(synapses))
        return sources.places(pre, own.replicas), targets.places(post, own.replicas)

    def _onto(self, group: Group) -> list[Synapses]:
        return [each for each in self.parts.synapses if whole_group(each.target) is group]

    def _replayed_modulators(self) -> Iterator[str]:
        for synapses in self.plastic:
            for group in filter(self.stand_ins.__contains__, self.parts.modulators_of(synapses)):
                yield (
                    f"The spikes of {group.name} modulate the learning of {synapses.name}, and are "
                    "replayed at random times. A reward for particular spikes loses its effect."
                )

    # Neurons that are alike

    def _split(self, subgroups: Iterable[Subgroup]) -> dict[Group, splitting.Parts]:
        parts = self.parts
        labels = {group: splitting.Parts(len(group)) for group in parts.groups}
        ends = [end for each in parts.synapses for end in (each.source, each.target)]
        for part in (*ends, *(each.group for each in parts.operations), *subgroups):
            if isinstance(part, Subgroup) and whole_group(part) in labels:
                labels[whole_group(part)].mark(cells_of(part))
        for background in parts.backgrounds.values():
            target, cells = whole_group(background.target), cells_of(background.target)
            rates = np.zeros(len(target))
            rates[cells] = background.rates
            labels[target].mark(cells)
            labels[target].cut(splitting.Feature(rates))
        for group in parts.firing:
            if not any(map(parts.acts, self._onto(group))):
                with suppress(NotCovered):  # then its neurons count as alike
                    labels[group].separate(source_parts(group, parts.namespace))
            for line in definitions_of(group):
                is_stored = line.kind == "parameter" and keeper_of(group, line.name) is not None
                if is_stored and not parts.changes_to(group, line.name):
                    values = parts.scope(group).stored(line.name)
                    labels[group].cut(splitting.Feature(np.full(len(group), values, float)))
        links = [
            Link(each, *self.ends(each), jumps=0.0, delays=0.0)
            for each in parts.synapses
            if not isinstance(each.target, Synapses)
        ]
        splitting.split_by_wiring(labels, links)
        return labels

    # How many copies

    def _count(self, synapses: Iterable[Synapses]) -> int:
        return sum(len(self.ends(each)[0]) for each in synapses)

    def _stepped(self, synapses: Iterable[Synapses]) -> int:
        return self._count(x for x in synapses if x.state_updater or x.summed_updaters)

    def _choose_repeats(self) -> int:
        parts = self.parts
        integrated = {x.group.name for x in parts.changes if x.operator == SLOPE}
        neurons = sum(len(group) for group in parts.groups if group.name in integrated)
        affordable = min(
            _WANTED_NEURONS / max(neurons, 1),
            _WANTED_PLASTIC / max(self._count(self.plastic), 1),
            _WANTED_STEPPED / max(self._stepped(parts.synapses), 1),
            _MOST_SYNAPSES / max(self._count(parts.synapses), 1),
            _WANTED_PLASTIC / sum(map(len, parts.groups)),
        )
        smallest = min(len(cells) for x in parts.firing for cells in self._labels[x])
        targets = [len(np.unique(self.ends(each)[1])) for each in self.plastic]
        is_needed = min(targets, default=np.inf) < _FEW_TARGETS
        is_needed |= smallest < BATCHES and affordable >= 1
        return BATCHES * max(int(affordable / BATCHES), is_needed) or 1

    def _pick_neurons(self, group: Group, is_looped: bool) -> None:
        size, onto, repeats = len(group), self._onto(group), self._repeats
        share = min(
            _MOST_NEURONS / size,
            _MOST_SYNAPSES / max(self._count(onto), 1),
            _MOST_PLASTIC / max(self._count(x for x in onto if x in self.plastic), 1),
            _MOST_STEPPED / max(self._stepped(onto), 1),
        )
        chosen = models = np.arange(size)
        # A source is cheap, and its neurons may share a signal that replayed trains would lose.
        is_driven = any(map(self.parts.acts, onto))
        if is_driven and spikes(group) and group not in self.parts.lenders():
            wanted = round(max(share * size, _LEAST_NEURONS) / repeats)
            chosen, models = sampled(self._labels[group].labels, wanted, self._random)
        self.picks[group] = picks = Picks.of(chosen, size, repeats)
        if (is_looped or picks.is_sample) and self.parts.sent_by(group):
            traces = self.parts.traces_of(group)
            everyone = Picks.whole(size, repeats)
            copies = picks.places(models[everyone.originals], everyone.replicas)
            self.stand_ins[group] = StandIns(everyone, copies, self._shifts(len(everyone)), traces)

    def _shifts(self, count: int) -> Array:
        """Exponential ones, so that the replayed rate follows the copies' without overshooting."""
        shares = (self._random.permutation(count) + 0.5) / count
        return -MEAN_SHIFT * np.log1p(shares * np.expm1(-_LONGEST_SHIFT))

    # The same as numbers

    def _layout(self, dt: float, period: float) -> Layout:
        of_copies = [self.picks[group].replicas for group in self.parts.groups]
        of_stand_ins = [own.picks.replicas for own in self.stand_ins.values()]
        members = tuple(map(self._member, self.members))
        batches = np.concatenate(of_copies) % BATCHES
        for member in members if self._repeats == 1 else ():
            batches[member.copies] = self._random.permutation(len(member.copies)) % BATCHES
        held = [each.variables[self.weights[each].variable] for each in self.plastic]
        return Layout(
            members,
            tuple(bundle for each in self.plastic for bundle in self._bundles(each)),
            np.concatenate(of_copies + of_stand_ins),
            batches,
            dt,
            tuple(slow_variables(self.parts, held)),
            period,
        )

    def _member(self, member: Member) -> CopiedMember:
        group, cells = member
        originals = self.picks[group].originals
        copies = np.flatnonzero(np.isin(originals, cells))
        stand_ins = np.arange(0)
        if group in self.stand_ins:
            stand_ins = np.flatnonzero(np.isin(self.stand_ins[group].picks.originals, cells))
            stand_ins += self.first_stand_in[group]
        rates = None
        if isinstance(group, PoissonGroup) and definitions_of(group)[0].kind == "parameter":
            is_constant = not self.parts.changes_to(group, "rates")
            rates = group.variables["rates"].get_value()[originals[copies]] if is_constant else None
        name = splitting.name_of_part(group, cells, int(self._labels[group].labels[cells[0]]))
        return CopiedMember(name, len(cells), copies + self.first_copy[group], stand_ins, rates)

    def _bundles(self, synapses: Synapses) -> Iterator[CopiedBundle]:
        source, target = whole_group(synapses.source), whole_group(synapses.target)
        pre, post = self.copied_ends(synapses)
        trains = pre + self.first_stand_in.get(source, self.first_copy[source])
        pre = self.stand_ins[source].models[pre] if source in self.stand_ins else pre

        # A number for each pair of members, at each of the script's synapses.
        groups = [member.group for member in self.members]
        sources, targets = (
            groups.index(group) + self._labels[group].labels[end]
            for group, end in zip((source, target), self.ends(synapses), strict=True)
        )
        pairs, originals = sources * len(groups) + targets, self.picks[synapses].originals
        weights, parameters = self.weights[synapses], varying_parameters(synapses, self.parts)
        for pair in np.unique(pairs[originals]):
            places = np.flatnonzero(pairs[originals] == pair)
            own = originals[places]
            yield CopiedBundle(
                synapses.name,
                int(np.count_nonzero(pairs == pair)),
                *divmod(int(pair), len(groups)),
                acts=self.parts.acts(synapses),
                places=places,
                trains=trains[places],
                pre=pre[places] + self.first_copy[source],
                post=post[places] + self.first_copy[target],
                weights=np.asarray(weights.values)[own],
                low=_of(weights.low, own),
                high=_of(weights.high, own),
                delays=_of(pairing_delays(synapses, self.parts), own),
                parameters=tuple(values[own] for values in parameters if np.ptp(values[own])),
            )


def _ends_of(synapses: Synapses, parts: ScriptParts) -> tuple[Array, Array]:
    scope = parts.scope(synapses)
    return scope.stored("_synaptic_pre"), scope.stored("_synaptic_post")


def _of(values: Numbers, synapses: Array) -> Numbers:
    """Those of some synapses, where each has its own."""
    return np.asarray(values)[synapses] if np.ndim(values) else float(values)
