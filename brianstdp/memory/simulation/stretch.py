"""A stretch of consecutive episodes: the unit of work that any process or machine can do."""

import time
from dataclasses import dataclass, field

import numpy as np

from ..._errors import SimulationError
from .protocol import Protocol, Setup
from .readout import Pair, SampleMoments, recall_by_weights
from .streams import Purpose, stream


@dataclass(frozen=True)
class Stretch:
    """Episodes from ``first`` on. The patterns begin with the ``known`` pairs before it.

    ``cues`` and ``targets`` are boolean, indexed [pair, neuron]. ``weights`` are those before
    episode ``first``, indexed [pre, post]. Recall goes back ``max_age`` episodes.
    """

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
    deadline = time.monotonic() + stretch.seconds
    setup, known = stretch.setup, stretch.known
    pairs = list(map(_as_indices, stretch.cues[:known], stretch.targets[:known]))
    episodes: list[dict[str, np.ndarray]] = []
    spikes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    weights = stretch.weights
    protocol.load(weights)

    new_patterns = zip(stretch.cues[known:], stretch.targets[known:], strict=True)
    for episode, (cue, target) in enumerate(new_patterns, start=stretch.first):
        pairs.append(_as_indices(cue, target))
        protocol.begin(cue, target, stream(setup.seed, setup.trial, Purpose.NOISE, episode))
        try:
            learned = _learn(protocol, pairs[-1])
        except SimulationError as error:
            failure = SimulationError(f"Trial {setup.trial} stopped in episode {episode}. {error}")
            return Outcome(episodes, weights.copy(), spikes, failure)
        if setup.recording:
            fired = protocol.take_spikes()  # in every episode, or the monitors would grow
            if episode in stretch.record:
                spikes[episode] = fired

        protocol.rescale()
        weights = protocol.weights()
        protocol.round_to(weights)
        by_age = pairs[::-1][: stretch.max_age + 1]
        recalled = recall_by_weights(weights, by_age, setup.device != "runtime", setup.threads)
        measured = {
            "rate": protocol.rates(),
            "weight_mean": learned.mean,
            "weight_variance": learned.variance,
        }
        episodes.append(measured | recalled)
        if time.monotonic() > deadline:
            break
    return Outcome(episodes, weights.copy(), spikes)


def _as_indices(cue: np.ndarray, target: np.ndarray) -> Pair:
    return np.flatnonzero(cue), np.flatnonzero(target)


def _learn(protocol: Protocol, pair: Pair) -> SampleMoments:
    """Run the episode that has begun, and give the weights' statistics before homeostasis."""
    protocol.run_until(protocol.timing.episode)
    learned = protocol.statistics(pair)
    if not np.isfinite(learned.variance).all():
        raise SimulationError("The plastic weights are no longer finite; check the rule.")
    return learned
