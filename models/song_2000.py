"""Song, Miller and Abbott (2000), "Competitive Hebbian learning through spike-timing-dependent
synaptic plasticity", Nature Neuroscience 3, 919: an additive rule splits the weights in two.

The parameters are those of Brian2's STDP example. Unlike the paper, it has no inhibitory inputs, a
faster membrane, a lower rest, a smaller largest weight, and twice the learning rate.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
tau, A, g_max = 20 * ms, 1e-4, 0.01

inputs = PoissonGroup(1000, 15 * Hz)
cells = NeuronGroup(
    4,  # each learns on its own, which smooths the histogram
    """dv/dt = (-74*mV - v - g*v)/(10*ms) : volt
       dg/dt = -g/(5*ms) : 1""",
    threshold="v > -54*mV",
    reset="v = -60*mV",
    method="euler",
)
cells.v = -60 * mV
synapses = Synapses(
    inputs,
    cells,
    """w : 1
       dx/dt = -x/tau : 1 (event-driven)
       dy/dt = -y/tau : 1 (event-driven)""",
    on_pre="g += w; x += 1; w = clip(w - 1.05*A*y, 0, g_max)",
    on_post="y += 1; w = clip(w + A*x, 0, g_max)",
)
synapses.connect()
synapses.w = "g_max*rand()"
spikes = SpikeMonitor(cells)

prediction = bs.predict(1000 * second)
run(1000 * second)

counts, edges = histogram(spikes.t / second, 20, (0, 1000))
rates, theory = counts / (len(cells) * 50), prediction[synapses]
late = mean(prediction[cells].rate[50:]) / Hz
print(f"Late rate: {mean(rates[10:]):.1f} Hz simulated, {late:.1f} Hz predicted")
print(f"Mean weight: {mean(synapses.w):.5f} g_L simulated, {theory.mean[-1]:.5f} g_L predicted")
_, (left, right) = subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(edges[:-1] + 25, rates, "o", label="simulation")
left.plot(prediction.t, prediction[cells].rate, "k", label="theory")
left.set(xlabel="time (s)", ylabel="output rate (Hz)", ylim=(0, None))
right.hist(synapses.w / g_max, 40, density=True, alpha=0.6, label="simulation")
right.plot(theory.w / g_max, theory.density[-1] * g_max, "k", label="theory")
right.set(xlabel="final weight, as a share of the largest", ylabel="density")
for ax in left, right:
    ax.legend(fontsize="small", frameon=False)
show()
