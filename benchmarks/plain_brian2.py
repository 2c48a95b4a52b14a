"""The baseline: the paper's network as a plain Brian2 script on cpp_standalone, with Euler steps.

Usage: python plain_brian2.py DT DURATION, both in tau_m. Prints the seconds of the main loop, which
leave out the build, homeostasis and recall. It builds in the working folder.
"""

import sys

import brian2 as b2
from brian2 import ms

tau_m = 20 * ms
tau_c, tau_ac, delta_c, r_ac = 16.8 * ms, 33.7 * ms, 2e-3, 8e-3
N_E, N_I, C_E, C_I, M = 4000, 1000, 200, 50, 200
J, g, h = 0.01, 5, 2
step, duration = (float(argument) * tau_m for argument in sys.argv[1:])

b2.set_device("cpp_standalone", build_on_run=False)
b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
b2.defaultclock.dt = step
b2.seed(1)

neurons = b2.NeuronGroup(
    N_E + N_I,
    """dv/dt = (mu - v)/tau_m + sqrt(2*D/tau_m)*xi : 1
    mu : 1 (constant)
    D : 1 (constant)""",
    threshold="v > 1",
    reset="v = 0",
    method="euler",
)
excitatory, inhibitory = neurons[:N_E], neurons[N_E:]
excitatory.mu, excitatory.D, inhibitory.mu, inhibitory.D = 0, 0.1, 0.5, 0.05
neurons.v = "0.6*rand()"  # near the stationary state, so that a short run is typical

excitation = b2.Synapses(excitatory, neurons, "weight : 1", on_pre="v += weight")
excitation.connect(i="k for k in sample(N_E, size=C_E)")
excitation.weight = "J*(1 + (h - 1)*int(j >= N_E))"
inhibition = b2.Synapses(inhibitory, neurons, on_pre="v -= g*J")
inhibition.connect(i="k for k in sample(N_I, size=C_I)")

cue = b2.PoissonGroup(M, "int(i < 10)/tau_m")
supervision = b2.PoissonInput(neurons[:400], "v", 64, 1 / tau_m, 0.0125)
synapses = b2.Synapses(
    cue,
    excitatory,
    """w : 1
    learning : 1 (shared)
    dApre/dt = -Apre/tau_c : 1 (event-driven)
    dApost/dt = -Apost/tau_ac : 1 (event-driven)""",
    on_pre="v += w; w = clip(w - learning*r_ac*w*Apost, 0, inf); Apre += 1",
    on_post="w += learning*delta_c*Apre; Apost += 1",
)
synapses.connect()
synapses.w = 0.05
synapses.learning = 1

b2.run(duration)
b2.device.build(directory=f"plain_brian2_{sys.argv[1]}", with_output=False)
print(b2.get_device()._last_run_time)
