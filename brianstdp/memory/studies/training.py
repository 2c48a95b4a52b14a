"""`train`: the paper's protocol, from the arguments to the stored result."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import check_type, count
from ..._errors import ParameterError
from ..._machine import check_memory
from ..._types import Time, Variance
from ...device.session import check_device
from ...results import storage
from ...workers.base import Workers
from ...workers.progress import progress_bar
from ...workers.scheduler import choose_workers, drive
from ...workers.signals import stoppable
from ..model import Model, check_patterns
from ..results import layout
from ..simulation.network import network_bytes
from .live import close_idle
from .resuming import finished_part
from .run import Run
from .settings import recorded_episodes, settle

_USUAL_RATE = 0.3  # per tau_m, for the estimate of recorded spikes


def train(
    model: Model,
    episodes: int,
    *,
    trials: int = 1,
    seed: int | None = None,
    dt: Time | None = None,
    scheme: str = "crossing",
    max_age: int | None = None,
    initial_variance: Variance | None = None,
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
    record: int | Iterable[int] | None = None,
    out: str | os.PathLike | None = None,
    device: str = "brianstdp",
    threads: int = 1,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> xr.Dataset:
    """Store one pair in each episode, and after each recall the earlier ones by summed weights.

    Parameters
    ----------
    model : Model
    episodes, trials : int
        Trials are independent, with their own wiring, patterns and noise.
    seed : int, optional
        The same seed gives the same result. Without one, a fresh seed is drawn and recorded.
    dt : float or Quantity, optional
        The time step in ``tau_m``. By default it suits the neuron and the scheme.
    scheme : {"crossing", "euler"}
        ``"euler"`` is the paper's scheme, with its step of 1e-4 by default.
    max_age : int, optional
        For how many episodes a pair is followed: by default three times the predicted capacity,
        within 100 to 5000.
    initial_variance : float or Quantity, optional
        Of the Gaussian initial weights, in ``v_unit**2``. By default the theory's stationary
        variance, or 0 where there is none. If the rule cannot raise a weight of 0, it is small
        enough that none starts there.
    patterns : (cues, targets), optional
        Arrays of 0 and 1 with shapes ``(episodes, M)`` and ``(episodes, N_E)``, with or without a
        leading axis of trials. By default they are drawn at random.
    record : list of int, optional
        Episodes whose spikes are kept, for `plots.raster` and `to_neo`; -1 is the last. The run is
        the same with and without.
    out : path, optional
        A folder for ``result.nc``, which is saved as the run goes. The same call resumes the run,
        and more episodes or trials extend it. Arguments left at None then keep the stored values.
    device : {"brianstdp", "cpp_standalone", "runtime"}
    threads : int
        Cores for each trial. More than one pay off for a large network.
    jobs : int, optional
        Trials that run at once on this machine: by default as many as have cores.
    executor : dask.distributed.Client, optional
        Runs the trials on a cluster instead.
    progress : bool
        Show a bar with the time left on standard error.

    Returns
    -------
    xarray.Dataset
        As docs/results.md describes. `summary` averages it.
    """
    check_type("model", model, Model, "Model()")
    episodes, trials = count("episodes", episodes, minimum=1), count("trials", trials, minimum=1)
    threads, record = count("threads", threads, minimum=1), recorded_episodes(record, episodes)
    workers = choose_workers(executor, jobs, trials, close_idle, threads)
    given = {"seed": seed, "dt": dt, "max_age": max_age, "initial_variance": initial_variance}
    with contextlib.ExitStack() as stack:
        stack.enter_context(stoppable())
        run = prepare(
            stack,
            model,
            episodes,
            trials,
            out,
            workers,
            scheme=scheme,
            threads=threads,
            device=device,
            patterns=patterns,
            record=record,
            **given,
        )
        bar = progress_bar(trials * episodes, sum(run.completed), "episode", progress)
        with bar:
            drive((run.chain(k, workers.seconds, bar.update) for k in range(trials)), workers)
    return run.dataset()


def prepare(
    stack: contextlib.ExitStack,
    model: Model,
    episodes: int,
    trials: int,
    out: str | os.PathLike | None,
    workers: Workers,
    *,
    scheme: str,
    threads: int,
    device: str = "brianstdp",
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
    record: Collection[int] = (),
    **given: Any,
) -> Run:
    """Check everything and take over ``out``. Leaving ``stack`` saves the run and frees ``out``."""
    check_device(device, here=workers.local > 0, threads=threads)
    networks = workers.local * network_bytes(model)
    check_memory("The network", networks, "Make it smaller, or run fewer jobs at once.")
    if patterns is not None:
        patterns = check_patterns(patterns, model, trials, episodes)
    file = stored = None
    if out is not None:
        file = Path(out) / storage.RESULT
        stack.enter_context(storage.locked(file.parent))
        if file.with_name(storage.SWEEP).exists():
            raise ParameterError(f"{out} holds a sweep, so choose a new folder.")
        if file.exists():
            stored = finished_part(storage.read(file), file)
    settings = settle(model, scheme, device, None if stored is None else stored.attrs, **given)
    # Saving and resuming each hold a second copy for a moment.
    size = layout.result_bytes(model, trials, episodes, settings.max_age)
    spikes = _USUAL_RATE * (model.N_E + model.N_I + model.M) * (model.T + model.T_warm)
    size += round(24 * spikes) * trials * len(record)
    advice = f"Lower episodes, trials or max_age{', or record fewer episodes' if record else ''}."
    check_memory("The run", networks + size * (2 if file else 1), advice)
    run = Run(settings, trials, episodes, patterns, file, threads, record)
    if stored is not None:
        run.resume(stored)
    stack.callback(run.checkpoint.flush)
    return run
