"""The mean curves of some episodes, and the capacity and forgetting rate that they show."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from ..._types import Array
from .jackknife import block_means, jackknife_error
from .layout import EXCITATORY, MEASURED

_ACCURACY_AT_CAPACITY = 0.5  # the definition in the paper's section "Recall"
_FEWEST_PAIRS = 10  # behind an age that counts towards the capacity
# Beyond about one decay time, the logarithm of the targets' lead is mostly noise.
_FITTED_LEAD = 0.3  # of the lead at the first age


def _capacity(ages: Array, accuracy: Array) -> float:
    """The age at which accuracy first falls to one half, interpolated between the given ages."""
    below = np.flatnonzero(accuracy <= _ACCURACY_AT_CAPACITY)
    if len(below) == 0:
        return math.nan
    first_below = below[0]
    if first_below == 0:
        return 0.0 if ages[0] == 0 else math.nan
    bracket = [first_below, first_below - 1]  # by rising accuracy
    return float(np.interp(_ACCURACY_AT_CAPACITY, accuracy[bracket], ages[bracket]))


def _lead(trace_mean: Array) -> Array:
    """By how much the targets' mean weight exceeds the others', from an array [age, target]."""
    return trace_mean[:, 1] - trace_mean[:, 0]


def _forgetting_rate(ages: Array, trace_mean: Array) -> float:
    """The ``rate`` in ``lead ~ (1 - rate)**age``, from a straight line through the logarithm."""
    lead = _lead(trace_mean)
    if len(lead) < 2 or not (lead > 0).all():
        return math.nan
    slope = np.polyfit(ages, np.log(lead), 1)[0]
    return float(-np.expm1(slope))


class Averages:
    """The summary of the ``kept`` episodes, in ``dataset``, and the ``notes`` on it."""

    def __init__(self, kept: xr.Dataset) -> None:
        self._means = {name: block_means(kept[name]) for name in MEASURED if name in kept}
        self.notes: list[str] = []
        self.dataset = xr.Dataset(coords=kept.drop_dims(["trial", "episode"]).coords)
        for name, means in self._means.items():
            dims, units = MEASURED[name].dims, {"units": MEASURED[name].unit}
            error = jackknife_error(means.without_block, means.counts > 0)
            self.dataset[name] = dims, means.mean, units | kept[name].attrs
            self.dataset[f"{name}_error"] = dims, error, units
        if "accuracy" in kept:
            self._add_early_accuracy()
            self._add_capacity(kept.attrs.get("max_age", math.inf))
        if "trace_mean" in kept:
            self._add_forgetting_rate()
        if kept.sizes["trial"] == kept.sizes["episode"] == 1:
            self.notes.append("A single episode gives no errors.")
        if "rate" in kept:
            note = silence(self.dataset.rate.to_series().to_dict())
            if note:
                self.notes.append(note)

    @property
    def is_lower_bound(self) -> bool:
        """Whether these episodes end before the capacity."""
        return bool(self.dataset.get("capacity_is_lower_bound", False))

    def _usable_ages(self, name: str) -> Array:
        """The indices along ``age`` that have enough pairs behind them."""
        counts = self._means[name].counts.sum(axis=0)
        pairs = counts.reshape(self.dataset.sizes["age"], -1).min(axis=1)
        # A short run settles for half of the most that any age has.
        needed = np.clip(math.ceil(pairs.max() / 2), 1, _FEWEST_PAIRS)
        return np.flatnonzero(pairs >= needed)

    def _add_statistic(
        self, name: str, statistic: Callable[[Array, Array], float], curve: str, indices: Array
    ) -> float:
        """Add ``statistic(ages, mean curve)`` at these indices along ``age``, and its error."""
        means = self._means[curve]
        ages = self.dataset.age.to_numpy()[indices]
        used_blocks = np.asarray(means.counts.reshape(len(means.counts), -1).any(axis=1))
        without_block = np.array([statistic(ages, each[indices]) for each in means.without_block])
        value = statistic(ages, means.mean[indices])
        self.dataset[f"{name}_error"] = float(jackknife_error(without_block, used_blocks))
        self.dataset[name] = value
        return value

    def _add_early_accuracy(self) -> None:
        dataset = self.dataset
        dataset["early_accuracy"] = dataset.accuracy.reindex(age=[0]).item()
        dataset["early_accuracy_error"] = dataset.accuracy_error.reindex(age=[0]).item()
        if np.isnan(dataset.early_accuracy):
            self.notes.append("There is no early accuracy: the selection leaves out age 0.")

    def _add_capacity(self, max_age: float) -> None:
        dataset = self.dataset
        usable = self._usable_ages("accuracy")
        capacity = self._add_statistic("capacity", _capacity, "accuracy", usable)
        still_above = bool(len(usable) and (dataset.accuracy[usable] > _ACCURACY_AT_CAPACITY).all())
        dataset["capacity_is_lower_bound"] = still_above
        if still_above:
            last_age = int(dataset.age[usable[-1]])
            dataset["capacity"] = last_age
            if last_age < dataset.age[-1]:
                advice = "raise the number of episodes"
            elif last_age >= max_age:
                advice = "raise max_age"
            else:
                advice = "select later ages"
            self.notes.append(
                f"Accuracy is still above 0.5 at age {last_age}, so the capacity is a lower bound; "
                f"{advice}."
            )
        elif math.isnan(capacity):
            self.notes.append("There is no capacity: it lies before the first selected age.")
        else:
            dataset["capacity"] = round(capacity)

    def _add_forgetting_rate(self) -> None:
        dataset = self.dataset
        usable = self._usable_ages("trace_mean")
        dataset["forgetting_rate_error"] = math.nan
        dataset["forgetting_rate"] = math.nan
        if dataset.sizes["target"] == 2 and len(usable):
            lead = _lead(dataset.trace_mean.to_numpy()[usable])
            clear_so_far = np.logical_and.accumulate(lead > _FITTED_LEAD * lead[0])
            fitted = usable[: max(clear_so_far.sum(), 2)]  # a line needs two points
            self._add_statistic("forgetting_rate", _forgetting_rate, "trace_mean", fitted)
        if np.isnan(dataset.forgetting_rate):
            self.notes.append(
                "There is no forgetting rate: that needs targets that lead at two ages."
            )


def silence(rates: Mapping[str, float]) -> str:
    """What to tell a user whose excitatory neurons never fired, given each population's rate."""
    if not all(rates.get(population) == 0 for population in EXCITATORY):
        return ""
    who = "The network" if rates.get("inhibitory") == 0 else "The excitatory population"
    return (
        f"{who} never fired, so no pair of spikes changed a weight, and the memory figures mean "
        "nothing. Raise the drive (mu_E, D_E) or the supervision (nu_s, J_s), and check that they "
        "suit the neuron's threshold and units."
    )
