"""Measuring a neuron's response by simulation, for neurons that have no theory of their own."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._checks import check_type, resolve_seed
from .._errors import ParameterError, SimulationError
from .._types import Rate, Time, Variances, Voltages
from ..device.session import Session, open_session
from ..model import (
    STDP,
    Neuron,
    ResponseTable,
    Rule,
    dynamics_of,
    kinetics_of,
    require_one_input,
    resolved_in,
    units_of,
)
from ..model.circuit import Circuit
from ..model.neuron.response import MEASURED
from ..results.ratios import ratio
from ..results.spike_statistics import Intervals
from ..simulation.probe import Probed
from ..simulation.timing import choose_step
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .coverage import (
    given_coverage,
    grid_over,
    input_coverage,
    network_coverage,
    open_loop_coverage,
)

_STDP = STDP()
_NEURONS = 512


def measure_response(
    neuron: Neuron | Circuit,
    mu: Voltages | None = None,
    D: Variances | None = None,
    *,
    rule: Rule | None = None,
    nu: Rate | None = None,
    inputs: int = 1,
    w: Voltages | None = None,
    duration: Time = 500.0,
    warm_up: Time = 50.0,
    seed: int | None = None,
    dt: Time | None = None,
    progress: bool = True,
) -> ResponseTable:
    """Measure rate, CV and both responses on a grid, so that the theory can use any neuron.

    Parameters
    ----------
    neuron : Neuron or Model
        A `Model` brings its neuron and rule, and the grid is chosen to cover its network.
    mu, D : float or array
        Total drives and noise intensities on the neuron's input. Four or more increasing values
        are a grid, two are a range to cover, and one gets a grid around it. By default there are
        16 from -0.25 to 2, and 5 from 0.04 to 0.3.
    rule : STDP
        The responses are measured at its ``tau_c``, and hold for every rule with the same one.
    nu, inputs, w
        With ``nu``, the grid covers ``inputs`` Poisson sources of this rate beside one ``mu`` and
        ``D``, as in `theory.equilibrium`. Their weights may span ``w``, or else the rule's bounds.
    duration : float or Quantity
        In ``tau_m``. At each point, 512 neurons run this long. Where the input is ``v``, they run
        as long again for the responses.
    warm_up : float or Quantity
        Before each point; several times the neuron's slowest time constant.
    seed, dt, progress
        As for `train`.
    """
    circuit = None
    if isinstance(neuron, Circuit):
        if any(x is not None for x in (mu, D, rule, nu, w)):
            raise ParameterError("A Model decides the grid and the rule; give its neuron instead.")
        circuit = neuron
        neuron, rule = circuit.neuron, circuit.rule
        require_one_input(neuron, "The theory of a network")
    rule = _STDP if rule is None else rule
    check_type("neuron", neuron, Neuron, "AdEx()")
    check_type("rule", rule, Rule, "STDP()")
    units = units_of(neuron)
    tau_c = kinetics_of(rule, units).paired("A response table").tau_c
    if nu is not None:
        coverage = input_coverage(neuron, rule, mu, D, inputs, nu, w)
    elif inputs != 1 or w is not None:
        raise ParameterError("inputs and w describe Poisson sources, so give their rate nu too.")
    else:
        coverage = open_loop_coverage(circuit) if circuit else given_coverage(neuron, mu, D)
    duration = units.scalar("duration", duration, "time", above=0)
    warm_up = units.scalar("warm_up", warm_up, "time", minimum=0)
    if warm_up < 3 * (slowest := dynamics_of(neuron).slowest_time):
        raise ParameterError(
            f"warm_up = {warm_up:g} is too short for adaptation over {slowest:.3g} tau_m; "
            f"give at least {3 * slowest:.3g}."
        )
    noise = coverage.D[-1]
    dt = choose_step(neuron, rule, noise, 0, duration, dt, "crossing", inputs=coverage.corners())
    seed = resolve_seed(seed)
    with (
        stoppable(),
        open_session(lambda: Probed(_NEURONS, neuron, tau_c), dt * units.tau_m) as session,
    ):
        session.seed(seed)
        coverage = network_coverage(session, circuit) if circuit else coverage
        mu, D = grid_over(session, coverage, warm_up)
        found = np.empty((len(MEASURED), 2, len(mu), len(D)))
        with progress_bar(len(mu) * len(D), 0, "point", progress) as bar:
            for i, j in np.ndindex(len(mu), len(D)):
                found[..., i, j] = _point(session, mu[i], D[j], warm_up, duration)
                bar.update()
    # What a silent neuron leaves undefined is masked by the table, through its rate's error.
    silent = ~np.isfinite(found).all(axis=(0, 1))
    found[..., silent] = 0
    response = {"tau_c": tau_c, "mu": mu, "D": D}
    for name, (value, error) in zip(
        MEASURED, np.vectorize(lambda x: float(f"{x:.6g}"))(found), strict=True
    ):
        response |= {name: value, f"{name}_error": error}
    table = ResponseTable(neuron, response)
    if not resolved_in(table).any():
        raise SimulationError("The neuron hardly fired anywhere on the grid; raise mu or D.")
    return table


def _point(session: Session[Probed], mu: float, D: float, warm_up: float, duration: float) -> Any:
    """Value and error of rate, CV, alpha and beta."""
    network, intervals = session.network, Intervals(_NEURONS)
    at_once = network.share == 1  # then the jumps are the neuron's true noise
    network.restart(session, state=True)
    network.drive(session, mu, D, probing=at_once)
    network.advance(session, warm_up, partial(intervals.add, measure=False))
    network.restart(session, state=False)
    network.advance(session, duration, intervals.add)
    rate, rate_error = intervals.rate(round(duration / network.dt) * network.dt)
    network.check_rate(rate, mu, D)
    if not at_once:
        # The traces must hold only jumps that really came.
        network.drive(session, mu, D, probing=True)
        network.advance(session, warm_up)
        network.restart(session, state=False)
        network.advance(session, duration)
    count, *sums = network.responses(session)
    responses = [ratio(total, count) for total in sums]
    scaled = [(rate * x, np.hypot(rate * error, rate_error * x)) for x, error in responses]
    return (rate, rate_error), intervals.cv(), *scaled
