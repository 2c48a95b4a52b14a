"""Recorded spikes."""

from __future__ import annotations

import numpy as np
import xarray as xr
from brian2 import SpikeMonitor
from matplotlib.axes import Axes

from ..._checks import count
from ...plots import style
from ..results.spikes import recordings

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

    ``source`` is a result of ``train(record=...)``, of which the first recorded episode and trial
    are drawn unless others are chosen, or a `brian2.SpikeMonitor`. A dashed line marks the end of
    the warm-up.
    """
    recording, neurons = recordings(source, episode, trial)[0], count("neurons", neurons, minimum=1)
    ax, unit = style.axes(ax), recording.tau_m or 1e-3
    names = list(_COLOURS) if recording.labels else [str(recording.populations[0])]
    bottom, centres = 0, []
    for name in names:
        shown = np.flatnonzero(recording.populations == name)[:neurons]
        own = np.isin(recording.neurons, shown)
        rows = bottom + np.searchsorted(shown, recording.neurons[own])
        colour = _COLOURS.get(name, "black")
        ax.plot(recording.times[own] / unit, rows, ".", markersize=3, mew=0, color=colour)
        centres.append(bottom + (len(shown) - 1) / 2)
        # Room for the label of a small population.
        bottom += len(shown) + (name != names[-1]) * max(1, min(neurons, 50) // 6)
    ax.set(xlim=(0, recording.duration / unit), ylim=(-1, bottom))
    if not recording.labels:
        return style.finish(ax, "time (ms)", "neuron")
    ax.set_yticks(centres, [name.replace("_", "-") for name in names])
    ax.tick_params(axis="y", length=0)
    if recording.learning:
        ax.axvline(recording.learning / unit, color="0.6", linewidth=0.8, linestyle="--")
    return style.finish(ax, f"time in episode {recording.labels['episode']} ({style.TIME})", "")
