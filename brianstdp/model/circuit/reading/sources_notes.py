"""What is doubtful about a script's sources, in sentences. Each function gives none, or a few."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...._types import Array, Group
from ..parts import Source
from .sources_activity import Trains
from .sources_code import is_autonomous
from .sources_spectra import FastPart
from .sources_stages import UNEVEN

_LARGE_CHANCE = 0.05  # of a spike in one step
_MISSED_SPREAD = 0.2  # of the mean rate
# The standard deviation of a rate, relative to its mean, below each frequency in hertz. Neurons
# follow a slow rate in full, so their response bends sooner.
_SLOW, _LARGE_IF_SLOW = 2.0, 0.25
_FAST, _LARGE_IF_FAST = 100.0, 0.6
_F = np.linspace(0, np.sqrt(_FAST), 2001) ** 2
_LARGE_VOLLEY = 0.1  # spikes for each neuron
_BY_CHANCE = 2  # times the variance that independent Poisson neurons give their mean
_MANY_REPEATS = 3
_TELLING = 10.0  # in seconds; a stationary source shows that it is one within this time
_EARLY_END = 0.02  # of the duration
_UNLIKE, _BEYOND_CHANCE = 0.25, 5.0  # of a rate, and in standard errors
_LONG_SILENCE = 10  # mean intervals between the group's spikes


def on_step(name: str, chance: float) -> Iterator[str]:
    """For Poisson neurons with this ``chance`` of a spike in one step."""
    if chance > _LARGE_CHANCE:
        yield (
            f"In {name} rate*dt reaches {chance:.2g}. An input fires at most once in a step, so "
            "its spikes vary less than the Poisson spikes of the theory."
        )


def on_classes(name: str, missed: float) -> Iterator[str]:
    """For a spread of rates that the classes have ``missed``, relative to the mean rate."""
    if missed > _MISSED_SPREAD:
        yield (
            f"The neurons of {name} change their rates slowly, and each in its own way. The theory "
            f"misses a spread of {missed:.0%} of their mean rate, so the weights will spread more."
        )


def on_stages(name: str, unevenness: float) -> Iterator[str]:
    """For the relative spread of the slow rate that is left within a stage."""
    if unevenness > UNEVEN:
        yield (
            f"The rate of {name} changes too often to be followed in stages. Within one it "
            f"varies by {unevenness:.0%}, which the theory takes as a weak signal."
        )


def on_trains(group: Group, trains: Trains, start: float, duration: float) -> Iterator[str]:
    """For given spikes that recur, or that end before the run does."""
    name = group.name
    if trains.repeat:
        is_pattern = len(np.unique(trains.times)) * len(group) > len(trains.times)
        if is_pattern and duration > _MANY_REPEATS * trains.repeat[1]:
            yield (
                f"{name} repeats one pattern, so each of its synapses may have a drift of its own. "
                "The theory averages over them, and plastic weights will spread more."
            )
        return
    times = trains.times[trains.times >= start] - start
    if not len(times):
        yield f"{name} has no spikes left, and stays silent."
    elif duration - times[-1] > max(_EARLY_END * duration, _LONG_SILENCE * times[-1] / len(times)):
        yield f"The spikes of {name} end after {times[-1]:.3g} s of the {duration:.3g} s."


def on_measuring(
    groups: Sequence[Group], recorded: float, duration: float, stages: int
) -> Iterator[str]:
    """For ``groups`` whose copy has run for the time ``recorded``."""
    names = " and ".join(group.name for group in groups)
    goes_on_alike = stages == 1 and recorded > _TELLING and is_autonomous(groups, recorded)
    if groups and recorded < duration * (1 - _EARLY_END) and not goes_on_alike:
        yield (
            f"The spikes of {names} were measured for the first {recorded:.3g} s alone. The theory "
            "takes them to go on as in the second half of that time."
        )
    if groups and stages > 1:
        yield (
            f"The course of {names} was measured on a copy with its own random numbers. If its "
            "slow changes are random, a run will have others."
        )


def on_start(name: str, soon: float, lasting: float, exposure: float) -> Iterator[str]:
    """For a copy that fires at the rate ``soon`` in the run's time, and at ``lasting`` in all.

    ``exposure`` is the run's duration times the number of neurons.
    """
    by_chance = _BEYOND_CHANCE * np.sqrt(lasting * exposure + 1) / exposure
    if abs(soon - lasting) > max(_UNLIKE * lasting, by_chance):
        yield (
            f"A copy of {name} fired at {soon:.3g} Hz for the duration, and at {lasting:.3g} Hz in "
            "the long run. The prediction is that of the long run, and misses the start."
        )


def on_fluctuations(
    sources: Sequence[Source], signal: Callable[[Array], Array] | None, fast: FastPart
) -> Iterator[str]:
    """For what the neurons of a source share in one stage, if it is no weak signal."""
    spectra = None if signal is None else signal(_F).real
    for place, source in enumerate(sources):
        shared = np.zeros(len(_F)) if spectra is None else spectra[:, place, place]
        lines = [(line.frequency, abs(line.amplitudes[place]) ** 2 / 2) for line in fast.rhythms]
        rate, is_large = source.rates.mean, []
        for highest, allowed in (_SLOW, _LARGE_IF_SLOW), (_FAST, _LARGE_IF_FAST):
            below = highest >= _F
            variance = 2 * np.trapezoid(shared[below], _F[below])
            variance += sum(power for frequency, power in lines if frequency <= highest)
            by_chance = _BY_CHANCE * 2 * highest * rate / source.size
            is_large.append(variance > max((allowed * rate) ** 2, by_chance))
        if fast.volleys.get(place, 0) > _LARGE_VOLLEY:
            yield f"The neurons of {source.name} fire in volleys, too large for linear response."
        elif is_large[0]:
            yield (
                f"The rate of {source.name} swings slowly and strongly, more than stages follow. "
                "The theory takes that as a weak signal, and may be far off."
            )
        elif is_large[1]:
            yield f"The shared rate of {source.name} fluctuates too much for linear response."
