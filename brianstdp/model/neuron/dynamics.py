"""A neuron's equations as numbers, in the paper's units."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..._errors import ParameterError
from .. import expressions
from ..units import Units
from .equations import NeuronEquations

DEFAULT_STEP = 0.02
LARGEST_STEP = 0.1


class Dynamics:
    """``dv/dt = f(v, ...) + input`` with time in ``tau_m`` and ``v`` in ``v_unit``.

    Further variables keep their SI values. ``v_t`` and ``v_r`` are taken with those at rest.
    """

    def __init__(self, equations: NeuronEquations, units: Units, t_ref: float) -> None:
        self.t_ref = t_ref
        self.variables = tuple(equations.derivatives)
        #: The SI value of a plain voltage of 1 in the neuron's own variable.
        self.v_scale = (units.v_unit or 1.0) if equations.units["v"] != "1" else 1.0
        self.symbols = [sympy.Symbol(f"x{k}", real=True) for k in range(len(self.variables))]
        self._values = {name: sympy.Float(float(x)) for name, x in equations.constants.items()}
        self._values |= dict(zip(self.variables, self.symbols, strict=True))
        self._values["v"] = self.symbols[0] * self.v_scale
        self._equations = equations
        self.rhs = [self._read(text) * units.tau_m for text in equations.derivatives.values()]
        self.rhs[0] /= self.v_scale
        self.rest = np.zeros(len(self.variables))
        self._find_levels()
        if len(self.variables) > 1:
            self._relax()
            self._find_levels()
        if not self.v_r < self.v_t:
            raise ParameterError(
                f"The reset v_r = {self.v_r:g} must lie below the threshold v_t = {self.v_t:g}."
            )
        if not np.isfinite(self._along_the_way(sympy.Matrix(self.rhs))).all():
            raise ParameterError("The equations are not finite between reset and threshold.")

    def _read(self, text: str) -> Any:
        try:
            value = expressions.evaluate(expressions.parse("An equation", text), self._values)
        except (ZeroDivisionError, TypeError):
            value = sympy.nan
        if value.has(sympy.zoo, sympy.nan, sympy.I):
            raise ParameterError(f"{text!r} has no finite real value with these constants.")
        return value

    def _at(self, text: str, state: Any) -> float:
        value = self._read(text).subs(dict(zip(self.symbols, state, strict=True)))
        if not (value.is_real and np.isfinite(float(value))):
            raise ParameterError(f"{text!r} has no finite value in the threshold or reset.")
        return float(value)

    def _find_levels(self) -> None:
        self.v_t = self._at(self._equations.threshold, self.rest) / self.v_scale
        state = [self.v_t, *self.rest[1:]]
        for name, text in self._equations.reset:
            scale = self.v_scale if name == "v" else 1.0
            state[self.variables.index(name)] = self._at(text, state) / scale
        self.v_r = self.rest[0] = float(state[0])

    def _relax(self) -> None:
        """Put the further variables at their fixed point for ``v = v_r``, where they have one."""
        from scipy.optimize import root

        slopes = sympy.lambdify(self.symbols, self.rhs[1:], "numpy")
        with np.errstate(all="ignore"):
            found = root(lambda others: slopes(self.v_r, *others), self.rest[1:])
        if found.success:
            self.rest[1:] = found.x

    def _along_the_way(self, matrix: sympy.Matrix) -> np.ndarray:
        function = sympy.lambdify(self.symbols, matrix, "numpy")
        with np.errstate(all="ignore"):
            voltages = np.linspace(self.v_r, self.v_t, 33)
            return np.array([function(v, *self.rest[1:]) for v in voltages], dtype=float)

    @cached_property
    def linear(self) -> tuple[float, float] | None:
        """``(a, b)`` if ``v`` is the only variable and ``f(v) = a v + b``."""
        v, f = self.symbols[0], self.rhs[0]
        if len(self.variables) > 1 or not f.is_polynomial(v) or f.diff(v).free_symbols:
            return None
        return float(f.diff(v)), float(f.subs(v, 0))

    @cached_property
    def f(self) -> Callable[[Any], np.ndarray]:
        """``f(v)`` on arrays, with further variables at rest."""
        function = sympy.lambdify(self.symbols, self.rhs[0], "numpy")
        return lambda v: function(np.asarray(v, float), *self.rest[1:]) + np.zeros(np.shape(v))

    @cached_property
    def slowest_time(self) -> float:
        """The longest time constant of the further variables on their own, in ``tau_m``."""
        rest = dict(zip(self.symbols, self.rest, strict=True))
        rates = [-f.diff(x).subs(rest) for f, x in zip(self.rhs[1:], self.symbols[1:], strict=True)]
        return max((1 / float(x) for x in rates if x.is_positive), default=0.0)

    @cached_property
    def stiffness(self) -> float:
        """The fastest relaxation or oscillation between reset and threshold, per ``tau_m``.

        Growth is left out: the upswing of a spike shifts its time by less than a step.
        """
        jacobian = sympy.Matrix(self.rhs).jacobian(self.symbols)
        jacobian = jacobian.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
        slopes = self._along_the_way(jacobian)
        rates = np.linalg.eigvals(slopes[np.isfinite(slopes).all(axis=(1, 2))])
        return float(np.hypot(np.minimum(rates.real, 0), rates.imag).max(initial=0))

    def step(self, D: float) -> float:
        """A step that keeps the error of the crossing scheme small, at noise up to ``D``."""
        return min(DEFAULT_STEP, 0.2 * self._resolution(D))

    def largest_step(self, D: float) -> float:
        """The step beyond which the crossing scheme no longer follows the neuron."""
        return min(LARGEST_STEP, self._resolution(D))

    def _resolution(self, D: float) -> float:
        # The second rate is that of diffusing from reset to threshold: a step holds one spike.
        return 1 / max(self.stiffness, 8 * D / (self.v_t - self.v_r) ** 2, 1e-9)
