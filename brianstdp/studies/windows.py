"""Run an ensemble of single synapses window by window, and gather what is measured on it."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._types import Array
from ..device.session import Session, open_session
from ..model import bounds_of, weight_units
from ..results.increments import Increments
from ..results.spike_statistics import CrossCorrelation, Intervals
from ..simulation.blocks.plasticity import learning_of
from ..simulation.ensemble import Spikes
from ..simulation.synapse_copies import Cell, CellCopies, check_activity
from ..workers.progress import progress_bar
from ..workers.signals import stoppable
from .cells import variable

# About how often the weights' mean and variance are recorded.
_MOMENT_SAMPLES = 100


class Windows(NamedTuple):
    """The course of a run: a warm-up, and then ``number`` windows of length ``lag``.

    Times are in ``tau_m``. ``restart`` and ``frozen`` are as in `simulate_synapses`.
    """

    dt: float
    lag: float
    duration: float
    number: int
    steps_per_window: int
    warm_up_steps: int
    restart: bool
    frozen: bool


class EnsembleRecord:
    """All that is measured on synapses that start at ``w_0`` [synapse].

    Drift and diffusion are binned between ``edges``, and ``trajectories`` paths are kept whole.
    """

    def __init__(
        self,
        w_0: Array,
        windows: Windows,
        edges: Array,
        trajectories: int,
        correlation: CrossCorrelation | None,
    ) -> None:
        self._windows = windows
        self._increments = Increments(edges, windows.lag)
        self._intervals = Intervals(len(w_0))
        self._correlation = correlation
        self._spikes_before_window = np.zeros(len(w_0))
        self._paths = np.tile(w_0[:trajectories, np.newaxis], windows.number + 1)  # [path, t]
        self._times = [0.0]
        self._means = [w_0.mean()]
        self._variances = [w_0.var()]
        self._final_weights = w_0

    def add_spikes(self, pre: Spikes, post: Spikes, end: int, measure: bool) -> None:
        """Take the spikes up to step ``end``. Without ``measure`` they only precede later ones."""
        self._intervals.add(post, measure)
        if self._correlation is not None:
            self._correlation.add(pre, post, end, measure)

    def add_increments(self, start: Array, end: Array) -> None:
        """Take the weights at both ends of the window whose spikes came last."""
        spikes = self._intervals.counts - self._spikes_before_window
        self._spikes_before_window = self._intervals.counts.copy()
        self._increments.add(start, end, rate_by_weight=spikes / self._windows.lag)

    def add_weights(self, windows_done: int, w: Array) -> None:
        """Take the weights after so many windows."""
        windows = self._windows
        self._final_weights = w
        self._paths[:, windows_done] = w[: len(self._paths)]
        windows_per_sample = math.ceil(windows.number / _MOMENT_SAMPLES)
        if windows_done % windows_per_sample == 0 or windows_done == windows.number:
            self._times.append(windows_done * windows.lag)
            self._means.append(w.mean())
            self._variances.append(w.var())

    def dataset(self) -> xr.Dataset:
        """The variables that `simulate_synapses` describes."""
        result = self._increments.dataset()
        for part in (self._firing(), self._weights(), self._cross_correlation()):
            result = result.assign(part)
        return result

    def _firing(self) -> dict[str, xr.Variable]:
        rate, rate_error = self._intervals.rate(self._windows.duration)
        check_activity(rate, self._windows.dt)
        cv, cv_error = self._intervals.cv()
        return {
            "rate": variable((), rate, "1/tau_m"),
            "rate_error": variable((), rate_error, "1/tau_m"),
            "cv": variable((), cv, "1"),
            "cv_error": variable((), cv_error, "1"),
        }

    def _weights(self) -> dict[str, xr.Variable]:
        variables = {
            "time": variable("time", np.array(self._times), "tau_m"),
            "weight_mean": variable("time", np.array(self._means), "v_unit"),
            "weight_variance": variable("time", np.array(self._variances), "v_unit**2"),
            "final_weights": variable("synapse", self._final_weights, "v_unit"),
        }
        if len(self._paths):
            times = self._windows.lag * np.arange(self._windows.number + 1)
            variables["t"] = variable("t", times, "tau_m")
            variables["trajectories"] = variable(("path", "t"), self._paths, "v_unit")
        return variables

    def _cross_correlation(self) -> dict[str, xr.Variable]:
        if self._correlation is None:
            return {}
        delays, values, errors = self._correlation.result(self._windows.dt, self._windows.duration)
        return {
            "delay": variable("delay", delays, "tau_m"),
            "cross_correlation": variable("delay", values, "1/tau_m**2"),
            "cross_correlation_error": variable("delay", errors, "1/tau_m**2"),
        }


def run_windows(
    w_0: Array, cell: Cell, windows: Windows, record: EnsembleRecord, seed: int, progress: bool
) -> None:
    """Simulate a copy of ``cell`` for each weight in ``w_0`` [synapse], and fill ``record``."""
    units = weight_units(cell.rule, cell.neuron)
    bounds = bounds_of(cell.rule, units)

    def assemble() -> CellCopies:
        return CellCopies(w_0[:, np.newaxis], cell, monitored=True, held=windows.frozen)

    with (
        stoppable(),
        open_session(assemble, windows.dt * units.tau_m) as session,
        progress_bar(windows.number, 0, "window", progress) as bar,
    ):
        session.seed(seed)
        _advance(session, record, windows.warm_up_steps, learning=False)
        start, weights = w_0, session.network.weights
        for window in range(windows.number):
            _advance(session, record, windows.steps_per_window, learning=True)
            end = w_0 + weights.take_changes(session) if windows.frozen else weights.now(session)
            record.add_increments(start, end)
            end = np.clip(end, *bounds)  # summed changes can lead beyond them
            record.add_weights(window + 1, end)
            start = w_0 if windows.restart else end
            weights.replace(session, start)
            bar.update()


def _advance(
    session: Session[CellCopies], record: EnsembleRecord, steps: int, learning: bool
) -> None:
    """Run on. Spikes are measured only while the synapses learn."""
    copies = session.network
    session.set(copies.synapses, learning_of(copies.synapses), float(learning))
    copies.advance(
        session, steps, lambda pre, post: record.add_spikes(pre, post, copies.step, learning)
    )
