"""A neuron's equations as numbers, in the paper's units.

A state lists the values of `Dynamics.variables`: the plain ``v``, then any further variables.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..._errors import ParameterError
from ..._types import Array
from .arithmetic import scope
from .equations import NeuronEquations
from .inputs import Inputs
from .symbolic import Improper, SymbolicReader

_SAMPLED_VOLTAGES = 33  # between reset and threshold, for checks and for the stiffness
# Where input may take v below the reset, in distances from reset to threshold.
_DEPTHS_BELOW_RESET = np.geomspace(0.5, 1e3, 12)
_MUCH_STIFFER = 2  # the factor by which v must relax faster there to count as stiffening
_PROBING_DRIVE = 1e-3  # weak enough for the neuron to respond linearly
_STANDSTILL = 1e-9  # relative change per tau_m that is only the error of a fixed point


class Dynamics:
    """``dv/dt = f(v, ...)`` with time in ``tau_m`` and ``v`` in ``v_unit``.

    Further variables keep their SI values. ``v_t`` and ``v_r`` are taken with those at rest.
    ``t_ref`` is the refractory period, under the symbol that the theory's formulas have for it.
    """

    def __init__(
        self, equations: NeuronEquations, inputs: Inputs, v_scale: float, tau_m: float, t_ref: float
    ) -> None:
        self.t_ref = t_ref
        self.inputs = inputs
        self.variables = tuple(equations.derivatives)
        #: The SI value of a plain voltage of 1 in the neuron's own variable.
        self.v_scale = v_scale
        self._equations = equations
        self._reader = SymbolicReader(equations, self.v_scale)
        self.symbols = list(self._reader.symbols.values())

        #: The derivative of each variable without input, per ``tau_m``.
        self.rhs = self._derivatives(self._reader, tau_m)
        # What depends on what must hold for any values that a script gives the parameters.
        self._general = SymbolicReader(equations, self.v_scale, general=True)
        self._general_rhs = self.rhs
        if equations.parameters:
            self._general_rhs = self._derivatives(self._general, tau_m)
        #: The variables that each derivative depends on.
        self.reads = {
            name: self._reader.variables_in(derivative)
            for name, derivative in zip(self.variables, self._general_rhs, strict=True)
        }

        #: The state with ``v`` at the reset, and the further variables at their fixed point.
        self.rest = np.zeros(len(self.variables))
        self._find_levels()
        if len(self.variables) > 1:  # the fixed point depends on v_r, and the levels on it in turn
            self.rest = self.steady(0.0)
            self._find_levels()

        self._check_levels()
        self._check_finite()
        self._check_inputs()

        #: The intensity of the neuron's own white noise on ``v``, which acts as a plain ``D`` does.
        self.own_D = 0.0
        if equations.noise is not None:
            self.own_D = self._reader.value_at(equations.noise, self.rest) * tau_m / 2 / v_scale**2

    def _derivatives(self, reader: SymbolicReader, tau_m: float) -> list[sympy.Expr]:
        of_v, *others = (reader.read(x) * tau_m for x in self._equations.derivatives.values())
        return [of_v / self.v_scale, *others]

    # Threshold and reset

    def _find_levels(self) -> None:
        """Set ``v_t`` and ``v_r`` from the present ``rest``."""
        self.v_t = self._reader.value_at(self._equations.threshold, self.rest) / self.v_scale
        self._state_after_spike = self._reset(self.v_t)
        self.v_r = self._state_after_spike[0]
        self.rest[0] = self.v_r

    def _reset(self, v: float) -> list[float]:
        """The state after a spike at the voltage ``v``, with the further variables at rest."""
        state = [v, *self.rest[1:]]
        for name, text in self._equations.reset:
            scale = self.v_scale if name == "v" else 1.0
            state[self.variables.index(name)] = self._reader.value_at(text, state) / scale
        return state

    def after_reset(self, v: float) -> float:
        """Where the reset leaves a voltage ``v`` at or beyond the threshold."""
        return self._reset(v)[0]

    def voltages(self, points: int = _SAMPLED_VOLTAGES) -> Array:
        """Evenly spaced voltages from reset to threshold."""
        return np.linspace(self.v_r, self.v_t, points)

    # Checks

    def _check_levels(self) -> None:
        if not self.v_r < self.v_t:
            raise Improper(
                f"The reset v_r = {self.v_r * self.v_scale:g} must lie below the threshold "
                f"v_t = {self.v_t * self.v_scale:g}."
            )

    def _check_finite(self) -> None:
        between = "between reset and threshold"
        for text in self._equations.derivatives.values():
            if not self._is_finite_as_written(text):
                raise Improper(f"{text!r} is not finite {between}.", of_levels=False)
        if not np.isfinite(self.slopes([self.voltages(), *self.rest[1:]])[0]).all():
            raise Improper(f"The equations are not finite {between}.", of_levels=False)

    def _is_finite_as_written(self, text: str) -> bool:
        """Without SymPy, since what it cancels can overflow in a simulation."""
        names = scope(self._equations.constants)
        names |= dict(zip(self.variables, self.rest, strict=True))
        code = compile(text, "<equation>", "eval")
        try:
            with np.errstate(all="ignore"):
                values = [eval(code, names, {"v": v * self.v_scale}) for v in self.voltages()]
        except ArithmeticError:
            return False
        return bool(np.isfinite(values).all())

    def _check_inputs(self) -> None:
        """Each input must act on the spikes, through derivatives or through the reset."""
        deciding = {"v", *self.read_by(self._equations.threshold)}
        for name in self.inputs.names:
            reached = self.moved_by({name} | self._reset_from({name}))
            if not deciding & reached:
                raise ParameterError(
                    f"The input {name} has no effect: neither v nor the threshold depends on it."
                )

    # What depends on what

    def read_by(self, text: str) -> frozenset[str]:
        """The variables on which an expression of this neuron depends."""
        return self._reader.variables_in(self._general.read(text))

    def moved_by(self, names: Iterable[str], among: Iterable[str] | None = None) -> set[str]:
        """These variables, and all whose derivatives depend on them, however indirectly.

        With ``among``, the influence may pass through those variables alone.
        """
        candidates = tuple(self.variables if among is None else among)
        moved = set(names)
        for _ in candidates:  # no chain of influence is longer
            moved |= {name for name in candidates if self.reads[name] & moved}
        return moved

    def _reset_from(self, names: set[str]) -> set[str]:
        """The variables whose value after a spike depends on one of ``names``."""
        return {name for name, text in self._equations.reset if self.read_by(text) & names}

    def is_conductance(self, name: str) -> bool:
        """Whether a variable, or one that it feeds, multiplies ``v`` in ``dv/dt``."""
        fed = self.moved_by({name} - {"v"}, among=self.variables[1:])
        return bool(fed & self._reader.variables_in(self._own_rate(0)))

    def _own_rate(self, index: int) -> sympy.Expr:
        """``d(dx/dt)/dx`` of one variable, for any values of the parameters."""
        return _without_steps(self._general_rhs[index].diff(self.symbols[index]))

    @cached_property
    def undriven(self) -> tuple[str, ...]:
        """The variables that stay at rest unless a script's own code changes them."""
        moved = {"v", *self.inputs.names}
        slopes = self.slopes(self.rest)
        for index, name in enumerate(self.variables):
            drifts = abs(slopes[index]) > _STANDSTILL * abs(self.rest[index])
            jumps = self._state_after_spike[index] != self.rest[index]
            if drifts or jumps:
                moved.add(name)
        for _ in self.variables:  # no chain of influence is longer
            moved = self.moved_by(moved | self._reset_from(moved))
        return tuple(name for name in self.variables if name not in moved)

    # The flow between spikes

    @cached_property
    def _slopes(self) -> Callable[..., list[Any]]:
        return sympy.lambdify(self.symbols, self.rhs, "numpy")

    def slopes(self, state: Iterable[ArrayLike], mu: float = 0.0) -> list[Any]:
        """All derivatives under the drive ``mu``, each a number or an array as ``state`` is."""
        driven = self.variables.index(self.inputs.excitatory)
        scale = 1.0 if self.inputs.excitatory == "v" else self.inputs.scale  # only v is plain
        with np.errstate(all="ignore"):
            slopes = self._slopes(*state)
            slopes[driven] = slopes[driven] + mu * scale
        return slopes

    def f(self, v: ArrayLike) -> Array:
        """``f(v)`` on arrays, with further variables at rest."""
        dv_dt = self._slopes(np.asarray(v, float), *self.rest[1:])[0]
        return dv_dt + np.zeros(np.shape(v))  # a constant f needs the shape too

    @cached_property
    def linear(self) -> tuple[float, float] | None:
        """``(a, b)`` if ``v`` is the only variable and ``f(v) = a v + b``."""
        v, f = self.symbols[0], self.rhs[0]
        return (float(f.diff(v)), float(f.subs(v, 0))) if self._is_linear(f) else None

    @cached_property
    def always_linear(self) -> bool:
        """Whether the neuron is `linear` for any values of its parameters."""
        return self._is_linear(self._general_rhs[0])

    def _is_linear(self, f: sympy.Expr) -> bool:
        v = self.symbols[0]
        return len(self.variables) == 1 and bool(f.is_polynomial(v)) and not f.diff(v).has(v)

    def steady(self, mu: float) -> Array:
        """``v_r``, and the further variables at their fixed point for it, where they have one."""
        from scipy.optimize import root

        state = self.rest.copy()
        slopes = dict(zip(self.variables, self.slopes(state, mu), strict=True))
        moving = self.moved_by(name for name in self.variables[1:] if slopes[name] != 0)
        # The others stay exactly where they are, which a solver would not guarantee.
        free = [index for index, name in enumerate(self.variables) if name in moving - {"v"}]

        def remaining_slopes(values: Array) -> Array:
            trial = state.copy()
            trial[free] = values
            return np.array(self.slopes(trial, mu), float)[free]

        if free:
            solution = root(remaining_slopes, state[free])
            if solution.success:
                state[free] = solution.x
        return state

    @cached_property
    def span(self) -> float:
        """About the plain weight whose whole effect takes ``v`` from reset to threshold.

        This is ``(v_t - v_r)/|d(dv/dt)/d mu|``, midway and with the further variables settled.
        """
        distance = self.v_t - self.v_r
        if self.inputs.excitatory == "v":
            return distance
        middle = (self.v_t + self.v_r) / 2
        with_drive = self.slopes([middle, *self.steady(_PROBING_DRIVE)[1:]])[0]
        without_drive = self.slopes([middle, *self.steady(0)[1:]])[0]
        if with_drive == without_drive:  # the input acts through the threshold or the reset
            return 1.0
        return float(distance * _PROBING_DRIVE / abs(with_drive - without_drive))

    # Time scales, from the Jacobian J_ij = d(dx_i/dt)/dx_j

    @cached_property
    def _jacobian(self) -> sympy.Matrix:
        return _without_steps(sympy.Matrix(self.rhs).jacobian(self.symbols))

    @cached_property
    def _jacobian_at(self) -> Callable[..., Array]:
        return sympy.lambdify(self.symbols, self._jacobian, "numpy")

    def _jacobians(self, voltages: Array, further_variables: Array) -> Array:
        """The Jacobian at each voltage, indexed [voltage, i, j]."""
        with np.errstate(all="ignore"):
            return np.array([self._jacobian_at(v, *further_variables) for v in voltages], float)

    @cached_property
    def decay_times(self) -> dict[str, float]:
        """The time constants ``-1/J_ii`` of the further variables that decay, in ``tau_m``."""
        (jacobian,) = self._jacobians(self.rest[:1], self.rest[1:])
        rates = dict(zip(self.variables, -np.diagonal(jacobian), strict=True))
        return {name: 1 / float(rate) for name, rate in rates.items() if name != "v" and rate > 0}

    @property
    def slowest_time(self) -> float:
        """The longest of `decay_times`."""
        return max(self.decay_times.values(), default=0.0)

    def stiffness(self, mu: float = 0.0) -> float:
        """The fastest relaxation or oscillation between reset and threshold, per ``tau_m``.

        This is the largest modulus of an eigenvalue of ``J``. Growth does not count, since the
        upswing of a spike ends at the threshold.
        """
        state = self.steady(mu) if mu and self.inputs.excitatory != "v" else self.rest
        jacobians = self._jacobians(self.voltages(), state[1:])
        finite = np.isfinite(jacobians).all(axis=(1, 2))
        eigenvalues = np.linalg.eigvals(jacobians[finite])
        decay_rates = np.minimum(eigenvalues.real, 0)
        return float(np.hypot(decay_rates, eigenvalues.imag).max(initial=0))

    @cached_property
    def stiffening(self) -> Mapping[str, bool]:
        """Variables that input can make relax ever faster, and whether each is linear in itself.

        Such is ``v`` under a conductance, or far below the reset of a quadratic neuron.
        """
        is_linear = {}
        for index, name in enumerate(self.variables):
            rate_reads = self._reader.variables_in(self._own_rate(index))
            if not rate_reads:  # it relaxes at one rate, whatever the input
                continue
            polynomial = self._general_rhs[index].is_polynomial(self.symbols[index])
            if name not in rate_reads and polynomial:
                is_linear[name] = True
            elif name == "v" and (rate_reads != {"v"} or self._is_steep_below_reset()):
                is_linear[name] = False
        return is_linear

    def _is_steep_below_reset(self) -> bool:
        voltages = self.v_r - (self.v_t - self.v_r) * _DEPTHS_BELOW_RESET
        rates = -self._jacobians(voltages, self.rest[1:])[:, 0, 0]
        usual_rate = max(self.stiffness(), 1)  # at least that of a leak over tau_m
        return bool((rates > _MUCH_STIFFER * usual_rate).any())


def _without_steps(derivative: sympy.Basic) -> sympy.Basic:
    """A step in an equation sets no time scale."""
    return derivative.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
