"""A neuron, a rule and a method: the checks of a user's arguments, and the choice of theory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, NotCovered, ParameterError
from ..._types import Array, Numbers, Rates, Time, Variances, Voltages
from ...model import (
    LIF,
    STDP,
    Neuron,
    Rule,
    check_weights,
    dynamics_of,
    kinetics_of,
    require_one_input,
    units_of,
)
from ..neuron.chain import Driven
from .exact import Exact
from .terms import Terms, terms_of
from .white_noise import WhiteNoise

DEFAULT_NEURON, DEFAULT_RULE = LIF(), STDP()
METHODS = ("diffusion", "rate", "exact")


@dataclass(frozen=True)
class Synapse:
    """Methods that compute take checked, flat arrays, and return statistics as in `terms`."""

    neuron: Neuron
    terms: Terms
    method: str
    delay: float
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
        """With ``by_paper``, the paper's kind of rule gets the paper's equations by default."""
        check_type("neuron", neuron, Neuron, "LIF()")
        check_type("rule", rule, Rule, "STDP()")
        units, variables = units_of(neuron), dynamics_of(neuron).variables
        terms = terms_of(kinetics := kinetics_of(rule, units))
        delay = units.scalar("dendritic_delay", dendritic_delay, "time", minimum=0)
        by_paper = by_paper and kinetics.pair is not None
        if method is None:
            method = "diffusion" if by_paper or len(variables) > 1 else "exact"
        check_choice("method", method, METHODS)
        if method == "exact" and len(variables) > 1:
            raise NotCovered(
                "method='exact' needs a neuron with one variable, but this one has "
                f"{', '.join(variables)}; use method='diffusion'."
            )
        if method == "diffusion" and not terms.of_pairs:
            advice = "Use method='exact'." if len(variables) == 1 else (
                f"The exact theory needs a neuron with one variable, but this one has "
                f"{', '.join(variables)}. Simulate it, or let method='rate' take both trains "
                "as independent Poisson spikes."
            )  # fmt: skip
            raise NotCovered(
                "The linear response, which method='diffusion' uses and a response table holds, "
                "describes only a rule in which all pairs of spikes add up, besides a change per "
                f"spike. This rule multiplies traces, or does more than count with them. {advice}"
            )
        shared = [x for x, side in zip(kinetics.traces, kinetics.sides, strict=True) if not side]
        if delay and shared and method != "rate":
            raise NotCovered(
                "The theory with a dendritic_delay needs traces that each follow the spikes of "
                f"one side, but {shared[0]} depends on both."
            )
        return cls(neuron, terms, method, delay, by_paper)

    def refuse_exact_diffusion(self) -> None:
        """For a user who asks for it by name, with a delay."""
        if self.method == "exact" and self.delay:
            raise NotCovered(
                "No exact diffusion is known with a dendritic_delay. Where method is left out, "
                "moments, paths and densities take the diffusion without the delay."
            )

    @classmethod
    def diffusing(
        cls, neuron: Neuron, rule: Rule, method: str | None, dendritic_delay: Time
    ) -> "Synapse":
        """`of`, for a function that needs drift and diffusion."""
        synapse = cls.of(neuron, rule, method, dendritic_delay)
        if method is not None:
            synapse.refuse_exact_diffusion()
        return synapse

    @property
    def bounds(self) -> tuple[float, float]:
        return self.terms.kinetics.bounds

    @property
    def gap(self) -> float:
        """The weight that takes ``v`` from reset to threshold, which sets their scale."""
        return dynamics_of(self.neuron).span

    @property
    def length(self) -> float:
        """A change of the weight over which drift and diffusion can differ much."""
        return min(self.gap / 10, self.bounds[1] - self.bounds[0])

    def weights(self, name: str, value: Any) -> Any:
        """Check a user's weights."""
        w = self.bounded(name, value)
        self.check_sign(name, np.min(w, initial=0))
        return w

    def bounded(self, name: str, value: Any) -> Any:
        """Check weights against the rule alone."""
        w = units_of(self.neuron).plain(name, value, "voltage")
        low, high = self.bounds
        inside = np.clip(w, low, high)
        outside = np.abs(w - inside) > 1e-12 * self.gap  # a grid may overshoot by rounding
        if outside.any():
            raise ParameterError(
                f"{name} must lie within the rule's bounds, w_min = {low:g} and "
                f"w_max = {high:g}, got {np.asarray(w)[outside][0]:g}."
            )
        return inside

    def check_sign(self, what: str, lowest: float) -> None:
        """Refuse inhibitory weights where they do not act on the input that a table describes."""
        if lowest < 0:
            check_weights(self.neuron, what, lowest)
            require_one_input(self.neuron, "The theory of an inhibitory weight")

    def inputs(self, mu: Voltages, D: Variances, nu: Rates, single: bool = False) -> dict[str, Any]:
        """Check a user's description of the input."""
        check = units_of(self.neuron).scalar if single else units_of(self.neuron).plain
        return {
            "mu": check("mu", mu, "voltage"),
            "D": check("D", D, "variance", minimum=0),
            "nu": check("nu", nu, "rate", minimum=0),
        }

    def check_growth(self, size: float) -> None:
        """Stop an ensemble that runs away."""
        if not size < 1e6 * self.gap:
            raise ConvergenceError("The weights grow without limit; set the rule's w_max or w_min.")

    def white_noise(self, w: Array, mu: Numbers, D: Numbers, nu: Numbers) -> WhiteNoise:
        """The theory of the methods "diffusion" and "rate"."""
        options = self.method == "diffusion", self.by_paper, self.delay
        arrays = np.broadcast_arrays(w, mu, D, nu)
        return WhiteNoise(self.terms, self.neuron, *options, *arrays)

    def _exact(self, mu: float, D: float, nu: float, lag: float | None) -> Exact:
        return Exact(self.terms, Driven(dynamics_of(self.neuron), mu, D, nu), self.delay, lag)

    def statistics(
        self,
        w: Array,
        mu: Numbers,
        D: Numbers,
        nu: Numbers,
        lag: Numbers | None = math.inf,
        for_curve: bool = False,
    ) -> Array:
        """With ``lag=None``, those of the drift alone. Only the exact method reads its value."""
        if self.method != "exact":
            return self.white_noise(w, mu, D, nu).statistics(lag is not None)
        points = np.broadcast(w, mu, D, nu, np.asarray(lag))
        found = [self._exact(*point[1:]).at(point[0], for_curve) for point in points]
        spread = 0 if lag is None else len(self.terms.squares) + len(self.terms.means) ** 2
        return np.reshape(found, (len(w), self.terms.first_order + spread))

    def with_slopes(self, w: Array, mu: Numbers, D: Numbers, nu: Numbers) -> Array:
        """The statistics of the drift and their total derivatives by ``w``."""
        if self.method != "exact":
            return self.white_noise(w, mu, D, nu).with_slopes()
        points = np.broadcast(w, mu, D, nu)
        found = [self._exact(m, d, n, None).with_slopes(x) for x, m, d, n in points]
        return np.reshape(found, (len(w), 2, self.terms.first_order)).transpose(1, 0, 2)

    def slope(self, w: Array, statistics: Array, slopes: Array) -> Array:
        """The total derivative of ``D1``."""
        return self.terms.drift(w, statistics, 1) + self.terms.change(w, slopes)
