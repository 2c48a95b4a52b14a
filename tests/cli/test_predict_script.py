"""The command ``brianstdp predict``."""

import json
import sys
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest

import brianstdp as bs
from brianstdp.cli import main

CELLS = """
from brian2 import *
def leaky(size):
    return NeuronGroup(size, "dv/dt = (drive - v)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1",
                       threshold="v > 1", reset="v = 0", method="euler", name="brians_name")
"""
START = "from brian2 import *\nfrom cells_beside import leaky\n"


@pytest.fixture
def predict(on, tmp_path, monkeypatch, capfd):
    """Writes a script, and gives the command's status, output and messages."""
    on("runtime")
    b2.defaultclock.dt = 0.1 * b2.ms
    monkeypatch.chdir(tmp_path)
    Path("scripts").mkdir()
    Path("scripts/cells_beside.py").write_text(CELLS)

    def run(text, *flags):
        Path("scripts/mine.py").write_text(START + text)
        return main(["predict", "scripts/mine.py", *flags]), *capfd.readouterr()

    yield run
    sys.modules.pop("cells_beside", None)


def test_a_run_inside_a_function_with_a_device_arguments_and_prints(predict):
    script = """
import os, sys
set_device("cpp_standalone", directory="built")
def main(drive):
    cells = leaky(5)
    print("chatter", len(cells.v[:]))
    os.system("echo more chatter")
    os.chdir("scripts")
    try:
        Network(cells).run(2*second, report="text")
    except BaseException:
        pass
    run(7*second)
if __name__ == "__main__":
    main(float(sys.argv[1]))
"""
    run, argv = b2.Network.run, list(sys.argv)
    status, out, err = predict(script, "--json", "--out", "o", "--", "0.9")
    printed = json.loads(out)
    assert status == 0
    assert list(printed) == ["t", "stable", "frequency", "notes", "groups", "synapses"]
    assert printed["t"] == pytest.approx(np.linspace(0, 2, 101))
    assert printed["stable"] == [True] * 101
    rate = printed["groups"]["brians_name"]["rate"]
    # The step of 0.1 ms lowers it a little.
    assert rate[-1] == pytest.approx(0.97 * bs.theory.rate(0.9, 0.045) / 0.02, rel=0.03)
    assert err.count("chatter") == 2
    assert list(bs.load("o").rate.sel(group="brians_name")) == rate
    assert Path("o/prediction.png").stat().st_size > 10_000
    assert not Path("built").exists()
    assert (b2.Network.run, sys.argv) == (run, argv)


def test_the_table_has_the_variables_names_and_the_duration_can_be_changed(predict):
    script = "drive = 0.1\nmy_cells = leaky(5)\nrun(2*second, namespace={'drive': 2})\n1/0"
    status, out, _ = predict(script, "--duration", "500s")
    header, first, *_ = (line.split() for line in out.splitlines())
    assert status == 0
    assert header[2:] == ["0", "125", "250", "375", "500"]
    assert first[0] == "my_cells"
    assert float(first[-1]) == pytest.approx(bs.theory.rate(2, 0.045) / 0.02, rel=0.03)


@pytest.mark.parametrize(
    ("script", "flags", "message"),
    [
        ("x = 1", [], "ended without calling run"),
        ("x = 1\nx/0", [], "failed in line 4, before its first run. ZeroDivisionError"),
        ("x = (", [], "failed in line 3, before its first run. SyntaxError"),
        ("raise SystemExit(0)", [], "called exit(0) in line 3"),
        ("cells = leaky(1)\nrun(5)", [], "DimensionMismatchError"),
        ("cells = leaky(1)\nrun(1*ms)", [], "In the script, brians_name is cells."),
        ("run(1*ms)", [], "no network"),
        ("run(1*ms)", ["--duration", "500"], "--duration must be a time"),
        ("run(0*ms)", ["--compare"], "nothing to compare"),
        ("run(1*ms)", ["--out", "scripts/mine.py"], "Cannot write"),
        ("f = NetworkOperation(lambda: 0, name='mine')\nrun(1*ms)", [], "network_operation mine"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(predict, script, flags, message):
    status, out, err = predict(script, "--json", *flags)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert "Traceback" not in err


def test_a_missing_script(capsys, tmp_path):
    assert main(["predict", str(tmp_path / "none.py")]) == 2
    assert "Cannot read the script" in capsys.readouterr().err


LEARNING = """
import brianstdp as bs
drive, cells = 0.8, leaky(200)
first = cells[:50]
inputs = SpikeGeneratorGroup(20, range(20), np.arange(20)*5*ms, period=100*ms)
noise = PoissonGroup(100, 10*Hz)
timed = Synapses(inputs, first, on_pre="v += 0.01")
timed.connect(p=0.5)
timed.delay = "2*ms*rand()"
plastic = bs.STDPSynapses(noise, cells, bs.STDP(2e-4), tau_m=20*ms, name="plastic")
plastic.connect(p=0.5)
plastic.w = 0.02*np.random.rand(len(plastic))
scaling = bs.Homeostasis(plastic, mean_weight=0.012, every=100*ms)
spikes, voltage = SpikeMonitor(cells), StateMonitor(cells, "v", True)
print(plastic.w[:].mean(), plastic.w[:].std(), file=__import__("sys").stderr)
run(10*second)
"""


@pytest.mark.long
def test_compare_simulates_the_very_same_network(predict):
    status, out, err = predict(LEARNING, "--compare", "--json")
    assert status == 0, err
    printed = json.loads(out)
    simulated = printed["simulation"]["synapses"]["plastic"]
    start = [float(number) for number in err.splitlines()[0].split()]
    assert [simulated["mean"][0], simulated["std"][0]] == pytest.approx(start, rel=1e-12)
    assert simulated["mean"][-1] == pytest.approx(0.012)
    assert simulated["t"] == pytest.approx(printed["t"])
    for name, group in printed["simulation"]["groups"].items():
        # The bound of the theory. The standard errors are 1% at most.
        assert np.mean(group["rate"]) == pytest.approx(
            np.mean(printed["groups"][name]["rate"]), rel=0.05
        )
    assert len(printed["simulation"]["groups"]) == 4
    assert b2.get_device() is b2.all_devices["runtime"]


def test_compare_prints_both(predict):
    status, out, _ = predict("drive, cells = 1, leaky(500)\nrun(8*second)", "--compare")
    _, predicted, simulated, *_ = (line.split() for line in out.splitlines())
    assert (status, simulated[:2]) == (0, ["simulated", "-"])
    # Each value counts 5,000 spikes, for a standard error below 1%.
    assert np.array(simulated[2:], float) == pytest.approx(float(predicted[-1]), rel=0.04)


def test_the_prediction_is_printed_if_the_simulation_fails(predict, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    status, out, err = predict("drive, cells = 1, leaky(5)\nrun(1*second)", "--compare")
    assert status == 1
    assert "rate (Hz)" in out
    assert "compiler" in err
