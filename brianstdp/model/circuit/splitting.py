"""Telling apart the neurons of a population, which its wiring does not."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from .parts import Circuit


def split(circuit: Circuit, population: int, shares: Mapping[str, float]) -> Circuit:
    """The circuit with these named ``shares`` of a population in its place.

    Each part receives what the whole did, and provides its share of each in-degree. The sampling
    noise of that share is not added to ``in_degree_variance``.
    """
    whole = circuit.populations[population]
    parts = [replace(whole, name=name, size=whole.size * share) for name, share in shares.items()]
    populations = *circuit.populations[:population], *parts, *circuit.populations[population + 1 :]

    def successors(member: int) -> list[tuple[int, float]]:
        """The new places of a member's neurons, and the share that each gets."""
        if member == population:
            return list(enumerate(shares.values(), start=population))
        return [(member if member < population else member + len(parts) - 1, 1.0)]

    projections = [
        replace(
            projection,
            source=source,
            target=target,
            in_degree=projection.in_degree * share,
            in_degree_variance=projection.in_degree_variance * share,
        )
        for projection in circuit.projections
        for (target, _), (source, share) in product(
            successors(projection.target), successors(projection.source)
        )
    ]
    return replace(circuit, populations=populations, projections=tuple(projections))
