"""The theory of the model: neurons, the single synapse, the network's working point, its memory.

Arguments are plain numbers in the paper's units or Brian2 quantities. Results are plain numbers:
times in ``tau_m``, rates in ``1/tau_m``, voltages and weights in ``v_unit``.
"""

import typing as _typing

from .._exports import on_first_use as _on_first_use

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
    "weight_change",
    "weight_density",
    "weight_moments",
    "weight_paths",
    "working_point",
]

if _typing.TYPE_CHECKING:
    from ..memory.theory.capacity import capacity_curve, optimal_exposure
    from ..memory.theory.episode import episode
    from ..memory.theory.forgetting import memory
    from ..memory.theory.speed import at_speed
    from ..memory.theory.steady import working_point
    from ..memory.theory.without_homeostasis import fixed_point
    from .neuron.firing import cv, rate, susceptibility
    from .neuron.inverse import drive_for_rate, input_for
    from .synapse.density import stationary_density, weight_density
    from .synapse.drift import drift, drift_slope, drift_terms, drift_zeros
    from .synapse.equilibrium import equilibrium
    from .synapse.moments import diffusion, weight_moments
    from .synapse.pairing import pairing_protocol, weight_change
    from .synapse.paths import weight_paths
else:
    __getattr__, __dir__ = _on_first_use(__name__)
