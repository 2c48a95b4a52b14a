"""The single synapse, simulated as an ensemble of independent copies."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from .._checks import count, resolve_seed
from .._errors import ParameterError
from .._machine import check_memory
from .._types import Rate, Time, Variance, Voltage, Voltages
from ..device.session import open_session
from ..model import LIF, STDP, Neuron, Rule, kinetics_of, units_of
from ..model.units import Units
from ..results.increments import Increments, bin_edges
from ..results.spike_statistics import CrossCorrelation, Intervals
from ..simulation.ensemble import Ensemble, check_activity, finite_weights, take_spikes
from ..simulation.timing import whole_steps
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .cells import cell_attributes, cell_step, checked_cell, checked_weights

_LIF, _STDP = LIF(), STDP()
_MOMENT_SAMPLES, _CORRELATION_BINS = 100, 50
_PIECE = 2000  # the most steps whose spikes are held at once
_HELD = 2.0**-12  # learning so slow that it moves no weight, but leaves its sum in the last digits


def simulate_synapses(
    w: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rate,
    duration: Time,
    *,
    neuron: Neuron = _LIF,
    rule: Rule = _STDP,
    dendritic_delay: Time = 0.0,
    lag: Time = 10.0,
    bins: int | Voltages | None = None,
    restart: bool = False,
    frozen: bool | None = None,
    warm_up: Time | None = None,
    trajectories: int = 0,
    correlation_window: Time | None = 5.0,
    seed: int | None = None,
    dt: Time | None = None,
    scheme: str = "crossing",
    progress: bool = True,
) -> xr.Dataset:
    """Simulate a Poisson source, a plastic synapse and a neuron for each initial weight in ``w``.

    Times are in the neuron's ``tau_m`` and weights in its ``v_unit``, or they are quantities.

    Parameters
    ----------
    w : array
        The initial weights, drawn from any distribution; some thousands give small errors.
    mu, D, nu : float
        Drive and noise intensity without the synapse's own input, and the source's rate.
    duration : float
        Of learning: a whole number of lags.
    neuron, rule
    dendritic_delay : float
        From the synapse to the soma, and as long back.
    lag : float
        The length of the windows over which drift and diffusion are measured.
    bins : int or array, optional
        As for `kramers_moyal`. By default there is one for each distinct weight in ``w``, up to 50
        of them, and otherwise there are 20.
    restart : bool
        Put the weights back to ``w`` after each window, which measures at these weights.
    frozen : bool, optional
        Also hold them there within a window, and add up the changes without applying them, as the
        theory does. Left out, ``restart`` does so, except for the paper's kind without a delay.
    warm_up : float, optional
        Time with frozen weights, before anything is measured. By default it is 50, or five times
        the rule's slowest trace if that is longer.
    trajectories : int
        How many synapses' weights to keep after each window. Only these grow with ``duration``.
    correlation_window : float or None
        The largest lag of the cross-correlation. None saves its cost.
    seed, dt, scheme, progress
        As for `train`.

    Returns
    -------
    xarray.Dataset
        All of `kramers_moyal` and ``rate_by_weight``; ``rate`` and ``cv`` of all neurons together
        (``cv`` is NaN if they fired no two intervals); ``cross_correlation`` over ``delay`` of the
        neuron after its source; each of these with ``<name>_error``. Also ``weight_mean`` and
        ``weight_variance`` at about 100 values of ``time``, ``final_weights`` and ``trajectories``.
    """
    cell = checked_cell(mu, D, nu, neuron, rule, dendritic_delay, scheme)
    units, w = units_of(neuron), checked_weights(w, cell).ravel()
    if len(w) < 2:
        raise ParameterError("w needs a weight for each of many copies, such as [0.1] * 5000.")
    nu, lag = units.scalar("nu", nu, "rate"), units.scalar("lag", lag, "time", above=0)
    duration = units.scalar("duration", duration, "time", above=0)
    windows = whole_steps("duration", duration, lag, "lag")
    dt = cell_step(cell, w[:, np.newaxis], lag, dt)
    steps = whole_steps("lag", lag, dt)
    kinetics = kinetics_of(rule, units)
    if frozen is None:
        frozen = restart and (kinetics.pair is None or cell.dendritic_delay > 0)
    restart = restart or frozen
    if warm_up is None:
        warm_up = max(50.0, 5 * kinetics.taus.max(initial=0))
    warm = round(units.scalar("warm_up", warm_up, "time", minimum=0) / dt)
    if (kept := count("trajectories", trajectories)) > len(w):
        raise ParameterError(f"trajectories = {kept} exceeds the {len(w)} synapses.")
    check_memory("The ensemble", 8 * kept * (windows + 1) + len(w) * (600 + 40 * _PIECE * nu * dt))
    increments = Increments(_edges(bins, w, units), lag)
    intervals, correlation = Intervals(len(w)), None
    if correlation_window is not None:
        reach = units.scalar("correlation_window", correlation_window, "time", above=0) / dt
        width = math.ceil(reach / _CORRELATION_BINS - 1e-9)
        correlation = CrossCorrelation(len(w), width, math.ceil(reach / width - 1e-9))
    seed = resolve_seed(seed)
    paths = np.tile(w[:kept, np.newaxis], windows + 1)
    moments, every = [(0.0, w.mean(), w.var())], math.ceil(windows / _MOMENT_SAMPLES)

    with (
        stoppable(),
        open_session(lambda: Ensemble(w[:, np.newaxis], cell, True), dt * units.tau_m) as session,
        progress_bar(windows, 0, "window", progress) as bar,
    ):
        network = session.network

        def run(first: int, end: int, learning: bool) -> None:
            session.set(network.synapses, "learning", learning * (_HELD if frozen else 1))
            for start in range(first, end, _PIECE):
                stop = min(start + _PIECE, end)
                session.run(start, stop - start)
                pre, post = (take_spikes(session, x) for x in (network.pre, network.post))
                intervals.add(post, learning)
                if correlation is not None:
                    correlation.add(pre, post, stop, learning)

        session.seed(seed)
        run(0, warm, False)
        start = w
        for k in range(1, windows + 1):
            counted = intervals.counts.copy()
            run(warm + (k - 1) * steps, warm + k * steps, True)
            end = finite_weights(session)
            end = w + (end - w) / _HELD if frozen else end
            increments.add(start, end, rate_by_weight=(intervals.counts - counted) / lag)
            end = np.clip(end, *kinetics.bounds)
            paths[:, k] = end[:kept]
            if k % every == 0 or k == windows:
                moments.append((k * lag, end.mean(), end.var()))
            start = w if restart else end
            session.set(network.synapses, "w", start)
            bar.update()

    result = increments.dataset()
    result["rate"], result["rate_error"] = intervals.rate(duration)
    result["cv"], result["cv_error"] = intervals.cv()
    check_activity(result.rate.item(), dt)
    result["time"], *over_time = np.transpose(moments)
    result["weight_mean"], result["weight_variance"] = (("time", x) for x in over_time)
    result["final_weights"] = "synapse", end
    if kept:
        result["t"], result["trajectories"] = lag * np.arange(windows + 1), (("path", "t"), paths)
    if correlation is not None:
        result["delay"], *found = correlation.result(dt, duration)
        result["cross_correlation"], result["cross_correlation_error"] = (
            ("delay", x) for x in found
        )
    settings = {"restart": int(restart), "frozen": int(frozen), "seed": seed, "dt": dt}
    return result.assign_attrs(cell_attributes("simulate_synapses", cell, **settings))


def _edges(bins: int | Voltages, w: np.ndarray, units: Units) -> np.ndarray:
    distinct = np.unique(w)
    if bins is not None or not 1 < len(distinct) <= 50:
        return bin_edges((1 if len(distinct) == 1 else 20) if bins is None else bins, w, units)
    padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
