"""The time step of a training run, and its episodes in whole steps."""

import math
from dataclasses import dataclass

from ..._types import Time
from ...simulation.timing import choose_step, whole_steps
from ..model import Model
from .activity import delay_error, expected_inputs

# The step for a network: the first of these at which its recurrent delay costs little enough.
_STEPS = (0.02, 0.0125, 0.01, 0.008, 0.00625, 0.005, 0.004, 0.0025, 0.002, 0.0016, 0.001)
_DELAY_ERROR = 0.0125


@dataclass(frozen=True)
class Timing:
    """``dt`` in ``tau_m``, and the steps of warm-up and of learning in an episode."""

    dt: float
    warm: int
    learn: int

    @property
    def episode(self) -> int:
        return self.warm + self.learn


def timing(model: Model, dt: Time | None = None, scheme: str = "crossing") -> Timing:
    """The episodes of ``model`` in steps of ``dt``, or of the default step."""
    D, source = max(model.D_E, model.D_I), "nu_hi" if model.nu_hi >= model.nu_lo else "nu_lo"
    nu = getattr(model, source)
    inputs, limit = [], math.inf
    if dt is None:
        inputs, error = expected_inputs(model), delay_error(model)
        limit = next((x for x in _STEPS if x * error <= _DELAY_ERROR), _STEPS[-1])
    dt = choose_step(model.neuron, model.rule, D, nu, model.T, dt, scheme, source, inputs, limit)
    return Timing(dt, round(model.T_warm / dt), whole_steps("T", model.T, dt))
