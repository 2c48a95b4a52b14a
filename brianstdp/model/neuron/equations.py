"""A neuron as an integrate-and-fire neuron, which the crossing scheme and the theory need."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from brian2 import Quantity

from ..._errors import NotCovered
from ..expressions import names_in, tree_of
from ..names import is_noise
from .arithmetic import beyond_arithmetic
from .text import SUPPLIED, NeuronText, level_of

_ZERO_SLOPE = "0.0"


@dataclass(frozen=True)
class NeuronEquations:
    """Checked Brian2 text with subexpressions written out, in which the voltage is called ``v``."""

    derivatives: dict[str, str]  # without their noise; v comes first
    noise: str | None  # the squared amplitude of the neuron's own white noise on v
    held: frozenset[str]  # variables that stand still while the neuron is refractory
    threshold: str  # the level that v must exceed
    reset: list[tuple[str, str]]  # assignments, in order
    refractory: str | None  # a period that depends on `parameters`
    constants: dict[str, float | Quantity]  # the namespace, the units, and `parameters`' values
    parameters: frozenset[str]  # the constants that a script may set for each cell


def integrate_and_fire(text: NeuronText, refractory: bool) -> NeuronEquations:
    """The equations of a neuron that is ``refractory`` for a fixed time, or never.

    Raises `NotCovered` with a clause that says what else the neuron is.
    """
    if text.voltage not in text.differential:
        raise NotCovered(f"its voltage {text.voltage} has no differential equation")
    if text.reads_refractoriness:
        raise NotCovered("it depends on the time of its last spike")
    reader = _Reader(text)
    period = reader.refractory_period()
    level = reader.level()
    reset = reader.reset()
    if (refractory or period) and text.voltage not in text.held:
        raise NotCovered(f"its voltage {text.voltage} moves on during the refractory period")

    slope, noise = reader.slope_and_noise()
    derivatives = {"v": slope}
    for name, expression in text.differential.items():
        if name != text.voltage:
            derivatives[name] = reader.plain(f"d{name}/dt", expression)
    return NeuronEquations(
        derivatives=derivatives,
        noise=noise,
        held=frozenset({"v", *map(text.common_name, text.held)}),
        threshold=level,
        reset=reset,
        refractory=period,
        constants=text.constants | reader.parameters,
        parameters=frozenset(reader.parameters),
    )


class _Reader:
    """Writes expressions out, refuses all but arithmetic, and collects the parameters in them."""

    def __init__(self, text: NeuronText) -> None:
        self._text = text
        self.parameters: dict[str, float | Quantity] = {}

    def plain(self, what: str, expression: str) -> str:
        """An expression in the differential variables, the constants and the parameters."""
        return self._checked(what, self._written_out(expression))

    def _written_out(self, expression: str) -> ast.expr:
        for name in sorted(self._text.reads(expression) & set(self._text.subexpressions)):
            line = self._text.lines[name]
            if line.type != "float" or "constant over dt" in line.flags:
                raise NotCovered(f"its {name} changes in steps")
        return tree_of(self._text.written_out(expression))

    def _checked(self, what: str, tree: ast.expr) -> str:
        part = beyond_arithmetic(tree)
        if part is not None:
            raise NotCovered(f"its {what} contains {part}")
        for name in sorted(names_in(tree)):
            if name in SUPPLIED or is_noise(name):
                raise NotCovered(f"its {what} depends on {name}")
            if name in self._text.parameters:
                self.parameters[name] = self._one_value(name)
        return self._text.with_v(ast.unparse(tree))

    def _one_value(self, parameter: str) -> float:
        if parameter not in self._text.initial:
            raise NotCovered(f"initial= gives its parameter {parameter} no value")
        values = np.unique(self._text.initial[parameter])
        if len(values) > 1:
            raise NotCovered(f"its parameter {parameter} differs between the cells")
        return float(values[0])

    def refractory_period(self) -> str | None:
        """The refractory string, which must be a time that does not change in a run."""
        text = self._text
        if text.refractory is None:
            return None
        if not text.refractory_is_time or text.reads(text.refractory) & set(text.differential):
            raise NotCovered(f"its refractory period {text.refractory!r} is no fixed time")
        return self.plain("refractory period", text.refractory)

    def level(self) -> str:
        """The ``level`` of the threshold ``v > level``."""
        threshold = self._text.threshold
        if threshold is None:
            raise NotCovered("it has no threshold")
        level = level_of(self._written_out(threshold), self._text.voltage)
        if level is None:
            raise NotCovered(
                f"its threshold {threshold!r} has not the form '{self._text.voltage} > level'"
            )
        return self._checked("threshold", level)

    def reset(self) -> list[tuple[str, str]]:
        """Each variable that the reset assigns to, with its new value."""
        text = self._text
        if not text.resets_voltage:
            raise NotCovered(f"no reset assigns to its voltage {text.voltage}")
        for name, _ in text.reset:
            if name not in text.differential:
                raise NotCovered(f"its reset assigns to {name}, which has no differential equation")
        return [(text.common_name(name), self.plain("reset", value)) for name, value in text.reset]

    def slope_and_noise(self) -> tuple[str, str | None]:
        """``f`` and ``sum(g_k**2)`` of ``dv/dt = f + sum(g_k xi_k)``, for constant ``g_k``."""
        what = f"d{self._text.voltage}/dt"
        tree = self._written_out(self._text.differential[self._text.voltage])
        amplitudes = dict(_by_noise(what, tree))
        slope = amplitudes.pop("", tree_of(_ZERO_SLOPE))
        squares = []
        for amplitude in amplitudes.values():
            if names_in(amplitude) & set(self._text.differential):
                raise NotCovered(f"the noise in its {what} depends on the state")
            squares.append(f"({self._checked(what, amplitude)})**2")
        return self._checked(what, slope), " + ".join(squares) or None


def _has_noise(tree: ast.expr) -> bool:
    return any(map(is_noise, names_in(tree)))


def _by_noise(what: str, tree: ast.expr) -> Mapping[str, ast.expr]:
    """The factor of each noise in an expression, and under "" the rest."""
    if not _has_noise(tree):
        return {"": tree}
    match tree:
        case ast.Name(noise):
            return {noise: ast.Constant(1.0)}
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return {key: ast.UnaryOp(sign, x) for key, x in _by_noise(what, operand).items()}
        case ast.BinOp(left, ast.Mult() | ast.Div() as by, right) if not _has_noise(right):
            return {key: ast.BinOp(x, by, right) for key, x in _by_noise(what, left).items()}
        case ast.BinOp(left, ast.Mult() as by, right) if not _has_noise(left):
            return {key: ast.BinOp(left, by, x) for key, x in _by_noise(what, right).items()}
        case ast.BinOp(left, ast.Add() | ast.Sub() as operation, right):
            terms = dict(_by_noise(what, left))
            for key, term in _by_noise(what, right).items():
                alone = term if isinstance(operation, ast.Add) else ast.UnaryOp(ast.USub(), term)
                terms[key] = ast.BinOp(terms[key], operation, term) if key in terms else alone
            return terms
    raise NotCovered(f"the noise in its {what} is not additive")
