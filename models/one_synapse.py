"""One synapse onto a noisy neuron: its measured drift beside the theory's."""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
defaultclock.dt = 0.4 * ms
seed(1)

# Independent copies, to average over.
sources = PoissonGroup(1000, 5 * Hz)
cells = bs.Population(1000, bs.LIF(), mu=0.9, D=0.1)
synapses = bs.STDPSynapses(sources, cells, bs.STDP())
synapses.connect(i=arange(1000), j=arange(1000))
synapses.w = "0.25*rand()"
trace = StateMonitor(synapses, "w", record=range(1000), dt=200 * ms)

run(20 * second)

measured = bs.kramers_moyal(trace, lag=200 * ms, bins=8)
w = measured.mean_weight.values
errorbar(w, measured.drift, measured.drift_error, fmt="o", label="simulation")
plot(w, bs.theory.drift(w, mu=0.9, D=0.1, nu=5 * Hz), label="theory")
xlabel("weight")
ylabel("drift per membrane time constant")
legend()
show()
