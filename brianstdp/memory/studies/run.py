"""A training run in progress: its arrays, its checkpoint, and the work that is left."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results import storage
from ...results.migration import numbering
from ...results.physical import with_weight_unit
from ...results.provenance import attributes, provenance
from ...workers.scheduler import Chain
from ..results import layout
from ..results.additions import Additions, with_additions
from ..results.averages import silence
from ..results.spikes import Spikes, spike_variables
from ..simulation.protocol import Setup
from ..simulation.streams import draw_pair, draw_weights
from ..simulation.stretch import Outcome, Stretch
from .checkpoint import Checkpoint
from .live import advance
from .resuming import Extent, Stored, check_extends
from .settings import Settings

_LONGEST_STRETCH = 500  # episodes, whose patterns all travel to the worker
_SILENT_EPISODES = 5  # without an excitatory spike, before the user is told


class _TrialState(NamedTuple):
    """The episodes done, and the weights [pre, post] after them.

    They are replaced together, so that an interrupt finds them consistent.
    """

    done: int = 0
    weights: np.ndarray | None = None


class Run:
    """Holds the whole result from the start, and fills it in as stretches come back.

    ``patterns`` are the user's cues and targets as [trial, episode, neuron], or None for random
    ones. ``record`` names the episodes whose spikes are kept.
    """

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
        self.settings = settings
        self.trials = trials
        self.episodes = episodes
        self.checkpoint = Checkpoint(self._save)
        self._file = file
        self._threads = threads
        self._recorded = set(record)
        self._patterns_given = patterns is not None
        self._silence_checked = False

        self._coords = layout.coordinates(trials, episodes, settings.max_age)
        self._measured = {name: self._blank(name) for name in layout.MEASURED}
        self._cues, self._targets = self._all_patterns(patterns)
        self._states = [_TrialState()] * trials
        self._spikes: dict[tuple[int, int], Spikes] = {}

        # A resumed run keeps what the user added to its file, and the versions that began it.
        self._added: Additions | None = None
        self._provenance: dict[str, str] = {}

    def _blank(self, name: str) -> np.ndarray:
        shape = [len(self._coords[dim]) for dim in layout.DIMENSIONS[name]]
        return np.full(shape, np.nan)

    def _all_patterns(
        self, given: tuple[np.ndarray, np.ndarray] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cues [trial, episode, pre] and the targets [trial, episode, post]."""
        model, seed = self.settings.model, self.settings.seed
        cues = np.zeros((self.trials, self.episodes, model.M), bool)
        targets = np.zeros((self.trials, self.episodes, model.N_E), bool)
        if given is not None:
            cues[:], targets[:] = given
            return cues, targets
        for trial, episode in np.ndindex(self.trials, self.episodes):
            cues[trial, episode], targets[trial, episode] = draw_pair(model, seed, trial, episode)
        return cues, targets

    @property
    def completed(self) -> list[int]:
        """The number of episodes that each trial has done."""
        return [state.done for state in self._states]

    def resume(self, stored: Stored) -> None:
        """Take over what an earlier run with the same settings has done."""
        held = stored.extent
        check_extends(held, Extent(self.trials, self.episodes))
        newly_recorded = self._recorded - set(stored.recorded)
        missed = [episode for episode in newly_recorded if episode < held.episodes]
        if missed:
            raise ParameterError(
                f"The output folder holds episode {min(missed)} without its spikes. Record later "
                "episodes, or repeat the run with its seed in a new folder."
            )
        # Random patterns are taken from the file, since another version may draw other ones.
        must_match = self._patterns_given or stored.attrs["patterns"] == "given"
        for trial, finished in stored.trials.items():
            self._resume_trial(trial, finished, must_match)
        self._recorded |= {episode for episode in stored.recorded if episode < self.episodes}
        self._spikes = dict(stored.spikes)
        self._added = stored.added

        if min(self.completed) == self.episodes:  # nothing is left for these versions to do
            self._provenance = provenance(stored.attrs, None)
            self._threads = int(stored.attrs.get("threads", 1))
        else:
            since = f"after {', '.join(map(str, self.completed))} episodes"
            self._provenance = provenance(stored.attrs, since)

    def _resume_trial(self, trial: int, finished: xr.Dataset, patterns_must_match: bool) -> None:
        done = finished.sizes["episode"]
        for name, patterns in (("cue_pattern", self._cues), ("target_pattern", self._targets)):
            if patterns_must_match and not np.array_equal(finished[name], patterns[trial, :done]):
                raise ParameterError(
                    "The output folder holds a run with other patterns, so choose a new one."
                )
            patterns[trial, :done] = finished[name]
        for name, array in self._measured.items():
            array[trial, :done] = finished[name]
        weights = np.array(finished.weights.to_numpy().T, float, order="C")
        self._states[trial] = _TrialState(done, weights)

    def chain(self, trial: int, seconds: float, report: Callable[[int], object]) -> Chain:
        """The remaining stretches of a trial, each of which needs the one before.

        A stretch lasts about ``seconds``, and ``report`` is told how many episodes it did.
        """
        settings = self.settings
        done = self._states[trial].done
        record = frozenset(episode for episode in self._recorded if episode >= done)
        setup = Setup(
            model=settings.model,
            seed=settings.seed,
            trial=trial,
            dt=settings.dt,
            scheme=settings.scheme,
            device=settings.device,
            threads=self._threads,
            recording=bool(record),
        )
        while self._states[trial].done < self.episodes:
            stretch = self._next_stretch(setup, seconds, record)
            outcome = yield advance, (stretch, self.episodes)
            self._take_outcome(trial, stretch.first, outcome)
            report(len(outcome.episodes))
            if outcome.failure is not None:
                raise outcome.failure
            self._warn_if_silent()

    def _next_stretch(self, setup: Setup, seconds: float, record: frozenset[int]) -> Stretch:
        settings, trial = self.settings, setup.trial
        first, weights = self._states[trial]
        if weights is None:
            weights = draw_weights(settings.model, settings.seed, trial, settings.initial_variance)
        # The worker also needs the earlier pairs that are still being recalled.
        known = min(first, settings.max_age)
        episodes = slice(first - known, first + _LONGEST_STRETCH)
        return Stretch(
            setup=setup,
            first=first,
            known=known,
            cues=self._cues[trial, episodes],
            targets=self._targets[trial, episodes],
            weights=weights,
            max_age=settings.max_age,
            seconds=seconds,
            record=record,
        )

    def _take_outcome(self, trial: int, first: int, outcome: Outcome) -> None:
        for episode, measured in enumerate(outcome.episodes, first):
            for name, values in measured.items():
                if "age" in layout.MEASURED[name].dims:
                    # What is recalled now belongs to the episode that stored the pair.
                    ages = np.arange(len(values))
                    self._measured[name][trial, episode - ages, ages] = values
                else:
                    self._measured[name][trial, episode] = values
        for episode, spikes in outcome.spikes.items():
            self._spikes[trial, episode] = spikes
        if outcome.episodes:
            self._states[trial] = _TrialState(first + len(outcome.episodes), outcome.weights)
            self.checkpoint.changed()

    def _warn_if_silent(self) -> None:
        """Tell the user once, and early, if no excitatory neuron fires."""
        if self._silence_checked or max(self.completed) < min(_SILENT_EPISODES, self.episodes):
            return
        self._silence_checked = True
        highest_rates = np.nanmax(self._measured["rate"], axis=(0, 1))
        note = silence(dict(zip(layout.POPULATIONS, highest_rates, strict=True)))
        if note:
            warnings.warn(f"In its first episodes: {note}", stacklevel=7)

    def _save(self) -> None:
        if self._file is not None:
            storage.save(self.dataset(), self._file)

    def dataset(self) -> xr.Dataset:
        """The result so far."""
        dims = layout.DIMENSIONS
        variables: dict[str, Any] = {}
        for name, variable in layout.MEASURED.items():
            described = {"units": variable.unit, "long_name": variable.meaning}
            variables[name] = dims[name], self._measured[name], described
        variables["cue_pattern"] = dims["cue_pattern"], self._cues
        variables["target_pattern"] = dims["target_pattern"], self._targets
        variables["weights"] = dims["weights"], self._last_weights(), {"units": "v_unit"}
        variables["completed"] = dims["completed"], self.completed, {"long_name": "episodes done"}
        model = self.settings.model
        coords = self._coords | numbering({"pre": model.M, "post": model.N_E})
        if self._recorded:
            coords["recorded"] = recorded = sorted(self._recorded)
            variables |= spike_variables(self._spikes, self.trials, recorded)
            coords |= numbering({"spike": variables["spike_time"].sizes["spike"]})
        attrs = attributes(
            "train",
            model,
            **self.settings.besides_model(),
            patterns="given" if self._patterns_given else "random",
            threads=self._threads,
        )
        dataset, model = (
            xr.Dataset(variables, coords, attrs | self._provenance),
            self.settings.model,
        )
        return with_additions(with_weight_unit(dataset, model.rule, model.neuron), self._added)

    def _last_weights(self) -> np.ndarray:
        """As [trial, post, pre], and NaN for a trial that has not begun."""
        model = self.settings.model
        weights = np.full((self.trials, model.N_E, model.M), np.nan)
        for trial, state in enumerate(self._states):
            if state.weights is not None:
                weights[trial] = state.weights.T
        return weights
