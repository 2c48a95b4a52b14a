"""Plots of simulation beside theory. Each function takes and returns Matplotlib axes."""

from .grids import sweep
from .histograms import weights
from .spikes import raster
from .synapse import cross_correlation, diffusion, drift, trajectories, window
from .traces import accuracy, memory, trace_mean, trace_variance

__all__ = [
    "accuracy",
    "cross_correlation",
    "diffusion",
    "drift",
    "memory",
    "raster",
    "sweep",
    "trace_mean",
    "trace_variance",
    "trajectories",
    "weights",
    "window",
]
