import csv

import numpy as np
import pytest
import xarray as xr
from brian2 import ms

import brianstdp as bs
from brianstdp.studies import sweeping


def test_theory_on_a_grid_is_labelled_and_written(tmp_path, reference):
    vary = {"T": [17, 50], "f_c": [0.05, 0.1], "rule.tau_c": [16.8 * ms]}
    result = bs.sweep(bs.Model(), vary, method="rate", out=tmp_path, progress=False)
    rows = [row for row in reference("memory_theory") if row["method"] == "rate"]
    for row in rows[:3]:
        point = result.sel({"T": 50, "f_c": 0.05} | row["changes"])
        assert point.capacity == row["capacity"]
        assert point.early_accuracy.item() == pytest.approx(row["early_accuracy"], rel=1e-4)
    xr.testing.assert_identical(bs.load(tmp_path), result)
    table = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [float(row["capacity"]) for row in table] == list(result.capacity.to_numpy().ravel())
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_failures_are_recorded_and_a_second_run_does_only_what_is_missing(
    small, tmp_path, monkeypatch
):
    model, options = small.replace(g=0), {"episodes": 30, "trials": 2, "jobs": 1, "max_age": 20}

    def sweep(values, **more):
        return bs.sweep(model, {"J": values}, simulate=True, out=tmp_path, **options | more)

    with pytest.warns(UserWarning, match="2 of 3 points failed"):
        first = sweep([-1, 0.001, 0.2], seed=3)
    assert "J must be at least 0" in first.failure[0].item()
    assert first.failure[1] == ""
    assert "Theory: " in first.failure[2].item()
    assert "ran away" in first.failure[2].item()
    assert list(np.isnan(first.simulated_early_accuracy)) == [True, False, True]
    alone = bs.summary(bs.train(model.replace(J=0.001), seed=3, **options))
    assert first.simulated_early_accuracy[1] == alone.early_accuracy

    predicted, predict = [], sweeping._predict
    monkeypatch.setattr(sweeping, "_predict", lambda *x: predicted.extend(x[0]) or predict(*x))
    kept = {file: file.stat().st_mtime_ns for file in tmp_path.glob("points/*/result.nc")}
    second = sweep([0.001, 0.002])
    assert [each.J for each in predicted] == [0.002]
    assert len(kept) == 1
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    xr.testing.assert_identical(second.sel(J=0.001), first.sel(J=0.001))
    with pytest.raises(bs.ParameterError, match="seed is 3 there and 4 here"):
        sweep([0.001], seed=4)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"t": [1, 2]}, "did you mean 'T'"),
        ({"rule.tauc": [1, 2]}, "did you mean 'tau_c'"),
        ({"T": 3}, "list of values for T"),
        ({"T": []}, "list of values for T"),
        ({"T": [1, 1]}, "must differ"),
        ({"T": [1, 3 * ms]}, "same unit"),
        ({}, "vary must be a dict"),
    ],
)
def test_mistakes_are_refused(vary, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.sweep(bs.Model(), vary)


def test_another_neuron_type_gets_its_own_defaults():
    result = bs.sweep(bs.Model(), {"neuron.type": ["LIF", "EIF"]}, progress=False)
    assert result.capacity[1] == bs.theory.memory(bs.Model(neuron=bs.EIF())).capacity
