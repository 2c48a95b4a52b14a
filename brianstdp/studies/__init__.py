"""What users call to simulate: from the arguments, through the workers, to a dataset."""

from .competing import simulate_neuron
from .measuring import measure_response
from .patterns import draw_patterns
from .recalling import recall
from .sampling import sample_episode
from .sweeping import sweep
from .synapses import simulate_synapses
from .training import train

__all__ = [
    "draw_patterns",
    "measure_response",
    "recall",
    "sample_episode",
    "simulate_neuron",
    "simulate_synapses",
    "sweep",
    "train",
]
