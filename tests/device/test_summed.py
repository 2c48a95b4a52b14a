"""Summed variables in every layout, against Brian2's runtime mode and across threads."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

GAP = "g*(v_pre - v_post)"
ALL = slice(None)


class Bench:
    """Neurons that oscillate and fire, and sums that each have a variable of their own."""

    def __init__(self, size, sums):
        self.rng = np.random.default_rng(1)
        model = """dv/dt = (1.5 + sin(i + t/ms) - v)/(4*ms) : 1
                   flag : boolean
                   whole : integer
                   single : 1
                   gain : 1 (shared)"""
        model += "".join(f"\ns{k} : 1" for k in range(sums))
        self.cells = cells = b2.NeuronGroup(
            size,
            model,
            threshold="v > 1",
            reset="v = 0",
            method="euler",
            dtype={"single": np.float32},
            name="cells",
        )
        cells.v, cells.flag, cells.gain = self.rng.random(size), self.rng.random(size) < 0.5, 2
        self.network, self.sums = b2.Network(cells, name="net"), []

    def add(self, term, onto, wiring, pre=ALL, post=ALL, model="g : 1", into=None, **options):
        into = into or f"s{len(self.sums)}"
        self.sums.append(into)
        setattr(self.cells, into, 7)  # which Brian2 clears within the subgroup alone
        pre, post = (self.cells[x] if isinstance(x, slice) else x for x in (pre, post))
        model += f"\n{into}_{onto} = {term} : {'integer' if into == 'whole' else 1} (summed)"
        synapses = b2.Synapses(pre, post, model, name=f"onto_{len(self.sums)}", **options)
        i, j = wiring(len(pre), len(post))
        synapses.connect(i=i, j=j)
        synapses.g = self.rng.random(len(i))
        self.network.add(synapses)
        return synapses

    def scattered(self, count):
        """Unsorted, with multiple connections, crowded neurons, and a last one that has none."""

        def wiring(*sizes):
            return [((n - 1) * self.rng.random(count) ** 3).astype(int) for n in sizes]

        return wiring

    def watch(self, *sums):
        names = sorted({*self.sums, *sums})
        self.monitor = b2.StateMonitor(self.cells, names, record=True, when="end", name="seen")
        self.network.add(self.monitor)

    def run(self, steps):
        self.network.run(steps * b2.defaultclock.dt, namespace={})

    def results(self):
        return {name: getattr(self.monitor, name)[:] for name in self.monitor.record_variables}


def all_but_own(sources, targets):
    return np.nonzero(~np.eye(sources, targets, dtype=bool))


def each_layout():
    bench = Bench(300, 4)
    many = bench.scattered(40_000)
    bench.add(GAP, "post", many, pre=slice(20, 250), post=slice(50, 290))
    bench.add(GAP, "pre", all_but_own, pre=slice(10, 300))
    bench.add("g*v_pre", "post", all_but_own, post=slice(100, 280))
    # It changes now and then, so that the sum goes from the list to slices and back.
    changed = bench.add("g*v_post + j", "pre", many, pre=slice(5, 200))
    changed.run_regularly("g *= 1.5", dt=10 * ms, name="change")
    bench.watch()
    bench.run(60)
    return bench


def odd_terms():
    bench = Bench(200, 11)
    many = bench.scattered(3000)
    bench.add("g*exp(-v_pre)*int(flag_pre)*gain_post + i", "post", many, pre=slice(9, 99))
    linked = bench.add("g*third", "post", many, model="g : 1\nk : integer\nthird : 1 (linked)")
    linked.k = bench.rng.integers(200, size=3000)
    linked.third = b2.linked_var(bench.cells, "v", index="k")
    bench.add("g/N_incoming + N_outgoing + t/ms", "post", many, post=slice(100, 200))
    bench.add("v_pre", "post", many)
    bench.add("g*v_pre", "post", bench.scattered(150))
    bench.add("g*single_pre", "post", many)
    bench.add("g*v_pre", "post", many, into="single", post=slice(3, 100))
    bench.add("int(10*g*v_pre)", "pre", many, into="whole")
    bench.add(GAP, "post", many, pre=slice(0, 2), on_pre="g += 1", delay=2 * ms)
    bench.add("g", "post", many, model="dg/dt = -g/(9*ms) : 1 (clock-driven)", on_pre="g += 1")
    # One infinite term must reach its own neuron alone, and stay infinite there.
    bench.add("1/g", "post", many).g[0] = 0
    bench.watch()
    bench.run(60)
    return bench


def several_runs():
    bench = Bench(100, 3)
    growing = bench.add(GAP, "post", bench.scattered(2000), post=slice(10, 90))
    assigned = bench.add(GAP, "pre", bench.scattered(2000))
    rows = bench.add(GAP, "post", all_but_own, pre=slice(0, 10))
    bench.watch()
    bench.run(25)
    assigned.g = "2*g + i"
    for synapses in growing, rows:
        synapses.connect(i=bench.rng.integers(10, size=500), j=bench.rng.integers(80, size=500))
        synapses.g = "1 + j"
    bench.run(25)
    return bench


def two_sums_of_one_synapse_and_onto_synapses():
    bench = Bench(100, 2)
    both = "g : 1\ntotal : 1\ns1_pre = g*v_post + total : 1 (summed)"
    synapses = bench.add(GAP, "post", bench.scattered(1000), model=both)
    synapses.run_regularly("g += 1", dt=10 * ms, name="change")
    glia = b2.Synapses(bench.cells, synapses, "total_post = v_pre*g_post : 1 (summed)", name="glia")
    glia.connect(i=bench.rng.integers(100, size=9000), j=bench.rng.integers(1000, size=9000))
    glia.summed_updaters["total_post"].order = -5
    bench.network.add(glia)
    bench.watch("s1")
    bench.run(60)
    return bench


def beyond_sixteen_bits():
    bench = Bench(70_000, 1)
    wiring = bench.rng.integers(4000, size=50_000), bench.rng.integers(50, size=50_000)
    bench.add(GAP, "post", lambda *_: wiring, pre=slice(66_000, 70_000), post=slice(0, 50))
    bench.watch()
    bench.run(20)
    return bench


def simulate(on, script, device, threads=None):
    on(device, **({} if device == "runtime" else {"build_on_run": False}))
    with np.errstate(divide="ignore"), b2.utils.logger.catch_logs():
        bench = script()
    if device != "runtime":
        b2.device.threads = threads
        try:
            b2.device.build(**b2.device.build_options)
        finally:
            b2.device.threads = None
    return bench.results()


LONG = odd_terms, several_runs, two_sums_of_one_synapse_and_onto_synapses, beyond_sixteen_bits


@pytest.mark.parametrize(
    "script", [each_layout, *(pytest.param(x, marks=pytest.mark.long) for x in LONG)]
)
def test_sums_are_brian2s_and_the_same_bits_on_two_threads(on, script):
    expected = simulate(on, script, "runtime")
    one, two = (simulate(on, script, "brianstdp", threads) for threads in (1, 2))
    np.testing.assert_equal(two, one)
    for name, values in expected.items():
        assert np.ptp(values[np.isfinite(values)]) > 0
        # Terms of either sign cancel, so the error is measured against the largest sum.
        rounding = 1e-5 if script is odd_terms and name in ("single", "s5") else 1e-12
        scale = abs(values[np.isfinite(values)]).max()
        np.testing.assert_allclose(one[name], values, rtol=0, atol=rounding * scale, err_msg=name)


@pytest.mark.long
def test_a_term_that_reads_its_own_sum_sees_it_unfinished(on):
    on("brianstdp")
    cells = b2.NeuronGroup(40, "total : 1\nalias : 1 (linked)")
    cells.alias = b2.linked_var(cells, "total")
    doubling = b2.Synapses(cells, cells, "total_post = 1 + alias_post : 1 (summed)")
    doubling.connect()
    b2.run(1 * ms)
    assert set(cells.total[:]) == {2.0**40 - 1}
