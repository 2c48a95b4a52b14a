"""Recorded spikes, as a result holds them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..._types import Array
from .layout import DIMENSIONS
from .selection import arranged, require

#: The neuron and the time of each spike.
Spikes = tuple[Array, Array]
_NEEDED = ("spike_neuron", "spike_time", "completed")


def spike_variables(
    spikes: Mapping[tuple[int, int], Spikes], trials: int, recorded: list[int]
) -> dict[str, xr.Variable]:
    """The variables for the spikes of each (trial, episode), padded to one length."""
    longest = max((len(neurons) for neurons, _ in spikes.values()), default=0)
    shape = trials, len(recorded), max(longest, 1)
    all_neurons = np.full(shape, -1, np.int32)
    all_times = np.full(shape, np.nan)
    for (trial, episode), (neurons, times) in spikes.items():
        place = trial, recorded.index(episode), slice(len(neurons))
        all_neurons[place] = neurons
        all_times[place] = times
    return {
        "spike_neuron": xr.Variable(
            DIMENSIONS["spike_neuron"],
            all_neurons,
            {"long_name": "excitatory, then inhibitory, then cue neurons; -1 after the last spike"},
        ),
        "spike_time": xr.Variable(
            DIMENSIONS["spike_time"],
            all_times,
            {"long_name": "time since the episode's warm-up began", "units": "tau_m"},
        ),
    }


def stored_spikes(result: xr.Dataset) -> dict[tuple[int, int], Spikes]:
    """The spikes of each (trial, episode) that a result of `train` has finished."""
    result = arranged(result, _NEEDED)
    require(result, "Reading spikes", _NEEDED)
    all_neurons, all_times = result.spike_neuron.to_numpy(), result.spike_time.to_numpy()
    spikes = {}
    for row, trial in enumerate(result.trial.to_numpy().tolist()):
        for column, episode in enumerate(result.recorded.to_numpy().tolist()):
            if episode < result.completed[row]:
                neurons, times = all_neurons[row, column], all_times[row, column]
                real = np.isfinite(times)  # the rest is padding
                spikes[trial, episode] = neurons[real].astype(np.int32), times[real]
    return spikes
