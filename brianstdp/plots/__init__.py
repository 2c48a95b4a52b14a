"""Plots of simulation beside theory. Each function takes and returns Matplotlib axes."""

from ._memory import accuracy, memory, trace_mean, trace_variance
from ._sweep import sweep
from ._synapse import cross_correlation, diffusion, drift, trajectories, window

__all__ = [
    "accuracy",
    "cross_correlation",
    "diffusion",
    "drift",
    "memory",
    "sweep",
    "trace_mean",
    "trace_variance",
    "trajectories",
    "window",
]
