"""The integration schemes, as Brian2 statements made from a neuron's equations.

docs/numerics.md explains them. ``_h`` is the part of a step in which the neuron is not refractory.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._brian import word_substitute
from ..._checks import check_choice
from ...model import Neuron, dynamics_of, equations_of, units_of

SCHEMES = ("crossing", "euler")
EULER_STEP = 1e-4  # the paper's
# A crossing less likely than exp(-10) gets no random number.
_REACH = 10.0


@dataclass(frozen=True)
class Statements:
    """The three pieces of code of a `NeuronGroup`, and the constants and arrays that they add."""

    update: str
    threshold: str
    reset: str
    constants: dict[str, float]
    arrays: dict[str, type]


def statements(neuron: Neuron, scheme: str) -> Statements:
    """The code that advances ``neuron`` by one step of ``scheme``."""
    check_choice("scheme", scheme, SCHEMES)
    writer = _Writer(neuron)
    update, threshold, reset = writer.euler() if scheme == "euler" else writer.crossing()
    update.append("v_input = 0")
    reset.append("spike_count += 1")
    if writer.refractory:
        update = ["_h = clip(dt - _hold, 0, inf)", *_hold("_hold - dt"), *update]
        threshold += " and _h > 0"
        reset.append("lastspike = t")
        writer.keep("_hold", "_h")
    code = "\n".join(update), threshold, "\n".join(reset)
    return Statements(*code, writer.constants, writer.arrays)


def single_precision_suffices(
    neuron: Neuron, scheme: str, mu: Sequence[float], D: Sequence[float], dt: float
) -> bool:
    """Whether the step is the exact one, and its noise is 10,000 times its rounding error."""
    dynamics = dynamics_of(neuron)
    if scheme != "crossing" or dynamics.linear is None or dynamics.t_ref > 0:
        return False
    slope, offset = dynamics.linear
    size = max(abs(x) for x in (dynamics.v_t, dynamics.v_r, offset, *mu))
    # The drift must be resolved too, and squares must stay far from the ends of the range.
    in_range = 1e-9 < size * dynamics.v_scale < 1e9 and abs(slope) * dt >= 1e-3
    return in_range and 2 * min(D) * dt > (1e4 * 2**-24 * size) ** 2


def _hold(remaining: str) -> list[str]:
    return [f"_hold = clip({remaining}, 0, inf)", "not_refractory = _hold <= 1e-9*dt"]


def _damping(z: str) -> str:
    """``(exp(z) - 1)/z`` for ``z <= 0``: to third order, and with the right limit far out."""
    series = f"(1 - {z}*(0.5 - {z}*{1 / 6!r}))"
    return f"({series}/(1 - {z}*{series}))"


class _Writer:
    """Writes the lines for one neuron, and collects the constants and arrays that they need."""

    def __init__(self, neuron: Neuron) -> None:
        self._equations, self._dynamics = equations_of(neuron), dynamics_of(neuron)
        self._tau_m, self._input = units_of(neuron).tau_m, neuron.input
        self._level = f"({self._equations.threshold})"
        self.refractory = self._dynamics.t_ref > 0
        self._h = "_h" if self.refractory else "dt"
        self._resets = [f"{name} = {value}" for name, value in self._equations.reset]
        self.constants = {"_t_ref": self._dynamics.t_ref * self._tau_m, "_per_tau": 1 / self._tau_m}
        self.arrays: dict[str, type] = {}

    def keep(self, *names: str) -> None:
        """Make arrays of these values, which a later piece of code reads."""
        self.arrays |= dict.fromkeys(names, np.float64)

    def _spans(self, names: Iterable[str], held: str, free: str) -> dict[str, str]:
        """How long each variable moves."""
        return {x: held if x in self._equations.held else free for x in names}

    def _kicks(self, spans: Mapping[str, str]) -> dict[str, str]:
        """What drive and noise add to each variable."""
        kicks = dict.fromkeys(spans, "") | {"v": f" + {spans['v']}*(v_input*(1/dt))"}
        if span := spans.get(self._input):
            # Single precision has no room for the square of a femtoampere.
            unit = self._dynamics.inputs.scale
            self.constants |= {"_unit": unit, "_spread": 2 / self._tau_m / unit**2}
            noise = f"_unit*rough_sqrt(D*(_spread*{span}))*randn()"
            kicks[self._input] += f" + {span}*(mu*_per_tau) + {noise}"
        return kicks

    def _slope(self, name: str, state: Mapping[str, str]) -> str:
        return f"({word_substitute(self._equations.derivatives[name], state)})"

    def _relaxation(self, name: str, state: Mapping[str, str], slope: str, span: str) -> str:
        """The span times the derivative of a variable's ``slope`` by itself, where negative."""
        dynamics, nudge = self._dynamics, 1.0
        if name == "v":
            nudge = (dynamics.v_r - dynamics.v_t) * dynamics.v_scale
            nudge *= 1 if dynamics.stiffening["v"] else 1e-4
        self.constants[f"_nudge_{name}"] = nudge
        nudged = self._slope(name, {**state, name: f"({state[name]} + _nudge_{name})"})
        return f"clip(({nudged} - {slope})*({span}/_nudge_{name}), -inf, 0)"

    def euler(self) -> tuple[list[str], str, list[str]]:
        """The Euler-Maruyama step of the paper."""
        spans = self._spans(self._dynamics.variables, self._h, "dt")
        state, kicks, lines = {x: x for x in spans}, self._kicks(spans), []
        for x, span in spans.items():
            lines += [f"_k_{x} = {self._slope(x, state)}"]
            change = f"{span}*_k_{x}{kicks[x]}"
            if x in self._dynamics.stiffening:  # no further than to its fixed point
                change = f"({change})/clip(-{self._relaxation(x, state, f'_k_{x}', span)}, 1, inf)"
            lines += [f"_change_{x} = {change}"]
        lines += [f"{x} += _change_{x}" for x in spans]
        return lines, f"v > {self._level}", self._resets + _hold("_t_ref") * self.refractory

    def crossing(self) -> tuple[list[str], str, list[str]]:
        """A second-order step, a test for crossings within it, and a reset at their time."""
        h, level, dynamics = self._h, self._level, self._dynamics
        touched = dynamics.moved_by([*self._equations.held, *dict(self._equations.reset)])
        rewound = self._spans((x for x in dynamics.variables[1:] if x in touched), h, "dt")
        self.keep("_margin", "_age", *(f"_change_{x}" for x in rewound))
        # A neuron that a jump has lifted over the threshold fires at the very start of the step.
        start, keeps = f"_v0 = clip(v, -inf, {level})", self._reset_reads_v()
        update, at_spike = [start, f"_gap = {level} - _v0"], level
        if keeps:  # what the jump carried beyond the threshold
            self.keep("_excess")
            update, at_spike = [*update, "_excess = v - _v0"], f"{level} + _excess"
        if dynamics.linear is not None and not self.refractory:
            self.arrays["_margin"] = np.float32  # it is swept in every step, and cannot overflow
            update += self._exact()
            # The path goes on as it was drawn, less what is left of the reset's change.
            again = [f"v = _reached + (v - {level})*exp(_slope*_age)"]
        else:
            self.arrays["_arrived"] = np.float32
            update += ["_arrived = v_input"]
            update += self._heun(self._spans(dynamics.variables, h, "dt"), "_change")
            update += ["v += _excess*int(_h <= 0)"] * (keeps and self.refractory)
            again = ["_free = clip(_age - _t_ref, 0, inf)", start, *["_left = v - _v0"] * keeps]
            again += self._heun(self._spans(["v", *rewound], "_free", "_age"), "_further")
            again = [word_substitute(line, {"v_input": "_arrived"}) for line in again]
            again += ["v += _left"] * keeps
        # _margin is the product of the gaps to the threshold at the step's two ends, less a reach.
        spread = f"D*({h}*_per_tau)" if self._input == "v" else None
        update.append(f"_margin = _gap*({level} - v)")
        threshold = "_margin <= 0"
        if spread:
            update[-1] += f" - D*({_REACH}*{h}*_per_tau)"
            threshold += f" and _margin + {spread}*({_REACH} + log(1 - rand())) <= 0"
        reset = self._dating(spread or "0")
        reset += [f"{x} -= _change_{x}*(_age/{span})" for x, span in rewound.items()]
        reset += ["_reached = v", f"v = {at_spike}", *self._resets]
        return update, threshold, reset + _hold("_t_ref - _age") * self.refractory + again

    def _reset_reads_v(self) -> bool:
        for name, text in self._equations.reset:
            if (reads := "v" in self._dynamics.read_by(text)) or name == "v":
                break
        return reads

    def _dating(self, spread: str) -> list[str]:
        """``_age``, from the bridge's mean crossing time, with Boyd's approximation of erfcx.

        Both terms of the fraction carry a factor of the second gap, so the first is not stored.
        """
        return [
            f"_product = abs(_margin + {_REACH}*{spread})",
            f"_square = ({self._level} - v)**2 + 1e-150",
            "_path = _product + _square",
            f"_root = sqrt(_path**2 + 4*pi*{spread}*_square)",
            f"_age = {self._h}*(1 - pi*_product/((pi - 1)*_path + _root))",
        ]

    def _exact(self) -> list[str]:
        """The Ornstein-Uhlenbeck step, which is exact for ``dv/dt = slope*v + bias``."""
        assert self._dynamics.linear is not None
        slope, offset = (x / self._tau_m for x in self._dynamics.linear)
        self.constants |= {"_slope": slope, "_bias": offset * self._dynamics.v_scale}
        return [
            "_gain = dt*exprel(_slope*dt)",
            "_noise = sqrt(2*_per_tau*dt*exprel(2*_slope*dt))",
            "_drive = mu*_per_tau + v_input*(1/dt)",
            "v = _v0 + _gain*(_slope*_v0 + _bias + _drive) + _noise*rough_sqrt(D)*randn()",
        ]

    def _heun(self, spans: Mapping[str, str], change: str) -> list[str]:
        """Heun's second-order step. What input can make relax fast does so exponentially."""
        first, last = {x: x for x in spans} | {"v": "_v0"}, {x: f"_end_{x}" for x in spans}
        kicks, stiff = self._kicks(spans), self._dynamics.stiffening
        lines = [f"_kick_{x} = {kick.removeprefix(' + ')}" for x, kick in kicks.items() if kick]
        kicks = {x: kick and f" + _kick_{x}" for x, kick in kicks.items()}
        for x, span in spans.items():
            lines.append(f"_k_{x} = {self._slope(x, first)}")
            move = f"({span}*_k_{x}{kicks[x]})"
            if x in stiff:
                lines.append(f"_early_{x} = {self._relaxation(x, first, f'_k_{x}', span)}")
                move += f"*{_damping(f'_early_{x}')}"
            end = f"{first[x]} + {move}"
            # Beyond the threshold the equations need not be finite.
            lines.append(
                f"_end_{x} = " + (f"clip({end}, -inf, {self._level})" if x == "v" else end)
            )
        for x, span in spans.items():
            lines.append(f"_l_{x} = {self._slope(x, last)}")
            move = f"(0.5*{span})*(_k_{x} + _l_{x}){kicks[x]}"
            if x in stiff:
                # Not at its own end value, whose noise would correlate with the move.
                state = last if stiff[x] else last | {x: first[x]}
                late = self._relaxation(x, state, self._slope(x, state), span)
                lines.append(f"_late_{x} = {late if len(spans) > 1 else f'_early_{x}'}")
                lines.append(f"_mean_{x} = 0.5*(_early_{x} + _late_{x})")
                move = f"({move} - 0.5*_late_{x}*(_end_{x} - {first[x]}))*{_damping(f'_mean_{x}')}"
            lines.append(f"{change}_{x} = {move}")
        return lines + [f"{x} = {first[x]} + {change}_{x}" for x in spans]
