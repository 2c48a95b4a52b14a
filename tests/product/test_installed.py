"""What a user's editor and shell see of a wheel."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import brianstdp as bs

ROOT = Path(__file__).parents[2]


@pytest.fixture
def site(tmp_path):
    """A folder with the package installed in it, through a wheel."""
    if not (ROOT / "brianstdp").exists():  # the tests already run against one
        return Path(bs.__file__).parents[1]
    source = tmp_path / "source"
    shutil.copytree(ROOT / "brianstdp", source / "brianstdp")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    shutil.unpack_archive(next(source.glob("*.whl")), tmp_path / "site", "zip")
    return tmp_path / "site"


def test_mypy_reveals_a_signature_for_every_public_name(site, tmp_path):
    names = [f"bs.{name}" for name in bs.__all__ if name not in ("theory", "plots")]
    names += [f"bs.{x}.{name}" for x in ("theory", "plots") for name in getattr(bs, x).__all__]
    lines = ["import brianstdp as bs", *(f"reveal_type({name})" for name in names), "bs.trian"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    said = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=False,
    ).stdout
    revealed = dict(zip(names, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    # Neo ships no types, so mypy cannot see the class that this one is declared to return.
    assert bs.to_neo.__annotations__["return"] == "neo.Block"
    assert revealed.pop("bs.to_neo").startswith("def (source: xarray")
    for name, signature in revealed.items():
        assert re.fullmatch(r"def \(.+\) -> (?!Any$).+", signature), name
    assert "N_E: int" in revealed["bs.Model"].replace("builtins.", "")
    assert re.findall(r"error: (.*)", said)[0].startswith('Module has no attribute "trian"')
    assert "Found 1 error" in said


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "brianstdp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sweep" in done.stdout
    assert not re.search(r"\b(numpy|brian2)\b", done.stderr)
