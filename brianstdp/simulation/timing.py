"""The time step of a training run, and its episodes in whole steps."""

import math
from dataclasses import dataclass
from typing import Any

from .._errors import ParameterError
from ..model import STDP, Model
from .scheme import EULER_STEP, check_scheme, check_step

# A Poisson source gives at most one spike a step, so its variance is low by rate*dt.
_BUSIEST_SOURCE = 0.2


@dataclass(frozen=True)
class Timing:
    """``dt`` in ``tau_m``, and the steps of warm-up and of learning in an episode."""

    dt: float
    warm: int
    learn: int

    @property
    def episode(self) -> int:
        return self.warm + self.learn


def source_step(rule: STDP, nu: float) -> float:
    """The step that a Poisson source of rate ``nu`` and the rule's windows allow by default."""
    return min(0.05 / max(nu, 1e-9), min(rule.tau_c, rule.tau_ac) / 10)


def check_source_step(rule: STDP, name: str, nu: float, dt: float) -> None:
    """Refuse a step that resolves neither the source nor the STDP windows."""
    if nu * dt > _BUSIEST_SOURCE:
        raise ParameterError(
            f"dt = {dt:g} is too large for {name} = {nu:g}: a Poisson source fires at most once a "
            f"step, so dt must be at most {_BUSIEST_SOURCE / nu:.3g}."
        )
    window = min(rule.tau_c, rule.tau_ac)
    if dt > window / 2:
        raise ParameterError(f"dt = {dt:g} is too large for an STDP window of {window:g}.")


def timing(model: Model, dt: Any = None, scheme: str = "crossing") -> Timing:
    """Check ``dt`` against the model, or choose the largest good step that divides ``T``."""
    check_scheme(scheme)
    neuron, D = model.neuron, max(model.D_E, model.D_I)
    busiest = max(("nu_hi", "nu_lo"), key=lambda name: getattr(model, name))
    if dt is None:
        dt = min(neuron._dynamics.step(D), source_step(model.rule, getattr(model, busiest)))
        dt = min(dt, EULER_STEP) if scheme == "euler" else dt
        dt = model.T / math.ceil(model.T / dt - 1e-9)
    dt = neuron._units.scalar("dt", dt, "time", above=0)
    check_step(neuron, dt, D)
    check_source_step(model.rule, busiest, getattr(model, busiest), dt)
    learn = round(model.T / dt)
    if abs(learn * dt - model.T) > 1e-3 * model.T:
        raise ParameterError(f"T = {model.T:g} must be a whole number of steps of dt = {dt:g}.")
    return Timing(dt, round(model.T_warm / dt), learn)
