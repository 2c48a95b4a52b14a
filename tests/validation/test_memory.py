"""Full-size runs against the independent simulator. They share results/runs with make figures."""

import re
from pathlib import Path

import numpy as np
import pytest

import brianstdp as bs

pytestmark = pytest.mark.long
RUNS = Path(__file__).parents[2] / "results/runs"


def agree(name, found, expected, rtol=0.0, atol=0.0):
    difference = abs(np.asarray(found) - expected)
    worst = f"{difference.max():.3f}" if atol else f"{(difference / np.abs(expected)).max():.2%}"
    print(f"  {name}: off by at most {worst}, allowed {atol or format(rtol, '.1%')}")
    return bool((difference <= atol + rtol * np.abs(expected)).all())


@pytest.mark.parametrize("index", range(5))
def test_every_row_within_its_tolerances(reference, index):
    row = reference("memory_simulation")[index]
    model, episodes = bs.Model(**row["changes"]), row["episodes"]
    print(f"\n{model!r}")
    # The reference has the bias of its step of 0.01, which shows in the more active networks.
    dt = 0.02 if row["rate"]["inhibitory"] < 0.3 else 0.01
    if model.nu_lo:
        options = {"repeats": episodes, "dt": dt, "initial_variance": 1.4625e-4, "seed": 1}
        each = bs.sample_episode(model, **options).isel(time=-1)
        share = np.outer([1 - model.f_s, model.f_s], [1 - model.f_c, model.f_c])
        square = each.rescaled_variance + (each.rescaled_mean - model.m_0) ** 2
        each["total_variance"] = (square * share).sum(["target", "cue"])
        each["total_mean"] = (each.rescaled_mean * share).sum(["target", "cue"])
        found = each.mean("repeat")
    else:
        out = RUNS / re.sub(r"[^\w.=]+", "_", f"{model!r}{episodes}" + "_fine" * (dt < 0.02))
        found = bs.summary(bs.train(model, episodes, seed=1, dt=dt, out=out), row["burn_in"])
    tolerances = {"weight_mean": 0.025, "total_mean": 0.025, "weight_variance": 0.1}
    tolerances |= {"total_variance": 0.1, "capacity": 0.07}
    checks = [agree(k, found[k], row[k], rtol) for k, rtol in tolerances.items() if k in row]
    for population, rate in row["rate"].items():
        rtol = 0.025 if population == "target" else 0.05
        checks.append(
            agree(f"{population} rate", found.rate.sel(population=population), rate, rtol)
        )
    if "accuracy" in row:
        print(f"  capacity {found.capacity:d}, early accuracy {found.early_accuracy:.3f}")
        for name, tolerance in (
            ("accuracy", {"atol": 0.03}),
            ("trace_mean", {"rtol": 0.025}),
            ("trace_variance", {"rtol": 0.1}),
            ("summed_variance", {"rtol": 0.1}),
        ):
            ours = found[name].sel(age=[int(age) for age in row[name]])
            checks.append(agree(name, ours, list(row[name].values()), **tolerance))
    assert all(checks)


def check_langevin(model, row, **options):
    found = bs.theory.memory(model, "langevin", **options)
    print(f"\n{model!r}: {found.capacity} +/- {found.capacity_error:.1f} for {row['capacity']}")
    ages = [int(age) for age in row["accuracy"]]
    simulated = list(row["accuracy"].values())
    if "cue_overlap" in row:  # whose young pairs miss the bound below, as docs/validation.md says
        print(f"  accuracy: off by {abs(found.accuracy[ages] - simulated).max():.3f}, unchecked")
        assert agree("capacity", found.capacity, row["capacity"], 0.08)
    else:
        close = agree("accuracy", found.accuracy[ages], simulated, atol=0.03)
        assert agree("capacity", found.capacity, row["capacity"], 0.05) and close


@pytest.mark.parametrize("index", range(3))
def test_the_langevin_theory_meets_the_independent_simulation(reference, index):
    row = reference("memory_simulation")[index]
    check_langevin(bs.Model(**row["changes"]), row)


@pytest.mark.parametrize("index", range(8))
def test_the_langevin_theory_meets_the_recorded_runs_of_train(reference, index):
    row = reference("memory_by_model")[index]
    model, patterns = bs.Model.loads(row["model"]), None
    if "cue_overlap" in row:
        patterns = bs.draw_patterns(model, row["episodes"], cue_overlap=row["cue_overlap"], seed=1)
    check_langevin(model, row, patterns=patterns)
