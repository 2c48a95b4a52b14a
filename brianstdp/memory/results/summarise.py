"""`summary`: the averages of a training run, after a burn-in. docs/results.md describes them."""

from __future__ import annotations

import math
import warnings

import xarray as xr

from ..._checks import count
from ..._errors import ParameterError
from .averages import Averages
from .layout import MEASURED
from .selection import arranged
from .settling import settled_after


def summary(result: xr.Dataset, burn_in: int | None = None) -> xr.Dataset:
    """Average a result of `train`, or a selection from one, over trials and episodes.

    The capacity is the age at which the mean accuracy first falls to 0.5, as in the paper's section
    "Recall". The forgetting rate is the share of the targets' lead in ``trace_mean`` that one more
    episode takes away.

    Parameters
    ----------
    result : xarray.Dataset
        Of `train` or `load`. It may be transposed, sorted, or cut with ``sel`` and ``isel``.
    burn_in : int, optional
        The first episode that counts. The default is half of ``max_age``, which is about one and a
        half forgetting times, but at most a third of the run. If the weights' mean or variance
        still drifts then, it grows to at most two thirds.

    Returns
    -------
    xarray.Dataset
        Each measured variable in its unit, without ``trial`` and ``episode``, and
        ``early_accuracy``, ``forgetting_rate`` (per episode) and ``capacity`` (episodes). Each has
        a standard error ``<name>_error``, from a jackknife over blocks of consecutive episodes.
        Where the run is too short to reach an accuracy of 0.5, ``capacity_is_lower_bound`` is true.
        Where the weights drift after the burn-in, ``settled`` is false. The attribute ``notes``
        says so, and explains any of these three that is NaN.

    Raises
    ------
    ParameterError
        If ``burn_in`` leaves no episode, or the selection has lost a coordinate.

    Warns
    -----
    UserWarning
        If the weights have not settled.

    Examples
    --------
    >>> import brianstdp as bs
    >>> model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)
    >>> averages = bs.summary(bs.train(model, 150, seed=1, max_age=40, progress=False))
    >>> print(averages.accuracy.dims, f"{averages.total_mean:.3f}")
    ('age',) 0.050
    >>> bool(averages.accuracy[0] > 0.5 > averages.accuracy[40])
    True
    """
    averages = summarised(result, burn_in)
    if not averages.settled:
        warnings.warn(averages.attrs["notes"], stacklevel=2)
    return averages


def summarised(result: xr.Dataset, burn_in: int | None = None) -> xr.Dataset:
    """`summary` without its warning, for a caller that shows the notes."""
    result = arranged(result, [*MEASURED, "completed"])
    episodes = _episodes_done(result)
    automatic = burn_in is None
    if burn_in is None:
        max_age = int(result.attrs.get("max_age", episodes))
        burn_in = min(max_age // 2, episodes // 3)
    burn_in = count("burn_in", burn_in)
    if burn_in >= episodes:
        raise ParameterError(f"burn_in = {burn_in} leaves none of the {episodes} episodes.")

    result = result.sel(episode=slice(None, episodes - 1))
    averages = Averages(result.sel(episode=slice(burn_in, None)))
    needed = _needed_burn_in(result)
    if automatic and burn_in < needed <= 2 * episodes / 3:
        later = Averages(result.sel(episode=slice(needed, None)))
        loses_capacity = later.is_lower_bound and not averages.is_lower_bound
        if not loses_capacity:
            averages = later
            burn_in = int(needed)

    dataset, notes = averages.dataset, averages.notes
    first_kept = max(burn_in, result.episode[0].item())
    dataset["settled"] = needed <= first_kept
    if not dataset.settled:
        notes.insert(0, _unsettled_note(needed, burn_in, episodes, automatic))
    own_attrs = {"kind": "summary", "burn_in": burn_in, "notes": " ".join(notes)}
    dataset.attrs = result.attrs | own_attrs
    return dataset


def _episodes_done(result: xr.Dataset) -> int:
    """One more than the last episode that has data and that some trial has completed."""
    variables = [result[name] for name in MEASURED if name in result]
    if not variables:
        raise ParameterError(f"A summary needs one of {', '.join(MEASURED)}.")
    last_with_data = -1
    for variable in variables:
        has_data = variable.notnull().any(set(variable.dims) - {"episode"})
        last_with_data = variable.episode[has_data].to_numpy().max(initial=last_with_data)
    completed = result.completed.max().item() if "completed" in result else math.inf
    return int(min(last_with_data + 1, completed))


def _needed_burn_in(result: xr.Dataset) -> float:
    """The episode from which both the mean and the variance of the weights are stationary."""
    needed = 0.0
    for name in ("total_mean", "total_variance"):
        if name in result:
            moment = result[name].mean("trial").to_numpy()
            needed = max(needed, settled_after(result.episode.to_numpy(), moment))
    return needed


def _unsettled_note(needed: float, burn_in: int, episodes: int, automatic: bool) -> str:
    start = f"The weights have not settled after the burn-in of {burn_in} episodes"
    if needed > episodes:
        return f"{start}, nor by the end: the run is too short for stationary averages."
    advice = ", so the run is too short" if automatic else "; raise burn_in"
    return f"{start}. They need about {needed:.0f}{advice}."
