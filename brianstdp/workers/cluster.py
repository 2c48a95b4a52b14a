"""Workers on a Dask cluster."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .._errors import ConvergenceError, ParameterError, SimulationError, StorageError
from .base import SAVED, Task, TaskOutcome, Workers

if TYPE_CHECKING:
    from distributed import Client, Future

_PATIENCE = 5.0  # seconds without a worker before the user is told


class Cluster(Workers):
    """Runs tasks through a ``dask.distributed.Client``."""

    seconds = 8.0
    local = 0

    def __init__(self, client: Client, release: Callable[[], None]) -> None:
        super().__init__(release)
        self._client, self._tell_at = client, time.monotonic() + _PATIENCE
        self._address = getattr(client.scheduler, "address", "its address")

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise SimulationError(
                f"The connection to the Dask scheduler at {self._address} is lost. {SAVED}"
            ) from None

    def slots(self) -> int:
        """Enough to keep every thread of the cluster busy. It warns while there is none."""
        with self._connected():
            threads = sum(self._client.nthreads().values())
        if threads:
            self._tell_at = time.monotonic() + _PATIENCE
        elif time.monotonic() > self._tell_at:
            self._tell_at = float("inf")
            warnings.warn(
                f"The Dask scheduler at {self._address} has no workers. The run waits for one; "
                "Ctrl-C ends it.",
                stacklevel=4,
            )
        # An adaptive cluster grows only while tasks wait.
        return 2 * threads + 4

    def submit(self, task: Task, after: Future | None, rank: int) -> Future:  # type: ignore[override]
        """Start a task, if possible on the worker that ran ``after``."""
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the weights must travel
            near = None if after is None else self._client.who_has([after]).get(after.key)
            places = {"workers": near or None, "allow_other_workers": bool(near)}
            # By rank, a worker stays with a few chains, whose networks it keeps alive.
            return self._client.submit(task[0], *task[1], pure=False, priority=-rank, **places)

    def outcome(self, future: Future) -> TaskOutcome:  # type: ignore[override]
        """With Dask's own failures as a `SimulationError`."""
        from distributed import KilledWorker

        try:
            return TaskOutcome(future.result())
        except (ParameterError, ConvergenceError, SimulationError, StorageError) as error:
            return TaskOutcome(error=error)
        except KilledWorker:
            what = "Dask workers died repeatedly on one task, perhaps for lack of memory."
            return TaskOutcome(error=SimulationError(f"{what} {SAVED}"))
        except BaseException as error:  # a cancellation is no Exception in every version of Dask
            failure = SimulationError(
                f"A task failed on Dask with {type(error).__name__}: {str(error)[:300]}. Check "
                f"that the scheduler and the workers run, with the same versions. {SAVED}"
            )
            failure.__cause__ = error
            return TaskOutcome(error=failure)
