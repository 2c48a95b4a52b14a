"""What the benchmarks share."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import brian2 as b2

import brianstdp as bs


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this process and its children on one core. Linux only."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def loop_seconds(
    script: Callable[[], float], device: str, threads: int = 0, repeats: int = 3
) -> tuple[float, float]:
    """The least time of a script's main loop on a standalone device, and what it returns."""
    options = b2.prefs.devices.cpp_standalone
    options.extra_make_args_unix, options.openmp_threads = ["-j2"], threads
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device(device)
        b2.device.reinit()
        b2.device.activate(directory=folder, with_output=False)
        b2.defaultclock.dt = 0.1 * b2.ms
        b2.seed(1)
        result, times = script(), [b2.device._last_run_time]
        for _ in range(repeats - 1):
            b2.device.run(with_output=False)
            times.append(b2.device._last_run_time)
    options.openmp_threads = 0
    return min(times), result


def train_seconds(model: bs.Model, episodes: int, **options: Any) -> float:
    """The wall time of a call of `train`."""
    start = time.perf_counter()
    bs.train(model, episodes, seed=1, progress=False, **options)
    return time.perf_counter() - start


def episode_seconds(model: bs.Model, episodes: int = 150, **options: Any) -> float:
    """The cost of one more episode, in a run long enough that every age is recalled."""
    with tempfile.TemporaryDirectory() as out:
        options |= {"out": out}
        filled = bs.train(model, 1, seed=1, progress=False, **options).attrs["max_age"]
        train_seconds(model, filled, **options)
        start_up = train_seconds(model, filled + 1, **options)
        return (train_seconds(model, filled + 2 + episodes, **options) - start_up) / episodes


def _resident(pid: int) -> int:
    """Bytes in memory of a process and its descendants. Linux only."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        lists = [file.read_text() for file in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    return own + sum(_resident(int(child)) for child in " ".join(lists).split())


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
