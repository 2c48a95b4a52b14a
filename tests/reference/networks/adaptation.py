"""Adaptive exponential neurons with synaptic currents, inputs of many rates, and a triplet rule."""

from brian2 import *

inputs = PoissonGroup(200, linspace(2, 18, 200)*Hz, name="inputs")
cells = NeuronGroup(30, """dv/dt = (-65*mV - v + 2*mV*exp((v + 50*mV)/(2*mV)) + current - a)/(15*ms) : volt
                           da/dt = -a/(200*ms) : volt
                           dcurrent/dt = -current/(5*ms) : volt""",
                    threshold="v > -30*mV", reset="v = -60*mV; a += 2*mV", method="euler", name="cells")
cells.v = -65*mV
background = PoissonInput(cells, "current", 100, 5*Hz, 3*mV)
synapses = Synapses(inputs, cells, """w : volt
                                      dx/dt = -x/(17*ms) : 1 (event-driven)
                                      dy/dt = -y/(34*ms) : 1 (event-driven)
                                      dz/dt = -z/(114*ms) : 1 (event-driven)""",
                    on_pre="current += w; x += 1; w = clip(w - 0.01*w*y, 0*mV, 4*mV)",
                    on_post="w = clip(w + x*(0.02 + 0.004*z)*mV, 0*mV, 4*mV); y += 1; z += 1", name="synapses")
synapses.connect(p=0.8)
synapses.w = "(0.6 + 0.6*rand())*mV"

run(200*second)
