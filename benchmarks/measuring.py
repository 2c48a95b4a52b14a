"""What the benchmarks share."""

import contextlib
import itertools
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import brian2 as b2
import numpy as np

import brianstdp as bs

#: Runs something once, and returns its seconds.
Timer = Callable[[], float]
_SCRATCH = tempfile.TemporaryDirectory()


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this process and its children on one core. Linux only."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Timing(NamedTuple):
    """The median seconds, and the median and range of their ratio to those of the first timer."""

    seconds: float
    ratio: float
    least: float
    most: float


def new_folder() -> str:
    """A folder that lasts as long as this process."""
    return tempfile.mkdtemp(dir=_SCRATCH.name)


def in_turns(timers: dict[str, Timer], rounds: int = 9) -> dict[str, Timing]:
    """Run the timers in turns, because the speed of a shared machine drifts within seconds."""
    seconds = np.array([[timer() for timer in timers.values()] for _ in range(rounds)])
    return {
        name: Timing(np.median(own), *np.quantile(own / seconds[:, 0], [0.5, 0, 1]))
        for name, own in zip(timers, seconds.T, strict=True)
    }


def loop_timer(script: Callable[[], float], device: str, threads: int = 0) -> tuple[Timer, float]:
    """Build a script on a standalone device: the timer of its main loop, and what it returns."""
    options = b2.prefs.devices.cpp_standalone
    options.extra_make_args_unix, options.openmp_threads = ["-j2"], threads
    folder = new_folder()
    b2.set_device(device)
    b2.device.reinit()
    b2.device.activate(directory=folder, with_output=False)
    b2.defaultclock.dt = 0.1 * b2.ms
    b2.seed(1)
    result, options.openmp_threads = script(), 0
    b2.set_device("runtime")

    def timer() -> float:
        command = ["./main", "--results_dir", "results/"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return float(Path(folder, "results/last_run_info.txt").read_text().split()[0])

    return timer, result


def episode_seconds(model: bs.Model, episodes: int, **options: Any) -> float:
    """Of one episode of `train`, timed from its first report of progress, so without start-up."""
    reports: list[tuple[float, int]] = []
    bar = mock.MagicMock(update=lambda n: reports.append((time.perf_counter(), n)))
    bar.__enter__.return_value = bar
    with mock.patch("brianstdp.memory.studies.training.progress_bar", return_value=bar):
        bs.train(model, episodes, seed=1, **options)
    return (time.perf_counter() - reports[0][0]) / sum(n for _, n in reports[1:])


def episode_timer(model: bs.Model, episodes: int = 100, **options: Any) -> Timer:
    """Each call resumes and saves a run that is so long that every age is recalled."""
    options |= {"out": new_folder(), "progress": False}
    filled = bs.train(model, 1, seed=1, **options).attrs["max_age"]
    bs.train(model, filled, **options)
    totals = itertools.count(filled + episodes, episodes)
    return lambda: episode_seconds(model, next(totals), **options)


def _resident(pid: int, parent: bytes = b"") -> int:
    """Bytes in memory of a process and its descendants. Linux only."""
    try:
        command = Path(f"/proc/{pid}/cmdline").read_bytes()
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        lists = [file.read_text() for file in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    if command == parent:  # forked a moment ago, so these are still its parent's pages
        own = 0
    return own + sum(_resident(int(child), command) for child in " ".join(lists).split())


def time_and_memory(command: list[str], **options: Any) -> tuple[float, float]:
    """Seconds, and the peak MB of all processes together, sampled every 20 ms."""
    start, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **quiet | options) as process:
        while process.poll() is None:
            peak = max(peak, _resident(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, peak / 1e6
