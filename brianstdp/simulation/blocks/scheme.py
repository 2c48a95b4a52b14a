"""The two integration schemes, as the update, threshold and reset of a `NeuronGroup`.

The crossing scheme follows the numbered steps of docs/numerics.md, "The crossing scheme":

1. The update advances the variables (integrators.py), as if there were no threshold.
2. The threshold asks whether the path touched it anywhere within the step.
3. The reset dates the spike, goes back to that time, resets, and evolves for the rest of the step.
4. A neuron that a jump lifted over the threshold at the end of a step fires as the next begins.

The three pieces of code hand these values to each other, in SI units:

- ``_hold`` is the refractory time that is left at the end of the step.
- ``_h`` is the part of the step in which the neuron is not refractory.
- ``_margin`` is not positive where the neuron may have crossed.
- ``_age`` is the time from the spike to the end of its step.
- ``_excess`` is how far a jump carried ``v`` beyond the threshold.
- ``_arrived`` is the step's ``v_input``, which the update clears.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._brian import word_substitute
from ...model import Neuron, equations_of, has_crossing_scheme, scheme_dynamics
from .integrators import StepWriter

SCHEMES = ("crossing", "euler")
EULER_STEP = 1e-4  # the paper's, in tau_m

# A crossing less likely than exp(-_REACH) gets no random number.
_REACH = 10.0
# A refractory time of less than this share of a step is rounding error. Text, as is the next.
_NO_HOLD = "1e-9"
# Keeps a spike's date from being 0/0 if the step ends exactly at the threshold.
_TINY_SQUARE = "1e-150"

# What single precision needs; see the last paragraph of docs/numerics.md, "Random numbers".
_SINGLE_ROUNDING = 2**-24
_NOISE_OVER_ROUNDING = 1e4
_LEAST_DECAY = 1e-3  # in a step, so that the leak is resolved
_SMALLEST_VOLTAGE, _LARGEST_VOLTAGE = 1e-9, 1e9  # in SI units, so that squares stay in range


@dataclass(frozen=True)
class Statements:
    """The three pieces of code of a `NeuronGroup`, and the constants and arrays that they add."""

    update: str
    threshold: str
    reset: str
    constants: dict[str, float]
    arrays: dict[str, type]


@dataclass
class _SchemeDraft:
    """`Statements` while they are written, line by line. ``arrays`` outlive a piece of code."""

    update: list[str] = field(default_factory=list)
    threshold: str = ""
    reset: list[str] = field(default_factory=list)
    arrays: dict[str, type] = field(default_factory=dict)

    def keep(self, *names: str, dtype: type = np.float64) -> None:
        """Make arrays of these values, which a later piece of code reads."""
        self.arrays |= dict.fromkeys(names, dtype)


def statements(neuron: Neuron, scheme: str, own_noise: bool = True) -> Statements:
    """The code that advances ``neuron`` by one step of ``scheme``. Its voltage is called ``v``."""
    steps = StepWriter(neuron, own_noise)
    code = _euler(neuron, steps) if scheme == "euler" else _CrossingWriter(neuron, steps).write()
    code.update.append("v_input = 0")
    code.reset.append("spike_count += 1")
    if _is_refractory(neuron):
        code.update = ["_h = clip(dt - _hold, 0, inf)", *_hold("_hold - dt"), *code.update]
        code.threshold += " and _h > 0"
        code.reset.append("lastspike = t")
        code.keep("_hold", "_h")
    update, reset = "\n".join(code.update), "\n".join(code.reset)
    period = equations_of(neuron).refractory
    if period is not None:
        reset = word_substitute(reset, {"_t_ref": f"({period})"})
    return Statements(update, code.threshold, reset, steps.constants, code.arrays)


def single_precision_suffices(
    neuron: Neuron, scheme: str, mu: Sequence[float], D: Sequence[float], dt: float
) -> bool:
    """Whether the step is the exact one, and its noise is far above its rounding error."""
    if scheme != "crossing" or not has_crossing_scheme(neuron):
        return False
    dynamics = scheme_dynamics(neuron)
    if dynamics.linear is None or _is_refractory(neuron) or equations_of(neuron).parameters:
        return False
    slope, offset = dynamics.linear
    largest = max(abs(voltage) for voltage in (dynamics.v_t, dynamics.v_r, offset, *mu))
    in_range = _SMALLEST_VOLTAGE < largest * dynamics.v_scale < _LARGEST_VOLTAGE
    resolves_leak = abs(slope) * dt >= _LEAST_DECAY
    least_noise = _NOISE_OVER_ROUNDING * _SINGLE_ROUNDING * largest
    return in_range and resolves_leak and 2 * min(D) * dt > least_noise**2


def _euler(neuron: Neuron, steps: StepWriter) -> _SchemeDraft:
    """The paper's scheme, which looks at the threshold only at the end of a step."""
    spans = steps.spans(scheme_dynamics(neuron).variables, held=_free_time(neuron), free="dt")
    reset = _own_reset(neuron)
    if _is_refractory(neuron):
        reset += _hold("_t_ref")
    return _SchemeDraft(steps.euler(spans), f"v > {steps.level}", reset)


class _CrossingWriter:
    """Writes the crossing scheme for one neuron.

    In the formulas, ``a`` and ``b`` are the gaps from ``v`` up to the threshold at the step's two
    ends, and ``s = D h/tau_m`` is half the variance of the step's noise.
    """

    def __init__(self, neuron: Neuron, steps: StepWriter) -> None:
        self._neuron = neuron
        self._steps = steps
        self._code = _SchemeDraft()
        self._level = steps.level
        self._h = _free_time(neuron)
        self._refractory = _is_refractory(neuron)
        self._exact = scheme_dynamics(neuron).always_linear and not self._refractory
        self._keeps_excess = _reset_reads_v(neuron)
        self._rewound = steps.spans(_affected_by_spike(neuron), held=self._h, free="dt")
        self._start_below_threshold = f"_v0 = clip(v, -inf, {self._level})"
        # Behind a current or a conductance v is smooth, and only the step's end counts.
        self._D = steps.noise.get("v")
        self._s = f"{self._D}*({self._h}*_per_tau)" if self._D else "0"

    def write(self) -> _SchemeDraft:
        """The whole scheme."""
        self._code.keep("_margin", "_age", *(f"_change_{name}" for name in self._rewound))
        self._begin_step()
        self._advance()
        self._test_for_crossing()
        self._date_spike()
        self._reset_at_spike()
        self._finish_step()
        return self._code

    def _begin_step(self) -> None:
        """Step 4: a neuron beyond the threshold starts with ``a = 0``, so it fires at once."""
        self._code.update += [self._start_below_threshold, f"_gap = {self._level} - _v0"]
        if self._keeps_excess:
            self._code.keep("_excess")
            self._code.update.append("_excess = v - _v0")

    def _advance(self) -> None:
        """Step 1: the exact step for a linear neuron that is never refractory, or else Heun's."""
        code = self._code
        if self._exact:
            code.keep("_margin", dtype=np.float32)  # it is swept in every step, and cannot overflow
            code.update += self._steps.exact()
            return
        code.keep("_arrived", dtype=np.float32)
        code.update.append("_arrived = v_input")
        spans = self._steps.spans(scheme_dynamics(self._neuron).variables, held=self._h, free="dt")
        code.update += self._steps.heun(spans, "_change")
        if self._keeps_excess and self._refractory:  # the excess waits until the neuron can fire
            code.update.append("v += _excess*int(_h <= 0)")

    def _test_for_crossing(self) -> None:
        """Step 2: a Brownian bridge touches the threshold with the probability ``exp(-a b/s)``.

        So the neuron fires if ``a b + s log(u) <= 0``, for ``u`` uniform in (0, 1]. That number is
        drawn only where ``_margin = a b - _REACH s`` is not positive.
        """
        margin = f"_gap*({self._level} - v)"
        threshold = "_margin <= 0"
        if self._D:
            margin += f" - {self._D}*({_REACH}*{self._h}*_per_tau)"
            threshold += f" and _margin + {self._s}*({_REACH} + log(1 - rand())) <= 0"
        self._code.update.append(f"_margin = {margin}")
        self._code.threshold = threshold

    def _date_spike(self) -> None:
        """Step 3: set ``_age`` from the bridge's mean time of first crossing.

        As a share of the step, that time is::

            a sqrt(pi/(4 s)) erfcx(c/sqrt(4 s)),    c = a + |b|

        Boyd's approximation ``erfcx(z) = sqrt(pi)/((pi - 1) z + sqrt(z**2 + pi))`` makes that::

            pi a/((pi - 1) c + sqrt(c**2 + 4 pi s))

        Without noise this is the linear interpolation ``a/c``. The code extends the fraction by
        ``|b|``, because ``_margin`` gives ``a |b|``, and so ``a`` need not be stored.
        """
        self._code.reset += [
            f"_product = abs(_margin + {_REACH}*{self._s})",
            f"_square = ({self._level} - v)**2 + {_TINY_SQUARE}",
            "_path = _product + _square",
            f"_root = sqrt(_path**2 + 4*pi*{self._s}*_square)",
            f"_age = {self._h}*(1 - pi*_product/((pi - 1)*_path + _root))",
        ]

    def _reset_at_spike(self) -> None:
        """Step 3: take the variables back to the spike along straight lines, and reset them."""
        reset = self._code.reset
        for name, span in self._rewound.items():
            reset.append(f"{name} -= _change_{name}*(_age/{span})")
        reset.append("_reached = v")
        reset.append(f"v = {self._level} + _excess" if self._keeps_excess else f"v = {self._level}")
        reset += _own_reset(self._neuron)
        if self._refractory:
            reset += _hold("_t_ref - _age")

    def _finish_step(self) -> None:
        """Step 3: evolve from the spike to the end of the step."""
        reset = self._code.reset
        if self._exact:
            # The path goes on as it was drawn, plus what the leak leaves of the reset's change.
            reset += self._steps.slope_and_bias()
            reset.append(f"v = _reached + (v - {self._level})*exp(_slope*_age)")
            return
        reset += ["_free = clip(_age - _t_ref, 0, inf)", self._start_below_threshold]
        if self._keeps_excess:  # the reset may have left v beyond the threshold
            reset.append("_left = v - _v0")
        spans = self._steps.spans(["v", *self._rewound], held="_free", free="_age")
        for line in self._steps.heun(spans, "_further"):
            reset.append(word_substitute(line, {"v_input": "_arrived"}))
        if self._keeps_excess:
            reset.append("v += _left")


def _is_refractory(neuron: Neuron) -> bool:
    return scheme_dynamics(neuron).t_ref > 0


def _free_time(neuron: Neuron) -> str:
    """The name of the part of a step in which the neuron is not refractory."""
    return "_h" if _is_refractory(neuron) else "dt"


def _hold(remaining: str) -> list[str]:
    """Lines that leave the neuron refractory for the time ``remaining``."""
    return [f"_hold = clip({remaining}, 0, inf)", f"not_refractory = _hold <= {_NO_HOLD}*dt"]


def _own_reset(neuron: Neuron) -> list[str]:
    return [f"{name} = {value}" for name, value in equations_of(neuron).reset]


def _affected_by_spike(neuron: Neuron) -> list[str]:
    """The variables besides ``v`` that are reset or held, or that depend on one that is."""
    equations, dynamics = equations_of(neuron), scheme_dynamics(neuron)
    reset = [name for name, _ in equations.reset]
    affected = dynamics.moved_by([*equations.held, *reset])
    return [name for name in dynamics.variables[1:] if name in affected]


def _reset_reads_v(neuron: Neuron) -> bool:
    """Whether the reset uses ``v`` before it overwrites it, as ``v -= 1`` does."""
    for name, value in equations_of(neuron).reset:
        if "v" in scheme_dynamics(neuron).read_by(value):
            return True
        if name == "v":
            break
    return False
