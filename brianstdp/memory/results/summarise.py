"""Averages of a training run, with errors that allow for the correlation between episodes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..._checks import count
from ..._errors import ParameterError
from ..._types import Array
from .layout import MEASURED, POPULATIONS
from .selection import arranged
from .settling import settled_after

_BLOCKS = 8
_FEWEST_PAIRS = 10  # behind an age that counts towards the capacity


class _Jackknife:
    """Means over trials and episodes, and the same with one block of them left out in turn."""

    def __init__(self, kept: xr.Dataset) -> None:
        self._kept = kept
        per_trial = min(math.ceil(_BLOCKS / kept.sizes["trial"]), kept.sizes["episode"])
        self._starts = np.arange(per_trial) * kept.sizes["episode"] // per_trial

    def __call__(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self._kept[name].to_numpy()
        sums, counts = (
            np.concatenate([np.add.reduceat(part(x), self._starts, dtype=float) for x in values])
            for part in (np.nan_to_num, np.isfinite)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = sums.sum(0) / counts.sum(0)
            without = (sums.sum(0) - sums) / (counts.sum(0) - counts)
        return mean, without, counts


def _error(without: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The jackknife's standard error, from the blocks that hold data."""
    n = used.sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = np.where(used, without, 0).sum(0) / n
        spread = np.where(used, (without - centre) ** 2, 0).sum(0)
        return np.where(n > 1, np.sqrt(spread * (n - 1) / n), np.nan)


def _crossing(ages: Array, accuracy: Array) -> float:
    """The age at which accuracy first falls to one half, between the given ages."""
    below = np.flatnonzero(accuracy <= 0.5)
    if len(below) == 0 or below[0] == 0:
        return 0.0 if len(below) and ages[0] == 0 else math.nan
    k = below[0]
    return float(np.interp(0.5, accuracy[[k, k - 1]], ages[[k, k - 1]]))


def _decay(ages: Array, trace_mean: Array) -> float:
    """The share of the targets' advantage that one more episode takes away."""
    advantage = trace_mean[:, 1] - trace_mean[:, 0]
    if len(advantage) < 2 or not (advantage > 0).all():
        return math.nan
    return float(-np.expm1(np.polyfit(ages, np.log(advantage), 1)[0]))


class _Averages:
    """The summary of some episodes, in ``found``, and the ``notes`` on it."""

    def __init__(self, kept: xr.Dataset) -> None:
        jackknife = _Jackknife(kept)
        self._samples = {name: jackknife(name) for name in MEASURED if name in kept}
        self.notes: list[str] = []
        self.found = xr.Dataset(coords=kept.drop_dims(["trial", "episode"]).coords)
        for name, (mean, without, counts) in self._samples.items():
            dims, unit, _ = MEASURED[name]
            self.found[name] = dims, mean, {"units": unit} | kept[name].attrs
            self.found[f"{name}_error"] = dims, _error(without, counts > 0), {"units": unit}
        if "accuracy" in kept:
            self._add_accuracy(kept.attrs.get("max_age", math.inf))
        if "trace_mean" in kept:
            self._add_forgetting()
        if len(next(iter(self._samples.values()))[2]) == 1:
            self.notes.append("A single episode gives no errors.")
        if "rate" in kept:
            self.notes += filter(None, [silence(self.found.rate.to_series().to_dict())])

    def _usable(self, name: str) -> Array:
        """The places along ``age`` that have enough pairs behind them."""
        pairs = self._samples[name][2].sum(0).reshape(self.found.sizes["age"], -1).min(1)
        return np.flatnonzero(pairs >= np.clip(math.ceil(pairs.max() / 2), 1, _FEWEST_PAIRS))

    def _add(self, name: str, statistic: Callable[..., float], source: str, at: Array) -> float:
        mean, without, counts = self._samples[source]
        ages, used = self.found.age.to_numpy()[at], counts.reshape(len(counts), -1).any(1)
        values = np.array([statistic(ages, curve[at]) for curve in without])
        self.found[f"{name}_error"] = float(_error(values, np.asarray(used)))
        self.found[name] = value = statistic(ages, mean[at])
        return value

    def _add_accuracy(self, max_age: float) -> None:
        found, at = self.found, self._usable("accuracy")
        for end in ("", "_error"):
            found[f"early_accuracy{end}"] = found[f"accuracy{end}"].reindex(age=[0]).item()
        if np.isnan(found.early_accuracy):
            self.notes.append("There is no early accuracy: the selection leaves out age 0.")
        capacity = self._add("capacity", _crossing, "accuracy", at)
        ages = found.age.to_numpy()[at]
        above = bool(len(at) and (found.accuracy[at] > 0.5).all())
        found["capacity_is_lower_bound"] = above
        if above:
            found["capacity"] = last = int(ages[-1])
            advice = "raise max_age" if last >= max_age else "select later ages"
            advice = "raise the number of episodes" if last < found.age[-1] else advice
            self.notes.append(
                f"Accuracy is still above 0.5 at age {last}, so the capacity is a lower bound; "
                f"{advice}."
            )
        elif math.isnan(capacity):
            self.notes.append("There is no capacity: it lies before the first selected age.")
        else:
            found["capacity"] = round(capacity)

    def _add_forgetting(self) -> None:
        found, at = self.found, self._usable("trace_mean")
        found["forgetting_rate_error"] = found["forgetting_rate"] = math.nan
        if found.sizes["target"] == 2 and len(at):
            advantage = found.trace_mean.to_numpy()[at] @ [-1, 1]
            # Beyond about one decay time, the logarithm of the advantage is mostly noise.
            clear = int(np.cumprod(advantage > 0.3 * advantage[0]).sum())
            self._add("forgetting_rate", _decay, "trace_mean", at[: max(clear, 2)])
        if np.isnan(found.forgetting_rate):
            self.notes.append(
                "There is no forgetting rate: that needs targets that lead at two ages."
            )


def silence(rates: dict[str, float]) -> str:
    """What to tell a user whose excitatory neurons never fired, given each population's rate."""
    if not all(rates.get(name) == 0 for name in POPULATIONS[:2]):
        return ""
    who = "The network" if rates.get("inhibitory") == 0 else "The excitatory population"
    return (
        f"{who} never fired, so no pair of spikes changed a weight, and the memory figures mean "
        "nothing. Raise the drive (mu_E, D_E) or the supervision (nu_s, J_s), and check that they "
        "suit the neuron's threshold and units."
    )


def _episodes(result: xr.Dataset) -> int:
    """One more than the last episode with data."""
    filled = [
        x.episode[x.notnull().any(set(x.dims) - {"episode"})].to_numpy().max(initial=-1) + 1
        for name, x in result.data_vars.items()
        if name in MEASURED
    ]
    if not filled:
        raise ParameterError(f"A summary needs one of {', '.join(MEASURED)}.")
    return int(min(max(filled), result.completed.max() if "completed" in result else math.inf))


def _settled_after(result: xr.Dataset) -> float:
    moments = [result[name] for name in ("total_mean", "total_variance") if name in result]
    episodes = result.episode.to_numpy()
    return max((settled_after(episodes, x.mean("trial").to_numpy()) for x in moments), default=0)


def summarised(result: xr.Dataset, burn_in: int | None = None) -> xr.Dataset:
    """`summary` without its warning, for a caller that shows the notes."""
    result = arranged(result, [*MEASURED, "completed"])
    episodes, chosen = _episodes(result), burn_in is None
    default = min(int(result.attrs.get("max_age", episodes)) // 2, episodes // 3)
    burn_in = default if burn_in is None else count("burn_in", burn_in)
    if burn_in >= episodes:
        raise ParameterError(f"burn_in = {burn_in} leaves none of the {episodes} episodes.")
    result = result.sel(episode=slice(None, episodes - 1))
    averages, needed = _Averages(result.sel(episode=slice(burn_in, None))), _settled_after(result)
    if chosen and burn_in < needed <= 2 * episodes / 3:
        later = _Averages(result.sel(episode=slice(needed, None)))
        # The episodes that remain must still reach the capacity.
        bounds = [bool(x.found.get("capacity_is_lower_bound", False)) for x in (later, averages)]
        if bounds[0] <= bounds[1]:
            averages, burn_in = later, int(needed)
    found, notes = averages.found, averages.notes
    found["settled"] = needed <= max(burn_in, result.episode[0].item())
    if not found.settled:
        notes.insert(0, _unsettled(needed, burn_in, episodes, chosen))
    found.attrs = result.attrs | {"kind": "summary", "burn_in": burn_in, "notes": " ".join(notes)}
    return found


def _unsettled(needed: float, burn_in: int, episodes: int, chosen: bool) -> str:
    start = f"The weights have not settled after the burn-in of {burn_in} episodes"
    if needed > episodes:
        return f"{start}, nor by the end: the run is too short for stationary averages."
    advice = ", so the run is too short" if chosen else "; raise burn_in"
    return f"{start}. They need about {needed:.0f}{advice}."


def summary(result: xr.Dataset, burn_in: int | None = None) -> xr.Dataset:
    """Average a result of `train`, or a selection from one, over trials and episodes.

    Parameters
    ----------
    result : xarray.Dataset
    burn_in : int, optional
        The first episode that counts. The default is half of ``max_age``, which is about one and a
        half forgetting times, but at most a third of the run. If the weights' mean or variance
        still drifts then, it grows to at most two thirds.

    Returns
    -------
    xarray.Dataset
        Each measured variable without ``trial`` and ``episode``, and ``early_accuracy``,
        ``forgetting_rate`` (per episode) and ``capacity``. Each has a standard error
        ``<name>_error``, from a jackknife over blocks of consecutive episodes. Where the run is too
        short to reach an accuracy of 0.5, ``capacity_is_lower_bound`` is true. Where the weights
        drift after the burn-in, ``settled`` is false, with a warning. The attribute ``notes`` says
        so, and explains any of these three that is NaN.
    """
    found = summarised(result, burn_in)
    if not found.settled:
        warnings.warn(found.attrs["notes"], stacklevel=2)
    return found
