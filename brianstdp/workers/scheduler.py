"""Runs chains of dependent tasks side by side: in this process, in a pool, or on Dask."""

import contextlib
import queue
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Any

from .._checks import brief, count
from .._errors import ParameterError
from .._machine import cores
from .base import Task, TaskOutcome, Workers
from .cluster import Cluster
from .pool import Pool

if TYPE_CHECKING:
    from distributed import Client

#: Yields a function with its arguments, and is sent the result or thrown the exception.
Chain = Generator[Task, Any, None]


def choose_workers(
    executor: "Client | None",
    jobs: int | None,
    chains: int,
    release: Callable[[], None],
    threads: int = 1,
) -> Workers:
    """Dask if ``executor`` is given, and otherwise up to ``jobs`` processes on this machine.

    A task uses ``threads`` cores. ``release`` frees what tasks have kept in the calling process, if
    they ran there.
    """
    if executor is None:
        jobs = min(cores() // threads if jobs is None else count("jobs", jobs, minimum=1), chains)
        return Pool(jobs) if jobs > 1 else Workers(release)
    if not hasattr(executor, "who_has"):
        raise ParameterError(f"executor must be a dask.distributed.Client, got {brief(executor)}.")
    if jobs is not None:
        raise ParameterError("Give jobs or a Dask scheduler, not both: Dask has its own workers.")
    return Cluster(executor, release)


def drive(chains: Iterable[Chain], workers: Workers) -> None:
    """Run every chain to its end. Chains are started in order, as slots become free."""
    waiting = enumerate(chains)
    running: dict[int, tuple[Future, Chain]] = {}
    finished: queue.SimpleQueue[tuple[int, TaskOutcome]] = queue.SimpleQueue()

    # It must not refer to the future, or that cycle would keep each result until a collection.
    def report(rank: int, future: Future) -> None:
        finished.put((rank, workers.outcome(future)))

    def step(rank: int, chain: Chain, done: Future | None, outcome: TaskOutcome) -> None:
        with contextlib.suppress(StopIteration):
            task = (
                chain.send(outcome.value) if outcome.error is None else chain.throw(outcome.error)
            )
            future = workers.submit(task, done, rank)
            running[rank] = future, chain
            future.add_done_callback(partial(report, rank))

    def continue_one() -> None:
        try:
            # Waking now and then lets workers that join a cluster get their share.
            rank, outcome = finished.get(timeout=1)
        except queue.Empty:
            return
        if outcome.error is not None:
            workers.slots()  # a lost cluster ends the whole work, not one chain
        done, chain = running.pop(rank)
        step(rank, chain, done, outcome)

    try:
        while True:
            slots = workers.slots()
            while len(running) < slots and (new := next(waiting, None)) is not None:
                step(*new, None, TaskOutcome())
            if not running:
                return
            continue_one()
    finally:
        for future, _ in running.values():
            with contextlib.suppress(Exception):
                future.cancel()
        workers.close()
