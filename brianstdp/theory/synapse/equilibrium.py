"""The stationary state of many plastic inputs on one neuron."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._checks import count
from ..._errors import ConvergenceError, ParameterError
from ..._types import Array, Rate, Time, Variance, Voltage, Voltages
from ...model import Neuron, Rule
from ..neuron.firing import response_of
from ..result import Result
from .base import DEFAULT_NEURON, DEFAULT_RULE, Synapse
from .competition import NODES, Competition, Held

_INSET = 1e-6  # the closest that the mean comes to an end, as a share of the range
_POINTS = 1001
_OUTWARD = np.array([-1, 1])


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Result):
    """The weights' ``density`` at ``w``, their ``mean`` and ``variance``, and the output ``rate``.

    ``w`` is evenly spaced. Each value of ``density`` is the mean over the weights nearest to it, so
    the trapezoidal rule gives a mass of 1.
    """

    w: Array = field(metadata={"axes": ("w",)})
    density: Array = field(metadata={"axes": ("w",)})
    mean: float
    variance: float
    rate: float


class _Fate(NamedTuple):
    """Where the mean weight heads: to a stable state, or to what ``failure`` describes."""

    mean: float
    failure: str = ""
    state: Held | None = None

    def __str__(self) -> str:
        rate = self.state.rate if self.state else math.nan
        return self.failure or f"a mean weight of {self.mean:.4g} with a rate of {rate:.4g}"


class _Search:
    """A rough scan of the mean weight, and a fine solution wherever it finds a stable one."""

    def __init__(self, model: Competition) -> None:
        self._model, (low, high) = model, model.synapse.bounds
        #: Beyond this size a weight counts as having run away.
        self._far = max(100 * model.scale, model.synapse.gap, *(2 * abs(x) for x in self._finite))
        limits = np.array([-self._far, self._far])
        if model.table:
            limits = (model.table["mu"][[0, -1]] - model.mu) / (model.inputs * model.nu)
        self._limits = np.clip(limits, low, high)
        if self._limits[0] == self._limits[1]:
            raise ParameterError(
                f"The response table covers drives from {model.table['mu'][0]:g} to "
                f"{model.table['mu'][-1]:g}, which no weights within the rule's bounds give. "
                "Change mu in measure_response."
            )
        self._silence = "the neuron falls silent"
        self.pull = cache(self._pull)

    @property
    def _finite(self) -> list[float]:
        return [x for x in self._model.synapse.bounds if math.isfinite(x)]

    def _window(self, mean: float) -> Array:
        """The rule's bounds, or in place of a missing or remote one, several times the mean."""
        synapse = self._model.synapse
        ends = mean + 4 * _OUTWARD * max(abs(mean), self._model.scale)
        near = abs(np.subtract(synapse.bounds, mean)) <= 2 * synapse.gap
        return np.where(near, synapse.bounds, np.clip(ends, *synapse.bounds))

    def _inside(self, mean: float, window: Array) -> float:
        return float(np.clip(mean, *(window - _INSET * np.ptp(window) * _OUTWARD)))

    def _rough(self, mean: float) -> Held:
        window = self._window(mean)
        return self._model.hold(self._inside(mean, window), window)

    def _pull(self, mean: float) -> float:
        try:
            return self._rough(mean).pull
        except ParameterError as error:
            if not self._model.table or "hardly fired" not in str(error):
                raise
            self._silence = "the neuron fires too rarely for its response table"
            return math.nan

    def _root(self, low: float, high: float) -> float:
        from scipy.optimize import brentq

        # Next to a bound it is sought in the logarithm of the distance, as a layer can be thin.
        end, other = (high, low) if high == self._model.synapse.bounds[1] else (low, high)
        steep = math.log(1e6) if end in self._model.synapse.bounds else 1e-3

        def mean(x: float) -> float:
            return (
                other if x == 1 else end + (other - end) * math.expm1(steep * x) / math.expm1(steep)
            )

        return mean(
            brentq(lambda x: np.nan_to_num(self.pull(mean(x))), 0, 1, xtol=1e-2 / (1 + steep))
        )

    def _between(self, low: float, high: float) -> Iterator[_Fate]:
        for _ in range(8):
            below, above = self.pull(low), self.pull(high)
            if below > 0 >= above:
                yield _Fate(self._root(low, high))
                return
            middle = (low + high) / 2
            # Toward silence, where a stable state may yet lie.
            if math.isnan(below) and above <= 0:
                low, high = (low, middle) if self.pull(middle) <= 0 else (middle, high)
            elif below > 0 and math.isnan(above):
                low, high = (middle, high) if self.pull(middle) > 0 else (low, middle)
            else:
                return
        yield _Fate((low + high) / 2, self._silence)

    def _beyond(self, end: int) -> _Fate:
        mean = self._limits[end]
        if mean == self._model.synapse.bounds[end]:
            return _Fate(mean)
        if self._model.table:
            return _Fate(
                mean, f"the drive leaves the response table at its {('lowest', 'highest')[end]} mu"
            )
        return _Fate(mean, self._running(end))

    def _running(self, end: int) -> str:
        return f"weights grow without limit, unless the rule has a {('w_min', 'w_max')[end]}"

    def scan(self, start: float | None) -> list[_Fate]:
        """All fates, or the one of a mean weight that begins at ``start``."""
        scale = self._model.scale
        ends = np.arcsinh(self._limits / scale)
        means = scale * np.sinh(
            np.linspace(ends[0], ends[1], max(12, math.ceil(np.ptp(ends) / 0.3)))
        )
        means[[0, -1]] = self._limits
        points = means.tolist()
        if start is not None:
            start = float(np.clip(start, *self._limits))
            if math.isnan(pull := self.pull(start)):
                return [_Fate(start, self._silence)]
            end = int(pull > 0)
            path = [start, *(x for x in points[:: 1 if end else -1] if (x > start) == end)]
            fates = (x for step in pairwise(path) for x in self._between(*sorted(step)))
            return [next(fates, None) or self._beyond(end)]
        found = [self._beyond(0)] if self.pull(points[0]) <= 0 else []
        found += [x for step in pairwise(points) for x in self._between(*step)]
        found += [self._beyond(1)] if self.pull(points[-1]) > 0 else []
        return found or [_Fate(points[0], self._silence)]

    def _released(self, held: Held, window: Array, nodes: int) -> Held:
        """The nearest state that needs no force, or the end of the window that the mean reaches."""
        from scipy.optimize import brentq

        mean = start = self._inside(held.mean, window)
        hold = cache(lambda x: held if x == start else self._model.hold(x, window, nodes))
        near = min(max(self._model.scale, abs(mean)), *abs(window - mean))
        step = math.copysign(1e-2 * near, held.pull)
        while (ahead := self._inside(mean + step, window)) != mean and hold(mean).pull * step > 0:
            if hold(ahead).pull * step <= 0:
                return hold(brentq(lambda x: hold(x).pull, mean, ahead, xtol=1e-4 * near))
            mean, step = ahead, 4 * step
        return hold(mean)

    def _cut(self, held: Held, window: Array) -> Array:
        """Whether each end is open, and its last tenth adds to the variance."""
        squares = held.mass * (held.centres - held.mean) ** 2
        tails = [squares @ (abs(held.centres - x) < np.ptp(window) / 10) for x in window]
        return (window != self._model.synapse.bounds) & (np.array(tails) >= 1e-3 * squares.sum())

    def refine(self, fate: _Fate) -> _Fate:
        """Solve on the weights that the rough density occupies, and on more if they prove few."""
        if fate.failure:
            return fate
        model, bounds = self._model, self._model.synapse.bounds
        held, nodes = self._rough(fate.mean), NODES
        window = np.array(held.support(1e-9))
        margin = max(np.ptp(window), abs(held.mean) / 2, 1e-3 * model.scale) / 10
        window = np.clip(window + margin * _OUTWARD, *bounds)
        while nodes < 100:
            held = model.hold(self._inside(held.mean, window), window, nodes)
            if not (self._cut(held, window).any() or model.coarse):
                held = self._released(held, window, nodes)
            if math.isnan(held.pull):
                return _Fate(held.mean, self._silence)
            if (cut := self._cut(held, window)).any():
                if (away := cut & (abs(window) > self._far)).any():
                    return _Fate(held.mean, self._running(int(away.argmax())))
                window = np.clip(window + cut * 2 * np.ptp(window) * _OUTWARD, *bounds)
            elif model.coarse:
                nodes = 2 * nodes - 1
            else:
                return self._checked(held)
        raise ConvergenceError(
            f"The neuron's response is not smooth between w = {window[0]:g} and {window[1]:g}."
        )

    def _checked(self, held: Held) -> _Fate:
        model = self._model
        if model.table:
            (mu, D), w = model.background(held.centres, held.mass), np.array(held.support(1e-4))
            try:
                response_of(model.synapse.neuron).rate(mu + model.nu * w, D + model.nu * w * w / 2)
            except ParameterError as error:
                return _Fate(held.mean, f"near a mean weight of {held.mean:.4g}, {str(error)[:-1]}")
        return _Fate(held.mean, state=held)


def _result(held: Held, bounds: tuple[float, float]) -> Equilibrium:
    ends = np.array(held.support(1e-9))
    margin = max(np.ptp(ends), 1e-4 * np.ptp(held.edges))
    # The picture reaches a bound unless the density would be a mere line in it.
    near = abs(ends - bounds) < 10 * margin
    low, high = np.where(near, bounds, ends + margin / 20 * _OUTWARD)
    w = np.linspace(low, high, _POINTS)
    edges = np.r_[w[0], (w[:-1] + w[1:]) / 2, w[-1]]
    mass = np.diff(np.interp(edges, held.edges, np.append(0, np.cumsum(held.mass))))
    return Equilibrium(w, mass / mass.sum() / np.diff(edges), held.mean, held.variance, held.rate)


def equilibrium(
    inputs: int,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    *,
    neuron: Neuron = DEFAULT_NEURON,
    rule: Rule = DEFAULT_RULE,
    w_0: Voltages | None = None,
    method: str | None = None,
    dendritic_delay: Time = 0.0,
) -> Equilibrium:
    """The stationary weights and output rate of a neuron with many plastic Poisson inputs.

    Parameters
    ----------
    inputs : int
        Their number. Each has the rate ``nu``, in ``1/tau_m``.
    mu, D, nu : float or Quantity
        As for `drift`; ``mu`` and ``D`` leave all these inputs out.
    neuron, rule, dendritic_delay
        Any rule on a neuron with one variable, or a rule of pairs on a response table.
    w_0 : float, array or Quantity, optional
        The initial weights, or their mean. They choose among several stable states.
    method : {"exact", "diffusion", "rate"}, optional
        As for `drift`. Left out, it is "exact" wherever the neuron has one variable.

    Returns
    -------
    Equilibrium
        ``w``, ``density``, ``mean``, ``variance`` and ``rate``.

    Raises
    ------
    ConvergenceError
        If there is no stable state, or the outcome depends on the start and ``w_0`` is not set.
        The message lists the outcomes.
    """
    synapse = Synapse.of(neuron, rule, method, dendritic_delay, by_paper=False)
    if method is not None:
        synapse.refuse_exact_diffusion()
    given = synapse.inputs(mu, D, nu, single=True)
    kinetics = synapse.terms.kinetics
    synapse.check_sign("A weight without w_min = 0", synapse.bounds[0])
    if not given["nu"] or not (synapse.terms.squares or kinetics.flow):
        cause = "the rule never changes them" if given["nu"] else "nu = 0"
        raise ParameterError(f"The weights have no single stationary state, since {cause}.")
    if w_0 is not None and not np.size(w_0 := synapse.weights("w_0", w_0)):
        raise ParameterError("w_0 must be one weight or several, but is empty.")
    search = _Search(Competition(synapse, count("inputs", inputs, 1), **given))
    fates: list[_Fate] = []
    for fate in map(search.refine, search.scan(None if w_0 is None else float(np.mean(w_0)))):
        same = (
            x.failure == fate.failure
            and (x.failure or math.isclose(x.mean, fate.mean, rel_tol=1e-2))
            for x in fates
        )
        if not any(same):
            fates.append(fate)
    if len(fates) == 1 and fates[0].state:
        return _result(fates[0].state, synapse.bounds)
    if not any(fate.state for fate in fates):
        start = "" if w_0 is None else " from this w_0"
        raise ConvergenceError(f"There is no stable state{start}: {'; or '.join(map(str, fates))}.")
    raise ConvergenceError(
        f"There is more than one stable outcome: {'; or '.join(map(str, fates))}. Choose one by "
        "the initial weight, w_0."
    )
