"""A rule's differential equations between two spikes.

A variable that relaxes on its own has a closed form. The others are integrated, in pieces that end
where a condition flips, so that no brief passage above a threshold is stepped over.
"""

import ast
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...._errors import ConvergenceError, ParameterError
from ...._types import Array, Numbers
from ....model import expressions
from ....model.expressions import names_in, tree_of
from ....model.names import is_noise
from ....model.numeric import OPERATIONS, Formula
from ....model.rule.parsed import names_of
from ....model.rule.roots import with_soft_bounds
from .arithmetic import compiled
from .script import Script

#: The SI value of each name. That of a variable is one number, or an array [point].
Values = dict[str, Any]

#: Evaluations of the equations in one call, which take about a minute.
MOST_EVALUATIONS = 2_000_000
_POINTS_PER_EVALUATION = 300  # side by side, they cost as much as one more evaluation
_EVALUATIONS_TO_JUDGE = 40_000  # after these, the work so far predicts the rest
# The tolerances of a variable's change: relative, and as a share of the variable's size.
_RELATIVE_ERROR = 1e-10
_ERROR_OF_SIZE = 1e-13
_SIZE_OF_ZERO = 1e-9
_FIRST_STEP = 1e-9  # of a piece; small, since a spike's effect may be far briefer than the pause
# The shares of a pause at which a flip is sought, and those by which it is then narrowed down.
_SEARCH = np.unique([*np.linspace(0, 1, 65), *np.geomspace(1e-7, 1, 160)])
_NARROWING = np.linspace(0, 1, 65)
_NARROWINGS = 7


class _Equations(NamedTuple):
    relaxing: dict[str, Formula]  # dx/dt = a + b*x, where a and b are steady between spikes
    integrated: dict[str, Formula]
    conditions: list[Formula]  # those in the integrated equations that have a closed form


def _is_affine(node: ast.expr, name: str) -> bool:
    """Whether an expression is plainly ``a + b*name``."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _is_affine(left, name) and _is_affine(right, name)
        case ast.BinOp(left, ast.Mult() | ast.Div(), right) if name not in names_in(right):
            return _is_affine(left, name)
        case ast.BinOp(left, ast.Mult(), right) if name not in names_in(left):
            return _is_affine(right, name)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return _is_affine(operand, name)
    return isinstance(node, ast.Name) or name not in names_in(node)


@functools.lru_cache(maxsize=256)
def _sorted_equations(script: Script) -> _Equations:
    slopes = dict(script.derivatives)
    equations = _Equations({}, {}, [])
    for name, slope in slopes.items():
        drift = _mean_slope(name, slope, script.weight)
        moving = names_of(slope) & {*slopes, "t"}
        is_bounded_input = name == script.weight and any(
            name in names_of(other) for key, other in slopes.items() if key != name
        )
        if moving <= {name} and _is_affine(tree_of(slope), name) and not is_bounded_input:
            equations.relaxing[name] = drift
        else:
            equations.integrated[name] = drift
    for name in equations.integrated:
        for condition in _conditions_in(tree_of(slopes[name])):
            if names_of(condition).isdisjoint(equations.integrated):
                equations.conditions.append(compiled(condition))
    return equations


def _conditions_in(tree: ast.expr) -> list[str]:
    """The comparisons at which an expression has a step or a kink."""
    conditions = []
    for node in ast.walk(tree):
        match node:
            case ast.Compare():
                conditions.append(ast.unparse(node))
            case ast.Call(ast.Name("sign" | "abs"), [value]):
                conditions.append(f"({ast.unparse(value)}) > 0")
            case ast.Call(ast.Name("clip"), [value, *ends]):
                conditions += [f"({ast.unparse(value)}) > ({ast.unparse(end)})" for end in ends]
    return conditions


def _mean_slope(name: str, slope: str, weight: str) -> Formula:
    """``f + g g'/2`` for the slope ``f + g xi``, which Brian2 reads in Stratonovich's sense."""
    names = sorted(names_of(slope))
    as_written = compiled(with_soft_bounds(slope, [weight]))  # a trial step may pass the bound
    if not any(map(is_noise, names)):
        return as_written
    # Numbered, since a user's name could hide one of NumPy's functions.
    symbols = {word: sympy.Symbol(f"x{place}", real=True) for place, word in enumerate(names)}
    value = sympy.sympify(expressions.evaluate(tree_of(slope), symbols))
    noises = [symbols.pop(word) for word in names if is_noise(word)]
    squares = sympy.Add(*(value.diff(noise) ** 2 for noise in noises))
    correction = squares.diff(symbols[name]) / 4 if name in symbols else sympy.S.Zero
    extra = sympy.lambdify(list(symbols.values()), correction, "numpy")
    silence = {word: np.float64(0) for word in names if is_noise(word)}
    return lambda values: as_written({**values, **silence}) + extra(*map(values.get, symbols))


class Between:
    """Takes a walk's ``values`` through its ``pauses``, with the weight within ``bounds``."""

    def __init__(
        self, script: Script, values: Values, bounds: tuple[float, float], pauses: int
    ) -> None:
        self._equations = _sorted_equations(script)
        self._weight = script.weight
        self._values = values
        self._bounds = bounds
        assigned = {step.name for pathway in script.pathways for step in pathway.statements}
        self._fixed_lines = {
            name: self._line(name)
            for name, slope in script.derivatives
            if name in self._equations.relaxing
            and (names_of(slope) - {name}).isdisjoint({*assigned, "lastupdate", script.weight})
        }
        self._pauses = pauses
        self._pauses_begun = 0
        self._evaluations = 0.0

    def _line(self, name: str) -> tuple[Numbers | None, Numbers]:
        """``a`` and ``b`` of a relaxing variable. An ``a`` of 0 is None."""
        slope = self._equations.relaxing[name]
        offset = slope(self._values | {name: np.float64(0)})
        rate = slope(self._values | {name: np.float64(1)}) - offset
        if not np.isfinite(rate).all():
            raise ParameterError(
                f"d{name}/dt is not finite. A declared variable is 0 unless initial has its value."
            )
        return offset if np.any(offset) else None, rate

    def _lines(self) -> Mapping[str, tuple[Numbers | None, Numbers]]:
        fixed = self._fixed_lines
        if len(fixed) == len(self._equations.relaxing):
            return fixed
        return {name: fixed.get(name) or self._line(name) for name in self._equations.relaxing}

    def _relaxed(
        self, lines: Mapping[str, tuple[Numbers | None, Numbers]], time: Numbers
    ) -> Values:
        """The clock and the relaxing variables, a ``time`` from now."""
        later = {"t": self._values["t"] + time}
        for name, (offset, rate) in lines.items():
            later[name] = self._values[name] * np.exp(rate * time)
            if offset is not None:
                later[name] = later[name] + offset * time * OPERATIONS["exprel"](rate * time)
        if self._weight in lines:
            later[self._weight] = np.clip(later[self._weight], *self._bounds)
        return later

    def wait(self, pause: Numbers) -> None:
        """Let a ``pause`` [point] pass without spikes."""
        self._pauses_begun += 1
        lines = self._lines()
        if not self._equations.integrated:
            self._values.update(self._relaxed(lines, pause))
            return

        def ahead(time: Numbers) -> Values:
            return self._values | self._relaxed(lines, time)

        left = pause
        while np.any(left > 0):
            before_flip, after_flip = self._next_flip(ahead, left)
            integrated = self._integrated(ahead, before_flip)
            self._values.update(self._relaxed(lines, after_flip) | integrated)
            left = left - after_flip

    def _next_flip(self, ahead: Callable[[Numbers], Values], left: Numbers) -> tuple[Any, Any]:
        """Two close times around the next flip of a condition, or twice all that is ``left``."""
        conditions = self._equations.conditions
        if not conditions:
            return left, left
        now = [condition(self._values) for condition in conditions]
        early, late = 0 * left, left
        for shares in (_SEARCH, *[_NARROWING] * _NARROWINGS):
            times = early + np.multiply.outer(shares, late - early)  # [trial, point]
            times[-1] = late
            then = ahead(times)
            flipped = np.zeros(times.shape, bool)
            for condition, truth in zip(conditions, now, strict=True):
                flipped |= condition(then) != truth
            if not flipped.any():
                return left, left
            first = np.where(flipped.any(axis=0), flipped.argmax(axis=0), len(shares))
            around = np.clip([first - 1, first], 0, len(shares) - 1)
            early, late = np.take_along_axis(times, around, axis=0)
        return early, late

    def _integrated(self, ahead: Callable[[Numbers], Values], time: Numbers) -> Values:
        """The integrated variables a ``time`` from now, which is stretched to run from 0 to 1."""
        from scipy.integrate import odeint

        equations = self._equations.integrated
        columns = [self._values[name] + 0 * time for name in equations]
        start = np.stack(columns, axis=-1)  # [point, variable]
        slopes = np.empty_like(start)
        low, high = self._bounds

        def state(change: Array) -> Values:
            variables = dict(zip(equations, (start + change.reshape(start.shape)).T, strict=True))
            if self._weight in variables:
                variables[self._weight] = OPERATIONS["clip"](variables[self._weight], low, high)
            return variables

        def stretched_slopes(change: Array, share: float) -> Array:
            values = ahead(share * time) | state(change)
            for column, (name, slope) in enumerate(equations.items()):
                rate = slope(values)
                if name == self._weight:
                    w = values[name]
                    rate = rate * ~((w >= high) & (rate > 0) | (w <= low) & (rate < 0))
                slopes[..., column] = time * rate
            return slopes.ravel()

        sizes = np.abs(start).reshape(-1, len(equations)).max(axis=0)
        tolerances = _ERROR_OF_SIZE * np.where(sizes > 0, sizes, _SIZE_OF_ZERO) + 0 * start
        with warnings.catch_warnings(action="ignore"):  # its report tells of a failure too
            changes, report = odeint(
                stretched_slopes,
                np.zeros(start.size),
                [0, 1],
                rtol=_RELATIVE_ERROR,
                atol=tolerances.ravel(),
                ml=len(equations) - 1,  # the points do not act on each other
                mu=len(equations) - 1,
                tcrit=[1],
                h0=_FIRST_STEP,
                mxstep=_EVALUATIONS_TO_JUDGE,
                full_output=True,
            )
        self._check_solution(changes[-1], report)
        self._count_work(report["nfe"][-1] * (1 + np.size(time) / _POINTS_PER_EVALUATION))
        return state(changes[-1])

    def _check_solution(self, change: Array, report: Mapping[str, Any]) -> None:
        subject = " and ".join(f"d{name}/dt" for name in self._equations.integrated)
        if report["message"].startswith("Excess work"):
            raise ParameterError(
                f"{subject} between two spikes needs more steps than the limit of "
                f"{_EVALUATIONS_TO_JUDGE:,}. Shorten the pause between the spikes."
            )
        if not np.isfinite(change).all():
            raise ParameterError(f"{subject} is not finite on the way between two spikes.")
        if report["message"] != "Integration successful.":
            raise ConvergenceError(f"{subject} cannot be integrated: {report['message']}")

    def _count_work(self, evaluations: float) -> None:
        self._evaluations += evaluations
        expected = self._evaluations * self._pauses / self._pauses_begun
        if self._evaluations > _EVALUATIONS_TO_JUDGE and expected > MOST_EVALUATIONS:
            raise ParameterError(
                f"The rule's differential equations would need about {expected:.1g} evaluations "
                f"for these spikes, and the limit is {MOST_EVALUATIONS:,}. Use fewer spikes."
            )
