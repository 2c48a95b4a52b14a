import contextlib
import json
import subprocess
import sys
import threading
import time

import distributed
import psutil
import pytest
import xarray as xr

import brianstdp as bs
from brianstdp.cli import main
from brianstdp.workers.cluster import Cluster

OPTIONS = {"trials": 3, "seed": 7, "max_age": 10, "record": [150], "progress": False}


@pytest.fixture(scope="module")
def serial(small):
    return bs.train(small, 200, jobs=1, **OPTIONS)


def test_two_processes_from_a_script_without_a_main_guard(small, serial, tmp_path):
    script = f"import brianstdp as bs\nbs.train(bs.{small!r}, 200, jobs=2, out='.', **{OPTIONS})"
    (tmp_path / "script.py").write_text(script + "\nprint('once')")
    output = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert output == "once\n"
    xr.testing.assert_identical(bs.load(tmp_path), serial)


@contextlib.contextmanager
def cluster(folder):
    """A scheduler and two worker processes on loopback, each in a folder of its own."""
    file, processes = folder / "scheduler.json", []

    def start(name, *arguments):
        (folder / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder / name))

    try:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for name in ("first", "second"):
            start(name, "worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_with_a_worker_killed_in_mid_run(small, serial, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Cluster, "seconds", 0.2)
    with cluster(tmp_path) as (client, address, workers):
        finished, killed = threading.Event(), []

        def kill_while_it_simulates():
            while not finished.wait(0.02):
                with contextlib.suppress(psutil.Error):
                    if any(x.name() == "main" for x in psutil.Process(workers[0].pid).children()):
                        time.sleep(0.3)
                        workers[0].kill()
                        killed.append(not finished.is_set())
                        return

        killer = threading.Thread(target=kill_while_it_simulates)
        killer.start()
        try:
            result = bs.train(small, 200, executor=client, **OPTIONS)
        finally:
            finished.set()
            killer.join()
        assert killed == [True]
        xr.testing.assert_identical(result, serial)
        out = str(tmp_path / "sweep")
        assert main(["sweep", "--vary", "T=17,50", "--scheduler", address, "--out", out]) == 0
    assert list(bs.load(out).capacity) == [153, 104]
