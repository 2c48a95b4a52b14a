"""Pfister and Gerstner (2006), "Triplets of spikes in a model of spike timing-dependent
plasticity", Journal of Neuroscience 26, 9673: the change of a weight depends on the frequency.

On the left is the paper's fit to the visual cortex, with the measurements of Sjöström, Turrigiano
and Nelson (2001). On the right, a synapse with a tenth of these amplitudes drives a noisy neuron,
where the paper takes independent Poisson trains.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
defaultclock.dt = 0.5 * ms

# Sixty pairs at each frequency, for two lags.
frequencies, lags = [0.1, 10, 20, 40, 50] * Hz, [10, -10] * ms
which, pair = divmod(arange(600), 60)
times = 20 * ms + pair / frequencies[which % 5]
pre = SpikeGeneratorGroup(10, which, times)
post = SpikeGeneratorGroup(10, which, times + lags[which // 5])
synapses = bs.STDPSynapses(pre, post, bs.Triplet(), target_var=None)
synapses.connect(j="i")
synapses.w = 1
run(600 * second)

measured = [[-0.04, 0.14, 0.29, 0.53, 0.56], [-0.29, -0.41, -0.34, 0.56, 0.75]]
errors = [[0.05, 0.10, 0.14, 0.11, 0.26], [0.08, 0.11, 0.10, 0.32, 0.19]]
_, (left, right) = subplots(1, 2, figsize=(9, 3.4), layout="constrained")
fine = linspace(0.1, 50, 60) * Hz
for k, lag in enumerate(lags):
    change = bs.theory.pairing_protocol(lag, fine, rule=bs.Triplet())
    left.plot(fine, change, f"C{k}", label=f"theory, {lag / ms:+g} ms")
    left.plot(frequencies, synapses.w[5 * k : 5 * k + 5] - 1, f"C{k}o", label="simulation")
    left.errorbar(frequencies / Hz + 1, measured[k], errors[k], fmt=f"C{k}x", label="experiment")
left.set(xlabel="frequency of pairs (Hz)", ylabel="change after 60 pairs")
left.legend(ncols=2, fontsize="small", frameon=False)

cell = {"D": 0.1, "nu": 10 * Hz, "rule": bs.Triplet(5e-11, 6.2e-4, 7e-4, 2.3e-5)}
drives = linspace(0.1, 1.1, 6)
runs = [bs.simulate_synapses([0.05] * 2000, mu, duration=500, restart=True, seed=1, **cell)
        for mu in drives]  # fmt: skip
runs = [bs.to_physical(x) for x in runs]
right.plot([x.rate for x in runs], [x.drift for x in runs], "o", label="simulation")
drives, tau_m = linspace(0, 1.15, 24), bs.LIF().tau_m
rates = bs.theory.rate(drives + 0.05 * 0.2, 0.1)
right.plot(rates / tau_m, bs.theory.drift(0.05, drives, **cell) / tau_m, "k", label="theory")
right.axhline(0, color="grey", linewidth=0.5)
right.set(xlabel="output rate (Hz)", ylabel="drift of the weight (1/s)")
right.legend(fontsize="small", frameon=False)
show()
