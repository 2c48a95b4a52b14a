"""The cost of a uniform delay, on static and on plastic pathways.

The sources fire at random, so that a delay does not change the activity.
"""

from collections.abc import Callable
from functools import partial

import brian2 as b2
from brian2 import Hz, ms, second
from measuring import in_turns, loop_timer

import brianstdp as bs


def static(sources: b2.Group, neurons: b2.Group, delay: b2.Quantity) -> b2.Synapses:
    return b2.Synapses(sources, neurons, on_pre="v += 0.002", delay=delay)


def plastic(sources: b2.Group, neurons: b2.Group, delay: b2.Quantity) -> b2.Synapses:
    return b2.Synapses(
        sources,
        neurons,
        """w : 1
        dx/dt = -x/(20*ms) : 1 (event-driven)
        dy/dt = -y/(20*ms) : 1 (event-driven)""",
        on_pre="v += w; x += 1e-6; w = clip(w + y, 0, 1)",
        on_post="y -= 1e-6; w = clip(w + x, 0, 1)",
        delay={"pre": delay, "post": delay},
    )


def block(sources: b2.Group, neurons: b2.Group, delay: b2.Quantity) -> b2.Synapses:
    return bs.STDPSynapses(sources, neurons, bs.STDP(delta_c=1e-6, r_ac=5e-4), delay=delay)


def network(connect: Callable[..., b2.Synapses], p: float, delay: b2.Quantity) -> float:
    """4,000 Poisson sources onto 4,000 leaky neurons."""
    sources = b2.PoissonGroup(4000, 20 * Hz)
    equation = f"dv/dt = ({1.1 - 3.2 * p} - v)/(20*ms) : 1"
    neurons = b2.NeuronGroup(4000, equation, "exact", threshold="v > 1", reset="v = 0")
    neurons.v = "rand()"
    synapses, spikes = connect(sources, neurons, delay), b2.SpikeMonitor(neurons, record=False)
    synapses.connect(p=p)
    if "w" in synapses.variables:
        synapses.w = 0.002
    b2.Network(sources, neurons, synapses, spikes).run(1 * second, namespace={})
    return float(spikes.num_spikes / len(neurons))


for label, connect, p in (
    ("static, 2% connected", static, 0.02),
    ("static, 10% connected", static, 0.1),
    ("plastic, as in Brian2's example", plastic, 0.02),
    ("STDPSynapses", block, 0.02),
):
    (without, rate), (delayed, other) = (
        loop_timer(partial(network, connect, p, delay * ms), "brianstdp") for delay in (0, 1.5)
    )
    (first, *_), (later, ratio, *_) = in_turns({"0": without, "1.5": delayed}, 11).values()
    print(
        f"{label:32}{first:7.3f} s ({rate:.1f} Hz), with 1.5 ms {later:7.3f} s ({other:.1f} Hz), "
        f"{ratio:.2f} times as long",
        flush=True,
    )
