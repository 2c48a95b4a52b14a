import concurrent.futures
import gc
import threading
import time
import weakref

import dask
import distributed
import numpy as np
import pytest

import brianstdp as bs
from brianstdp import _machine
from brianstdp.workers import cluster
from brianstdp.workers.scheduler import choose_workers, drive

LOCAL = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
LOCAL |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


def one_task():
    yield abs, (-1,)


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_are_released_without_a_garbage_collection(jobs):
    results, alive = [], []

    def chain():
        for _ in range(30):
            results.append(weakref.ref((yield np.zeros, (10,))))
            alive.append(sum(x() is not None for x in results))

    gc.disable()
    try:
        drive([chain(), chain()], choose_workers(None, jobs, 2, lambda: None))
    finally:
        gc.enable()
    assert len(alive) == 60
    assert max(alive) <= 6


def test_threads_take_the_place_of_jobs(monkeypatch):
    monkeypatch.setattr("brianstdp.workers.scheduler.cores", lambda: 8)
    assert [choose_workers(None, None, 9, print, threads).slots() for threads in (1, 3, 9)] == [
        8,
        2,
        1,
    ]


def test_an_adaptive_cluster_grows():
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as machines,
        distributed.Client(machines, set_as_default=False) as client,
    ):
        machines.adapt(minimum=0, maximum=3, interval="50ms", target_duration="100ms")
        found = []

        def until_three():
            for _ in range(100):
                yield time.sleep, (0.2,)
                found.append(len(client.nthreads()))
                if max(found) == 3:
                    return

        drive([until_three() for _ in range(6)], choose_workers(client, None, 6, print))
    assert max(found) == 3


def test_no_workers_and_a_lost_scheduler_are_told(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as machines,
        distributed.Client(machines.scheduler_address, timeout=2, set_as_default=False) as client,
    ):
        closing = threading.Timer(0.5, lambda: machines.sync(machines.scheduler.close))
        closing.start()
        with (
            pytest.warns(UserWarning, match="has no workers"),
            pytest.raises(bs.SimulationError, match=r"scheduler at .* is lost.*work is saved"),
        ):
            drive([one_task()], choose_workers(client, None, 1, print))
        closing.join()


def test_a_task_that_kills_its_workers_is_told():
    with distributed.Client(n_workers=0, set_as_default=False, **LOCAL) as client:
        future = concurrent.futures.Future()
        future.set_exception(distributed.KilledWorker("advance", None, 3))
        error = choose_workers(client, None, 1, print).outcome(future).error
    assert isinstance(error, bs.SimulationError)
    assert "workers died" in str(error)


@pytest.mark.parametrize(
    ("membership", "folder", "file"),
    [
        ("0::/slurm/job_7/step_0", "", "memory.max"),
        ("4:memory:/slurm/job_7/step_0\n0::/", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_batch_job_is_found(tmp_path, monkeypatch, membership, folder, file):
    task = tmp_path / folder / "slurm/job_7/step_0"
    task.mkdir(parents=True)
    for level, limit in ((task, "max"), (task.parent, 10**8), (task.parents[2], 10**9)):
        (level / file).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    monkeypatch.setattr(_machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    with pytest.raises(bs.ParameterError, match=r"job has 0\.1 GB"):
        bs.train(bs.Model(), 1)
