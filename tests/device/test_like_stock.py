"""Scripts that cpp_standalone runs give its result, or are refused by name."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

from brianstdp.device.bundle import includes_other_files

from .random_scripts import NAMES


def cpp(code, **options):
    @b2.implementation("cpp", code, **options)
    @b2.check_units(x=1, result=1)
    def f(x):
        raise NotImplementedError

    return f


def test_what_once_differed_from_stock_brian2(on):
    on("brianstdp", build_on_run=False)
    names = sorted({*NAMES, "s", "k", "target"})
    decay = "\n".join(f"d{x}/dt = -{x}/(10*ms) : 1" for x in names)
    named = b2.NeuronGroup(200, decay, threshold="k > 5", reset="k = exp(s)", method="euler")
    named.set_states(dict.fromkeys(names, 1))
    source = b2.SpikeGeneratorGroup(1, [0, 0], [0, 10] * ms)
    traced = b2.Synapses(source, source, "ds/dt = -s/(10*ms) : 1 (event-driven)", on_pre="s += 1")
    traced.connect()

    plain = b2.NeuronGroup(2, "clipped : 1\nlow : 1\nv : 1\ntrial : integer")
    plain.run_regularly("clipped = clip(3.0 - 9*i, 0.0, low)")
    plain.run_regularly("trial = int(t/period)", dt=100 * ms)
    plain.low, plain.v = -1, "1 + int(rand())"
    with b2.device.run_function("never_called", include_in_parent=False):
        plain.v = "v + 100"
        b2.seed(3)
    plain.v[-1] = 7
    trials = b2.StateMonitor(plain, "trial", record=0, dt=100 * ms, when="end")

    rivals = b2.NeuronGroup(
        40, "last : second (linked)", threshold="t - last > 5*ms", refractory=1e3 * b2.second
    )
    rivals.last = b2.linked_var(rivals, "lastspike", index=np.arange(40) ^ 1)
    fired = b2.SpikeMonitor(rivals)
    network = b2.Network(named, source, traced, plain, trials, rivals, fired)
    b2.prefs.devices.cpp_standalone.openmp_threads = 2  # after code has been generated
    try:
        network.run(12 * ms, namespace={"period": 100 * ms})
        named.active = rivals.active = False
        network.run(9988 * ms, namespace={"period": 100 * ms})
        b2.device.build(**b2.device.build_options)
    finally:
        b2.prefs.devices.cpp_standalone.openmp_threads = 0

    for name in names:
        np.testing.assert_allclose(getattr(named, name)[:], 0.96**30, err_msg=name)
    assert traced.s[0] == pytest.approx(1 + np.exp(-1))
    assert list(plain.clipped) == [-1, 0]
    assert list(plain.v) == [1, 7]
    assert list(trials.trial[0]) == list(range(100))
    assert list(fired.i[fired.t == 0 * ms]) == list(range(0, 40, 2))


def test_users_headers_are_read_anew_and_once_for_each_file(on, tmp_path):
    (tmp_path / "calls.h").write_text("static int calls = 0;\n")
    header = tmp_path / "gain.h"
    for gain in (2, 5):
        header.write_text(f"#ifndef GAIN_H\n#define GAIN_H\nconst double GAIN = {gain};\n#endif\n")
        on("brianstdp")
        code = f'#include "{header}"\ndouble f(double x) {{ return GAIN * ++calls; }}'
        f = cpp(code, headers=['"calls.h"'] * (gain == 2), include_dirs=[str(tmp_path)])
        if gain == 5:
            f = cpp(f"static int calls;\n{code}")
        groups = [b2.NeuronGroup(1, "y : 1", name=name) for name in "ab"]
        for group in groups:
            group.run_regularly("y = f(y)", name=f"{group.name}_call")
        b2.Network(groups, name="net").run(4 * ms, namespace={"f": f})
        assert [group.y[0] for group in groups] == [10 * gain] * 2


@pytest.mark.parametrize(
    ("line", "cached"),
    [
        ("#include <cmath>", True),
        ('#include "objects.h"', True),
        ('  # include "/home/me/gain.h"', False),
        ("#include <gain>", False),
        ("#include MY_HEADER", False),
    ],
)
def test_only_projects_without_other_files_are_cached(line, cached):

    assert includes_other_files(f"int x;\n{line}\n", {"objects.h"}) != cached


def test_gsl_gets_the_stock_code(on):
    on("brianstdp", compile=False)
    group = b2.NeuronGroup(1, "dv/dt = -v/(10*ms) : 1", method="gsl", name="g")
    b2.Network(group).run(1 * ms)
    assert "gsl_odeiv2" in b2.device.code_objects["g_stateupdater_codeobject"].code.cpp_file
    assert type(b2.get_device()).__name__ == "TunedDevice"


def test_a_synapse_that_does_not_exist_is_refused(on):
    def run(recorded, assigned):
        on("brianstdp")
        group = b2.NeuronGroup(2, "", name="g")
        synapses = b2.Synapses(group, group, "w : 1", name="s")
        synapses.connect()
        synapses.w[3] = 1
        synapses.w[[0, assigned]] = 2
        monitor = b2.StateMonitor(synapses, "w", record=[3, recorded], name="m")
        b2.Network(group, synapses, monitor, name="net").run(1 * ms)
        return monitor.w[:, -1]

    assert list(run(1, 1)) == [1, 2]
    with pytest.raises(IndexError, match=r"m cannot record from s: index 4 .* 4 values"):
        run(4, 1)
    with pytest.raises(IndexError, match="Cannot set s_w: index 50"):
        run(1, 50)


def test_timestep_is_a_whole_number_in_comparisons_and_in_arithmetic(on):
    on("brianstdp")
    steps, dt = np.arange(-50, 50), b2.defaultclock.dt
    model = "x : second\nbelow : 1\nequal : 1\nthird : 1\npause : second"
    group = b2.NeuronGroup(100, model, threshold="True", refractory="pause")
    group.x, group.pause = (steps + 0.5) * dt, (1 + np.arange(100) % 7) * dt
    group.run_regularly(
        """below = int(timestep(x, dt) <= i - 50)
        equal = int(i % 5 == timestep(x, dt))
        third = timestep(x, dt)//3 + int(2*timestep(x, dt) >= 41)"""
    )
    fired = b2.SpikeMonitor(group)
    b2.Network(group, fired).run(420 * dt, namespace={})
    whole = np.trunc(steps + 0.5)
    np.testing.assert_array_equal(group.below[:], whole <= steps)
    np.testing.assert_array_equal(group.equal[:], np.arange(100) % 5 == whole)
    np.testing.assert_array_equal(group.third[:], whole // 3 + (whole >= 21))
    np.testing.assert_array_equal(fired.count[:], 420 // (1 + np.arange(100) % 7))
