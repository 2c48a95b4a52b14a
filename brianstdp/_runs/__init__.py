"""Whole runs: trials, checkpoints, sweeps, and the processes that do the work."""

from .training import train

__all__ = ["train"]
