"""Neurons at the edge of what a step can follow."""

import warnings

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from scipy.integrate import quad, solve_ivp

import brianstdp as bs
from brianstdp.memory.simulation.timing import timing
from brianstdp.simulation.blocks.scheme import statements
from brianstdp.simulation.blocks.stepsize import good_step

TAU = 20 * ms
SHUNTED = "dv/dt = (-v + g*(-3 - v))/tau_m : 1\ndg/dt = -g/(2*ms) : 1"


def jumps(cells, times, statement):
    source = b2.SpikeGeneratorGroup(1, np.zeros(len(times), int), times * ms)
    synapses = b2.Synapses(source, cells, on_pre=statement)
    synapses.connect()
    return b2.Network(source, cells, synapses)


@pytest.mark.parametrize(
    ("a", "b", "c", "d", "drive"),
    [(0.1, 0.2, -65, 2, 10), (0.1, 0.2, -65, 2, 40), (0.02, 0.2, -50, 2, 10)],
    ids=["fast", "driven hard", "chattering"],
)
def test_izhikevich_cells_keep_time_at_the_default_step(on, a, b, c, d, drive):
    def slopes(t, y):
        return 0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + drive, a * (b * y[0] - y[1])

    def peak(t, y):
        return y[0] - 30

    peak.terminal, t, u = True, 0, b * c
    for _ in range(16):
        path = solve_ivp(slopes, (t, 1e4), [c, u], events=peak, rtol=1e-9, atol=1e-9)
        t, u = path.t[-1], path.y[1, -1] + d
    on("runtime")
    neuron = bs.Neuron(
        f"dv/dt = (0.04*v**2 + 5*v + 140 - u)/ms : 1\ndu/dt = {a}*({b}*v - u)/ms : 1",
        "v > 30",
        f"v = {c}; u += {d}",
    )
    b2.defaultclock.dt = good_step(neuron, [(20 * drive, 0)]) * TAU
    cells = bs.Population(1, neuron, mu=20 * drive)
    spikes = b2.SpikeMonitor(cells)
    b2.Network(cells, spikes).run(1.05 * t * ms, namespace={})
    assert spikes.t[15] / ms == pytest.approx(t, rel=0.01)


def test_a_spike_is_dated_at_the_mean_crossing_time_of_the_bridge():
    code = statements(bs.PIF(), "crossing")
    dating = [line for line in code.reset.splitlines() if line.startswith("_")]
    margin = next(line for line in code.update.splitlines() if line.startswith("_margin"))
    rng = np.random.default_rng(1)
    for before, after, spread in rng.uniform([0.1, -1, 0.02], [1, 1, 1], (30, 3)):

        def density(t, a=before, b=after, s=spread):
            """To first reach the threshold at ``t``, and go on from there to the step's end."""
            return np.exp(-(a**2 / t + b**2 / (1 - t)) / (4 * s)) / np.sqrt(t**3 * (1 - t))

        mean = quad(lambda t: t * density(t), 0, 1)[0] / quad(density, 0, 1)[0]
        names = {"_gap": before, "v": 1 - after, "D": spread, "dt": 1, "_per_tau": 1}
        names |= {"v_t": 1, "sqrt": np.sqrt, "pi": np.pi}
        exec("\n".join([margin, *dating]), names)
        # The approximation of erfcx is off by at most 1.2%.
        assert 1 - names["_age"] == pytest.approx(mean, rel=0.012)


def test_a_step_that_is_too_long_for_the_drive_is_reported(on):
    on("runtime")
    b2.defaultclock.dt = 1 * ms
    neuron = bs.Neuron(
        "dv/dt = (0.04*v**2 + 5*v + 140 - u)/ms : 1\ndu/dt = 0.1*(0.2*v - u)/ms : 1",
        "v > 30",
        "v = -65; u += 2",
    )
    with pytest.warns(UserWarning, match=r"rate.*step of at most 0.2 ms"):
        bs.Population(1, neuron, mu=200).before_run({})
    with pytest.warns(UserWarning, match=r"rate.*step of at most 0.1 ms"):
        bs.Population(1, mu=30).before_run({})


def test_the_default_step_follows_the_sharpness():
    assert timing(bs.Model()).dt == timing(bs.Model(T=17)).dt == 0.02
    assert timing(bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8)).dt == 0.02
    assert good_step(bs.EIF(Delta_T=0.03), [(0.6, 0.1)]) == 0.005


@pytest.mark.parametrize("t_ref", [0, 0.03])
def test_a_subtracting_reset_keeps_the_overshoot(on, t_ref):
    on("runtime")
    cells = bs.Population(2, bs.Neuron("dv/dt = 0/tau_m : 1", "v > 1", "v -= 1", t_ref))
    jumps(cells, 4.0 * np.arange(20), "v += 0.705*(1 - j) + 2.31*j").run(80 * ms)
    assert list(cells.spike_count[:]) == [14, 46]
    assert cells.v[:] == pytest.approx([20 * 0.705 - 14, 20 * 2.31 - 46])


def test_a_neuron_left_above_its_threshold_waits_out_its_refractory_period(on):
    on("runtime")
    for scheme in ("crossing", "euler"):
        neuron = bs.Neuron("dv/dt = 0/tau_m : 1", "v > 1", "v -= 1", 4 * ms)
        cells = bs.Population(1, neuron, scheme=scheme)
        cells.v = 3.5
        spikes = b2.SpikeMonitor(cells)
        b2.Network(cells, spikes).run(16 * ms)
        assert np.diff(spikes.t / ms) == pytest.approx([4, 4], abs=0.41)


@pytest.mark.parametrize("scheme", ["crossing", "euler"])
@pytest.mark.parametrize(
    ("equations", "statement", "lowest"),
    [
        (SHUNTED, "g += 10**(i + 1)", -3),
        (SHUNTED.replace("-g/", "(x - g)/") + "\ndx/dt = -x/(2*ms) : 1", "x += 10**(i + 1)", -3),
        (SHUNTED.replace("(-v", "(0.1*exp((v - 0.8)/0.1) - v"), "g += 10**(i + 1)", -3),
        ("dv/dt = v*(v - 0.5)/tau_m : 1", "v -= 10**(i + 1)", -1e6),
        ("dv/dt = (-v - v**3)/tau_m : 1", "v -= 10**(i + 1)", -1e6),
    ],
    ids=["conductance", "alpha", "exponential", "quadratic", "cubic"],
)
def test_no_inhibition_makes_a_neuron_fire(on, scheme, equations, statement, lowest):
    on("runtime")
    cells = bs.Population(6, bs.Neuron(equations, "v > 1", "v = 0"), scheme=scheme)
    network = jumps(cells, np.array([0.0]), statement.replace("i +", "j +"))
    network.add(seen := b2.StateMonitor(cells, "v", True))
    network.run(20 * ms)
    assert not cells.spike_count[:].any()
    assert lowest * (1 + 1e-6) <= seen.v.min() <= seen.v.max() < 1e-3


@pytest.mark.parametrize(
    "part",
    ["k*exp((v - 1)/k)", "k*log(k)", "k/(k*v)", "k*k**-1", "k*exp(2000*v)", "tanh(v/k)"],
)
def test_constants_that_make_an_equation_singular_are_refused(part):
    with pytest.raises(bs.ParameterError, match="finite"):
        bs.Neuron(f"dv/dt = ({part} - v)/tau_m : 1", "v > 1", "v = 0", namespace={"k": 0})
    with pytest.raises(bs.ParameterError, match="finite"):
        bs.Neuron("dv/dt = -v/tau_m : 1", "v > 1 + k*exp(-1/k)", "v = 0", namespace={"k": 0})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_what_is_no_longer_finite_ends_the_run_with_the_groups_name(on):
    on("runtime")
    neuron = bs.Neuron("dv/dt = -sqrt(v + 1)/tau_m : 1", "v > 1", "v = 0", 1 * ms)
    with pytest.raises(bs.SimulationError, match="v of falling is no longer finite"):
        b2.Network(bs.Population(2, neuron, mu=-5, name="falling")).run(10 * ms)
    # The next episode's start must not hide it.
    sizes = {"N_E": 20, "N_I": 5, "C_E": 0, "C_I": 0, "M": 20, "T": 0.4, "T_warm": 0}
    network = bs.TrainingNetwork(bs.Model(neuron=neuron, mu_I=-5, **sizes))
    with pytest.raises(bs.SimulationError, match="no longer finite"):
        network.run(network.episode_duration + 0.4 * ms)


def test_a_variable_that_nothing_drives_is_reported(on):
    on("runtime")
    neuron = bs.Neuron(SHUNTED.replace("g", "shunt"), "v > 1", "v = 0; shunt = 0")
    with pytest.warns(UserWarning, match="variable shunt, so it stays at 0"):
        timing(bs.Model(neuron=neuron))
    with pytest.warns(UserWarning, match="variable shunt, so it stays at 0"):
        b2.Network(bs.Population(1, neuron)).run(1 * ms)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Nothing drives")
        for other in (bs.AdEx(), bs.AdEx(a=0), bs.LIF(tau_syn=0.1), neuron.replace(input="shunt")):
            timing(bs.Model(neuron=other, g=0), 0.02)
        started = bs.Population(1, neuron)
        started.shunt = 1
        b2.Network(started).run(1 * ms)
        jumps(bs.Population(1, neuron), np.array([50.0]), "shunt += 1").run(1 * ms)
