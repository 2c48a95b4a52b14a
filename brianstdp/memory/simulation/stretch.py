"""A stretch of consecutive episodes: the unit of work that any process or machine can do."""

import time
from dataclasses import dataclass, field

import numpy as np

from ..._errors import SimulationError
from .protocol import Protocol, Setup
from .readout import recall_by_weights
from .streams import Purpose, stream


@dataclass(frozen=True)
class Stretch:
    """Episodes from ``first`` on. The patterns begin with the ``known`` pairs before it."""

    setup: Setup
    first: int
    known: int
    cues: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    max_age: int
    seconds: float  # no further episode starts after this much time
    record: frozenset[int] = frozenset()  # the episodes whose spikes are kept


@dataclass(frozen=True)
class Outcome:
    """The measurements of each finished episode, and the weights after the last.

    What is measured by recall is indexed by age. A ``failure`` ended the stretch early.
    """

    episodes: list[dict[str, np.ndarray]]
    weights: np.ndarray
    spikes: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    failure: SimulationError | None = None


def simulate(protocol: Protocol, stretch: Stretch) -> Outcome:
    """Train on the stretch's pairs until they or its time run out."""
    deadline, setup = time.monotonic() + stretch.seconds, stretch.setup
    compiled = setup.device != "runtime"
    pairs = [
        (np.flatnonzero(cue), np.flatnonzero(target))
        for cue, target in zip(stretch.cues[: stretch.known], stretch.targets, strict=False)
    ]
    episodes: list[dict[str, np.ndarray]] = []
    spikes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    protocol.load(weights := stretch.weights)
    for cue, target in zip(
        *(x[stretch.known :] for x in (stretch.cues, stretch.targets)), strict=True
    ):
        episode = stretch.first + len(episodes)
        pairs.append((np.flatnonzero(cue), np.flatnonzero(target)))
        protocol.begin(cue, target, stream(setup.seed, setup.trial, Purpose.NOISE, episode))
        try:
            protocol.run_until(protocol.timing.episode)
            mean, variance = protocol.statistics(pairs[-1])
            if not np.isfinite(variance).all():
                raise SimulationError("The plastic weights are no longer finite; check the rule.")
        except SimulationError as error:
            where = f"Trial {setup.trial} stopped in episode {episode}."
            return Outcome(episodes, weights.copy(), spikes, SimulationError(f"{where} {error}"))
        if setup.recording:
            fired = protocol.take_spikes()  # in every episode, or the monitors would grow
            if episode in stretch.record:
                spikes[episode] = fired
        protocol.rescale()
        weights = protocol.weights()
        by_age = pairs[::-1][: stretch.max_age + 1]
        recalled = recall_by_weights(weights, by_age, compiled, setup.threads)
        learned = {"rate": protocol.rates(), "weight_mean": mean, "weight_variance": variance}
        episodes.append(learned | recalled)
        if time.monotonic() > deadline:
            break
    return Outcome(episodes, weights.copy(), spikes)
