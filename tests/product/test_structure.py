import ast
import inspect
import re
from pathlib import Path

import pytest

import brianstdp as bs

ROOT = Path(__file__).parents[2]
PACKAGE = Path(bs.__file__).parent
BASE = {"_errors", "_files", "__version__"}
MAY_IMPORT = {
    "model": set(),
    "device": set(),
    "theory": {"model"},
    "simulation": {"model", "device"},
    "_results": {"model", "theory"},
    "plots": {"model", "theory", "_results"},
    "_runs": {"model", "theory", "device", "simulation", "_results", "plots"},
    "cli": {"model", "_results", "plots", "_runs"},
}


def imported_parts(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == 2:
            yield from [node.module.split(".")[0]] if node.module else (x.name for x in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "brianstdp" not in ast.unparse(node), f"{file} must import relatively"


def test_imports_point_one_way():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)
    for part, allowed in MAY_IMPORT.items():
        for file in (PACKAGE / part).glob("*.py"):
            assert set(imported_parts(file)) <= allowed | BASE, file


@pytest.mark.parametrize("module", [bs, bs.theory, bs.plots])
def test_every_public_name_is_documented(module):
    manual = (ROOT / "docs/reference.md").read_text()
    prefix = module.__name__.removeprefix("brianstdp").lstrip(".")
    for name in module.__all__:
        assert inspect.getdoc(getattr(module, name)), name
        assert f"`{prefix}.{name}`".replace("`.", "`") in manual, name


def test_scripts_use_the_public_interface_alone():
    scripts = [*ROOT.glob("models/*.py"), *ROOT.glob("analysis/*.py")]
    assert scripts
    for script in scripts:
        for node in ast.walk(ast.parse(script.read_text())):
            if isinstance(node, ast.Attribute):
                assert not re.match(r"_[^_]", node.attr), script
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("brianstdp."), script
