import ast
import collections
import graphlib
import inspect
import re
from pathlib import Path

import pytest

import brianstdp as bs

ROOT = Path(__file__).parents[2]
PACKAGE = Path(bs.__file__).parent
FILES = {".".join(x.relative_to(PACKAGE).with_suffix("").parts): x for x in PACKAGE.rglob("*.py")}
TREES = {name: ast.parse(file.read_text()) for name, file in FILES.items()}
GENERAL = {
    "model": set(),
    "device": set(),
    "workers": set(),
    "theory": {"model"},
    "simulation": {"model", "device"},
    "results": {"model"},
    "plots": {"model", "theory", "results"},
    "studies": {"model", "theory", "device", "simulation", "results", "workers"},
}
MAY_IMPORT = GENERAL | {"memory": set(GENERAL), "cli": {*GENERAL, "memory"}}
# Subpackages, each of which may import those before it.
LAYERS = {
    "model": ["neuron", "rule", "circuit"],
    "theory": ["neuron", "synapse", "circuit", "measured"],
    "simulation": ["blocks", "copies"],
    "memory": ["model", "theory", "simulation", "results", "plots", "studies"],
}
# They name what is public, and import it only when a user asks for it.
EXPORT_LISTS = {"__init__", "theory.__init__", "plots.__init__"}


def imports(module):
    """The modules that one imports, inside functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module.split(".")[: -node.level] + ([node.module] if node.module else [])
            for name in node.names:
                options = [name.name], [name.name, "__init__"], [], ["__init__"]
                yield next(x for end in options if (x := ".".join(base + end)) in FILES)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "brianstdp" not in ast.unparse(node), f"{module} must import relatively"


def test_imports_point_one_way():
    packages = {name.removesuffix(".__init__") for name in FILES if name.endswith(".__init__")}
    known = {"_brian", *MAY_IMPORT, *(f"{k}.{x}" for k, inner in LAYERS.items() for x in inner)}
    assert {name for name in packages if name.count(".") < 2} == known
    for module in FILES.keys() - EXPORT_LISTS - {"__main__"}:
        package, inner, *_ = *module.split("."), ""
        layers = LAYERS.get(package, [])
        for other in imports(module):
            assert other not in EXPORT_LISTS, f"{module} imports the export list {other}"
            theirs, their_inner, *_ = *other.split("."), ""
            if theirs != package:
                base = re.match(r"_[a-z]", theirs)
                # Importing Brian2 loads the device, and these two may be what is importing it.
                assert package != "device" or theirs not in ("_types", "_brian"), module
                assert base or theirs in MAY_IMPORT.get(package, ()), f"{module} imports {other}"
            elif inner in layers and their_inner in layers:
                assert layers.index(their_inner) <= layers.index(inner), f"{module} imports {other}"


def test_the_general_packages_do_not_know_the_papers_experiment():
    for module in FILES.keys() - EXPORT_LISTS:
        if module.split(".")[0] in GENERAL:
            assert not any(other.startswith("memory") for other in imports(module)), module
            names = {node.id for node in ast.walk(TREES[module]) if isinstance(node, ast.Name)}
            assert "Model" not in names, module


def test_no_two_classes_have_one_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = collections.Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, classes in names.items() if classes > 1] == []


def test_imports_make_no_circle():
    order = graphlib.TopologicalSorter({module: set(imports(module)) for module in FILES})
    assert set(order.static_order()) == set(FILES)


def test_tests_mirror_the_packages():
    folders = {x.parent.relative_to(ROOT / "tests") for x in (ROOT / "tests").rglob("test_*.py")}
    assert {x.as_posix() for x in folders if not (PACKAGE / x).is_dir()} == {
        "product",
        "validation",
    }


def defined_in(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                yield name
            case ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield name


def private_attributes(tree):
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(_, name) | ast.Call(
                ast.Name("getattr" | "setattr" | "hasattr"), [_, ast.Constant(name), *_]
            ):
                if re.match(r"_[^_]", name) and name not in ("_replace", "_asdict", "_fields"):
                    yield name


@pytest.mark.parametrize("package", sorted(MAY_IMPORT.keys() - {"device"}))
def test_no_package_reads_the_underscore_attributes_of_another(package):
    trees = {name: tree for name, tree in TREES.items() if name.startswith(f"{package}.")}
    own = {name for tree in trees.values() for name in defined_in(tree)}
    for module, tree in trees.items():
        assert set(private_attributes(tree)) <= own, module
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                assert not any(x.name.startswith("_") for x in node.names) or (
                    node.module == "_version"
                ), module


def test_brian2s_internals_are_used_in_one_package_and_the_device():
    inside = r"(from|import) brian2\.|check_units|user_code|override_cond|def _(create|resolve)_"
    users = {name for name, file in FILES.items() if re.search(inside, file.read_text())}
    assert {name.split(".")[0] for name in users} == {"device", "_brian"}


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
