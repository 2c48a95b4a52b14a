"""The single synapse, simulated as an ensemble of independent copies."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from .._checks import count, resolve_seed
from .._errors import ParameterError
from .._machine import check_memory
from .._spellings import STARTING_WEIGHT, also_accepts
from .._types import Array, Rate, Time, Variance, Voltage, Voltages
from ..model import LIF, STDP, Neuron, Rule, time_scales_of, trace_rule, units_of, weight_units
from ..model.units import Units
from ..model.weights import check_weight_unit
from ..results.increments import bin_edges
from ..results.physical import with_weight_unit
from ..results.spike_statistics import CrossCorrelation
from ..simulation.blocks.stepsize import STEP_ROUNDING
from ..simulation.ensemble import STEPS_PER_PIECE
from ..simulation.synapse_copies import Cell
from ..simulation.timing import whole_steps
from ..simulation.work import check_work
from .cells import (
    BYTES_PER_SYNAPSE,
    BYTES_PER_WEIGHT,
    cell_attributes,
    cell_step,
    checked_cell,
    checked_weights,
)
from .windows import EnsembleRecord, Windows, run_windows

_LIF = LIF()
_STDP = STDP()
# The default warm-up lets the voltages forget their start (in tau_m), and fills the slowest trace
# to within 1% (in its decay times).
_SHORTEST_WARM_UP = 50.0
_WARM_UP_DECAY_TIMES = 5
# Up to so many distinct starting weights get a bin each; more share the default number of bins.
_MOST_DISTINCT_WEIGHTS = 50
_DEFAULT_BINS = 20
# The most bins of the cross-correlation on each side of lag 0.
_CORRELATION_BINS = 50
# About the memory of a spike while it is analysed.
_BYTES_PER_SPIKE = 40


@also_accepts(**STARTING_WEIGHT)
def simulate_synapses(
    w_0: Voltages,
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
    """Simulate a Poisson source, a plastic synapse and a neuron for each weight in ``w_0``.

    The changes ``dw`` over windows of length ``lag`` give the drift ``<dw>/lag`` and the diffusion
    ``<dw**2>/(2 lag)``, which `theory.drift` and `theory.diffusion` predict. Plain numbers are in
    the neuron's ``tau_m`` and ``v_unit``.

    Parameters
    ----------
    w_0 : array or Quantity
        The starting weights in ``v_unit``, from any distribution. Some thousands give small errors.
    mu : float or Quantity
        The drive without the synapse's own input, in ``v_unit``.
    D : float or Quantity
        The noise intensity without that input, in ``v_unit**2``.
    nu : float or Quantity
        The source's rate, in ``1/tau_m``.
    duration : float or Quantity
        The time of learning, in ``tau_m``: a whole number of lags.
    neuron : Neuron
        The neuron of each copy.
    rule : Rule
        The plasticity of each synapse.
    dendritic_delay : float or Quantity
        The time from the synapse to the soma, and as long back, in ``tau_m``.
    lag : float or Quantity
        The length of the windows, in ``tau_m``.
    bins : int, array or Quantity, optional
        A number of equal bins over the range of ``w_0``, or their edges in ``v_unit``. By default
        there is one for each distinct weight, up to 50 of them, and otherwise there are 20.
    restart : bool
        Put the weights back to ``w_0`` after each window, which measures at these weights.
    frozen : bool, optional
        Also hold them there within a window, and add up the changes without applying them, as the
        theory does; no bound limits that sum. Left out, ``restart`` does so, except for the paper's
        kind of rule without a delay.
    warm_up : float or Quantity, optional
        The time without learning before anything is measured, in ``tau_m``. By default it is 50, or
        five times the rule's slowest trace if that is longer.
    trajectories : int
        How many synapses' weights to keep after each window. Only these grow with ``duration``.
    correlation_window : float, Quantity or None
        The largest lag of the cross-correlation, in ``tau_m``. None saves its cost.
    seed : int, optional
        Fixes the noise. By default a fresh one is drawn, and kept in the result's attributes.
    dt : float or Quantity, optional
        The time step, in ``tau_m``. By default it is chosen for the neuron, its input and the rule.
    scheme : {"crossing", "euler"}
        The integration scheme. The paper's is "euler", which needs a far smaller step.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        Every number has its unit in the attribute ``units``. Those of the first three items
        have a standard error, ``<name>_error``.

        - Over ``bin``: ``drift`` in ``v_unit/tau_m``, ``diffusion`` in ``v_unit**2/tau_m`` and
          ``rate_by_weight`` in ``1/tau_m``, beside the other variables of `kramers_moyal`.
        - Of all neurons together: ``rate`` in ``1/tau_m``, and ``cv``, which is NaN if they fired
          no two intervals.
        - Over ``delay``: the ``cross_correlation`` of a neuron after its source, in ``1/tau_m**2``.
        - At about 100 values of ``time``: ``weight_mean`` in ``v_unit``, and ``weight_variance``.
        - ``final_weights`` [synapse] and ``trajectories`` [path, t], in ``v_unit``.

    Raises
    ------
    ParameterError
        If the run is beyond the limits on memory and work.
    SimulationError
        If weights or voltages diverge, or if the neurons fire too fast for the step.

    Examples
    --------
    The measured drift agrees with the theory within its error.

    >>> import brianstdp as bs
    >>> inputs = {"mu": 0.6, "D": 0.2, "nu": 0.1}
    >>> result = bs.simulate_synapses(
    ...     [0.05] * 6000, duration=50, restart=True, seed=1, progress=False, **inputs
    ... )
    >>> difference = result.drift - bs.theory.drift(0.05, **inputs)
    >>> bool(abs(difference) < 4 * result.drift_error)
    True
    """
    cell = checked_cell(mu, D, nu, neuron, rule, dendritic_delay, scheme)
    units = units_of(neuron)
    start = checked_weights(w_0, cell).ravel()
    copies = len(start)
    if copies < 2:
        raise ParameterError("w_0 needs a weight for each of many copies, such as [0.1] * 5000.")
    nu = units.scalar("nu", nu, "rate")
    windows = _plan_windows(cell, start, duration, lag, warm_up, dt, restart, frozen)
    trajectories = count("trajectories", trajectories)
    if trajectories > copies:
        raise ParameterError(f"trajectories = {trajectories} exceeds the {copies} synapses.")
    check_memory("The ensemble", _bytes_needed(copies, trajectories, nu, windows))
    check_weight_unit("bins", bins, rule, neuron)
    edges = _edges(bins, start, weight_units(rule, neuron))
    correlation = _correlation(correlation_window, copies, windows.dt, units)
    seed = resolve_seed(seed)

    record = EnsembleRecord(start, windows, edges, trajectories, correlation)
    run_windows(start, cell, windows, record, seed, progress)

    attributes = cell_attributes(
        "simulate_synapses",
        cell,
        restart=int(windows.restart),
        frozen=int(windows.frozen),
        seed=seed,
        dt=windows.dt,
    )
    return with_weight_unit(record.dataset().assign_attrs(attributes), cell.rule, cell.neuron)


def _plan_windows(
    cell: Cell,
    w_0: Array,
    duration: Time,
    lag: Time,
    warm_up: Time | None,
    dt: Time | None,
    restart: bool,
    frozen: bool | None,
) -> Windows:
    """Check the times of a run, fill in their defaults, and count them in steps."""
    units = units_of(cell.neuron)
    lag = units.scalar("lag", lag, "time", above=0)
    duration = units.scalar("duration", duration, "time", above=0)
    number = whole_steps("duration", duration, lag, "lag")
    dt = cell_step(cell, w_0[:, np.newaxis], lag, dt)
    if warm_up is None:
        slowest = max(time_scales_of(cell.rule, weight_units(cell.rule, cell.neuron)), default=0.0)
        warm_up = max(_SHORTEST_WARM_UP, _WARM_UP_DECAY_TIMES * slowest)
    warm_up = units.scalar("warm_up", warm_up, "time", minimum=0)
    check_work("warm_up", warm_up, dt)
    check_work("duration", warm_up + duration, dt, neurons=2 * len(w_0))
    if frozen is None:
        frozen = restart and not _as_in_paper(cell)
    return Windows(
        dt=dt,
        lag=lag,
        duration=duration,
        number=number,
        steps_per_window=whole_steps("lag", lag, dt),
        warm_up_steps=round(warm_up / dt),
        restart=restart or frozen,
        frozen=frozen,
    )


def _as_in_paper(cell: Cell) -> bool:
    """Whether the rule is of the paper's kind, and has no delay."""
    kinetics = trace_rule(cell.rule, weight_units(cell.rule, cell.neuron))
    return kinetics is not None and kinetics.pair is not None and cell.dendritic_delay == 0


def _bytes_needed(copies: int, trajectories: int, nu: float, windows: Windows) -> float:
    """An estimate of the memory for the kept paths, the network and the spikes of one piece."""
    paths = BYTES_PER_WEIGHT * trajectories * (windows.number + 1)
    spikes_per_copy = STEPS_PER_PIECE * nu * windows.dt
    return paths + copies * (BYTES_PER_SYNAPSE + _BYTES_PER_SPIKE * spikes_per_copy)


def _edges(bins: int | Voltages | None, w_0: Array, units: Units) -> Array:
    """The edges of the weight bins. By default they lie halfway between distinct weights."""
    if bins is not None:
        return bin_edges(bins, w_0, units)
    distinct = np.unique(w_0)
    if len(distinct) == 1:
        return bin_edges(1, w_0, units)
    if len(distinct) > _MOST_DISTINCT_WEIGHTS:
        return bin_edges(_DEFAULT_BINS, w_0, units)
    # A mirrored neighbour at each end centres the outer bins on their weights.
    padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _correlation(
    window: Time | None, copies: int, dt: float, units: Units
) -> CrossCorrelation | None:
    """A counter of spike pairs up to the lag ``window``, in bins of whole steps."""
    if window is None:
        return None
    window = units.scalar("correlation_window", window, "time", above=0)
    check_work("correlation_window", window, dt)
    steps = window / dt
    steps_per_bin = math.ceil(steps / _CORRELATION_BINS - STEP_ROUNDING)
    bins = math.ceil(steps / steps_per_bin - STEP_ROUNDING)
    return CrossCorrelation(copies, steps_per_bin, bins)
