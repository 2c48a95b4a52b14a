"""The input that gives a neuron a chosen rate and irregularity."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._errors import OutOfRange, ParameterError, warn_of
from ..._types import Array, Numbers, Rates, Variances
from ...model import Neuron, ResponseTable, dynamics_of, measured_in, units_of
from ..arrays import broadcast, shaped
from .firing import DEFAULT_NEURON, response_of
from .roots import rising_roots
from .validity import noisy_table

# Relative misses at which a search stops. That for mu runs inside that for D, so it is tighter.
_RATE_GOAL, _CV_GOAL = 1e-11, 1e-9
# In units of the span from reset to threshold, or of its square.
_LOWEST_NOISE, _HIGHEST_NOISE = 1e-14, 1e4
_STEPS_IN_SPAN = 4  # the first stride in mu is a quarter of the span
_START_NOISE_DIVISOR = 20  # the search for D starts at span**2/20, where firing is irregular
_STEPS_IN_TABLE = 8.000001  # a little over 8, so that four steps from its middle stay inside
_GUESS_SAMPLES = 33  # of f between reset and threshold; a guess may be rough
_FASTEST_GUESS = 1e6  # a higher rate is guessed as this one, so that the guess stays finite
_LOGARITHM_RANGE = 1e-305, 1e305  # a silent neuron's rate must have a finite logarithm


def drive_for_rate(rate: Rates, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The mean input at which a neuron fires at a given rate.

    This solves ``theory.rate(mu, D) = rate`` for ``mu``. So the input is the total one, with that
    of any synapse.

    Parameters
    ----------
    rate : float, array or Quantity
        The firing rate, above 0, in ``1/tau_m``.
    D : float, array or Quantity
        The noise intensity, at least 0, in ``v_unit**2``. It broadcasts with ``rate``.
    neuron : Neuron, optional
        A neuron whose only variable is ``v``, or a table from `measure_response`. The default is
        ``LIF()``.

    Returns
    -------
    float or ndarray
        ``mu``, in ``v_unit``. It gives the rate to a relative error of 1e-6 or less.

    Raises
    ------
    ParameterError
        If no ``mu`` in the range of the neuron's theory gives that rate.

    Warns
    -----
    ValidityWarning
        If the neuron is a response table that is too rough here.

    Examples
    --------
    >>> import brianstdp as bs
    >>> mu = bs.theory.drive_for_rate(0.25, D=0.2)
    >>> print(f"{bs.theory.rate(mu, D=0.2):.6f}")
    0.250000
    """
    search = _InputSearch(neuron)
    shape, (rate, D) = broadcast(
        rate=units_of(neuron).plain("rate", rate, "rate", above=0),
        D=units_of(neuron).plain("D", D, "variance", minimum=0),
    )
    search.check_rate(rate)
    mu = search.drive(rate, D, search.guess_drive(rate))
    failed = np.isnan(mu)
    if failed.any():
        reason = search.refusal or "The rate jumps past that value, or never reaches it."
        raise ParameterError(
            f"No mu gives rate = {rate[failed][0]:g} at D = {D[failed][0]:g}. {reason}"
        )
    warn_of([noisy_table(neuron, "rate", mu, D)])
    return shaped(mu, shape)


def input_for(
    rate: Rates, cv: Numbers | Sequence[float], *, neuron: Neuron = DEFAULT_NEURON
) -> tuple[Numbers, Numbers]:
    """The total input at which a neuron has a given rate and irregularity.

    This solves ``theory.rate(mu, D) = rate`` and ``theory.cv(mu, D) = cv`` together. The search
    takes the CV to rise with ``D`` at a fixed rate.

    Parameters
    ----------
    rate : float, array or Quantity
        The firing rate, above 0, in ``1/tau_m``.
    cv : float or array
        The coefficient of variation of the intervals, at least 0. It broadcasts with ``rate``.
    neuron : Neuron, optional
        A neuron whose only variable is ``v``, or a table from `measure_response`. The default is
        ``LIF()``.

    Returns
    -------
    mu : float or ndarray
        The mean input, in ``v_unit``.
    D : float or ndarray
        The noise intensity, in ``v_unit**2``.

    Raises
    ------
    ParameterError
        If no input in the range of the neuron's theory gives that rate and CV.

    Warns
    -----
    ValidityWarning
        If the neuron is a response table that is too rough here.

    Examples
    --------
    The perfect integrator needs ``mu = rate`` and ``D = rate cv**2/2``.

    >>> import brianstdp as bs
    >>> mu, D = bs.theory.input_for(rate=0.8, cv=0.5, neuron=bs.PIF())
    >>> print(f"{mu:.3f} {D:.3f}")
    0.800 0.100
    """
    search = _InputSearch(neuron)
    shape, (rate, cv) = broadcast(
        rate=units_of(neuron).plain("rate", rate, "rate", above=0),
        cv=units_of(neuron).plain("cv", cv, "number", minimum=0),
    )
    search.check_rate(rate)
    guess = search.guess_drive(rate)
    D = np.zeros(len(rate))
    noisy = cv > 0
    D[noisy], guess[noisy] = search.noise(rate[noisy], cv[noisy], guess[noisy])

    mu = np.full(len(rate), np.nan)
    solved = ~np.isnan(D)
    mu[solved] = search.drive(rate[solved], D[solved], guess[solved])
    failed = np.isnan(mu)
    if failed.any():
        covered = f"The search covered D from {search.lowest_D:g} to {search.highest_D:g}."
        raise ParameterError(
            f"No input gives rate = {rate[failed][0]:g} and cv = {cv[failed][0]:g}. "
            f"{search.refusal or covered}"
        )
    warn_of(noisy_table(neuron, name, mu, D) for name in ("rate", "cv"))
    return shaped(mu, shape), shaped(D, shape)


class _InputSearch:
    """One call's search among a neuron's inputs. Arrays are [point], and NaN marks a failure."""

    def __init__(self, neuron: Neuron) -> None:
        self._response = response_of(neuron)
        self._dynamics = dynamics_of(neuron)
        span = self._dynamics.span
        self.lowest_D = _LOWEST_NOISE * span**2
        self.highest_D = _HIGHEST_NOISE * span**2
        #: Why the neuron last declined to answer, for the message if the search fails.
        self.refusal = ""

        self._mu_start: float | None = None
        if isinstance(neuron, ResponseTable):
            mu_ends = measured_in(neuron)["mu"][[0, -1]]
            log_D_ends = np.log(measured_in(neuron)["D"][[0, -1]])
            self._mu_start = mu_ends.mean()
            self._mu_step = np.ptp(mu_ends) / _STEPS_IN_TABLE
            self._log_D_start = log_D_ends.mean()
            self._log_D_step = np.ptp(log_D_ends) / _STEPS_IN_TABLE
        else:
            self._mu_step = span / _STEPS_IN_SPAN
            self._log_D_start = np.log(span**2 / _START_NOISE_DIVISOR)
            self._log_D_step = 1.0

    def check_rate(self, rate: Array) -> None:
        """Refuse a rate that the refractory period forbids."""
        t_ref = self._dynamics.t_ref
        if (rate * t_ref >= 1).any():
            raise ParameterError(
                f"rate must lie below 1/refractory = {1 / t_ref:g}, got {rate.max():g}."
            )

    def guess_drive(self, rate: Array) -> Array:
        """The middle of a table, or else a drive that carries ``v`` over its slowest point."""
        if self._mu_start is not None:
            return np.full(len(rate), self._mu_start)
        dynamics = self._dynamics
        slowest = dynamics.f(np.linspace(dynamics.v_r, dynamics.v_t, _GUESS_SAMPLES)).min()
        return np.minimum(rate, _FASTEST_GUESS) * dynamics.span / 2 - slowest

    def drive(self, rate: Array, D: Array, guess: Array) -> Array:
        """The ``mu`` that gives this rate under the noise ``D``."""

        def miss(mu: Array, which: Array) -> Array:
            return self._logarithm(self._response.rate, mu, D[which]) - np.log(rate[which])

        return rising_roots(miss, guess, self._mu_step, _RATE_GOAL)

    def noise(self, rate: Array, cv: Array, guess: Array) -> tuple[Array, Array]:
        """The ``D`` that gives this CV where ``mu`` keeps the rate, and the last such ``mu``."""
        latest_mu = guess.copy()  # each search for mu starts where the last one ended

        def miss(log_D: Array, which: Array) -> Array:
            D = np.exp(log_D)
            in_range = (self.lowest_D <= D) & (self.highest_D >= D)
            searched = which[in_range]
            mu = np.full(len(which), np.nan)
            mu[in_range] = self.drive(rate[searched], D[in_range], latest_mu[searched])

            solved = ~np.isnan(mu)
            latest_mu[which[solved]] = mu[solved]
            log_cv = np.full(len(which), np.nan)
            log_cv[solved] = self._logarithm(self._response.cv, mu[solved], D[solved])
            return log_cv - np.log(cv[which])

        start = np.full(len(rate), self._log_D_start)
        log_D = rising_roots(miss, start, self._log_D_step, _CV_GOAL)
        return np.exp(log_D), latest_mu

    def _logarithm(self, quantity: Callable[[Array, Array], Array], mu: Array, D: Array) -> Array:
        """The logarithm of the rate or CV; NaN outside the range of the neuron's theory."""
        if not mu.size:
            return mu
        try:
            with np.errstate(all="ignore"):
                return np.log(np.clip(quantity(mu, D), *_LOGARITHM_RANGE))
        except OutOfRange as error:
            self.refusal = f"The search ended at a limit of the neuron's theory: {error}"
        if len(mu) == 1:
            return np.full(1, np.nan)
        # One point out of range fails them all, so ask about each half by itself.
        halves = np.array_split(np.arange(len(mu)), 2)
        return np.concatenate([self._logarithm(quantity, mu[half], D[half]) for half in halves])
