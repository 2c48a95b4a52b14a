"""Gütig, Aharonov, Rotter and Sompolinsky (2003), "Learning input correlations through nonlinear
temporally asymmetric Hebbian plasticity", Journal of Neuroscience 23, 3697: as the exponent of
the weight dependence grows, two peaks merge into one.

The asymmetry of 1.05 and the window are the paper's. Its neuron has conductances and 1,000
excitatory inputs. Here 200 inputs make the voltage jump, and learning is ten times as fast.
"""

import numpy as np
from brian2 import Hz, ms, second
from matplotlib import pyplot

import brianstdp as bs

tau_m = bs.LIF().tau_m
w = np.random.default_rng(1).uniform(0, 0.03, 200)
figure, axes = pyplot.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
for exponent, ax in zip((0, 0.02, 0.1), axes, strict=True):
    rule = bs.Rule(
        """dx/dt = -x/tau : 1 (event-driven)
           dy/dt = -y/tau : 1 (event-driven)""",
        on_pre="w -= 1.05*step*(w/w_max)**exponent*y; x += 1",
        on_post="w += step*(1 - w/w_max)**exponent*x; y += 1",
        namespace={"tau": 20 * ms, "step": 3e-4, "exponent": exponent},
        w_min=0,
        w_max=0.03,
    )
    cell = {"mu": 0.2, "D": 0.01, "nu": 15 * Hz, "rule": rule}
    result = bs.simulate_neuron(w, duration=6000 * second, seed=1, **cell)
    late = bs.to_physical(result).isel(time=slice(40, None))
    predicted = bs.theory.equilibrium(200, **cell)
    print(
        f"Rate: {late.rate.mean():.1f} Hz simulated, {predicted.rate / tau_m / Hz:.1f} Hz predicted"
    )
    bs.plots.weights(late.weights.values, predicted, ax=ax).set(title=f"exponent {exponent}")
pyplot.show()
