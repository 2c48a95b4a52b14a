"""Vogels, Sprekeler, Zenke, Clopath and Gerstner (2011), "Inhibitory plasticity balances excitation
and inhibition in sensory pathways and memory networks", Science 334, 1569: inhibition grows until
the neuron fires near a target rate.

The rule, its window and the neuron with conductances are the paper's. Its inputs are tuned to
eight changing signals. Here they are steady Poisson trains, and the excitatory weight and the
learning rate are chosen to suit.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
tau, eta = 20 * ms, 1e-4

excitatory, inhibitory = PoissonGroup(800, 10 * Hz), PoissonGroup(200, 10 * Hz)
network, cells, spikes = Network(excitatory, inhibitory), {}, {}
for target in 20, 10, 5:  # in Hz
    cells[target] = NeuronGroup(
        10,
        """dv/dt = (-60*mV - v - g_e*v + g_i*(-80*mV - v))/(20*ms) : volt (unless refractory)
           dg_e/dt = -g_e/(5*ms) : 1
           dg_i/dt = -g_i/(10*ms) : 1""",
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="euler",
    )
    cells[target].v = -60 * mV
    excitation = Synapses(excitatory, cells[target], on_pre="g_e += 0.014")
    inhibition = Synapses(
        inhibitory,
        cells[target],
        """w : 1
           dx/dt = -x/tau : 1 (event-driven)
           dy/dt = -y/tau : 1 (event-driven)""",
        on_pre="g_i += w; x += 1; w = clip(w + eta*(y - 2*rho*tau), 0, inf)",
        on_post="y += 1; w += eta*x",
        namespace={"rho": target * Hz},
    )
    excitation.connect()
    inhibition.connect()
    spikes[target] = SpikeMonitor(cells[target])
    network.add(cells[target], excitation, inhibition, spikes[target])

prediction = bs.predict(100 * second, network)
network.run(100 * second)

_, ax = subplots(figsize=(6, 3.6), layout="constrained")
for target, colour in zip(cells, ("C0", "C1", "C2"), strict=True):
    counts, edges = histogram(spikes[target].t / second, 25, (0, 100))
    simulated, predicted = counts / (10 * 4), prediction[cells[target]].rate / Hz
    print(f"{mean(simulated[15:]):.2f} Hz simulated, {mean(predicted[60:]):.2f} Hz predicted")
    ax.plot(edges[:-1] + 2, simulated, f"{colour}o", label=f"simulation, target {target} Hz")
    ax.plot(prediction.t, predicted, colour, label="theory")
    ax.axhline(target, color=colour, linestyle=":")
ax.plot([], [], ":", color="grey", label="targets")
ax.set(xlabel="time (s)", ylabel="output rate (Hz)", ylim=(0, None))
ax.legend(fontsize="small", frameon=False)
show()
