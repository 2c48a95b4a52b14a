"""Measuring a neuron's response by simulation, for neurons that have no theory of their own."""

from typing import Any

import numpy as np

from .._checks import check_type
from .._errors import ParameterError, SimulationError
from .._types import Time, Variances, Voltages
from ..device.session import Session, open_session
from ..model import (
    STDP,
    Neuron,
    ResponseTable,
    Rule,
    dynamics_of,
    kinetics_of,
    resolved_in,
    units_of,
)
from ..model.neuron.response import MEASURED, check_grid
from ..results.ratios import ratio
from ..results.spike_statistics import Intervals
from ..simulation.ensemble import take_spikes
from ..simulation.probe import Probed
from ..simulation.streams import resolve_seed
from ..simulation.timing import choose_step
from ..workers.progress import progress_bar
from ..workers.signals import stoppable

_STDP = STDP()
_NEURONS, _PIECE = 512, 5000
# These cover the three populations of the paper's network, for neurons on the scale of the LIF.
_MU, _D = np.linspace(-0.25, 2, 16), np.geomspace(0.04, 0.3, 5)


def measure_response(
    neuron: Neuron,
    mu: Voltages = _MU,
    D: Variances = _D,
    *,
    rule: Rule = _STDP,
    duration: Time = 500.0,
    warm_up: Time = 50.0,
    seed: int | None = None,
    dt: Time | None = None,
    progress: bool = True,
) -> ResponseTable:
    """Measure rate, CV and both responses on a grid, so that the theory can use any neuron.

    Parameters
    ----------
    neuron : Neuron
    mu, D : arrays
        The grid of total drives, in ``v_unit``, and noise intensities, in ``v_unit**2``: at least
        four increasing values each. By default 16 from -0.25 to 2, and 5 from 0.04 to 0.3.
    rule : STDP
        The responses are measured at its ``tau_c``, and hold for every rule with the same one.
    duration : float or Quantity
        In ``tau_m``. At each point, 512 neurons run this long for the rate and as long again, with
        weak jumps of both signs, for the responses.
    warm_up : float or Quantity
        Before each point; several times the neuron's slowest time constant.
    seed, dt, progress
        As for `train`.
    """
    check_type("neuron", neuron, Neuron, "AdEx()")
    check_type("rule", rule, Rule, "STDP()")
    units = units_of(neuron)
    tau_c = kinetics_of(rule, units).paired("A response table").tau_c
    mu, D = units.plain("mu", mu, "voltage"), units.plain("D", D, "variance", above=0)
    check_grid("mu", mu)
    check_grid("D", D)
    duration = units.scalar("duration", duration, "time", above=0)
    warm_up = units.scalar("warm_up", warm_up, "time", minimum=0)
    if warm_up < 3 * (slowest := dynamics_of(neuron).slowest_time):
        raise ParameterError(
            f"warm_up = {warm_up:g} is too short for adaptation over {slowest:.3g} tau_m; "
            f"give at least {3 * slowest:.3g}."
        )
    dt = choose_step(neuron, rule, D[-1], 0, duration, dt, "crossing")
    seed = resolve_seed(seed)
    found = np.empty((len(MEASURED), 2, len(mu), len(D)))
    with (
        stoppable(),
        open_session(lambda: Probed(_NEURONS, neuron, tau_c), dt * units.tau_m) as session,
        progress_bar(len(mu) * len(D), 0, "point", progress) as bar,
    ):
        session.seed(seed)
        for i, j in np.ndindex(len(mu), len(D)):
            found[..., i, j] = _point(
                session, mu[i], D[j], round(warm_up / dt), round(duration / dt), dt
            )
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


def _point(session: Session[Probed], mu: float, D: float, warm: int, steps: int, dt: float) -> Any:
    """Value and error of rate, CV, alpha and beta."""
    network, intervals = session.network, Intervals(_NEURONS)

    def run(first: int, end: int, measure: bool) -> None:
        for start in range(first, end, _PIECE):
            session.run(start, min(_PIECE, end - start))
            spikes = take_spikes(session, network.spikes)
            if first < warm + steps:
                intervals.add(spikes, measure)

    network.restart(session, state=True)
    network.drive(session, mu, D, probing=False)
    run(0, warm, False)
    run(warm, warm + steps, True)
    rate, rate_error = intervals.rate(steps * dt)
    if rate * dt > 0.25 or not np.isfinite(session.get(network.neurons, "v")).all():
        raise SimulationError(f"dt = {dt:g} cannot follow the neuron at mu = {mu:g}, D = {D:g}.")
    # The traces must hold only jumps that really came.
    network.drive(session, mu, D, probing=True)
    run(warm + steps, 2 * warm + steps, False)
    network.restart(session, state=False)
    run(2 * warm + steps, 2 * (warm + steps), False)
    count, *sums = network.responses(session)
    responses = [ratio(total, count) for total in sums]
    scaled = [(rate * x, np.hypot(rate * error, rate_error * x)) for x, error in responses]
    return (rate, rate_error), intervals.cv(), *scaled
