"""Runs chains of dependent tasks side by side: in this process, in a pool, or on Dask."""

import contextlib
import queue
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from typing import Any

from .._checks import count
from .._errors import ParameterError
from .._machine import cores
from .pool import Pool

Task = tuple[Callable[..., Any], tuple[Any, ...]]
#: Yields a function with its arguments, and is sent the result or thrown the exception.
Chain = Generator[Task, Any, None]


class Workers:
    """Where tasks run. This class runs them at once, in the calling process."""

    #: How long a task should last: long against its transfer, short against a checkpoint's wait.
    seconds = 1.0
    #: How many tasks at once use this machine's memory.
    local = 1

    def __init__(self, release: Callable[[], None]) -> None:
        self._release = release

    def slots(self) -> int:
        return self.local

    def submit(self, task: Task, after: Any) -> Any:
        """Start a task, if possible where the future ``after`` ran."""
        future: Future = Future()
        try:
            future.set_result(task[0](*task[1]))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        self._release()


class _Local(Workers):
    seconds = 3.0

    def __init__(self, jobs: int) -> None:
        self.local, self._pool = jobs, Pool()

    def submit(self, task: Task, after: Any) -> Any:
        return self._pool.submit(task, after)

    def close(self) -> None:
        self._pool.close()


class _Dask(Workers):
    seconds = 8.0
    local = 0

    def __init__(self, client: Any, release: Callable[[], None]) -> None:
        self._client, self._release = client, release

    def slots(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, task: Task, after: Any) -> Any:
        near = None if after is None else self._client.who_has([after]).get(after.key)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the weights must travel
            return self._client.submit(
                task[0], *task[1], pure=False, workers=near or None, allow_other_workers=bool(near)
            )


def choose_workers(
    executor: Any, jobs: int | None, chains: int, release: Callable[[], None]
) -> Workers:
    """Dask if ``executor`` is given, and otherwise up to ``jobs`` processes on this machine.

    ``release`` frees what tasks have kept in the calling process, if they ran there.
    """
    if executor is None:
        jobs = min(cores() if jobs is None else count("jobs", jobs, minimum=1), chains)
        return _Local(jobs) if jobs > 1 else Workers(release)
    if not hasattr(executor, "who_has"):
        raise ParameterError(f"executor must be a dask.distributed.Client, got {executor!r}.")
    if jobs is not None:
        raise ParameterError("Give jobs or a Dask scheduler, not both: Dask has its own workers.")
    return _Dask(executor, release)


def drive(chains: Iterable[Chain], workers: Workers) -> None:
    """Run every chain to its end. Chains are started in order, as slots become free."""
    waiting = iter(chains)
    running: dict[int, tuple[Any, Chain]] = {}
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()

    def step(chain: Chain, done: Any) -> None:
        try:
            value, resume = None if done is None else done.result(), chain.send
        except Exception as error:
            value, resume = error, chain.throw
        with contextlib.suppress(StopIteration):
            future = workers.submit(resume(value), done)
            running[id(future)] = future, chain
            future.add_done_callback(lambda _: finished.put(id(future)))

    try:
        while True:
            while len(running) < workers.slots() and (chain := next(waiting, None)) is not None:
                step(chain, None)
            if not running:
                return
            # Waking now and then lets workers that join a cluster get their share.
            with contextlib.suppress(queue.Empty):
                future, chain = running.pop(finished.get(timeout=1))
                step(chain, future)
    finally:
        for future, _ in running.values():
            with contextlib.suppress(Exception):
                future.cancel()
        workers.close()
