"""The theory of the model: neurons, the single synapse, the network's working point, its memory.

Arguments are plain numbers in the paper's units or Brian2 quantities. Results are plain numbers:
times in ``tau_m``, rates in ``1/tau_m``, voltages and weights in ``v_unit``.
"""

from .network.capacity import capacity_curve, optimal_exposure
from .network.episode import episode
from .network.memory import memory
from .network.rates import working_point
from .network.speed import at_speed
from .network.without_homeostasis import fixed_point
from .neuron.firing import cv, rate, susceptibility
from .neuron.inverse import drive_for_rate, input_for
from .synapse.density import stationary_density, weight_density
from .synapse.drift import drift, drift_slope, drift_terms, drift_zeros
from .synapse.equilibrium import equilibrium
from .synapse.moments import diffusion, weight_moments
from .synapse.pairing import pairing_protocol
from .synapse.paths import weight_paths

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
    "equilibrium",
    "fixed_point",
    "input_for",
    "memory",
    "optimal_exposure",
    "pairing_protocol",
    "rate",
    "stationary_density",
    "susceptibility",
    "weight_density",
    "weight_moments",
    "weight_paths",
    "working_point",
]
