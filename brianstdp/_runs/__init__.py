"""Whole runs: trials, checkpoints, sweeps, and the processes that do the work."""

from .measuring import measure_response
from .sampling import sample_episode
from .synapses import simulate_synapses
from .training import train

__all__ = ["measure_response", "sample_episode", "simulate_synapses", "train"]
