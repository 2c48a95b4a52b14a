"""Simulate the network of a prediction on our device, and observe what it predicts."""

import numpy as np
from brian2 import (
    EventMonitor,
    Network,
    NeuronGroup,
    PoissonInput,
    PopulationRateMonitor,
    StateMonitor,
    Synapses,
    second,
    seed,
)

from .._errors import SimulationError
from .._types import Array, Group
from ..device.moving import moved_to_device
from ..results.observations import Observations, ObservedRate, ObservedWeights
from ..results.prediction_parts import Contents
from .predicting import TIMES
from .scene import Scene, with_contained

_MOST_FOLLOWED = 20_000  # synapses of one object, over time; at the end all count
_MONITORS = EventMonitor, PopulationRateMonitor, StateMonitor
_SEEDS = 2**31


class _Counter:
    """Counts each neuron's spikes. A spike monitor would keep them all, and may fill the memory."""

    def __init__(self, group: Group, every: float) -> None:
        name, clock = f"{group.name}_counter", group.clock
        self._counts = NeuronGroup(len(group), "counted : 1", clock=clock, name=name)
        link = Synapses(
            group, self._counts, on_pre="counted_post += 1", clock=clock, name=f"{name}_link"
        )
        link.connect(j="i", namespace={})
        self._monitor = StateMonitor(
            self._counts, "counted", True, dt=every * second, name=f"{name}_monitor"
        )
        self.objects = self._counts, link, self._monitor

    def rates(self, end: float) -> tuple[Array, Array]:
        """Times, and the neurons' rates [interval, neuron] between them."""
        t, counts = _until(end, self._monitor, "counted", self._counts.counted[:])
        return t, np.diff(counts, axis=0) / np.diff(t)[:, None]


class _WeightWatcher:
    """Follows the weights of a random sample of synapses."""

    def __init__(self, synapses: Synapses, count: int, variable: str, every: float) -> None:
        self._synapses, self._variable = synapses, variable
        self._sample = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_FOLLOWED])
        self.monitor = StateMonitor(
            synapses, variable, self._sample, dt=every * second, name=f"{synapses.name}_watcher"
        )

    def weights(self, end: float) -> ObservedWeights:
        """After the run."""
        last = np.asarray(getattr(self._synapses, self._variable)[:])
        if not np.isfinite(last).all():
            raise SimulationError(f"The weights of {self._synapses.name} did not stay finite.")
        t, weights = _until(end, self.monitor, self._variable, last[self._sample])
        earlier = ObservedWeights.of(t[:-1], weights[:-1])
        return earlier.joined(ObservedWeights.of(t[-1:], last[None]))


def _until(end: float, monitor: StateMonitor, variable: str, last: Array) -> tuple[Array, Array]:
    """A monitor's times and values [t, element], and then the ``last`` values, which it lacks."""
    recorded = np.asarray(getattr(monitor, variable)).T
    return np.append(monitor.t_[:], end), np.vstack([recorded, last])


def simulated(scene: Scene, contents: Contents, duration: float) -> Observations:
    """Rates and plastic weights over ``duration`` seconds.

    The network must be in runtime mode and must not have run. It is useless afterwards.
    """
    try:
        return _simulated(scene, contents, duration)
    except SimulationError:
        raise
    except Exception as error:  # Brian2 has many kinds for code that it cannot compile
        raise SimulationError(f"The simulation failed: {error.__cause__ or error}") from error


def _simulated(scene: Scene, contents: Contents, duration: float) -> Observations:
    # The script's own monitors change nothing, and may not suit another duration.
    monitors = with_contained(x for x in scene.objects if isinstance(x, _MONITORS))
    objects = {member.id: member for member in scene.objects if member not in monitors}
    places = {name: contents.places[name] for name in contents.groups}
    firing = [objects[owner] for owner in dict.fromkeys(x.owner for x in places.values())]
    firing = [group for group in firing if "spike" in getattr(group, "events", ())]
    plastic = {
        name: (synapses := objects[contents.places[name].owner], len(synapses), part.variable)
        for name, part in contents.synapses.items()
        if part.plastic and part.variable
    }
    dt = min(group.clock.dt_ for group in firing)
    every = max(round(duration / (TIMES - 1) / dt), 1) * dt
    noise = int(np.random.randint(_SEEDS))  # so that it follows the script's seed

    # An input may be the only one to hold its subgroup.
    reached = [member.group for member in objects.values() if isinstance(member, PoissonInput)]
    with moved_to_device([*objects.values(), *reached]):
        seed(noise)
        counters = {group.id: _Counter(group, every) for group in firing}
        watchers = {name: _WeightWatcher(*each, every) for name, each in plastic.items()}
        network = Network(name="compared")
        network.schedule, network.t_ = scene.schedule, scene.now
        contained = {x.id for member in objects.values() for x in member.contained_objects}
        network.add(member for member in objects.values() if member.id not in contained)
        network.add([counter.objects for counter in counters.values()])
        network.add([watcher.monitor for watcher in watchers.values()])
        network.run(duration * second, report="stderr", namespace=scene.namespace)

        observations, end = Observations(), scene.now + duration
        for name, place in places.items():
            if place.owner in counters:
                t, rates = counters[place.owner].rates(end)
                rate = rates[:, place.holds(np.arange(rates.shape[1]))].mean(axis=1)
                observations.rates[name] = ObservedRate(place, t[:-1], t[1:], rate)
        for name, watcher in watchers.items():
            observations.add_weights(name, watcher.weights(end))
    return observations
