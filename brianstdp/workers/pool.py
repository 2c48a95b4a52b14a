"""A pool of worker processes that are started as modules, so the caller needs no main guard.

The standard library's pools import the calling script again, or fork a process with threads, and
the death of one of their workers fails the tasks of all.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from typing import Any

from .._errors import SimulationError
from .base import SAVED, Task, Workers


class _Process:
    def __init__(self) -> None:
        # One core each. Libraries would otherwise start a thread for every core, in every worker.
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.child: Any = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as pool; pool.serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=threads | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,
        )
        self.future: Future | None = None

    def free(self) -> bool:
        return self.child.poll() is None and (self.future is None or self.future.done())

    def start(self, task: Task) -> Future:
        future: Future = Future()
        self.future = future
        future.set_running_or_notify_cancel()
        threading.Thread(target=self._exchange, args=(task, future), daemon=True).start()
        return future

    def _exchange(self, task: Task, future: Future) -> None:
        try:
            pickle.dump(task, self.child.stdin, pickle.HIGHEST_PROTOCOL)
            self.child.stdin.flush()
            failed, value = pickle.load(self.child.stdout)
        except Exception:
            self.child.kill()
            status = self.child.wait()
            hint = ", killed perhaps for lack of memory" if status == -signal.SIGKILL else ""
            what = f"A worker process died with status {status}{hint}."
            failed, value = True, SimulationError(f"{what} {SAVED}")
        (future.set_exception if failed else future.set_result)(value)


class Pool(Workers):
    """Grows by a process whenever none is free."""

    seconds = 3.0

    def __init__(self, jobs: int) -> None:
        self.local = jobs
        self._processes: list[_Process] = []

    def submit(self, task: Task, after: Future | None, rank: int) -> Future:
        """Start a task in a free process, if possible in the one that ran ``after``."""
        free = [process for process in self._processes if process.free()]
        if not free:
            free = [_Process()]
            self._processes += free
        return max(free, key=lambda process: process.future is after).start(task)

    def close(self) -> None:
        """End all processes, busy ones too. They end their own children on the way out."""
        for process in self._processes:
            process.child.terminate()
        for process in self._processes:
            try:
                process.child.wait(10)
            except subprocess.TimeoutExpired:
                process.child.kill()
                process.child.wait()
            for pipe in (process.child.stdin, process.child.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)


def _leave(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit(0)


def serve(parent: int) -> None:
    """The life of a worker: answer tasks until the parent closes the pipe or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a task prints must not get into the answers
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), answers:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = False, function(*arguments)
            except Exception as error:
                answer = True, error
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
