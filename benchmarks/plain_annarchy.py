"""The paper's network in ANNarchy, on one thread. It builds in the working folder, with cmake.

Usage: python plain_annarchy.py DT DURATION, both in tau_m. Prints the rate of non-target neurons,
and the seconds of the simulation, which has no homeostasis or recall. Supervision is a constant
drive here, which favours ANNarchy.
"""

import math
import sys
import time

import ANNarchy as ann
import numpy as np

TAU = 20.0  # ms
step, duration = map(float, sys.argv[1:])
network = ann.Network(dt=TAU * step)

neuron = ann.Neuron(
    parameters={"mu": ann.Parameter(0.0, locality="local"), "noise": ann.Parameter(0.0)},
    equations=[f"v += {step}*(mu - v) + noise*Normal(0.0, 1.0) + g_exc - g_inh"],
    spike="v > 1.0",
    reset="v = 0.0",
)
excitatory, inhibitory = network.create(4000, neuron), network.create(1000, neuron)
excitatory.mu, excitatory.noise = np.repeat([0.8, 0.0], [400, 3600]), math.sqrt(2 * 0.1 * step)
inhibitory.mu, inhibitory.noise = 0.5, math.sqrt(2 * 0.05 * step)
for target, weight in ((excitatory, 0.01), (inhibitory, 0.02)):
    network.connect(excitatory, target, "exc").fixed_number_pre(200, weights=weight)
    network.connect(inhibitory, target, "inh").fixed_number_pre(50, weights=0.05)

cue = network.create(ann.PoissonPopulation(200, rates=np.repeat([1000 / TAU, 0.0], [10, 190])))
stdp = ann.Synapse(
    equations=[
        ann.Variable(f"{0.84 * TAU}*dx/dt = -x", method="event-driven"),
        ann.Variable(f"{1.685 * TAU}*dy/dt = -y", method="event-driven"),
    ],
    pre_spike="g_target += w\nx += 1.0\nw = w - 0.008*w*y",
    post_spike="y += 1.0\nw = w + 0.002*x",
)
network.connect(cue, excitatory, "exc", stdp).all_to_all(weights=0.05)
spikes = network.monitor(excitatory[400:800], "spike")

network.compile(silent=True)
start = time.process_time()
network.simulate(duration * TAU)
seconds = time.process_time() - start
print(sum(map(len, spikes.get("spike").values())) / 400 / duration, seconds)
