"""A neuron written in mV and ms, with its simulated and its predicted rate."""

from brian2 import *

import brianstdp as bs

neuron = bs.Neuron(
    """
    dv/dt = (leak + spike_current)/C : volt (unless refractory)
    leak = g_L*(E_L - v) : amp
    spike_current = g_L*slope*exp((v - V_T)/slope) : amp
    """,
    threshold="v > -40*mV",
    reset="v = -65*mV",
    refractory=2 * ms,
    namespace={"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV, "V_T": -50 * mV, "slope": 2 * mV},
    tau_m=20 * ms,
    v_unit=20 * mV,
)

set_device("brianstdp", directory=None)
defaultclock.dt = 0.2 * ms
seed(1)
drive, noise = 18 * mV, (5 * mV) ** 2
cells = bs.Population(1000, neuron, mu=drive, D=noise)
spikes = SpikeMonitor(cells)

run(20 * second)

print("simulated", spikes.num_spikes / len(cells) / (20 * second))
print("predicted", bs.theory.rate(drive, noise, neuron=neuron) / neuron.tau_m)
