"""Single synapses and single neurons under rules that have their own transmission."""

import brian2 as b2
import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, ms, mV, nS, second
from matplotlib.figure import Figure

import brianstdp as bs

QUIET = {"seed": 1, "progress": False}
# Each spike adds the voltage that it finds to the weight. It transmits nothing.
BY_VOLTAGE = bs.Rule("gain : volt", "v_post += 0*gain/mV; gain += v_post*uvolt")
SUBTHRESHOLD = {"mu": 0.3, "D": 0.01, "nu": 0.5, "neuron": bs.LIF(v_unit=20 * mV)}


@pytest.mark.parametrize("frozen", [False, True])
def test_a_weight_of_another_name_and_unit_follows_the_voltage(frozen, tmp_path):
    """The voltage has the mean ``mu``, so the drift is ``nu mu`` times 1 uV over 20 mV."""
    result = bs.simulate_synapses(
        [1 * mV] * 500, duration=40, rule=BY_VOLTAGE, frozen=frozen, **SUBTHRESHOLD, **QUIET
    )
    assert result.weight_mean[0] == pytest.approx(0.05)
    assert abs(result.drift - 0.5 * 0.3 * 5e-5) < 4 * result.drift_error < 0.1 * result.drift

    result.to_netcdf(tmp_path / "synapses.nc", engine="h5netcdf")
    stored = xr.load_dataset(tmp_path / "synapses.nc")
    for plot in (bs.plots.drift, bs.plots.diffusion, *[bs.plots.trajectories] * (not frozen)):
        (label,) = plot(stored, Figure().add_subplot()).get_legend_handles_labels()[1]
        assert label.startswith("simulat")
    with pytest.raises(bs.ParameterError, match="simulate_synapses"):
        bs.plots.drift(stored, Figure().add_subplot(), exact=True)


def test_short_term_depression_lowers_the_drive():
    """Poisson spikes find ``R = 1/(1 + U nu tau)`` on average, and a perfect integrator sums."""
    equations = "w : 1\ndR/dt = (1 - R)/(100*ms) : 1 (event-driven)"
    rule = bs.Rule(equations, "v += U*R*w; R -= U*R", None, {"U": 0.5}, initial={"R": 1})
    result = bs.simulate_neuron(
        [0.01] * 100, 0, 0, 0.4, 1000, neuron=bs.PIF(), rule=rule, trials=4, **QUIET
    )
    drive = 100 * 0.4 * 0.01 * 0.5 / (1 + 0.5 * 0.4 * 5)
    # One spike is 1% of a trial's, and the reset loses less than a jump of 0.005.
    assert result.rate.mean() == pytest.approx(drive, rel=0.015)


def test_an_inhibitory_rule_with_positive_weights_acts_as_in_plain_brian2(on):
    """The rule of Vogels et al. (2011) brings the rate down from 50 Hz to near its 5 Hz."""
    equations = """dv/dt = (-42*mV - v - g*v + h*(-75*mV - v))/(20*ms) : volt (unless refractory)
    dg/dt = -g/(4*ms) : 1
    dh/dt = -h/(8*ms) : 1"""
    spiking = {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 4 * ms}
    model = """w : 1
    dx/dt = -x/(20*ms) : 1 (event-driven)
    dy/dt = -y/(20*ms) : 1 (event-driven)"""
    on_pre = "x += 1; w = clip(w + 0.01*(y - 0.2), 0, 50); h += 0.1*w"
    on_post = "y += 1; w = clip(w + 0.01*x, 0, 50)"
    trials = 16

    cell = {
        "neuron": bs.Neuron(equations, **spiking, input="g", inhibitory_input="h", w_unit=0.1),
        "rule": bs.Rule(model, on_pre, on_post),
    }
    result = bs.simulate_neuron(
        [0.01] * 40, 0, 0, 10 * Hz, 60 * second, trials=trials, **cell, **QUIET
    )
    ours = bs.to_physical(result).rate[:, 50:].mean("time").to_numpy()

    on("brianstdp")
    b2.seed(1)
    b2.defaultclock.dt = 0.1 * ms
    sources = b2.PoissonGroup(40 * trials, 10 * Hz)
    neurons = b2.NeuronGroup(trials, equations, **spiking, method="rk2")
    neurons.v = -60 * mV
    synapses = b2.Synapses(sources, neurons, model, on_pre=on_pre, on_post=on_post)
    synapses.connect(j="i // 40")
    synapses.w = 0.01
    spikes = b2.SpikeMonitor(neurons)
    b2.Network(sources, neurons, synapses, spikes).run(60 * second, namespace={})
    plain = np.bincount(spikes.i[:][spikes.t[:] >= 30 * second]) / 30

    error = np.sqrt((ours.var(ddof=1) + plain.var(ddof=1)) / trials)
    assert abs(ours.mean() - plain.mean()) < 4 * error < 0.1 * plain.mean()
    assert ours.mean() < 10


def test_a_quantity_is_no_value_of_a_weight_without_a_unit():
    neuron = bs.Neuron("dv/dt = -v/(20*ms) : volt", "v > 20*mV", "v = 0*mV", v_unit=20 * mV)
    rule = bs.Rule("w : 1", "v += w*mV")
    with pytest.raises(bs.ParameterError, match="w_0 must be a plain number"):
        bs.simulate_neuron(np.ones(3) * mV, 0, 0, 0.1, 10, neuron=neuron, rule=rule)
    with pytest.raises(bs.ParameterError, match="m_0 must be a plain number"):
        bs.Model(neuron=neuron, rule=rule, m_0=1 * mV)


def test_a_weight_may_have_another_unit_than_the_neurons_input():
    """A steady conductance ``g`` of the leak's size gives the period ``tau log(35/15)/2``."""
    equations = """dv/dt = (-v + g*(70*mV - v)/(10*nS))/(20*ms) : volt
    dg/dt = -g/(20*ms) : siemens"""
    neuron = bs.Neuron(equations, "v > 20*mV", "v = 0*mV", v_unit=20 * mV)
    rule = bs.Rule("g_max : siemens", "g += g_max")
    result = bs.simulate_neuron([0.01] * 1000 * nS, 0, 0, 1, 200, neuron=neuron, rule=rule, **QUIET)
    assert result.rate[0, 10:].mean() == pytest.approx(2 / np.log(35 / 15), rel=0.02)
    weights = bs.to_physical(result).weights
    assert weights.units == "S"
    np.testing.assert_allclose(weights, 1e-11)
