"""The sources of a script: all spikes that do not depend on the circuit.

A Poisson rate that is a formula of time is evaluated, and one that follows a linear noisy signal
has a closed form. The trains of a `SpikeGeneratorGroup` are known. All others are measured on a
copy. What changes slowly then gives the stages, and the rest the spectra within each.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from brian2 import BrianObject, NeuronGroup, PoissonInput, SpikeGeneratorGroup, Synapses

from ...._errors import NotCovered
from ...._types import Array, Group
from ..parts import Distribution, Rhythm, Source
from . import sources_notes
from .sources_activity import Activity, RateCourse, SpikeCourse, Trains, trains_of
from .sources_code import (
    Namespace,
    WrittenOut,
    assignments_of,
    borrowed_names,
    links_of,
    parts_of,
    rate_of,
    whole_group,
    with_linked,
    written_by,
)
from .sources_noise import NoisyRate, noisy_rate, shared_noise
from .sources_parts import source_parts
from .sources_spectra import Banded, FastPart, fluctuations
from .sources_stages import find_stages, rate_classes

__all__ = ["MeasuredTrains", "SourceReading", "read_sources", "source_parts", "supporting_objects"]

_PRESENT = 2.0  # in seconds; without a duration, the first stage of this time is the present
_INTERVALS, _SLOW = 100, 2.0  # in a run, and the least seconds in one, for slow rates
_NOTHING = Banded(np.zeros(1), np.zeros(1))
_MEASURED = 200.0  # in seconds; a copy runs at least so long if it is cheap, for precise spectra


class SourceStage(NamedTuple):
    """The sources until the time ``end`` from now, with the fields of `Circuit`."""

    end: float
    sources: tuple[Source, ...]
    signal: Callable[[Array], Array] | None
    rhythms: tuple[Rhythm, ...]


class SourceReading(NamedTuple):
    """The ``stages``, and ``notes`` on what is doubtful."""

    stages: list[SourceStage]
    notes: list[str]


class MeasuredTrains(NamedTuple):
    """The ``trains`` of a copy of some groups, by name, over the ``duration`` that it has run."""

    trains: dict[str, Trains]
    duration: float


#: Is given the groups, the namespace, the start, and the time to run if that is affordable.
Measure = Callable[[Sequence[Group], Namespace, float, float], MeasuredTrains]


def _check_independent(groups: Sequence[Group], objects: Sequence[BrianObject]) -> None:
    """Refuse what changes the sources' ``groups`` from outside, and a signal that does not run."""
    active, names = [each for each in objects if each.active], {each.name for each in objects}
    driven = {
        whole_group(each.target if isinstance(each, Synapses) else each.group).name: each.name
        for each in active
        if isinstance(each, Synapses | PoissonInput)
    }
    for group in groups:
        for variable, other in links_of(group).items():
            link = f"{group.name} reads {group.variables[variable].name} from {other.name}"
            if other.name in driven:
                raise NotCovered(
                    f"{link}, which gets input through {driven[other.name]}. A source that depends "
                    "on the circuit is not covered."
                )
            if other.name not in names and any(assignments_of(other)):
                raise NotCovered(f"{link}, which is not in the network, and so would not run.")
    owners = {
        id(variable): group.name
        for group in groups
        for name, variable in group.variables.items()
        if name not in borrowed_names(group)
    }
    for writer in (each for each in active if isinstance(each, NeuronGroup | Synapses)):
        for variable in written_by(writer):
            if (owner := owners.get(id(variable), writer.name)) != writer.name:
                raise NotCovered(
                    f"{writer.name} changes {variable.name} of {owner}. A source is covered only "
                    "if its own code makes all its changes."
                )


def supporting_objects(
    groups: Iterable[Group], objects: Iterable[BrianObject]
) -> list[BrianObject]:
    """Those of a network's ``objects`` that the sources account for, besides their ``groups``.

    They are the groups that hold their linked variables, and all that any of these contains.
    """
    sources, objects = [whole_group(group) for group in groups], list(objects)
    needed = with_linked(sources)
    _check_independent(needed, objects)
    # A link to a formula of time shows its group only in the names of the formula's parts.
    borrowed = " ".join(name for group in needed for name in borrowed_names(group))
    silent = [each for each in objects if isinstance(each, NeuronGroup) and not each.events]
    needed += [group for group in silent if f"_{group.name}_" in borrowed]
    accounted = {part.name for group in needed for part in (group, *parts_of(group))}
    accounted -= {group.name for group in sources}
    return [each for each in objects if each.name in accounted]


def input_source(poisson_input: PoissonInput) -> Source:
    """One of a `PoissonInput`'s inputs. Its ``N`` is the ``in_degree`` of the projection."""
    rate = float(poisson_input.rate) * poisson_input.active
    return Source(poisson_input.name, math.inf, Distribution.at(rate))


class _Sources:
    """Each source as a course over time or as a noisy rate, by its place in ``groups``."""

    def __init__(self, groups: Sequence[tuple[Group, Array]], namespace: Namespace) -> None:
        self.groups = [(whole_group(group), np.asarray(own) + group.start) for group, own in groups]
        self.dt = min(float(group.clock.dt_) for group, _ in self.groups)
        self.courses: dict[int, Activity] = {}
        self.noisy: dict[int, NoisyRate] = {}
        self.unknown: list[int] = []
        for place, (group, neurons) in enumerate(self.groups):
            if not group.active or "spike" not in group.events:
                silence = WrittenOut(group, "0", neurons, namespace)
                self.courses[place] = RateCourse(silence, self.dt)
            elif isinstance(group, SpikeGeneratorGroup):
                self.courses[place] = SpikeCourse(trains_of(group), neurons, self.dt)
            elif (rate := rate_of(group, neurons, namespace)) and not rate.evolving:
                self.courses[place] = RateCourse(rate, self.dt)
            elif rate and (noisy := noisy_rate(rate, namespace)):
                self.noisy[place] = noisy
            else:
                self.unknown.append(place)
        # Sources that may share a signal with a measured one must be measured with it.
        while related := [place for place in self.noisy if self._meets_unknown(place)]:
            self.unknown += related
            self.noisy = {place: each for place, each in self.noisy.items() if place not in related}

    def _meets_unknown(self, place: int) -> bool:
        measured = {each.name for each in with_linked(self.groups[k][0] for k in self.unknown)}
        return any(each.name in measured for each in with_linked([self.groups[place][0]]))

    def unknown_groups(self) -> list[Group]:
        """Those that must be measured, each once."""
        return list({self.groups[k][0].name: self.groups[k][0] for k in self.unknown}.values())

    def add(self, recording: MeasuredTrains, start: float) -> None:
        """Take the measured trains. Beyond their end, their second half recurs."""
        repeat = start + recording.duration / 2, start + recording.duration
        for place in self.unknown:
            group, neurons = self.groups[place]
            trains = recording.trains[group.name]._replace(repeat=repeat)
            self.courses[place] = SpikeCourse(trains, neurons, self.dt, measured=True)

    def rates(self, place: int, edges: Sequence[int]) -> Array:
        """[stage, neuron]."""
        if place in self.noisy:
            return np.tile(self.noisy[place].coefficients[:, 0], (len(edges) - 1, 1))
        course, share = self.courses[place], 1 / (len(edges) - 1)
        return np.array([course.rates(*ends, share) for ends in pairwise(edges)])

    def missed_within(self, place: int, edges: Sequence[int]) -> float:
        """The spread of slow rates that classes miss, on a finer scale than the stages."""
        course = self.courses.get(place)
        count = min(_INTERVALS, int((edges[-1] - edges[0]) * self.dt / _SLOW))
        if not isinstance(course, RateCourse) or not course.varies or count < 2:
            return 0.0
        finer = np.linspace(edges[0], edges[-1], count + 1).astype(int)
        return rate_classes(course.sampled_rates(finer), np.diff(finer))[1]

    def source(self, place: int, rates: Distribution, fast: FastPart) -> Source:
        """As it is in one stage."""
        group, neurons = self.groups[place]
        private: Callable[[Array], Array] | None = None
        if place in self.noisy:
            private = self.noisy[place].private
        elif isinstance(self.courses[place], SpikeCourse):
            # Neurons that all fire together have nothing of their own.
            private = fast.private.get(place, _NOTHING) if rates.mean else None
        elif own := fast.private.get(place):
            private = Banded(own.f, own.values + rates.mean)
        return Source(group.name, len(neurons), rates, private)


def _signal(measured: Banded | None, noisy: Mapping[int, NoisyRate], count: int, f: Array) -> Array:
    return shared_noise(noisy, count, f) + (0 if measured is None else measured(f))


def _stages(
    sources: _Sources, inputs: tuple[Source, ...], edges: list[int], notes: list[str]
) -> Iterator[SourceStage]:
    """The stages between the ``edges``. What is doubtful in them is added to ``notes``."""
    lengths, classes = np.diff(edges), []
    for place, (group, _) in enumerate(sources.groups):
        by_stage, missed = rate_classes(sources.rates(place, edges), lengths)
        classes.append(by_stage)
        missed = max(missed, sources.missed_within(place, edges))
        notes += sources_notes.on_classes(group.name, missed)
        if not isinstance(sources.courses.get(place), SpikeCourse):
            highest = max(each.values.max() for each in by_stage)
            notes += sources_notes.on_step(group.name, highest * group.clock.dt_)
    for stage, (first, last) in enumerate(pairwise(edges)):
        rates = [by_stage[stage] for by_stage in classes]
        means = np.array([each.mean for each in rates] + [each.rates.mean for each in inputs])
        fast = fluctuations(sources.courses, means, first, last, (last - first) / lengths.sum())
        present = tuple(sources.source(place, own, fast) for place, own in enumerate(rates))
        signal = None
        if fast.signal is not None or sources.noisy:
            signal = partial(_signal, fast.signal, sources.noisy, len(means))
        notes += sources_notes.on_fluctuations(present, signal, fast)
        yield SourceStage((last - edges[0]) * sources.dt, present + inputs, signal, fast.rhythms)


def read_sources(
    groups: Sequence[tuple[Group, Array]],
    inputs: Sequence[PoissonInput],
    namespace: Namespace,
    start: float,
    duration: float,
    measure: Measure,
) -> SourceReading:
    """The sources from the time ``start`` on: some neurons of each of ``groups``, then ``inputs``.

    Times are in seconds. The last stage ends at ``duration``, which may be 0.
    """
    constant = tuple(map(input_source, inputs))
    notes: list[str] = []
    for each in inputs:
        notes += sources_notes.on_step(each.name, float(each.rate) * each.clock.dt_)
    if not groups:
        return SourceReading([SourceStage(duration, constant, None, ())], notes)

    sources, ahead = _Sources(groups, namespace), duration or _PRESENT
    first = round(start / sources.dt)
    last = first + max(round(ahead / sources.dt), 1)
    recorded = 0.0
    if sources.unknown:
        recording = measure(sources.unknown_groups(), namespace, start, max(ahead, _MEASURED))
        sources.add(recording, start)
        recorded = recording.duration
    edges, unevenness, most_uneven = find_stages(sources.courses, first, last)
    notes += sources_notes.on_measuring(
        sources.unknown_groups(), recorded, duration, len(edges) - 1
    )
    if duration and unevenness:
        name = sources.groups[most_uneven][0].name
        notes += sources_notes.on_stages(name, unevenness)
    for group, _ in sources.groups:
        if isinstance(group, SpikeGeneratorGroup) and group.active:
            notes += sources_notes.on_trains(group, trains_of(group), start, duration)

    # If nothing changes until the copy's end either, all of its spikes describe the one stage.
    has_given_trains = any(isinstance(group, SpikeGeneratorGroup) for group, _ in sources.groups)
    if len(edges) == 2 and recorded > ahead and not has_given_trains:
        longer = find_stages(sources.courses, first, first + round(recorded / sources.dt)).edges
        if len(longer) == 2:
            for place in sources.unknown if duration else ():
                group, neurons = sources.groups[place]
                soon, lasting = (sources.rates(place, x).mean() for x in (edges, longer))
                notes += sources_notes.on_start(group.name, soon, lasting, duration * len(neurons))
            edges = longer
    stages = list(_stages(sources, constant, edges if duration else edges[:2], notes))
    stages[-1] = stages[-1]._replace(end=duration)
    return SourceReading(stages, list(dict.fromkeys(notes)))
