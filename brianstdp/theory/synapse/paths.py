"""Sample paths of the Langevin equation of one weight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import ParameterError, warn_of
from ..._spellings import STARTING_WEIGHT, also_accepts
from ..._types import Array, Rate, Time, Times, Variance, Voltage, Voltages
from ...model import Neuron, Rule
from ..arrays import finite, solving
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .curves import Curves
from .moments import check_times
from .validity import path_caveats

_MOST_STEPS = 1e7  # more would take hours
_CELLS = 2048  # of the table, in which the coefficients are interpolated linearly
_CHANGE_PER_STEP = 0.03  # the relative change of the coefficients that a step may bring
_WEIGHT_SHARE = 1 / 4  # of a large weight, over which the coefficients can differ much
_FASTEST_PATH = 10  # how many times longer than its own safe step any path may step
_REACH = 5  # standard deviations of a step, beyond which it does not touch a bound


class _PathCoefficients(NamedTuple):
    """At the weight of each path."""

    D1: Array
    noise: Array  # sqrt(2 D2)
    pace: Array  # the inverse of a safe step


class _PathTable:
    """`_PathCoefficients` on a range of weights that follows the paths."""

    def __init__(self, synapse: Synapse, inputs: dict[str, float]) -> None:
        self._synapse, self._inputs = synapse, inputs
        self._low, self._high = np.inf, -np.inf

    def __call__(self, w: Array) -> _PathCoefficients:
        return _PathCoefficients(*self._interpolate(w, slice(None)))

    def drift(self, w: Array) -> Array:
        """``D1`` alone, which is cheaper."""
        return self._interpolate(w, slice(1))[0]

    def _interpolate(self, w: Array, rows: slice) -> Array:
        low, high = w.min(), w.max()
        if not self._low <= low <= high <= self._high:
            self._cover(low, high)
        place = (w - self._low) * (_CELLS / (self._high - self._low))
        cell = place.astype(np.intp)
        return self._values[rows].take(cell, 1) + (place - cell) * self._rises[rows].take(cell, 1)

    def _cover(self, low: float, high: float) -> None:
        """Tabulate anew, around these weights.

        Within a step the coefficients must change little, and the weight must move little against
        the ``length`` over which they can change. So the pace is proportional to::

            |D1'| + noise'**2 + |D1|/length + (noise/length)**2
        """
        curves = Curves.around(self._synapse, self._inputs, low, high)
        self._low, self._high = curves.low, curves.high
        w = np.linspace(self._low, self._high, _CELLS + 1)
        D1, D2 = map(finite, curves(w))
        noise = np.sqrt(2 * D2)
        length = np.maximum(self._synapse.length, abs(w) * _WEIGHT_SHARE)
        change = abs(np.gradient(D1, w)) + np.gradient(noise, w) ** 2
        change += abs(D1) / length + (noise / length) ** 2
        self._values = np.array(_PathCoefficients(D1, noise, change / _CHANGE_PER_STEP))
        self._rises = np.diff(self._values, append=self._values[:, -1:])


def _reflect(
    w: Array, move: Array, spread: Array, bounds: tuple[float, float], rng: np.random.Generator
) -> Array:
    """End a step. A bound pushes by as much as the Brownian bridge would have passed it.

    With a standard exponential number ``E``, a bridge that ends ``move`` closer to the bound went
    toward it by at most::

        (move + sqrt(move**2 + 2 spread**2 E)) / 2
    """
    end = w + move
    for bound, outward in zip(bounds, (-1, 1), strict=True):
        room = outward * (bound - w)
        near = np.flatnonzero(room < abs(move) + _REACH * spread)
        if near.size:
            exponential = rng.standard_exponential(near.size)
            root = np.sqrt(move[near] ** 2 + 2 * spread[near] ** 2 * exponential)
            furthest = (outward * move[near] + root) / 2
            end[near] -= outward * np.maximum(furthest - room[near], 0)
    return np.clip(end, *bounds)


def _sample(
    table: _PathTable, bounds: tuple[float, float], w: Array, times: Array, rng: np.random.Generator
) -> Array:
    """The paths [path, time] from the weights ``w``, at ascending ``times``."""
    paths = np.empty((len(w), len(times)))
    now = 0.0
    for column, stop in enumerate(times):
        while now < stop:
            here = table(w)
            pace = max(here.pace.mean(), here.pace.max() / _FASTEST_PATH)
            if pace * (times[-1] - now) > _MOST_STEPS:
                raise ParameterError(
                    f"t = {times[-1]:g} needs more than {_MOST_STEPS:g} steps once the weights "
                    f"reach {w.max():.3g}. If they run away, set the rule's w_max; otherwise use "
                    "weight_density or stationary_density."
                )
            steps_left = np.ceil(pace * (stop - now))
            later = stop if steps_left <= 1 else now + (stop - now) / steps_left
            dt = later - now
            spread = here.noise * np.sqrt(dt)
            kick = spread * rng.standard_normal(len(w))
            # Heun's rule for the drift alone: for the noise it would give Stratonovich's equation.
            D1_ahead = table.drift(np.clip(w + here.D1 * dt + kick, *bounds))
            move = (here.D1 + D1_ahead) * (dt / 2) + kick
            w = _reflect(w, move, spread, bounds, rng)
            now = later
        paths[:, column] = w
    return paths


@also_accepts(**STARTING_WEIGHT)
@solving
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
    """Samples of the Langevin equation of a weight.

    It is that of the paper's section "Stochastic synaptic dynamics", in Ito's sense, with the
    `drift` ``D1`` and the `diffusion` ``D2``::

        dw = D1 dt + sqrt(2 D2) dW

    The steps between the times ``t`` are chosen for accuracy, and the rule's bounds reflect.

    Parameters
    ----------
    t : float, array or Quantity
        Times since the start, in ``tau_m`` and in any order.
    w_0 : float, array or Quantity
        The weights at time 0, in ``v_unit``. One path starts from each.
    mu : float or Quantity
        The neuron's mean input without this synapse, in ``v_unit``.
    D : float or Quantity
        The intensity of the noise in that input, in ``v_unit**2``.
    nu : float or Quantity
        The rate of the synapse's Poisson spikes, in ``1/tau_m``.
    seed : int or numpy.random.Generator, optional
        The same non-negative integer gives the same paths.
    neuron : Neuron
        The postsynaptic neuron, which also sets ``tau_m`` and ``v_unit``.
    rule : Rule
        The plasticity rule.
    method : {"diffusion", "exact", "rate"}, optional
        The theory, with the default that `drift` describes.
    dendritic_delay : float or Quantity
        The time, in ``tau_m``, that a spike needs from the synapse to the soma, and as long back.

    Returns
    -------
    ndarray
        The weights [path, time], in ``v_unit``.

    Raises
    ------
    ParameterError
        If the paths would need more than ten million steps, as they do when weights run away.

    Warns
    -----
    ValidityWarning
        Where an assumption of the method fails. See docs/theory-synapse.md, "Assumptions".

    Examples
    --------
    >>> import brianstdp as bs
    >>> paths = bs.theory.weight_paths(2000, [0.05] * 1000, mu=0.9, D=0.1, nu=0.1, seed=1)
    >>> print(paths.shape, f"{paths.mean():.2f}")
    (1000, 1) 0.12
    """
    synapse = Synapse.diffusing(neuron, rule, method, dendritic_delay)
    times, order = np.unique(check_times(neuron, t).ravel(), return_inverse=True)
    w = np.atleast_1d(synapse.weights("w_0", w_0))
    if w.ndim > 1 or not w.size:
        raise ParameterError(f"w_0 must be one weight or a list of weights, got shape {w.shape}.")
    inputs = synapse.inputs(mu, D, nu, single=True)
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ParameterError(f"seed must be a non-negative integer, got {seed!r}.") from None
    paths = _sample(_PathTable(synapse, inputs), synapse.bounds, w, times, rng)
    warn_of(path_caveats(synapse, inputs, w, paths, times))
    return paths[:, order]
