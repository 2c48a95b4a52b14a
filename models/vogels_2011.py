"""Vogels, Sprekeler, Zenke, Clopath and Gerstner (2011), "Inhibitory plasticity balances excitation
and inhibition in sensory pathways and memory networks", Science 334, 1569: inhibition grows until
the neuron fires near a target rate.

The rule and its window are the paper's. Its neuron has conductances and tuned inputs. Here 100
Poisson inputs make the voltage jump down, a steady drive excites, and the learning rate is chosen
to suit.
"""

from brian2 import Hz, second
from matplotlib import pyplot

import brianstdp as bs

tau_m = bs.LIF().tau_m
figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for rho in [20, 10, 5] * Hz:
    cell = {"mu": 1.3, "D": 0.02, "nu": 10 * Hz, "rule": bs.Vogels(eta=1e-4, rho=rho, w_min=-0.1)}
    result = bs.simulate_neuron([0] * 100, duration=200 * second, trials=20, seed=1, **cell)
    rate = bs.to_physical(result).rate.mean("trial")
    predicted = bs.theory.equilibrium(100, **cell).rate / tau_m / Hz
    print(f"Rate: {rate[70:].mean():.1f} Hz simulated, {predicted:.1f} Hz predicted")
    left.plot(rate.time, rate, label=f"target {rho / Hz:g} Hz")
    left.axhline(predicted, color="black", linewidth=0.8)
left.set(xlabel="time (s)", ylabel="output rate (Hz); theory in black")
left.legend(fontsize="small", frameon=False)

# The weights spread far more slowly than their mean settles.
cell["rule"] = cell["rule"].replace(eta=1e-3)
result = bs.simulate_neuron([-0.03] * 100, duration=4000 * second, trials=2, seed=1, **cell)
bs.plots.weights(result.weights[:, 50:].values, bs.theory.equilibrium(100, **cell), ax=right)
pyplot.show()
