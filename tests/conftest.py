"""Fixtures that all tests share."""

import gc
import importlib
import json
import os
import subprocess
from pathlib import Path

import brian2 as b2
import matplotlib
import pytest
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

import brianstdp as bs
from brianstdp.device import bundle
from brianstdp.device.build import compiler

# The tests run in two processes, whose linear algebra must not compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
matplotlib.use("Agg")
# Cython would compile every statement of every test.
b2.prefs.codegen.target = "numpy"
b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """Free what earlier tests have left, and hide the rest from the collector.

    Brian2 collects in every run, which would walk through all modules and caches each time. It also
    warns when an unused group is freed, which must not happen in the middle of another test.
    """
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def stock_flags(tmp_path_factory):
    """Flags with a precompiled header: cpp_standalone parses the same ones for dozens of files."""
    header, flags = tmp_path_factory.mktemp("stock") / "standard.h", ["-w", "-O1", "-std=c++17"]
    names = "algorithm chrono climits cmath ctime fstream iostream map random set sstream vector"
    header.write_text("".join(f"#include <{name}>\n" for name in names.split()))
    subprocess.run(
        [*compiler(), *flags, "-x", "c++-header", header, "-o", f"{header}.gch"], check=True
    )
    return [*flags, f"-include{header}"]


class JoinedDevice(CPPStandaloneDevice):
    """The code of cpp_standalone, compiled as one file instead of a hundred, to save time."""

    def generate_makefile(self, writer, *args, **kwargs):
        joined = {name for name in writer.source_files if not name.startswith("brianlib/")}
        objects = [Path(writer.project_dir, name) for name in joined - set(bundle.FRAME_FILES)]
        text = bundle.join_code_objects(objects).split("\n", 2)[2]  # without our headers
        writer.source_files -= joined
        writer.write("all.cpp", text + "".join(f'#include "{x}"\n' for x in bundle.FRAME_FILES))
        super().generate_makefile(writer, *args, **kwargs)


@pytest.fixture
def joined_stock(monkeypatch):
    """Lets `JoinedDevice` answer to the name cpp_standalone."""
    monkeypatch.setitem(b2.all_devices, "cpp_standalone", device := JoinedDevice())
    return device


@pytest.fixture(autouse=True)
def quick_stock_builds(request):
    if "cpp_standalone" in request.node.name:
        b2.prefs.codegen.cpp.extra_compile_args = request.getfixturevalue("stock_flags")
    yield
    b2.prefs.codegen.cpp.extra_compile_args = None


@pytest.fixture
def on(tmp_path):
    """``on(name)`` makes a device active as a script would, until the test ends."""
    devices = importlib.import_module("brian2.devices.device")

    def activate(name, **options):
        if name != "runtime":
            options = {"directory": str(tmp_path / "a project"), "with_output": False} | options
        b2.set_device(name)
        b2.get_device().reinit()
        b2.get_device().activate(**options)
        b2.defaultclock.dt = 0.4 * b2.ms
        b2.start_scope()

    yield activate
    b2.get_device().reinit()
    b2.set_device("runtime")
    devices.previous_devices.clear()
    b2.defaultclock.dt = 0.1 * b2.ms


@pytest.fixture(scope="session")
def reference():
    """``reference(name)`` gives the rows of a file of independent values."""
    folder = Path(__file__).parent / "reference"
    return lambda name: json.loads((folder / f"{name}.json").read_text())["rows"]


@pytest.fixture(scope="session")
def small():
    """A network that learns and forgets within some twenty episodes of a millisecond each."""
    return bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)


@pytest.fixture(scope="session")
def trained(small):
    return bs.train(small, 150, seed=1, max_age=40, progress=False)
