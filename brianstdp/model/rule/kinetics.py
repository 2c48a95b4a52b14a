"""A rule as numbers, in a neuron's plain units: what simulation and theory both read."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ..._brian import DIMENSIONLESS
from ..._errors import NotCovered, ParameterError
from .. import expressions
from .polynomials import (
    Coefficient,
    Monomial,
    NotPolynomial,
    Polynomial,
    W,
    averaged,
    expand,
    product,
    scaled,
    total,
)
from .text import EVENTS, RuleText, Step

_ONE = sympy.S.One


class Pair(NamedTuple):
    """The paper's kind of rule: every pair of spikes acts through an exponential window."""

    tau_c: float
    tau_ac: float
    potentiation: Coefficient
    depression: Coefficient


class Flow(NamedTuple):
    """``dw = drift dt + noise dW`` between spikes, in Ito's sense and with time in ``tau_m``."""

    drift: Coefficient
    noise: Coefficient


def _tree(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


class Event:
    """What a spike of one side does.

    It maps the traces to ``matrix @ traces + offset``. ``steps`` are its statements as written, in
    SI units, with ``normals`` as the names of their Gaussian numbers.
    """

    def __init__(self, what: str, steps: list[Step], rule: "Kinetics") -> None:
        self._what, self._numbers = what, rule._numbers
        self.normals: list[str] = []
        self.steps = [x._replace(value=re.sub(r"randn\(\)", self._draw, x.value)) for x in steps]
        values = dict(rule._values)
        values.update({name: {(name,): _ONE} for name in self.normals})
        changes = []
        for where, name, text, _ in self.steps:
            try:
                value = expand(_tree(text), values, self._numbers)
            except NotPolynomial as reason:
                raise ParameterError(f"The {where} is not supported: {reason}.") from None
            if name == "w":  # which stays frozen
                changes.append(scaled(total(value, scaled(values["w"], -1)), 1 / rule._scale))
                continue
            affine = all(set(m) <= set(rule.traces) and len(m) < 2 for m in value)
            if name in rule.traces and (not affine or any(x.has(W) for x in value.values())):
                raise ParameterError(
                    f"The {where} is not supported: a trace must become a sum of constant "
                    "multiples of the traces and a constant, without w or noise."
                )
            values[name] = value
        self._change = total(*changes)
        rows = [
            [rule._number(what, values[x].get(m, 0)) for m in [(), *((y,) for y in rule.traces)]]
            for x in rule.traces
        ]
        table = np.reshape(rows, (len(rule.traces), len(rule.traces) + 1))
        self.offset, self.matrix = table[:, 0], table[:, 1:]

    def _draw(self, _: re.Match) -> str:
        self.normals.append(f"_z{len(self.normals)}")
        return self.normals[-1]

    def _coefficients(self, polynomial: Polynomial) -> dict[Monomial, Coefficient]:
        label = f"The change of w in {self._what}"
        return {m: Coefficient(label, x, self._numbers) for m, x in averaged(polynomial).items()}

    @property
    def changes_weight(self) -> bool:
        """Whether any statement assigns to ``w``."""
        return any(step.name == "w" for step in self.steps)

    @property
    def factors(self) -> set[str]:
        """The traces that must not be zero for the weight to change."""
        common = set.intersection(*map(set, self._change)) if self._change else set()
        return common - set(self.normals)

    @cached_property
    def mean(self) -> dict[Monomial, Coefficient]:
        """The mean change of a frozen weight, as a polynomial in the traces before the spike."""
        return self._coefficients(self._change)

    @cached_property
    def square(self) -> dict[Monomial, Coefficient]:
        """Its mean square."""
        return self._coefficients(product(self._change, self._change))


class Kinetics:
    """``traces`` decay over ``taus``, and jump in ``pre`` and ``post``. Traces keep SI values.

    ``scale`` is the SI value that the rule's text has for a plain weight of 1, and ``constants``
    are those of the text. ``bounds`` are plain, and infinite where there is none.
    """

    def __init__(
        self,
        text: RuleText,
        tau_m: float,
        scale: float,
        bounds: Mapping[str, float],
        labels: tuple[str, str] = ("The change of w in on_post", "The change of w in on_pre"),
    ) -> None:
        self.text, self.traces, self._labels = text, tuple(text.decays), labels
        self.tau_m = tau_m
        self.noisy_flow = re.search(r"\bxi\b", text.flow or "") is not None
        self.scale = 1.0 if text.dimensions["w"] is DIMENSIONLESS else scale
        self.constants = {name: x * self.scale for name, x in bounds.items()} | {"tau_m": tau_m}
        self.constants |= {name: float(x) for name, x in text.constants.items()}
        symbols = {name: sympy.Symbol(f"c{k}", real=True) for k, name in enumerate(self.constants)}
        self._numbers = {symbols[name]: x for name, x in self.constants.items()}
        self._scale = _ONE if self.scale == 1 else sympy.Symbol("scale", positive=True)
        self._numbers |= {} if self.scale == 1 else {self._scale: self.scale}
        self._values: dict[str, Polynomial] = {name: {(): x} for name, x in symbols.items()}
        self._values |= {name: {(name,): _ONE} for name in self.traces}
        self._values["w"] = {(): W * self._scale}
        taus = (self._tau(name, slope) / tau_m for name, slope in text.decays.items())
        self.taus = np.array([float(f"{tau:.15g}") for tau in taus])  # so that 16.8 ms is 0.84
        self.pre, self.post = (Event(what, text.events[what], self) for what in EVENTS)
        self.flow = None if text.flow is None else self._flow(text.flow, tau_m)
        self.bounds = self._bounds(bounds)

    def _number(self, what: str, value: sympy.Expr, infinite: bool = False) -> float:
        try:
            number = float(expressions.with_numbers(sympy.sympify(value), self._numbers))
        except (TypeError, ArithmeticError):
            number = math.nan
        if math.isnan(number) or (math.isinf(number) and not infinite):
            raise ParameterError(f"{what} has no finite real value with these constants.")
        return number

    def _tau(self, name: str, text: str) -> float:
        try:
            slope = expand(_tree(text), self._values, self._numbers)
        except NotPolynomial:
            slope = {}
        if set(slope) == {(name,)} and not slope[name,].has(W):
            rate = -self._number(f"d{name}/dt = {text}", slope[name,])
            if rate > 0:
                return 1 / rate
        raise ParameterError(
            f"d{name}/dt = {text} is not supported: a trace must decay exponentially to zero, as "
            f"in d{name}/dt = -{name}/tau with a constant tau > 0."
        )

    def _flow(self, text: str, tau_m: float) -> Flow:
        try:
            slope = expand(_tree(text), self._values | {"xi": {("xi",): _ONE}}, self._numbers)
        except NotPolynomial:
            slope = {("other",): _ONE}
        if set(slope) - {(), ("xi",)}:
            raise ParameterError(
                f"dw/dt = {text} is not supported: it must be f(w) + g(w)*xi, without traces."
            )
        drift = slope.get((), 0) * tau_m / self._scale
        noise = slope.get(("xi",), 0) * math.sqrt(tau_m) / self._scale
        drift += (noise**2).diff(W) / 4  # Brian2 reads xi in Stratonovich's sense
        return Flow(*(Coefficient("dw/dt", x, self._numbers) for x in (drift, noise)))

    def _clips(self, end: int) -> Iterator[tuple[str, float]]:
        for step in (*self.pre.steps, *self.post.steps):
            if step.clip is not None:
                value = expand(_tree(step.clip[end]), self._values, self._numbers).get((), 0)
                yield (
                    f"the {step.where}",
                    self._number(f"The {step.where}", value, True) / self.scale,
                )

    def _bounds(self, given: Mapping[str, float]) -> tuple[float, float]:
        ends = []
        for end, (name, none) in enumerate((("w_min", -math.inf), ("w_max", math.inf))):
            stated = [(name, given.get(name, none)), *self._clips(end)]
            (first, value), *others = [x for x in stated if x[1] != none] or [(name, none)]
            for place, other in others:
                if not math.isclose(other, value, rel_tol=1e-9):
                    raise ParameterError(
                        f"A rule has one {name}, but it is {value:g} by {first} and {other:g} by "
                        f"{place}."
                    )
            ends.append(value)
        if not ends[0] < ends[1]:
            raise ParameterError(f"w_max = {ends[1]:g} must lie above w_min = {ends[0]:g}.")
        return ends[0], ends[1]

    @cached_property
    def sides(self) -> tuple[str, ...]:
        """For each trace, "pre" or "post" if that side's spikes alone decide it, or else ""."""
        sides, identity = np.full(len(self.traces), "", "U4"), np.eye(len(self.traces))
        for side, own, other in (("post", self.post, self.pre), ("pre", self.pre, self.post)):
            alone = (other.matrix == identity).all(axis=1) & (other.offset == 0)
            for _ in self.traces:
                alone &= ~own.matrix[:, ~alone].any(axis=1)
            sides[alone] = side
        return tuple(sides.tolist())

    @cached_property
    def pair(self) -> Pair | None:
        """The rule in the paper's terms, if it is of the paper's kind."""
        if sorted(self.sides) != ["post", "pre"] or self.flow is not None:
            return None
        x, y = self.sides.index("pre"), self.sides.index("post")
        amplitudes = []
        for k, maker, reader, sign in ((x, self.pre, self.post, 1), (y, self.post, self.pre, -1)):
            trace = (self.traces[k],)
            if maker.matrix[k, k] != 1 or set(reader._change) - {trace}:
                return None
            size = sign if maker.offset[k] == 1 else sign * maker.offset[k]
            amplitudes.append(reader._change.get(trace, 0) * size)
        grow, shrink = (
            Coefficient(label, value, self._numbers)
            for label, value in zip(self._labels, amplitudes, strict=True)
        )
        return Pair(float(self.taus[x]), float(self.taus[y]), grow, shrink)

    def paired(self, what: str) -> Pair:
        """`pair`, for something that needs it."""
        if self.pair is None:
            raise NotCovered(
                f"{what} needs a rule of the paper's kind, in which all pairs of spikes act "
                "through one exponential window on each side."
            )
        return self.pair

    def check_at(self, w: float) -> None:
        """Refuse a rule that has no value at this weight."""
        parts = (*self.pre.mean.values(), *self.post.mean.values(), *(self.flow or ()))
        for coefficient in self.pair[2:] if self.pair else parts:
            coefficient(w)
