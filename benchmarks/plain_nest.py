"""The paper's network in NEST, on one thread.

Usage: python plain_nest.py DT DURATION, both in tau_m. Prints the rate of non-target neurons, and
the seconds of the simulation, which has no homeostasis or recall. NEST needs a delay of one step.
"""

import math
import sys
import time

import nest

TAU = 20.0  # ms
step, duration = map(float, sys.argv[1:])
dt = TAU * step
nest.set(resolution=dt, local_num_threads=1)


def connect(source: object, target: object, rule: object = "all_to_all", **synapse: object) -> None:
    nest.Connect(source, target, rule, {"delay": dt} | synapse)


neuron = {"E_L": 0.0, "V_m": 0.0, "V_reset": 0.0, "V_th": 1.0, "t_ref": 0.0}
neurons = nest.Create("iaf_psc_delta", 5000, neuron | {"tau_m": TAU, "C_m": TAU})
neurons.tau_minus = 1.685 * TAU
excitatory, inhibitory = neurons[:4000], neurons[4000:]
for group, mu, D in ((excitatory, 0.0, 0.1), (inhibitory, 0.5, 0.05)):
    noise = {"mean": mu, "std": math.sqrt(2 * D / step), "dt": dt}
    connect(nest.Create("noise_generator", params=noise), group)
connect(excitatory, excitatory, {"rule": "fixed_indegree", "indegree": 200}, weight=0.01)
connect(excitatory, inhibitory, {"rule": "fixed_indegree", "indegree": 200}, weight=0.02)
connect(inhibitory, neurons, {"rule": "fixed_indegree", "indegree": 50}, weight=-0.05)

cue = nest.Create("parrot_neuron", 200)
connect(nest.Create("poisson_generator", params={"rate": 1000 / TAU}), cue[:10])
supervision = nest.Create("poisson_generator", params={"rate": 64_000 / TAU})
connect(supervision, excitatory[:400], weight=0.0125)
rule = {"lambda": 0.002, "alpha": 4.0, "mu_plus": 0.0, "mu_minus": 1.0, "tau_plus": 0.84 * TAU}
connect(cue, excitatory, synapse_model="stdp_synapse", weight=0.05, Wmax=1.0, **rule)
connect(excitatory[400:800], spikes := nest.Create("spike_recorder"))

nest.Simulate(dt)  # prepares the network
start = time.process_time()
nest.Simulate(duration * TAU)
print(spikes.n_events / 400 / duration, time.process_time() - start)
