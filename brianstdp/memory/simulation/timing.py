"""The time step of a training run, and its episodes in whole steps."""

import math
from dataclasses import dataclass

from ..._types import Time
from ...simulation.timing import choose_step, whole_steps
from ...simulation.work import check_work
from ..model import Model
from .activity import expected_inputs


@dataclass(frozen=True)
class Timing:
    """``dt`` in ``tau_m``, and the steps of warm-up and of learning in an episode."""

    dt: float
    warm: int
    learn: int

    @property
    def episode(self) -> int:
        """The steps of a whole episode."""
        return self.warm + self.learn


def timing(
    model: Model,
    dt: Time | None = None,
    scheme: str = "crossing",
    episodes: int = 1,
    limit: float = math.inf,
) -> Timing:
    """The episodes of ``model`` in steps of ``dt``, or of the largest good one up to ``limit``.

    So many ``episodes`` must be within the limits on work.
    """
    D = max(model.D_E, model.D_I)
    fastest = "nu_hi" if model.nu_hi >= model.nu_lo else "nu_lo"
    dt = choose_step(
        model.neuron,
        model.rule,
        D,
        nu=getattr(model, fastest),
        period=model.T,
        dt=dt,
        scheme=scheme,
        source=fastest,
        inputs=expected_inputs(model) if dt is None else (),
        limit=limit,
    )
    neurons = model.N_E + model.N_I + model.M
    check_work("An episode", model.T_warm + model.T, dt, neurons, episodes)
    return Timing(dt, warm=round(model.T_warm / dt), learn=whole_steps("T", model.T, dt))
