"""A neuron's equations as numbers, in the paper's units."""

import ast
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ..._errors import ParameterError
from .. import expressions
from ..units import Units
from .arithmetic import scope
from .equations import NeuronEquations
from .inputs import Inputs


class Dynamics:
    """``dv/dt = f(v, ...)`` with time in ``tau_m`` and ``v`` in ``v_unit``.

    Further variables keep their SI values. ``v_t`` and ``v_r`` are taken with those at rest.
    """

    def __init__(
        self, equations: NeuronEquations, inputs: Inputs, units: Units, t_ref: float
    ) -> None:
        self.t_ref, self.inputs = t_ref, inputs
        self.variables = tuple(equations.derivatives)
        #: The SI value of a plain voltage of 1 in the neuron's own variable.
        self.v_scale = (units.v_unit or 1.0) if equations.units["v"] != "1" else 1.0
        if inputs.excitatory == "v":
            self.v_scale = inputs.scale
        self.symbols = [sympy.Symbol(f"x{k}", real=True) for k in range(len(self.variables))]
        self._symbol = dict(zip(self.variables, self.symbols, strict=True))
        self._values = {name: sympy.Float(float(x)) for name, x in equations.constants.items()}
        self._values |= self._symbol | {"v": self.symbols[0] * self.v_scale}
        self._equations = equations
        self.rhs = [self._read(text) * units.tau_m for text in equations.derivatives.values()]
        self.rhs[0] /= self.v_scale
        #: The variables that each derivative depends on.
        self.reads = {x: self._within(f) for x, f in zip(self.variables, self.rhs, strict=True)}
        self.rest = np.zeros(len(self.variables))
        self._find_levels()
        if len(self.variables) > 1:
            self.rest = self.steady(0.0)
            self._find_levels()
        if not self.v_r < self.v_t:
            raise ParameterError(
                f"The reset v_r = {self.v_r * self.v_scale:g} must lie below the threshold "
                f"v_t = {self.v_t * self.v_scale:g}."
            )
        self._check_finite()
        self._check_inputs()

    def _read(self, text: str) -> Any:
        tree = expressions.parse("An equation", text)
        # SymPy would make 0 of 0*exp(v/0), so each part that can be singular is read by itself.
        parts = [
            x
            for x in ast.walk(tree)
            if isinstance(x, ast.Call)
            or (isinstance(x, ast.BinOp) and isinstance(x.op, ast.Div | ast.Pow))
        ]
        for part in (*reversed(parts), tree):
            try:
                value = expressions.evaluate(part, self._values)
            except (ZeroDivisionError, TypeError):
                value = sympy.nan
            if value.has(sympy.zoo, sympy.nan, sympy.I):
                names = sorted(expressions.names_in(part) & set(self._equations.constants))
                zeros = [f"{name} = 0" for name in names if self._values[name].is_zero]
                raise ParameterError(
                    f"{ast.unparse(part)!r} has no finite real value with "
                    f"{' and '.join(zeros) or 'these constants'}."
                )
        return value

    def _within(self, value: Any) -> frozenset[str]:
        return frozenset(x for x, symbol in self._symbol.items() if symbol in value.free_symbols)

    def _at(self, text: str, state: Any) -> float:
        numbers = {x: float(value) for x, value in zip(self.symbols, state, strict=True)}
        value = expressions.with_numbers(self._read(text), numbers)
        if not (value.is_real and np.isfinite(float(value))):
            raise ParameterError(f"{text!r} has no finite value in the threshold or reset.")
        return float(value)

    def _find_levels(self) -> None:
        self.v_t = self._at(self._equations.threshold, self.rest) / self.v_scale
        self._after = self._reset(self.v_t)
        self.v_r = self.rest[0] = self._after[0]

    def _reset(self, v: float) -> list[float]:
        state = [v, *self.rest[1:]]
        for name, text in self._equations.reset:
            scale = self.v_scale if name == "v" else 1.0
            state[self.variables.index(name)] = self._at(text, state) / scale
        return state

    def after_reset(self, v: float) -> float:
        """Where the reset leaves a voltage ``v`` at or beyond the threshold."""
        return self._reset(v)[0]

    def _check_finite(self) -> None:
        """As the text is written, since what SymPy cancels can overflow in a simulation."""
        names = scope(self._equations.constants)
        names |= dict(zip(self.variables, self.rest, strict=True))
        for text in self._equations.derivatives.values():
            code = compile(text, "<equation>", "eval")
            try:
                with np.errstate(all="ignore"):
                    values = [eval(code, names, {"v": v * self.v_scale}) for v in self.voltages()]
            except ArithmeticError:
                values = [np.nan]
            if not np.isfinite(values).all():
                raise ParameterError(f"{text!r} is not finite between reset and threshold.")
        if not np.isfinite(self.slopes([self.voltages(), *self.rest[1:]])[0]).all():
            raise ParameterError("The equations are not finite between reset and threshold.")

    def _check_inputs(self) -> None:
        felt = {"v", *self._within(self._read(self._equations.threshold))}
        for name in self.inputs.names:
            resets = (x for x, text in self._equations.reset if name in self.read_by(text))
            if not felt & self.moved_by([name, *resets]):
                raise ParameterError(
                    f"The input {name} has no effect: neither v nor the threshold depends on it."
                )

    def read_by(self, text: str) -> frozenset[str]:
        """The variables on which an expression of this neuron depends."""
        return self._within(self._read(text))

    def moved_by(self, names: Iterable[str]) -> set[str]:
        """These variables, and all whose derivatives depend on them, however indirectly."""
        moved = set(names)
        while more := {x for x in self.variables if self.reads[x] & moved} - moved:
            moved |= more
        return moved

    def voltages(self, points: int = 33) -> np.ndarray:
        """From reset to threshold."""
        return np.linspace(self.v_r, self.v_t, points)

    @cached_property
    def _slopes(self) -> Callable[..., list[Any]]:
        return sympy.lambdify(self.symbols, self.rhs, "numpy")

    def slopes(self, state: Iterable[Any], mu: float = 0.0) -> list[Any]:
        """All derivatives under the drive ``mu``."""
        with np.errstate(all="ignore"):
            slopes, k = self._slopes(*state), self.variables.index(self.inputs.excitatory)
            slopes[k] = slopes[k] + mu * (self.inputs.scale if k else 1.0)
        return slopes

    def steady(self, mu: float) -> np.ndarray:
        """``v_r``, and the further variables at their fixed point for it, where they have one."""
        from scipy.optimize import root

        state = self.rest.copy()
        slopes = np.array(self.slopes(state, mu), float)
        # The others stay exactly where they are, which a solver would not guarantee.
        moving = self.moved_by(x for x, f in zip(self.variables[1:], slopes[1:], strict=True) if f)
        free = [k for k, x in enumerate(self.variables) if k and x in moving]

        def remaining(values: np.ndarray) -> np.ndarray:
            trial = state.copy()
            trial[free] = values
            return np.array(self.slopes(trial, mu), float)[free]

        if free and (found := root(remaining, state[free])).success:
            state[free] = found.x
        return state

    @cached_property
    def linear(self) -> tuple[float, float] | None:
        """``(a, b)`` if ``v`` is the only variable and ``f(v) = a v + b``."""
        v, f = self.symbols[0], self.rhs[0]
        if len(self.variables) > 1 or not f.is_polynomial(v) or f.diff(v).free_symbols:
            return None
        return float(f.diff(v)), float(f.subs(v, 0))

    def f(self, v: Any) -> np.ndarray:
        """``f(v)`` on arrays, with further variables at rest."""
        return self._slopes(np.asarray(v, float), *self.rest[1:])[0] + np.zeros(np.shape(v))

    @cached_property
    def _jacobian(self) -> sympy.Matrix:
        jacobian = sympy.Matrix(self.rhs).jacobian(self.symbols)
        return jacobian.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)

    @cached_property
    def _jacobian_at(self) -> Callable[..., np.ndarray]:
        return sympy.lambdify(self.symbols, self._jacobian, "numpy")

    def _jacobians(self, voltages: np.ndarray, others: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([self._jacobian_at(v, *others) for v in voltages], dtype=float)

    @cached_property
    def decay_times(self) -> dict[str, float]:
        """The time constants of the further variables on their own, in ``tau_m``."""
        rates = -np.diagonal(self._jacobians(self.rest[:1], self.rest[1:])[0])
        return {
            x: 1 / float(k) for x, k in zip(self.variables[1:], rates[1:], strict=True) if k > 0
        }

    @property
    def slowest_time(self) -> float:
        """The longest of `decay_times`."""
        return max(self.decay_times.values(), default=0.0)

    def stiffness(self, mu: float = 0.0) -> float:
        """The fastest relaxation or oscillation between reset and threshold, per ``tau_m``."""
        others = self.steady(mu) if mu and self.inputs.excitatory != "v" else self.rest
        slopes = self._jacobians(self.voltages(), others[1:])
        rates = np.linalg.eigvals(slopes[np.isfinite(slopes).all(axis=(1, 2))])
        return float(np.hypot(np.minimum(rates.real, 0), rates.imag).max(initial=0))

    @cached_property
    def stiffening(self) -> Mapping[str, bool]:
        """Variables that input can make relax ever faster, and whether each is linear in itself.

        Such is ``v`` under a conductance, or far below the reset of a quadratic neuron.
        """
        found = {}
        for k, name in enumerate(self.variables):
            depends = self._within(self._jacobian[k, k])
            if name not in depends and depends and self.rhs[k].is_polynomial(self.symbols[k]):
                found[name] = True
            elif name == "v" and (depends - {"v"} or (depends and self._steep_below())):
                found[name] = False
        return found

    def _steep_below(self) -> bool:
        far = self.v_r - (self.v_t - self.v_r) * np.geomspace(0.5, 1e3, 12)
        rates = -self._jacobians(far, self.rest[1:])[:, 0, 0]
        return bool((rates > 2 * max(self.stiffness(), 1)).any())

    @cached_property
    def span(self) -> float:
        """About the plain weight whose whole effect takes ``v`` from reset to threshold."""
        distance, middle = self.v_t - self.v_r, (self.v_t + self.v_r) / 2
        if self.inputs.excitatory == "v":
            return distance
        with_drive, without = (self.slopes([middle, *self.steady(x)[1:]])[0] for x in (1e-3, 0))
        return float(distance * 1e-3 / abs(with_drive - without)) if with_drive != without else 1.0

    def is_conductance(self, name: str) -> bool:
        """Whether a variable, or one that it feeds, multiplies ``v`` in ``dv/dt``."""
        fed = {name} - {"v"}
        while more := {x for x in self.variables[1:] if self.reads[x] & fed} - fed:
            fed |= more
        return bool(fed & self._within(self._jacobian[0, 0]))

    def refuse_inhibition(self, what: str, name: str) -> None:
        """Raise if ``name`` is a conductance, since ``what`` would add negative amounts to it."""
        if self.is_conductance(name):
            raise ParameterError(
                f"{what} is inhibitory, but reaches the conductance {name}, which must not become "
                "negative. Give the neuron an inhibitory conductance as its inhibitory_input."
            )

    @cached_property
    def undriven(self) -> tuple[str, ...]:
        """The variables that stay at rest unless a script's own code changes them."""
        moving = zip(self.variables, self.slopes(self.rest), self.rest, self._after, strict=True)
        moved = {x for x, f, rest, after in moving if abs(f) > 1e-9 * abs(rest) or after != rest}
        moved |= {"v", *self.inputs.names}
        for _ in self.variables:
            moved |= {x for x, text in self._equations.reset if self.read_by(text) & moved}
            moved = self.moved_by(moved)
        return tuple(x for x in self.variables if x not in moved)
