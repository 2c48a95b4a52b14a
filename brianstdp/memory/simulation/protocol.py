"""A live `TrainingNetwork` that is handed one pair after another."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from brian2 import SpikeMonitor

from ..._errors import SimulationError
from ..._types import Seed
from ...device.outcome import check_finite
from ...device.session import Session, open_session
from ...model import dynamics_of, units_of
from ..model import Model
from .network import TrainingNetwork
from .readout import Pair, population_statistics

_WATCH = 500  # steps between looks at the rates
# Beyond this many spikes per neuron and step, the network is held back by the step alone.
_SATURATED = 0.25
_MONITORS = "net_spikes", "net_cue_spikes"


@dataclass(frozen=True)
class Setup:
    """All that decides a trial's network. A worker builds it from this, on its own machine."""

    model: Model
    seed: int
    trial: int
    dt: float
    scheme: str
    device: str
    threads: int = 1
    recording: bool = False


class Protocol:
    """The steps of an episode. Weights are indexed [pre, post], and rates are in ``1/tau_m``."""

    def __init__(self, session: Session[TrainingNetwork]) -> None:
        self._session, self._network = session, session.network
        self.model, self.timing = self._network.model, self._network._timing

    def load(self, weights: np.ndarray) -> None:
        self._session.set(self._network.synapses, "w", weights)

    def weights(self) -> np.ndarray:
        """The current weights, which hold until the next call of this method or of `load`."""
        return self._session.view(self._network.synapses, "w").reshape(self.model.M, -1)

    def statistics(self, pair: Pair) -> tuple[np.ndarray, ...]:
        """Mean and variance of the four populations of weights, each indexed [target, cue]."""
        sums = partial(self._session.column_sums, self._network.synapses, "w", self.model.N_E)
        return population_statistics(sums, self.model.M, pair)

    def begin(self, cue: np.ndarray, target: np.ndarray, noise: Seed) -> None:
        """Start an episode that shows a pair, and whose noise depends on ``noise`` alone."""
        session, network = self._session, self._network
        session.seed(noise)
        groups = network.cue, network.supervision
        for group, rates in zip(groups, network._rates(cue, target), strict=True):
            session.set(group, "rates", rates)
        self._step = 0
        self.spike_counts = np.zeros(len(network.neurons), int)
        self._targets = targets = np.flatnonzero(target)
        self._sizes = np.maximum([self.model.N_E - len(targets), len(targets), self.model.N_I], 1)

    def run_until(self, step: int) -> None:
        """Continue the episode. ``spike_counts`` restarts when the warm-up ends."""
        while self._step < step:
            warm = self.timing.warm
            end = min(step, self._step + _WATCH, warm if self._step < warm else step)
            before = 0 * self.spike_counts if self._step == warm else self.spike_counts
            self._session.run(self._step, end - self._step)
            self.spike_counts = self._session.get(self._network.neurons, "spike_count")
            self._check_rates(self.spike_counts - before, end - self._step)
            self._step = end
        for name in dynamics_of(self.model.neuron).variables:
            check_finite("the neurons", name, self._session.get(self._network.neurons, name))

    def take_spikes(self) -> tuple[np.ndarray, np.ndarray]:
        """The neurons and times of the spikes since the last call. The cue layer's come last."""
        neurons, times = [], []
        for name, first in zip(_MONITORS, (0, len(self._network.neurons)), strict=True):
            neurons.append(self._session.drain(self._network[name], "i") + first)
            times.append(self._session.drain(self._network[name], "t"))
        steps = np.rint(np.concatenate(times) / self._session.dt)
        order = np.lexsort((np.concatenate(neurons), steps))
        return np.concatenate(neurons)[order].astype(np.int32), steps[order] * self.timing.dt

    def rates(self, steps: int | None = None) -> np.ndarray:
        """Of non-target, target and inhibitory neurons, over the learning time or ``steps``."""
        return self._per_neuron(self.spike_counts) / ((steps or self.timing.learn) * self.timing.dt)

    def rescale(self) -> None:
        """End the episode with homeostasis, if the model has it."""
        if self._network.homeostasis is not None:
            self._session.call(self._network.homeostasis, self.timing.episode - 1)

    def _per_neuron(self, counts: np.ndarray) -> np.ndarray:
        of_targets, N_E = counts[self._targets].sum(), self.model.N_E
        return [counts[:N_E].sum() - of_targets, of_targets, counts[N_E:].sum()] / self._sizes

    def _check_rates(self, counts: np.ndarray, steps: int) -> None:
        spikes = self._per_neuron(counts).max()
        rate = spikes / (steps * self.timing.dt)
        # One spike each, as from the common start, proves nothing in a short stretch.
        sustained = (spikes - 1) / steps
        t_ref = dynamics_of(self.model.neuron).t_ref
        if sustained > _SATURATED or sustained / self.timing.dt * t_ref > 0.8:
            raise SimulationError(
                f"The network's activity ran away: neurons fire {rate:.3g} spikes per tau_m, close "
                "to the most that the step or their refractory period allows. Weaken the "
                "excitation or strengthen the inhibition; if such rates are meant, lower dt."
            )


@contextlib.contextmanager
def open_protocol(setup: Setup) -> Iterator[Protocol]:
    """Build the network of a trial and keep it alive."""

    def assemble() -> TrainingNetwork:
        network = TrainingNetwork(
            setup.model,
            seed=setup.seed,
            scheme=setup.scheme,
            name="net",
            _trial=setup.trial,
            _single=setup.device == "brianstdp",
        )
        if setup.recording:
            groups = zip((network.neurons, network.cue), _MONITORS, strict=True)
            network.add([SpikeMonitor(group, name=name) for group, name in groups])
        return network

    def on_call(network: TrainingNetwork) -> list[Any]:
        return [] if network.homeostasis is None else [network.homeostasis]

    dt = setup.dt * units_of(setup.model.neuron).tau_m
    with open_session(assemble, dt, setup.device, on_call, setup.threads) as session:
        yield Protocol(session)
