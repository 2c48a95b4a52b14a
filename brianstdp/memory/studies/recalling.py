"""Recall by spikes: the trained network is shown a cue, and its most active neurons are scored."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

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
from ..simulation.protocol import Setup, open_protocol
from ..simulation.readout import accuracy
from ..simulation.streams import Purpose, stream

_NEEDED = ("weights", "cue_pattern", "target_pattern", "completed")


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

    Returns
    -------
    xarray.Dataset
        Over (trial, age): ``accuracy_by_spikes``, the share of targets among as many most active
        neurons; ``accuracy_by_weights``, the paper's score for the same damaged cue; and ``rate``.
    """
    storage.check_kind(result, "train")
    storage.check_attributes(result, "model", "seed", "dt", "scheme", "max_age")
    require(result, "Recall", [*_NEEDED, "trial"])
    result = arranged(result, _NEEDED)
    if not result.indexes["trial"].is_unique:
        raise ParameterError("The result has the same trial more than once.")
    attrs, done = result.attrs, int(result.completed.min())
    if done == 0:
        raise ParameterError("A trial of this run has not begun; finish the run first.")
    model = Model.loads(attrs["model"])
    units = units_of(model.neuron)
    require(result, "Recall", pre=model.M, post=model.N_E)
    if ages is None:
        ages = range(min(done, attrs["max_age"] + 1))
    ages = [count("ages", age) for age in np.ravel(ages).tolist()]
    if not ages or max(ages) >= done:
        raise ParameterError(f"ages must lie between 0 and {done - 1}, the first pair's age.")
    for episode in {int(end) - 1 - age for end in result.completed for age in ages}:
        if episode not in result.episode:
            raise ParameterError(f"These ages need episode {episode}, which is not selected.")
    missing, extra = (
        units.scalar(k, x, "number", minimum=0) for k, x in (("missing", missing), ("extra", extra))
    )
    if missing > 1:
        raise ParameterError(f"missing must be at most 1, got {missing:g}.")
    largest = int(result.cue_pattern.sum("pre").max())
    if round(extra * largest) > model.M - largest:
        raise ParameterError(
            f"extra = {extra:g} asks for more wrong neurons than the cue layer has."
        )
    duration = units.scalar("duration", duration, "time", minimum=attrs["dt"])
    # A warm-up is already a presentation with frozen weights.
    frozen = model.replace(nu_s=0, T_warm=duration)
    seed = int(attrs["seed"]) if seed is None else count("seed", seed)
    trials = result.trial.to_numpy().tolist()
    scores, rates = np.empty((2, len(trials), len(ages))), np.empty((len(trials), len(ages), 3))
    with stoppable(), progress_bar(scores[0].size, 0, "cue", progress) as bar:
        for k, trial in enumerate(trials):
            run = result.sel(trial=trial)
            weights = run.weights.to_numpy().T
            setup = Setup(
                frozen, int(attrs["seed"]), trial, attrs["dt"], attrs["scheme"], "brianstdp"
            )
            with open_protocol(setup) as protocol:
                protocol.load(weights)
                for n, age in enumerate(ages):
                    episode = int(run.completed) - 1 - age
                    damage, noise = stream(seed, trial, Purpose.RECALL, episode).spawn(2)
                    pair = run.sel(episode=episode)
                    cue = _damaged(pair.cue_pattern.to_numpy() == 1, missing, extra, damage)
                    target = pair.target_pattern.to_numpy() == 1
                    protocol.begin(cue, target, noise)
                    protocol.run_until(protocol.timing.warm)
                    both = np.array([protocol.spike_counts[: model.N_E], weights[cue].sum(0)])
                    scores[:, k, n] = accuracy(both, both[:, target])
                    rates[k, n] = protocol.rates(protocol.timing.warm)
                    bar.update()
    if not rates[..., :2].any():
        warnings.warn(
            "No excitatory neuron fired for any cue, so accuracy_by_spikes is that of chance.",
            stacklevel=2,
        )
    variables = {
        "accuracy_by_spikes": (("trial", "age"), scores[0]),
        "accuracy_by_weights": (("trial", "age"), scores[1]),
        "rate": (("trial", "age", "population"), rates, {"units": "1/tau_m"}),
    }
    coords = {"trial": trials, "age": ages, "population": layout.POPULATIONS}
    settings = {"seed": seed, "duration": duration, "missing": missing, "extra": extra}
    return xr.Dataset(variables, coords, attributes("recall", model, **settings))


def _damaged(cue: np.ndarray, missing: float, extra: float, seed: Seed) -> np.ndarray:
    rng, shown = np.random.default_rng(seed), cue.copy()
    for share, among in ((missing, cue), (extra, ~cue)):
        flipped = rng.choice(np.flatnonzero(among), round(share * cue.sum()), replace=False)
        shown[flipped] ^= True
    return shown
