"""Recorded spikes."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import xarray as xr
from brian2 import Quantity, SpikeMonitor
from matplotlib.axes import Axes

from ..._checks import count
from ...plots import style
from ..results.recordings import recordings

_MILLISECOND = 1e-3  # the unit of time for a script's monitor, which has no tau_m
# Populations are a sixth of their rows apart, which is room for the label of a small one.
_ROWS_PER_GAP = 6
_WIDEST_GAP = 8  # rows

# From the bottom up.
_COLOURS = {
    "non_cue": "0.5",
    "cue": style.GREEN,
    "inhibitory": style.PURPLE,
    "non_target": style.ORANGE,
    "target": style.BLUE,
}


def raster(
    source: xr.Dataset | SpikeMonitor,
    ax: Axes | None = None,
    *,
    episode: int | None = None,
    trial: int | None = None,
    neurons: int = 50,
    t_start: Quantity | None = None,
    t_stop: Quantity | None = None,
) -> Axes:
    """The spikes of the first ``neurons`` of each population, one row for each.

    Parameters
    ----------
    source : xarray.Dataset or brian2.SpikeMonitor
        A result of ``train(record=...)``, or a script's monitor.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    episode, trial : int, optional
        Which of a result to draw; -1 is its last. By default the first that was recorded.
    neurons : int
        The most that are shown of each population.
    t_start, t_stop : Quantity, optional
        Draw only the spikes between these times, such as ``100*ms``.

    Returns
    -------
    matplotlib.axes.Axes
        Time is in ``tau_m`` for a result, where a dashed line marks the end of the warm-up, and in
        ms for a monitor, where the times in which it was switched off are grey.

    Raises
    ------
    ParameterError
        If these spikes were not recorded.
    """
    recording, *later = recordings(source, episode, trial, t_start, t_stop)
    of_training = bool(recording.labels)
    parts = [recording] if of_training else [recording, *later]
    spiking = np.concatenate([part.neurons for part in parts])
    spike_times = np.concatenate([part.times for part in parts])
    neurons = count("neurons", neurons, minimum=1)
    ax = style.axes(ax)
    time_unit = recording.tau_m or _MILLISECOND
    populations = list(_COLOURS) if of_training else [str(recording.populations[0])]
    gap = int(np.clip(neurons // _ROWS_PER_GAP, 1, _WIDEST_GAP))

    bottom = 0
    centres = []
    for population in populations:
        shown = np.flatnonzero(recording.populations == population)[:neurons]
        its_spikes = np.isin(spiking, shown)
        times = spike_times[its_spikes] / time_unit
        rows = bottom + np.searchsorted(shown, spiking[its_spikes])
        ax.plot(times, rows, ".", markersize=3, mew=0, color=_COLOURS.get(population, "black"))
        centres.append(bottom + (len(shown) - 1) / 2)
        bottom += len(shown) + gap
    window = recording.span.start / time_unit, parts[-1].span.stop / time_unit
    ax.set(xlim=window, ylim=(-1, bottom - gap))
    for before, after in pairwise(parts):
        ax.axvspan(before.span.stop / time_unit, after.span.start / time_unit, color="0.9")

    if not of_training:
        return style.finish(ax, "time (ms)", "neuron")
    ax.set_yticks(centres, [population.replace("_", "-") for population in populations])
    ax.tick_params(axis="y", length=0)
    if recording.learning_start:
        start = recording.learning_start / time_unit
        ax.axvline(start, color="0.6", linewidth=0.8, linestyle="--")
    return style.finish(ax, f"time in episode {recording.labels['episode']} ({style.TIME})", "")
