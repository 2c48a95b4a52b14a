"""The time step of a simulation, and durations in whole steps."""

import math
from collections.abc import Iterable

from .._checks import check_choice
from .._errors import ParameterError
from .._types import Time
from ..model import Neuron, Rule, dynamics_of, time_scales_of, units_of, weight_units
from .arrivals import variables_reached
from .blocks.plasticity import BUSIEST_SOURCE
from .blocks.population import warn_undriven
from .blocks.scheme import EULER_STEP, SCHEMES
from .blocks.stepsize import STEP_ROUNDING, TINY_RATE, check_step, good_step
from .work import check_default_step, check_work

#: Beyond this many spikes per neuron and step, the step itself holds the rate back.
MOST_SPIKES_IN_STEP = 0.25
WHOLE_WITHIN = 1e-3  # of a duration, so that a step may be typed with a few digits
# Rows of the table in docs/numerics.md, "The step".
_SOURCE_HEADROOM = 10  # the default step is this much below the largest that a source allows
_STEPS_IN_WINDOW, _FEWEST_STEPS_IN_WINDOW = 10, 2  # in the rule's shortest time constant


def whole_steps(name: str, duration: float, step: float, step_name: str = "dt") -> int:
    """The steps in ``duration``, which must be whole to a thousandth of it."""
    check_work(name, duration, step)
    steps = round(duration / step)
    if abs(steps * step - duration) > WHOLE_WITHIN * duration:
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
    dt: Time | None,
    scheme: str,
    source: str = "nu",
    inputs: Iterable[tuple[float, float]] = (),
    limit: float = math.inf,
) -> float:
    """Check ``dt``, or choose the largest good step up to ``limit`` that divides ``period``.

    ``D`` is the white noise, and ``nu`` the rate of the fastest source, which an error calls
    ``source``. ``inputs`` are the total ``(mu, D)``, spikes included, that the neuron is expected
    to get. All are plain numbers, and the step is returned in ``tau_m``.
    """
    check_choice("scheme", scheme, SCHEMES)
    for name in dynamics_of(neuron).undriven:
        if name not in dynamics_of(neuron).moved_by(variables_reached(rule, neuron)):
            warn_undriven(neuron, name)
    window = min(time_scales_of(rule, weight_units(rule, neuron)), default=math.inf)
    if dt is None:
        for_source = BUSIEST_SOURCE / _SOURCE_HEADROOM / max(nu, TINY_RATE)
        check_default_step(for_source, f"{source} = {nu:g}")
        for_rule = window / _STEPS_IN_WINDOW
        check_default_step(for_rule, f"The rule's time constant of {window:g} tau_m")
        for_neuron = _step_for_neuron(neuron, list(inputs) or [(0.0, D)])
        for_scheme = EULER_STEP if scheme == "euler" else math.inf
        largest = min(for_neuron, limit, for_source, for_rule, for_scheme)
        check_work("A simulated time", period, largest)
        dt = period / max(1, math.ceil(period / largest - STEP_ROUNDING))
    dt = units_of(neuron).scalar("dt", dt, "time", above=0)
    check_step(neuron, dt, D)
    if nu * dt > BUSIEST_SOURCE:
        raise ParameterError(
            f"dt = {dt:g} is too large for {source} = {nu:g}: a Poisson source fires at most once "
            f"a step, so dt must be at most {BUSIEST_SOURCE / nu:.3g}."
        )
    if dt > window / _FEWEST_STEPS_IN_WINDOW:
        raise ParameterError(f"dt = {dt:g} is too large for an STDP window of {window:g}.")
    return dt


def _step_for_neuron(neuron: Neuron, inputs: list[tuple[float, float]]) -> float:
    """The step that suits each of these total inputs ``(mu, D)``."""
    for mu, D in inputs:
        step = good_step(neuron, [(mu, D)]) if math.isfinite(mu + D) else 0.0
        check_default_step(step, f"With its weights included, an input of mu = {mu:g}, D = {D:g}")
    return good_step(neuron, inputs)
