"""What all kinds of workers have in common."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

Task = tuple[Callable[..., Any], tuple[Any, ...]]
SAVED = "With an output folder, finished work is saved, and the same call continues from there."


class TaskOutcome(NamedTuple):
    """What a task returned or raised."""

    value: object = None
    error: BaseException | None = None


class Workers:
    """Where tasks run. This class runs them at once, in the calling process."""

    #: How long a task should last: long against its transfer, short against a checkpoint's wait.
    seconds = 1.0
    #: How many tasks at once use this machine's memory.
    local = 1

    def __init__(self, release: Callable[[], None]) -> None:
        self._release = release

    def slots(self) -> int:
        """How many tasks to have under way."""
        return self.local

    def submit(self, task: Task, after: Future | None, rank: int) -> Future:
        """Start a task, if possible where the future ``after`` ran. Low ranks go first."""
        future: Future = Future()
        try:
            future.set_result(task[0](*task[1]))
        except Exception as error:
            future.set_exception(error)
        return future

    def outcome(self, future: Future) -> TaskOutcome:
        """Of a future that is done."""
        try:
            return TaskOutcome(future.result())
        except Exception as error:
            return TaskOutcome(error=error)

    def close(self) -> None:
        """Free what the tasks have kept."""
        self._release()
