"""Recorded spikes: how a result holds them, and their conversion to Neo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from brian2 import SpikeMonitor

from ..._errors import ParameterError
from ..._types import Array
from ...model import units_of
from ..model import Model
from .layout import DIMENSIONS
from .selection import arranged, require

if TYPE_CHECKING:
    import neo

#: The neuron and the time of each spike.
Spikes = tuple[Array, Array]
_NEEDED = ("spike_neuron", "spike_time", "completed")
_PATTERNS = ("cue_pattern", "target_pattern")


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


@dataclass(frozen=True)
class Recording:
    """The spikes of a group of neurons, with times in seconds."""

    neurons: Array  # [spike]
    times: Array  # [spike]
    duration: float
    populations: Array  # [neuron], the name of each one's population
    # These three are known for `train` alone.
    labels: dict[str, int]  # the trial and the episode
    tau_m: float | None = None
    learning_start: float | None = None


def recordings(
    source: xr.Dataset | SpikeMonitor, episode: int | None = None, trial: int | None = None
) -> list[Recording]:
    """All that ``source`` has recorded, or that of one episode or trial."""
    if isinstance(source, SpikeMonitor):
        return [_of_monitor(source)]
    result = arranged(source, _PATTERNS)
    if "spike_time" not in source:
        raise ParameterError("This result has no spikes; choose episodes with train(record=[0]).")
    spikes = _chosen(stored_spikes(source), episode, trial)
    model = Model.loads(result.attrs["model"])
    require(result, "Reading spikes", _PATTERNS, pre=model.M, post=model.N_E)
    selected = [
        _of_episode(model, result.sel(trial=its_trial, episode=its_episode), its_spikes)
        for (its_trial, its_episode), its_spikes in spikes.items()
        if its_episode in result.episode
    ]
    if not selected:
        raise ParameterError("The selection leaves out the episodes whose spikes were recorded.")
    return selected


def _chosen(
    spikes: dict[tuple[int, int], Spikes], episode: int | None, trial: int | None
) -> dict[tuple[int, int], Spikes]:
    chosen = {}
    for its_trial, its_episode in spikes:
        if trial in (None, its_trial) and episode in (None, its_episode):
            chosen[its_trial, its_episode] = spikes[its_trial, its_episode]
    if not chosen:
        trials = sorted({its_trial for its_trial, _ in spikes})
        episodes = sorted({its_episode for _, its_episode in spikes})
        raise ParameterError(
            f"The result has spikes of the episodes {episodes} in trials {trials}."
        )
    return chosen


def _of_monitor(monitor: SpikeMonitor) -> Recording:
    if not monitor.record:
        raise ParameterError(f"{monitor.name} only counts spikes; make it with record=True.")
    times = np.array(monitor.t_[:])
    after_last_spike = times.max(initial=0) + monitor.clock.dt_
    return Recording(
        neurons=np.array(monitor.i[:]),
        times=times,
        duration=max(float(monitor.clock.t_[:]), after_last_spike),
        populations=np.full(len(monitor.source), monitor.source.name),
        labels={},
    )


def _of_episode(model: Model, pair: xr.Dataset, spikes: Spikes) -> Recording:
    """``pair`` holds the patterns of one episode of one trial."""
    dt = pair.attrs["dt"]
    tau_m = units_of(model.neuron).tau_m
    # The simulation rounds both times to whole steps.
    warm_up = round(model.T_warm / dt) * dt * tau_m
    learning = round(model.T / dt) * dt * tau_m
    populations = [
        np.where(pair.target_pattern, "target", "non_target"),
        np.full(model.N_I, "inhibitory"),
        np.where(pair.cue_pattern, "cue", "non_cue"),
    ]
    neurons, times = spikes
    return Recording(
        neurons=neurons,
        times=times * tau_m,
        duration=warm_up + learning,
        populations=np.concatenate(populations),
        labels={"trial": pair.trial.item(), "episode": pair.episode.item()},
        tau_m=tau_m,
        learning_start=warm_up,
    )


def to_neo(
    source: xr.Dataset | SpikeMonitor, *, episode: int | None = None, trial: int | None = None
) -> neo.Block:
    """Spikes as a ``neo.Block``, for Elephant. It needs the extra ``[neo]``.

    Parameters
    ----------
    source : xarray.Dataset or brian2.SpikeMonitor
        A result of ``train(record=...)``, or a script's monitor.
    episode, trial : int, optional
        Convert only this one of a result. By default all that were recorded.

    Returns
    -------
    neo.Block
        With a segment for each episode of each trial, annotated with both. A segment holds a spike
        train in seconds for each neuron, annotated with ``neuron`` and ``population``: ``cue``,
        ``non_cue``, ``target``, ``non_target`` or ``inhibitory``, or the name of a monitor's group.
        So ``block.segments[0].filter(population="target")`` gives the trains of the targets.

    Raises
    ------
    ParameterError
        If Neo is not installed, or these spikes were not recorded.
    """
    try:
        import neo
    except ImportError:
        raise ParameterError("to_neo needs Neo: install the extra [neo].") from None
    block = neo.Block()
    for recording in recordings(source, episode, trial):
        segment = neo.Segment(**recording.labels)
        trains = zip(_times_by_neuron(recording), recording.populations, strict=True)
        segment.spiketrains = [
            neo.SpikeTrain(times, recording.duration, "s", neuron=neuron, population=str(name))
            for neuron, (times, name) in enumerate(trains)
        ]
        block.segments.append(segment)
    return block


def _times_by_neuron(recording: Recording) -> list[Array]:
    """The sorted spike times of each neuron, the silent ones included."""
    order = np.lexsort((recording.times, recording.neurons))
    later_neurons = np.arange(1, len(recording.populations))
    starts = np.searchsorted(recording.neurons[order], later_neurons)
    return np.split(recording.times[order], starts)
