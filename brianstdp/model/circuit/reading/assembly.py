"""Puts the members and the projections of a circuit together."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from brian2 import BrianObject, PoissonInput

from ...._types import Array, Group
from ..parts import Cells, Circuit, Distribution, Projection, Rhythm, Source
from . import randomness, splitting
from .accounts import Background
from .backgrounds import moment
from .inventory import Inventory, cells_of
from .links import ends_of
from .neurons import Traits
from .projections import Bundle, End, Member, summaries
from .roles import Roles
from .sources import SourceStage, read_sources, source_parts
from .sources_code import whole_group

_TRAITS_IN_WORDS = {
    "leak": "leak",
    "noise": "noise",
    "gap": "distance from reset to threshold",
    "refractory": "refractory period",
}
_WIDE_SPREAD = 2 * splitting.TOLERATED_SPREAD
_LONG_PERIOD = 0.1  # of the duration


class CircuitReading(NamedTuple):
    """``stages`` are circuits, each with its end in seconds from now. Only their sources differ.

    ``members`` and ``projections`` say where those of the circuits lie in the script, and ``notes``
    what is doubtful or left out.
    """

    stages: list[tuple[float, Circuit]]
    members: list[Member]
    projections: list[Bundle]
    notes: list[str]


class Assembly:
    """The members are in this order: populations, groups of sources, and private inputs."""

    def __init__(self, roles: Roles, inventory: Inventory, step: bool) -> None:
        self._roles, self._inventory, self._step = roles, inventory, step
        self._dt = roles.common_step()
        self._notes = list(roles.notes)
        self._members: list[Member] = []
        self._ends: dict[Group, list[End]] = {}
        for group, parts in self._split().items():
            self._ends[group] = []
            for number, indices in enumerate(parts):
                name = splitting.name_of_part(group, indices, number)
                self._ends[group].append(End(len(self._members), name, indices))
                self._members.append(Member(group, indices))
        self._projections: list[Projection] = []
        self._bundles: list[Bundle] = []

    def reading(
        self, start: float | None, duration: float, measure: Callable[..., Any]
    ) -> CircuitReading:
        """The circuit from the time ``start`` on."""
        roles = self._roles
        populations = tuple(
            self._cells(group, end) for group in roles.populations for end in self._ends[group]
        )
        groups = self._members[len(populations) :]
        self._add_links()
        inputs = [x for x in roles.backgrounds if isinstance(x, PoissonInput)]
        for supplier in inputs:
            self._members.append(Member(supplier, np.arange(0)))
            for end in self._reached_by(supplier):
                self._add_background(supplier, end)
        supervising = self._add_supervision()
        self._note_slow_homeostasis(duration)

        start = float(self._members[0].group.clock.t_[:]) if start is None else start
        sources = read_sources(groups, inputs, self._inventory.namespace, start, duration, measure)
        wired = Circuit(populations, (), tuple(self._projections), self._circuit_step())
        stages = [(x.end, self._with_sources(wired, x, supervising)) for x in sources.stages]
        notes = list(dict.fromkeys([*self._notes, *sources.notes]))
        return CircuitReading(stages, self._members, self._bundles, notes)

    def _with_sources(
        self, circuit: Circuit, stage: SourceStage, supervising: list[Source]
    ) -> Circuit:
        """Each part of a group gets its own name. The ``supervising`` sources share no signal."""
        names = [end.name for group in self._roles.sources for end in self._ends[group]]
        named = [replace(x, name=name) for x, name in zip(stage.sources, names, strict=False)]
        further = len(supervising)
        return replace(
            circuit,
            sources=(*named, *stage.sources[len(named) :], *supervising),
            signal=stage.signal and partial(_padded, stage.signal, further),
            rhythms=tuple(
                Rhythm(frequency, np.pad(amplitudes, (0, further)))
                for frequency, amplitudes in stage.rhythms
            ),
        )

    # The members

    def _background_moment(self, group: Group, power: int) -> Array:
        own = [x for x in self._roles.backgrounds.values() if whole_group(x.target) is group]
        return sum((moment(background, power) for background in own), np.zeros(len(group)))

    def _traits(self, group: Group) -> Traits:
        """Those of the neurons together with their private inputs."""
        own = self._roles.populations[group].traits
        drive, noise = (self._background_moment(group, power) for power in (1, 2))
        return own._replace(drive=own.drive + drive, noise=own.noise + noise)

    def _split(self) -> dict[Group, splitting.Parts]:
        roles = self._roles
        parts = {x: splitting.Parts(len(x)) for x in (*roles.populations, *roles.sources)}
        for group in roles.sources:
            parts[group].separate(source_parts(group, self._inventory.namespace))
        for link in roles.links:
            for group, cells in ends_of(link):
                parts[group].mark(cells)
        for background in roles.backgrounds.values():
            parts[whole_group(background.target)].mark(cells_of(background.target))
        for group in roles.populations:
            splitting.split_at_gaps(parts[group], self._traits(group))
        splitting.split_by_wiring(parts, roles.links)
        for group, own in parts.items():
            if len(own) >= splitting.MOST_PARTS:
                self._notes.append(
                    f"The neurons of {group.name} are of many kinds. The theory follows {len(own)} "
                    "parts of it, and takes the neurons of each as alike."
                )
        for group in roles.populations:
            splitting.split_smooth(parts[group], self._traits(group))
        return parts

    def _cells(self, group: Group, end: End) -> Cells:
        for trait, spread in splitting.spreads(self._traits(group), end.indices).items():
            if spread > _WIDE_SPREAD:
                self._notes.append(
                    f"The neurons of {group.name} differ widely in their "
                    f"{_TRAITS_IN_WORDS[trait]}, of which the theory follows only a few values."
                )
        extra = self._background_moment(group, 1)[end.indices]
        return self._roles.populations[group].cells(end.name, end.indices, extra, self._step)

    def _circuit_step(self) -> float | None:
        """None if all neurons are simulated without the error of a step."""
        exact = {x.name: y.account.stepless for x, y in self._roles.populations.items()}
        if not self._step or (exact and all(exact.values())):
            return None
        if any(exact.values()):
            names = ", ".join(name for name, is_exact in exact.items() if is_exact)
            self._notes.append(
                f"The time step causes no error in {names}, but the theory gives it that of the "
                "other groups. Compare with step=False."
            )
        return self._dt

    # The projections

    def _add_links(self) -> None:
        degrees: dict[int, dict[str, Array]] = {}
        for link in self._roles.links:
            ends = self._ends[link.source], self._ends[link.target]
            voltage = link.target.variables[self._roles.populations[link.target].voltage].dim
            for summary in summaries(link, *ends, voltage, self._dt if self._step else None):
                projection = summary.projection
                self._projections.append(projection)
                self._bundles.append(summary.bundle)
                self._notes += summary.notes
                degrees.setdefault(projection.target, {})[projection.name] = summary.degrees
            if link.source in self._roles.populations:
                self._notes += randomness.few_neurons(link.source.name, len(link.source))
        for group in self._roles.populations:
            for end in self._ends[group]:
                self._notes += randomness.correlated_degrees(degrees.get(end.place, {}), end.name)

    def _reached_by(self, supplier: BrianObject) -> list[End]:
        target = self._roles.backgrounds[supplier].target
        cells = cells_of(target)
        return [
            x for x in self._ends[whole_group(target)] if cells.start <= x.indices[0] < cells.stop
        ]

    def _add_background(self, supplier: BrianObject, target: End) -> None:
        """A projection from the last member. How its targets differ is in their drive."""
        background = self._roles.backgrounds[supplier]
        jumps = Distribution.at(_mean_at(background, background.jumps, target))
        source, count = len(self._members) - 1, background.count
        self._projections.append(
            Projection(supplier.name, source, target.place, count, jumps, Distribution.at(0.0))
        )
        dimension = background.target.variables[background.inlet].dim
        synapses = round(count * len(target.indices))
        self._bundles.append(Bundle(supplier, slice(None), synapses, None, dimension, jumps))

    def _add_supervision(self) -> list[Source]:
        """A source for each member that a `Supervision` reaches, since their rates may differ."""
        sources = []
        for supplier, background in self._roles.backgrounds.items():
            for end in [] if isinstance(supplier, PoissonInput) else self._reached_by(supplier):
                rate = Distribution.at(_mean_at(background, background.rates, end))
                sources.append(Source(supplier.name, math.inf, rate))
                first = cells_of(background.target).start
                self._members.append(Member(supplier, end.indices - first))
                self._add_background(supplier, end)
        return sources

    def _note_slow_homeostasis(self, duration: float) -> None:
        for block, scaling in self._inventory.scalings.items():
            if 0 < _LONG_PERIOD * duration < scaling.every:
                self._notes.append(
                    f"{block.name} acts only every {scaling.every:g} s, and the theory lets it act "
                    "all the time."
                )


def _mean_at(background: Background, values: object, end: End) -> float:
    """The mean of a background's ``values`` over the neurons of one member."""
    each = np.broadcast_to(np.asarray(values), len(background.target))
    return float(each[end.indices - cells_of(background.target).start].mean())


def _padded(signal: Callable[[Array], Array], count: int, frequencies: Array) -> Array:
    """``signal`` for ``count`` further sources, which have none."""
    return np.pad(signal(frequencies), ((0, 0), (0, count), (0, count)))
