"""The spikes of a result or of a script's monitor, with the time in which they were recorded."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from brian2 import Quantity, SpikeMonitor, have_same_dimensions, second

from ..._brian import standalone_run_was_cut
from ..._checks import count
from ..._errors import ParameterError
from ..._monitors import Span, recorded_spans
from ..._types import Array
from ...model import units_of
from ..model import Model
from .selection import arranged, require
from .spikes import Spikes, stored_spikes

if TYPE_CHECKING:
    import neo

_PATTERNS = ("cue_pattern", "target_pattern")
_ROUNDING = 1e-6  # of a step, by which a spike at the edge of a span may miss that edge
_CALLER = 4  # the stack level of the user, above `to_neo` or `raster`


@dataclass(frozen=True)
class Recording:
    """The spikes of a group of neurons during one span, with times in seconds."""

    neurons: Array  # [spike]
    times: Array  # [spike]
    span: Span
    dt: float
    populations: Array  # [neuron], the name of each one's population
    # These three are known for `train` alone.
    labels: dict[str, int]  # the trial and the episode
    tau_m: float | None = None
    learning_start: float | None = None

    def during(self, span: Span) -> Recording:
        """The spikes from the start of ``span`` until just before its stop."""
        nudged = self.times + _ROUNDING * self.dt
        inside = (span.start <= nudged) & (nudged < span.stop)
        times = np.maximum(self.times[inside], span.start)
        return replace(self, neurons=self.neurons[inside], times=times, span=span)


def recordings(
    source: xr.Dataset | SpikeMonitor,
    episode: int | None,
    trial: int | None,
    t_start: Quantity | None,
    t_stop: Quantity | None,
) -> list[Recording]:
    """One for each episode of a result, or for each time in which a monitor was active."""
    start, stop = _seconds("t_start", t_start), _seconds("t_stop", t_stop)
    if isinstance(source, SpikeMonitor):
        whole = _of_monitor(source, start, stop)
    else:
        whole = _of_result(source, episode, trial)
    chosen = []
    for recording in whole:
        first, last = recording.span
        span = Span(
            first if start is None else max(first, start), last if stop is None else min(last, stop)
        )
        if span.stop - span.start > _ROUNDING * recording.dt:
            chosen.append(recording.during(span))
    if not chosen:
        raise ParameterError(
            f"The spikes were recorded from {whole[0].span.start:g} to {whole[-1].span.stop:g} s, "
            "and t_start and t_stop leave none of that time."
        )
    return chosen


def _seconds(name: str, time: Quantity | None) -> float | None:
    if time is None:
        return None
    is_time = isinstance(time, Quantity) and have_same_dimensions(time, second)
    if not is_time or np.ndim(time) or not np.isfinite(float(time)):
        raise ParameterError(f"{name} must be a time such as 100*ms, got {time!r}.")
    return float(time)


def _of_monitor(monitor: SpikeMonitor, start: float | None, stop: float | None) -> list[Recording]:
    if not monitor.record:
        raise ParameterError(f"{monitor.name} only counts spikes; make it with record=True.")
    times, dt = np.array(monitor.t_[:]), float(monitor.clock.dt_)
    spans = recorded_spans(monitor)
    if spans is None or standalone_run_was_cut():
        end = max(float(monitor.clock.t_[:]), times.max(initial=0) + dt)
        spans = (Span(start or 0.0, end if stop is None else stop),)
        if start is None or stop is None:
            warnings.warn(
                f"It is unknown when {monitor.name} was recording: it ran before brianstdp was "
                "imported, was restored from another program's file, or its run did not finish. "
                f"Rates are wrong unless that was from {spans[0].start:g} to {spans[0].stop:g} s. "
                "Give t_start and t_stop.",
                stacklevel=_CALLER,
            )
    if not spans:
        raise ParameterError(f"{monitor.name} has not been active in any run.")
    neurons = np.array(monitor.i[:])
    populations = np.full(len(monitor.source), monitor.source.name)
    return [Recording(neurons, times, span, dt, populations, labels={}) for span in spans]


def _of_result(source: xr.Dataset, episode: int | None, trial: int | None) -> list[Recording]:
    result = arranged(source, _PATTERNS)
    if "spike_time" not in source:
        raise ParameterError("This result has no spikes; choose episodes with train(record=[0]).")
    model = Model.loads(result.attrs["model"])
    require(result, "Reading spikes", _PATTERNS, pre=model.M, post=model.N_E)
    episode, trial = _label(result, "episode", episode), _label(result, "trial", trial)
    spikes = _chosen(stored_spikes(source), episode, trial)
    selected = [
        _of_episode(model, result.sel(trial=its_trial, episode=its_episode), its_spikes)
        for (its_trial, its_episode), its_spikes in spikes.items()
        if its_episode in result.episode
    ]
    if not selected:
        raise ParameterError("The selection leaves out the episodes whose spikes were recorded.")
    return selected


def _label(result: xr.Dataset, dim: str, number: int | None) -> int | None:
    """An episode or a trial. As in ``record``, a negative number counts from the end."""
    if number is None:
        return None
    number = count(dim, number, minimum=-result.sizes[dim])
    return number if number >= 0 else result[dim][number].item()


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
        span=Span(0.0, warm_up + learning),
        dt=dt * tau_m,
        populations=np.concatenate(populations),
        labels={"trial": pair.trial.item(), "episode": pair.episode.item()},
        tau_m=tau_m,
        learning_start=warm_up,
    )


def to_neo(
    source: xr.Dataset | SpikeMonitor,
    *,
    episode: int | None = None,
    trial: int | None = None,
    t_start: Quantity | None = None,
    t_stop: Quantity | None = None,
) -> neo.Block:
    """Spikes as a ``neo.Block``, for Elephant. It needs the extra ``[neo]``.

    Parameters
    ----------
    source : xarray.Dataset or brian2.SpikeMonitor
        A result of ``train(record=...)``, or a script's monitor.
    episode, trial : int, optional
        Convert only this one of a result; -1 is its last. By default all that were recorded.
    t_start, t_stop : Quantity, optional
        Keep only the spikes between these times, such as ``100*ms``.

    Returns
    -------
    neo.Block
        With a segment for each episode of each trial, annotated with both, or for each unbroken
        time in which a monitor was active. A segment holds a spike train in seconds for each
        neuron, annotated with ``neuron`` and ``population``: ``cue``, ``non_cue``, ``target``,
        ``non_target`` or ``inhibitory``, or the name of a monitor's group. So
        ``block.segments[0].filter(population="target")`` gives the trains of the targets.

    Raises
    ------
    ParameterError
        If Neo is not installed, or these spikes were not recorded.

    Warns
    -----
    UserWarning
        If it is unknown when a monitor was recording, and ``t_start`` and ``t_stop`` do not say.
    """
    try:
        import neo
    except ImportError:
        raise ParameterError("to_neo needs Neo: install the extra [neo].") from None
    block = neo.Block()
    for recording in recordings(source, episode, trial, t_start, t_stop):
        segment = neo.Segment(**recording.labels)
        trains = zip(_times_by_neuron(recording), recording.populations, strict=True)
        window = {"t_start": recording.span.start, "t_stop": recording.span.stop}
        segment.spiketrains = [
            neo.SpikeTrain(times, units="s", neuron=neuron, population=str(name), **window)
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
