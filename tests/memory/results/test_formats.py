"""What earlier releases stored must keep opening. Add a folder for each new format version."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import brianstdp as bs

SAMPLES = Path(__file__).parents[2] / "samples/format_1"


def test_a_result_opens_whole_and_extends(tmp_path):
    shutil.copy(SAMPLES / "result.nc", tmp_path)
    stored = bs.load(tmp_path)
    model = bs.Model.load(SAMPLES / "model.toml")
    assert bs.Model.loads(stored.attrs["model"]) == model
    assert (model.N_E, model.rule.tau_c, model.neuron.v_t) == (200, 0.84, 1)
    np.testing.assert_allclose(stored.weights.mean("pre"), 0.05)
    assert bs.summary(stored, burn_in=0).early_accuracy == stored.accuracy.sel(age=0).mean()
    longer = bs.train(model, 5, out=tmp_path, progress=False).isel(episode=slice(4))
    assert longer.rate.equals(stored.rate)
    assert longer.cue_pattern.equals(stored.cue_pattern)


def test_a_sweep_opens_and_its_points_are_recognised(tmp_path, monkeypatch):
    shutil.copy(SAMPLES / "sweep.nc", tmp_path)
    assert list(bs.load(tmp_path).capacity) == [153, 104]
    monkeypatch.setattr("brianstdp.memory.studies.sweep_work._predict", None)
    assert bs.sweep(bs.Model(), {"T": [50]}, out=tmp_path).capacity == 104


def test_a_response_table_opens():
    table = bs.ResponseTable.load(SAMPLES / "response.toml")
    measured = table.to_dataset().isel(mu=1, D=1)
    exact = bs.theory.rate(measured.mu.item(), measured.D.item())
    assert abs(measured.rate - exact) < 4 * measured.rate_error
    interpolated = bs.theory.rate(measured.mu.item(), measured.D.item(), neuron=table)
    assert interpolated == pytest.approx(measured.rate.item())


def test_a_simulated_sweep_keeps_its_values_and_binds_a_rerun(tmp_path):
    shutil.copytree(SAMPLES / "simulated_sweep", tmp_path, dirs_exist_ok=True)
    stored = bs.load(tmp_path)
    model = bs.Model.loads(stored.attrs["model"])
    with pytest.raises(bs.ParameterError, match=r"dt is 0\.01 there and 0\.005 here"):
        bs.sweep(model, {"T": [10]}, simulate=True, dt=0.005, out=tmp_path)
    again = bs.sweep(model, {"T": [10]}, out=tmp_path)
    assert again[list(stored)].equals(stored)
    assert again.attrs["max_age"] == 2


def test_the_folders_of_points_keep_their_names():
    with pytest.warns(UserWarning, match="unless refractory"):
        cubic = bs.Model.load(SAMPLES / "cubic_neuron.toml")
    models = {
        "a19f36349314fd53": bs.Model(neuron=bs.EIF(t_ref=0.1)),
        "6628dd16c08a589c": cubic,
    }
    for key, model in models.items():
        assert bs.sweep(model, {"T": [17]}).point == key


def test_format_2_opens_with_its_spikes(tmp_path):
    shutil.copy(SAMPLES.with_name("format_2") / "result.nc", tmp_path)
    stored = bs.load(tmp_path)
    model = bs.Model.loads(stored.attrs["model"])
    learning = stored.spike_time.sel(recorded=1) > model.T_warm - 1e-9
    inhibitory = (stored.spike_neuron >= 200) & (stored.spike_neuron < 250) & learning
    rate = stored.rate.sel(episode=1, population="inhibitory")
    assert inhibitory.sum() / (50 * model.T) == pytest.approx(rate.item())
    assert bs.train(model, 2, out=tmp_path).identical(stored)
