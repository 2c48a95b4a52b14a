"""A network of exponential integrate-and-fire neurons, beside its theory."""

from matplotlib import pyplot

import brianstdp as bs

model = bs.Model(neuron=bs.EIF(), mu_E=0.3, mu_I=0.8, N_E=1000, N_I=250, M=100, f_c=0.1)
result = bs.train(model, episodes=200, seed=1)

print("simulated capacity", bs.summary(result).capacity.item())
print("predicted capacity", bs.theory.memory(model, "refined").capacity)
bs.plots.memory(result, method="refined")
pyplot.show()
