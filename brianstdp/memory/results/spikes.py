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
from .layout import DIMENSIONS, POPULATIONS
from .selection import arranged, require

if TYPE_CHECKING:
    import neo

#: The neuron and the time of each spike.
Spikes = tuple[Array, Array]
_NAMES = "spike_neuron", "spike_time"


def spike_variables(
    spikes: Mapping[tuple[int, int], Spikes], trials: int, recorded: list[int]
) -> dict[str, xr.Variable]:
    """The variables for the spikes of each (trial, episode), padded to one length."""
    longest = max((len(neurons) for neurons, _ in spikes.values()), default=0)
    shape = trials, len(recorded), max(longest, 1)
    neurons, times = np.full(shape, -1, np.int32), np.full(shape, np.nan)
    for (trial, episode), found in spikes.items():
        place = trial, recorded.index(episode), slice(len(found[0]))
        neurons[place], times[place] = found
    meanings = (
        {"long_name": "excitatory, then inhibitory, then cue neurons; -1 after the last spike"},
        {"long_name": "time since the episode's warm-up began", "units": "tau_m"},
    )
    return {
        name: xr.Variable(DIMENSIONS[name], values, attrs)
        for name, values, attrs in zip(_NAMES, (neurons, times), meanings, strict=True)
    }


def stored_spikes(result: xr.Dataset) -> dict[tuple[int, int], Spikes]:
    """The spikes of each (trial, episode) that a result of `train` has finished."""
    result = arranged(result, [*_NAMES, "completed"])
    require(result, "Reading spikes", [*_NAMES, "completed"])
    found = {}
    for k, trial in enumerate(result.trial.to_numpy().tolist()):
        for n, episode in enumerate(result.recorded.to_numpy().tolist()):
            if episode < result.completed[k]:
                neurons, times = (result[name].to_numpy()[k, n] for name in _NAMES)
                real = np.isfinite(times)
                found[trial, episode] = neurons[real].astype(np.int32), times[real]
    return found


@dataclass(frozen=True)
class Recording:
    """The spikes of a group of neurons, with times in seconds.

    ``populations`` names each neuron's. ``labels`` has the trial and the episode, and ``tau_m``
    and ``learning``, the time at which learning starts, are known for `train` alone.
    """

    neurons: Array
    times: Array
    duration: float
    populations: Array
    labels: dict[str, int]
    tau_m: float | None = None
    learning: float | None = None


def recordings(
    source: xr.Dataset | SpikeMonitor, episode: int | None = None, trial: int | None = None
) -> list[Recording]:
    """All that ``source`` has recorded, or that of one episode or trial."""
    if isinstance(source, SpikeMonitor):
        if not source.record:
            raise ParameterError(f"{source.name} only counts spikes; make it with record=True.")
        times, names = np.array(source.t_[:]), np.full(len(source.source), source.source.name)
        end = max(float(source.clock.t_[:]), times.max(initial=0) + source.clock.dt_)
        return [Recording(np.array(source.i[:]), times, end, names, {})]
    result = arranged(source, ["cue_pattern", "target_pattern"])
    if "spike_time" not in source:
        raise ParameterError("This result has no spikes; choose episodes with train(record=[0]).")
    spikes = stored_spikes(source)
    chosen = [key for key in spikes if trial in (None, key[0]) and episode in (None, key[1])]
    if not chosen:
        trials, episodes = (sorted({key[k] for key in spikes}) for k in (0, 1))
        raise ParameterError(
            f"The result has spikes of the episodes {episodes} in trials {trials}."
        )
    model, dt = Model.loads(result.attrs["model"]), result.attrs["dt"]
    require(
        result, "Reading spikes", ["cue_pattern", "target_pattern"], pre=model.M, post=model.N_E
    )
    tau_m = units_of(model.neuron).tau_m
    warm, learn = (round(time / dt) * dt * tau_m for time in (model.T_warm, model.T))
    found = []
    for key in chosen:
        labels = {"trial": key[0], "episode": key[1]}
        if key[1] not in result.episode:
            continue
        pair = result.sel(labels)
        populations = np.concatenate(
            [
                np.where(pair.target_pattern, "target", "non_target"),
                np.full(model.N_I, POPULATIONS[2]),
                np.where(pair.cue_pattern, "cue", "non_cue"),
            ]
        )
        neurons, times = spikes[key]
        found.append(
            Recording(neurons, times * tau_m, warm + learn, populations, labels, tau_m, warm)
        )
    if not found:
        raise ParameterError("The selection leaves out the episodes whose spikes were recorded.")
    return found


def to_neo(
    source: xr.Dataset | SpikeMonitor, *, episode: int | None = None, trial: int | None = None
) -> neo.Block:
    """Spikes as a ``neo.Block``, for Elephant. It needs the extra ``[neo]``.

    ``source`` is a result of ``train(record=...)`` or a `brian2.SpikeMonitor`. The block has a
    segment for each recorded episode of each trial, or for those chosen, annotated with both. It
    holds a spike train in seconds for each neuron, annotated with ``neuron`` and ``population``:
    ``cue``, ``non_cue``, ``target``, ``non_target`` or ``inhibitory``.

    Examples
    --------
    >>> trains = to_neo(result).segments[0].filter(population="target")
    """
    try:
        import neo
    except ImportError:
        raise ParameterError("to_neo needs Neo: install the extra [neo].") from None
    block = neo.Block()
    for recording in recordings(source, episode, trial):
        order = np.lexsort((recording.times, recording.neurons))
        ends = np.searchsorted(recording.neurons[order], np.arange(1, len(recording.populations)))
        segment = neo.Segment(**recording.labels)
        trains = zip(np.split(recording.times[order], ends), recording.populations, strict=True)
        segment.spiketrains = [
            neo.SpikeTrain(times, recording.duration, "s", neuron=k, population=str(name))
            for k, (times, name) in enumerate(trains)
        ]
        block.segments.append(segment)
    return block
