"""Recall by spikes: the trained network is shown a cue, and its most active neurons are scored."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._checks import count
from ..._errors import ParameterError
from ..._types import Array, Seed, Time
from ...model import units_of
from ...results import storage
from ...results.provenance import attributes
from ...workers.progress import progress_bar
from ...workers.signals import stoppable
from ..model import Model
from ..results import layout
from ..results.selection import arranged, require
from ..simulation.protocol import Protocol, Setup, open_protocol
from ..simulation.readout import accuracy
from ..simulation.streams import Purpose, stream

_NEEDED = ("weights", "cue_pattern", "target_pattern", "completed")


class _RecallScores(NamedTuple):
    """How well one cue brought its targets back."""

    by_spikes: float
    by_weights: float
    rates: Array  # of each population


def recall(
    result: xr.Dataset,
    ages: int | Sequence[int] | Array | None = None,
    *,
    duration: Time = 50.0,
    missing: float = 0.0,
    extra: float = 0.0,
    seed: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Show stored cues to the final network of a run, without supervision or plasticity.

    Parameters
    ----------
    result : xarray.Dataset
        Of `train`.
    ages : int or list of int, optional
        The pairs to recall; 0 is the last one stored. By default all up to ``max_age``.
    duration : float or Quantity
        How long each cue is shown and spikes are counted, in ``tau_m``.
    missing : float
        The share of a cue's neurons that are left out, for a partial cue.
    extra : float
        Wrong neurons that are added, as a share of the cue's size, for a noisy cue.
    seed : int, optional
        For the noise and the damage to the cues. By default that of the run.
    progress : bool
        Show a bar with the time left on standard error.

    Returns
    -------
    xarray.Dataset
        Over (trial, age): ``accuracy_by_spikes``, the share of targets among as many most active
        neurons, and ``accuracy_by_weights``, the paper's score for the same damaged cue. Over
        ``population`` too: ``rate``, in ``1/tau_m``.

    Warns
    -----
    UserWarning
        If no excitatory neuron fires for any cue.

    Examples
    --------
    >>> import brianstdp as bs
    >>> model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)
    >>> result = bs.train(model, 10, seed=1, progress=False)
    >>> recalled = bs.recall(result, ages=0, missing=1, progress=False)
    >>> print(f"{recalled.accuracy_by_weights.item():.2f}")  # without a cue it is chance, f_s
    0.10
    """
    result = _usable(result)
    attrs = result.attrs
    model = Model.loads(attrs["model"])
    units = units_of(model.neuron)
    require(result, "Recall", pre=model.M, post=model.N_E)
    ages = _checked_ages(result, ages)
    missing = units.scalar("missing", missing, "number", minimum=0)
    extra = units.scalar("extra", extra, "number", minimum=0)
    _check_damage(result, missing, extra)
    duration = units.scalar("duration", duration, "time", minimum=attrs["dt"])
    run_seed = int(attrs["seed"])  # which gives each trial its wiring again
    seed = run_seed if seed is None else count("seed", seed)

    # A warm-up is already a presentation with frozen weights.
    unsupervised = model.replace(nu_s=0, T_warm=duration)
    trials = result.trial.to_numpy().tolist()
    by_spikes = np.empty((len(trials), len(ages)))
    by_weights = np.empty_like(by_spikes)
    rates = np.empty((len(trials), len(ages), len(layout.POPULATIONS)))
    with stoppable(), progress_bar(by_spikes.size, 0, "cue", progress) as bar:
        for row, trial in enumerate(trials):
            run = result.sel(trial=trial)
            weights = run.weights.to_numpy().T
            setup = Setup(unsupervised, run_seed, trial, attrs["dt"], attrs["scheme"], "brianstdp")
            with open_protocol(setup) as protocol:
                protocol.load(weights)
                for column, age in enumerate(ages):
                    episode = int(run.completed) - 1 - age
                    damage, noise = stream(seed, trial, Purpose.RECALL, episode).spawn(2)
                    pair = run.sel(episode=episode)
                    cue = _damaged(pair.cue_pattern.to_numpy() == 1, missing, extra, damage)
                    target = pair.target_pattern.to_numpy() == 1
                    scores = _present(protocol, weights, cue, target, noise)
                    by_spikes[row, column] = scores.by_spikes
                    by_weights[row, column] = scores.by_weights
                    rates[row, column] = scores.rates
                    bar.update()

    excitatory_rates = rates[..., : len(layout.EXCITATORY)]
    if not excitatory_rates.any():
        warnings.warn(
            "No excitatory neuron fired for any cue, so accuracy_by_spikes is that of chance.",
            stacklevel=2,
        )
    variables = {
        "accuracy_by_spikes": (("trial", "age"), by_spikes),
        "accuracy_by_weights": (("trial", "age"), by_weights),
        "rate": (("trial", "age", "population"), rates, {"units": "1/tau_m"}),
    }
    coords = {"trial": trials, "age": ages, "population": layout.POPULATIONS}
    settings = {"seed": seed, "duration": duration, "missing": missing, "extra": extra}
    return xr.Dataset(variables, coords, attributes("recall", model, **settings))


def _usable(result: xr.Dataset) -> xr.Dataset:
    """The weights and patterns of a result of `train`, in the order of the format."""
    storage.check_kind(result, "train")
    storage.check_attributes(result, "model", "seed", "dt", "scheme", "max_age")
    require(result, "Recall", [*_NEEDED, "trial"])
    result = arranged(result, _NEEDED)
    if not result.indexes["trial"].is_unique:
        raise ParameterError("The result has the same trial more than once.")
    if int(result.completed.min()) == 0:
        raise ParameterError("A trial of this run has not begun; finish the run first.")
    return result


def _checked_ages(result: xr.Dataset, ages: int | Sequence[int] | Array | None) -> list[int]:
    """The ages as a list, if every trial holds their pairs."""
    done = int(result.completed.min())
    if ages is None:
        ages = range(min(done, result.attrs["max_age"] + 1))
    listed = [count("ages", age) for age in np.ravel(ages).tolist()]
    if not listed or max(listed) >= done:
        raise ParameterError(f"ages must lie between 0 and {done - 1}, the first pair's age.")
    episodes = {int(completed) - 1 - age for completed in result.completed for age in listed}
    for episode in episodes:
        if episode not in result.episode:
            raise ParameterError(f"These ages need episode {episode}, which is not selected.")
    return listed


def _check_damage(result: xr.Dataset, missing: float, extra: float) -> None:
    if missing > 1:
        raise ParameterError(f"missing must be at most 1, got {missing:g}.")
    largest_cue = int(result.cue_pattern.sum("pre").max())
    if round(extra * largest_cue) > result.sizes["pre"] - largest_cue:
        raise ParameterError(
            f"extra = {extra:g} asks for more wrong neurons than the cue layer has."
        )


def _damaged(cue: np.ndarray, missing: float, extra: float, seed: Seed) -> np.ndarray:
    """``cue`` with neurons left out and wrong ones added, both as shares of its size."""
    rng = np.random.default_rng(seed)
    size = cue.sum()
    shown = cue.copy()
    shown[rng.choice(np.flatnonzero(cue), round(missing * size), replace=False)] = False
    shown[rng.choice(np.flatnonzero(~cue), round(extra * size), replace=False)] = True
    return shown


def _present(
    protocol: Protocol,
    weights: np.ndarray,
    cue: np.ndarray,
    target: np.ndarray,
    noise: np.random.SeedSequence,
) -> _RecallScores:
    """Show one cue to a network that has loaded ``weights`` [pre, post], and score its answer."""
    protocol.begin(cue, target, noise)
    protocol.run_until(protocol.timing.warm)
    spike_counts = protocol.spike_counts[: len(target)]  # the excitatory neurons come first
    summed_weights = weights[cue].sum(axis=0)
    answers = np.array([spike_counts, summed_weights])
    by_spikes, by_weights = accuracy(answers, answers[:, target])
    return _RecallScores(by_spikes, by_weights, protocol.rates(protocol.timing.warm))
