"""Two groups of inputs compete for a neuron, and the correlated one wins. After Song and Abbott
(2001), "Cortical development and remapping through spike timing-dependent plasticity", Neuron 32,
339, with the soft bounds of Gütig, Aharonov, Rotter and Sompolinsky (2003).

As in the paper, a group is correlated through a rate that its neurons share. The paper's neuron
has conductances and an additive rule. Here spikes make the voltage jump, the shared rate is an
Ornstein-Uhlenbeck process, and all sizes are chosen to suit.
"""

from brian2 import *

import brianstdp as bs

set_device("brianstdp", directory=None)
seed(1)
BrianLogger.suppress_name("cannot_check_statemonitor_indices")  # synapses are made in the run
tau, w_max, eta, power = 20 * ms, 0.1 * mV, 0.001 * mV, 0.01

# Both groups fire at 15 Hz on average, so only the correlation tells them apart.
signal = NeuronGroup(1, "dz/dt = -z/(10*ms) + xi/sqrt(5*ms) : 1", method="euler")
correlated = NeuronGroup(500, "z : 1 (linked)", threshold="rand() < 15*Hz*(1 + 0.3*z)*dt")
correlated.z = linked_var(signal, "z")
independent = PoissonGroup(500, 15 * Hz)
cells = NeuronGroup(
    10,
    "dv/dt = (3*mV - v)/tau + 6*mV*xi/sqrt(tau) : volt",
    threshold="v > 20*mV",
    reset="v = 0*mV",
    method="euler",
)

rule = {
    "model": """w : volt
                dx/dt = -x/tau : 1 (event-driven)
                dy/dt = -y/tau : 1 (event-driven)""",
    "on_pre": "v += w; x += 1; w = clip(w - 1.03*eta*(w/w_max)**power*y, 0*mV, w_max)",
    "on_post": "y += 1; w = clip(w + eta*clip(1 - w/w_max, 0, 1)**power*x, 0*mV, w_max)",
}
from_correlated = Synapses(correlated, cells, **rule)
from_independent = Synapses(independent, cells, **rule)
from_correlated.connect()
from_independent.connect()
from_correlated.w = from_independent.w = w_max / 2
history_correlated = StateMonitor(from_correlated, "w", range(5000), dt=100 * second)
history_independent = StateMonitor(from_independent, "w", range(5000), dt=100 * second)

prediction = bs.predict(2001 * second)
run(2001 * second)

_, (left, right) = subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for name, synapses, history, colour in [
    ("correlated", from_correlated, history_correlated, "C0"),
    ("independent", from_independent, history_independent, "C1"),
]:
    theory, simulated = prediction[synapses], history.w[:].mean(axis=0)
    print(f"{name}: {simulated[-1] / mV:.4f} mV simulated, {theory.mean[-1] / mV:.4f} mV predicted")
    left.plot(prediction.t, theory.mean / mV, colour, label=f"{name}, theory")
    left.plot(history.t, simulated / mV, f"{colour}o", label=f"{name}, simulation")
    right.plot(theory.w / mV, theory.density[-1] * mV, colour, label=f"{name}, theory")
    right.hist(synapses.w / mV, 25, density=True, color=colour, alpha=0.4, label="simulation")
left.set(xlabel="time (s)", ylabel="mean weight (mV)", ylim=(0, w_max / mV))
right.set(xlabel="final weight (mV)", ylabel="density (1/mV)")
for ax in left, right:
    ax.legend(fontsize="small", frameon=False)
show()
