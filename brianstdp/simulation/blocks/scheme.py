"""The integration schemes, as Brian2 statements made from a neuron's equations.

docs/numerics.md explains them. ``_h`` is the part of a step in which the neuron is not refractory.
"""

from dataclasses import dataclass

from ..._brian import word_substitute
from ..._checks import check_choice
from ..._errors import ParameterError
from ...model import Neuron, dynamics_of, equations_of, units_of

SCHEMES = ("crossing", "euler")
EULER_STEP = 1e-4  # the paper's
# A crossing less likely than exp(-10) gets no random number.
_REACH = 10.0


@dataclass(frozen=True)
class Statements:
    """The three pieces of code of a `NeuronGroup`, and the constants that they add."""

    update: str
    threshold: str
    reset: str
    constants: dict[str, float]


def check_step(neuron: Neuron, dt: float, D: float) -> None:
    """Refuse a step, in ``tau_m``, that cannot follow the neuron at noise up to ``D``."""
    largest = dynamics_of(neuron).largest_step(D)
    if dt > largest * (1 + 1e-9):
        raise ParameterError(
            f"dt = {dt:g} tau_m is too large for the scheme: with this neuron and noise it must be "
            f"at most {largest:.3g} tau_m ({largest * units_of(neuron).tau_m * 1e3:.3g} ms)."
        )


def statements(neuron: Neuron, scheme: str) -> Statements:
    """The code that advances ``neuron`` by one step of ``scheme``."""
    check_choice("scheme", scheme, SCHEMES)
    equations, dynamics, tau_m = equations_of(neuron), dynamics_of(neuron), units_of(neuron).tau_m
    level, refractory = f"({equations.threshold})", dynamics.t_ref > 0
    h = "_h" if refractory else "dt"
    constants = {"_t_ref": dynamics.t_ref * tau_m, "_per_tau": 1 / tau_m}
    update = ["_h = clip(dt - _hold, 0, inf)", *_hold("_hold - dt")] if refractory else []
    reset = [f"{name} = {value}" for name, value in equations.reset] + ["spike_count += 1"]
    if refractory:
        reset += ["lastspike = t"]
    if scheme == "euler":
        update += _euler(neuron, h)
        reset += _hold("_t_ref") if refractory else []
        return Statements("\n".join(update), f"v > {level}", "\n".join(reset), constants)

    if dynamics.linear is not None and not refractory:
        slope, offset = dynamics.linear
        constants |= {"_slope": slope / tau_m, "_bias": offset * dynamics.v_scale / tau_m}
        step, rest_of_step = _exact("dt", level), _exact("_free", level)
    else:
        step = _heun(neuron, h, level, dynamics.variables)
        rest_of_step = _heun(neuron, "_free", level, ("v",))
    spread = f"D*({h}*_per_tau)"
    # _margin is the product of the gaps to the threshold at both ends of the step, less a reach.
    update += [*step, f"_margin = _gap*({level} - v) - D*({_REACH}*{h}*_per_tau)"]
    threshold = f"_margin <= 0 and _margin + {spread}*({_REACH} + log(1 - rand())) <= 0"
    # The mean crossing time of the bridge, with Boyd's approximation of erfcx. Both terms of the
    # fraction carry a factor of the second gap, so that the first need not be stored.
    dating = [
        f"_product = abs(_margin + {_REACH}*{spread})",
        f"_square = ({level} - v)**2 + 1e-150",
        "_path = _product + _square",
        f"_root = sqrt(_path**2 + 4*pi*{spread}*_square)",
        f"_age = {h}*(1 - pi*_product/((pi - 1)*_path + _root))",
        f"v = {level}",
    ]
    reset += _hold("_t_ref - _age") if refractory else []
    reset += ["_free = clip(_age - _t_ref, 0, inf)", *rest_of_step]
    return Statements("\n".join(update), threshold, "\n".join(dating + reset), constants)


def _hold(remaining: str) -> list[str]:
    return [f"_hold = clip({remaining}, 0, inf)", "not_refractory = _hold <= 1e-9*dt"]


def _start(level: str) -> list[str]:
    # A neuron that a jump has lifted over the threshold fires at the very start of the step.
    return [
        f"_v0 = clip(v, -inf, {level})",
        f"_gap = {level} - _v0",
        "_drive = mu*_per_tau + v_input*(1/dt)",
    ]


def _exact(h: str, level: str) -> list[str]:
    """The Ornstein-Uhlenbeck step, which is exact for ``dv/dt = slope*v + bias``."""
    return [
        f"_gain = {h}*exprel(_slope*{h})",
        f"_noise = sqrt(2*_per_tau*{h}*exprel(2*_slope*{h}))",
        *_start(level),
        "v = _v0 + _gain*(_slope*_v0 + _bias + _drive) + _noise*rough_sqrt(D)*randn()",
    ]


def _heun(neuron: Neuron, h: str, level: str, moving: tuple[str, ...]) -> list[str]:
    """Heun's second-order step for the variables in ``moving``."""
    equations = equations_of(neuron)
    steps = {name: h if name in equations.held else "dt" for name in moving}
    lines = [*_start(level), f"_kick = {h}*_drive + rough_sqrt(D*(2*_per_tau*{h}))*randn()"]
    for name in moving:
        lines.append(f"_k_{name} = {word_substitute(equations.derivatives[name], {'v': '_v0'})}")
    # Beyond the threshold the equations need not be finite.
    lines.append(f"_end_v = clip(_v0 + {h}*_k_v + _kick, -inf, {level})")
    lines += [f"_end_{name} = {name} + {steps[name]}*_k_{name}" for name in moving[1:]]
    ends = {name: f"_end_{name}" for name in moving}
    for name in moving:
        slope = f"_k_{name} + ({word_substitute(equations.derivatives[name], ends)})"
        lines.append(f"_change_{name} = (0.5*{steps[name]})*({slope})")
    return [*lines, "v = _v0 + _change_v + _kick", *(f"{x} += _change_{x}" for x in moving[1:])]


def _euler(neuron: Neuron, h: str) -> list[str]:
    """The Euler-Maruyama step of the paper."""
    equations = equations_of(neuron)
    lines = [f"_k_{name} = {slope}" for name, slope in equations.derivatives.items()]
    lines.append(
        f"v += {h}*(_k_v + mu*_per_tau + v_input*(1/dt)) + rough_sqrt(D*(2*_per_tau*{h}))*randn()"
    )
    for name in dynamics_of(neuron).variables[1:]:
        lines.append(f"{name} += {h if name in equations.held else 'dt'}*_k_{name}")
    return lines
