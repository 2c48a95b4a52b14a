"""The paper's network, assembled from the blocks: one pair is learned, then homeostasis acts."""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
defaultclock.dt = 0.4 * ms
seed(1)
N_E, N_I = 4000, 1000
J, g, h = 0.01, 5, 2

excitatory = bs.Population(N_E, bs.LIF(), mu=0, D=0.1)
inhibitory = bs.Population(N_I, bs.LIF(), mu=0.5, D=0.05)
EE = bs.StaticSynapses(excitatory, excitatory, J, in_degree=200, seed=1)
IE = bs.StaticSynapses(excitatory, inhibitory, h * J, in_degree=200, seed=2)
EI = bs.StaticSynapses(inhibitory, excitatory, -g * J, in_degree=50, seed=3)
II = bs.StaticSynapses(inhibitory, inhibitory, -g * J, in_degree=50, seed=4)

cue = PoissonGroup(200, "50*Hz*int(i < 10)")
supervision = bs.Supervision(excitatory[:400], rates=3200 * Hz, weight=0.0125)
synapses = bs.STDPSynapses(cue, excitatory, bs.STDP())
synapses.connect()
synapses.w = 0.05
scaling = bs.Homeostasis(synapses, mean_weight=0.05, every=1 * second)

run(1 * second)

weights = synapses.w[:].reshape(200, N_E)
print(f"cue to target      {weights[:10, :400].mean():.4f}")
print(f"cue to non-target  {weights[:10, 400:].mean():.4f}")
