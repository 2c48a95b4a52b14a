"""Rate, irregularity and linear response of one neuron, and the choice of how to compute them."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from ..._checks import check_type
from ..._errors import ConvergenceError, NotCovered, ParameterError
from ..._types import Complexes, Numbers, Rates, Variances, Voltages
from ...model import LIF, Neuron, ResponseTable, dynamics_of, measured_in, resolved_in, units_of
from .general import GeneralResponse
from .leaky import LeakyResponse
from .perfect import PerfectResponse
from .response import Response
from .table import TableResponse

DEFAULT_NEURON = LIF()
_general = lru_cache(maxsize=16)(GeneralResponse)  # surveys each equation once


def response_of(neuron: Neuron) -> Response:
    """The one place that decides which theory describes a neuron."""
    if isinstance(neuron, ResponseTable):
        table = TableResponse(neuron)
        grid = np.meshgrid(measured_in(neuron)["mu"], measured_in(neuron)["D"], indexing="ij")
        table.span, table.known = dynamics_of(neuron).span, np.dstack(grid)[resolved_in(neuron)]
        return table
    check_type("neuron", neuron, Neuron, "LIF()")
    dynamics = dynamics_of(neuron)
    if len(dynamics.variables) > 1:
        raise NotCovered(
            f"This neuron has the variables {', '.join(dynamics.variables)}, and a theory follows "
            "from the equations only where v is the only one. Measure its response with "
            "table = brianstdp.measure_response(neuron, mu=..., D=...), and pass the table as "
            "the neuron."
        )
    if dynamics.linear is None or dynamics.linear[0] > 0:
        return _general(dynamics)
    slope, offset = dynamics.linear
    if slope == 0:
        return PerfectResponse(dynamics.v_t - dynamics.v_r, dynamics.t_ref, offset)
    return LeakyResponse(dynamics.v_t, dynamics.v_r, dynamics.t_ref, -slope, offset)


def _evaluate(what: str, neuron: Neuron, mu: Voltages, D: Variances, **more: Any) -> Any:
    """Check and broadcast the arguments, call the neuron's method, and restore their shape."""
    method = getattr(response_of(neuron), what)
    arguments = {name: _laplace_variable(name, x, neuron) for name, x in more.items()}
    arguments["mu"] = units_of(neuron).plain("mu", mu, "voltage")
    arguments["D"] = units_of(neuron).plain("D", D, "variance", minimum=0)
    try:
        arrays = np.broadcast_arrays(*arguments.values())
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(x)}" for name, x in arguments.items())
        raise ParameterError(f"The shapes do not broadcast: {shapes}.") from None
    with np.errstate(all="ignore"):
        values = np.asarray(method(*(x.ravel() for x in arrays)))
    if not np.isfinite(values).all():
        index = np.nonzero(~np.isfinite(values))[-1][0]
        raise ConvergenceError(
            f"The {what} at mu = {arrays[-2].flat[index]:g}, D = {arrays[-1].flat[index]:g} is "
            "beyond the range of floating-point numbers."
        )
    values = values.reshape(values.shape[:-1] + arrays[0].shape)
    return values if arrays[0].ndim else values.tolist()


def _laplace_variable(name: str, omega: complex | Rates, neuron: Neuron) -> Any:
    try:
        is_complex = np.iscomplexobj(omega)
    except ValueError:  # a ragged list, which `plain` refuses by name
        is_complex = False
    if not is_complex:
        return -1j * units_of(neuron).plain(name, omega, "rate")
    parts = [
        [part(x) for x in omega] if isinstance(omega, list | tuple) else part(omega)
        for part in (np.real, np.imag)
    ]
    real, imaginary = (units_of(neuron).plain(name, part, "rate") for part in parts)
    return imaginary - 1j * real


def rate(mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The stationary firing rate, in ``1/tau_m``, under the input ``mu + sqrt(2 D) xi(t)``.

    ``mu`` is in ``v_unit`` and the noise intensity ``D >= 0`` in ``v_unit**2``; they broadcast.
    A rate below about 1e-308 is returned as 0.
    """
    return _evaluate("rate", neuron, mu, D)


def cv(mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON) -> Numbers:
    """The coefficient of variation of the interspike intervals. Arguments as for `rate`.

    A neuron that is silent at ``D = 0`` gets the limit of weak noise: 1 below threshold, 0 at it.
    """
    return _evaluate("cv", neuron, mu, D)


def susceptibility(
    omega: complex | Rates, mu: Voltages, D: Variances, *, neuron: Neuron = DEFAULT_NEURON
) -> tuple[Complexes, Complexes]:
    """The complex linear responses ``(alpha, beta)`` of the rate to ``mu`` and to ``D``.

    A modulation ``eps exp(-i omega t)`` of ``mu`` changes the rate by ``alpha`` times as much,
    and one of ``D`` by ``beta`` times as much. The angular frequency ``omega``, in ``1/tau_m``,
    may be complex: STDP reads the responses at ``1j/tau_c``, where they are real. At 0 they are
    the derivatives of `rate`. ``mu`` and ``D`` are as for `rate`; all three broadcast.
    """
    alpha, beta = _evaluate("susceptibility", neuron, mu, D, omega=omega)
    return alpha, beta
