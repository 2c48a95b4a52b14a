"""Many plastic inputs that compete on one neuron."""

from __future__ import annotations

import math
import warnings

import numpy as np
import xarray as xr

from .._checks import count, resolve_seed
from .._errors import ParameterError
from .._machine import check_memory
from .._types import Rates, Time, Variance, Voltage, Voltages
from ..device.session import open_session
from ..model import LIF, STDP, Neuron, Rule, dynamics_of, kinetics_of, units_of
from ..simulation.ensemble import Cell, Ensemble, check_activity, finite_weights
from ..simulation.timing import whole_steps
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .cells import cell_attributes, cell_step, checked_cell, checked_weights

_LIF, _STDP = LIF(), STDP()
_SAMPLES = 100
# The most that a step's jumps add up to, as a share of the voltage's spread, and the number of
# jumps in a step below which they are as good as single.
_LUMP, _SINGLE = 0.05, 0.1


def simulate_neuron(
    w: Voltages,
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
    """Simulate one neuron with a plastic Poisson input for each initial weight in ``w``.

    Times are in the neuron's ``tau_m`` and weights in its ``v_unit``, or they are quantities.
    `theory.equilibrium` predicts where the weights settle.

    Parameters
    ----------
    w : array
        The initial weight of each input. With a row for each trial, the trials start differently.
    mu, D : float
        Drive and noise intensity without these inputs.
    nu : float or array
        The rate of every input, or of each.
    duration : float
    neuron, rule
    dendritic_delay : float
        From a synapse to the soma, and as long back.
    trials : int
        Independent copies of the neuron, which run side by side in one network.
    seed, progress
        As for `train`.
    dt : float, optional
        By default it is short enough that the jumps of one step do not act as one large jump.

    Returns
    -------
    xarray.Dataset
        ``weights`` (trial, time, synapse) at 100 values of ``time``, of which the last is
        ``duration``, and ``rate`` (trial, time) over the interval that ends at each.
    """
    cell = checked_cell(mu, D, nu, neuron, rule, dendritic_delay, "crossing")
    w, trials = checked_weights(w, cell), count("trials", trials, minimum=1)
    if w.size == 0 or w.shape[:-1] not in ((), (trials,)) or w.ndim == 0:
        raise ParameterError(
            "w needs a weight for each input, such as [0.01] * 200, or such a row for each of "
            f"{trials} trials; got shape {w.shape}."
        )
    inputs, units = w.shape[-1], units_of(neuron)
    if np.shape(cell.nu) not in ((), (inputs,)):
        raise ParameterError(f"nu needs one value or {inputs}, got shape {np.shape(cell.nu)}.")
    duration = units.scalar("duration", duration, "time", above=0)
    check_memory("The result", trials * inputs * (8 * _SAMPLES + 600))
    start = np.broadcast_to(w, (trials, inputs))
    step = cell_step(cell, start, duration, dt, _resolving_step(cell, _foreseen(start, cell)))
    steps = whole_steps("duration", duration, step)
    ends = np.unique(np.linspace(0, steps, _SAMPLES + 1).round().astype(np.int64))
    seed = resolve_seed(seed)
    weights, counts = np.empty((trials, len(ends) - 1, inputs)), np.zeros((trials, len(ends)))

    with (
        stoppable(),
        open_session(lambda: Ensemble(start, cell), step * units.tau_m) as session,
        progress_bar(len(ends) - 1, 0, "sample", progress) as bar,
    ):
        session.seed(seed)
        for k, length in enumerate(np.diff(ends)):
            session.run(ends[k], length)
            weights[:, k] = finite_weights(session).reshape(trials, inputs)
            counts[:, k + 1] = session.view(session.network.neurons, "spike_count")
            check_activity(counts[:, k + 1].max() / (ends[k + 1] * step), step)
            bar.update()

    seen = weights.reshape(-1, inputs)
    needed = cell_step(cell, seen, duration, None, _resolving_step(cell, seen))
    if dt is None and step > 2 * needed:
        warnings.warn(
            f"The weights outgrew the step of {step:.3g}, so rate and weights may be several "
            f"percent off. Run again with dt = {needed:.2g}.",
            stacklevel=2,
        )
    rate = np.diff(counts) / (np.diff(ends) * step)
    return xr.Dataset(
        {
            "weights": (("trial", "time", "synapse"), weights, {"units": "v_unit"}),
            "rate": (("trial", "time"), rate, {"units": "1/tau_m"}),
        },
        {"trial": np.arange(trials), "time": ends[1:] * step, "synapse": np.arange(inputs)},
        cell_attributes("simulate_neuron", cell, seed=seed, dt=step),
    )


def _foreseen(w: np.ndarray, cell: Cell) -> np.ndarray:
    """Weights as large as the run is likely to see: between two bounds, at least a third."""
    reach = np.abs(kinetics_of(cell.rule, units_of(cell.neuron)).bounds).max()
    return np.maximum(np.abs(w), reach / 3) if math.isfinite(reach) else w


def _resolving_step(cell: Cell, w: np.ndarray) -> float:
    """The step at which jumps that arrive together hardly change the neuron's response."""
    dynamics, nu = dynamics_of(cell.neuron), np.broadcast_to(cell.nu, w.shape[-1:])
    if not nu.any() or cell.neuron.input != "v":
        return math.inf
    drive, noise = np.max(np.abs(w) @ nu), np.max(w**2 @ nu) / 2
    spread = min(math.sqrt(cell.D + noise), dynamics.v_t - dynamics.v_r)
    return max(_SINGLE / nu.sum(), _LUMP * spread / drive if drive else 0.0)
