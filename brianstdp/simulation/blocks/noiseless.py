"""One noiseless neuron, run in Python by the very statements that a `Population` runs."""

import numpy as np

from ...model import Neuron, equations_of, neuron_text, scheme_dynamics, units_of
from ...model.neuron.arithmetic import scope
from .scheme import statements


def noiseless_spike_times(
    neuron: Neuron, mu: float, dt: float, spikes: int, steps: int
) -> list[float]:
    """The times of the first ``spikes`` of the crossing scheme within ``steps``, in ``tau_m``."""
    code = statements(neuron, "crossing", own_noise=False)
    update = compile(code.update, "<scheme>", "exec")
    fires = compile(code.threshold, "<scheme>", "eval")
    reset = compile(code.reset, "<scheme>", "exec")

    dynamics, text = scheme_dynamics(neuron), neuron_text(neuron)
    start = dynamics.rest if neuron.input == "v" else dynamics.steady(mu)
    names = scope({**equations_of(neuron).constants, **code.constants})
    names |= {"rand": _no_noise, "randn": _no_noise, "rough_sqrt": np.sqrt, "exprel": _exprel}
    names |= dict.fromkeys([*code.arrays, text.D, "v_input", "t", "spike_count"], 0.0)
    names |= dict(zip(dynamics.variables, start, strict=True))
    # The statements are in SI units.
    names["v"] *= dynamics.v_scale
    names[text.mu] = mu * dynamics.inputs.scale
    names["dt"] = dt * units_of(neuron).tau_m

    times = []
    with np.errstate(all="ignore"):
        for step in range(1, steps + 1):
            exec(update, names)
            if eval(fires, names):
                exec(reset, names)
                times.append(dt * (step - names["_age"] / names["dt"]))
                if len(times) == spikes:
                    break
    return times


def _no_noise() -> float:
    return 0.0


def _exprel(x: float) -> float:
    return np.expm1(x) / x if x else 1.0
