import csv
import signal

import numpy as np
import pytest
import xarray as xr
from brian2 import ms

import brianstdp as bs
from brianstdp.memory.studies import sweep_work
from brianstdp.results import storage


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

    monkeypatch.setattr("brianstdp.memory.plots.pictures.write_picture", lambda *_: None)
    predicted, predict = [], sweep_work._predict
    monkeypatch.setattr(sweep_work, "_predict", lambda *x: predicted.extend(x[0]) or predict(*x))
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
        ({"t": range(100_000)}, "did you mean 'T'"),
        ({"rule.tauc": [1, 2]}, "did you mean 'tau_c'"),
        ({"T": 3}, "list of values for T"),
        ({"T": []}, "list of values for T"),
        ({"T": [1, 1]}, "must differ"),
        ({"T": [1, 3 * ms]}, "same unit"),
        ({}, "vary must be a dict"),
        ({"T": range(10**10)}, "limit of 100,000"),
    ],
)
def test_mistakes_are_refused(vary, message):
    with pytest.raises(bs.ParameterError, match=message):
        bs.sweep(bs.Model(), vary)


def test_another_neuron_type_gets_its_own_defaults():
    result = bs.sweep(bs.Model(), {"neuron.type": ["LIF", "EIF"]}, progress=False)
    assert result.capacity[1] == bs.theory.memory(bs.Model(neuron=bs.EIF())).capacity


def test_a_rerun_keeps_the_settings_or_is_refused_and_blanks_nothing(small, tmp_path, monkeypatch):
    monkeypatch.setattr("brianstdp.memory.plots.pictures.write_picture", lambda *_: None)

    def sweep(values=(20,), **options):
        options = {"simulate": True, "episodes": 6, "jobs": 1, "progress": False} | options
        return bs.sweep(small, {"T": values}, out=tmp_path, **options)

    first = sweep(dt=0.2 * ms, max_age=3)
    before = (tmp_path / "sweep.nc").read_bytes()
    for options, message in (
        ({"episodes": 5}, "already holds 1 trials and 6 episodes"),
        ({"dt": 0.02}, "dt is 0.01 there and 0.02 here"),
        ({"max_age": 4}, "max_age is 3 there and 4 here"),
        ({"scheme": "euler"}, "scheme is crossing there"),
    ):
        with pytest.raises(bs.ParameterError, match=message):
            sweep(**options)
        assert (tmp_path / "sweep.nc").read_bytes() == before
    xr.testing.assert_identical(sweep(simulate=False, episodes=600), first)
    xr.testing.assert_identical(sweep(theory=False, dt=0.01), first)
    assert np.isnan(sweep([10], simulate=False).simulated_capacity)
    xr.testing.assert_identical(sweep(simulate=False), first)

    # Format 1 has the step in the points' files alone.
    older = first.drop_vars(["simulated_episodes", "simulated_trials", "simulated_dt"])
    older.attrs = {k: x for k, x in first.attrs.items() if k not in ("dt", "scheme", "max_age")}
    storage.save(older.assign(mine=2 * first.capacity), tmp_path / "sweep.nc")
    wider = sweep([10, 20])
    assert list(wider.simulated_dt) == [0.01, 0.01]
    assert wider.attrs["max_age"] == 3
    np.testing.assert_array_equal(wider.mine, [np.nan, 2 * first.capacity.item()])

    monkeypatch.setattr(
        "brianstdp.memory.studies.run.advance", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    with pytest.raises(SystemExit):
        sweep([10, 20], episodes=9)
    xr.testing.assert_equal(bs.load(tmp_path), wider)


def test_another_theory_replaces_all_predictions_or_none(small, tmp_path, monkeypatch):
    monkeypatch.setattr("brianstdp.memory.plots.pictures.write_picture", lambda *_: None)
    first = bs.sweep(small, {"nu_lo": [0, 0.01]}, method="rate", out=tmp_path)
    with pytest.raises(bs.ParameterError, match=r"by 'rate' for nu_lo = 0\.01"):
        bs.sweep(small, {"nu_lo": [0, 0.01]}, method="refined", out=tmp_path)
    xr.testing.assert_identical(bs.sweep(small, {"nu_lo": [0, 0.01]}, out=tmp_path), first)
    second = bs.sweep(small, {"nu_lo": [0]}, method="diffusion", out=tmp_path)
    assert second.early_accuracy == bs.theory.memory(small).early_accuracy


def test_text_stays_text_in_a_spreadsheet(tmp_path, monkeypatch):
    monkeypatch.setattr("brianstdp.memory.plots.pictures.write_picture", lambda *_: None)
    texts = ["+delta_c", "-(-delta_c)", "=1+1", "@w", "delta_c"]
    with pytest.warns(UserWarning, match="2 of 5 points failed"):
        bs.sweep(bs.Model(), {"rule.potentiation": texts, "mu_E": [-0.01]}, out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["rule.potentiation"] for row in rows] == [f"'{x}" for x in texts[:4]] + texts[4:]
    assert {row["mu_E"] for row in rows} == {"-0.01"}
    assert list(bs.load(tmp_path)["rule.potentiation"]) == texts


def test_a_simulated_point_without_a_theory_is_no_failure(small):
    with pytest.warns(UserWarning, match="outside the theory's range.*No theory.*f_s"):
        result = bs.sweep(small, {"f_s": [0.6]}, simulate=True, episodes=2, progress=False)
    assert result.failure == ""
    assert result.simulated_early_accuracy > 0.6
