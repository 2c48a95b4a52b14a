"""Recorded spikes."""

from __future__ import annotations

import numpy as np
import xarray as xr
from brian2 import SpikeMonitor
from matplotlib.axes import Axes

from ..._checks import count
from ...plots import style
from ..results.spikes import recordings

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
) -> Axes:
    """The spikes of the first ``neurons`` of each population, one row for each.

    Parameters
    ----------
    source : xarray.Dataset or brian2.SpikeMonitor
        A result of ``train(record=...)``, or a script's monitor.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on a new figure.
    episode, trial : int, optional
        Which of a result to draw. By default the first that was recorded.
    neurons : int
        The most that are shown of each population.

    Returns
    -------
    matplotlib.axes.Axes
        Time is in ``tau_m`` for a result, where a dashed line marks the end of the warm-up, and in
        ms for a monitor.

    Raises
    ------
    ParameterError
        If these spikes were not recorded.
    """
    recording = recordings(source, episode, trial)[0]
    neurons = count("neurons", neurons, minimum=1)
    ax = style.axes(ax)
    of_training = bool(recording.labels)
    time_unit = recording.tau_m or _MILLISECOND
    populations = list(_COLOURS) if of_training else [str(recording.populations[0])]
    gap = int(np.clip(neurons // _ROWS_PER_GAP, 1, _WIDEST_GAP))

    bottom = 0
    centres = []
    for population in populations:
        shown = np.flatnonzero(recording.populations == population)[:neurons]
        its_spikes = np.isin(recording.neurons, shown)
        times = recording.times[its_spikes] / time_unit
        rows = bottom + np.searchsorted(shown, recording.neurons[its_spikes])
        ax.plot(times, rows, ".", markersize=3, mew=0, color=_COLOURS.get(population, "black"))
        centres.append(bottom + (len(shown) - 1) / 2)
        bottom += len(shown) + gap
    ax.set(xlim=(0, recording.duration / time_unit), ylim=(-1, bottom - gap))

    if not of_training:
        return style.finish(ax, "time (ms)", "neuron")
    ax.set_yticks(centres, [population.replace("_", "-") for population in populations])
    ax.tick_params(axis="y", length=0)
    if recording.learning_start:
        start = recording.learning_start / time_unit
        ax.axvline(start, color="0.6", linewidth=0.8, linestyle="--")
    return style.finish(ax, f"time in episode {recording.labels['episode']} ({style.TIME})", "")
