"""The copies of a network as numbers, in SI units.

All spike trains have one numbering: first come the copies of the neurons, and then the stand-ins,
which replay these to the synapses.
"""

from dataclasses import dataclass

import numpy as np

from ...._types import Array, Numbers
from .times import SlowVariable

#: The copies form so many batches, whose scatter gives the standard errors.
BATCHES = 8
#: The mean time by which a stand-in lags behind the copy that it replays, in seconds.
MEAN_SHIFT = 0.25


@dataclass(frozen=True)
class CopiedMember:
    """The ``copies`` of ``size`` neurons that are alike, and the ``stand_ins`` for them, if any.

    Each is an array of trains. ``known_rates`` [copy] are those that the script states.
    """

    name: str
    size: int
    copies: Array
    stand_ins: Array
    known_rates: Array | None = None


@dataclass(frozen=True)
class CopiedBundle:
    """Copies of the ``count`` plastic synapses from the member ``source`` to the member ``target``.

    They have the ``places`` in the copy of the object ``name``. Arrays are [synapse]: ``trains`` is
    what each hears, ``pre`` the copy that fires it, and ``post`` its target. The rule meets a
    source's spike ``delays`` later than a target's. ``parameters`` differ between the synapses.
    """

    name: str
    count: int
    source: int
    target: int
    acts: bool
    places: Array
    trains: Array
    pre: Array
    post: Array
    weights: Array
    low: Numbers
    high: Numbers
    delays: Numbers
    parameters: tuple[Array, ...]


@dataclass(frozen=True)
class Layout:
    """``replicas`` is [train] and ``batches`` [copy]. ``slow`` begins with the slowest variable.

    ``period`` is the longest one of the drive.
    """

    members: tuple[CopiedMember, ...]
    bundles: tuple[CopiedBundle, ...]
    replicas: Array
    batches: Array
    dt: float
    slow: tuple[SlowVariable, ...]
    period: float

    @property
    def repeats(self) -> int:
        """The number of replicas."""
        return int(self.replicas.max()) + 1

    @property
    def replayed(self) -> list[int]:
        """The members that have stand-ins."""
        return [place for place, member in enumerate(self.members) if len(member.stand_ins)]

    def by_batch(self, copies: Array, values: Array) -> tuple[Array, Array]:
        """[batch]: the sum of ``values``, which belong to these ``copies``, and their number."""
        batches = self.batches[copies]
        return np.bincount(batches, values, BATCHES), np.bincount(batches, minlength=BATCHES)
