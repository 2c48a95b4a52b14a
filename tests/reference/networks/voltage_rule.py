"""A rule that reads the voltage, after Clopath et al. (2010), on neurons with conductances."""

from brian2 import *

inputs = PoissonGroup(100, 10*Hz, name="inputs")
cells = NeuronGroup(20, """dv/dt = (-65*mV - v - g*v)/(15*ms) + 4*mV*xi/sqrt(15*ms) : volt
                           du/dt = (v - u)/(10*ms) : volt
                           dg/dt = -g/(5*ms) : 1""",
                    threshold="v > -50*mV", reset="v = -60*mV", method="euler", name="cells")
cells.v = cells.u = -65*mV
synapses = Synapses(inputs, cells, """w : 1
                                      dx/dt = -x/(15*ms) : 1 (event-driven)""",
                    on_pre="g += w; x += 1; w -= 0.004*w*clip(u_post/mV + 60, 0, inf)/10",
                    on_post="w += 0.004*(0.1 - w)*x*clip(u_post/mV + 62, 0, inf)/10", name="synapses")
synapses.connect()
synapses.w = 0.06

run(300*second)
