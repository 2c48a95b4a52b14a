"""The paper's design questions: how to get capacity, and what happens without homeostasis."""

from ._capacity import capacity_curve, optimal_exposure
from ._fixed_point import fixed_point
from ._speed import at_speed

__all__ = ["capacity_curve", "optimal_exposure", "at_speed", "fixed_point"]
