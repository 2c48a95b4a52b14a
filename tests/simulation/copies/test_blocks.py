"""Copies of our blocks against the blocks themselves."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Network, ms

import brianstdp as bs
from brianstdp._errors import NotCovered

NEURONS = {
    "current": bs.LIF(tau_syn=5 * ms, t_ref=0.1),
    "own method": bs.Neuron(
        "dv/dt = (bias - v)/(20*ms) : 1\nbias : 1",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        initial={"bias": [0.0, 0.4, 0.2, 0.9]},
    ),
}


def plastic(source, target, rule, **options):
    synapses = bs.STDPSynapses(source, target, rule, **options)
    synapses.connect(namespace={})
    synapses.w = np.linspace(0.05, 0.15, len(synapses))
    return synapses


@pytest.mark.parametrize("neuron", ["current", pytest.param("own method", marks=pytest.mark.long)])
def test_a_loop_of_blocks_after_an_earlier_run(alike, neuron):
    inputs = b2.SpikeGeneratorGroup(3, [0, 1, 2, 1], [1, 3, 6, 8] * ms, period=9 * ms)
    cells = bs.Population(4, NEURONS[neuron], mu=[3, 3.5, 4, 4.5])
    cells[2:].run_regularly("mu += 0.1*(i + 1)", dt=5 * ms)
    inhibition = bs.StaticSynapses(cells[1:], cells, weight=-0.1, in_degree=2, seed=1)
    network = Network(cells, inhibition)
    network.run(10.5 * ms)
    synapses = plastic(inputs, cells, bs.STDP(), dendritic_delay=1 * ms)
    synapses.delay, synapses.learning = "i*ms", 0.5
    # The generator joins late, so it begins in the middle of its period.
    inputs.set_spikes(
        [0, 1, 2, 1] * 7, np.add.outer(np.arange(7) * 9, [11, 13, 16, 18]).ravel() * ms
    )
    network.add(inputs, synapses)
    alike(network)


@pytest.mark.long
def test_a_pasted_rule_on_plain_neurons(alike, pacers, cells):
    inputs, neurons = pacers(), cells()
    rule = bs.Rule(
        "w : 1\ndc/dt = -c/tau : 1 (clock-driven)",
        on_pre="g_post += w; c += 1",
        on_post="w += 0.01*c*v_post*(1 - w)",
        namespace={"tau": 10 * ms},
    )
    synapses = plastic(inputs, neurons[1:], rule)
    synapses.namespace["tau"], synapses.c = 4 * ms, 2.0
    copies = alike(Network(inputs, neurons, synapses))
    assert (synapses.name, "c", pytest.approx(0.004)) in copies.plan.layout.slow


def test_supervision_reaches_its_own_neurons_at_its_rates(copied):
    """Each neuron fires for every tenth input, so the counts show the inputs' rates."""
    neuron = bs.Neuron("dv/dt = 0*Hz : 1", threshold="v > 0.95", reset="v -= 1", method="euler")
    cells = bs.Population(150, neuron)
    cells.v = "0.1*(i % 10)"
    inputs = bs.Supervision(cells[50:], np.repeat([20, 60], 50), weight=0.1)
    counts = copied(Network(cells, inputs)).of(cells).sum(axis=0).reshape(3, -1).sum(axis=1)
    # 100 copies for three time constants. The last step's inputs come too late.
    assert counts == pytest.approx(np.array([0, 600, 1800]) * 119 / 120, rel=0.05)


def test_what_blocks_cannot_be_copied_with(copied):
    cells = bs.Population(4, NEURONS["current"], name="cells")
    synapses = plastic(cells, cells, bs.STDP(), name="plastic")
    with pytest.raises(NotCovered, match=r"scaling is a Homeostasis.* plastic"):
        copied(Network(cells, synapses, bs.Homeostasis(synapses, 0.1, 10, name="scaling")))
    indexed = plastic(cells, cells, bs.Rule("w : 1", on_pre="w += 0.01*j"), name="indexed")
    with pytest.raises(NotCovered, match="indexed reads j"):
        copied(Network(cells, indexed))
    synapses.run_regularly("w *= 0.9", name="decay")
    with pytest.raises(NotCovered, match="decay acts on plastic"):
        copied(Network(cells, synapses))
