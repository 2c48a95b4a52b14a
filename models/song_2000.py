"""Song, Miller and Abbott (2000), "Competitive Hebbian learning through spike-timing-dependent
synaptic plasticity", Nature Neuroscience 3, 919: an additive rule splits the weights in two.

The parameters are those of Brian2's STDP example. Unlike the paper, it has no inhibitory inputs, a
faster membrane, a lower rest, a smaller largest weight, and twice the learning rate.
"""

import numpy as np
from brian2 import Hz, ms, mV, second
from matplotlib import pyplot

import brianstdp as bs

neuron = bs.Neuron(
    """dv/dt = (g*(E_e - v) + E_l - v)/tau_m : volt
       dg/dt = -g/tau_e : 1""",
    threshold="v > -54*mV",
    reset="v = -60*mV",
    namespace={"E_e": 0 * mV, "E_l": -74 * mV, "tau_e": 5 * ms},
    tau_m=10 * ms,
    input="g",
)
rule = bs.Rule(
    """dx/dt = -x/tau : 1 (event-driven)
       dy/dt = -y/tau : 1 (event-driven)""",
    on_pre="x += 1; w = clip(w - 1.05*A*y, 0, g_max)",
    on_post="y += 1; w = clip(w + A*x, 0, g_max)",
    namespace={"tau": 20 * ms, "A": 1e-4, "g_max": 0.01},
)
w = np.random.default_rng(1).uniform(0, 0.01, 1000)
result = bs.simulate_neuron(w, 0, 0, 15 * Hz, 4000 * second, neuron=neuron, rule=rule, seed=1)
result = bs.to_physical(result)

# The theory of a neuron with two variables needs its measured response.
table = bs.measure_response(neuron, 0, 0, rule=rule, nu=15 * Hz, inputs=1000, seed=1)
predicted = bs.theory.equilibrium(1000, 0, 0, 15 * Hz, neuron=table, rule=rule)

late = result.isel(time=slice(50, None))
rate = predicted.rate / neuron.tau_m / Hz
print(f"Rate: {late.rate.mean():.1f} Hz simulated, {rate:.1f} Hz predicted")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(result.time, result.weights[0, :, :8], linewidth=0.8)
left.set(xlabel="time (s)", ylabel="weights of eight inputs")
bs.plots.weights(late.weights.values, predicted, ax=right).set(xlabel="weight (leak conductance)")
pyplot.show()
