"""Sample paths of the Langevin equation of one weight, and the coefficients that they read."""

import numpy as np

from ..._errors import ConvergenceError, ParameterError
from ..._types import Rate, Times, Variance, Voltage, Voltages
from ...model import Neuron, Rule
from .drift import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .moments import check_times

_SILENT = 1e-100  # a rate below which the weights stand still
_MOST_NODES = 4000
_MOST_STEPS = 1e7
_CELLS = 2048


class Curves:
    """``D1`` and ``D2`` between two weights, from a spline through few values of the response."""

    def __init__(self, synapse: Synapse, inputs: dict[str, float], low: float, high: float) -> None:
        from scipy.interpolate import CubicSpline

        self.synapse, self.inputs = synapse, inputs
        nodes = np.linspace(low, high, 9)
        values, rough = self._sample(nodes), np.ones(8, bool)
        self._spline = CubicSpline(nodes, values)
        # Twenty halvings leave a singular point too narrow to matter.
        for _ in range(20):
            i = np.flatnonzero(rough)
            middle = (nodes[i] + nodes[i + 1]) / 2
            true, guess = self._sample(middle), self._spline(middle)
            error = abs(true - guess)
            error[:, 1] /= abs(true[:, 1]) + synapse.rule.tau_c
            heard = np.maximum(true[:, 0], guess[:, 0]) > np.log(_SILENT)
            rough[i] = (error.max(axis=1) > 3e-5) & heard
            rough = np.insert(rough, i + 1, rough[i])
            nodes, values = np.insert(nodes, i + 1, middle), np.insert(values, i + 1, true, axis=0)
            self._spline = CubicSpline(nodes, values)
            if not rough.any():
                break
            if len(nodes) > _MOST_NODES:
                raise ConvergenceError(
                    f"The neuron's response is not smooth between w = {low:g} and {high:g}."
                )

    def _sample(self, w: np.ndarray) -> np.ndarray:
        # The rate can span many decades; its logarithm and the excess per spike do not.
        r, excess = self.synapse.pairs(w, **self.inputs, method="diffusion")
        r = np.maximum(r, 1e-300)
        return np.array([np.log(r), excess / r]).T

    def __call__(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_rate, excess = self._spline(w).T
        r, nu = np.where(log_rate > np.log(_SILENT), np.exp(log_rate), 0), self.inputs["nu"]
        return self.synapse.drift_of(w, nu, r, r * excess), self.synapse.diffusion_of(w, nu, r)


class _Lookup:
    """Drift, noise amplitude and the inverse of a safe step, on a range that follows the paths."""

    def __init__(self, synapse: Synapse, inputs: dict[str, float]) -> None:
        self.synapse, self.inputs = synapse, inputs
        self.low, self.high = np.inf, -np.inf
        self.length = min(synapse.gap / 10, np.ptp(synapse.bounds))

    def _cover(self, low: float, high: float) -> None:
        self.synapse.check_growth(high)
        margin = max(high - low, abs(high) / 2, self.length) / 2
        for share in (1, 0.1, 0.01, 1e-4):
            ends = np.clip([low - share * margin, high + share * margin], *self.synapse.bounds)
            try:
                w = np.linspace(ends[0], ends[1], _CELLS + 1)
                D1, D2 = Curves(self.synapse, self.inputs, *ends)(w)
                break
            except ParameterError:  # a measured table may end inside the margin
                if share == 1e-4:
                    raise
        self.low, self.high = ends
        noise, length = np.sqrt(2 * D2), np.maximum(self.length, abs(w) / 4)
        pace = abs(np.gradient(D1, w)) + np.gradient(noise, w) ** 2
        pace += abs(D1) / length + (noise / length) ** 2
        self.values = np.array([D1, noise, pace / 0.03])
        self.slopes = np.diff(self.values, append=self.values[:, -1:])

    def __call__(self, w: np.ndarray, rows: int) -> np.ndarray:
        low, high = w.min(), w.max()
        if not self.low <= low <= high <= self.high:
            self._cover(low, high)
        place = (w - self.low) * (_CELLS / (self.high - self.low))
        i = place.astype(np.intp)
        return self.values[:rows].take(i, 1) + (place - i) * self.slopes[:rows].take(i, 1)


def _reflect(
    w: np.ndarray, move: np.ndarray, spread: np.ndarray, bounds: tuple, rng: np.random.Generator
) -> np.ndarray:
    """End a step. A bound pushes by as much as the Brownian bridge would have passed it."""
    end = w + move
    for bound, sign in zip(bounds, (-1, 1), strict=True):
        room = sign * (bound - w)
        i = np.flatnonzero(room < abs(move) + 5 * spread)
        if i.size:
            reach = np.sqrt(move[i] ** 2 + 2 * spread[i] ** 2 * rng.standard_exponential(i.size))
            end[i] -= sign * np.maximum((sign * move[i] + reach) / 2 - room[i], 0)
    return np.clip(end, *bounds)


def weight_paths(
    t: Times,
    w_0: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    seed: int | np.random.Generator | None = None,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
) -> np.ndarray:
    """Samples [path, time], in ``v_unit``, of ``dw = D1 dt + sqrt(2 D2) dW`` in Ito's sense.

    One path starts at time 0 from each weight in ``w_0``, and is read at the times ``t``, in
    ``tau_m``. The steps between them are chosen for accuracy, and the rule's bounds reflect.
    ``mu``, ``D`` and ``nu`` are single values as for `drift`. ``seed`` is a non-negative integer or
    a NumPy generator.
    """
    synapse = Synapse.of(neuron, rule)
    times, order = np.unique(check_times(neuron, t).ravel(), return_inverse=True)
    w = np.atleast_1d(synapse.weights("w_0", w_0))
    if w.ndim > 1 or not w.size:
        raise ParameterError(f"w_0 must be one weight or a list of weights, got shape {w.shape}.")
    lookup = _Lookup(synapse, synapse.inputs(mu, D, nu, single=True))
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ParameterError(f"seed must be a non-negative integer, got {seed!r}.") from None

    paths, now = np.empty((len(w), len(times))), 0.0
    for k, stop in enumerate(times):
        while now < stop:
            D1, noise, paces = lookup(w, 3)
            pace = max(paces.mean(), paces.max() / 10)
            if pace * (times[-1] - now) > _MOST_STEPS:
                raise ParameterError(
                    f"t = {times[-1]:g} needs more than {_MOST_STEPS:g} steps once the weights "
                    f"reach {w.max():.3g}. If they run away, set the rule's w_max; otherwise use "
                    "weight_density or stationary_density."
                )
            steps = np.ceil(pace * (stop - now))
            later = stop if steps <= 1 else now + (stop - now) / steps
            dt, now = later - now, later
            spread = noise * np.sqrt(dt)
            kick = spread * rng.standard_normal(len(w))
            # Heun's rule for the drift alone: for the noise it would give Stratonovich's equation.
            ahead = lookup(np.clip(w + D1 * dt + kick, *synapse.bounds), 1)[0]
            w = _reflect(w, (D1 + ahead) * (dt / 2) + kick, spread, synapse.bounds, rng)
        paths[:, k] = w
    return paths[:, order]
