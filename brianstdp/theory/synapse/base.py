"""A neuron, a rule and a method: the checks of a user's arguments, and the choice of theory."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, overload

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, NotCovered, ParameterError
from ..._types import Array, Numbers, Rates, Time, Variances, Voltages
from ...model import (
    LIF,
    STDP,
    Kinetics,
    Neuron,
    Rule,
    check_names_exist,
    check_weights,
    dynamics_of,
    gain_of,
    has_exact_theory,
    require_one_input,
    units_of,
    wide_kinetics_of,
)
from ..neuron.chain import Driven
from .exact import Exact
from .statistics import TermStatistics
from .terms import Terms, terms_of
from .white_noise import WhiteNoise, with_own_input

DEFAULT_NEURON, DEFAULT_RULE = LIF(), STDP()
#: See docs/theory-synapse.md, "Methods".
METHODS = ("diffusion", "rate", "exact")

#: In ``v_t - v_r``: how far a grid of weights may pass a bound by rounding.
_ROUNDING = 1e-12
#: In ``v_t - v_r``: a weight of this size has run away.
_RUNAWAY = 1e6
#: The neuron's response changes much over ``v_t - v_r`` divided by this.
_LENGTHS_IN_GAP = 10


def _check_method(method: str, terms: Terms, neuron: Neuron) -> None:
    """Refuse a method that does not cover this rule or this neuron."""
    check_choice("method", method, METHODS)
    variables = dynamics_of(neuron).variables
    listed = ", ".join(variables)
    if method == "exact" and len(variables) > 1:
        raise NotCovered(
            f"method='exact' needs a neuron with one variable, but this one has {listed}; use "
            "method='diffusion'."
        )
    if method == "diffusion" and not terms.of_pairs:
        advice = "Use method='exact'."
        if len(variables) > 1:
            advice = (
                f"The exact theory needs a neuron with one variable, but this one has {listed}. "
                "Simulate it, or let method='rate' take both trains as independent Poisson spikes."
            )
        raise NotCovered(
            "The linear response, which method='diffusion' uses and a response table holds, "
            "describes only a rule in which all pairs of spikes add up, besides a change per "
            f"spike. This rule multiplies traces, or does more than count with them. {advice}"
        )


def _check_delayed_traces(kinetics: Kinetics) -> None:
    """Refuse a trace that a delay cannot shift, since both spike trains act on it."""
    for trace, side in zip(kinetics.traces, kinetics.sides, strict=True):
        if not side:
            raise NotCovered(
                "The theory with a dendritic_delay needs traces that each follow the spikes of "
                f"one side, but {trace} depends on both."
            )


@dataclass(frozen=True)
class Synapse:
    """A rule on a neuron, with the method that finds the statistics of its terms.

    Methods that compute take checked weights [point], and inputs that broadcast to them.
    """

    neuron: Neuron
    rule: Rule
    terms: Terms
    method: str
    #: The dendritic delay, one way.
    delay: float
    #: Whether the methods other than "exact" take the paper's formula for ``D2``.
    by_paper: bool

    @classmethod
    def of(
        cls,
        neuron: Neuron,
        rule: Rule,
        method: str | None,
        dendritic_delay: Time = 0.0,
        by_paper: bool = True,
    ) -> "Synapse":
        """Check a user's arguments, and choose the method if it is left out.

        With ``by_paper``, the paper's kind of rule gets the paper's equations by default.
        """
        check_type("neuron", neuron, Neuron, "LIF()")
        check_type("rule", rule, Rule, "STDP()")
        check_names_exist(rule, neuron)
        units = units_of(neuron)
        kinetics = wide_kinetics_of(rule, units)
        terms = terms_of(kinetics)
        delay = units.scalar("dendritic_delay", dendritic_delay, "time", minimum=0)
        by_paper = by_paper and kinetics.pair is not None
        if method is None:
            method = "diffusion" if by_paper or not has_exact_theory(neuron) else "exact"
        _check_method(method, terms, neuron)
        if delay and method != "rate":
            _check_delayed_traces(kinetics)
        return cls(neuron, rule, terms, method, delay, by_paper)

    @classmethod
    def diffusing(
        cls,
        neuron: Neuron,
        rule: Rule,
        method: str | None,
        dendritic_delay: Time,
        by_paper: bool = True,
    ) -> "Synapse":
        """`of`, for a function that needs drift and diffusion."""
        synapse = cls.of(neuron, rule, method, dendritic_delay, by_paper)
        if method is not None:
            synapse.refuse_exact_diffusion()
        return synapse

    def refuse_exact_diffusion(self) -> None:
        """Refuse the exact diffusion with a delay, to a user who asks for it by name."""
        if self.method == "exact" and self.delay:
            raise NotCovered(
                "No exact diffusion is known with a dendritic_delay. Where method is left out, "
                "moments, paths and densities take the diffusion without the delay."
            )

    @property
    def bounds(self) -> tuple[float, float]:
        """The rule's ``w_min`` and ``w_max``, infinite where it has none."""
        return self.terms.kinetics.bounds

    @cached_property
    def gain(self) -> float:
        """The jump of the neuron's input for a weight of 1, by the rule's own transmission."""
        return gain_of(self.rule, self.neuron)

    def total_input(self, w: Numbers, mu: Numbers, D: Numbers, nu: Numbers) -> tuple[Array, Array]:
        """``mu`` and ``D`` with the spikes of this weight, at the rate ``nu``, as white noise."""
        return with_own_input(self.gain * w, mu, D, nu)

    @property
    def gap(self) -> float:
        """The weight that takes ``v`` from reset to threshold, which sets their scale."""
        return dynamics_of(self.neuron).span / abs(self.gain)

    @property
    def length(self) -> float:
        """A change of the weight over which drift and diffusion can differ much."""
        w_min, w_max = self.bounds
        return min(self.gap / _LENGTHS_IN_GAP, w_max - w_min)

    def weights(self, name: str, value: Voltages) -> Array:
        """Check a user's weights against the rule and the neuron. They keep their shape."""
        w = self.bounded(name, value)
        self.check_sign(name, w)
        return w

    def bounded(self, name: str, value: Voltages) -> Array:
        """Check a user's weights against the rule alone."""
        w = units_of(self.neuron).plain(name, value, "voltage")
        w_min, w_max = self.bounds
        clipped = np.clip(w, w_min, w_max)
        outside = np.abs(w - clipped) > _ROUNDING * dynamics_of(self.neuron).span
        if outside.any():
            raise ParameterError(
                f"{name} must lie within the rule's bounds, w_min = {w_min:g} and "
                f"w_max = {w_max:g}, got {np.asarray(w)[outside][0]:g}."
            )
        return clipped

    def check_sign(self, what: str, weights: Numbers) -> None:
        """Refuse inhibitory weights where they do not act on the input that a table describes."""
        lowest = np.min(self.gain * np.asarray(weights), initial=0)
        if lowest < 0:
            check_weights(self.neuron, what, lowest)
            require_one_input(self.neuron, "The theory of an inhibitory weight")

    @overload
    def inputs(self, mu: Voltages, D: Variances, nu: Rates) -> dict[str, Numbers]: ...

    @overload
    def inputs(
        self, mu: Voltages, D: Variances, nu: Rates, single: Literal[True]
    ) -> dict[str, float]: ...

    def inputs(
        self, mu: Voltages, D: Variances, nu: Rates, single: bool = False
    ) -> dict[str, Numbers] | dict[str, float]:
        """Check a user's description of the input, which may have to be ``single`` values."""
        units = units_of(self.neuron)
        check = units.scalar if single else units.plain
        return {
            "mu": check("mu", mu, "voltage"),
            "D": check("D", D, "variance", minimum=0),
            "nu": check("nu", nu, "rate", minimum=0),
        }

    def check_growth(self, size: float) -> None:
        """Stop an ensemble that runs away."""
        if not size < _RUNAWAY * self.gap:
            raise ConvergenceError("The weights grow without limit; set the rule's w_max or w_min.")

    def white_noise(self, w: Array, mu: Numbers, D: Numbers, nu: Numbers) -> WhiteNoise:
        """The theory of the methods "diffusion" and "rate"."""
        correlated = self.method == "diffusion"
        points = np.broadcast_arrays(w, mu, D, nu)
        return WhiteNoise(
            self.terms, self.neuron, correlated, self.by_paper, self.delay, self.gain, *points
        )

    def driven(self, mu: float, D: float, nu: float) -> Driven:
        """The neuron with this synapse and white noise."""
        return Driven(dynamics_of(self.neuron), mu, D, nu, gain=self.gain)

    def _exact(self, mu: float, D: float, nu: float, lag: float | None = None) -> Exact:
        """The theory of the method "exact", which takes one input at a time."""
        return Exact(self.terms, self.driven(mu, D, nu), self.delay, lag)

    def statistics(
        self,
        w: Array,
        mu: Numbers,
        D: Numbers,
        nu: Numbers,
        lag: Numbers | None = math.inf,
        for_curve: bool = False,
    ) -> TermStatistics:
        """The statistics of the drift and, unless ``lag`` is None, of the diffusion.

        Only the exact method reads the lag's value, and `Exact.at` explains ``for_curve``.
        """
        if self.method != "exact":
            if lag is not None and self.terms.kinetics.lifetimes and np.isfinite(lag).any():
                raise NotCovered(
                    "This rule's traces change the weight gradually, so its diffusion over a lag "
                    "needs method='exact', or simulate_synapses."
                )
            return self.white_noise(w, mu, D, nu).statistics(spread=lag is not None)
        columns = self.terms.first_order
        if lag is not None:
            columns += len(self.terms.squares) + len(self.terms.means) ** 2
        table = np.empty((len(w), columns))
        for point, (weight, *inputs) in enumerate(np.broadcast(w, mu, D, nu, np.asarray(lag))):
            table[point] = self._exact(*inputs).at(weight, for_curve).table
        return self.terms.named(table)

    def with_slopes(self, w: Array, mu: Numbers, D: Numbers, nu: Numbers) -> Array:
        """[2, point, column]: the table of the drift's statistics, and its derivative by ``w``."""
        if self.method != "exact":
            return self.white_noise(w, mu, D, nu).with_slopes()
        tables = np.empty((2, len(w), self.terms.first_order))
        for point, (weight, *inputs) in enumerate(np.broadcast(w, mu, D, nu)):
            tables[:, point] = self._exact(*inputs).with_slopes(weight)
        return tables

    def slope(
        self, w: Array, statistics: TermStatistics | Array, slopes: TermStatistics | Array
    ) -> Array:
        """``dD1/dw``: the change of the rule's coefficients, and that of the statistics."""
        return self.terms.drift(w, statistics, order=1) + self.terms.change(w, slopes)
