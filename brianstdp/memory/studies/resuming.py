"""What a stored run has finished, and whether a new call may continue it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results import storage
from ...results.migration import ENTRIES
from ..model import Model, table_of
from ..model.changes import flat, standard_name
from ..results import layout
from ..results.additions import Additions, additions
from ..results.selection import arranged, require
from ..results.spikes import Spikes, stored_spikes

_SETTINGS = ("model", "seed", "dt", "scheme", "device", "max_age", "initial_variance", "patterns")
_NEEDED = [name for name, dims in layout.DIMENSIONS.items() if "spike" not in dims]
_LONGEST_VALUE = 40  # characters in a message, since a value may be a whole equation


class Extent(NamedTuple):
    """How long a run is."""

    trials: int
    episodes: int


@dataclass(frozen=True)
class Stored:
    """A stored result of `train`, taken apart."""

    attrs: dict
    trials: dict[int, xr.Dataset]  # the finished episodes of each trial that has any
    recorded: list[int]  # the episodes whose spikes are wanted
    spikes: dict[tuple[int, int], Spikes]  # by (trial, episode)
    added: Additions

    @property
    def extent(self) -> Extent:
        """The smallest run that has room for all that is finished."""
        done = [finished.sizes["episode"] for finished in self.trials.values()]
        return Extent(trials=max(self.trials, default=-1) + 1, episodes=max(done, default=0))


def finished_part(stored: xr.Dataset, file: Path) -> Stored:
    """Take a stored result apart. One that a user has cut too far to continue is refused."""
    storage.check_kind(stored, "train")
    try:
        result = _whole(stored)
        trials = _finished_trials(result[_NEEDED])
        recorded = result.recorded.to_numpy().tolist() if "recorded" in result.coords else []
        spikes = stored_spikes(stored) if recorded else {}
    except ParameterError as error:
        raise ParameterError(
            f"{file} was edited, and cannot be resumed. {error} Put the original back, or choose "
            "a new folder."
        ) from None
    added = additions(stored, layout.DIMENSIONS)
    return Stored(dict(stored.attrs), trials, recorded, spikes, added)


def _whole(stored: xr.Dataset) -> xr.Dataset:
    """The result in the order of the format, if it has all its settings, variables and labels."""
    storage.check_attributes(stored, *_SETTINGS)
    require(stored, "It", [*_NEEDED, "trial"])
    result = arranged(stored, layout.DIMENSIONS)
    model = Model.loads(stored.attrs["model"])
    labels = layout.coordinates(trials=0, episodes=0, max_age=int(stored.attrs["max_age"]))
    for dim in ("age", "population", "target", "cue"):
        if list(result[dim].to_numpy()) != list(labels[dim]):
            raise ParameterError(f"It has lost some of its entries along {dim}.")
    require(result, "It", pre=model.M, post=model.N_E)
    if "spike" in stored.coords and ENTRIES in stored.spike.attrs:
        require(result, "It", spike=int(stored.spike.attrs[ENTRIES]))
    return result


def _finished_trials(result: xr.Dataset) -> dict[int, xr.Dataset]:
    """The finished episodes of each trial that has any."""
    labels = result.trial.to_numpy()
    if labels.dtype.kind not in "iu" or labels.min() < 0 or len(set(labels)) < len(labels):
        raise ParameterError("Its trials are no longer numbered as train numbers them.")
    trials = {}
    for trial in labels.tolist():
        done = result.completed.sel(trial=trial).item()
        if not done > 0:  # also where a user's selection has left NaN
            continue
        finished = result.sel(trial=trial, episode=slice(None, done - 1))
        if not np.array_equal(finished.episode, np.arange(done)) or finished.rate.isnull().any():
            raise ParameterError(f"Trial {trial} lacks some of the {done} episodes that it did.")
        for name in ("weights", "cue_pattern", "target_pattern"):
            if not np.isfinite(finished[name].to_numpy()).all():
                raise ParameterError(f"{name} of trial {trial} has gaps.")
        trials[trial] = finished
    return trials


def check_same(
    stored: Mapping[str, Any],
    model: Model,
    settings: Mapping[str, object],
    ignored: Collection[str] = (),
) -> None:
    """Refuse a model or settings that differ from the ``stored`` attributes.

    The parameters ``ignored`` may differ. Where one is a neuron or a rule, so may all inside it.
    """
    stored_settings = {name: stored[name] for name in settings}
    there = flat(table_of(Model.loads(stored["model"]))) | stored_settings
    here = flat(table_of(model)) | dict(settings)
    ignored = set(map(standard_name, ignored))
    ignored_parts = tuple(f"{name.removesuffix('.type')}." for name in ignored)
    differences = []
    for name in there | here:
        if standard_name(name) in ignored or name.startswith(ignored_parts):
            continue
        old, new = there.get(name), here.get(name)
        if old != new:
            differences.append(
                f"{name} is {str(old)[:_LONGEST_VALUE]} there and {str(new)[:_LONGEST_VALUE]} here"
            )
    if differences:
        raise ParameterError(
            f"The output folder holds another run ({'; '.join(differences)}), so choose a new one."
        )


def check_extends(held: Extent, asked: Extent) -> None:
    """Refuse to ask for fewer trials or episodes than a folder holds."""
    if held.trials > asked.trials or held.episodes > asked.episodes:
        raise ParameterError(
            f"The output folder already holds {held.trials} trials and {held.episodes} episodes; "
            "ask for at least as many, or choose a new folder."
        )
