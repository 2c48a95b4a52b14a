"""Groups so large that they are cut into stripes, against a closed form and across threads."""

import brian2 as b2
import numpy as np
from brian2 import ms

N, STEPS = 21_000, 60
LINKED = (np.arange(200)[:, None] + np.arange(N - 3000)) % 7 == 0
TRACE = "w : 1\ndx/dt = -x/(5*ms) : 1 (event-driven)"


def run(on, threads, fires, drives, wiring):
    on("brianstdp", build_on_run=False)
    b2.device.threads = threads
    many, few = (
        b2.SpikeGeneratorGroup(len(x), np.nonzero(x)[0], np.nonzero(x)[1] * 0.4 * ms, name=name)
        for x, name in ((fires, "many"), (drives, "few"))
    )
    sums = b2.NeuronGroup(N, "dv/dt = 0/ms : 1\ndu/dt = 0/ms : 1", method="euler", name="sums")
    # Rows in which most synapses decay alike, and columns that are cut by their source.
    rows = b2.Synapses(many, few, TRACE, on_pre="x += 1", on_post="w += x", name="rows")
    rows.connect(i=np.tile(np.arange(N), 4), j=np.repeat(np.arange(4), N))
    columns = b2.Synapses(few, many, "w : 1", on_post="w += t/ms", name="columns")
    columns.connect()
    # An index that holds several stripes, and rows of bits, onto subgroups.
    sparse = b2.Synapses(many, sums[100:], on_pre="v += 1", delay=0.8 * ms, name="sparse")
    sparse.connect(i=wiring[0], j=wiring[1])
    dense = b2.Synapses(many, sums[3000:], on_pre="u += 1", name="dense")
    dense.connect(i=LINKED.nonzero()[0], j=LINKED.nonzero()[1])
    b2.Network(many, few, sums, rows, columns, sparse, dense, name="net").run(STEPS * 0.4 * ms)
    try:
        b2.device.build(**b2.device.build_options)
    finally:
        b2.device.threads = None
    return rows.w[:].reshape(4, N), columns.w[:].reshape(4, N), sums.v[100:], sums.u[3000:]


def test_every_layout_gives_the_closed_form_and_the_same_bits_on_two_threads(on):
    rng = np.random.default_rng(1)
    # Sparse, busy and silent stretches of sources, so that all kinds of streak occur.
    chance = np.repeat([0.2, 0.001, 0.05, 0, 0.002], [200, 8000, 4000, 800, 8000])
    fires, drives = rng.random((N, STEPS)) < chance[:, None], rng.random((4, STEPS)) < 0.3
    wiring = rng.integers(N, size=200_000), rng.integers(N - 100, size=200_000)
    one, two = (run(on, threads, fires, drives, wiring) for threads in (1, 2))
    np.testing.assert_equal(two, one)

    t = 0.4 * np.arange(STEPS)
    window = np.tril(np.exp(-abs(t[:, None] - t) / 5))
    np.testing.assert_allclose(one[0], drives @ window @ fires.T, rtol=1e-12)
    np.testing.assert_allclose(one[1], np.tile(fires @ t, (4, 1)), rtol=1e-12)
    arrived = fires[:, :-2].sum(1)[wiring[0]]
    np.testing.assert_array_equal(one[2], np.bincount(wiring[1], arrived, N - 100))
    np.testing.assert_array_equal(one[3], fires[:200].sum(1) @ LINKED)
