"""What simulation and theory may ask about any rule."""

from ..._errors import NotCovered
from ..units import Units
from .base import Rule, kinetics_of
from .kinetics import Kinetics


def trace_rule(rule: Rule, units: Units) -> Kinetics | None:
    """The analysis of ``rule`` as a trace rule, or None if it is of another kind."""
    try:
        return kinetics_of(rule, units)
    except NotCovered:
        return None


def bounds_of(rule: Rule, units: Units) -> tuple[float, float]:
    """The plain weights between which ``rule`` keeps a weight; infinite if it tells of none."""
    return kinetics_of(rule, units).bounds


def time_scales_of(rule: Rule, units: Units) -> tuple[float, ...]:
    """The time constants, in ``tau_m``, of the variables of ``rule`` that relax at a fixed rate."""
    return tuple(kinetics_of(rule, units).taus.tolist())
