"""Where a delay lies decides what a recurrent network learns. After Morrison, Aertsen and Diesmann
(2007), "Spike-timing-dependent plasticity in balanced random networks", Neural Computation 19,
1437.

Neurons with shared input tend to fire together. A synapse sees such a pair as pre before post if
the delay is dendritic, and as post before pre if it is axonal. The two networks here differ in
nothing else. The power law and the delay are the paper's. Its network is some fifty times as large
and has synaptic currents. Here spikes make the voltage jump, white noise replaces the external
spikes, and the rule is scaled to suit.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
BrianLogger.suppress_name("cannot_check_statemonitor_indices")  # synapses are made in the run
tau, J, delay = 20 * ms, 0.4 * mV, 1.5 * ms

# The weight reaches the soma after the same time, but the rule sees either spike late.
delays = {
    "axonal": {"send": delay, "pre": delay, "post": 0 * ms},
    "dendritic": {"send": delay, "pre": 0 * ms, "post": delay},
}
network, plastic, weights = Network(), {}, {}
for kind in delays:
    cells = NeuronGroup(
        2000,
        "dv/dt = (20*mV - v)/tau + 5.5*mV*xi/sqrt(tau) : volt (unless refractory)",
        threshold="v > 20*mV",
        reset="v = 0*mV",
        refractory=2 * ms,
        method="euler",
    )
    cells.v = "20*mV*rand()"
    E, I = cells[:1600], cells[1600:]  # noqa: E741
    plastic[kind] = Synapses(
        E,
        E,
        """w : volt
           dx/dt = -x/tau : 1 (event-driven)
           dy/dt = -y/tau : 1 (event-driven)""",
        on_pre={"send": "v_post += w", "pre": "x += 1; w -= 0.0165*w*y"},
        on_post="y += 1; w += 0.015*J*(w/J)**0.4*x",
        delay=delays[kind],
    )
    plastic[kind].connect(i="k for k in sample(N_pre, size=160) if k != j")
    plastic[kind].w = 0.37 * mV
    excitation = Synapses(E, I, on_pre="v += J", delay=delay)
    excitation.connect(i="k for k in sample(N_pre, size=160)")
    inhibition = Synapses(I, cells, on_pre="v -= 5*J", delay=delay)
    inhibition.connect(i="k for k in sample(N_pre, size=40)")
    weights[kind] = StateMonitor(plastic[kind], "w", range(0, 250_000, 10), dt=4 * second)
    network.add(cells, plastic[kind], excitation, inhibition, weights[kind])

prediction = bs.predict(40.1 * second, network)
network.run(40.1 * second)

_, (left, *others) = subplots(1, 3, figsize=(11, 3.6), layout="constrained")
others[1].sharey(others[0])
for kind, ax, colour in zip(delays, others, ("C0", "C1"), strict=True):
    theory, t = prediction[plastic[kind]], weights[kind].t[:]
    simulated = weights[kind].w[:].mean(axis=0)
    print(f"{kind}: {simulated[-1] / mV:.4f} mV simulated, {theory.mean[-1] / mV:.4f} mV predicted")
    left.plot(prediction.t, theory.mean / mV, colour, label=f"{kind}, theory")
    left.plot(t, simulated / mV, f"{colour}o", label=f"{kind}, simulation")
    for part, style in {"chance": "C2:", "causal": "C3--", "shared": "C4-."}.items():
        ax.plot(prediction.t, getattr(theory, part) / (uvolt / second), style, label=part)
    ax.plot(prediction.t, theory.drift / (uvolt / second), "k", label="their sum")
    slope = diff(simulated) / diff(t)
    ax.plot((t[1:] + t[:-1]) / 2, slope / (uvolt / second), "ko", label="simulation")
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(title=f"{kind} delay", xlabel="time (s)", ylabel="drift of the mean weight (µV/s)")
left.set(xlabel="time (s)", ylabel="mean weight (mV)")
left.legend(fontsize="small", frameon=False)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)
show()
