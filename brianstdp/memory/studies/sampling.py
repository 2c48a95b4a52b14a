"""A close look at single episodes: the four synaptic populations while they learn."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._machine import check_memory
from ..._types import Time, Variance
from ...results.provenance import attributes
from ...workers.progress import progress_bar
from ...workers.signals import stoppable
from ..model import Model
from ..results import layout
from ..simulation.network import network_bytes
from ..simulation.protocol import Setup, open_protocol
from ..simulation.streams import Purpose, draw_pair, draw_weights, stream
from .settings import settle


def sample_episode(
    model: Model,
    *,
    repeats: int = 20,
    samples: int = 11,
    initial_variance: Variance | None = None,
    seed: int | None = None,
    dt: Time | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate the counterpart of `theory.episode`: a first episode, over and over.

    Parameters
    ----------
    model : Model
    repeats : int
        Each has fresh Gaussian weights, patterns and noise. The wiring is the same.
    samples : int
        Evenly spaced times from 0 to ``T`` at which the weights are read.
    initial_variance, seed, dt, progress
        As for `train`.

    Returns
    -------
    xarray.Dataset
        ``weight_mean`` and ``weight_variance`` over (repeat, time, target, cue), with time in
        ``tau_m``; ``rescaled_mean`` and ``rescaled_variance`` after homeostasis; and ``rate``.
    """
    check_type("model", model, Model, "Model()")
    repeats, samples = count("repeats", repeats, minimum=1), count("samples", samples, minimum=2)
    check_memory("The network", network_bytes(model) + 64 * repeats * samples)
    given = {"seed": seed, "dt": dt, "max_age": 0, "initial_variance": initial_variance}
    s = settle(model, "crossing", "brianstdp", **given)
    if samples - 1 > round(model.T / s.dt):
        raise ParameterError(f"samples = {samples} is more than an episode has time steps.")
    steps = np.linspace(0, round(model.T / s.dt), samples).round().astype(int)
    moments, rates = np.empty((2, repeats, samples + 1, 2, 2)), np.empty((repeats, 3))
    setup = Setup(model, s.seed, 0, s.dt, s.scheme, s.device)
    with (
        stoppable(),
        open_protocol(setup) as protocol,
        progress_bar(repeats, 0, "episode", progress) as bar,
    ):
        for k in range(repeats):
            cue, target = draw_pair(model, s.seed, k, 0)
            pair = np.flatnonzero(cue), np.flatnonzero(target)
            protocol.load(draw_weights(model, s.seed, k, s.initial_variance))
            protocol.begin(cue, target, stream(s.seed, k, Purpose.NOISE))
            for sample, step in enumerate(steps):
                protocol.run_until(protocol.timing.warm + step)
                moments[:, k, sample] = protocol.statistics(pair)
            protocol.rescale()
            moments[:, k, -1] = protocol.statistics(pair)
            rates[k] = protocol.rates()
            bar.update()
    variables: dict[str, Any] = {"rate": (("repeat", "population"), rates, {"units": "1/tau_m"})}
    for name, values in zip(("mean", "variance"), moments, strict=True):
        units = {"units": layout.MEASURED[f"weight_{name}"][1]}
        variables[f"weight_{name}"] = ("repeat", "time", "target", "cue"), values[:, :-1], units
        variables[f"rescaled_{name}"] = ("repeat", "target", "cue"), values[:, -1], units
    coords = {
        "time": steps * s.dt,
        "population": layout.POPULATIONS,
        "target": [0, 1],
        "cue": [0, 1],
    }
    attrs = {"seed": s.seed, "dt": s.dt, "initial_variance": s.initial_variance}
    return xr.Dataset(variables, coords, attributes("sample_episode", model, **attrs))
