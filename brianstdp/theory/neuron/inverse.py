"""The input that gives a neuron a chosen rate and irregularity."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._errors import ParameterError
from ..._types import Numbers, Rates, Variances
from ...model import Neuron, ResponseTable, dynamics_of, measured_in, units_of
from ..arrays import broadcast, shaped
from .firing import DEFAULT_NEURON, response_of

_TOLERANCE = 1e-6  # the largest relative miss of a rate or CV that is returned
_NOISES = 1e-14, 1e4  # the range of D that is searched, in (v_t - v_r)**2
# Starts, in steps from the first guess. All but the first serve tables with silent regions.
_STARTS = sorted(np.arange(-4, 4.1, 0.5), key=abs)

Miss = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _solve(miss: Miss, guess: np.ndarray, step: float, goal: float) -> np.ndarray:
    """Roots of a rising ``miss(x, indices)``, which is NaN outside its domain; NaN for none."""
    a, fa = guess.copy(), np.full(len(guess), np.nan)
    for offset in _STARTS:
        if not (i := np.flatnonzero(np.isnan(fa))).size:
            break
        a[i] = guess[i] + offset * step
        fa[i] = miss(a[i], i)

    # Walk toward the root, in steps that grow until they first leave the domain and then shrink.
    b, fb = a.copy(), fa.copy()
    stride, growth = -np.sign(fa) * step, np.full(len(a), 2.0)
    for _ in range(60):
        walking = (fa * fb > 0) & (abs(fb) > goal) & (abs(stride) > 1e-6 * step)
        if not (i := np.flatnonzero(walking)).size:
            break
        value = miss(b[i] + stride[i], i)
        inside = ~np.isnan(value)
        j = i[inside]
        a[j], fa[j], b[j], fb[j] = b[j], fb[j], b[j] + stride[j], value[inside]
        growth[i[~inside]] = 0.5
        stride[i] *= growth[i]

    # The Illinois method, with a bisection now and then for the plateau of a silent neuron.
    for count in range(200):
        wide = abs(a - b) > 4e-16 * abs(b)
        if not (i := np.flatnonzero((fa * fb < 0) & (abs(fb) > goal) & wide)).size:
            break
        share = fb[i] / (fb[i] - fa[i]) if count < 8 or count % 2 else 0.5
        x = b[i] + share * (a[i] - b[i])
        value = miss(x, i)
        crossed = value * fb[i] < 0
        a[i], fa[i] = np.where(crossed, b[i], a[i]), np.where(crossed, fb[i], fa[i] / 2)
        b[i], fb[i] = x, value
    return np.where(abs(fb) <= _TOLERANCE, b, np.nan)


class _Search:
    """Asks one neuron, and remembers why it last declined to answer."""

    def __init__(self, neuron: Neuron) -> None:
        self.response = response_of(neuron)
        self.dynamics = dynamics_of(neuron)
        self.gap = self.dynamics.span
        self.refusal = ""
        self.mu_start: float | None = None
        self.mu_step, self.log_D_start, self.log_D_step = (
            self.gap / 4,
            np.log(self.gap**2 / 20),
            1.0,
        )
        if isinstance(neuron, ResponseTable):
            mu, log_D = (
                measured_in(neuron)["mu"][[0, -1]],
                np.log(measured_in(neuron)["D"][[0, -1]]),
            )
            self.mu_start, self.mu_step = mu.mean(), np.ptp(mu) / 8.000001
            self.log_D_start, self.log_D_step = log_D.mean(), np.ptp(log_D) / 8.000001

    def check_rate(self, rate: np.ndarray) -> None:
        if (rate * self.dynamics.t_ref >= 1).any():
            raise ParameterError(
                f"rate must lie below 1/t_ref = {1 / self.dynamics.t_ref:g}, got {rate.max():g}."
            )

    def log(self, what: str, mu: np.ndarray, D: np.ndarray) -> np.ndarray:
        """The logarithm of the rate or CV; NaN where the neuron's theory has none."""
        if not mu.size:
            return mu
        try:
            with np.errstate(all="ignore"):
                return np.log(np.clip(getattr(self.response, what)(mu, D), 1e-305, 1e305))
        except ParameterError as error:
            self.refusal = f" The search ended at a limit of the neuron's theory: {error}"
            if len(mu) == 1:
                return np.full(1, np.nan)
            halves = zip(np.array_split(mu, 2), np.array_split(D, 2), strict=True)
            return np.concatenate([self.log(what, *half) for half in halves])

    def guess(self, rate: np.ndarray) -> np.ndarray:
        """A drive that carries the voltage over its slowest point."""
        if self.mu_start is not None:
            return np.full(len(rate), self.mu_start)
        slowest = self.dynamics.f(np.linspace(self.dynamics.v_r, self.dynamics.v_t, 33)).min()
        return np.minimum(rate, 1e6) * self.gap / 2 - slowest

    def drive(self, rate: np.ndarray, D: np.ndarray, guess: np.ndarray) -> np.ndarray:
        def miss(mu: np.ndarray, i: np.ndarray) -> np.ndarray:
            return self.log("rate", mu, D[i]) - np.log(rate[i])

        return _solve(miss, guess, self.mu_step, 1e-11)


def drive_for_rate(rate: Rates, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The ``mu``, in ``v_unit``, at which the neuron fires at ``rate`` under the noise ``D``.

    ``rate > 0`` is in ``1/tau_m`` and ``D`` in ``v_unit**2``; they broadcast. This inverts `rate`,
    so the input is the total one, with that of any synapse.
    """
    search = _Search(neuron)
    shape, (rate, D) = broadcast(
        rate=units_of(neuron).plain("rate", rate, "rate", above=0),
        D=units_of(neuron).plain("D", D, "variance", minimum=0),
    )
    search.check_rate(rate)
    mu = search.drive(rate, D, search.guess(rate))
    if (bad := np.isnan(mu)).any():
        reason = search.refusal or " The rate jumps past that value, or never reaches it."
        raise ParameterError(f"No mu gives rate = {rate[bad][0]:g} at D = {D[bad][0]:g}.{reason}")
    return shaped(mu, shape)


def input_for(
    rate: Rates, cv: Numbers | Sequence[float], *, neuron: Neuron = DEFAULT_NEURON
) -> tuple[Numbers, Numbers]:
    """The total input ``(mu, D)`` at which the neuron has this ``rate`` and ``cv``.

    ``rate > 0`` is in ``1/tau_m``; it broadcasts with ``cv``. ``mu`` is in ``v_unit`` and ``D`` in
    ``v_unit**2``. The search takes the CV to rise with ``D`` at a fixed rate.
    """
    search = _Search(neuron)
    shape, (rate, cv) = broadcast(
        rate=units_of(neuron).plain("rate", rate, "rate", above=0),
        cv=units_of(neuron).plain("cv", cv, "number", minimum=0),
    )
    search.check_rate(rate)
    low, high = (x * search.gap**2 for x in _NOISES)
    latest, noisy = search.guess(rate), np.flatnonzero(cv > 0)

    def miss(log_D: np.ndarray, i: np.ndarray) -> np.ndarray:
        D, i, out = np.exp(log_D), noisy[i], np.full(len(i), np.nan)
        j = np.flatnonzero((low <= D) & (high >= D))
        mu = search.drive(rate[i[j]], D[j], latest[i[j]])
        j, mu = j[~np.isnan(mu)], mu[~np.isnan(mu)]
        latest[i[j]] = mu
        out[j] = search.log("cv", mu, D[j]) - np.log(cv[i[j]])
        return out

    D = np.zeros(len(rate))
    start = np.full(len(noisy), search.log_D_start)
    D[noisy] = np.exp(_solve(miss, start, search.log_D_step, 1e-9))
    mu, found = np.full(len(rate), np.nan), ~np.isnan(D)
    mu[found] = search.drive(rate[found], D[found], latest[found])
    if (bad := np.isnan(mu)).any():
        reason = search.refusal or f" The search covered D from {low:g} to {high:g}."
        raise ParameterError(
            f"No input gives rate = {rate[bad][0]:g} and cv = {cv[bad][0]:g}.{reason}"
        )
    return shaped(mu, shape), shaped(D, shape)
