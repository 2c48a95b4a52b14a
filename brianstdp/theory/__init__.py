"""The theory of the model: neurons, the single synapse, the network's working point, its memory.

Arguments are plain numbers in the paper's units or Brian2 quantities. Results are plain numbers:
times in ``tau_m``, rates in ``1/tau_m``, voltages and weights in ``v_unit``.
"""

from ._capacity import capacity_curve, optimal_exposure
from ._episode import episode
from ._fixed_point import fixed_point
from ._inverse import drive_for_rate, input_for
from ._memory import memory
from ._moments import diffusion, weight_moments
from ._network import working_point
from ._neuron import cv, rate, susceptibility
from ._speed import at_speed
from ._synapse import drift, drift_slope, drift_terms, drift_zeros
from ._weights import weight_paths
from ._weights_density import stationary_density, weight_density

__all__ = [
    "at_speed",
    "capacity_curve",
    "cv",
    "diffusion",
    "drift",
    "drift_slope",
    "drift_terms",
    "drift_zeros",
    "drive_for_rate",
    "episode",
    "fixed_point",
    "input_for",
    "memory",
    "optimal_exposure",
    "rate",
    "stationary_density",
    "susceptibility",
    "weight_density",
    "weight_moments",
    "weight_paths",
    "working_point",
]
