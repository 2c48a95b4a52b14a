"""Sample paths of the Langevin equation of one weight."""

from __future__ import annotations

import numpy as np

from ..._errors import ParameterError
from ..._types import Rate, Time, Times, Variance, Voltage, Voltages
from ...model import Neuron, Rule
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .curves import Curves
from .moments import check_times

_MOST_STEPS = 1e7
_CELLS = 2048


class _Lookup:
    """Drift, noise amplitude and the inverse of a safe step, on a range that follows the paths."""

    def __init__(self, synapse: Synapse, inputs: dict[str, float]) -> None:
        self.synapse, self.inputs = synapse, inputs
        self.low, self.high = np.inf, -np.inf

    def _cover(self, low: float, high: float) -> None:
        curves = Curves.around(self.synapse, self.inputs, low, high)
        self.low, self.high = curves.low, curves.high
        w = np.linspace(self.low, self.high, _CELLS + 1)
        D1, D2 = curves(w)
        noise, length = np.sqrt(2 * D2), np.maximum(self.synapse.length, abs(w) / 4)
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
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> np.ndarray:
    """Samples [path, time], in ``v_unit``, of ``dw = D1 dt + sqrt(2 D2) dW`` in Ito's sense.

    One path starts at time 0 from each weight in ``w_0``, and is read at the times ``t``, in
    ``tau_m``. The steps between them are chosen for accuracy, and the rule's bounds reflect.
    ``mu``, ``D`` and ``nu`` are single values; they and the keywords are as for `drift`. ``seed``
    is a non-negative integer or a NumPy generator.
    """
    synapse = Synapse.diffusing(neuron, rule, method, dendritic_delay)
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
