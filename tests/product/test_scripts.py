"""The scripts and the manual's code run as a user would run them."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import brian2 as b2
import pytest
from brian2.utils.logger import catch_logs
from matplotlib import pyplot

import brianstdp as bs

ROOT = Path(__file__).parents[2]
SLOW = {"fig2_synapse.py"}
GALLERY = re.findall(r"\(\.\./models/(\w+\.py)\)", (ROOT / "docs/gallery.md").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg")


def named(*patterns, without=()):
    files = [file for pattern in patterns for file in sorted(ROOT.glob(pattern))]
    files = [file for file in files if file.name not in without]
    cases = [
        pytest.param(file, id=file.name, marks=[pytest.mark.long] if file.name in SLOW else [])
        for file in files
    ]
    return pytest.mark.parametrize("file", cases)


@pytest.fixture(autouse=True)
def a_fresh_start_and_no_warning(on, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with catch_logs() as warnings:
        yield
    pyplot.close("all")
    assert not warnings


@named("models/*.py", without=GALLERY)
def test_model_scripts_print_or_plot_finite_results(file, capsys):
    runpy.run_path(str(file), run_name="__main__")
    printed = capsys.readouterr().out
    assert "nan" not in printed
    assert re.search(r"\d", printed) or pyplot.gca().has_data()
    if "predicted" in printed:
        simulated, predicted = (float(x) for x in re.findall(r"\d[\d.]*", printed))
        # Far wider than any sampling error, but a wrong unit is a factor of 20 or more.
        assert 0.5 < simulated / predicted < 2


def test_the_gallery_shows_the_picture_of_each_script():
    pictures = re.findall(r"\(figures/(\w+)\.png\)", (ROOT / "docs/gallery.md").read_text())
    assert pictures
    assert [f"{name}.py" for name in pictures] == GALLERY


@pytest.mark.long
@pytest.mark.parametrize("name", GALLERY)
def test_gallery_scripts_draw_a_theory_near_their_simulation(name, tmp_path):
    command = [sys.executable, ROOT / "analysis/gallery.py", ROOT / "models" / name]
    printed = subprocess.check_output([*command, "--pictures", tmp_path], text=True)
    print(f"\n{printed}", end="")
    assert (tmp_path / name).with_suffix(".png").stat().st_size > 1000
    assert "nan" not in printed
    pairs = re.findall(r"(\S+) \w+ simulated, (\S+) \w+ predicted", printed)
    assert len(pairs) == printed.count("predicted")
    for simulated, predicted in pairs:
        # This is the accuracy that is asked of a predicted rate, and no sampling error.
        assert float(predicted) == pytest.approx(float(simulated), rel=0.1)


@named("models/*.toml")
def test_parameter_files_describe_a_memory(file):
    assert bs.theory.memory(bs.Model.load(file)).capacity > 50


@named("analysis/fig*.py", "analysis/capacity_by_rule.py")
def test_studies_in_their_quick_mode(file, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(file.parent)
    monkeypatch.setattr(sys, "argv", [file.name, "--quick"])
    with pyplot.rc_context():
        runpy.run_path(str(file), run_name="__main__")
    assert (tmp_path / f"results/figures/{file.stem}.png").stat().st_size > 1000


def blocks(file, language):
    return re.findall(rf"^```{language}\n(.*?)^```", file.read_text(), re.MULTILINE | re.DOTALL)


@named("README.md", "docs/*.md")
def test_the_manuals_code_runs_and_its_links_resolve(file):
    """Blocks marked ``python`` run in order; those that need a cluster are marked ``py``."""
    namespace = {"__name__": "__main__"}
    for code in blocks(file, "python"):
        exec(compile(code, str(file), "exec"), namespace)
        if b2.get_device() is not b2.all_devices["runtime"]:
            b2.get_device().reinit()
            b2.set_device("runtime")
    for text in blocks(file, "toml"):
        assert bs.Model.loads(text) != bs.Model()
    for target in re.findall(r"\]\((?!http)([^)#]+)", file.read_text()):
        assert (file.parent / target).exists(), target
