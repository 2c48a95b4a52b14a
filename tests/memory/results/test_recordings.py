"""The time in which a script's monitor recorded. Its neuron fires at 100 Hz."""

import subprocess
import sys

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from matplotlib.figure import Figure

import brianstdp as bs

pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("error:It is unknown")


def network():
    clock = b2.Clock(1 * ms, name="steps")
    group = b2.NeuronGroup(1, "", threshold="timestep(t, dt) % 10 == 0", clock=clock, name="cell")
    monitor = b2.SpikeMonitor(group, name="spikes")
    return b2.Network(group, monitor), monitor


def windows(monitor, **limits):
    """In ms, after a check that each gives the true rate."""
    trains = [segment.spiketrains[0] for segment in bs.to_neo(monitor, **limits).segments]
    for train in trains:
        assert len(train) / float(train.duration) == pytest.approx(100)
    return [(round(1e3 * float(x.t_start)), round(1e3 * float(x.t_stop))) for x in trains]


@pytest.mark.parametrize("device", ["runtime", "brianstdp"])
def test_each_active_time_is_a_segment(on, device):
    on(device, build_on_run=False)
    net, monitor = network()
    for monitor.active in (False, True, True, False, True, False):
        net.run(100 * ms)
    if device == "runtime":
        b2.Network(b2.NeuronGroup(1, "v : 1", clock=monitor.clock)).run(1000 * ms)
    else:
        b2.device.build(**b2.device.build_options)
    assert windows(monitor) == [(100, 300), (400, 500)]
    assert windows(monitor, t_start=250 * ms, t_stop=430 * ms) == [(250, 300), (400, 430)]
    ax = bs.plots.raster(monitor, Figure().add_subplot())
    np.testing.assert_allclose(ax.get_xlim(), (100, 500))
    assert (len(ax.lines[0].get_xdata()), len(ax.patches)) == (30, 1)


def test_a_monitor_that_joins_a_magic_run_late(on):
    on("runtime")
    group = b2.NeuronGroup(1, "", threshold="timestep(t, dt) % 10 == 0", dt=1 * ms)
    b2.run(50 * ms)
    monitor = b2.SpikeMonitor(group)
    b2.store()
    b2.run(200 * ms)
    b2.restore()
    b2.run(30 * ms)
    assert windows(monitor) == [(50, 80)]


def test_a_restored_state_brings_its_times_back(tmp_path):
    net, monitor = network()
    net.store("start")
    net.run(100 * ms)
    net.store("long", filename=tmp_path / "state")
    net.restore("start")
    with pytest.raises(bs.ParameterError, match="not been active"):
        bs.to_neo(monitor)
    net.run(20 * ms)
    assert windows(monitor) == [(0, 20)]
    net.restore("long", tmp_path / "state")
    assert windows(monitor) == [(0, 100)]

    other_net, other = network()
    other_net.restore("long", tmp_path / "state")
    with pytest.warns(UserWarning, match="Give t_start and t_stop") as caught:
        bs.to_neo(other)
    assert caught[0].filename == __file__
    assert windows(other, t_start=0 * ms, t_stop=100 * ms) == [(0, 100)]


def test_a_run_before_the_import_is_not_guessed_at():
    script = """
from brian2 import *
prefs.codegen.target = "numpy"
cells = PoissonGroup(1, 100*Hz)
monitor = SpikeMonitor(cells)
run(1*ms)
import brianstdp
run(1*ms)
brianstdp.to_neo(monitor)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "It is unknown when spikemonitor was recording" in done.stderr


def test_a_stopped_run_ends_early_and_bad_limits_are_refused():
    net, monitor = network()
    net.add(b2.NetworkOperation(lambda t: t > 48.5 * ms and net.stop(), clock=monitor.clock))
    net.run(100 * ms)
    assert windows(monitor) == [(0, 50)]
    with pytest.raises(bs.ParameterError, match="t_stop must be a time"):
        bs.to_neo(monitor, t_stop=3)
    with pytest.raises(bs.ParameterError, match="leave none"):
        bs.to_neo(monitor, t_start=60 * ms)
