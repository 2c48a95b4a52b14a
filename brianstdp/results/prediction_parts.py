"""The parts of a prediction: that of a group of neurons, and that of synapses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from uuid import UUID

import numpy as np
from brian2 import BrianObject, Quantity, Subgroup, get_dimensions, hertz

from .._checks import brief
from .._errors import ParameterError, warn_of
from .._types import Array, Group

#: The weights at which a density is given.
WEIGHT_POINTS = 401
#: A spread that is smaller than this share of its mean is none.
ROUNDING = 1e-12
_SHOWN_FROM = 30  # a unit serves for values this many times smaller, so weights read 0.05 mV


class Place(NamedTuple):
    """The neurons from ``start`` to ``stop`` of a Brian2 object, or all of it."""

    owner: UUID
    start: int = 0
    stop: float = np.inf

    @classmethod
    def of(cls, group: Group) -> Place:
        """Of a subgroup, or of any whole object."""
        if isinstance(group, Subgroup):
            return cls(group.source.id, group.start, group.stop)
        return cls(group.id)

    def holds(self, indices: Array) -> Array:
        """For each of the owner's neurons, whether it lies here."""
        return (indices >= self.start) & (indices < self.stop)


class Alike(NamedTuple):
    """Neurons that the theory treats together: some ``indices`` of the object ``owner``.

    Each index stands for this many ``trains`` of spikes, which for a `PoissonInput` is its ``N``.
    They are ``varied`` if the script gives them different parameters.
    """

    owner: UUID
    indices: Array
    trains: int
    varied: bool

    def within(self, place: Place) -> int:
        """How many of the indices lie in a place."""
        return int(place.holds(self.indices).sum()) if place.owner == self.owner else 0


@dataclass(frozen=True)
class MemberActivity:
    """How the ``members`` of a circuit fire. Arrays are [t, member], in SI units."""

    members: Sequence[Alike]
    rates: Array
    variances: Array
    fanos: Array
    #: For each time: the spectrum of the mean rate of so many [member] neurons, at frequencies.
    spectra: Sequence[Callable[[Array, Array], Array]]
    #: The standard errors of the rates, which are 0 where these are derived.
    errors: Array

    def counts(self, place: Place) -> Array:
        """[member]: the spike trains in a place."""
        return np.array([member.within(place) * member.trains for member in self.members], float)

    def covers(self, place: Place) -> bool:
        """Whether the theory says anything of these neurons."""
        return bool(self.counts(place).any())

    def mixes(self, place: Place) -> bool:
        """Whether a place holds only some of the neurons that are pooled although they differ."""
        varied = (member for member in self.members if member.varied)
        return any(0 < member.within(place) < len(member.indices) for member in varied)

    def check(self, name: str, place: Place) -> None:
        """Refuse neurons of which nothing is known, and warn of those known only in a pool."""
        if not self.covers(place):
            raise ParameterError(f"Nothing is predicted for the neurons of {name!r}.")
        if self.mixes(place):
            warn_of(
                [
                    f"The theory pools the neurons of {name!r} with others whose parameters "
                    "differ, so these values hold only if they are a random sample of them. Make "
                    "them a group of their own."
                ]
            )


class GroupPrediction:
    """The activity of some neurons, at each of the prediction's times.

    Attributes
    ----------
    rate, rate_std : Quantity
        The mean of the neurons' rates, and their standard deviation over the neurons.
    rate_error : Quantity
        The standard error of a measured ``rate``, and 0 for a derived one.
    fano : array
        The variance of a neuron's spike count in a long window, over its mean.
    """

    def __init__(self, activity: MemberActivity, place: Place) -> None:
        self._spectra, self._counts = activity.spectra, activity.counts(place)
        shares = self._counts / self._counts.sum()
        rate = activity.rates @ shares
        between_members = (activity.rates - rate[:, None]) ** 2
        count_variance = (activity.fanos * activity.rates) @ shares
        self.rate: Quantity = rate * hertz
        variance = (activity.variances + between_members) @ shares
        variance[variance < (ROUNDING * rate) ** 2] = 0
        self.rate_std: Quantity = np.sqrt(variance) * hertz
        self.rate_error: Quantity = np.sqrt(activity.errors**2 @ shares**2) * hertz
        # As a rate falls to 0, its spikes become Poisson.
        self.fano: Array = np.divide(count_variance, rate, out=np.ones(len(rate)), where=rate > 0)

    def spectrum(self, f: Quantity, t: int = -1) -> Quantity:
        """The two-sided spectrum of the population rate, without the lines of rhythms.

        Parameters
        ----------
        f : Quantity
            Frequencies.
        t : int
            An index into the prediction's times.

        Returns
        -------
        Quantity
            In hertz, with the shape of ``f``. ``n`` independent Poisson neurons have ``rate/n``.
        """
        frequencies = _in_hertz(f)
        count = len(self._spectra)
        if not isinstance(t, int | np.integer) or not -count <= t < count:
            raise ParameterError(
                f"t must be an index into the prediction's {count} times, got {brief(t)}."
            )
        values = self._spectra[t](self._counts, abs(frequencies).ravel())
        return values.reshape(frequencies.shape) * hertz

    def __repr__(self) -> str:
        return f"<rate, rate_std, fano and spectrum; the last rate is {self.rate[-1]}>"


def _in_hertz(f: Quantity) -> Array:
    try:
        frequencies = Quantity(f)
    except Exception:  # Brian2 has several errors for what is no array with one unit
        frequencies = None
    if frequencies is None or get_dimensions(frequencies) != hertz.dim:
        raise ParameterError(f"f must be frequencies such as [10, 20]*Hz, got {brief(f)}.")
    if not np.isfinite(frequencies).all():
        raise ParameterError(f"f must be finite, got {brief(f)}.")
    return np.asarray(frequencies, float)


@dataclass(frozen=True, repr=False, eq=False)
class SynapsesPrediction:
    """The weights of some synapses, at each of the prediction's times, in the weight's unit.

    Attributes
    ----------
    mean, std : Quantity
        Over the synapses.
    w, density : Quantity
        Weights, and their density [t, w]. The trapezoidal rule gives it an integral of 1.
    drift : Quantity
        How fast the rule changes the mean weight, before bounds or homeostasis. It is the sum of
    chance, causal, shared : Quantity
        The parts from unrelated spikes, from those that the synapse causes, and from shared input.
    mean_error, std_error, drift_error : Quantity
        The standard errors of measured values, and 0 for derived ones.
    variable : str or None
        The weight's name. Without one, the values are the jumps that the spikes cause.
    plastic : bool
        Whether the weights change.
    """

    mean: Quantity
    std: Quantity
    w: Quantity
    density: Quantity
    drift: Quantity
    chance: Quantity
    causal: Quantity
    shared: Quantity
    mean_error: Quantity
    std_error: Quantity
    drift_error: Quantity
    variable: str | None
    plastic: bool

    def __repr__(self) -> str:
        return f"<mean, std, density and drift; the last mean is {self.mean[-1]}>"


def weight_unit(synapses: SynapsesPrediction) -> tuple[float, str]:
    """The SI size and the name of a unit that suits the weights. Plain numbers have no name."""
    dimension = get_dimensions(synapses.mean)
    if dimension.is_dimensionless:
        return 1.0, ""
    largest = float(np.max(np.hypot(np.asarray(synapses.mean), np.asarray(synapses.std))))
    unit = Quantity(_SHOWN_FROM * largest, dim=dimension).get_best_unit()
    return float(unit), str(unit)


class Findings(NamedTuple):
    """What a ``method`` has found at the step ``dt``, for the objects ``shown``. Arrays are [t].

    ``measured`` names the objects whose values come from copies.
    """

    method: str
    dt: float
    stable: Array
    frequency: Array
    doubts: list[str]
    complete: bool
    activity: MemberActivity
    synapses: Mapping[str, SynapsesPrediction]
    shown: list[BrianObject]
    measured: list[str]


@dataclass(frozen=True)
class Contents:
    """All that a prediction knows, in SI units. Objects are listed by their names in Brian2."""

    t: Array
    stable: Array
    frequency: Array
    notes: tuple[str, ...]
    complete: bool
    measured: tuple[str, ...]
    activity: MemberActivity
    places: Mapping[str, Place]
    synapses: Mapping[str, SynapsesPrediction]
    #: The names of the script's variables, where it has any.
    labels: Mapping[str, str]
    #: How it was made.
    settings: Mapping[str, object]

    def label(self, name: str) -> str:
        """What the script calls an object."""
        return self.labels.get(name, name)

    @property
    def groups(self) -> dict[str, GroupPrediction]:
        """Each group, and each subgroup that the script has a name for."""
        return {
            name: GroupPrediction(self.activity, place)
            for name, place in self.places.items()
            if self.activity.covers(place)
        }
