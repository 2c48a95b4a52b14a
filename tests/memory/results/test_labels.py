"""A result is read by its coordinates, however a user has sorted or labelled it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import brianstdp as bs
from brianstdp.memory.results.recordings import recordings
from brianstdp.results import storage

OPTIONS = {"seed": 1, "max_age": 5, "progress": False}
NAMES = [f"n{k}" for k in range(200)]


@pytest.fixture(scope="module")
def short(small):
    return bs.train(small, 4, record=3, **OPTIONS)


def shuffled(result):
    rng = np.random.default_rng(0)
    return result.isel({dim: rng.permutation(size) for dim, size in result.sizes.items()})


def target_spikes(result):
    (recording,) = recordings(result, None, None, None, None)
    return np.sum(recording.populations[recording.neurons] == "target")


def test_every_dimension_has_a_coordinate(small, short, trained):
    datasets = [
        short,
        bs.summary(trained),
        bs.recall(short, 0, progress=False),
        bs.sample_episode(small, repeats=2, samples=2, seed=1, progress=False),
        bs.sweep(bs.Model(), {"T": [17]}, progress=False),
    ]
    for dataset in datasets:
        assert set(dataset.dims) == set(dataset.indexes)


@pytest.mark.parametrize(
    "label",
    [
        lambda result: result,
        lambda result: result.assign_coords(post=NAMES, pre=np.arange(40)[::-1]),
        lambda result: result.assign_coords(post=np.arange(200) // 50),
        lambda result: result.drop_vars(["pre", "post_neuron"]),
    ],
    ids=["numbers", "names", "columns", "dropped"],
)
def test_a_shuffled_result_means_the_same(small, short, label, tmp_path):
    edited = shuffled(label(short).assign(depth=("post", np.arange(200.0))))
    assert target_spikes(edited) == target_spikes(short)
    assert bs.recall(edited, 0, progress=False).equals(bs.recall(short, 0, progress=False))
    storage.save(edited, tmp_path / "result.nc")
    resumed = bs.train(small, 8, out=tmp_path, **OPTIONS)
    unbroken = bs.train(small, 8, record=3, **OPTIONS)
    for name in unbroken:
        np.testing.assert_array_equal(resumed[name], unbroken[name])
    np.testing.assert_array_equal(resumed.post, label(short).post)
    np.testing.assert_array_equal(resumed.depth, np.arange(200))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda x: x.isel(post=[0, *range(199)]), "a neuron twice"),
        (lambda x: x.drop_vars(["post", "post_neuron"]), "lost its coordinate post_neuron"),
        (lambda x: x.assign_coords(post=NAMES).drop_vars("post_neuron"), "lost its coordinate"),
        (lambda x: x.isel(spike=slice(10)), "entries along spike"),
    ],
)
def test_a_result_that_lost_neurons_or_spikes_is_refused(small, short, edit, message, tmp_path):
    storage.save(edit(short), tmp_path / "result.nc")
    with pytest.raises(bs.ParameterError, match=message):
        bs.train(small, 8, out=tmp_path, **OPTIONS)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_result_can_be_shuffled_and_resumed(version, tmp_path):
    shutil.copy(Path(__file__).parents[2] / f"samples/format_{version}/result.nc", tmp_path)
    stored = bs.load(tmp_path)
    with xr.open_dataset(tmp_path / "result.nc") as as_written:
        assert as_written.format_version == version
        assert target_spikes(as_written) == target_spikes(shuffled(stored))
    storage.save(shuffled(stored), tmp_path / "result.nc")
    assert bs.train(bs.Model.loads(stored.model), 2, out=tmp_path).identical(stored)


def test_a_sweep_of_format_3_opens_and_is_reused(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).parents[2] / "samples/format_3/sweep.nc", tmp_path)
    assert list(bs.load(tmp_path).capacity) == [153, 104]
    monkeypatch.setattr("brianstdp.memory.studies.sweep_work._predict", None)
    assert bs.sweep(bs.Model(), {"T": [50]}, out=tmp_path).capacity == 104


def test_negative_episodes_and_trials_count_from_the_end(small):
    result = bs.train(small, 4, trials=2, jobs=1, record=[0, -1], **OPTIONS)
    for source in (result, shuffled(result)):
        for episode, trial in ((-1, -1), (-4, -2)):
            (recording,) = recordings(source, episode, trial, None, None)
            assert recording.labels == {"episode": episode % 4, "trial": trial % 2}
    with pytest.raises(bs.ParameterError, match=r"episodes \[0, 3\]"):
        bs.plots.raster(result, episode=-2)
    with pytest.raises(bs.ParameterError, match="trial"):
        bs.plots.raster(result, trial=-3)
