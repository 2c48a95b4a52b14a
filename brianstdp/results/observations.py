"""Simulated rates and weights, in the form in which they stand beside a prediction."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from brian2 import PopulationRateMonitor, SpikeMonitor, StateMonitor, Synapses

from .._checks import brief
from .._errors import ParameterError
from .._monitors import recorded_spans
from .._types import Array, Group
from .prediction_parts import Contents, Place

_BINS = 25  # of a monitor's time, for its rate
_MOST_TIMES = 101  # that are taken from a state monitor


class ObservedRate(NamedTuple):
    """The mean rate of the neurons in a ``place``, from each of ``starts`` to each of ``stops``."""

    place: Place
    starts: Array
    stops: Array
    rate: Array

    def between(self, start: float, stop: float) -> float | None:
        """The mean rate in this time, if any of it was observed."""
        overlap = (np.minimum(self.stops, stop) - np.maximum(self.starts, start)).clip(0)
        return float(overlap @ self.rate / overlap.sum()) if overlap.any() else None


class ObservedWeights(NamedTuple):
    """The ``mean`` and ``std`` of weights at the times ``t``, and the ``last`` weights."""

    t: Array
    mean: Array
    std: Array
    last: Array

    @classmethod
    def of(cls, t: Array, weights: Array) -> "ObservedWeights":
        """From ``weights`` [t, synapse]."""
        spread = (weights - weights[:, :1]).std(axis=1)  # exactly 0 for equal weights
        return cls(t, weights.mean(axis=1), spread, weights[-1])

    def joined(self, other: "ObservedWeights") -> "ObservedWeights":
        """Both in one, with the weights of whichever ends later."""
        order = np.argsort(np.append(self.t, other.t), kind="stable")
        t, mean, std = (np.append(*both)[order] for both in zip(self[:3], other[:3], strict=True))
        return ObservedWeights(t, mean, std, (self if self.t[-1] > other.t[-1] else other).last)


@dataclass
class Observations:
    """In SI units, by Brian2's name of the group or the synapses."""

    rates: dict[str, ObservedRate] = field(default_factory=dict)
    weights: dict[str, ObservedWeights] = field(default_factory=dict)

    def add_weights(self, name: str, weights: ObservedWeights) -> None:
        """Keep these beside any that are there."""
        self.weights[name] = self.weights[name].joined(weights) if name in self.weights else weights


def observed(contents: Contents, monitors: Iterable[Group]) -> Observations:
    """What monitors have recorded of the predicted objects, and what synapses now hold."""
    observations = Observations()
    for monitor in monitors:
        if isinstance(monitor, SpikeMonitor | PopulationRateMonitor):
            name, rate = _rate(contents, monitor)
            observations.rates[name] = rate
        elif isinstance(monitor, StateMonitor | Synapses):
            name, weights = _weights(contents, monitor)
            if not np.isfinite(weights.mean).all():
                raise ParameterError(f"The simulated weights of {name!r} are not all finite.")
            observations.add_weights(name, weights)
        else:
            raise ParameterError(
                "Simulated values come from a SpikeMonitor, a PopulationRateMonitor, a "
                f"StateMonitor of weights, or Synapses; got {brief(monitor)}."
            )
    return observations


def _nothing_recorded(monitor: Group) -> ParameterError:
    return ParameterError(f"{monitor.name!r} has recorded nothing; run the network first.")


def _rate(contents: Contents, monitor: Group) -> tuple[str, ObservedRate]:
    place = Place.of(monitor.source)
    if not contents.activity.covers(place):
        raise ParameterError(
            f"{monitor.name!r} records {monitor.source.name!r}, which this prediction lacks."
        )
    binned = _binned_spikes if isinstance(monitor, SpikeMonitor) else _binned_rate
    names = {known: name for name, known in contents.places.items()}
    whole = contents.label(names[Place(place.owner)])
    name = names.get(place, f"{whole}[{place.start}:{place.stop}]")
    return name, ObservedRate(place, *binned(monitor))


def _binned_rate(monitor: PopulationRateMonitor) -> tuple[Array, Array, Array]:
    t, rate = monitor.t_[:], monitor.rate_[:]
    if not len(t):
        raise _nothing_recorded(monitor)
    bounds = np.unique(np.linspace(0, len(t), _BINS + 1).astype(int))
    means = np.add.reduceat(rate, bounds[:-1]) / np.diff(bounds)
    return t[bounds[:-1]], t[bounds[1:] - 1] + monitor.clock.dt_, means


def _binned_spikes(monitor: SpikeMonitor) -> tuple[Array, Array, Array]:
    spans = recorded_spans(monitor)
    if spans is None:
        raise ParameterError(
            f"It is unknown when {monitor.name!r} was recording. Import brianstdp before the run, "
            "or give a PopulationRateMonitor."
        )
    if not spans:
        raise _nothing_recorded(monitor)
    neurons, total = len(monitor.source), sum(stop - start for start, stop in spans)
    if "t" not in monitor.record_variables:  # it has only counted
        rate = np.sum(monitor.count[:]) / (neurons * total)
        return np.array([spans[0].start]), np.array([spans[-1].stop]), np.array([rate])
    dt, starts, stops = monitor.clock.dt_, [], []
    for start, stop in spans:
        bins = max(round(_BINS * (stop - start) / total), 1)
        edges = np.unique(np.round(np.linspace(start, stop, bins + 1) / dt)) * dt
        starts += list(edges[:-1])
        stops += list(edges[1:])
    bounds = np.array([starts, stops])
    before = np.searchsorted(monitor.t_[:], bounds - dt / 2)
    return bounds[0], bounds[1], (before[1] - before[0]) / (neurons * (bounds[1] - bounds[0]))


def _weights(contents: Contents, monitor: Group) -> tuple[str, ObservedWeights]:
    synapses = monitor.source if isinstance(monitor, StateMonitor) else monitor
    names = [name for name in contents.synapses if contents.places[name].owner == synapses.id]
    if not names:
        raise ParameterError(f"This prediction has no weights of {synapses.name!r}.")
    variable = contents.synapses[names[0]].variable
    if variable is None:
        raise ParameterError(f"{synapses.name!r} has no variable for its weight.")
    if monitor is synapses:
        weights = np.atleast_1d(np.asarray(getattr(synapses, variable)[:]))
        return names[0], ObservedWeights.of(np.array([synapses.clock.t_[:]]), weights[None])
    if variable not in monitor.record_variables:
        raise ParameterError(f"{monitor.name!r} does not record the weight {variable}.")
    t, weights = monitor.t_[:], np.asarray(getattr(monitor, variable)).T
    if not weights.size:
        raise _nothing_recorded(monitor)
    taken = np.unique(np.linspace(0, len(t) - 1, _MOST_TIMES).astype(int))
    return names[0], ObservedWeights.of(t[taken], weights[taken])
