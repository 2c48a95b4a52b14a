"""What a stored run has finished, once it is known to be whole."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._errors import ParameterError
from ...results import storage
from ..model import Model
from ..results import layout
from ..results.selection import additions, arranged, require
from ..results.spikes import Spikes, stored_spikes

_SETTINGS = ("model", "seed", "dt", "scheme", "device", "max_age", "initial_variance", "patterns")
_NEEDED = [name for name, dims in layout.DIMENSIONS.items() if "spike" not in dims]


@dataclass(frozen=True)
class Stored:
    """``trials`` holds the finished episodes of each trial that has any."""

    attrs: dict
    trials: dict[int, xr.Dataset]
    recorded: list[int]
    spikes: dict[tuple[int, int], Spikes]
    added: xr.Dataset


def finished_part(stored: xr.Dataset, where: object) -> Stored:
    """Take a stored result apart. One that a user has cut too far to continue is refused."""
    storage.check_kind(stored, "train")
    try:
        storage.check_attributes(stored, *_SETTINGS)
        require(stored, "It", [*_NEEDED, "trial"])
        result, model = arranged(stored, layout.DIMENSIONS), Model.loads(stored.attrs["model"])
        labels = layout.coordinates(0, 0, int(stored.attrs["max_age"]))
        for dim in ("age", "population", "target", "cue"):
            if list(result[dim].to_numpy()) != list(labels[dim]):
                raise ParameterError(f"It has lost some of its entries along {dim}.")
        require(result, "It", pre=model.M, post=model.N_E)
        trials = _trials(result[_NEEDED])
        recorded = result.recorded.to_numpy().tolist() if "recorded" in result.coords else []
        spikes = stored_spikes(stored) if recorded else {}
    except ParameterError as error:
        raise ParameterError(
            f"{where} was edited, and cannot be resumed. {error} Put the original back, or choose "
            "a new folder."
        ) from None
    added = additions(stored, layout.DIMENSIONS)
    return Stored(dict(stored.attrs), trials, recorded, spikes, added)


def _trials(result: xr.Dataset) -> dict[int, xr.Dataset]:
    found = {}
    labels = result.trial.to_numpy()
    if labels.dtype.kind not in "iu" or labels.min() < 0 or len(set(labels)) < len(labels):
        raise ParameterError("Its trials are no longer numbered as train numbers them.")
    for trial in labels.tolist():
        own = result.sel(trial=trial)
        if not (done := own.completed.item()) > 0:
            continue
        own = own.sel(episode=slice(None, done - 1))
        if not np.array_equal(own.episode, np.arange(done)) or own.rate.isnull().any():
            raise ParameterError(f"Trial {trial} lacks some of the {done} episodes that it did.")
        for name in ("weights", "cue_pattern", "target_pattern"):
            if not np.isfinite(own[name].to_numpy()).all():
                raise ParameterError(f"{name} of trial {trial} has gaps.")
        found[trial] = own
    return found
