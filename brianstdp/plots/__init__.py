"""Plots of simulation beside theory. Each function takes and returns Matplotlib axes."""

from ._memory import accuracy, memory, trace_mean, trace_variance

__all__ = ["accuracy", "memory", "trace_mean", "trace_variance"]
