"""Whole predictions on copies: under each device, of our blocks, and where a build fails."""

import gc

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, Network, ms, second

import brianstdp as bs

pytestmark = pytest.mark.filterwarnings("ignore::brianstdp.ValidityWarning")


def after_a_run(predicts):
    """The state of a network whose wiring, values and delays are random, and a predicted rate."""
    b2.seed(3)
    inputs = b2.PoissonGroup(100, 20 * Hz, name="inputs")
    signal = b2.NeuronGroup(1, "dz/dt = -z/(5*ms) + xi/sqrt(ms) : 1", "euler", name="signal")
    model = "dv/dt = (g - v)/(10*ms) : 1\ndg/dt = -g/(5*ms) : 1"
    cells = b2.NeuronGroup(300, model, "euler", threshold="v > 1", reset="v = 0", name="cells")
    cells.v = "rand()"
    codes = {"on_pre": "g += w", "on_post": "w += 1e-5*z"}
    forward = b2.Synapses(inputs, cells, "w : 1\nz : 1 (linked)", name="forward", **codes)
    forward.connect(p=0.2)
    forward.w, forward.z = "rand()", b2.linked_var(signal, "z")
    loop = b2.Synapses(cells[100:], cells, on_pre="g -= 0.05", name="loop")
    loop.connect(p=0.1)
    loop.delay = "rand()*2*ms"
    spikes = b2.SpikeMonitor(cells, name="spikes")
    network = Network(inputs, signal, cells, forward, loop, spikes)
    rate = bs.predict(None, network, progress=False)[cells].rate[0] if predicts else None
    network.run(2 * second, namespace={})
    simulated = np.count_nonzero(spikes.t[:] > 0.1 * second) / len(cells) / (1.9 * second)
    return [x[:].tobytes() for x in (cells.v, forward.w, spikes.i)], rate, simulated


@pytest.mark.long
@pytest.mark.parametrize("where", ["runtime", "brianstdp", "cpp_standalone"])
def test_a_measured_prediction_leaves_the_run_its_bits(on, where):
    outcomes = []
    for predicts in (False, True):
        on(where)
        gc.collect()  # so that the objects get the same names
        outcomes.append(after_a_run(predicts))
    (without, _, _), (state, predicted, simulated) = outcomes
    assert state == without
    assert float(predicted / simulated) == pytest.approx(1, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("neuron", [bs.AdEx(), bs.LIF(tau_syn=5 * ms)], ids=["AdEx", "current"])
def test_a_network_of_blocks_against_its_simulation(on, neuron):
    on("brianstdp")
    b2.seed(1)
    inputs, cells = b2.PoissonGroup(100, 10 * Hz), bs.Population(200, neuron, mu=0.5, D=0.05)
    plastic = bs.STDPSynapses(inputs, cells, bs.STDP())
    plastic.connect(p=0.2)
    plastic.w = 0.2
    inhibition = bs.StaticSynapses(cells, cells, weight=-0.05, in_degree=20, seed=1)
    spikes = b2.SpikeMonitor(cells)
    supervision = bs.Supervision(cells[:100], 10, weight=0.05)
    network = Network(inputs, cells, plastic, inhibition, supervision, spikes)
    prediction = bs.predict(60 * second, network, progress=False)
    network.run(60 * second)

    assert prediction.measured == [cells.name, plastic.name]
    for part in (cells[:100], cells[100:]):
        simulated = spikes.count[part.start : part.stop].mean() / 60
        assert float(prediction[part].rate.mean()) == pytest.approx(simulated, rel=0.1)
    change = np.mean(plastic.w[:]) - 0.2
    assert float(prediction[plastic].mean[-1]) - 0.2 == pytest.approx(change, rel=0.1)
    assert float(prediction[plastic].std[-1]) == pytest.approx(np.std(plastic.w[:]), rel=0.3)


@pytest.mark.long
def test_code_that_does_not_compile_is_an_error_of_ours():
    @b2.implementation("cpp", "double bent(double x) { return no_such_function(x); }")
    @b2.check_units(x=1, result=1)
    def bent(x):
        return x

    model = "dv/dt = (bent(g) - v)/(10*ms) : 1\ndg/dt = -g/(5*ms) : 1"
    cells = b2.NeuronGroup(10, model, "euler", threshold="v > 1", reset="v = 0")
    network = Network(cells, b2.PoissonInput(cells, "g", 10, 20 * Hz, 1))
    with pytest.raises(bs.SimulationError, match="no_such_function"):
        bs.predict(None, network, namespace={"bent": bent}, progress=False)


@pytest.mark.parametrize("homeostasis", [True, False])
def test_the_papers_network_is_refused(homeostasis):
    sizes = {"N_E": 40, "N_I": 10, "C_E": 8, "C_I": 2, "M": 10, "f_c": 0.2}
    model = bs.Model(**sizes, homeostasis=homeostasis)
    with pytest.raises(bs.ParameterError, match="whose effect the theory does not know"):
        bs.predict(1 * second, bs.TrainingNetwork(model), progress=False)
