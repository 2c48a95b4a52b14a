"""Fig. 1b: the STDP window, beside the weight change of single pairs simulated in Brian2."""

import brian2 as b2
import numpy as np
from common import POINTS, panels, save

import brianstdp as bs

b2.prefs.codegen.target = "numpy"
b2.defaultclock.dt = 2 * b2.ms
weights, lags = np.array([0.01, 0.1, 0.2]), np.arange(-6, 6.1, 0.5)
source = b2.SpikeGeneratorGroup(3, range(3), [120] * 3 * b2.ms)
target = b2.SpikeGeneratorGroup(len(lags), range(len(lags)), (6 + lags) * 20 * b2.ms)
synapses = bs.STDPSynapses(source, target, target_var=None)
synapses.connect()
synapses.w = start = np.repeat(weights, len(lags))
b2.Network(source, target, synapses).run(250 * b2.ms)

ax = bs.plots.window(bs.STDP(), weights, panels(1, 1))
ax.errorbar(np.tile(lags, 3), synapses.w[:] - start, color="black", label="Brian2", **POINTS)
ax.legend()
save("fig1_window")
