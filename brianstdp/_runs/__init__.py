"""Whole runs: trials, checkpoints, sweeps, and the processes that do the work."""

from .sampling import sample_episode
from .training import train

__all__ = ["sample_episode", "train"]
