"""The public names of the theory of one synapse."""

from ._inverse import drive_for_rate, input_for
from ._moments import diffusion, weight_moments
from ._synapse import drift, drift_slope, drift_terms, drift_zeros
from ._weights import weight_paths
from ._weights_density import stationary_density, weight_density

__all__ = [
    "drift",
    "drift_terms",
    "drift_slope",
    "drift_zeros",
    "diffusion",
    "weight_moments",
    "weight_paths",
    "weight_density",
    "stationary_density",
    "drive_for_rate",
    "input_for",
]
