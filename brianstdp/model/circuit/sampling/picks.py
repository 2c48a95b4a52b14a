"""Which neurons and synapses are copied, and how often."""

from functools import cached_property

import numpy as np

from ...._types import Array

_LEAST_OF_PART = 50  # neurons in a sample


class Picks:
    """Each copy stands for one of the ``originals``, in one of several independent ``replicas``.

    Both are [copy]. The original has ``size`` elements, and there are ``repeats`` replicas.
    """

    def __init__(self, originals: Array, replicas: Array, size: int, repeats: int) -> None:
        self.originals, self.replicas = originals, replicas
        self.size, self.repeats = size, repeats

    @classmethod
    def of(cls, chosen: Array, size: int, repeats: int = 1) -> "Picks":
        """The replicas of each element lie side by side."""
        replicas = np.tile(np.arange(repeats), len(chosen))
        return cls(np.repeat(chosen, repeats), replicas, size, repeats)

    @classmethod
    def whole(cls, size: int, repeats: int = 1) -> "Picks":
        """All elements."""
        return cls.of(np.arange(size), size, repeats)

    def __len__(self) -> int:
        return len(self.originals)

    @property
    def is_sample(self) -> bool:
        """Whether some elements have no copy."""
        return len(self) < self.size * self.repeats

    @cached_property
    def _places(self) -> Array:
        places = np.full((self.size, self.repeats), -1, np.int32)
        places[self.originals, self.replicas] = np.arange(len(self))
        return places

    def places(self, originals: Array, replicas: Array | int) -> Array:
        """The copies of these elements in these replicas, or -1 where there is none."""
        return self._places[originals, replicas]

    def onto(self, pre: Array, post: Array) -> "Picks":
        """All synapses onto these copies, in the order of their sources, as Brian2 keeps them."""
        kept = Picks.of(np.flatnonzero(self.places(post, 0) >= 0), len(post), self.repeats)
        order = np.argsort(
            pre[kept.originals] * np.int64(self.repeats) + kept.replicas, kind="stable"
        )
        return Picks(kept.originals[order], kept.replicas[order], len(post), self.repeats)


def sampled(labels: Array, wanted: int, random: np.random.Generator) -> tuple[Array, Array]:
    """About ``wanted`` neurons of a group, and for every neuron the chosen one that it resembles.

    Each part, which the ``labels`` give, is cut into runs of neighbours, and one of each is drawn.
    So a parameter that follows the index keeps its distribution.
    """
    models = np.arange(len(labels))
    for label in np.unique(labels):
        cells = np.flatnonzero(labels == label)
        count = max(round(wanted * len(cells) / len(labels)), _LEAST_OF_PART)
        if count < len(cells):
            edges = np.linspace(0, len(cells), count + 1).astype(int)
            models[cells] = np.repeat(cells[random.integers(edges[:-1], edges[1:])], np.diff(edges))
    return np.unique(models), models
