"""Averages of a training run, with errors that allow for the correlation between episodes."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from .._checks import count
from .._errors import ParameterError
from .layout import MEASURED
from .storage import check_kind

_BLOCKS = 8
_FEWEST_PAIRS = 10  # behind an age that counts towards the capacity


class _Jackknife:
    """Means over trials and episodes, and the same with one block of them left out in turn."""

    def __init__(self, kept: xr.Dataset) -> None:
        self._kept = kept
        per_trial = min(math.ceil(_BLOCKS / kept.sizes["trial"]), kept.sizes["episode"])
        self._starts = np.arange(per_trial) * kept.sizes["episode"] // per_trial

    def __call__(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self._kept[name].transpose("trial", "episode", ...).to_numpy()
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


def _crossing(accuracy: np.ndarray) -> float:
    """The age at which accuracy first falls to one half, between whole ages."""
    below = np.flatnonzero(accuracy <= 0.5)
    if len(below) == 0 or below[0] == 0:
        return 0.0 if len(below) else math.nan
    k = below[0]
    return float(k - (0.5 - accuracy[k]) / (accuracy[k - 1] - accuracy[k]))


def _decay(trace_mean: np.ndarray) -> float:
    """The share of the targets' advantage that one more episode takes away."""
    advantage = trace_mean[:, 1] - trace_mean[:, 0]
    if len(advantage) < 2 or not (advantage > 0).all():
        return math.nan
    return float(-np.expm1(np.polyfit(np.arange(len(advantage)), np.log(advantage), 1)[0]))


def summary(result: xr.Dataset, burn_in: int | None = None) -> xr.Dataset:
    """Average a result of `train` over trials and episodes.

    Parameters
    ----------
    result : xarray.Dataset
    burn_in : int, optional
        Episodes to drop while the weights become stationary. The default is half of ``max_age``,
        which is about one and a half forgetting times, but at most a third of the run.

    Returns
    -------
    xarray.Dataset
        Each measured variable without ``trial`` and ``episode``, and ``early_accuracy``,
        ``forgetting_rate`` (per episode) and ``capacity``. Each has a standard error
        ``<name>_error``, from a jackknife over blocks of consecutive episodes. Where the run is too
        short to reach an accuracy of 0.5, ``capacity_is_lower_bound`` is true. The attribute
        ``notes`` says so, and explains any of these three that is NaN.
    """
    check_kind(result, "train")
    episodes = int(result.completed.max())
    default = min(int(result.attrs["max_age"]) // 2, episodes // 3)
    burn_in = default if burn_in is None else count("burn_in", burn_in)
    if burn_in >= episodes:
        raise ParameterError(f"burn_in = {burn_in} leaves none of the {episodes} episodes.")
    jackknife = _Jackknife(result.isel(episode=slice(burn_in, episodes)))
    found = xr.Dataset(coords={k: result[k] for k in ("age", "population", "target", "cue")})
    samples = {name: jackknife(name) for name in MEASURED}
    for name, (mean, without, counts) in samples.items():
        dims, attrs = MEASURED[name][0], result[name].attrs
        found[name] = dims, mean, attrs
        found[f"{name}_error"] = dims, _error(without, counts > 0), {"units": attrs["units"]}
    found["early_accuracy"] = found.accuracy[0].item()
    found["early_accuracy_error"] = found.accuracy_error[0].item()

    def add(name: str, statistic: Callable[[np.ndarray], float], source: str, ages: int) -> float:
        mean, without, counts = samples[source]
        used = counts.reshape(len(counts), -1)[:, 0] > 0
        values = np.array([statistic(curve[:ages]) for curve in without])
        found[f"{name}_error"] = float(_error(values, used))
        found[name] = value = statistic(mean[:ages])
        return value

    pairs = samples["accuracy"][2].sum(0)
    ages = int((pairs >= min(_FEWEST_PAIRS, math.ceil(pairs[0] / 2))).sum())
    notes = []
    capacity = add("capacity", _crossing, "accuracy", ages)
    found["capacity_is_lower_bound"] = math.isnan(capacity)
    found["capacity"] = ages - 1 if math.isnan(capacity) else round(capacity)
    if math.isnan(capacity):
        limit = "max_age" if ages > result.attrs["max_age"] else "the number of episodes"
        notes.append(
            f"Accuracy is still above 0.5 at age {ages - 1}, so the capacity is a lower bound; "
            f"raise {limit}."
        )
    advantage = found.trace_mean.to_numpy()[:ages] @ [-1, 1]
    # Beyond about one decay time, the logarithm of the advantage is mostly noise.
    clear = int(np.cumprod(advantage > 0.3 * advantage[0]).sum())
    if math.isnan(add("forgetting_rate", _decay, "trace_mean", max(clear, min(2, ages)))):
        notes.append("There is no forgetting rate: that needs targets that lead at two ages.")
    if np.isnan(found.early_accuracy_error):
        notes.append("A single episode gives no errors.")
    found.attrs = result.attrs | {"kind": "summary", "burn_in": burn_in, "notes": " ".join(notes)}
    return found
