"""A sweep's point is the model that --set gives, whatever the order of the flags."""

import itertools
import json
from pathlib import Path

import pytest
from brian2 import ms

import brianstdp as bs
from brianstdp.cli import main

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(autouse=True)
def in_a_scratch_folder_without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("brianstdp.memory.plots.pictures.write_picture", lambda *_: None)


def printed_model(capsys, *arguments):
    assert main(["model", *arguments]) == 0
    return bs.Model.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        ("neuron=EIF neuron.t_ref=0.5 neuron.v_T=0.9", {"neuron": bs.EIF(t_ref=0.5, v_T=0.9)}),
        ("neuron.type=EIF neuron.v_t=1", {"neuron": bs.EIF(v_t=1)}),
        ("rule=Triplet rule.w_max=1 rule.tau_x=2", {"rule": bs.Triplet(w_max=1, tau_x=2)}),
    ],
)
def test_the_order_of_settings_does_not_matter(capsys, settings, meant):
    for order in itertools.permutations(settings.split()):
        assert printed_model(capsys, *(f"--set={x}" for x in order)) == bs.Model(**meant)


def test_another_type_keeps_a_files_own_settings_and_not_its_defaults(capsys):
    Path("full.toml").write_text(str(bs.Model(neuron=bs.LIF(t_ref=0.2), rule=bs.STDP(w_max=1))))
    found = printed_model(capsys, "full.toml", "--set=neuron=EIF", "--set=rule=Triplet")
    assert found == bs.Model(neuron=bs.EIF(t_ref=0.2), rule=bs.Triplet(w_max=1))
    found = printed_model(capsys, str(MODELS / "cubic_neuron.toml"), "--set=neuron=LIF")
    assert found.neuron == bs.LIF(t_ref=2 * ms)


@pytest.mark.parametrize(
    "flags",
    [
        "--vary neuron.t_ref=0.5 --vary neuron=LIF,EIF",
        "--vary neuron=LIF,EIF --vary neuron.t_ref=0.5",
        "--set neuron.t_ref=0.5 --vary neuron=LIF,EIF",
    ],
)
def test_a_varied_neuron_keeps_its_settings(flags):
    assert main(["sweep", *flags.split(), "--out", "o"]) == 0
    assert list(bs.load("o").capacity.squeeze()) == [82, 122]


def test_only_the_points_need_be_valid():
    for values in ("8000", "6000,8000"):
        assert main(["sweep", "--set=C_E=5000", "--set=J=1e-4", f"--vary=N_E={values}"]) == 0


def test_physical_values_stay_when_tau_m_varies(capsys):
    file = str(MODELS / "sparse_cue.toml")
    single = []
    for tau_m in ("10ms", "20ms", "40ms"):
        assert main(["theory", file, f"--set=neuron.tau_m={tau_m}", "--json"]) == 0
        single.append(json.loads(capsys.readouterr().out)["capacity"])
    assert single == [150, 318, 0]
    assert main(["sweep", file, "--vary=neuron.tau_m=10ms,20ms,40ms", "--out", "o"]) == 0
    assert list(bs.load("o").capacity) == single
    vary = {"neuron.tau_m": [10, 20, 40] * ms}
    assert list(bs.sweep(bs.Model.load(file), vary).capacity) == single
    stated = bs.Model(neuron=bs.LIF(1, 0, 2 * ms).replace(v_r=0.1), T=340 * ms).replace(M=400)
    meant = bs.Model(neuron=bs.LIF(1, 0.1, 0.2, 10 * ms), T=34, M=400)
    assert bs.sweep(stated, vary).early_accuracy[0] == bs.theory.memory(meant).early_accuracy
