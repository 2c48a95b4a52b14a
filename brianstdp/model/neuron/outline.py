"""Rough numbers that any neuron has, whether or not it can be analysed."""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ..._errors import NotCovered
from ..._types import Array
from ..expressions import CONSTANTS, tree_of
from ..numeric import formula
from .dynamics import Dynamics
from .inputs import Inputs
from .text import LONG_AGO, NeuronText, level_of

_NUDGE = 1e-6  # of a variable's SI value, for a finite difference
_OTHER_VOLTAGE = 1e-3  # in SI units: how far v is moved to see whether an effect depends on it
_SAME_EFFECT = 1e-5  # relative; above the rounding error of a finite difference
_USUAL_GAP = 0.02  # from reset to threshold, in volt
# What Brian2 itself supplies, at the start of a run.
_SUPPLIED = {"t": 0, "t_in_timesteps": 0, "dt": 1e-4, "i": 0, "N": 1}
_NEVER_FIRED = {"lastspike": LONG_AGO, "not_refractory": 1}
_MEAN_DRAWS = {"rand": lambda: 0.5, "randn": lambda: 0.0, "poisson": lambda mean: mean}

State = Mapping[str, float]


class Evaluator:
    """Evaluates a neuron's text near its start, without noise. All values are in SI units."""

    def __init__(self, text: NeuronText) -> None:
        self._text = text
        values = CONSTANTS | _SUPPLIED | _NEVER_FIRED | dict.fromkeys(text.noises, 0)
        self._fixed = {name: np.float64(x) for name, x in (values | text.constants).items()}
        self._functions = _MEAN_DRAWS | dict.fromkeys(text.functions, lambda *_: np.float64(1))
        # Most parameters are positive, and a time constant of 0 would leave nothing finite.
        self.start = dict.fromkeys(text.differential, 0.0) | dict.fromkeys(text.parameters, 1.0)
        self.start |= {name: float(np.mean(x)) for name, x in text.initial.items()}
        self._level = self._find_level()

    def _find_level(self) -> str | None:
        """What the threshold compares the voltage with, if it does so."""
        text = self._text
        for node in ast.walk(tree_of(text.written_out(text.threshold or "False"))):
            level = level_of(node, text.voltage)
            if level is not None:
                return ast.unparse(level)
        return None

    def value(self, expression: str, state: State | None = None) -> float:
        """An expression in ``state``, or at the start."""
        numbers = {name: np.float64(x) for name, x in (state or self.start).items()}
        evaluate = formula(tree_of(self._text.written_out(expression)))
        with np.errstate(all="ignore"):
            return float(evaluate(self._fixed | self._functions | numbers))

    def at_threshold(self) -> dict[str, float]:
        """The start, with the voltage at its threshold if it has one."""
        level = {} if self._level is None else {self._text.voltage: self.value(self._level)}
        return self.start | level

    def after_reset(self) -> dict[str, float]:
        """What the reset makes of `at_threshold`."""
        state = self.at_threshold()
        for name, expression in self._text.reset:
            state[name] = self.value(expression, state)
        return state

    def _change(self, expression: str, state: State, nudges: State) -> float:
        nudged = {name: x + nudges.get(name, 0) for name, x in state.items()}
        return self.value(expression, nudged) - self.value(expression, state)

    def effect(self, name: str, shift: float = 0.0) -> float:
        """The first effect of a rise of ``name`` on the voltage, ``shift`` above its threshold.

        It is positive if that excites, and 0 if none is found. The rise is followed from each
        variable to those whose derivatives it changes, until it reaches the voltage or the level.
        """
        text = self._text
        state = self.at_threshold()
        state[text.voltage] = state.get(text.voltage, 0.0) + shift
        excess = f"{text.voltage} - ({self._level or 0})"
        changes = {name: _NUDGE}
        for _ in range(len(text.differential) + 1):  # no chain of influence is longer
            size = np.max(np.abs(list(changes.values())), initial=0)
            if not 0 < size < np.inf:
                break
            nudges = {other: _NUDGE * change / size for other, change in changes.items()}
            if effect := self._change(excess, state, nudges):
                return changes.get(text.voltage) or effect
            changes = {x: self._change(f, state, nudges) for x, f in text.differential.items()}
        return 0.0

    def is_conductance(self, name: str) -> bool:
        """Whether the effect of a variable depends on the voltage."""
        here, elsewhere = self.effect(name), self.effect(name, _OTHER_VOLTAGE)
        return abs(here - elsewhere) > _SAME_EFFECT * abs(here)

    def slowest_time(self) -> float:
        """The longest time constant with which a variable besides the voltage decays."""
        rates = [
            -self._change(slope, self.start, {name: _NUDGE}) / _NUDGE
            for name, slope in self._text.differential.items()
            if name != self._text.voltage
        ]
        return max((1 / rate for rate in rates if rate > 0), default=0.0)


@dataclass(frozen=True, eq=False)
class Outline:
    """Stands in for the `Dynamics` of a neuron that no theory covers, with the scales alone.

    They serve a simulation and a response table. To ask for more raises `NotCovered`.
    """

    refusal: str
    variables: tuple[str, ...]
    inputs: Inputs
    t_ref: float
    v_scale: float
    v_t: float
    v_r: float
    rest: Array
    span: float
    slowest_time: float
    undriven: tuple[str, ...]
    moved_by: Callable[[Iterable[str]], set[str]]
    conductances: frozenset[str]

    @classmethod
    def of_dynamics(cls, refusal: str, dynamics: Dynamics) -> "Outline":
        """With the exact numbers of a neuron that the crossing scheme covers."""
        names = [name for name in cls.__annotations__ if name not in ("refusal", "conductances")]
        conductances = frozenset(filter(dynamics.is_conductance, dynamics.variables))
        numbers = {name: getattr(dynamics, name) for name in names}
        return cls(refusal, conductances=conductances, **numbers)

    @classmethod
    def of_text(
        cls, refusal: str, text: NeuronText, inputs: Inputs, v_scale: float, t_ref: float
    ) -> "Outline":
        """With estimates. Without a reset, the usual gap stands below the threshold."""
        evaluator = Evaluator(text)
        v_t = np.nan_to_num(evaluator.at_threshold().get(text.voltage, 0.0)) / v_scale
        gap = v_t - evaluator.after_reset().get(text.voltage, 0.0) / v_scale
        if not 0 < gap < np.inf:
            has_scale = v_scale != 1 or text.lines[text.voltage].dimension.is_dimensionless
            gap = 1.0 if has_scale else _USUAL_GAP
        further = [name for name in text.differential if name != text.voltage]
        return cls(
            refusal,
            variables=("v", *further),
            inputs=inputs,
            t_ref=t_ref,
            v_scale=v_scale,
            v_t=v_t,
            v_r=v_t - gap,
            rest=np.array([v_t - gap, *(evaluator.start[name] for name in further)]),
            span=gap if inputs.excitatory == "v" else 1.0,
            slowest_time=evaluator.slowest_time() / text.tau_m,
            undriven=(),
            moved_by=set,  # since nothing counts as undriven, no influence need be followed
            conductances=frozenset(filter(evaluator.is_conductance, further)),
        )

    def is_conductance(self, name: str) -> bool:
        """Whether a variable, or one that it feeds, multiplies ``v`` in ``dv/dt``."""
        return name in self.conductances

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # as Python's own protocols ask
            raise AttributeError(name)
        raise NotCovered(self.refusal)
