"""Brunel (2000), "Dynamics of sparsely connected networks of excitatory and inhibitory spiking
neurons", Journal of Computational Neuroscience 8, 183, with delayed plastic synapses between its
excitatory neurons. They follow the power law of Morrison, Aertsen and Diesmann (2007).

The neurons, the coupling, the delay and g = 5 are those of Brunel's model A. The network is a fifth
of his, and white noise replaces the external spikes. The rule is scaled so that its fixed point
lies near his coupling.
"""

from brian2 import *
from scipy.signal import welch

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
tau, J, g, delay = 20 * ms, 0.1 * mV, 5, 1.5 * ms

cells = NeuronGroup(
    2500,
    "dv/dt = (19*mV - v)/tau + 2*mV*sqrt(2/tau)*xi : volt (unless refractory)",
    threshold="v > 20*mV",
    reset="v = 10*mV",
    refractory=2 * ms,
    method="euler",
)
cells.v = "20*mV*rand()"
E, I = cells[:2000], cells[2000:]  # noqa: E741
plastic = Synapses(
    E,
    E,
    """w : volt
       dx/dt = -x/tau : 1 (event-driven)
       dy/dt = -y/tau : 1 (event-driven)""",
    on_pre={"send": "v_post += w", "pre": "x += 1; w -= 0.0105*w*y"},
    on_post="y += 1; w += 0.01*J*(w/J)**0.4*x",
    delay={"send": delay, "post": delay},  # the delay is dendritic
)
plastic.connect(i="k for k in sample(N_pre, size=200) if k != j")  # a neuron would pair with itself
plastic.w = J
excitation = Synapses(E, I, on_pre="v += J", delay=delay)
excitation.connect(i="k for k in sample(N_pre, size=200)")
inhibition = Synapses(I, cells, on_pre="v -= g*J", delay=delay)
inhibition.connect(i="k for k in sample(N_pre, size=50)")
activity = PopulationRateMonitor(E)

prediction = bs.predict(50 * second)
run(50 * second)

rate, predicted = activity.rate[:], mean(prediction[E].rate)
print(f"Rate: {mean(rate) / Hz:.2f} Hz simulated, {predicted / Hz:.2f} Hz predicted")
_, (left, middle, right) = subplots(1, 3, figsize=(11, 3.2), layout="constrained")
left.plot(arange(25) * 2 + 1, rate.reshape(25, -1).mean(axis=1), "o", label="simulation")
left.plot(prediction.t, prediction[E].rate, "k", label="theory")
left.set(xlabel="time (s)", ylabel="excitatory rate (Hz)", ylim=(0, 15))
# Welch's spectrum is one-sided, and the predicted one two-sided.
f, power = welch(rate / Hz, fs=1 / float(defaultclock.dt), nperseg=2500, detrend=False)
middle.plot(f[2:100], power[2:100] / 2, ".", label="simulation")
middle.plot(f[2:100], prediction[E].spectrum(f[2:100] * Hz, t=50), "k", label="theory at 25 s")
middle.set(xlabel="frequency (Hz)", ylabel="spectrum of that rate (Hz)", ylim=(0, None))
right.hist(plastic.w / mV, 50, density=True, alpha=0.6, label="simulation")
right.set_xlim(right.get_xlim())
right.plot(prediction[plastic].w / mV, prediction[plastic].density[-1] * mV, "k", label="theory")
right.set(xlabel="final weight (mV)", ylabel="density (1/mV)")
for ax in left, middle, right:
    ax.legend(fontsize="small", frameon=False)
show()
