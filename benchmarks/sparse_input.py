"""The cost of more Poisson inputs onto one neuron, at the same total rate."""

from functools import partial

import brian2 as b2
from measuring import in_turns, loop_timer
from standard_networks import song

import brianstdp as bs

DURATION = 100 * b2.second


def blocks(N: int) -> float:
    """The same with `Population` and `STDPSynapses`."""
    inputs = b2.PoissonGroup(N, rates=15_000 / N * b2.Hz)
    neuron = bs.Population(1, D=0.05)
    synapses = bs.STDPSynapses(inputs, neuron, bs.STDP(delta_c=2e-5))
    synapses.connect()
    synapses.w = 0.0025
    b2.Network(inputs, neuron, synapses).run(DURATION, namespace={})
    return float(neuron.spike_count[0] / DURATION)


for label, script in (
    ("Brian2's STDP example", partial(song, duration=DURATION)),
    ("blocks", blocks),
):
    (first, rate), (second, other) = (
        loop_timer(partial(script, N), "brianstdp") for N in (1000, 50_000)
    )
    (few, *_), (many, ratio, *_) = in_turns({"few": first, "many": second}).values()
    print(
        f"{label}: {few:.3f} s with 1,000 inputs ({rate:.0f} Hz), "
        f"{many:.3f} s with 50,000 ({other:.0f} Hz), {ratio:.1f} times as long"
    )
