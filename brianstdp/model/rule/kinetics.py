"""A rule as numbers, in a neuron's plain units: what the theories read.

The theory freezes the weight and adds up the changes that spikes would make. What traces add to
``dw/dt`` is booked with the spikes too. A product ``z`` of traces decays over one lifetime ``T``,
so a spike that raises it by ``dz`` adds ``a T dz`` in the end, if ``dw/dt`` has the term ``a z``.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import sympy

from ..._errors import NotCovered
from ..names import is_noise as is_white_noise
from .composition import Composition, EventStep, Sent
from .parsed import Pathway, RuleText
from .polynomials import (
    BeyondClip,
    Coefficient,
    Monomial,
    NotPolynomial,
    Polynomial,
    W,
    averaged,
    product,
    scaled,
    total,
    untreatable,
    variables,
)
from .symbols import RuleSymbols
from .walls import Mover, Walls, find_walls, trace_signs

#: The most traces that the analysis follows. The theory's cost grows steeply with them.
MOST_TRACES = 6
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


class Event:
    """What a spike of one side does, through all pathways of that side.

    It maps the traces to ``matrix @ traces + offset``. ``normals`` are the names of the Gaussian
    numbers that its statements draw.
    """

    def __init__(self, side: str, rule: "Kinetics") -> None:
        self._what = f"on_{side}"
        self._rule = rule
        self._symbols = symbols = rule.symbols
        self.normals: list[str] = []
        steps = self._steps(_pathways(symbols.text, side))
        noise = variables(self.normals)
        self.composed = Composition(steps, symbols, noise)
        weight = symbols.text.weight
        difference = total(self.composed.value(weight), scaled(symbols.values[weight], -1))
        #: The change of the plain weight by the statements themselves.
        self.direct = scaled(difference, 1 / symbols.scale_symbol)
        #: That and what ``dw/dt`` adds later, whose terms have one of `Kinetics.lifetimes`.
        self.change = self.direct

    def _steps(self, pathways: list[Pathway]) -> list[EventStep]:
        definitions = self._symbols.text.definitions
        steps = []
        for pathway in pathways:
            for statement in pathway.statements:
                value = re.sub(r"\brandn\(\)", self._draw, statement.result)
                if statement.name in definitions and definitions[statement.name].type == "integer":
                    value = f"int({value})"
                steps.append(EventStep(statement.where, statement.name, value, statement.transmits))
        return steps

    def _draw(self, _: re.Match) -> str:
        self.normals.append(f"_z{len(self.normals)}")
        return self.normals[-1]

    def trace_after(self, name: str) -> Polynomial:
        """A trace after the spike, in the traces before it."""
        baseline = self._symbols.relaxations[name].baseline
        return total(self.composed.value(name), {(): sympy.Float(-baseline)})

    def affine_after(self, name: str) -> Polynomial:
        """`trace_after`, for a trace that a change reads, and that must be linear in the others."""
        after = self.trace_after(name)
        traces = set(self._symbols.relaxations)
        linear = all(set(monomial) <= traces and len(monomial) < 2 for monomial in after)
        if not linear or any(coefficient.has(W) for coefficient in after.values()):
            raise untreatable(
                self.composed.last[name],
                "a trace must become a sum of constant multiples of the traces and a constant, "
                "without w or noise, unless it only adds up changes for dw/dt",
            )
        return after

    def jump(self, monomial: Monomial) -> Polynomial:
        """By how much the spike changes a product of traces."""
        after = reduce(product, map(self.trace_after, monomial))
        return total(after, {monomial: -_ONE})

    @cached_property
    def table(self) -> np.ndarray:
        """[trace after the spike, trace before it and then the constant]."""
        traces = self._rule.traces
        sources = [*((name,) for name in traces), ()]
        rows = []
        for after in map(self.affine_after, traces):
            rows.append([self._symbols.number(self._what, after.get(x, 0)) for x in sources])
        return np.reshape(rows, (len(traces), len(sources)))

    @property
    def matrix(self) -> np.ndarray:
        """[trace after the spike, trace before it]."""
        return self.table[:, :-1]

    @property
    def offset(self) -> np.ndarray:
        """[trace]: what the spike adds besides."""
        return self.table[:, -1]

    def _coefficients(self, polynomial: Polynomial) -> dict[Monomial, Coefficient]:
        label = f"The change of w in {self._what}"
        return {m: self._rule.coefficient(label, x) for m, x in averaged(polynomial).items()}

    @cached_property
    def mean(self) -> dict[Monomial, Coefficient]:
        """The mean change of a frozen weight, as a polynomial in the traces before the spike."""
        return self._coefficients(self.change)

    @cached_property
    def square(self) -> dict[Monomial, Coefficient]:
        """Its mean square."""
        return self._coefficients(product(self.change, self.change))


def _pathways(text: RuleText, side: str) -> list[Pathway]:
    """Those of one side, which must all act at the time at which its spike counts."""
    pathways = [pathway for pathway in text.pathways if pathway.side == side]
    delay = pathways[0].delay if pathways and side == "pre" else 0
    for pathway in pathways:
        where = f"pathway {pathway.name!r}"
        if pathway.event != "spike":
            raise untreatable(where, f"it runs on the event {pathway.event!r}, and not on spikes")
        if pathway.delay != delay:
            raise untreatable(where, "it has a delay of its own")
        for statement in pathway.statements:
            if statement.name in text.constants and len(pathways) > 1:
                raise untreatable(statement.where, "it assigns to the name of a constant")
            if statement.transmits and side == "post":
                raise untreatable(statement.where, "a postsynaptic spike changes a neuron")
    return pathways


class Kinetics:
    """``traces`` decay over ``taus``, and jump in ``pre`` and ``post``. Traces keep SI values.

    ``scale`` is the SI value that the rule's text has for a plain weight of 1. ``bounds`` are
    plain, and infinite where there is none. A rule outside the class raises `NotCovered`.
    """

    def __init__(self, symbols: RuleSymbols, labels: tuple[str, str] | None = None) -> None:
        self.symbols = symbols
        self.text = symbols.text
        self.tau_m = symbols.tau_m
        self.scale = symbols.scale
        self._labels = labels or ("The change of w in on_post", "The change of w in on_pre")
        for name in self.text.summed:
            raise untreatable(f"summed variable {name}", "it transmits between spikes")
        self.pre = Event("pre", self)
        self.post = Event("post", self)
        #: The rule's own transmission. If there is none, the library transmits the weight.
        self.sent: list[Sent] = self.pre.composed.sent

        self._noises = sorted(filter(is_white_noise, self.text.special))
        self._slope = self._weight_slope()
        #: Factors that mark a term of a change as gradual, with its duration in ``tau_m``.
        self.lifetimes: dict[str, float] = {}
        self._book_gradual_changes()

        #: Why `traces`, the events and `flow` do not tell the whole rule, or "" if they do.
        self.incomplete = ""
        self.traces = self._followed_traces()
        self.taus = np.array([symbols.relaxations[name].tau for name in self.traces])
        self.walls = self._walls()
        self.bounds = self.walls.bounds
        self.flow = self._flow()

    def coefficient(self, label: str, value: sympy.Expr) -> Coefficient:
        """A function of the plain weight, which errors call ``label``."""
        return Coefficient(label, value, self.symbols.numbers, self.walls.leaks)

    # Between spikes

    @property
    def _flow_equation(self) -> str:
        weight = self.text.weight
        return f"equation d{weight}/dt = {self.text.derivatives[weight]}"

    def _weight_slope(self) -> Polynomial:
        """``dw/dt`` in SI units, as a polynomial in the traces and the noises."""
        if self.text.weight not in self.text.derivatives:
            return {}
        noises = variables(self._noises)
        try:
            slope = self.symbols.expanded(self.text.derivatives[self.text.weight], noises)
        except NotPolynomial as reason:
            raise untreatable(self._flow_equation, reason) from None
        if any(len(monomial) > 1 and set(monomial) & set(noises) for monomial in slope):
            raise untreatable(self._flow_equation, "its noise is multiplied by a trace or a noise")
        return slope

    def _book_gradual_changes(self) -> None:
        """Add to each event's change what its traces go on to add through ``dw/dt``."""
        for monomial, coefficient in self._slope.items():
            if not monomial or monomial[0] in self._noises:
                continue
            lifetime = 1 / sum(1 / self.symbols.relaxations[name].tau for name in monomial)
            marker = f"over {lifetime!r}"  # no trace can have this name
            self.lifetimes[marker] = lifetime
            gain = coefficient * lifetime * self.tau_m / self.symbols.scale_symbol
            for event in (self.pre, self.post):
                event.change = total(event.change, product({(marker,): gain}, event.jump(monomial)))

    def _flow(self) -> Flow | None:
        """The part of ``dw/dt`` that has no trace."""
        amplitudes = [self._slope[noise,] for noise in self._noises if (noise,) in self._slope]
        if not (() in self._slope or amplitudes):
            return None
        scale = self.symbols.scale_symbol
        drift = self._slope.get((), 0) * self.tau_m / scale
        variance = sum(amplitude**2 for amplitude in amplitudes)
        amplitude = amplitudes[0] if len(amplitudes) == 1 else sympy.sqrt(variance)
        noise = amplitude * math.sqrt(self.tau_m) / scale
        drift += (noise**2).diff(W) / 4  # Brian2 reads xi in Stratonovich's sense
        return Flow(self.coefficient("dw/dt", drift), self.coefficient("dw/dt", noise))

    # The traces

    def _with_sources(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of ``names`` that are traces, and all that spikes compute them from."""
        relaxations = self.symbols.relaxations
        reached: set[str] = set()
        waiting = set(names) & set(relaxations)
        while waiting:
            name = min(waiting)
            reached.add(name)
            waiting.update(*self.pre.affine_after(name), *self.post.affine_after(name))
            waiting -= reached
        if len(reached) > MOST_TRACES:
            reason = f"it has {len(reached)} traces, and the limit is {MOST_TRACES}"
            raise untreatable("rule", reason)
        return tuple(name for name in relaxations if name in reached)

    def _followed_traces(self) -> tuple[str, ...]:
        """All traces of a plain trace rule. Of an `incomplete` one, those that its changes read."""
        needed = self._with_sources(set().union(*self.pre.change, *self.post.change))
        try:
            self._check_complete()
            return self._with_sources(self.symbols.relaxations)
        except NotCovered as error:
            self.incomplete = str(error)
            return needed

    def _check_complete(self) -> None:
        wider = "which only the theory of the synapses of one neuron covers"
        if self.lifetimes:
            raise untreatable(self._flow_equation, f"it reads traces, {wider}")
        for name, slope in self.text.derivatives.items():
            relaxation = self.symbols.relaxations.get(name)
            if name != self.text.weight and (relaxation is None or relaxation.baseline):
                reason = f"it is no exponential decay to zero, {wider}"
                raise untreatable(f"equation d{name}/dt = {slope}", reason)
        for event in (self.pre, self.post):
            for name in event.composed.last.keys() & self.text.variables.keys():
                event.composed.value(name)

    def _walls(self) -> Walls:
        clips, movers = [], []
        to_plain = 1 / self.symbols.scale_symbol
        for event in (self.pre, self.post):
            for clip in event.composed.clips():
                clips.append(clip._replace(low=clip.low / self.scale, high=clip.high / self.scale))
            low, high = event.composed.held
            then = [scaled(event.composed.change_after_clip(x), to_plain) for x in (low, high)]
            movers.append(Mover(event.direct, (low / self.scale, high / self.scale), then))
        movers.append(Mover(scaled(self._slope, self.tau_m * to_plain)))
        signs = trace_signs(self.traces, [self.pre.table, self.post.table])
        return find_walls(self.symbols.given_bounds, clips, movers, signs, self.symbols.numbers)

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
        if sorted(self.sides) != ["post", "pre"] or self.flow is not None or self.lifetimes:
            return None
        x, y = self.sides.index("pre"), self.sides.index("post")
        amplitudes = []
        for k, maker, reader, sign in ((x, self.pre, self.post, 1), (y, self.post, self.pre, -1)):
            trace = (self.traces[k],)
            if maker.matrix[k, k] != 1 or set(reader.change) - {trace}:
                return None
            size = sign if maker.offset[k] == 1 else sign * maker.offset[k]
            amplitudes.append(reader.change.get(trace, 0) * size)
        grow, shrink = (
            self.coefficient(label, value)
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
        with suppress(BeyondClip):
            for coefficient in self.pair[2:] if self.pair else parts:
                coefficient(w)
