import json
import subprocess
import sys

import pytest

import brianstdp as bs
from brianstdp.cli import main


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draw_no_pictures(monkeypatch):
    """A picture takes about a second."""
    monkeypatch.setattr(
        "brianstdp.memory.plots.pictures.write_picture", lambda _, folder, *__: folder / "none.png"
    )


def test_model_prints_a_file_that_theory_reads(capsys, tmp_path, reference):
    assert main(["model", "--set", "T=340ms", "--set", "rule.tau_c=16.8 ms"]) == 0
    (tmp_path / "m.toml").write_text(capsys.readouterr().out)
    assert main(["theory", "m.toml", "--json"]) == 0
    printed, row = json.loads(capsys.readouterr().out), reference("memory_theory")[2]
    assert len(printed) == 4
    assert printed == pytest.approx({name: row[name] for name in printed}, rel=1e-4)


def test_run_reports_writes_and_plots(capsys, tmp_path, small, trained, monkeypatch):
    (tmp_path / "m.toml").write_text(str(small))
    command = ["run", "m.toml", "--episodes", "150", "--seed", "1", "--max-age", "40", "--out", "o"]
    assert main([*command, "--json"]) == 0
    out, err = capsys.readouterr()
    report = json.loads(out)
    assert "left" in err
    assert report["simulation"]["early_accuracy"] == bs.summary(trained).early_accuracy
    assert report["refined"]["capacity"] == bs.theory.memory(small, "refined").capacity
    with monkeypatch.context() as patch:
        draw_no_pictures(patch)
        assert main(command) == 0
    assert capsys.readouterr().out.split()[:3] == ["simulation", "theory", "refined"]
    (tmp_path / "o/memory.png").unlink()
    assert main(["plot", "o"]) == 0
    assert (tmp_path / "o/memory.png").stat().st_size > 10_000


@pytest.mark.parametrize("setting", ["homeostasis=false", "nu_hi=0", "T=20"])
def test_a_single_episode_and_models_without_theory_still_report(capsys, tmp_path, small, setting):
    (tmp_path / "m.toml").write_text(str(small))
    assert main(["run", "m.toml", "--episodes", "1", "--set", setting, "--json"]) == 0
    out = capsys.readouterr().out
    assert "NaN" not in out
    assert "single episode" in json.loads(out)["notes"]


def test_a_sweeps_status_tells_of_failed_points(capsys):
    assert main(["sweep", "--vary", "T=10:50:3", "--out", "a"]) == 0
    assert list(bs.load("a")["T"]) == [10, 30, 50]
    assert main(["sweep", "--vary", "T=-1,50", "neuron=LIF,AdEx", "--out", "b"]) == 1
    assert "3 of 4 points failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --set T=-1", "T must be greater than 0"),
        ("run --set T", "NAME=VALUE"),
        ("run --set T.x=1", "T must be a number"),
        ("run --set T=20+5", "sums"),
        ("run --method best", "method"),
        ("run --threads 0", "threads must be at least 1"),
        ("run --record 600", "the last is 599"),
        ("sweep --vary T=10:50:1e10", "limit of 100,000"),
        ("sweep --vary T=10:50:1000 J=0:1:1000", "limit of 100,000"),
        ("run --dt 1", "too large"),
        ("run --episodes many", "--episodes"),
        ("theory missing.toml", "No such file"),
        ("theory --set f_c=0,1", "decimal point"),
        ("theory --method best", "method"),
        ("theory --set nu_lo=0.1 --method refined", "nu_lo"),
        ("sweep --vary T=1:2", "START:STOP:COUNT"),
        ("sweep --vary Tt=1,2", "did you mean 'T'"),
        ("plot nowhere", "no result"),
    ],
)
def test_a_mistake_gives_one_line_and_status_two(capsys, command, message):
    try:
        status = main(command.split())
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "brianstdp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sweep" in done.stdout
    assert "numpy" not in done.stderr


def test_a_scripts_mistake_is_not_blamed_on_brian2():
    command = [sys.executable, "-c", "import brianstdp as bs; bs.Model(T=-1)"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stderr.endswith("T must be greater than 0, got -1.\n")
    assert "unexpected" not in done.stderr


def test_a_rule_beyond_the_papers_equations_gets_the_sampled_theory(
    capsys, tmp_path, small, monkeypatch
):
    draw_no_pictures(monkeypatch)
    (tmp_path / "m.toml").write_text(str(small))
    flags = ["m.toml", "--vary", "rule.pairing=all,nearest", "--out", "o"]
    assert main(["sweep", *flags]) == 0
    assert main(["theory", "m.toml", "--set", "rule.pairing=nearest", "--json"]) == 0
    printed, swept = json.loads(capsys.readouterr().out.splitlines()[-1]), bs.load("o")
    assert list(swept["method"]) == ["diffusion", "langevin"]
    assert swept.capacity[0] == bs.theory.memory(small).capacity
    assert printed["capacity_error"] > 0
    assert printed == {name: swept[name][1] for name in printed}
