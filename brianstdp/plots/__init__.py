"""Plots of simulation beside theory. Each function takes and returns Matplotlib axes."""

import typing as _typing

from .._exports import on_first_use as _on_first_use

__all__ = [
    "accuracy",
    "cross_correlation",
    "diffusion",
    "drift",
    "memory",
    "prediction",
    "raster",
    "sweep",
    "trace_mean",
    "trace_variance",
    "trajectories",
    "weights",
    "window",
]

if _typing.TYPE_CHECKING:
    from ..memory.plots.grids import sweep
    from ..memory.plots.spikes import raster
    from ..memory.plots.traces import accuracy, memory, trace_mean, trace_variance
    from .histograms import weights
    from .predictions import prediction
    from .synapse import cross_correlation, diffusion, drift, trajectories, window
else:
    __getattr__, __dir__ = _on_first_use(__name__)
