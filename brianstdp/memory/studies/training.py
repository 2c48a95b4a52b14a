"""`train`: the paper's protocol, from the arguments to the stored result."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from distributed import Client

# For the estimate of the memory that recorded spikes take.
_USUAL_RATE = 0.3  # per tau_m
_BYTES_PER_SPIKE = 24  # its neuron and its time, as they arrive and in the result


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
    executor: Client | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Store one pair in each episode, and after each recall the earlier ones by summed weights.

    This is the protocol of the paper's section "Training scheme". An episode warms the network up
    for ``T_warm``, shows a cue while its targets are supervised and the weights learn for ``T``,
    and ends with homeostasis.

    Parameters
    ----------
    model : Model
        The network, its neuron and its rule.
    episodes : int
        The number of pairs to store.
    trials : int
        Independent repetitions, each with its own wiring, patterns and noise.
    seed : int, optional
        The same seed gives the same result. Without one, a fresh seed is drawn and recorded.
    dt : float or Quantity, optional
        The time step in ``tau_m``. By default it suits the neuron and the scheme, and a pilot run
        of a few seconds shortens it where the network needs that.
    scheme : {"crossing", "euler"}
        ``"euler"`` is the paper's scheme, with its step of 1e-4 by default.
    max_age : int, optional
        For how many episodes a pair is followed: by default three times the predicted capacity,
        within 100 to 5000. It is 1000 for a rule that the paper's theory does not cover.
    initial_variance : float or Quantity, optional
        Of the Gaussian initial weights, in ``v_unit**2``. By default the stationary variance of the
        paper's theory, or 0 where that has none. If the rule cannot raise a weight of 0, it is
        small enough that none starts there.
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
        The Brian2 device that simulates. The first is the fastest; the last needs no compiler.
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
        Over ``trial`` and ``episode``: each population's ``rate`` (``1/tau_m``), and the means
        (``v_unit``) and variances (``v_unit**2``) of the weights. Over ``age`` too: the
        ``accuracy`` of recall, ``trace_mean`` and ``trace_variance``. It also holds the patterns
        and the final ``weights``. docs/results.md lists all variables, and `summary` averages them.

    Raises
    ------
    ParameterError
        If the run does not fit into memory, or ``out`` holds a run with other settings.
    SimulationError
        If the network cannot be compiled, or its activity or its weights run away.
    StorageError
        If ``out`` cannot be read or written.

    Warns
    -----
    UserWarning
        If no excitatory neuron fires in the first episodes.

    Examples
    --------
    >>> import brianstdp as bs
    >>> model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)
    >>> result = bs.train(model, 10, seed=1, progress=False)
    >>> result.accuracy.dims
    ('trial', 'episode', 'age')
    >>> print(f"{result.weights.mean():.3f}")  # homeostasis holds it at m_0
    0.050
    """
    check_type("model", model, Model, "Model()")
    episodes = count("episodes", episodes, minimum=1)
    trials = count("trials", trials, minimum=1)
    threads = count("threads", threads, minimum=1)
    record = recorded_episodes(record, episodes)
    workers = choose_workers(executor, jobs, trials, close_idle, threads)
    with contextlib.ExitStack() as stack:
        stack.enter_context(stoppable())
        run = prepare(
            stack,
            model,
            episodes,
            trials,
            out,
            workers,
            seed=seed,
            dt=dt,
            scheme=scheme,
            max_age=max_age,
            threads=threads,
            initial_variance=initial_variance,
            device=device,
            patterns=patterns,
            record=record,
        )
        with progress_bar(trials * episodes, sum(run.completed), "episode", progress) as bar:
            chains = (run.chain(trial, workers.seconds, bar.update) for trial in range(trials))
            drive(chains, workers)
    return run.dataset()


def prepare(
    stack: contextlib.ExitStack,
    model: Model,
    episodes: int,
    trials: int,
    out: str | os.PathLike | None,
    workers: Workers,
    *,
    seed: int | None,
    dt: Time | None,
    scheme: str,
    max_age: int | None,
    threads: int,
    initial_variance: Variance | None = None,
    device: str = "brianstdp",
    patterns: tuple[ArrayLike, ArrayLike] | None = None,
    record: Collection[int] = (),
) -> Run:
    """Check everything and take over ``out``. Leaving ``stack`` saves the run and frees ``out``."""
    check_device(device, here=workers.local > 0, threads=threads)
    networks_bytes = workers.local * network_bytes(model)
    check_memory("The network", networks_bytes, "Make it smaller, or run fewer jobs at once.")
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
    settings = settle(
        model,
        scheme,
        device,
        None if stored is None else stored.attrs,
        seed=seed,
        dt=dt,
        max_age=max_age,
        initial_variance=initial_variance,
        episodes=episodes,
    )

    result_bytes = layout.result_bytes(model, trials, episodes, settings.max_age)
    result_bytes += _spike_bytes(model) * trials * len(record)
    copies = 2 if file else 1  # saving and resuming each hold a second one for a moment
    advice = f"Lower episodes, trials or max_age{', or record fewer episodes' if record else ''}."
    check_memory("The run", networks_bytes + copies * result_bytes, advice)

    run = Run(settings, trials, episodes, patterns, file, threads, record)
    if stored is not None:
        run.resume(stored)
    stack.callback(run.checkpoint.flush)
    return run


def _spike_bytes(model: Model) -> int:
    """About the size of one episode's spikes."""
    neurons = model.N_E + model.N_I + model.M
    spikes = _USUAL_RATE * neurons * (model.T + model.T_warm)
    return round(_BYTES_PER_SPIKE * spikes)
