"""Many plastic inputs that compete on one neuron."""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._checks import count, resolve_seed
from .._errors import ParameterError
from .._machine import check_memory
from .._spellings import STARTING_WEIGHT, also_accepts
from .._types import Array, Rates, Time, Variance, Voltage, Voltages
from ..device.session import open_session
from ..model import LIF, STDP, Neuron, Rule, bounds_of, dynamics_of, units_of, weight_units
from ..results.physical import with_weight_unit
from ..simulation.arrivals import arrival, makes_jumps
from ..simulation.synapse_copies import Cell, CellCopies, check_activity
from ..simulation.timing import whole_steps
from ..simulation.work import check_work
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .cells import (
    BYTES_PER_SYNAPSE,
    BYTES_PER_WEIGHT,
    cell_attributes,
    cell_step,
    checked_cell,
    checked_weights,
    needed_step,
    variable,
)

_LIF = LIF()
_STDP = STDP()
# How often the weights are recorded.
_SAMPLES = 100
# A step's jumps act as one large jump, so they may add up to this share of the voltage's spread.
_LARGEST_LUMP = 0.05
# With so few jumps in a step on average, they are as good as single, whatever their size.
_AS_GOOD_AS_SINGLE = 0.1
# Between two bounds, the step is chosen for weights of at least the larger bound divided by this.
_BOUND_OVER_LIKELY_WEIGHT = 3
# A step that turns out so many times longer than the weights allow gets a warning.
_OUTGROWN = 2


@also_accepts(**STARTING_WEIGHT)
def simulate_neuron(
    w_0: Voltages,
    mu: Voltage,
    D: Variance,
    nu: Rates,
    duration: Time,
    *,
    neuron: Neuron = _LIF,
    rule: Rule = _STDP,
    dendritic_delay: Time = 0.0,
    trials: int = 1,
    seed: int | None = None,
    dt: Time | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate one neuron with a plastic Poisson input for each starting weight in ``w_0``.

    Plain numbers are in the neuron's ``tau_m`` and ``v_unit``. `theory.equilibrium` predicts where
    the weights settle.

    Parameters
    ----------
    w_0 : array or Quantity
        The starting weights in ``v_unit``: [synapse], or [trial, synapse] if the trials differ.
    mu : float or Quantity
        The drive without these inputs, in ``v_unit``.
    D : float or Quantity
        The noise intensity without these inputs, in ``v_unit**2``.
    nu : float, array or Quantity
        The rate of every input, or of each, in ``1/tau_m``.
    duration : float or Quantity
        The simulated time, in ``tau_m``.
    neuron : Neuron
        The neuron that receives the inputs.
    rule : Rule
        The plasticity of every input.
    dendritic_delay : float or Quantity
        The time from a synapse to the soma, and as long back, in ``tau_m``.
    trials : int
        The number of independent copies of the neuron, which run side by side in one network.
    seed : int, optional
        Fixes the noise. By default a fresh one is drawn, and kept in the result's attributes.
    dt : float or Quantity, optional
        The time step, in ``tau_m``. By default it is short enough that the jumps of one step do not
        act as one large jump.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        ``weights`` [trial, time, synapse] in ``v_unit``, at 100 values of ``time`` in ``tau_m``, of
        which the last is ``duration``. ``rate`` [trial, time] in ``1/tau_m`` is that of the
        interval which ends at each. Every variable and coordinate has the attribute ``units``.

    Raises
    ------
    ParameterError
        If the run is beyond the limits on memory and work.
    SimulationError
        If weights or voltages diverge, or if the neuron fires too fast for the step.

    Warns
    -----
    UserWarning
        If the weights grow too large for the default step.

    Examples
    --------
    Fifty weak inputs, which all potentiate on average:

    >>> import brianstdp as bs
    >>> result = bs.simulate_neuron([0.01] * 50, 0.6, 0.1, 0.45, 100, seed=1, progress=False)
    >>> result.weights.shape
    (1, 100, 50)
    >>> bool(result.weights[0, -1].mean() > 0.01)
    True
    """
    cell = checked_cell(mu, D, nu, neuron, rule, dendritic_delay, "crossing")
    start = _starting_weights(checked_weights(w_0, cell), trials, cell)
    duration = units_of(neuron).scalar("duration", duration, "time", above=0)
    step = cell_step(cell, start, duration, dt, _resolving_step(cell, _foreseen(start, cell)))
    steps = whole_steps("duration", duration, step)
    check_work("duration", duration, step, neurons=start.size + len(start))
    seed = resolve_seed(seed)

    history = _simulate(start, cell, step, steps, seed, progress)
    if dt is None:
        _warn_if_outgrown(cell, history.weights, step)

    trials, inputs = start.shape
    variables = {
        "weights": variable(("trial", "time", "synapse"), history.weights, "v_unit"),
        "rate": variable(("trial", "time"), history.rate, "1/tau_m"),
    }
    coordinates = {
        "trial": variable("trial", np.arange(trials), "1"),
        "time": variable("time", history.time, "tau_m"),
        "synapse": variable("synapse", np.arange(inputs), "1"),
    }
    attributes = cell_attributes("simulate_neuron", cell, seed=seed, dt=step)
    return with_weight_unit(xr.Dataset(variables, coordinates, attributes), cell.rule, cell.neuron)


def _starting_weights(w_0: Array, trials: int, cell: Cell) -> Array:
    """The weights [trial, synapse], whose shape must fit ``trials`` and the inputs' rates."""
    trials = count("trials", trials, minimum=1)
    if w_0.size == 0 or w_0.ndim == 0 or w_0.shape[:-1] not in ((), (trials,)):
        raise ParameterError(
            "w_0 needs a weight for each input, such as [0.01] * 200, or such a row for each of "
            f"{trials} trials; got shape {w_0.shape}."
        )
    inputs = w_0.shape[-1]
    if np.shape(cell.nu) not in ((), (inputs,)):
        raise ParameterError(f"nu needs one value or {inputs}, got shape {np.shape(cell.nu)}.")
    check_memory("The result", trials * inputs * (BYTES_PER_WEIGHT * _SAMPLES + BYTES_PER_SYNAPSE))
    return np.broadcast_to(w_0, (trials, inputs))


class _WeightHistory(NamedTuple):
    """``weights`` [trial, time, synapse] at each ``time``, and the ``rate`` [trial, time] to it."""

    time: Array
    weights: Array
    rate: Array


def _simulate(
    start: Array, cell: Cell, dt: float, steps: int, seed: int, progress: bool
) -> _WeightHistory:
    """Run from the weights ``start`` [trial, synapse], and sample them at even intervals."""
    trials, inputs = start.shape
    edges = np.unique(np.linspace(0, steps, _SAMPLES + 1).round().astype(np.int64))  # in steps
    lengths = np.diff(edges)
    weights = np.empty((trials, len(lengths), inputs))
    spikes_so_far = np.zeros((trials, len(edges)))
    with (
        stoppable(),
        open_session(lambda: CellCopies(start, cell), dt * units_of(cell.neuron).tau_m) as session,
        progress_bar(len(lengths), 0, "sample", progress) as bar,
    ):
        session.seed(seed)
        for sample, length in enumerate(lengths):
            session.network.advance(session, length)
            weights[:, sample] = session.network.weights.now(session).reshape(trials, inputs)
            counts = session.view(session.network.neurons, "spike_count")
            spikes_so_far[:, sample + 1] = counts
            check_activity(counts.max() / (edges[sample + 1] * dt), dt)
            bar.update()
    rate = np.diff(spikes_so_far) / (lengths * dt)
    return _WeightHistory(edges[1:] * dt, weights, rate)


def _warn_if_outgrown(cell: Cell, weights: Array, step: float) -> None:
    """Warn if the ``weights`` [trial, time, synapse] of the run needed a far shorter step."""
    seen = weights.reshape(-1, weights.shape[-1])
    needed = needed_step(cell, seen, _resolving_step(cell, seen))
    if step > _OUTGROWN * needed:
        warnings.warn(
            f"The weights outgrew the step of {step:.3g}, so rate and weights may be several "
            f"percent off. Run again with dt = {needed:.2g}.",
            stacklevel=4,  # above simulate_neuron and its wrapper
        )


def _foreseen(w: Array, cell: Cell) -> Array:
    """Weights as large as a run from ``w`` is likely to see."""
    largest_bound = np.abs(bounds_of(cell.rule, weight_units(cell.rule, cell.neuron))).max()
    if not math.isfinite(largest_bound):
        return w
    return np.maximum(np.abs(w), largest_bound / _BOUND_OVER_LIKELY_WEIGHT)


@np.errstate(over="ignore")  # the choice of the step refuses such weights
def _resolving_step(cell: Cell, w: Array) -> float:
    """The step at which jumps that arrive together hardly change the neuron's response.

    The weights ``w`` [case, input] make jumps ``a``, which in a step add up to ``dt sum(nu |a|)``
    on average. The voltage's spread is ``sqrt(D + sum(nu a**2)/2)``, and at most ``v_t - v_r``.
    """
    nu = np.broadcast_to(cell.nu, w.shape[-1:])
    if not nu.any() or not makes_jumps(cell.rule, cell.neuron):
        return math.inf
    jumps = arrival(cell.rule, cell.neuron, w).on_voltage
    dynamics = dynamics_of(cell.neuron)
    drive = np.max(np.abs(jumps) @ nu)
    noise = np.max(jumps**2 @ nu) / 2 + (cell.D if cell.neuron.input == "v" else 0)
    spread = min(math.sqrt(noise), dynamics.v_t - dynamics.v_r)
    for_small_lumps = _LARGEST_LUMP * spread / drive if drive else 0.0
    for_single_jumps = _AS_GOOD_AS_SINGLE / nu.sum()
    return max(for_single_jumps, for_small_lumps)
