"""What a run would see: the objects of a network, the names in scope, and the time."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from brian2 import BrianObject, Network, magic_network

from .._brian import has_run
from ..results.prediction_parts import Place


class Scene(NamedTuple):
    """The ``objects``, with those that they contain, at the time ``now`` in seconds.

    Their code finds its constants in ``namespace``. ``scope`` has the script's variables.
    """

    objects: list[BrianObject]
    now: float
    schedule: list[str]
    namespace: Mapping[str, object]
    scope: Mapping[str, Any]

    @classmethod
    def of(
        cls, network: Network, namespace: Mapping[str, object], scope: Mapping[str, object]
    ) -> "Scene":
        """Of a network that knows its objects."""
        now = float(network.t)
        return cls(with_contained(network.objects), now, network.schedule, namespace, scope)

    @classmethod
    def collected(
        cls,
        found: Iterable[BrianObject],
        namespace: Mapping[str, object],
        scope: Mapping[str, object],
    ) -> "Scene":
        """Of objects found in scope. New ones start at 0, whatever has run on their clock."""
        objects = with_contained(found)
        begun = (member for member in objects if has_run(member))
        now = max((float(member.clock.t_[:]) for member in begun), default=0.0)
        return cls(objects, now, magic_network.schedule, namespace, scope)

    def directory(
        self, predicted: Iterable[BrianObject]
    ) -> tuple[dict[str, Place], dict[str, str]]:
        """By Brian2's name: the place of each object, and the first variable that holds it.

        Subgroups of these objects are listed too, if a variable holds them.
        """
        places = {member.name: Place.of(member) for member in predicted}
        owners = {place.owner for place in places.values()}
        labels: dict[str, str] = {}
        for variable, value in self.scope.items():
            # By the type, since a dead proxy raises in isinstance. A notebook's _ is no name.
            if variable.startswith("_") or not issubclass(type(value), BrianObject):
                continue
            with contextlib.suppress(ReferenceError):  # a subgroup whose group is gone
                if (place := Place.of(value)).owner in owners:
                    places.setdefault(value.name, place)
                    labels.setdefault(value.name, variable)
        return places, labels


def with_contained(objects: Iterable[BrianObject]) -> list[BrianObject]:
    """Each once, in the order of their names, so that a prediction is the same each time."""
    found, waiting = {}, list(objects)
    while waiting:
        member = waiting.pop()
        found[member.id] = member
        waiting += member.contained_objects
    return sorted(found.values(), key=lambda member: member.name)
