"""A training run in progress: its arrays, its checkpoint, and the work that is left."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._errors import ParameterError
from ..results import layout, storage
from ..simulation.streams import draw_pair, draw_weights
from ..simulation.training.protocol import Setup
from ..simulation.training.stretch import Outcome, Stretch
from ..workers.scheduler import Chain
from .live import advance
from .settings import Settings

_LONGEST_STRETCH = 500  # episodes
_PATTERNS = {"cue_pattern": "pre", "target_pattern": "post"}


class Checkpoint:
    """Says when to save: often while that is cheap, and always within 15 s of the last time."""

    def __init__(self, write: Callable[[], None]) -> None:
        self._write, self._due, self._changed = write, time.monotonic() + 2, False

    def changed(self) -> None:
        self._changed = True
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if self._changed:
            start = time.monotonic()
            self._write()
            self._changed = False
            self._due = time.monotonic() + min(max(2, 100 * (time.monotonic() - start)), 15)


class Run:
    """Holds the whole result from the start, and fills it in as stretches come back."""

    def __init__(
        self,
        settings: Settings,
        trials: int,
        episodes: int,
        patterns: tuple[np.ndarray, np.ndarray] | None,
        file: Path | None,
    ) -> None:
        self.settings, self.trials, self.episodes = settings, trials, episodes
        self._own_patterns, self._file = patterns is not None, file
        self._coords = layout.coordinates(trials, episodes, settings.max_age)
        self._arrays = {
            name: np.full([len(self._coords[d]) for d in ("trial", "episode", *dims)], np.nan)
            for name, (dims, _, _) in layout.MEASURED.items()
        }
        model = settings.model
        self._patterns = [np.zeros((trials, episodes, n), bool) for n in (model.M, model.N_E)]
        for trial, episode in np.ndindex(trials, episodes):
            for k, pattern in enumerate(
                draw_pair(model, settings.seed, trial, episode)
                if patterns is None
                else (given[trial, episode] for given in patterns)
            ):
                self._patterns[k][trial, episode] = pattern
        # Episodes done and the weights after them change together, so an interrupt finds them
        # consistent.
        self._state: list[tuple[int, Any]] = [(0, None)] * trials
        self.checkpoint = Checkpoint(self._save)

    @property
    def completed(self) -> list[int]:
        return [done for done, _ in self._state]

    def resume(self, stored: xr.Dataset) -> None:
        """Take over what an earlier run with the same settings has done."""
        done = stored.completed.to_numpy()
        trials, episodes = int(np.flatnonzero(done).max(initial=-1)) + 1, int(done.max())
        if trials > self.trials or episodes > self.episodes:
            raise ParameterError(
                f"The output folder already holds {trials} trials and {episodes} episodes; ask for "
                "at least as many, or choose a new folder."
            )
        for name, ours in zip(_PATTERNS, self._patterns, strict=True):
            for trial in range(trials):
                theirs = stored[name].to_numpy()[trial, : done[trial]]
                other = self._own_patterns or stored.attrs["patterns"] == "given"
                if other and not np.array_equal(theirs, ours[trial, : done[trial]]):
                    raise ParameterError(
                        "The output folder holds a run with other patterns, so choose a new one."
                    )
                ours[trial, : done[trial]] = theirs
        for name, array in self._arrays.items():
            array[:trials, :episodes] = stored[name].to_numpy()[:trials, :episodes]
        for trial in np.flatnonzero(done):
            self._state[trial] = int(done[trial]), stored.weights.to_numpy()[trial].T.copy()

    def chain(self, trial: int, seconds: float, report: Callable[[int], Any]) -> Chain:
        """The remaining stretches of a trial, each of which needs the one before."""
        s = self.settings
        setup = Setup(s.model, s.seed, trial, s.dt, s.scheme, s.device)
        while (first := self._state[trial][0]) < self.episodes:
            weights = self._state[trial][1]
            if weights is None:
                weights = draw_weights(s.model, s.seed, trial, s.initial_variance)
            known = min(first, s.max_age)
            cues, targets = (
                x[trial, first - known : first + _LONGEST_STRETCH] for x in self._patterns
            )
            stretch = Stretch(setup, first, known, cues, targets, weights, s.max_age, seconds)
            outcome = yield advance, (stretch, self.episodes)
            self._record(trial, first, outcome)
            report(len(outcome.episodes))
            if outcome.failure is not None:
                raise outcome.failure

    def _record(self, trial: int, first: int, outcome: Outcome) -> None:
        for episode, measured in enumerate(outcome.episodes, first):
            for name, values in measured.items():
                if "age" in layout.MEASURED[name][0]:
                    ages = np.arange(len(values))
                    self._arrays[name][trial, episode - ages, ages] = values
                else:
                    self._arrays[name][trial, episode] = values
        if outcome.episodes:
            self._state[trial] = first + len(outcome.episodes), outcome.weights
            self.checkpoint.changed()

    def _save(self) -> None:
        if self._file is not None:
            storage.save(self.dataset(), self._file)

    def dataset(self) -> xr.Dataset:
        """The result so far."""
        each = ("trial", "episode")
        variables: dict[str, Any] = {
            name: ((*each, *dims), self._arrays[name], {"units": unit, "long_name": meaning})
            for name, (dims, unit, meaning) in layout.MEASURED.items()
        }
        for (name, dim), values in zip(_PATTERNS.items(), self._patterns, strict=True):
            variables[name] = (*each, dim), values
        settings = dict(vars(self.settings))
        model = settings.pop("model")
        weights = np.full((self.trials, model.N_E, model.M), np.nan)
        for trial in np.flatnonzero(self.completed):
            weights[trial] = self._state[trial][1].T
        variables["weights"] = ("trial", "post", "pre"), weights, {"units": "v_unit"}
        variables["completed"] = "trial", self.completed, {"long_name": "episodes done"}
        origin = "given" if self._own_patterns else "random"
        attrs = layout.attributes("train", model, **settings, patterns=origin)
        return xr.Dataset(variables, self._coords, attrs)
