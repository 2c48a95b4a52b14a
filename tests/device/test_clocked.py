"""Clock-driven synapses whose steps are put off, against runtime mode and across threads."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms

ELIGIBILITY = """dw/dt = dopamine*c + (rest - w)/second : 1 (clock-driven)
                 dc/dt = (0.1 - c)/(80*ms) : 1 (clock-driven)
                 rest : 1
                 dopamine : Hz (shared)"""
ON_PRE, ON_POST = "got_post += w; c += 0.1*w", "c -= 0.05*c; w += 0.01"
STEPS = 1300  # more than are ever put off


class Bench:
    """Rare spikes at fixed times, and synapses that add their weights to neurons of their own."""

    def __init__(self, size=60):
        self.rng = rng = np.random.default_rng(1)
        due = "timestep(t, dt) % period == 3*i"
        self.source = b2.NeuronGroup(size, "period : integer", threshold=due, name="source")
        self.source.period = rng.integers(150, 1200, size)  # which leaves some silent
        self.network, self.observed = b2.Network(self.source, name="net"), []

    def add(self, name, wiring, model=ELIGIBILITY, method="euler", part=slice(None), **options):
        size = len(self.source)
        due = "timestep(t, dt) % 401 == (7*i) % 401"
        cells = b2.NeuronGroup(size, "got : 1", threshold=due, name=f"{name}_cells")
        options = {"on_pre": ON_PRE, "on_post": ON_POST, "method": method, "name": name} | options
        synapses = b2.Synapses(self.source[part], cells[part], model, **options)
        i, j = wiring(len(synapses.source))
        synapses.connect(i=i, j=j)
        for variable in ("w", "c", "rest"):
            setattr(synapses, variable, self.rng.random(len(i)))
        synapses.dopamine = 3 * Hz
        self.network.add(cells, synapses)
        self.observed += [(synapses, "w"), (synapses, "c"), (cells, "got")]
        return synapses

    def scattered(self, size):
        """Unsorted, with multiple connections."""
        return self.rng.integers(size, size=(2, size * size // 4))

    def record(self, synapses, which, **options):
        monitor = b2.StateMonitor(synapses, "w", which, name=f"{synapses.name}_seen", **options)
        self.network.add(monitor)
        self.observed.append((monitor, "w"))

    def run(self, steps=STEPS, **names):
        self.network.run(steps * b2.defaultclock.dt, namespace=names)
        return self

    def results(self):
        return {f"{x.name}.{name}": np.array(getattr(x, name)[:]) for x, name in self.observed}


def rows(size):
    return np.divmod(np.arange(size * size), size)


def each_layout():
    bench = Bench()
    bench.record(bench.add("dense", rows, part=slice(5, 55)), [0, 77, 77, 2499])
    sparse = bench.add("sparse", bench.scattered, method="exact")
    sparse.delay = bench.rng.integers(9, size=900) * 0.4 * ms
    sparse.run_regularly("dopamine = (2 + sin(t/ms))*Hz; rest = w/2", dt=60 * ms, name="reward")
    return bench.run(), {"dense", "sparse"}


def methods_and_readers():
    bench = Bench()
    for method in ("rk2", "rk4", "exponential_euler"):
        bench.add(method, bench.scattered, method=method, delay=2 * ms)
    bench.record(bench.add("all_recorded", rows), np.arange(3600))
    bench.record(bench.add("slow", rows, dt=2 * ms), np.arange(0, 3600, 2), dt=40 * ms)
    traces = ELIGIBILITY + "\ndx/dt = -x/(20*ms) : 1 (event-driven)"
    bench.add("traces", bench.scattered, traces, on_pre=ON_PRE + "; x += 1", on_post="c += x")
    summed = ELIGIBILITY + "\ngot_post = w*c : 1 (summed)"
    bench.add("summed", bench.scattered, summed, on_pre="c += 1")
    bench.add("timed", rows, ELIGIBILITY.replace("dopamine*c", "dopamine*c*sin(t/ms)"))
    bench.add("untouched", rows, on_pre="got_post += 1", on_post=None)
    # The rows of plastic synapses may take over the spikes of the same synapses.
    beside = {"on_pre": "got_post += u; x += 1", "on_post": "u += x"}
    bench.add("beside", rows, traces + "\nu : 1", **beside)
    bench.add("beside_slow", rows, traces, on_pre=ON_PRE + "; x += 1", on_post="w += x", dt=8 * ms)
    # Its factors overflow long before its values, which start at zero, do.
    unstable = "dw/dt = 5*w/ms : 1 (clock-driven)\nc : 1\nrest : 1\ndopamine : Hz (shared)"
    bench.add("unstable", rows, unstable, on_pre="got_post += 1 + w", on_post=None).w = 0
    names = {x.name for x, _ in bench.observed if isinstance(x, b2.Synapses)}
    return bench.run(), names


def not_linear():
    bench = Bench(20)
    terms = {"product": "dopamine*c*w", "own": "rest*c/second", "neuron": "got_post*Hz"}
    for name, term in (terms | {"switch": "dopamine*int(c > 0.3)"}).items():
        bench.add(name, rows, ELIGIBILITY.replace("dopamine*c", term))
    return bench.run(), set()


def several_runs():
    bench = Bench()
    synapses = bench.add(
        "grown", bench.scattered, ELIGIBILITY.replace("(80*ms)", "tau"), delay=4 * ms
    )
    bench.run(300, tau=80 * ms)
    synapses.c = "c + w"
    synapses.connect(i=[1, 2, 3], j=[4, 4, 5])
    bench.run(300, tau=20 * ms)
    synapses.state_updater.active = False
    bench.run(100, tau=20 * ms)
    synapses.state_updater.active = True
    return bench.run(600, tau=20 * ms), {"grown"}


def large():
    bench = Bench(300)
    bench.add("dense", rows)
    bench.add("sparse", lambda size: bench.rng.integers(size, size=(2, 70_000)))
    return bench.run(), {"dense", "sparse"}


def simulate(on, script, device, threads=None):
    on(device, **({} if device == "runtime" else {"build_on_run": False}))
    with b2.utils.logger.catch_logs():
        bench, linear = script()
    if device != "runtime":
        put_off = (name for name, record in b2.device.records.items() if record.pending)
        assert {name.partition("_stateupdater")[0] for name in put_off} == linear
        b2.device.threads = threads
        try:
            b2.device.build(**b2.device.build_options)
        finally:
            b2.device.threads = None
    return bench.results()


LONG = methods_and_readers, not_linear, several_runs, large


@pytest.mark.parametrize(
    "script", [each_layout, *(pytest.param(x, marks=pytest.mark.long) for x in LONG)]
)
def test_values_are_brian2s(on, script):
    expected, found = simulate(on, script, "runtime"), simulate(on, script, "brianstdp")
    for name, values in expected.items():
        assert np.isfinite(values).all()
        # Each step rounds once or twice.
        rounding = 2 * STEPS * np.finfo(float).eps * abs(values).max()
        np.testing.assert_allclose(found[name], values, rtol=0, atol=rounding, err_msg=name)


@pytest.mark.long
def test_two_threads_give_the_same_bits(on):
    one, two = (simulate(on, large, "brianstdp", threads) for threads in (1, 2))
    np.testing.assert_equal(two, one)


@pytest.mark.long
def test_a_users_cpp_sees_every_step(on):
    on("brianstdp")
    cells = b2.NeuronGroup(1, "seen : 1", name="cells")
    ramp = b2.Synapses(cells, cells, "dw/dt = 1/ms : 1 (clock-driven)", method="euler", name="ramp")
    ramp.connect()

    @b2.implementation("cpp", "double peek(double) { return brian::_dynamic_array_ramp_w[0]; }")
    @b2.check_units(x=1, result=1)
    def peek(x):
        raise NotImplementedError

    cells.run_regularly("seen += peek(seen)", when="end")
    b2.run(4 * ms)
    assert cells.seen[0] == pytest.approx(0.4 * sum(range(11)))
