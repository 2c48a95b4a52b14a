"""Reads a `Circuit` from the objects of a Brian2 network, and changes none of them.

`inventory` sorts the objects, and `roles` finds their parts. `neurons`, `links` and `sources` turn
them into numbers. `splitting` finds the neurons that are alike, and `assembly` sums them up.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from brian2 import BrianObject, prefs

from ...._brian import values_known
from .assembly import Assembly, CircuitReading
from .inventory import Inventory, check_schedule
from .projections import Bundle, Member
from .roles import Roles

__all__ = ["Bundle", "CircuitReading", "Member", "read_circuit"]


def read_circuit(
    objects: Iterable[BrianObject],
    namespace: Mapping[str, object],
    duration: float,
    step: bool,
    measure: Callable[..., Any],
    *,
    start: float | None = None,
    schedule: Sequence[str] | None = None,
) -> CircuitReading:
    """The circuit of a network's ``objects`` over the next ``duration`` seconds.

    ``namespace`` has the names that a run would see. Without ``step``, the circuit is that of small
    time steps. ``measure`` finds the spectra of sources that have no formula. ``start`` and
    ``schedule`` are the network's time and schedule, by default those of the clock and of Brian2's
    preferences. Whatever the theory cannot follow raises `NotCovered`.
    """
    check_schedule(prefs.core.network.default_schedule if schedule is None else schedule)
    with values_known():
        inventory = Inventory(objects, namespace)
        return Assembly(Roles(inventory), inventory, step).reading(start, duration, measure)
