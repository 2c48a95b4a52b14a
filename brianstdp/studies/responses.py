"""Measuring a neuron's response by simulation, for neurons that have no theory of their own."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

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
from ..model.circuit import CircuitModel
from ..model.neuron.response import MEASURED
from ..results.ratios import ratio
from ..results.spike_statistics import Intervals
from ..simulation.probe import Probed
from ..simulation.timing import choose_step
from ..simulation.work import check_work
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .coverage import given_coverage, input_coverage, network_coverage, open_loop_coverage
from .response_grid import grid_over, most_points

_STDP = STDP()
_NEURONS = 512  # at each point; the standard errors come from the scatter among them
_SETTLING = 3  # the least warm-up, in the neuron's slowest time constants
_DIGITS = 6  # of a stored value: far below its error, and short in a file


class _Reading(NamedTuple):
    """A measured value and its standard error."""

    value: float
    error: float


class _PointResponse(NamedTuple):
    """What is measured at one ``mu`` and ``D``, under the names of `MEASURED`."""

    rate: _Reading
    cv: _Reading
    alpha: _Reading
    beta: _Reading


def measure_response(
    neuron: Neuron | CircuitModel,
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

    The responses ``alpha`` and ``beta`` are those of the rate to a modulation of ``mu`` and of
    ``D``, at ``omega = 1j/tau_c``, as `theory.susceptibility` defines them.

    Parameters
    ----------
    neuron : Neuron or Model
        A `Model`, which the signature calls a ``CircuitModel``, brings its neuron and rule. The
        grid is then chosen to cover its network.
    mu, D : float, array or Quantity, optional
        Total drives in ``v_unit`` and noise intensities in ``v_unit**2``, on the neuron's input.
        Four or more increasing values are a grid, two are a range to cover, and one gets a grid
        around it. By default there are 16 from -0.25 to 2, and 5 from 0.04 to 0.3.
    rule : Rule, optional
        The responses are measured at its ``tau_c``, and hold for every rule with the same one. By
        default it is ``STDP()``.
    nu : float or Quantity, optional
        In ``1/tau_m``. With it, the grid covers Poisson sources of this rate beside one ``mu`` and
        ``D``, as in `theory.equilibrium`.
    inputs : int
        The number of these sources.
    w : float, array or Quantity, optional
        The range that their weights may span, in ``v_unit``. By default it is the rule's bounds.
    duration : float or Quantity
        In ``tau_m``. At each point, 512 neurons run this long. Where the input is ``v``, they run
        as long again for the responses.
    warm_up : float or Quantity
        In ``tau_m``, before each point; at least three times the neuron's slowest time constant.
    seed : int, optional
        Seeds the noise. By default each call gets a new one.
    dt : float or Quantity, optional
        The time step, in ``tau_m``. By default it is chosen to suit the whole grid.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    ResponseTable
        It goes wherever a neuron does. Its ``to_dataset()`` has, over ``mu`` and ``D``, the
        ``rate`` in ``1/tau_m``, the ``cv``, and ``alpha`` and ``beta`` in ``1/tau_m`` for each unit
        of ``mu`` or ``D``. ``rate_error`` and the like are their standard errors.

    Raises
    ------
    ParameterError
        If the arguments give no grid, ``warm_up`` is too short for the neuron, or the work is
        beyond the limits.
    SimulationError
        If the neuron hardly fires anywhere on the grid, or too fast for ``dt``.

    Examples
    --------
    The exact rate at this point is 0.66.

    >>> import brianstdp as bs
    >>> brief = {"duration": 10, "warm_up": 5, "seed": 1, "progress": False}
    >>> table = bs.measure_response(bs.LIF(), mu=1, D=0.2, **brief)
    >>> print(round(bs.theory.rate(1, 0.2, neuron=table), 1))
    0.7
    """
    model = None
    if isinstance(neuron, CircuitModel):
        if any(x is not None for x in (mu, D, rule, nu, w)):
            raise ParameterError("A Model decides the grid and the rule; give its neuron instead.")
        model = neuron
        neuron, rule = model.neuron, model.rule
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
    elif model:
        coverage = open_loop_coverage(model)
    else:
        coverage = given_coverage(neuron, mu, D)

    duration = units.scalar("duration", duration, "time", above=0)
    warm_up = units.scalar("warm_up", warm_up, "time", minimum=0)
    _check_warm_up(neuron, warm_up)
    most_noise = coverage.D[-1]
    dt = choose_step(
        neuron, rule, most_noise, 0, duration, dt, "crossing", inputs=coverage.corners()
    )
    # Each point may need two runs.
    every_point = 2 * most_points(coverage) * (warm_up + duration)
    check_work("The whole grid's warm_up and duration", every_point, dt, _NEURONS)
    seed = resolve_seed(seed)

    with (
        stoppable(),
        open_session(lambda: Probed(_NEURONS, neuron, tau_c), dt * units.tau_m) as session,
    ):
        session.seed(seed)
        if model:
            coverage = network_coverage(session, model)
        mu, D = grid_over(session, coverage, warm_up)
        points = {}
        with progress_bar(len(mu) * len(D), 0, "point", progress) as bar:
            for i, j in np.ndindex(len(mu), len(D)):
                points[i, j] = _measure_point(session, mu[i], D[j], warm_up, duration)
                bar.update()

    arrays = _as_arrays(points, (len(mu), len(D)))
    table = ResponseTable(neuron, {"tau_c": tau_c, "mu": mu, "D": D, **arrays})
    if not resolved_in(table).any():
        raise SimulationError("The neuron hardly fired anywhere on the grid; raise mu or D.")
    return table


def _check_warm_up(neuron: Neuron, warm_up: float) -> None:
    slowest = dynamics_of(neuron).slowest_time
    if warm_up < _SETTLING * slowest:
        raise ParameterError(
            f"warm_up = {warm_up:g} is too short for adaptation over {slowest:.3g} tau_m; "
            f"give at least {_SETTLING * slowest:.3g}."
        )


def _measure_point(
    session: Session[Probed], mu: float, D: float, warm_up: float, duration: float
) -> _PointResponse:
    """Rate and CV under the neuron's true noise, and the responses under that of `Probed`."""
    network = session.network
    jumps_are_true_noise = network.share == 1  # then one run serves for both

    intervals = Intervals(_NEURONS)
    network.restart(session)
    network.drive(session, mu, D, probing=jumps_are_true_noise)
    network.run_for(session, warm_up, partial(intervals.add, measure=False))
    network.clear_sums(session)
    network.run_for(session, duration, intervals.add)
    simulated_time = round(duration / network.dt) * network.dt
    rate = _Reading(*intervals.rate(simulated_time))
    network.check_rate(rate.value, mu, D)

    if not jumps_are_true_noise:
        # Warm up again: the traces must hold only jumps that really came.
        network.drive(session, mu, D, probing=True)
        network.run_for(session, warm_up)
        network.clear_sums(session)
        network.run_for(session, duration)
    sums = network.responses(session)
    alpha = _response(rate, sums.alpha, sums.spikes)
    beta = _response(rate, sums.beta, sums.spikes)
    return _PointResponse(rate, _Reading(*intervals.cv()), alpha, beta)


def _response(rate: _Reading, sums: np.ndarray, spikes: np.ndarray) -> _Reading:
    """The rate times the mean of an estimate over all spikes. Their errors add as squares."""
    mean, error_of_mean = ratio(sums, spikes)
    error = np.hypot(rate.value * error_of_mean, rate.error * mean)
    return _Reading(float(rate.value * mean), float(error))


def _as_arrays(
    points: dict[tuple[int, int], _PointResponse], shape: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Each measured quantity and its error, rounded and indexed [mu, D]."""
    arrays = {}
    for name in MEASURED:
        values, errors = np.zeros(shape), np.zeros(shape)
        for place, point in points.items():
            # Where a silent neuron leaves anything undefined, all stays 0, which the table masks.
            if np.isfinite(point).all():
                reading = getattr(point, name)
                values[place] = _rounded(reading.value)
                errors[place] = _rounded(reading.error)
        arrays[name] = values
        arrays[f"{name}_error"] = errors
    return arrays


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
