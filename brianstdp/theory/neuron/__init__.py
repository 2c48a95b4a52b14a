"""One neuron, ``dv/dt = f(v) + mu + sqrt(2 D) xi(t)``: its rate, irregularity and linear response.

`firing` and `inverse` hold the public functions. They ask a `response.Response`, which is one of:

- `leaky`, with `leaky_spectrum`: the closed forms for a linear leak.
- `perfect`: the closed forms without a leak.
- `general`: any other ``f``. It solves the equations of `backward` on `panels`, over the range of
  voltages that `landscape` finds.
- `table`: a measured table, which `continued` extends for the network's solvers.

`chain` adds input spikes of finite size, for the exact theory of a synapse. It turns the voltage
into the Markov chain of `markov`, on the cells of `mesh`.
"""
