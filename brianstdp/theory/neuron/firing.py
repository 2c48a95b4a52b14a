"""Rate, irregularity and linear response of one neuron, and the choice of how to compute them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..._checks import check_type
from ..._errors import ConvergenceError, NotCovered, warn_of
from ..._types import Array, Complexes, Numbers, Rates, Variances, Voltages
from ...model import LIF, Neuron, ResponseTable, dynamics_of, units_of
from ...model.neuron.dynamics import Dynamics
from ..arrays import broadcast, shaped
from .general import GeneralResponse
from .leaky import LeakyResponse
from .perfect import PerfectResponse
from .response import Response, WithOwnNoise
from .table import TableResponse
from .validity import coarse_table, noisy_table

DEFAULT_NEURON = LIF()
_general_response = lru_cache(maxsize=16)(GeneralResponse)  # surveys each equation once


def response_of(neuron: Neuron) -> Response:
    """The one place that decides which theory describes a neuron."""
    if isinstance(neuron, ResponseTable):
        return TableResponse(neuron)
    check_type("neuron", neuron, Neuron, "LIF()")
    dynamics = dynamics_of(neuron)
    if len(dynamics.variables) > 1:
        raise NotCovered(
            f"This neuron has the variables {', '.join(dynamics.variables)}, and a theory follows "
            "from the equations only where v is the only one. Measure its response with "
            "table = brianstdp.measure_response(neuron, mu=..., D=...), and pass the table as "
            "the neuron."
        )
    response = _under_D_alone(dynamics)
    return WithOwnNoise(response, dynamics.own_D) if dynamics.own_D else response


def _under_D_alone(dynamics: Dynamics) -> Response:
    if dynamics.linear is None:
        return _general_response(dynamics)
    slope, offset = dynamics.linear  # f(v) = slope v + offset
    if slope > 0:
        return _general_response(dynamics)
    if slope == 0:
        return PerfectResponse(dynamics.v_t - dynamics.v_r, dynamics.t_ref, offset)
    return LeakyResponse(dynamics.v_t, dynamics.v_r, dynamics.t_ref, leak=-slope, offset=offset)


def rate(mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The stationary firing rate of a neuron under white noise.

    The voltage obeys ``dv/dt = f(v) + mu + sqrt(2 D) xi(t)``, and the rate is one over the mean
    interval between spikes. For the LIF that is Siegert's formula, as in the paper's section
    "Drift coefficient", plus any refractory period::

        1/r = refractory + sqrt(pi) * integral of exp(x**2) (1 + erf(x)) dx

    from ``(v_r - mu)/sqrt(2 D)`` to ``(v_t - mu)/sqrt(2 D)``.

    Parameters
    ----------
    mu : float, array or Quantity
        The mean input, in ``v_unit``.
    D : float, array or Quantity
        The noise intensity, at least 0, in ``v_unit**2``. All arguments broadcast.
    neuron : Neuron, optional
        A neuron whose only variable is ``v``, or a table from `measure_response`. The default is
        ``LIF()``.

    Returns
    -------
    float or ndarray
        The rate, in ``1/tau_m``. One below about 1e-308 is returned as 0.

    Raises
    ------
    ParameterError
        If the neuron has further variables, the input lies outside its table, or its voltage
        escapes to minus infinity.
    ConvergenceError
        If the result cannot be computed accurately.

    Warns
    -----
    ValidityWarning
        If the neuron is a response table that is too rough here.

    Examples
    --------
    Without noise, the LIF takes the time ``log(mu/(mu - 1))`` to reach its threshold.

    >>> import brianstdp as bs
    >>> print(f"{1 / bs.theory.rate(mu=2, D=0):.4f}")
    0.6931
    >>> bs.theory.rate(mu=[0.6, 1.0], D=0.2).round(3)
    array([0.35 , 0.658])
    """
    response = response_of(neuron)
    shape, (mu, D) = broadcast(**_plain_input(neuron, mu, D))
    with np.errstate(all="ignore"):
        rates = response.rate(mu, D)
    _check_finite("rate", rates, mu, D)
    warn_of([noisy_table(neuron, "rate", mu, D), coarse_table(neuron, mu, D, rates)])
    return shaped(rates, shape)


def cv(mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The coefficient of variation of a neuron's interspike intervals under white noise.

    It is their standard deviation over their mean: 0 for a clock and 1 for a Poisson process.

    Parameters
    ----------
    mu : float, array or Quantity
        The mean input, in ``v_unit``.
    D : float, array or Quantity
        The noise intensity, at least 0, in ``v_unit**2``. All arguments broadcast.
    neuron : Neuron, optional
        A neuron whose only variable is ``v``, or a table from `measure_response`. The default is
        ``LIF()``.

    Returns
    -------
    float or ndarray
        The CV, which has no unit. An LIF that is silent at ``D = 0`` gets the limit of weak
        noise: 1 below threshold, and 0 at it.

    Raises
    ------
    ParameterError
        As for `rate`.
    ConvergenceError
        If the mean interval is infinite, or the result cannot be computed accurately.

    Warns
    -----
    ValidityWarning
        If the neuron is a response table that is too rough here.

    Examples
    --------
    The perfect integrator has the CV ``sqrt(2 D/mu)``.

    >>> import brianstdp as bs
    >>> print(f"{bs.theory.cv(mu=0.8, D=0.1, neuron=bs.PIF()):.3f}")
    0.500
    """
    response = response_of(neuron)
    shape, (mu, D) = broadcast(**_plain_input(neuron, mu, D))
    with np.errstate(all="ignore"):
        cvs = response.cv(mu, D)
    _check_finite("cv", cvs, mu, D)
    warn_of([noisy_table(neuron, "cv", mu, D)])
    return shaped(cvs, shape)


def susceptibility(
    omega: complex | Rates, mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON
) -> tuple[Complexes, Complexes]:
    """The complex linear responses of a neuron's rate to its mean input and to its noise.

    A modulation ``eps exp(-i omega t)`` of ``mu`` changes the rate by ``alpha`` times as much,
    and one of ``D`` by ``beta`` times as much. At ``omega = 0`` they are the derivatives of
    `rate`. The paper's appendix "Response functions of the LIF neuron" has their closed forms.

    Parameters
    ----------
    omega : complex, array or Quantity
        The angular frequency, in ``1/tau_m``. It may be complex: STDP reads the responses at
        ``1j/tau_c``, where they are real. A table answers only there and at 0.
    mu : float, array or Quantity
        The mean input, in ``v_unit``.
    D : float, array or Quantity
        The noise intensity, at least 0, in ``v_unit**2``. All arguments broadcast.
    neuron : Neuron, optional
        A neuron whose only variable is ``v``, or a table from `measure_response`. The default is
        ``LIF()``.

    Returns
    -------
    alpha : complex or ndarray
        The response to ``mu``, in ``1/(tau_m v_unit)``.
    beta : complex or ndarray
        The response to ``D``, in ``1/(tau_m v_unit**2)``.

    Raises
    ------
    ParameterError
        As for `rate`, and at an ``omega`` where the table or the formulas have no value.
    ConvergenceError
        If the result cannot be computed accurately, as at a resonance without noise.

    Warns
    -----
    ValidityWarning
        If the neuron is a response table that is too rough here.

    Examples
    --------
    The perfect integrator fires at the rate ``mu``, so its static response is 1.

    >>> import brianstdp as bs
    >>> alpha, beta = bs.theory.susceptibility(0, mu=0.8, D=0.1, neuron=bs.PIF())
    >>> print(f"{alpha.real:.3f}")
    1.000
    """
    response = response_of(neuron)
    laplace_variable = _laplace_variable(neuron, omega)
    shape, (s, mu, D) = broadcast(omega=laplace_variable, **_plain_input(neuron, mu, D))
    with np.errstate(all="ignore"):
        alpha, beta = response.susceptibility(s, mu, D)
    for values in (alpha, beta):
        _check_finite("susceptibility", values, mu, D)
    warn_of(noisy_table(neuron, name, mu, D) for name in ("rate", "alpha", "beta"))
    return shaped(alpha, shape), shaped(beta, shape)


def _plain_input(neuron: Neuron, mu: Voltages, D: Variances) -> dict[str, Numbers]:
    """``mu`` and ``D`` by name, checked and in the neuron's units."""
    units = units_of(neuron)
    return {"mu": units.plain("mu", mu, "voltage"), "D": units.plain("D", D, "variance", minimum=0)}


def _laplace_variable(neuron: Neuron, omega: complex | Rates) -> Complexes:
    """``s = -i omega``, in ``1/tau_m``."""
    units = units_of(neuron)
    try:
        is_complex = np.iscomplexobj(omega)
    except ValueError:  # a ragged list, which `plain` refuses by name
        is_complex = False
    if not is_complex:
        return -1j * units.plain("omega", omega, "rate")

    # Only real numbers can be converted, and a list of quantities keeps its units item by item.
    parts = []
    for part_of in (np.real, np.imag):
        part = list(map(part_of, omega)) if isinstance(omega, list | tuple) else part_of(omega)
        parts.append(units.plain("omega", part, "rate"))
    real, imaginary = parts
    return imaginary - 1j * real


def _check_finite(name: str, values: Array, mu: Array, D: Array) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        raise ConvergenceError(
            f"The {name} at mu = {mu[~finite][0]:g}, D = {D[~finite][0]:g} is "
            "beyond the range of floating-point numbers."
        )
