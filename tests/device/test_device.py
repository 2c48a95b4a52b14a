import os
import shutil
import subprocess
import sys
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms
from scipy import stats

import brianstdp as bs
from brianstdp.device import build


def pathways():
    """A deterministic model with every layout, delays, and statements whose order matters."""
    group = b2.NeuronGroup(
        70,
        "dv/dt = (1.5 + i/40 - v + 0.1*exp(v - 1))/(10*ms) : 1 (unless refractory)\nx : 1\ny : 1",
        threshold="v > 1 and (i != 3 or t > 20*ms)",
        reset="v = 0",
        refractory=2 * ms,
        method="euler",
    )
    code = {"on_pre": "x_post = x_post/2 + w; v_post += w/500", "on_post": "w = w/2 + y_pre + j/70"}
    inward = {"on_pre": "y_pre += w/1000", "on_post": "x_pre += y_post"}
    ends = [
        (group[5:40], group[20:], code),
        (group, group, code),
        (group[10:], group[:30], code),
        (group[:9], group, inward),
        (group, group, code),
    ]
    # Pathways run in the order of their names.
    parts = [b2.Synapses(a, b, "w : 1", name=f"s{k}", **x) for k, (a, b, x) in enumerate(ends)]
    parts[0].connect()
    parts[1].connect(i=np.arange(300) * 37 % 70, j=np.arange(300) * 11 % 69)
    parts[2].connect("(i + j) % 3 == 0")
    parts[3].connect()
    parts[4].connect(False)
    for part in parts:
        part.w = "i/100"
    parts[2].delay = "(j % 4)*ms"
    spikes = b2.SpikeMonitor(group)
    b2.Network(group, parts, spikes).run(60 * ms)
    return [np.array(x) for x in (spikes.i, spikes.t_, group.x, group.y, *(p.w for p in parts))]


def test_pathways_and_thresholds_do_what_stock_brian2_does(on):
    on("runtime")
    stock = pathways()
    on("brianstdp")
    assert len(stock[0]) > 500
    for ours, theirs in zip(pathways(), stock, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def draws(on, seed, scale=1.0, n=200_003):
    on("brianstdp")
    b2.seed(seed)
    group = b2.NeuronGroup(
        n, "a : 1\nb : 1\nu : 1\nk : 1\nx : 1", threshold="rand() < 0.1", name="g"
    )
    group.run_regularly("a = scale*randn(); b = randn(); u = rand(); k = poisson(6.5)", name="draw")
    group.run_regularly("x = exp(1500*(i/N - 0.6))", name="grow")
    spikes = b2.SpikeMonitor(group, name="spikes")
    b2.Network(group, spikes, name="net").run(b2.defaultclock.dt)
    return {name: np.array(getattr(group, name)) for name in "abukx"} | {"i": np.array(spikes.i)}


@pytest.mark.parametrize("compiler", ["default", "not native", "clang++"])
def test_random_numbers_have_their_distributions_and_exp_is_accurate(
    on, compiler, tmp_path, monkeypatch
):
    if compiler == "clang++":  # its -ffast-math rewrites more than GCC's
        monkeypatch.setenv("CXX", shutil.which(compiler) or pytest.skip("no Clang"))
    if compiler == "not native":
        refusing = tmp_path / "compiler"
        refusing.write_text(
            f'#!/bin/sh\ncase "$*" in *=native*) exit 1;; esac\nexec {build.compiler()[0]} "$@"\n'
        )
        refusing.chmod(0o755)
        monkeypatch.setenv("CXX", str(refusing))
    found = draws(on, 1)
    n = len(found["a"])
    for name, law in (("a", "norm"), ("b", "norm"), ("u", "uniform")):
        assert stats.kstest(found[name], law).pvalue > 1e-4
    assert abs((found["a"] ** 4).mean() - 3) < 4 * np.sqrt(96 / n)
    # Box-Muller makes two normals from one radius, half a block apart.
    for shift in (1, 256, 512):
        for other in (found["a"], found["b"]):
            assert abs(np.corrcoef(found["a"] ** 2, np.roll(other, shift) ** 2)[0, 1]) < 4 / n**0.5
    assert abs(np.corrcoef(found["a"], found["b"])[0, 1]) < 4 / n**0.5
    expected = n * np.diff(stats.poisson.cdf([*range(-1, 18), 1e3], 6.5))
    assert stats.chisquare(np.bincount(found["k"].clip(0, 18).astype(int)), expected).pvalue > 1e-4
    assert abs(len(found["i"]) - 0.1 * n) < 4 * np.sqrt(0.09 * n)
    exact = np.exp(1500 * (np.arange(n) / n - 0.6))
    np.testing.assert_allclose(found["x"], exact, rtol=1e-12, atol=1e-306)


def test_seeds_and_constants_arrive_at_run_time(on, monkeypatch):
    first = draws(on, 1)
    monkeypatch.setattr(build, "make", None)
    np.testing.assert_array_equal(draws(on, np.int16(1), scale=2.0)["a"], 2 * first["a"])
    assert not np.isin(draws(on, 2**70)["u"], first["u"]).any()
    assert not np.isin(draws(on, 2)["u"], first["u"]).any()


def test_new_numbers_do_not_rebuild_the_network(small, trained, monkeypatch):
    monkeypatch.setattr(build, "make", None)
    changed = small.replace(
        nu_hi=2, nu_lo=0.1, J=0.02, J_s=0, m_0=0.1, T=7.31, T_warm=0, mu_E=-1, f_c=0.1,
        rule=bs.STDP(delta_c=1e-3, tau_c=2, w_max=1), neuron=bs.LIF(v_t=2, tau_m=7 * ms),
    )  # fmt: skip
    result = bs.train(changed, 1, seed=5, progress=False)
    assert result.total_mean.item() == pytest.approx(0.1)


KEYS = """
import contextlib
import brian2 as b2
import brianstdp as bs
from brianstdp.device import build

def show(project, files, flags, clean=False):
    print(build.cache_key(project, files, flags))
    raise SystemExit

def script():
    b2.set_device("brianstdp", directory=None)
    group = bs.Population(3, bs.AdEx())
    watched = b2.SpikeMonitor(group, ["v", "mu"]), b2.StateMonitor(group, True, True, dt=b2.ms)
    idle = [b2.NeuronGroup(1, "x = t : second", dt=k*b2.ms) for k in (2, 3, 4)]
    b2.Network(group, watched, idle).run(b2.ms)

build.cached_make = show
for job in (
    lambda: bs.train(bs.Model(N_E=200, N_I=50), 1, progress=False),
    lambda: bs.simulate_synapses([0.1] * 9, 0.6, 0.2, 0.1, 10, progress=False),
    lambda: bs.measure_response(bs.AdEx(), progress=False),
    script,
):
    with contextlib.suppress(SystemExit):
        job()
"""


@pytest.mark.parametrize("processes", [2, pytest.param(4, marks=pytest.mark.long)])
def test_every_process_generates_the_same_code(processes):
    children = [
        subprocess.Popen(
            [sys.executable, "-c", KEYS],
            env=os.environ | {"PYTHONHASHSEED": str(seed)},
            stdout=subprocess.PIPE,
        )
        for seed in range(processes)
    ]
    (keys,) = {child.communicate()[0] for child in children}
    assert len(set(keys.split())) == 4


def test_the_key_covers_code_flags_compiler_and_processor(tmp_path, monkeypatch):
    def key(code="a", makefile="-O3", flags=()):
        (tmp_path / "main.cpp").write_text(code)
        (tmp_path / "makefile").write_text(makefile)
        return build.cache_key(tmp_path, ["main.cpp"], list(flags))

    keys = [key(), key(code="b"), key(makefile="-O2"), key(flags=["-march=native"])]
    assert key() == keys[0]
    monkeypatch.setenv("CXX", f"{build.compiler()[0]} -D__another_version__")
    assert len({*keys, key()}) == 5


def test_a_project_can_be_deleted_twice_and_spares_a_users_file(on):
    draws(on, 1)
    project = Path(b2.device.project_dir)
    (project / "mine.txt").touch()
    b2.device.delete()
    # Brian2 2.9 itself leaves the output that with_output=False redirects.
    assert {file.name for file in project.rglob("*")} - {"results", "stdout.txt"} == {"mine.txt"}
    b2.device.delete(force=True)
    assert not project.exists()


def test_a_damaged_binary_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("BRIANSTDP_CACHE", str(tmp_path / "cache"))
    (tmp_path / "main").write_bytes(b"program")
    build.store("0" * 32, tmp_path)
    assert build.fetch("0" * 32, tmp_path)
    next((tmp_path / "cache").iterdir()).write_bytes(b"prog")
    assert not build.fetch("0" * 32, tmp_path)


@pytest.mark.long
def test_a_program_is_the_same_with_and_without_the_precompiled_header(on, tmp_path, monkeypatch):
    monkeypatch.setenv("BRIANSTDP_CACHE", str(cache := tmp_path / "cache"))
    project = tmp_path / "project"
    on("brianstdp")
    b2.set_device("brianstdp", build_on_run=False)
    group = b2.NeuronGroup(50, "dv/dt = (0.3 - v)/(7*ms) : 1")
    group.v = "0.1*rand() + 0.7"
    b2.Network(group).run(1 * ms)
    b2.device.build(directory=str(project), run=False)
    first = (project / "main").read_bytes()
    assert not list(cache.glob("*.gch"))
    for file in project.glob("*.o"):
        file.unlink()
    build.make_project(project, b2.codegen.cpp_prefs.get_compiler_and_args()[1])
    if not list(cache.glob("*.gch")):
        pytest.skip("only GCC gets a precompiled header")
    assert (project / "main").read_bytes() == first


@pytest.mark.long
def test_eight_cold_starts_from_a_read_only_install_with_spaces(tmp_path):
    install = tmp_path / "read only"
    shutil.copytree(Path(bs.__file__).parent, install / "brianstdp")
    files = sorted(install.rglob("*"))
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    (tmp_path / "scratch space").mkdir()
    script = (
        "import brianstdp as bs; from brian2 import *; set_device('brianstdp', directory=None);"
        "seed(1); g = NeuronGroup(3, 'v : 1'); g.run_regularly('v = randn()'); run(1*ms);"
        "print(bs.__file__, g.v[:])"
    )
    environment = os.environ | {
        "PYTHONPATH": str(install),
        "PYTHONDONTWRITEBYTECODE": "1",
        "BRIANSTDP_CACHE": str(tmp_path / "my cache"),
        "TMPDIR": str(tmp_path / "scratch space"),
    }
    options = {"env": environment, "cwd": tmp_path, "stdout": subprocess.PIPE, "text": True}
    children = [subprocess.Popen([sys.executable, "-c", script], **options) for _ in range(8)]
    answers = {(child.communicate()[0], child.returncode) for child in children}
    subprocess.run(["chmod", "-R", "u+w", install], check=True)
    ((text, status),) = answers
    assert status == 0
    assert "read only" in text
    assert len(list((tmp_path / "my cache").glob("*-*"))) == 2  # the program, and our library
    assert sorted(install.rglob("*")) == files


def test_a_network_operation_is_refused(on):
    on("brianstdp")
    network = b2.Network(b2.PoissonGroup(1, 1 * Hz), b2.NetworkOperation(lambda: None))
    with pytest.raises(NotImplementedError, match="runtime mode"):
        network.run(1 * ms)
