"""Your own Python between episodes, in runtime mode: here, pruning of the weakest synapses."""

from brian2 import *

import brianstdp as bs

prefs.codegen.target = "numpy"
defaultclock.dt = 0.4 * ms
model = bs.Model(N_E=200, N_I=50, C_E=40, C_I=10, M=40, f_c=0.2, T=20, T_warm=4)
network = bs.TrainingNetwork(model, seed=1, initial_variance=1e-4)


@network_operation(dt=network.episode_duration, when="start")
def prune(t: Quantity) -> None:
    weak = network.synapses.w[:] < 0.035
    network.synapses.w[weak] = 0
    print(f"at {t[:]}, {weak.mean():.1%} of the synapses are pruned")


network.add(prune)
network.run(5 * network.episode_duration)

cue, target = network.pair(4)
summed = network.synapses.w[:].reshape(model.M, model.N_E)[cue].sum(axis=0)
print(
    f"the last cue gives targets {summed[target].mean():.3f}, others {summed[~target].mean():.3f}"
)
