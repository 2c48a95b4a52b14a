"""The network under rules that no theory covers, against a replay of its own spikes in NumPy."""

import numpy as np
import pytest
import xarray as xr
from brian2 import ms, mV, nS
from matplotlib.figure import Figure

import brianstdp as bs
from brianstdp.cli import main

QUIET = {"seed": 1, "progress": False}
STEP = 0.4e-3  # seconds
# After Graupner and Brunel (2012), with a weight in volts. Calcium does not start at its rest.
CALCIUM = bs.Rule(
    """dc/dt = -c/(20*ms) : 1 (clock-driven)
    drho/dt = ((4*mV - rho)*int(c > high) - rho*int(c > 1)/4)/second : volt (clock-driven)
    high : 1 (shared, constant)""",
    on_pre="v_post += rho/(20*mV); c += 0.4",
    on_post="c += 0.9",
    initial={"c": 0.7, "high": 2},
    method="euler",
)
# After Tsodyks and Markram (1997), with a pair rule.
DEPRESSING = bs.Rule(
    """w : 1
    dR/dt = (1 - R)/(100*ms) : 1 (event-driven)
    dx/dt = -x/(17*ms) : 1 (event-driven)
    dy/dt = -y/(34*ms) : 1 (event-driven)""",
    on_pre="v_post += 4*w*R; R *= 0.5; w -= 0.008*w*y; x += 1",
    on_post="w += 0.002*x; y += 1",
    initial={"R": 1},
)


def spikes_by_step(result, model, episode):
    """Whether each cue neuron [step, 1, pre] and each excitatory one [step, post, 1] fired."""
    recorded = result.isel(trial=0).sel(recorded=episode)
    real = recorded.spike_time.notnull().to_numpy()
    steps = np.rint(recorded.spike_time.to_numpy()[real] / result.dt).astype(int)
    neurons = model.N_E + model.N_I
    fired = np.zeros((round((model.T_warm + model.T) / result.dt), neurons + model.M), bool)
    fired[steps, recorded.spike_neuron.to_numpy()[real].astype(int)] = True
    learning = np.arange(len(fired)) >= round(model.T_warm / result.dt)
    return zip(fired[:, None, neurons:], fired[:, : model.N_E, None], learning, strict=True)


def rescaled(w, model):
    return w * model.m_0 / w.mean(1, keepdims=True)


@pytest.fixture(scope="module")
def calcium(small):
    return small.replace(rule=CALCIUM, neuron=bs.LIF(v_unit=20 * mV))


@pytest.mark.parametrize(
    "device", ["brianstdp", "runtime", pytest.param("cpp_standalone", marks=pytest.mark.long)]
)
def test_the_network_learns_by_calcium(calcium, device):
    model = calcium.replace(T=4) if device == "runtime" else calcium
    result = bs.train(model, 2, record=[0, 1], dt=0.4 * ms, device=device, **QUIET)
    w = np.full((model.N_E, model.M), model.m_0)
    for episode in range(2):
        c = np.full_like(w, 0.7)
        for pre, post, learning in spikes_by_step(result, model, episode):
            w += learning * STEP * ((0.2 - w) * (c > 2) - w * (c > 1) / 4)
            c += -c * STEP / 0.02 + 0.4 * pre + 0.9 * post
        w = rescaled(w, model)
    assert w.std() > 1e-4
    np.testing.assert_allclose(result.weights[0], w, rtol=1e-9)


def replay_depression(result, model, episodes):
    """The final weights, and the spikes that a perfect integrator would fire in each episode."""
    w = np.full((model.N_E, model.M), model.m_0)
    counts = np.zeros((episodes, model.N_E))
    for episode in range(episodes):
        R, x, y, v = 1.0, 0.0, 0.0, np.zeros(model.N_E)
        for pre, post, learning in spikes_by_step(result, model, episode):
            R = 1 - (1 - R) * np.exp(-STEP / 0.1)
            x, y = x * np.exp(-STEP / 0.017), y * np.exp(-STEP / 0.034)
            counts[episode] += v >= 1
            v = np.where(v >= 1, 0, v) + (4 * w * R * pre).sum(1)
            R, x = R * (1 - 0.5 * pre), x + pre
            w -= learning * 0.008 * w * y * pre
            w += learning * 0.002 * x * post
            y = y + post
        w = rescaled(w, model)
    return w, counts


def test_the_network_learns_and_transmits_with_short_term_depression(small):
    """Only the cue drives the excitatory neurons here, so their spikes count what it transmits."""
    model = small.replace(rule=DEPRESSING, neuron=bs.PIF(), J=0, D_E=0, nu_s=0)
    result = bs.train(model, 2, record=[0, 1], dt=0.4 * ms, **QUIET)
    w, expected = replay_depression(result, model, 2)
    counts = [sum(post for _, post, _ in spikes_by_step(result, model, k))[:, 0] for k in (0, 1)]
    assert expected.min() > 5
    np.testing.assert_array_equal(counts, expected)
    np.testing.assert_allclose(result.weights[0], w, rtol=1e-9)


def test_such_a_run_stores_its_pairs_opens_and_resumes(calcium, tmp_path):
    unbroken = bs.train(calcium, 6, dt=0.4 * ms, **QUIET)
    error_of_chance = np.sqrt(0.1 * 0.9 / (6 * 20))  # for six pairs of twenty targets
    assert unbroken.accuracy.sel(age=0).mean() > 0.1 + 5 * error_of_chance
    bs.train(calcium, 3, dt=0.4 * ms, out=tmp_path, **QUIET)
    model = bs.Model.loads(bs.load(tmp_path).attrs["model"])
    assert model == calcium
    xr.testing.assert_equal(bs.train(model, 6, out=tmp_path, progress=False), unbroken)

    recalled = bs.recall(bs.load(tmp_path), 0, duration=calcium.T_warm, progress=False)
    assert recalled.accuracy_by_weights == unbroken.accuracy[0, -1, 0]
    ax = bs.plots.accuracy(unbroken, Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["simulation"]


def test_an_episode_restores_what_the_rule_changed_in_the_neurons():
    """Each cell has its own start, and the rule's spikes count up a parameter."""
    start = np.linspace(0, 0.5, 25)
    neuron = bs.Neuron(
        "dv/dt = 0/second : 1\ncount : 1", "v > 1", "v = 0", initial={"v": start, "count": 3}
    )
    rule = bs.Rule("w : 1", "count_post += 1")
    sizes = {"N_E": 20, "N_I": 5, "C_E": 4, "C_I": 1, "M": 10, "f_c": 0.5}
    silent = {"mu_I": 0, "D_E": 0, "D_I": 0, "J_s": 0}
    model = bs.Model(neuron=neuron, rule=rule, T=0.1, T_warm=0, nu_hi=20, **sizes, **silent)
    network = bs.TrainingNetwork(model, seed=1)
    network.run(network.episode_duration)
    assert network.excitatory.count[:].min() > 3
    network.neurons.v = 0.9
    network.synapses.active = False
    network.run(0.1 * ms)
    np.testing.assert_allclose(network.neurons.v[:], start)
    np.testing.assert_array_equal(network.neurons.count[:], 3)


def test_the_other_studies_take_such_a_rule(calcium):
    episode = bs.sample_episode(calcium, repeats=1, samples=2, dt=0.4 * ms, **QUIET)
    first = bs.train(calcium, 1, dt=0.4 * ms, **QUIET)
    np.testing.assert_allclose(episode.weight_mean[0, 0], calcium.m_0)
    np.testing.assert_allclose(episode.weight_mean[0, -1], first.weight_mean[0, 0])

    options = {"episodes": 4, "dt": 0.4 * ms, "theory": False, "simulate": True, "jobs": 1}
    swept = bs.sweep(calcium, {"T": [calcium.T]}, **options, **QUIET)
    alone = bs.summary(bs.train(calcium, 4, dt=0.4 * ms, **QUIET))
    assert swept.simulated_early_accuracy.item() == alone.early_accuracy.item()


def test_the_command_line_takes_such_a_rule(calcium, tmp_path, capsys):
    (file := tmp_path / "calcium.toml").write_text(str(calcium))
    assert main(["run", str(file), "--episodes", "4", "--dt", "0.02", "--out", str(tmp_path)]) == 0
    assert "No theory" in capsys.readouterr().out


def test_the_mean_weight_may_have_another_unit_than_the_neurons_input():
    equations = """dv/dt = (-v + g*(70*mV - v)/(10*nS))/(20*ms) : volt
    dg/dt = -g/(5*ms) : siemens"""
    neuron = bs.Neuron(equations, "v > 20*mV", "v = 0*mV", v_unit=20 * mV)
    rule = bs.Rule("g_max : siemens", "g += g_max; g_max += 0.1*nS")
    sizes = {"N_E": 20, "N_I": 5, "C_E": 4, "C_I": 1, "M": 10, "f_c": 0.5}
    model = bs.Model(neuron=neuron, rule=rule, m_0=2 * nS, T=1, T_warm=0, mu_E=2, **sizes)
    result = bs.train(model, 1, device="runtime", **QUIET)
    assert result.weights.mean().item() == pytest.approx(2e-9, rel=1e-9, abs=0)
    assert result.weights.max() > 2e-9
