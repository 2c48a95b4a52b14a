"""Random rewards release dopamine, which turns eligibility traces into changes of weight."""

from brian2 import *

inputs, rewards = PoissonGroup(80, 12*Hz, name="inputs"), PoissonGroup(1, 4*Hz, name="rewards")
dopamine = NeuronGroup(1, "dn/dt = -n/(200*ms) : 1", method="exact", name="dopamine")
release = Synapses(rewards, dopamine, on_pre="n += 1", name="release")
release.connect()
cells = NeuronGroup(10, """dv/dt = (-62*mV - v - g*v)/(15*ms) + 3*mV*xi/sqrt(15*ms) : volt
                           dg/dt = -g/(5*ms) : 1""",
                    threshold="v > -50*mV", reset="v = -60*mV", method="euler", name="cells")
cells.v = -62*mV
synapses = Synapses(inputs, cells, """dw/dt = level*c/second : 1 (clock-driven)
                                      level : 1 (linked)
                                      dc/dt = -c/(500*ms) : 1 (clock-driven)
                                      dx/dt = -x/(20*ms) : 1 (event-driven)
                                      dy/dt = -y/(20*ms) : 1 (event-driven)""",
                    on_pre="g += w; x += 1; c -= 0.01*w*y", on_post="y += 1; c += 0.0005*x",
                    method="euler", name="synapses")
synapses.connect()
synapses.w = 0.035
synapses.level = linked_var(dopamine, "n")

run(300*second)
