"""A live `TrainingNetwork` that is handed one pair after another."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from brian2 import BrianObject, SpikeMonitor

from ..._errors import SimulationError
from ..._types import Seed
from ...device.outcome import check_finite
from ...device.session import Session, open_session
from ...model import dynamics_of, units_of
from ...simulation.blocks.plasticity import learning_of, weight_of
from ...simulation.timing import MOST_SPIKES_IN_STEP
from ..model import Model
from .network import TrainingNetwork
from .readout import Pair, SampleMoments, population_statistics

_WATCH = 500  # steps between looks at the rates
_MOSTLY_REFRACTORY = 0.8  # beyond this share of the time, refractoriness alone sets the rate
_NEURON_MONITOR, _CUE_MONITOR = "net_spikes", "net_cue_spikes"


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


class CueSpikes(NamedTuple):
    """The neuron of the cue layer that fires each spike, and the step in which it does."""

    neurons: np.ndarray
    steps: np.ndarray


class Protocol:
    """The steps of an episode: `begin`, `run_until` its end, and `rescale`.

    Weights are indexed [pre, post], and rates are in ``1/tau_m``. ``spike_counts`` has each
    neuron's spikes so far, in the warm-up or else in the learning time.
    """

    def __init__(self, session: Session[TrainingNetwork]) -> None:
        self._session = session
        self._network = session.network
        self.model = self._network.model
        self.timing = self._network._timing
        self._weight = weight_of(self._network.synapses)

    def load(self, weights: np.ndarray) -> None:
        """Replace the plastic weights."""
        name, size = self._weight.name, self._weight.size
        self._session.set(self._network.synapses, name, weights if size == 1 else weights * size)

    def weights(self) -> np.ndarray:
        """The current weights, which hold until the next call of this method or of `load`."""
        name, size = self._weight.name, self._weight.size
        stored = self._session.view(self._network.synapses, name).reshape(self.model.M, -1)
        return stored if size == 1 else stored / size  # a copy would slow the paper's episode

    def round_to(self, weights: np.ndarray) -> None:
        """Go on from these plain ``weights``, as a resumed run would. A unit rounds them."""
        if self._weight.size != 1:
            self.load(weights)

    def statistics(self, pair: Pair) -> SampleMoments:
        """Mean and variance of the four populations of weights, each indexed [target, cue]."""
        name, size = self._weight.name, self._weight.size
        sums = partial(self._session.column_sums, self._network.synapses, name, self.model.N_E)
        mean, variance = population_statistics(sums, self.model.M, pair)
        return SampleMoments(mean / size, variance / size**2)

    def begin(self, cue: np.ndarray, target: np.ndarray, noise: Seed) -> None:
        """Start an episode that shows a pair, and whose noise depends on ``noise`` alone."""
        session, network = self._session, self._network
        session.seed(noise)
        rates = network._rates(cue, target)
        session.set(network.cue, "rates", rates.cue)
        session.set(network.supervision, "rates", rates.supervision)
        self._step = 0
        self._targets = np.flatnonzero(target)
        self.spike_counts = np.zeros(len(network.neurons), int)

    def run_until(self, step: int) -> None:
        """Continue the episode. ``spike_counts`` restarts when the warm-up ends."""
        neurons, warm = self._network.neurons, self.timing.warm
        while self._step < step:
            end = min(step, self._step + _WATCH)
            if self._step < warm:
                end = min(end, warm)
            before = 0 if self._step == warm else self.spike_counts
            self._session.run(self._step, end - self._step)
            self.spike_counts = self._session.get(neurons, "spike_count")
            self._check_rates(self.spike_counts - before, end - self._step)
            self._step = end
        for name in dynamics_of(self.model.neuron).variables:
            check_finite("the neurons", name, self._session.get(neurons, name))

    def freeze(self) -> None:
        """Finish the warm-up, and keep the weights as they are for the rest of the episode."""
        session, synapses = self._session, self._network.synapses
        weights = session.get(synapses, self._weight.name)
        self.run_until(self.timing.warm + 1)  # that step switches learning on
        session.set(synapses, learning_of(synapses), 0)
        session.set(synapses, self._weight.name, weights)

    def replay(self, spikes: CueSpikes, steps: int) -> np.ndarray:
        """The `rates` in so many further ``steps``, in which the cue layer fires just ``spikes``.

        Their steps count from now. The warm-up must be over.
        """
        session, cue = self._session, self._network.cue
        first, before = self._step, self.spike_counts
        certain = 2 / session.dt  # a rate at which a Poisson neuron fires in every step
        changes = np.unique([0, *spikes.steps, *(spikes.steps + 1), steps])
        for start, end in pairwise(changes.tolist()):
            firing = np.bincount(spikes.neurons[spikes.steps == start], minlength=self.model.M)
            session.set(cue, "rates", certain * firing)
            session.run(first + start, end - start)
        self._step += steps
        self.spike_counts = session.get(self._network.neurons, "spike_count")
        counts = self.spike_counts - before
        self._check_rates(counts, steps)
        return self._mean_counts(counts) / (steps * self.timing.dt)

    def take_spikes(self) -> tuple[np.ndarray, np.ndarray]:
        """The neurons and times of the spikes since the last call, ordered by time.

        The cue layer's neurons are numbered after the network's.
        """
        first_neurons = {_NEURON_MONITOR: 0, _CUE_MONITOR: len(self._network.neurons)}
        indices, seconds = [], []
        for name, first in first_neurons.items():
            monitor = self._network[name]
            indices.append(self._session.drain(monitor, "i") + first)
            seconds.append(self._session.drain(monitor, "t"))
        neurons = np.concatenate(indices)
        steps = np.rint(np.concatenate(seconds) / self._session.dt)
        order = np.lexsort((neurons, steps))
        return neurons[order].astype(np.int32), steps[order] * self.timing.dt

    def rates(self, steps: int | None = None) -> np.ndarray:
        """Of non-target, target and inhibitory neurons, over the learning time or ``steps``."""
        duration = (steps or self.timing.learn) * self.timing.dt
        return self._mean_counts(self.spike_counts) / duration

    def rescale(self) -> None:
        """End the episode with homeostasis, if the model has it."""
        if self._network.homeostasis is not None:
            self._session.call(self._network.homeostasis, self.timing.episode - 1)

    def _mean_counts(self, counts: np.ndarray) -> np.ndarray:
        """The mean of ``counts`` over the non-target, the target and the inhibitory neurons."""
        N_E, N_I, N_targets = self.model.N_E, self.model.N_I, len(self._targets)
        of_targets = counts[self._targets].sum()
        totals = [counts[:N_E].sum() - of_targets, of_targets, counts[N_E:].sum()]
        return totals / np.maximum([N_E - N_targets, N_targets, N_I], 1)

    def _check_rates(self, counts: np.ndarray, steps: int) -> None:
        """Stop if a population fired so often in ``steps`` that its rate means nothing."""
        spikes = self._mean_counts(counts).max()
        # One spike each, as from the common start, proves nothing in a short stretch.
        per_step = (spikes - 1) / steps
        share_refractory = per_step / self.timing.dt * dynamics_of(self.model.neuron).t_ref
        if per_step > MOST_SPIKES_IN_STEP or share_refractory > _MOSTLY_REFRACTORY:
            rate = spikes / (steps * self.timing.dt)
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
            network.add(SpikeMonitor(network.neurons, name=_NEURON_MONITOR))
            network.add(SpikeMonitor(network.cue, name=_CUE_MONITOR))
        return network

    def on_call(network: TrainingNetwork) -> list[BrianObject]:
        return [] if network.homeostasis is None else [network.homeostasis]

    dt = setup.dt * units_of(setup.model.neuron).tau_m
    with open_session(assemble, dt, setup.device, on_call, setup.threads) as session:
        yield Protocol(session)
