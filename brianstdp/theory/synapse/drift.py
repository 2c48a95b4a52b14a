"""Drift and diffusion of one synapse, whose own input changes its neuron's firing."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_choice, check_type
from ..._errors import ConvergenceError, ParameterError
from ..._types import Numbers, Rate, Rates, Variance, Variances, Voltage, Voltages
from ...model import LIF, STDP, Neuron, Rule, dynamics_of, kinetics_of, units_of
from ...model.rule.kinetics import Pair
from ..arrays import broadcast, shaped
from ..neuron.firing import response_of
from ..neuron.response import Linearisation
from .pairs import pair_diffusion, pair_drift

DEFAULT_NEURON, DEFAULT_RULE = LIF(), STDP()
_METHODS = ("diffusion", "rate", "exact")
_STEP = 3e-4  # relative step in w for the derivatives of alpha and beta


class DriftTerms(NamedTuple):
    """The parts of the drift that come from the rate, from ``alpha`` and from ``beta``."""

    rate: Numbers
    mean: Numbers
    noise: Numbers


@dataclass(frozen=True)
class Synapse:
    """A neuron and a plain rule. Methods that compute take checked, flat arrays of one length."""

    neuron: Neuron
    rule: Pair
    bounds: tuple[float, float]

    @classmethod
    def of(cls, neuron: Any, rule: Any) -> "Synapse":
        check_type("neuron", neuron, Neuron, "LIF()")
        check_type("rule", rule, Rule, "STDP()")
        kinetics = kinetics_of(rule, units_of(neuron))
        return cls(neuron, kinetics.paired("This theory"), kinetics.bounds)

    @property
    def gap(self) -> float:
        """The distance from reset to threshold, which sets the scale of weights."""
        return dynamics_of(self.neuron).v_t - dynamics_of(self.neuron).v_r

    def weights(self, name: str, value: Any) -> Any:
        """Check a user's weights."""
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

    def inputs(self, mu: Voltages, D: Variances, nu: Rates, single: bool = False) -> dict[str, Any]:
        """Check a user's description of the input."""
        check = units_of(self.neuron).scalar if single else units_of(self.neuron).plain
        return {
            "mu": check("mu", mu, "voltage"),
            "D": check("D", D, "variance", minimum=0),
            "nu": check("nu", nu, "rate", minimum=0),
        }

    def respond(
        self, w: np.ndarray, mu: Numbers, D: Numbers, nu: Numbers, static: bool = False
    ) -> Linearisation:
        """The response with the synapse's input as white noise; if ``static``, at ``s = 0``."""
        response = response_of(self.neuron)
        if not w.size:
            return Linearisation(w, w, w, w, w)
        with np.errstate(all="ignore"):
            mu, D = mu + nu * w, D + nu * w * w / 2
            bad = ~np.isfinite(mu + D)
            if not bad.any():
                values = response.linearise(0.0 if static else 1 / self.rule.tau_c, mu, D)
                bad = ~np.isfinite(values).all(axis=0)
        if bad.any():
            raise ConvergenceError(
                f"The response at w = {w[bad][0]:g}, where the total input is mu = {mu[bad][0]:g}, "
                f"D = {D[bad][0]:g}, is beyond the range of floating-point numbers."
            )
        return values

    def drift_of(self, w: Numbers, nu: Numbers, r: Numbers, excess: Numbers, order: int = 0) -> Any:
        """``D1`` from the rate and the ``excess`` of causal pairs per input spike over chance.

        With ``order=1``, its derivative through the rule's own dependence on ``w``.
        """
        rule = self.rule
        P, Q = rule.potentiation(w, order), rule.depression(w, order)
        return pair_drift(rule, P, Q, nu, r, excess)

    def diffusion_of(self, w: Numbers, nu: Numbers, r: Numbers) -> Any:
        """``D2`` from the rate."""
        rule = self.rule
        P, Q = rule.potentiation(w), rule.depression(w)
        return pair_diffusion(rule, P * P, Q * Q, nu, r)

    def pairs(self, w: np.ndarray, mu: Numbers, D: Numbers, nu: Numbers, method: str) -> np.ndarray:
        """The rate and the excess."""
        if method == "exact":
            return self._exact(w, mu, D, nu, False)
        x = self.respond(w, mu, D, nu, static=method == "rate")
        return np.array([x.rate, (w * x.alpha + w * w * x.beta / 2) * (method != "rate")])

    def pairs_and_slopes(
        self, w: np.ndarray, mu: Numbers, D: Numbers, nu: Numbers, method: str
    ) -> np.ndarray:
        """The rate, the excess, and their total derivatives by ``w``."""
        if method == "exact":
            return self._exact(w, mu, D, nu, True)
        if method == "rate":
            x = self.respond(w, mu, D, nu, static=True)
            return np.array([x.rate, 0 * w, nu * (x.by_mu + w * x.by_D), 0 * w])
        # Steps toward w = 0 stay inside a measured table, and vanish where their terms do.
        nearby = np.outer(1 - _STEP * np.arange(3), w).ravel()
        values = self.respond(nearby, np.tile(mu, 3), np.tile(D, 3), np.tile(nu, 3))
        r, by_mu, by_D, alpha, beta = (x.reshape(3, len(w)) for x in values)
        by_log_w = np.array([1.5, -2, 0.5]) / _STEP @ (alpha + w * beta / 2)
        excess, slope = w * (alpha[0] + w * beta[0] / 2), alpha[0] + w * beta[0] + by_log_w
        return np.array([r[0], excess, nu * (by_mu[0] + w * by_D[0]), slope])

    def check_growth(self, size: float) -> None:
        """Stop an ensemble that runs away."""
        if not size < 1e6 * self.gap:
            raise ConvergenceError("The weights grow without limit; set the rule's w_max.")

    def slope_of(self, w: Numbers, nu: Numbers, pairs: np.ndarray) -> Any:
        """The total derivative of ``D1``, from the result of `pairs_and_slopes`."""
        return self.drift_of(w, nu, pairs[0], pairs[1], 1) + self.drift_of(w, nu, *pairs[2:])

    def _exact(
        self, w: np.ndarray, mu: Numbers, D: Numbers, nu: Numbers, slopes: bool
    ) -> np.ndarray:
        from .jumps import exact_pairs

        dynamics = dynamics_of(self.neuron)
        if len(dynamics.variables) > 1:
            raise ParameterError(
                "method='exact' needs a neuron with one variable, but this one has "
                f"{', '.join(dynamics.variables)}; use method='diffusion'."
            )
        points = np.broadcast(w, mu, D, nu)
        values = [exact_pairs(dynamics, 1 / self.rule.tau_c, slopes, *x) for x in points]
        return np.reshape(values, (len(w), 4 if slopes else 2)).T


def drift(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    method: str = "diffusion",
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
) -> Numbers:
    """The drift ``D1`` of a weight ``w``, in ``v_unit/tau_m``.

    The synapse carries Poisson spikes at the rate ``nu``, in ``1/tau_m``. ``mu`` and ``D`` are as
    for `rate` and leave out its input. All four broadcast. ``w``, in ``v_unit``, must lie within
    the rule's bounds; at a bound the result is the drift before clipping.

    ``method="diffusion"`` is the paper's theory, which treats the synapse's input as white noise.
    It is poor where one jump is not small against the voltage's fluctuations: for `LIF`, at
    ``D`` below about 0.01 (by a factor of 2 to 8 at ``D = 0``), and at low rates once ``w`` exceeds
    about ``sqrt(D)/2``. There use ``method="exact"``, which keeps the jumps finite, for any neuron
    with one variable. ``method="rate"`` drops the correlations between input and output spikes.
    """
    check_choice("method", method, _METHODS)
    synapse = Synapse.of(neuron, rule)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    return shaped(synapse.drift_of(w, nu, *synapse.pairs(w, mu, D, nu, method)), shape)


def drift_terms(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
) -> DriftTerms:
    """The named tuple ``(rate, mean, noise)`` that sums to `drift`, with the same arguments.

    ``rate`` comes from chance pairs of spikes. ``mean`` and ``noise`` come from the neuron's
    response to the mean and to the noise intensity of the synapse's input.
    """
    synapse = Synapse.of(neuron, rule)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    x = synapse.respond(w, mu, D, nu)
    parts = (x.rate, 0), (0, w * x.alpha), (0, w * w * x.beta / 2)
    return DriftTerms(*(shaped(synapse.drift_of(w, nu, *part), shape) for part in parts))


def drift_slope(
    w: Voltages,
    mu: Voltages,
    D: Variances,
    nu: Rates,
    method: str = "diffusion",
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
) -> Numbers:
    """The total derivative of `drift` by ``w``, in ``1/tau_m``, with the same arguments.

    It includes the change of the neuron's rate and response. Where it is positive, neighbouring
    weights move apart.
    """
    check_choice("method", method, _METHODS)
    synapse = Synapse.of(neuron, rule)
    shape, (w, mu, D, nu) = broadcast(w=synapse.weights("w", w), **synapse.inputs(mu, D, nu))
    return shaped(synapse.slope_of(w, nu, synapse.pairs_and_slopes(w, mu, D, nu, method)), shape)


def drift_zeros(
    mu: Voltage,
    D: Variance,
    nu: Rate,
    w_range: Voltages | None = None,
    method: str = "diffusion",
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
) -> np.ndarray:
    """The weights, in ``v_unit`` and ascending, at which `drift` changes sign.

    ``mu``, ``D`` and ``nu`` are single values. ``w_range = (low, high)`` defaults to the rule's
    bounds; without ``w_max`` it ends at ``v_t - v_r``. A zero is stable where `drift_slope` is
    negative. Two zeros closer than 1/256 of the range (1/32 for ``"exact"``) can be missed.
    """
    from scipy.optimize import brentq

    check_choice("method", method, _METHODS)
    synapse = Synapse.of(neuron, rule)
    mu, D, nu = synapse.inputs(mu, D, nu, single=True).values()
    if w_range is None:
        low, high = synapse.bounds
        w_range = low, synapse.gap if high == np.inf else high
    ends = synapse.weights("w_range", w_range)
    if np.shape(ends) != (2,) or ends[0] >= ends[1]:
        raise ParameterError(f"w_range must be (low, high) with low < high, got {w_range!r}.")

    def at(w: Voltages) -> np.ndarray:
        w = np.atleast_1d(w)
        return synapse.drift_of(w, nu, *synapse.pairs(w, mu, D, nu, method))

    count, precision = (33, 1e-6) if method == "exact" else (257, 1e-13)
    grid = np.linspace(ends[0], ends[1], count)
    signs = np.sign(at(grid))
    grid, signs = grid[signs != 0], signs[signs != 0]  # a silent neuron gives no sign
    return np.array(
        [
            brentq(lambda w: at(w)[0], grid[i], grid[i + 1], xtol=precision * np.ptp(ends))
            for i in np.flatnonzero(np.diff(signs))
        ]
    )
