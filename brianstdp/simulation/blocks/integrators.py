"""One step of a neuron's equations as Brian2 statements, regardless of its threshold.

A variable ``x`` obeys ``dx/dt = f(x) + input``. It moves for a *span* ``h``, which is shorter than
the step if it is held during a refractory period, or if it starts anew at a spike. Drive and noise
add a *kick* over that span. The statements are in SI units, and use these names for each ``x``:

- ``_k_x`` and ``_l_x`` are ``f`` at the start of the span and at its predicted end, ``_end_x``.
- ``_early_x`` and ``_late_x`` are the relaxation ``z = min(h df/dx, 0)`` at these two points.
- ``_change_x`` is the whole move.
- ``_v0`` is ``v`` at the start, cut off at the threshold. The caller sets it.

See docs/numerics.md, "The crossing scheme", step 1 and the last paragraph.
"""

from collections.abc import Iterable, Mapping

from ..._brian import word_substitute
from ...model import Neuron, equations_of, neuron_text, scheme_dynamics, units_of
from ...model.expressions import names_in, tree_of

# For df/dv by a finite difference where f is not linear in v, as a share of v_t - v_r.
_SMALL_NUDGE = 1e-4


class StepWriter:
    """Writes steps for one neuron, and collects in ``constants`` the numbers that they use.

    A ``state`` maps each variable to the name that holds its value, and ``spans`` to its ``h``.
    """

    def __init__(self, neuron: Neuron, own_noise: bool = True) -> None:
        self._equations = equations_of(neuron)
        self._dynamics = scheme_dynamics(neuron)
        self._tau_m = units_of(neuron).tau_m
        self._input = neuron.input
        self.constants = {"_t_ref": self._dynamics.t_ref * self._tau_m, "_per_tau": 1 / self._tau_m}
        #: The voltage of the threshold, which may depend on further variables.
        self.level = f"({self._equations.threshold})"
        text = neuron_text(neuron)
        self._mu = text.mu
        #: The intensity of the white noise on each variable that has any.
        self.noise = {self._input: text.D}
        if own_noise and self._equations.noise is not None:
            own = f"({self._equations.noise})*(0.5/_per_tau)"
            self.noise["v"] = f"({text.D} + {own})" if self._input == "v" else f"({own})"

    def spans(self, names: Iterable[str], held: str, free: str) -> dict[str, str]:
        """How long each variable moves: ``held`` if it stands still while refractory."""
        return {name: held if name in self._equations.held else free for name in names}

    def euler(self, spans: Mapping[str, str]) -> list[str]:
        """The Euler-Maruyama step, ``x += (h f(x) + kick) / max(-z, 1)``.

        The divisor stops a variable that relaxes within the step at its fixed point.
        """
        state = {name: name for name in spans}
        kicks = self._kicks(spans)
        lines = []
        for name, span in spans.items():
            lines.append(f"_k_{name} = {self._slope(name, state)}")
            change = f"{span}*_k_{name}"
            if name in kicks:
                change += f" + {kicks[name]}"
            if name in self._dynamics.stiffening:
                relaxation = self._relaxation(name, state, f"_k_{name}", span)
                change = f"({change})/clip(-{relaxation}, 1, inf)"
            lines.append(f"_change_{name} = {change}")
        return lines + [f"{name} += _change_{name}" for name in spans]

    def exact(self) -> list[str]:
        """The Ornstein-Uhlenbeck step, which is exact for ``dv/dt = slope v + bias + drive``.

        With ``exprel(z) = (exp(z) - 1)/z`` and a standard Gaussian number ``n``::

            v += dt exprel(slope dt) (slope v + bias + drive)
                 + sqrt(2 D dt/tau_m exprel(2 slope dt)) n
        """
        noise = f"_noise*rough_sqrt({self.noise['v']})*randn()"
        return [
            *self.slope_and_bias(),
            "_gain = dt*exprel(_slope*dt)",
            "_noise = sqrt(2*_per_tau*dt*exprel(2*_slope*dt))",
            f"_drive = {self._mu}*_per_tau + v_input*(1/dt)",
            f"v = _v0 + _gain*(_slope*_v0 + _bias + _drive) + {noise}",
        ]

    def slope_and_bias(self) -> list[str]:
        """Lines that define both for a linear neuron. Without parameters they are constants."""
        if names_in(tree_of(self._equations.derivatives["v"])) & self._equations.parameters:
            self.constants["_far"] = self._dynamics.span * self._dynamics.v_scale
            at_zero, far = (self._slope("v", {"v": v}) for v in ("0.0", "_far"))
            return [f"_bias = {at_zero}", f"_slope = ({far} - _bias)/_far"]
        assert self._dynamics.linear is not None
        slope, offset = self._dynamics.linear
        self.constants["_slope"] = slope / self._tau_m
        self.constants["_bias"] = offset / self._tau_m * self._dynamics.v_scale
        return []

    def heun(self, spans: Mapping[str, str], change: str) -> list[str]:
        """Heun's second-order step, which leaves the move of ``x`` in ``{change}_x``.

        Both stages share one kick::

            end  = x + h f(x) + kick
            move = h (f(x) + f(end))/2 + kick

        A variable that input can make relax fast takes the exponential form of both::

            end  = x + (h f(x) + kick) exprel(early)
            move = (h (f(x) + f(end))/2 + kick - late (end - x)/2) exprel((early + late)/2)
        """
        start = {name: name for name in spans} | {"v": "_v0"}
        end = {name: f"_end_{name}" for name in spans}
        kicks = self._kicks(spans)
        lines = [f"_kick_{name} = {kicks[name]}" for name in spans if name in kicks]
        plus_kick = {name: f" + _kick_{name}" if name in kicks else "" for name in spans}
        for name, span in spans.items():
            lines += self._predictor(name, span, plus_kick[name], start)
        for name, span in spans.items():
            lines.append(f"_l_{name} = {self._slope(name, end)}")
            move = f"(0.5*{span})*(_k_{name} + _l_{name}){plus_kick[name]}"
            if name in self._dynamics.stiffening:
                lines.append(f"_late_{name} = {self._late_relaxation(name, span, start, end)}")
                lines.append(f"_mean_{name} = 0.5*(_early_{name} + _late_{name})")
                move = f"({move} - 0.5*_late_{name}*(_end_{name} - {start[name]}))"
                move += f"*{_damping(f'_mean_{name}')}"
            lines.append(f"{change}_{name} = {move}")
        return lines + [f"{name} = {start[name]} + {change}_{name}" for name in spans]

    def _predictor(
        self, name: str, span: str, plus_kick: str, start: Mapping[str, str]
    ) -> list[str]:
        """The first stage of `heun`."""
        lines = [f"_k_{name} = {self._slope(name, start)}"]
        move = f"({span}*_k_{name}{plus_kick})"
        if name in self._dynamics.stiffening:
            lines.append(f"_early_{name} = {self._relaxation(name, start, f'_k_{name}', span)}")
            move += f"*{_damping(f'_early_{name}')}"
        end = f"{start[name]} + {move}"
        if name == "v":  # beyond the threshold the equations need not be finite
            end = f"clip({end}, -inf, {self.level})"
        return [*lines, f"_end_{name} = {end}"]

    def _late_relaxation(
        self, name: str, span: str, start: Mapping[str, str], end: Mapping[str, str]
    ) -> str:
        """The relaxation once the other variables have reached their predicted ends."""
        if len(end) == 1:
            return f"_early_{name}"
        state = dict(end)
        linear_in_itself = self._dynamics.stiffening[name]
        if not linear_in_itself:  # the noise in its own end would correlate with the move
            state[name] = start[name]
        return self._relaxation(name, state, self._slope(name, state), span)

    def _kicks(self, spans: Mapping[str, str]) -> dict[str, str]:
        """What the variables that get input receive over their spans.

        ``v`` gets its share ``h/dt`` of ``v_input``. The neuron's input gets
        ``mu h/tau_m + sqrt(2 D h/tau_m) n``, with a standard Gaussian number ``n``.
        """
        terms = {"v": [f"{spans['v']}*(v_input*(1/dt))"]}
        if self._input in spans:
            span = spans[self._input]
            # The unit stays outside the root: single precision has no room for a squared fA.
            unit = self._dynamics.inputs.scale
            self.constants["_unit"] = unit
            self.constants["_spread"] = 2 / self._tau_m / unit**2
            drive = f"{span}*({self._mu}*_per_tau)"
            noise = f"_unit*rough_sqrt({self.noise[self._input]}*(_spread*{span}))*randn()"
            terms.setdefault(self._input, []).extend([drive, noise])
        if self._input != "v" and "v" in self.noise:
            terms["v"].append(f"sqrt({self.noise['v']}*(2*_per_tau*{spans['v']}))*randn()")
        return {name: " + ".join(parts) for name, parts in terms.items()}

    def _slope(self, name: str, state: Mapping[str, str]) -> str:
        """``f`` of a variable in ``state``."""
        return f"({word_substitute(self._equations.derivatives[name], state)})"

    def _relaxation(self, name: str, state: Mapping[str, str], slope: str, span: str) -> str:
        """``z = min(h df/dx, 0)`` by a finite difference; ``slope`` is ``f`` in ``state``."""
        self.constants[f"_nudge_{name}"] = self._nudge(name)
        nudged = self._slope(name, {**state, name: f"({state[name]} + _nudge_{name})"})
        return f"clip(({nudged} - {slope})*({span}/_nudge_{name}), -inf, 0)"

    def _nudge(self, name: str) -> float:
        """The width of the finite difference. Any is exact for a variable linear in itself."""
        if name != "v":
            return 1.0
        dynamics = self._dynamics
        downwards = (dynamics.v_r - dynamics.v_t) * dynamics.v_scale
        return downwards if dynamics.stiffening["v"] else downwards * _SMALL_NUDGE


def _damping(z: str) -> str:
    """``exprel(z)`` for ``z <= 0``: to third order, and with the right limit ``-1/z`` far out.

    It is ``S/(1 - z S)`` for ``S = exprel(-z)``, whose series ``1 - z/2 + z**2/6`` stands in.
    """
    series = f"(1 - {z}*(0.5 - {z}*{1 / 6!r}))"
    return f"({series}/(1 - {z}*{series}))"
