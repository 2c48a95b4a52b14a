"""A recurrent network with currents, whose excitatory synapses depress, and learn."""

from brian2 import *

cells = NeuronGroup(2000, """dv/dt = (-51*mV - v + ge + h)/(20*ms) + 2*mV*xi/sqrt(20*ms) : volt (unless refractory)
                             dge/dt = -ge/(5*ms) : volt
                             dh/dt = -h/(10*ms) : volt""",
                    threshold="v > -50*mV", reset="v = -60*mV", refractory=3*ms, method="euler", name="cells")
cells.v = "-60*mV + 10*mV*rand()"
E, I = cells[:1600], cells[1600:]
E_to_E = Synapses(E, E, """w : volt
                           dR/dt = (1 - R)/(150*ms) : 1 (event-driven)
                           dx/dt = -x/(20*ms) : 1 (event-driven)
                           dy/dt = -y/(20*ms) : 1 (event-driven)""",
                  on_pre="ge_post += w*R; R *= 0.7; x += 1; w -= 0.02*w*y", on_post="y += 1; w += 0.04*mV*x",
                  delay=1*ms, name="E_to_E")
E_to_I = Synapses(E, I, on_pre="ge += 1.6*mV", delay=1*ms, name="E_to_I")
inhibition = Synapses(I, cells, on_pre="h -= 4*mV", delay=1*ms, name="inhibition")
for synapses in (E_to_E, E_to_I, inhibition):
    synapses.connect(p=0.05)
E_to_E.w, E_to_E.R = 1.2*mV, 1

run(100*second)
