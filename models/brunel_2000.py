"""Brunel (2000), "Dynamics of sparsely connected networks of excitatory and inhibitory spiking
neurons", Journal of Computational Neuroscience 8, 183, with delayed plastic synapses between its
excitatory neurons. They follow the power law of Morrison, Aertsen and Diesmann (2007).

The neurons, the coupling, the delay and g = 5 are those of Brunel's model A. The network is a fifth
of his, and white noise replaces the external spikes. The rule is scaled so that its fixed point
lies near his coupling.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
J, g, delay = 0.1 * mV, 5, 1.5 * ms

neuron = bs.LIF(v_t=20 * mV, v_r=10 * mV, refractory=2 * ms, v_unit=1 * mV)
cells = bs.Population(2500, neuron, mu=19 * mV, D=4 * mV**2)
cells.v = 20 * rand(2500)
E, I = cells[:2000], cells[2000:]  # noqa: E741

rule = bs.STDP(
    0.01 * J, 0.0105, 20 * ms, 20 * ms, potentiation="delta_c*(w/J)**0.4", namespace={"J": J}
)
plastic = bs.STDPSynapses(E, E, rule, dendritic_delay=delay)
plastic.connect(i="k for k in sample(N_pre, size=200) if k != j")  # a neuron would pair with itself
plastic.w = J
excitation = bs.StaticSynapses(E, I, J, 200, delay=delay, seed=1)
inhibition = bs.StaticSynapses(I, cells, -g * J, 50, delay=delay, seed=2)
rate, spikes = PopulationRateMonitor(E), SpikeMonitor(E[:100])

run(50 * second)

print(f"{mean(rate.rate / Hz):.1f} Hz; weights {mean(plastic.w):.3f} ± {std(plastic.w):.3f} mV")
_, (left, middle, right) = subplots(1, 3, figsize=(11, 3.2), layout="constrained")
last = spikes.t > 49.5 * second
left.plot(spikes.t[last], spikes.i[last], "|k", markersize=2)
left.set(xlabel="time (s)", ylabel="excitatory neuron")
middle.plot(arange(50) + 0.5, (rate.rate / Hz).reshape(50, -1).mean(1))
middle.set(xlabel="time (s)", ylabel="excitatory rate (Hz)", ylim=(0, 15))
bs.plots.weights(plastic.w, ax=right).set(xlabel="weight (mV)")
show()
