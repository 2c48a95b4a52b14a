"""Izhikevich (2007), "Solving the distal reward problem through linkage of STDP and dopamine
signaling", Cerebral Cortex 17, 2443: a reward that comes a second late still finds the one synapse
that earned it, because pairs of spikes leave an eligibility trace.

The rule is in the form of NEST's stdp_dopamine_synapse, not that of the author's program or of
Brian2's example: all pairs count, depression is 1.5 times potentiation, and dopamine has no
baseline. The paper has a recurrent network, and a reward after 1 to 3 s. Here 100 Poisson inputs
drive one noisy neuron, the delay is fixed, and the sizes are chosen to suit. There is no theory:
`predict` takes a modulator as given, and this one depends on single spikes.
"""

from brian2 import *

import brianstdp  # noqa: F401

set_device("brianstdp", directory=None)
defaultclock.dt = 1 * ms
seed(1)
tau, tau_c, tau_n, A, w_max = 20 * ms, 1 * second, 200 * ms, 0.1 * mV, 4 * mV

inputs = PoissonGroup(100, 2 * Hz)
cell = NeuronGroup(
    1,
    """dv/dt = (9*mV - v)/tau + 5*mV*xi/sqrt(tau) : volt
       dn/dt = -n/tau_n : Hz  # dopamine""",
    threshold="v > 20*mV",
    reset="v = 0*mV",
    method="euler",
)
synapses = Synapses(
    inputs,
    cell,
    """dw/dt = c*n_post : volt (clock-driven)
       dc/dt = -c/tau_c : volt (clock-driven)  # eligibility
       dx/dt = -x/tau : 1 (event-driven)
       dy/dt = -y/tau : 1 (event-driven)""",
    on_pre="v_post += w; x += 1; c -= 1.5*A*y",
    on_post="y += 1; c += A*x",
    method="euler",
)
synapses.connect(i=arange(100), j=0)
synapses.w = 1 * mV
synapses.run_regularly("w = clip(w, 0*mV, w_max)", when="after_groups")

# The experimenter rewards each output spike that follows a spike of input 0 within 10 ms.
judge = NeuronGroup(
    1, "until : second\nearned : boolean", threshold="earned", reset="earned = False"
)
sees_input = Synapses(inputs[:1], judge, on_pre="until = t + 10*ms")
sees_output = Synapses(cell, judge, on_pre="earned = t < until")
reward = Synapses(judge, cell, on_pre="n += 3*Hz", delay=1 * second)
for link in sees_input, sees_output, reward:
    link.connect()

weights = StateMonitor(synapses, "w", range(100), dt=5 * second)
close_up = StateMonitor(synapses, ["c", "n_post", "w"], 0, dt=10 * ms)
coincidences = SpikeMonitor(judge)

run(2000 * second)

print(f"Rewarded: {synapses.w[0] / mV:.2f} mV; largest other: {max(synapses.w[1:]) / mV:.2f} mV")
panels = [["c", "weights"], ["n_post", "weights"], ["w", "weights"]]
_, axes = subplot_mosaic(panels, figsize=(9, 4.2), layout="constrained")
since = close_up.t - coincidences.t[0]
near = (since > -0.5 * second) & (since < 2.5 * second)
labels = {"c": "eligibility (mV)", "n_post": "dopamine (1/s)", "w": "weight (mV)"}
for (name, label), unit in zip(labels.items(), (mV, Hz, mV), strict=True):
    axes[name].plot(since[near], getattr(close_up, name)[0][near] / unit, "C3")
    axes[name].set(ylabel=label)
axes["w"].set(xlabel="time from the first coincidence (s)")
others = axes["weights"].plot(weights.t, weights.w[1:].T / mV, color="grey", linewidth=0.4)
rewarded = axes["weights"].plot(weights.t, weights.w[0] / mV, "C3")
axes["weights"].set(xlabel="time (s)", ylabel="weight (mV)")
axes["weights"].legend([rewarded[0], others[0]], ["rewarded synapse", "99 others"], frameon=False)
show()
