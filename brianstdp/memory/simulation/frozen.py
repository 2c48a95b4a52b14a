"""A network with frozen weights, which gets the same cue spikes at any of several time steps.

The cue's spikes cause most of the scatter of the rates, so it cancels between two such runs.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model import Model
from .protocol import CueSpikes, Protocol, Setup, open_protocol
from .streams import Purpose, draw_pair, stream

_WINDOW = 10.0  # in tau_m; long enough that the rates of two windows are nearly independent
_MOST_EPISODES = 30  # in which weights without homeostasis may build up
_SETTLED = 0.01  # the relative change of their mean in an episode, at which they have


@dataclass(frozen=True)
class FrozenTrial:
    """What the runs share. Their steps divide ``grid``, and they have so many ``windows``."""

    model: Model
    scheme: str
    seed: int
    grid: float
    windows: int

    @property
    def window_cells(self) -> int:
        """The cells of the grid in a window."""
        return math.ceil(_WINDOW / self.grid)

    @contextlib.contextmanager
    def open(self, substeps: int) -> Iterator["FrozenNetwork"]:
        """The network with so many steps in a cell of the grid. It is the program of `train`."""
        cells = (self.windows + 2) * self.window_cells + math.ceil(self.model.T / self.grid)
        never_restarting = self.model.replace(T=cells * self.grid)
        dt = self.grid / substeps
        setup = Setup(never_restarting, self.seed, 0, dt, self.scheme, "brianstdp")
        with contextlib.ExitStack() as stack:
            with warnings.catch_warnings(action="ignore"):  # of a step that the user never gets
                protocol = stack.enter_context(open_protocol(setup))
            yield FrozenNetwork(self, protocol, substeps)


class FrozenNetwork:
    """A trial's network at the step ``dt``. It is always shown the same cue."""

    def __init__(self, trial: FrozenTrial, protocol: Protocol, substeps: int) -> None:
        self._trial, self._protocol, self._model = trial, protocol, trial.model
        self._cue, _ = draw_pair(trial.model, trial.seed, 0, 0)
        self.substeps, self.dt = substeps, protocol.timing.dt
        self._window_steps = trial.window_cells * substeps
        #: Steps times neurons.
        self.work_of_window = self._window_steps * (trial.model.N_E + trial.model.N_I)

    def typical_weights(self) -> np.ndarray:
        """Learn those halfway through an episode, or without homeostasis those after many."""
        model = self._model
        if model.homeostasis:
            return self._learn(0, model.T / 2)
        # In a real run each cue neuron has its turn, so all rows end like these.
        mean = model.m_0
        for episode in range(_MOST_EPISODES):
            rows = self._learn(episode, model.T)[self._cue]
            before, mean = mean, rows.mean()
            if abs(mean - before) <= _SETTLED * abs(mean):
                break
        return np.resize(rows, (model.M, model.N_E))

    def windows(self, weights: np.ndarray) -> Iterator[np.ndarray]:
        """The rates of non-target, target and inhibitory neurons, in one window after another."""
        protocol = self._protocol
        protocol.load(weights)
        self._begin(0)
        protocol.freeze()
        rng = np.random.default_rng(self._trial.seed)
        protocol.replay(self._cue_spikes(rng), self._window_steps)  # to forget the warm-up's
        for _ in range(self._trial.windows):
            yield protocol.replay(self._cue_spikes(rng), self._window_steps)

    def _begin(self, episode: int) -> None:
        """Start with the targets and the noise of an episode."""
        seed = self._trial.seed
        _, target = draw_pair(self._model, seed, 0, episode)
        self._protocol.begin(self._cue, target, stream(seed, 0, Purpose.NOISE, episode))

    def _learn(self, episode: int, duration: float) -> np.ndarray:
        """The weights after learning for ``duration`` in an episode."""
        self._begin(episode)
        self._protocol.run_until(self._protocol.timing.warm + math.ceil(duration / self.dt))
        return self._protocol.weights().copy()

    def _cue_spikes(self, rng: np.random.Generator) -> CueSpikes:
        """Those of a window, at most one for a neuron in each cell of the grid."""
        model, trial = self._model, self._trial
        chances = trial.grid * np.where(self._cue, model.nu_hi, model.nu_lo)
        cells, neurons = np.nonzero(rng.random((trial.window_cells, model.M)) < chances)
        within = (rng.random(len(cells)) * self.substeps).astype(int)
        return CueSpikes(neurons, cells * self.substeps + within)
