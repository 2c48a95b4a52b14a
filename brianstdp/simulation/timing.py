"""The time step of a simulation, and durations in whole steps."""

import math
from collections.abc import Iterable

from .._checks import check_choice
from .._errors import ParameterError
from .._types import Time
from ..model import Neuron, Rule, dynamics_of, kinetics_of, units_of
from .blocks.plasticity import BUSIEST_SOURCE
from .blocks.population import warn_undriven
from .blocks.scheme import EULER_STEP, SCHEMES
from .blocks.stepsize import check_step, good_step


def whole_steps(name: str, duration: float, step: float, step_name: str = "dt") -> int:
    """The steps in ``duration``, which must be whole to a thousandth of it."""
    steps = round(duration / step)
    if abs(steps * step - duration) > 1e-3 * duration:
        raise ParameterError(
            f"{name} = {duration:g} must be a whole number of steps of {step_name} = {step:g}."
        )
    return steps


def choose_step(
    neuron: Neuron,
    rule: Rule,
    D: float,
    nu: float,
    period: float,
    dt: Time,
    scheme: str,
    source: str = "nu",
    inputs: Iterable[tuple[float, float]] = (),
    limit: float = math.inf,
) -> float:
    """Check ``dt``, or choose the largest good step up to ``limit`` that divides ``period``.

    ``D`` is the white noise, ``nu`` the rate of the fastest source, and ``inputs`` the total drives
    and noise intensities, spikes included, that the neuron is expected to get.
    """
    check_choice("scheme", scheme, SCHEMES)
    for name in dynamics_of(neuron).undriven:
        warn_undriven(neuron, name)
    window = kinetics_of(rule, units_of(neuron)).taus.min(initial=math.inf).item()
    if dt is None:
        dt = good_step(neuron, list(inputs) or [(0.0, D)])
        dt = min(dt, limit, BUSIEST_SOURCE / 10 / max(nu, 1e-9), window / 10)
        dt = min(dt, EULER_STEP) if scheme == "euler" else dt
        dt = period / math.ceil(period / dt - 1e-9)
    dt = units_of(neuron).scalar("dt", dt, "time", above=0)
    check_step(neuron, dt, D)
    if nu * dt > BUSIEST_SOURCE:
        raise ParameterError(
            f"dt = {dt:g} is too large for {source} = {nu:g}: a Poisson source fires at most once "
            f"a step, so dt must be at most {BUSIEST_SOURCE / nu:.3g}."
        )
    if dt > window / 2:
        raise ParameterError(f"dt = {dt:g} is too large for an STDP window of {window:g}.")
    return dt
