"""What a run would see: the objects of a network, the names in scope, and the time."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from uuid import UUID

import brian2
from brian2 import BrianObject, Network, Subgroup, magic_network

from .._brian import network_id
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
        in_scope: Iterable[BrianObject],
        namespace: Mapping[str, object],
        scope: Mapping[str, object],
    ) -> "Scene":
        """Of objects found in scope."""
        objects = with_contained(in_scope)
        now = max(map(_time_of, objects), default=0.0)
        return cls(objects, now, magic_network.schedule, namespace, scope)

    def _held(self) -> Iterator[tuple[str, BrianObject]]:
        """The script's variables that hold a Brian2 object. A notebook's ``_`` is no name."""
        for variable, value in self.scope.items():
            # By the type, since a dead proxy raises in isinstance.
            if not variable.startswith("_") and issubclass(type(value), BrianObject):
                yield variable, value

    def subgroups(self) -> list[Subgroup]:
        """Those of the network's groups that the script has a name for."""
        members = {member.id for member in self.objects}
        held = (value for _, value in self._held() if isinstance(value, Subgroup))
        return [subgroup for subgroup in held if _owner(subgroup) in members]

    def labels(self) -> dict[str, str]:
        """For Brian2's name of an object or a subgroup, the first variable that holds it.

        A variable of the object's own name comes before all. One that Brian2's star import has
        made, such as ``synapses``, only seems to be the first.
        """
        labels: dict[str, str] = {}
        members = {member.id for member in self.objects}
        held = sorted(self._held(), key=lambda x: (x[0] != x[1].name, hasattr(brian2, x[0])))
        for variable, value in held:
            if _owner(value) in members:
                labels.setdefault(value.name, variable)
        return labels

    def places(self, predicted: Iterable[BrianObject]) -> dict[str, Place]:
        """By Brian2's name: of these objects, and of their subgroups that a variable holds."""
        places = {member.name: Place.of(member) for member in predicted}
        owners = {place.owner for place in places.values()}
        for _, value in self._held():
            if _owner(value) in owners:
                places.setdefault(value.name, Place.of(value))
        return places

    def explained(self, text: str) -> str:
        """A message, with what the script calls the objects that it names."""
        meanings = [
            f"{name} is {variable}"
            for name, variable in self.labels().items()
            # After an article, "synapses" is no name.
            if name != variable and re.search(rf"(?<!the )(?<!its )\b{name}\b", text)
        ]
        return f"{text} In the script, {' and '.join(meanings)}." if meanings else text


def _time_of(member: BrianObject) -> float:
    """A new object starts at 0, whatever has run on its clock."""
    if network_id(member) is None:
        return 0.0
    return float(magic_network.t if network_id(member) == magic_network.id else member.clock.t_[:])


def _owner(member: BrianObject) -> UUID | None:
    try:
        return Place.of(member).owner
    except ReferenceError:  # a subgroup whose group is gone
        return None


def with_contained(objects: Iterable[BrianObject]) -> list[BrianObject]:
    """Each once, in the order of their names, so that a prediction is the same each time."""
    reached, waiting = {}, list(objects)
    while waiting:
        member = waiting.pop()
        reached[member.id] = member
        waiting += member.contained_objects
    return sorted(reached.values(), key=lambda member: member.name)
