"""A training run in progress: its arrays, its checkpoint, and the work that is left."""

import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results import storage
from ...results.provenance import attributes, provenance
from ...workers.scheduler import Chain
from ..results import layout
from ..results.selection import with_additions
from ..results.spikes import Spikes, spike_variables
from ..results.summarise import silence
from ..simulation.protocol import Setup
from ..simulation.streams import draw_pair, draw_weights
from ..simulation.stretch import Outcome, Stretch
from .live import advance
from .resuming import Stored
from .settings import Settings, check_extends

_LONGEST_STRETCH = 500  # episodes
_SILENT = 5  # episodes without an excitatory spike before the user is told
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
        threads: int = 1,
        record: Iterable[int] = (),
    ) -> None:
        self.settings, self.trials, self.episodes = settings, trials, episodes
        self._own_patterns, self._file = patterns is not None, file
        self._threads, self._recorded = threads, set(record)
        self._spikes: dict[tuple[int, int], Spikes] = {}
        self._added: xr.Dataset | None = None
        self._provenance: dict[str, str] = {}
        self._listening = True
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

    def resume(self, stored: Stored) -> None:
        """Take over what an earlier run with the same settings has done."""
        done = {trial: own.sizes["episode"] for trial, own in stored.trials.items()}
        trials, episodes = max(done, default=-1) + 1, max(done.values(), default=0)
        check_extends((trials, episodes), (self.trials, self.episodes))
        if missed := {x for x in self._recorded - set(stored.recorded) if x < episodes}:
            raise ParameterError(
                f"The output folder holds episode {min(missed)} without its spikes. Record later "
                "episodes, or repeat the run with its seed in a new folder."
            )
        other = self._own_patterns or stored.attrs["patterns"] == "given"
        for trial, own in stored.trials.items():
            for name, ours in zip(_PATTERNS, self._patterns, strict=True):
                if other and not np.array_equal(own[name], ours[trial, : done[trial]]):
                    raise ParameterError(
                        "The output folder holds a run with other patterns, so choose a new one."
                    )
                ours[trial, : done[trial]] = own[name]
            for name, array in self._arrays.items():
                array[trial, : done[trial]] = own[name]
            self._state[trial] = done[trial], np.array(own.weights.to_numpy().T, float, order="C")
        self._recorded |= {x for x in stored.recorded if x < self.episodes}
        self._spikes, self._added = dict(stored.spikes), stored.added
        since = f"after {', '.join(map(str, self.completed))} episodes"
        self._provenance = provenance(stored.attrs, since)
        if min(self.completed) == self.episodes:  # nothing is left for these versions to do
            self._provenance = provenance(stored.attrs, None)
            self._threads = int(stored.attrs.get("threads", 1))

    def chain(self, trial: int, seconds: float, report: Callable[[int], Any]) -> Chain:
        """The remaining stretches of a trial, each of which needs the one before."""
        s = self.settings
        record = frozenset(x for x in self._recorded if x >= self._state[trial][0])
        setup = Setup(s.model, s.seed, trial, s.dt, s.scheme, s.device, self._threads, bool(record))
        while (first := self._state[trial][0]) < self.episodes:
            weights = self._state[trial][1]
            if weights is None:
                weights = draw_weights(s.model, s.seed, trial, s.initial_variance)
            known = min(first, s.max_age)
            cues, targets = (
                x[trial, first - known : first + _LONGEST_STRETCH] for x in self._patterns
            )
            stretch = Stretch(
                setup, first, known, cues, targets, weights, s.max_age, seconds, record
            )
            outcome = yield advance, (stretch, self.episodes)
            self._record(trial, first, outcome)
            report(len(outcome.episodes))
            if outcome.failure is not None:
                raise outcome.failure
            self._listen()

    def _listen(self) -> None:
        """Warn early if the network is silent."""
        if self._listening and max(self.completed) >= min(_SILENT, self.episodes):
            self._listening = False
            highest = np.nanmax(self._arrays["rate"], axis=(0, 1))
            if note := silence(dict(zip(layout.POPULATIONS, highest, strict=True))):
                warnings.warn(f"In its first episodes: {note}", stacklevel=7)

    def _record(self, trial: int, first: int, outcome: Outcome) -> None:
        for episode, measured in enumerate(outcome.episodes, first):
            for name, values in measured.items():
                if "age" in layout.MEASURED[name][0]:
                    ages = np.arange(len(values))
                    self._arrays[name][trial, episode - ages, ages] = values
                else:
                    self._arrays[name][trial, episode] = values
        self._spikes |= {(trial, episode): x for episode, x in outcome.spikes.items()}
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
        coords = self._coords
        if recorded := sorted(self._recorded):
            variables |= spike_variables(self._spikes, self.trials, recorded)
            coords = coords | {"recorded": recorded}
        origin = "given" if self._own_patterns else "random"
        attrs = attributes("train", model, **settings, patterns=origin, threads=self._threads)
        return with_additions(xr.Dataset(variables, coords, attrs | self._provenance), self._added)
