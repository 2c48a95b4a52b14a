"""The plastic blocks in an ordinary Brian2 network, with monitors."""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)

inputs = PoissonGroup(200, "5*Hz + 35*Hz*int(i < 20)")
cells = NeuronGroup(
    20,
    "dv/dt = (-60*mV - v)/(20*ms) : volt (unless refractory)",
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=2 * ms,
    method="exact",
)
cells.v = -60 * mV

rule = bs.STDP(delta_c=0.02 * mV, tau_c=17 * ms, tau_ac=34 * ms, w_max=2 * mV)
synapses = bs.STDPSynapses(inputs, cells, rule, v_unit=1 * mV)
pre, post = nonzero(np.random.default_rng(1).random((200, 20)) < 0.8)
synapses.connect(i=pre, j=post)
synapses.w = 0.4 * mV
scaling = bs.Homeostasis(synapses, mean_weight=0.4 * mV, every=500 * ms)
spikes = SpikeMonitor(cells)
weights = StateMonitor(synapses, "w", record=range(0, 2000, 100), dt=50 * ms)

run(5 * second)

figure, (top, bottom) = subplots(2, sharex=True)
top.plot(spikes.t, spikes.i, ".k", markersize=1)
top.set(ylabel="neuron")
bottom.plot(weights.t, weights.w.T)
bottom.set(xlabel="time (s)", ylabel="weight (mV)")
show()
