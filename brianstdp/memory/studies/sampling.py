"""A close look at single episodes: the four synaptic populations while they learn."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._machine import check_memory
from ..._types import Time, Variance
from ...results.physical import with_weight_unit
from ...results.provenance import attributes
from ...workers.progress import progress_bar
from ...workers.signals import stoppable
from ..model import Model
from ..results import layout
from ..simulation.network import network_bytes
from ..simulation.protocol import Setup, open_protocol
from ..simulation.streams import Purpose, draw_pair, draw_weights, stream
from .settings import settle

_BYTES_PER_SAMPLE = 64  # two moments of four synaptic populations, as doubles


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
        The network, its neuron and its rule.
    repeats : int
        Each has fresh Gaussian weights, patterns and noise. Unlike the trials of `train`, they all
        have the same wiring.
    samples : int
        Evenly spaced times from 0 to ``T`` at which the weights are read.
    initial_variance : float or Quantity, optional
        Of the initial weights, in ``v_unit**2``. By default that of `train`.
    seed : int, optional
        The same seed gives the same result. Without one, a fresh seed is drawn and recorded.
    dt : float or Quantity, optional
        The time step in ``tau_m``. By default that of `train`.
    progress : bool
        Show a bar with the time left on standard error.

    Returns
    -------
    xarray.Dataset
        ``weight_mean`` (``v_unit``) and ``weight_variance`` (``v_unit**2``) over (repeat, time,
        target, cue), with time in ``tau_m``; ``rescaled_mean`` and ``rescaled_variance`` after
        homeostasis; and each population's ``rate`` (``1/tau_m``). On the ``target`` and ``cue``
        axes, 1 marks the neurons of the pair.

    Examples
    --------
    >>> import brianstdp as bs
    >>> model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)
    >>> episode = bs.sample_episode(model, repeats=2, samples=3, seed=1, progress=False)
    >>> learned = episode.weight_mean.sel(target=1, cue=1).mean("repeat")
    >>> print(learned.time.values, bool(learned[-1] > learned[0]))
    [ 0. 10. 20.] True
    """
    check_type("model", model, Model, "Model()")
    repeats = count("repeats", repeats, minimum=1)
    samples = count("samples", samples, minimum=2)
    check_memory("The network", network_bytes(model) + _BYTES_PER_SAMPLE * repeats * samples)
    settings = settle(
        model,
        "crossing",
        "brianstdp",
        seed=seed,
        dt=dt,
        max_age=0,
        initial_variance=initial_variance,
    )
    seed, dt, initial_variance = settings.seed, settings.dt, settings.initial_variance
    learning_steps = round(model.T / dt)
    if samples - 1 > learning_steps:
        raise ParameterError(f"samples = {samples} is more than an episode has time steps.")
    sampled_steps = np.linspace(0, learning_steps, samples).round().astype(int)

    mean, variance = np.empty((2, repeats, samples, 2, 2))
    rescaled_mean, rescaled_variance = np.empty((2, repeats, 2, 2))
    rates = np.empty((repeats, len(layout.POPULATIONS)))
    setup = Setup(model, seed, trial=0, dt=dt, scheme=settings.scheme, device=settings.device)
    with (
        stoppable(),
        open_protocol(setup) as protocol,
        progress_bar(repeats, 0, "episode", progress) as bar,
    ):
        for repeat in range(repeats):
            # A repeat draws the first pair and the weights of the trial with its number.
            cue, target = draw_pair(model, seed, repeat, 0)
            pair = np.flatnonzero(cue), np.flatnonzero(target)
            protocol.load(draw_weights(model, seed, repeat, initial_variance))
            protocol.begin(cue, target, stream(seed, repeat, Purpose.NOISE))
            for sample, step in enumerate(sampled_steps):
                protocol.run_until(protocol.timing.warm + step)
                mean[repeat, sample], variance[repeat, sample] = protocol.statistics(pair)
            protocol.rescale()
            rescaled_mean[repeat], rescaled_variance[repeat] = protocol.statistics(pair)
            rates[repeat] = protocol.rates()
            bar.update()

    while_learning = ("repeat", "time", "target", "cue")
    afterwards = ("repeat", "target", "cue")
    variables = {
        "rate": (("repeat", "population"), rates, {"units": "1/tau_m"}),
        "weight_mean": (while_learning, mean, {"units": "v_unit"}),
        "rescaled_mean": (afterwards, rescaled_mean, {"units": "v_unit"}),
        "weight_variance": (while_learning, variance, {"units": "v_unit**2"}),
        "rescaled_variance": (afterwards, rescaled_variance, {"units": "v_unit**2"}),
    }
    coords = {
        "repeat": np.arange(repeats),
        "time": ("time", sampled_steps * dt, {"units": "tau_m"}),
        "population": layout.POPULATIONS,
        "target": [0, 1],
        "cue": [0, 1],
    }
    attrs = attributes("sample_episode", model, seed=seed, dt=dt, initial_variance=initial_variance)
    return with_weight_unit(xr.Dataset(variables, coords, attrs), model.rule, model.neuron)
