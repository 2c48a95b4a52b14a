import inspect

import brian2 as b2
import mpmath
import numpy as np
import pytest
from brian2 import ms, second
from scipy.integrate import solve_ivp

import brianstdp as bs
from brianstdp.simulation.blocks.stepsize import good_step

TAU = 20 * ms


def siegert(mu, D, t_ref=0):
    ends = [(v - mu) / np.sqrt(2 * D) for v in (0, 1)]
    area = mpmath.quad(lambda s: mpmath.exp(s * s) * mpmath.erfc(-s), ends)
    return float(1 / (t_ref + mpmath.sqrt(mpmath.pi) * area))


def measure_rates(cells, points, duration):
    """Rate and standard error at each of ``points`` equal parts of ``cells``."""
    network = b2.Network(cells)
    network.run(20 * TAU)
    cells.spike_count = 0
    network.run(duration * TAU)
    b2.device.build(directory=None, with_output=False)
    rates = cells.spike_count[:].reshape(points, -1) / duration
    return rates.mean(1), rates.std(1) / np.sqrt(rates.shape[1])


@pytest.mark.parametrize("t_ref", [0, 0.113])
def test_uncoupled_rates_at_the_default_step_are_within_half_a_percent(on, t_ref):
    on("brianstdp", build_on_run=False)
    b2.seed(1)
    points = [(0.6, 0.2), (0.45, 0.1), (0.76, 0.0285), (1.2, 0.1), (2, 0.001), (5, 0.01)]
    mu, D = np.repeat(points, 4000, axis=0).T
    rates, errors = measure_rates(bs.Population(len(mu), bs.LIF(t_ref=t_ref), mu, D), 6, 1000)
    exact = np.array([siegert(*point, t_ref) for point in points])
    assert (3 * errors < 0.005 * exact).all()
    np.testing.assert_allclose(rates, exact, rtol=0.005)


def test_euler_is_stock_brian2s_euler(on):
    on("brianstdp", build_on_run=False)
    b2.seed(2)
    ours = bs.Population(4000, mu=0.6, D=0.2, scheme="euler")
    stock = b2.NeuronGroup(
        4000,
        "dv/dt = (0.6 - v)/TAU + sqrt(0.4/TAU)*xi : 1",
        "euler",
        threshold="v > 1",
        reset="v = 0",
    )
    counts = [b2.SpikeMonitor(group, record=False) for group in (ours, stock)]
    b2.Network(ours, stock, counts).run(100 * TAU)
    b2.device.build(directory=None, with_output=False)
    a, b = (np.array(monitor.count) / 100 for monitor in counts)
    assert abs(a.mean() - b.mean()) < 4 * np.sqrt((a.var() + b.var()) / 4000)
    assert a.mean() < 0.95 * siegert(0.6, 0.2)


@pytest.mark.parametrize(
    "device", ["runtime", pytest.param("cpp_standalone", marks=pytest.mark.long), "brianstdp"]
)
def test_free_variance_is_d_and_supervision_is_poisson(on, device):
    on(device)
    b2.seed(3)
    n = 20_000
    free = bs.Population(n, bs.LIF(v_t=100), mu=0.3, D=0.2)
    counters = bs.Population(3 * n + 5, bs.Neuron("dv/dt = 0/tau_m : 1", "v > 1e6", "v = 0"))
    means = np.array([0.01, 0.5, 2])
    supervision = bs.Supervision(counters[5:], np.repeat(means / 0.02, n), weight=1)
    b2.Network(free, counters, supervision).run(8 * TAU)
    assert abs(free.v[:].mean() - 0.3) < 4 * np.sqrt(0.2 / n)
    assert abs(free.v[:].var() - 0.2) < 4 * 0.2 * np.sqrt(2 / n)
    assert not counters.v[:5].any()
    # v_input holds the counts of the last step, and v those of the 399 before.
    for counts, mean in ((counters.v_input[5:], means), (counters.v[5:], 399 * means)):
        counts = counts.reshape(3, n)
        assert (abs(counts.mean(1) - mean) < 4 * np.sqrt(mean / n)).all()
        assert (abs(counts.var(1) - mean) < 4 * np.sqrt((mean + 2 * mean**2) / n)).all()


def test_input_is_lost_while_refractory_and_strings_work(on):
    on("runtime")
    cells = bs.Population(2, bs.LIF(t_ref=4 * ms))
    cells.v = "2*i"
    source = b2.SpikeGeneratorGroup(1, [0], [2 * ms])
    jumps = b2.Synapses(source, cells, on_pre="v += 0.5")
    jumps.connect()
    spikes = b2.SpikeMonitor(cells[1:])
    b2.Network(cells, source, jumps, spikes).run(6 * ms)
    assert list(spikes.t_) == [0]
    assert cells.v[:] == pytest.approx([0.5 * np.exp(-3.6 / 20), 0], abs=1e-4)


def test_in_degrees_are_exact_and_sources_distinct(on):
    on("runtime")
    cells = bs.Population(50)
    wiring = bs.StaticSynapses(cells[10:30], cells[25:], -0.1, in_degree=7, seed=1)
    matrix = np.zeros((20, 25), int)
    np.add.at(matrix, (wiring.i[:], wiring.j[:]), 1)
    assert matrix.max() == 1
    assert (matrix.sum(0) == 7).all()
    cells.v[12] = 2
    b2.Network(cells, wiring).run(0.4 * ms)
    np.testing.assert_allclose(cells.v_input[25:], -0.1 * matrix[2])


@pytest.mark.parametrize("block", [bs.Population, bs.TrainingNetwork])
def test_a_printed_signature_has_the_public_arguments_alone(block):
    arguments = list(inspect.signature(block).parameters)
    assert arguments[-1] == "name"
    assert not any(name.startswith("_") for name in arguments)


def test_mistakes_are_refused(on):
    on("runtime")
    with pytest.raises(bs.ParameterError, match="D must be at least 0"):
        bs.Population(2, D=-1)
    with pytest.raises(bs.ParameterError, match="mu needs one value or 2"):
        bs.Population(2, mu=[1, 2, 3])
    with pytest.raises(bs.ParameterError, match="scheme must be"):
        bs.Population(2, scheme="rk4")
    with pytest.raises(bs.ParameterError, match="too large for the scheme"):
        bs.Population(2, dt=0.01 * second).before_run({})


@pytest.mark.parametrize(
    ("neuron", "slopes"),
    [
        (bs.PIF(), lambda v, w: (0, 0)),
        (bs.QIF(), lambda v, w: (v * v, 0)),
        (bs.EIF(), lambda v, w: (0.1 * np.exp(10 * min(v - 1, 1)) - v, 0)),
        (bs.AdEx(), lambda v, w: (0.1 * np.exp(10 * min(v - 1, 1)) - v - w, (0.1 * v - w) / 5)),
    ],
    ids=["PIF", "QIF", "EIF", "AdEx"],
)
def test_noiseless_spike_times_match_an_ode_solver(on, neuron, slopes):
    def threshold(t, state):
        return state[0] - neuron.v_t

    threshold.terminal = True
    t, w = 0, 0
    for _ in range(8):
        path = solve_ivp(
            lambda t, x: np.add(slopes(*x), (1.7, 0)),
            (t, 99),
            (neuron.v_r, w),
            events=threshold,
            rtol=1e-9,
        )
        t, w = path.t[-1], path.y[1, -1] + getattr(neuron, "b", 0)
    on("runtime")
    b2.defaultclock.dt = good_step(neuron, [(1.7, 0)]) * TAU
    cells = bs.Population(1, neuron, mu=1.7)
    spikes = b2.SpikeMonitor(cells)
    b2.Network(cells, spikes).run(1.1 * t * TAU)
    assert spikes.t[7] / TAU == pytest.approx(t, rel=0.01)
