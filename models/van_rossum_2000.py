"""Van Rossum, Bi and Turrigiano (2000), "Stable Hebbian learning from spike timing-dependent
plasticity", Journal of Neuroscience 20, 8812: one skewed peak, without any upper bound.

Depression and noise have the paper's sizes. The paper's neuron has conductances and inhibitory
inputs. Here spikes make the voltage jump, and potentiation is scaled to give a low output rate.
"""

from brian2 import Hz, ms, mV, second
from matplotlib import pyplot

import brianstdp as bs

rule = bs.Rule(
    """w : volt
       dx/dt = -x/tau : 1 (event-driven)
       dy/dt = -y/tau : 1 (event-driven)""",
    on_pre="w += y*w*(sigma*randn() - c_d); x = 1; y = 0",
    on_post="w += x*(c_p + w*sigma*randn()); y = 1; x = 0",
    namespace={"tau": 20 * ms, "c_p": 0.0012 * mV, "c_d": 0.003, "sigma": 0.015},
    w_min=0 * mV,
)
neuron = bs.LIF(v_unit=20 * mV)
cell = {"mu": 4 * mV, "D": 4 * mV**2, "nu": 15 * Hz, "neuron": neuron, "rule": rule}
result = bs.simulate_neuron([0.4] * 100 * mV, duration=3000 * second, trials=2, seed=1, **cell)
result = bs.to_physical(result, weight_unit=mV)
predicted = bs.theory.equilibrium(100, **cell)

late = result.isel(time=slice(30, None))
rate = predicted.rate / neuron.tau_m / Hz
print(f"Rate: {late.rate.mean():.1f} Hz simulated, {rate:.1f} Hz predicted")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(result.time, result.weights[0, :, :8], linewidth=0.8)
left.set(xlabel="time (s)", ylabel="weights of eight inputs (mV)")
bs.plots.weights(late.weights.rename(time="sample"), predicted, ax=right)
pyplot.show()
