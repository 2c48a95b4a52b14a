import errno
import os
import resource
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr

import brianstdp as bs
from brianstdp.results import storage


def train(model, episodes, out, **options):
    options = {"seed": 1, "max_age": 40, "progress": False, "jobs": 1} | options
    return bs.train(model, episodes, out=out, **options)


@pytest.fixture
def folder(small, tmp_path):
    train(small, 20, tmp_path)
    return tmp_path


def test_a_run_extends_to_what_an_unbroken_one_gives(small, trained, folder):
    xr.testing.assert_identical(train(small, 150, folder, seed=None, max_age=None), trained)
    both = train(small, 150, folder, trials=2)
    xr.testing.assert_identical(both.isel(trial=[0]), trained)
    xr.testing.assert_identical(bs.load(folder), both)
    with xr.open_dataset(folder / "result.nc") as plain:
        attrs = plain.attrs
    names = ("seed", "dt", "scheme", "device", "max_age", "initial_variance")
    again = bs.train(bs.Model.loads(attrs["model"]), 150, **{name: attrs[name] for name in names})
    xr.testing.assert_identical(again, trained)


def test_another_run_is_refused_and_nothing_is_overwritten(small, folder):
    before = (folder / "result.nc").read_bytes()
    for model, episodes, options, message in (
        (small.replace(T=21), 30, {}, "T is 20.0 there and 21.0 here"),
        (small.replace(rule=bs.STDP(r_ac=0.01)), 30, {}, "rule.r_ac is 0.008 there"),
        (small, 30, {"seed": 2}, "seed is 1 there and 2 here"),
        (small, 30, {"dt": 0.01}, "dt is 0.02 there"),
        (small, 30, {"patterns": bs.draw_patterns(small, 30, seed=1)}, "other patterns"),
        (small, 10, {}, "already holds 1 trials and 20 episodes"),
    ):
        with pytest.raises(bs.ParameterError, match=message):
            train(model, episodes, folder, **options)
    with storage.locked(folder), pytest.raises(bs.StorageError, match="Another run is writing"):
        train(small, 30, folder)
    assert (folder / "result.nc").read_bytes() == before


def test_a_full_disk_leaves_the_earlier_result(small, folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bs.StorageError, match=r"result\.nc: No space left"):
        train(small, 30, folder)
    assert bs.load(folder).sizes["episode"] == 20
    assert {path.name for path in folder.iterdir()} == {"result.nc", ".lock"}


@pytest.mark.long
def test_the_command_ends_in_order_when_a_write_really_fails(small, folder):
    (folder / "m.toml").write_text(str(small))
    done = subprocess.run(
        [sys.executable, "-m", "brianstdp", "run", "m.toml", "--episodes", "1800", "--out", "."],
        cwd=folder,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, 4_000_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert done.stderr.endswith("File too large. What was saved before is intact.\n")
    assert bs.load(folder).sizes["episode"] == 20


def test_an_unwritable_folder_is_refused_before_simulating(small, folder, monkeypatch):
    monkeypatch.setattr("brianstdp.memory.studies.live.open_protocol", None)
    with pytest.raises(bs.StorageError, match="Cannot write"):
        train(small, 30, folder / "result.nc" / "inside")


def test_damaged_and_newer_files_are_refused_and_kept(small, folder):
    file = folder / "result.nc"
    whole, result = file.read_bytes(), bs.load(file)
    place = whole.index(result.accuracy[0, 0, :4].to_numpy().tobytes()[:8])
    for data in (whole[: len(whole) // 2], b"", whole[:place] + b"12345678" + whole[place + 8 :]):
        file.write_bytes(data)
        with pytest.raises(bs.StorageError, match="truncated, damaged"):
            train(small, 30, folder)
        assert file.read_bytes() == data
    storage.save(result.assign_attrs(format_version=99), file)
    with pytest.raises(bs.StorageError, match=r"format_version 99.*newer brianstdp"):
        bs.load(folder)


def is_alive(process):
    """An orphan stays a zombie until the system's first process collects it."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("how", "trials", "status"),
    [
        (signal.SIGINT, 1, 130),
        (signal.SIGTERM, 2, 143),
        pytest.param(signal.SIGKILL, 2, -9, marks=pytest.mark.long),
    ],
)
def test_a_signal_keeps_what_was_finished_and_leaves_no_child(
    small, trained, tmp_path, how, trials, status
):
    (tmp_path / "m.toml").write_text(str(small))
    arguments = f"run m.toml --episodes 9000 --seed 1 --max-age 40 --trials {trials} --jobs 2"
    process = subprocess.Popen(
        [sys.executable, "-m", "brianstdp", *arguments.split(), "--out", "."],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        while not (tmp_path / "result.nc").exists() and process.poll() is None:
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(how)
        assert process.wait(60) == status
    finally:
        process.kill()
    assert children
    deadline = time.monotonic() + (10 if how == signal.SIGKILL else 0)
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_alive, children))
    with pytest.warns(UserWarning, match="unfinished"):
        done = int(bs.load(tmp_path).completed.max())
    resumed = train(small, max(done + 5, 150), tmp_path, trials=trials)
    xr.testing.assert_identical(resumed.rate[:1, :150], trained.rate)


def test_an_edited_result_resumes_by_its_labels_and_keeps_additions(small, trained, tmp_path):
    whole = train(small, 30, None, trials=2)
    edited = train(small, 20, None, trials=2).isel(trial=[1], age=slice(None, None, -1))
    edited = edited.transpose(*reversed(list(edited.dims))).assign_attrs(lab="ours")
    edited = edited.assign(score=2 * edited.total_mean, remark=("trial", ["good"]), day=3)
    edited = edited.assign_coords(seconds=0.48 * edited.episode)
    edited = edited.assign_coords(pre=np.arange(40), post=[f"n{k}" for k in range(200)])
    edited = edited.isel(pre=slice(None, None, -1))
    edited.rate.attrs["comment"] = "checked"
    storage.save(edited, tmp_path / "result.nc")
    train(small, 30, tmp_path, trials=2)
    found = bs.load(tmp_path)
    relabelled = whole.assign_coords(post=[f"n{k}" for k in range(200)])
    xr.testing.assert_equal(found[list(whole)].drop_vars("seconds"), relabelled)
    assert (found.pre[0], found.post[2]) == (0, "n2")
    assert (found.lab, found.day, found.rate.comment) == ("ours", 3, "checked")
    assert list(found.remark) == ["", "good"]
    assert found.score.count() == found.seconds.count() == 20
    assert found.score.sel(trial=1, episode=19) == pytest.approx(0.1)


def test_a_result_that_was_cut_too_far_is_refused_and_kept(small, folder):
    file, result = folder / "result.nc", bs.load(folder)
    bare = result.copy()
    del bare.attrs["dt"]
    for edited, message in (
        (result.drop_vars("weights"), "needs weights"),
        (result.isel(trial=0, drop=True), "needs trial"),
        (result.isel(trial=[0, 0]), "no longer numbered"),
        (result.isel(episode=slice(10)), "lacks some of the 20 episodes"),
        (result.isel(episode=slice(1, None)), "lacks some of the 20 episodes"),
        (result.sel(age=slice(0, None, 5)), "entries along age"),
        (result.isel(post=slice(100)), "all 200 entries along post"),
        (bare, "attribute dt"),
    ):
        storage.save(edited, file)
        before = file.read_bytes()
        with pytest.raises(bs.ParameterError, match=f"cannot be resumed.*{message}"):
            train(small, 30, folder)
        assert file.read_bytes() == before


def test_a_resume_keeps_the_step_and_the_versions_that_began_the_run(small, tmp_path):
    first = train(small, 3, None, dt=0.01, seed=None)
    assert int(float(first.seed)) == first.seed < 10**15
    storage.save(first.assign_attrs(numpy_version="1.0"), tmp_path / "result.nc")
    assert "continued_with" not in train(small, 3, tmp_path, seed=None).attrs
    for episodes in (5, 6):
        found = train(small, episodes, tmp_path, seed=None)
    assert (found.attrs["dt"], found.numpy_version) == (0.01, "1.0")
    assert found.continued_with.startswith("after 3 episodes: brianstdp")
    assert found.continued_with.count(f"numpy {np.__version__}") == 1


def test_a_file_that_is_open_elsewhere_is_not_called_damaged(folder):
    with xr.open_dataset(folder / "result.nc", engine="h5netcdf"):
        assert bs.load(folder).sizes["episode"] == 20
    with h5py.File(folder / "result.nc", "r+"), pytest.raises(bs.StorageError, match="open for"):
        bs.load(folder)
