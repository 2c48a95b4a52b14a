import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV

import brianstdp as bs
from brianstdp.simulation.blocks.plasticity import SUMMED_CHANGE, HeldSynapses

DT = 0.02  # the fixture's step, in tau_m
DEVICES = ["runtime", "cpp_standalone", "brianstdp"]


def generator(raster):
    steps, neurons = np.nonzero(raster)
    return b2.SpikeGeneratorGroup(raster.shape[1], neurons, steps * b2.defaultclock.dt)


def sum_over_pairs(w, pre, post, grow=lambda w: 2e-3, shrink=lambda w: 8e-3 * w, top=np.inf):
    """The paper's Eq. (1), pair by pair. Times are in tau_m, and a tie is causal."""
    for t, is_post in sorted([(t, False) for t in pre] + [(t, True) for t in post]):
        if is_post:
            w += grow(w) * sum(np.exp(-(t - s) / 0.84) for s in pre if s <= t)
        else:
            w -= shrink(w) * sum(np.exp(-(t - s) / 1.685) for s in post if s < t)
        w = min(max(w, 0), top)
    return w


@pytest.mark.parametrize(
    "device", ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_given_spikes_change_weights_as_the_sum_over_pairs(on, device):
    """One build checks every layout, another rule, the three smallest lags and homeostasis."""
    on(device)
    rng = np.random.default_rng(1)
    pre, post = rng.random((400, 7)) < 0.03, rng.random((400, 9)) < 0.03
    pre[:, :2] = post[:, :4] = False
    pre[100, 0] = post[99, 0] = post[100, 1] = post[101, 2] = True
    pre[398, 1] = post[399, 3] = True
    source, target = generator(pre), generator(post)
    bounded = bs.STDP(
        0.02, 0.1, potentiation="delta_c*(1 - w/2)", depression="r_ac*w**mu",
        namespace={"mu": 0.4}, w_max=0.11,
    )  # fmt: skip
    dense, scaled = (bs.STDPSynapses(source, target, bs.STDP(), None) for _ in range(2))
    # The same spikes from a group that can be sliced.
    table = {"fired": b2.TimedArray(np.hstack([pre, post]), dt=b2.defaultclock.dt)}
    both = b2.NeuronGroup(16, "", threshold="fired(t, i) > 0", reset="", namespace=table)
    sparse = bs.STDPSynapses(both[2:7], both[11:15], bounded, None)
    dense.connect()
    scaled.connect()
    sparse.connect(i=[4, 0, 2, 0, 3, 1], j=[0, 3, 1, 0, 3, 2])
    dense.w = scaled.w = sparse.w = 0.1
    homeostasis = bs.Homeostasis(scaled, 0.05, every=400 * DT)
    b2.Network(source, target, both, dense, scaled, sparse, homeostasis).run(160 * ms)

    def expected(i, j, **rule):
        times = (DT * np.flatnonzero(raster) for raster in (pre[:, i], post[:, j]))
        return sum_over_pairs(0.1, *times, **rule)

    matrix = np.array([[expected(i, j) for j in range(9)] for i in range(7)])
    np.testing.assert_allclose(dense.w[:].reshape(7, 9), matrix, rtol=1e-9)
    lags = [-8e-4 * np.exp(-DT / 1.685), 2e-3, 2e-3 * np.exp(-DT / 0.84)]
    np.testing.assert_allclose(dense.w[:3] - 0.1, lags, rtol=1e-9)
    # The pair in the last two steps counts before homeostasis.
    assert matrix[1, 3] > 0.1
    np.testing.assert_allclose(scaled.w[:].reshape(7, 9), 0.05 * matrix / matrix.mean(0), rtol=1e-9)
    rule = {"grow": lambda w: 0.02 * (1 - w / 2), "shrink": lambda w: 0.1 * w**0.4, "top": 0.11}
    others = [expected(i + 2, j + 4, **rule) for i, j in zip(sparse.i[:], sparse.j[:], strict=True)]
    np.testing.assert_allclose(sparse.w[:], others, rtol=1e-9)


@pytest.mark.parametrize(
    "device", ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_a_population_pairs_at_the_true_spike_times(on, device):
    on(device)
    pre = np.zeros((60, 1), bool)
    pre[9] = True
    source = generator(pre)
    ramp = bs.Neuron("dv/dt = 0*v/tau_m : volt", "v > 20*mV", "v = 0*mV", v_unit=20 * mV)
    cells = bs.Population(2, ramp, mu=[0, 0.93])
    synapses = bs.STDPSynapses(source, cells)
    synapses.connect()
    synapses.w = [30, 2] * mV
    spikes = b2.SpikeMonitor(cells)
    b2.Network(source, cells, synapses, spikes).run(60 * b2.defaultclock.dt)
    assert list(spikes.count) == [1, 1]
    # The jump arrives at 0.2. It fires the first neuron at once, and the second at 0.9/0.93.
    lag = 0.9 / 0.93 - 0.2
    np.testing.assert_allclose(synapses.w[:], [1.502, 0.1 + 2e-3 * np.exp(-lag / 0.84)], rtol=1e-9)


def test_held_weights_add_up_the_window_over_all_pairs(on):
    """Applied, these changes would take the weight to its bounds."""
    on("runtime")
    pre, post = np.random.default_rng(2).random((2, 200, 1)) < 0.08
    post[-5:] = False
    source, target = generator(pre), generator(post)
    rule = bs.STDP(0.05, 0.3, w_max=0.11)
    shared, own = (HeldSynapses(source, target, rule, None) for _ in range(2))
    decaying = HeldSynapses(source, target, bs.Rule("dw/dt = -w/(2*tau_m) : 1"), None)
    for synapses in (shared, own, decaying):
        synapses.connect()
        synapses.w = 0.1
    own.dendritic_delay = [3 * DT]  # one for each synapse, which moves the traces there
    b2.Network(source, target, shared, own, decaying).run(80 * ms)
    for synapses, delay in ((shared, 0), (own, 3)):
        lags = DT * (np.flatnonzero(post)[:, None] + delay - np.flatnonzero(pre))
        window = np.where(lags >= 0, 0.05 * np.exp(-lags / 0.84), -0.03 * np.exp(lags / 1.685))
        assert synapses.w[0] == 0.1
        assert synapses.state(SUMMED_CHANGE)[0] == pytest.approx(window.sum(), rel=1e-9)
    # Each of the 200 steps adds the exact decay from the same weight.
    assert decaying.w[0] == 0.1
    step = 0.1 * np.expm1(-DT / 2)
    assert decaying.state(SUMMED_CHANGE)[0] == pytest.approx(200 * step, rel=1e-9)


def test_learning_can_be_frozen_on_an_ordinary_group_with_its_own_w(on):
    on("runtime")
    source = generator(np.ones((10, 1), bool))
    cells = b2.NeuronGroup(1, "v : volt\nw : amp", threshold="True", reset="")
    with pytest.raises(bs.ParameterError, match="give v_unit"):
        bs.STDPSynapses(source, cells)
    synapses = bs.STDPSynapses(source, cells, v_unit=10 * mV)
    synapses.connect()
    synapses.w = "0.1 + i"
    synapses.learning = 0
    b2.Network(source, cells, synapses).run(4 * ms)
    assert synapses.w[0] == 0.1
    assert cells.v[0] / mV == pytest.approx(10)


def test_mistakes_are_refused(on):
    on("runtime")
    source, cells = b2.PoissonGroup(2, 1 * b2.Hz), bs.Population(2)
    with pytest.raises(bs.ParameterError, match="delay must be at least 0"):
        bs.STDPSynapses(source, cells, delay=-1 * ms)
    with pytest.raises(bs.ParameterError, match="Call connect before"):
        bs.STDPSynapses(source, cells, delay=[1, 2] * ms)
    with pytest.raises(bs.ParameterError, match="no variable 'V'"):
        bs.STDPSynapses(source, cells, target_var="V")
    synapses = bs.STDPSynapses(source, cells)
    synapses.connect()
    with pytest.raises(bs.ParameterError, match="dendritic_delay must be a time"):
        synapses.dendritic_delay = 1 * mV
    with pytest.raises(bs.ParameterError, match="delay must be at least 0"):
        synapses.post.delay = -1 * ms
    with pytest.raises(bs.ParameterError, match="timing"):
        bs.STDPSynapses(source, cells, timing="exact")
    with pytest.raises(bs.ParameterError, match="has its own transmission"):
        bs.STDPSynapses(source, cells, bs.Rule("w : 1", "v += w"), "v")
    with pytest.raises(bs.ParameterError, match="unknown name 'ge'"):
        bs.STDPSynapses(source, cells, bs.Rule("w : 1", "ge += w"))
    b2.Network(source, cells, synapses).run(1 * ms)
    with pytest.raises(bs.ParameterError, match="before the first run"):
        synapses.dendritic_delay = 1 * ms


@pytest.mark.parametrize("rates", [[1, 900] * b2.Hz, "(1 + 899*i)*Hz"])
def test_a_poisson_group_that_is_too_fast_for_the_step_warns(on, rates):
    on("brianstdp", build_on_run=False)
    source, cells = b2.PoissonGroup(2, rates), bs.Population(1)
    synapses = bs.STDPSynapses(source, cells)
    with pytest.warns(UserWarning, match=r"up to 900 Hz.*at most 0\.222 ms"):
        synapses.before_run({})


@pytest.mark.parametrize("pairing", ["all", "adjacent"])
def test_traces_can_be_read_set_and_monitored(on, pairing):
    on("runtime")
    source = b2.SpikeGeneratorGroup(2, [0], [0] * ms)
    target = b2.SpikeGeneratorGroup(1, [0], [12] * ms)
    synapses = bs.STDPSynapses(source, target, bs.STDP(pairing=pairing), None)
    synapses.connect()
    watch = b2.StateMonitor(synapses, "A_pre", [0])
    network = b2.Network(source, target, synapses, watch)
    network.run(4 * ms)
    np.testing.assert_allclose(watch.A_pre[0], [0, *np.exp(-DT * np.arange(9) / 0.84)])
    synapses.A_pre[1] = 3
    np.testing.assert_allclose(synapses.A_pre[:], [np.exp(-9 * DT / 0.84), 3])
    synapses.A_pre = "2 + i"
    network.run(10 * ms)
    np.testing.assert_allclose(synapses.w[:], 2e-3 * np.array([2, 3]) * np.exp(-21 * DT / 0.84))


def test_a_synapse_of_weight_zero_sees_no_causal_pairs_among_many_jumps(on):
    """It cannot affect its neuron, so under an antisymmetric rule its mean change is zero.

    Counting a step's jumps as causes would give up to 0.02 for each spike and unit of input rate.
    """
    on("brianstdp")
    b2.seed(1)
    cells = bs.Population(120, mu=0.2, D=0.01)
    inputs = b2.PoissonGroup(120 * 40, 1.5 / (20 * ms))
    probes = b2.PoissonGroup(120 * 20, 1.5 / (20 * ms))
    plastic = bs.STDPSynapses(inputs, cells[:80], bs.STDP(0, 0))
    plastic.connect(j="i // 40", skip_if_invalid=True)
    plastic.w = 0.03
    static = b2.Synapses(inputs, cells, on_pre="v_post += 0.03")
    static.connect(j="i // 40 if i >= 80*40")
    traces = "dx/dt = -x/(0.5*tau_m) : 1\ndy/dt = -y/(0.5*tau_m) : 1"
    rules = [
        bs.Rule(traces, f"w -= 1e-12*y; x += 1{coupling}", "w += 1e-12*x; y += 1")
        for coupling in ("", "; y *= 1 - 1e-9")  # which moves the traces to the synapses
    ]
    watching = [bs.STDPSynapses(probes, cells, rule) for rule in rules]
    for synapses in watching:
        synapses.connect(j="i // 20")
    b2.Network(cells, inputs, probes, plastic, static, watching).run(1000 * 20 * ms)
    for synapses in watching:
        bias = synapses.w[:].reshape(120, 20).mean(1) / (1e-12 * 1.5 * cells.spike_count[:])
        for part in (bias[:80], bias[80:]):
            error = part.std() / np.sqrt(len(part))
            assert abs(part.mean()) < 4 * error < 0.005
