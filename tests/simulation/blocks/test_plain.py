"""Any neuron in a `Population`, against plain `NeuronGroup`."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV

import brianstdp as bs
from brianstdp.model.files import dumps_parts

pytestmark = pytest.mark.usefixtures("runtime")
CELLS = 6


@pytest.fixture
def runtime(on):
    on("runtime")
    b2.defaultclock.dt = 0.1 * ms


def random_model(rng):
    """The arguments of a NeuronGroup, and the name of its voltage."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    v, bias, tau = pick("v", "vm", "U"), pick("I", "mu", "D"), pick("tau", "tau_m")
    noise = pick("", " + 0.1*xi/sqrt(ms)", f" + 0.1*{v}*xi_a/sqrt(ms)")
    drive = pick("", " + table(t, i)", " + 0.3*sin(t/ms)", " + jitter", " + gain*i/N")
    model = f"""
    d{v}/dt = ({bias} + g - a - {v}{drive})/{tau}{noise} : 1 {pick("", "(unless refractory)")}
    da/dt = -a/(20*ms) : 1 {pick("", "(unless refractory)")}
    dg/dt = -g/(3*ms) : 1
    jitter = rand() : 1 (constant over dt)
    {bias} : 1 (constant)
    {tau} : second
    gain : 1 (shared)
    count : integer
    """
    return v, {
        "model": pick(model, b2.Equations(model)),
        "threshold": pick(f"{v} > 1", f"{v} > 1 + a and not count % 7 == 6", f"{v} > 1 + rand()"),
        "reset": pick(f"{v} = 0; a += 0.1", f"x = {v}/4\n{v} -= 3*x; count += 1", None),
        "refractory": pick(2 * ms, "pause", f"{v} > 0.9", f"{tau}/3", "(1 + rand())*ms"),
        "method": "heun" if "xi_a" in noise else "euler" if noise else pick("rk4", "euler"),
        "namespace": {"pause": 1 * ms, "table": b2.TimedArray(rng.random((9, CELLS)), dt=4 * ms)},
    }


def record(group, voltage, seed):
    """The spikes and the voltages under a regular train of inputs."""
    source = b2.SpikeGeneratorGroup(1, [0] * 5, np.arange(5) * 5 * ms, name="source")
    link = b2.Synapses(source, group, on_pre=f"g_post += 0.5; {voltage}_post += 0.1", name="link")
    link.connect()
    spikes, trace = b2.SpikeMonitor(group), b2.StateMonitor(group, voltage, record=True)
    b2.seed(seed)
    b2.Network(group, source, link, spikes, trace).run(30 * ms, namespace={})
    return [spikes.i[:].tolist(), spikes.t_[:].tolist()], getattr(trace, voltage)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(x, marks=pytest.mark.long) for x in range(4, 24))]
)
def test_a_random_neuron_runs_as_in_a_neurongroup(seed):
    rng = np.random.default_rng(seed)
    voltage, arguments = random_model(rng)
    group = b2.NeuronGroup(CELLS, **arguments)
    values = {name: 1.5 + rng.random(CELLS) for name in ("I", "mu", "D")}
    values |= {name: rng.uniform(3, 6, CELLS) * ms for name in ("tau", "tau_m")}
    values |= {voltage: rng.random(CELLS), "gain": 0.4}
    values = {name: x for name, x in values.items() if name in group.variables}
    group.set_states(values)

    read = bs.Neuron.from_brian(group, input="g")
    stored = bs.Population(CELLS, bs.Model.loads(dumps_parts(neuron=read)).neuron)
    pasted = bs.Population(CELLS, bs.Neuron(**arguments, hold_voltage=False))
    pasted.set_states(values)
    spikes, trace = record(group, voltage, seed)
    assert len(spikes[0]) >= CELLS // 2
    for cells, name in ((stored, voltage), (pasted, "v")):
        our_spikes, our_trace = record(cells, name, seed)
        assert our_spikes == spikes
        assert our_trace == pytest.approx(trace, abs=1e-9)
        assert cells.spike_count[:].sum() == len(spikes[0])


def test_a_subgroup_keeps_its_values_and_its_place_in_the_group():
    slow = 10 * ms  # noqa: F841 (found in the scope)
    group = b2.NeuronGroup(5, "dv/dt = (I*i/N - v)/slow : volt\nI : volt", threshold="v > 5*mV")
    group.I = np.arange(5) * mV
    neuron = bs.Neuron.from_brian(group[2:4])
    cells = bs.Population(2, neuron)
    b2.Network(cells).run(10 * ms)
    assert cells.v[:] / mV == pytest.approx(np.array([4, 9]) / 5 * (1 - np.exp(-1)))
    with pytest.raises(bs.ParameterError, match="I has a value for each of 2 cells"):
        bs.Population(3, neuron)


@pytest.mark.parametrize("on_subgroup", [False, True])
def test_from_brian_names_what_it_leaves_out(on_subgroup):
    group = b2.NeuronGroup(2, "dv/dt = -v/ms : 1", threshold="v > 1", reset="v = 0")
    (group[:1] if on_subgroup else group).run_regularly("v += 1", name="kicks")
    with pytest.warns(UserWarning, match="leaves out the operation kicks"):
        bs.Neuron.from_brian(group)


def test_from_brian_lets_an_unflagged_voltage_move():
    arguments = {"threshold": "v > 1", "reset": "v = 0", "refractory": 5 * ms}
    group = b2.NeuronGroup(1, "dv/dt = (2 - v)/(10*ms) : 1", **arguments)
    cells = bs.Population(1, bs.Neuron.from_brian(group), scheme="crossing")
    b2.Network(cells).run(72 * ms)
    assert cells.spike_count[0] == 72 // (10 * np.log(2))


def test_mu_and_D_reach_a_neuron_whose_method_takes_no_noise():
    neuron = bs.Neuron("dx/dt = (mu - x)/tau_m : 1", method="rk4", namespace={"mu": 0.5})
    size = 4000
    cells = bs.Population(size, neuron, mu=1, D=0.2, dt=0.01)
    b2.seed(1)
    b2.Network(cells).run(160 * ms)
    assert cells.mu_input[0] == 1
    assert cells.v[:].mean() == pytest.approx(1.5, abs=4 * np.sqrt(0.2 / size))
    assert cells.x[:].var() == pytest.approx(0.2, rel=4 * np.sqrt(2 / size))


@pytest.mark.parametrize("pause", [False, True])
def test_the_crossing_scheme_follows_the_parameters_of_each_cell(pause):
    neuron = bs.Neuron(
        "dvm/dt = (I - vm)/tau : 1 (unless refractory)\nI : 1\ntau : second\ntop : 1",
        "vm > top",
        "vm = 0",
        "tau/5" if pause else 0,
        initial={"I": 0, "tau": 20 * ms, "top": 1},
    )
    bias, tau, top = np.array([2, 3, 1.5]), np.array([10, 15, 8]), np.array([1, 2, 0.5])
    cells = bs.Population(3, neuron)
    cells.set_states({"I": bias, "tau": tau * ms, "top": top})
    b2.Network(cells).run(50 * ms)
    climb = tau * np.log(bias / (bias - top))
    since_spike = (50 - climb) % (climb + pause * tau / 5)
    free = np.maximum(since_spike - pause * tau / 5, 0)
    assert cells.v[:] == pytest.approx(bias * (1 - np.exp(-free / tau)), abs=1e-3)

    cells = bs.Population(3, neuron)
    cells.tau[1] = 0.01 * ms
    with pytest.raises(b2.BrianObjectException) as refusal:
        b2.Network(cells).run(1 * ms)
    assert "too large for the scheme" in str(refusal.value.__cause__)


@pytest.mark.parametrize(("input", "D"), [("v", 0.04), ("g", 0)])
def test_the_crossing_scheme_takes_a_noise_of_the_neurons_own(input, D):
    current = ("g", "\ndg/dt = -g/(5*ms) : 1") if input == "g" else ("0", "")
    equations = "dv/dt = (0.8 + {} - v)/tau_m + sqrt(2*own/tau_m)*xi : 1{}".format(*current)
    neuron = bs.Neuron(equations, "v > 1", "v = 0", namespace={"own": 0.1 - D}, input=input)
    cells = bs.Population(2000, neuron, D=D, dt=0.02)
    network = b2.Network(cells)
    b2.seed(2)
    network.run(100 * ms)
    cells.spike_count = 0
    network.run(200 * ms)
    rates = cells.spike_count[:] / 10
    error = rates.std() / np.sqrt(len(rates))
    assert rates.mean() == pytest.approx(bs.theory.rate(0.8, 0.1), abs=4 * error)


@pytest.mark.parametrize(
    ("voltage", "label"), [("v", "\ncolumn : integer"), ("vm", "")], ids=["label", "name"]
)
def test_another_spelling_gives_the_same_bits(voltage, label):
    def final_voltages(neuron):
        cells = bs.Population(20, neuron, mu=1.2, D=0.1)
        b2.seed(3)
        b2.Network(cells).run(30 * ms)
        return cells.v[:].tolist()

    equations = f"d{voltage}/dt = -{voltage}/tau_m : 1{label}"
    neuron = bs.Neuron(equations, f"{voltage} > 1", f"{voltage} = 0")
    assert final_voltages(neuron) == final_voltages(bs.LIF())


def test_a_negative_weight_inhibits_through_a_signed_current_of_a_live_group():
    equations = """dv/dt = (exc + inh - v)/(20*ms) : 1
    dexc/dt = -exc/(5*ms) : 1
    dinh/dt = -inh/(10*ms) : 1"""
    group = b2.NeuronGroup(1, equations, threshold="v > 1", reset="v = 0")
    cell = bs.Population(1, bs.Neuron.from_brian(group, input="exc", inhibitory_input="inh"))
    source = b2.SpikeGeneratorGroup(1, [0], [1] * ms)
    synapse = bs.StaticSynapses(source, cell, -0.8, 1)
    trace = b2.StateMonitor(cell, "v", record=0)
    b2.Network(cell, source, synapse, trace).run(20 * ms)
    # The peak of w (exp(-t/20 ms) - exp(-t/10 ms)) is w/4.
    assert trace.v.min() == pytest.approx(-0.8 / 4, rel=1e-4)


def test_static_synapses_make_the_voltage_jump():
    cell = bs.Population(1, bs.Neuron("du/dt = -u/(10*ms) : 1", "u > 1 and t > ms"))
    source = b2.SpikeGeneratorGroup(1, [0], [0.9] * ms)
    b2.Network(cell, source, bs.StaticSynapses(source, cell, 0.5, 1)).run(11 * ms)
    assert cell.u[0] == pytest.approx(0.5 / np.e)


@pytest.mark.long
def test_a_study_gives_a_neuron_without_the_scheme_nearly_its_rate():
    neuron = bs.Neuron("du/dt = -u/tau_m : 1\nn : integer", "u > 1 and n >= 0", "u = 0; n += 1")
    result = bs.simulate_neuron(
        [0], 0.8, 0.1, 0, 200, neuron=neuron, trials=400, seed=1, progress=False
    )
    rates = result.rate[:, 10:].mean("time").values
    # Unseen crossings act as a higher threshold.
    shifted = bs.LIF(v_t=1 + 0.5826 * np.sqrt(2 * 0.1 * result.attrs["dt"]))
    error = rates.std() / np.sqrt(len(rates))
    assert rates.mean() == pytest.approx(bs.theory.rate(0.8, 0.1, neuron=shifted), abs=4 * error)
    assert rates.mean() == pytest.approx(bs.theory.rate(0.8, 0.1), rel=0.03)
