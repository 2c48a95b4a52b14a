"""Copies of neurons and their inputs, spike for spike against plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, Network, linked_var, ms

from brianstdp._errors import NotCovered


def test_a_sample_keeps_indices_operations_and_units(alike, pacers, cells, wired, small_samples):
    lines = """extra : 1
               level : 1 (shared)
               gated : boolean
               leak : siemens/meter**2 (constant)
               stepped = 0.3*int(v > 0.5) : 1 (constant over dt)"""
    drive = "extra + level + stepped + 0.2*int(gated) + leak*meter**2/siemens"
    inputs, neurons = pacers(), cells(260, lines, drive, refractory="(1 + i % 3)*ms")
    neurons.leak = "0.1*i/N*siemens/meter**2"
    upper = neurons[120:]
    upper.run_regularly("level += 0.03\nmore = 0.1*i/N\nextra += more", dt=3 * ms)
    neurons.run_regularly("gated = not gated\nextra *= 1 - dt/(5*ms)", dt=7 * ms, when="end")
    certain = b2.PoissonInput(neurons[:60], "g", 2, 1 / b2.defaultclock.dt, "0.05*i/N")
    network = Network(inputs, neurons, certain, wired(inputs, upper))
    assert alike(network).plan.picks[neurons].is_sample


def test_a_start_after_an_earlier_run(alike, cells, wired):
    """In the middle of every period, with neurons refractory and traces under way."""
    periodic = b2.SpikeGeneratorGroup(2, [0, 1, 0], [1, 4, 8] * ms, period=9.5 * ms)
    once = b2.SpikeGeneratorGroup(2, np.arange(30) % 2, np.arange(30) * 3 * ms)
    neurons = cells(lines="kick : 1", drive="kick + 0.5*sin(2*pi*t/(17*ms))", refractory=4 * ms)
    neurons.run_regularly("kick = 0.6 - kick", dt=5 * ms)
    model = "w : 1\ndx/dt = (1 - x)/(30*ms) : 1 (event-driven)"
    depressing = wired(periodic, neurons, model, "g_post += 3*w*x; x *= 0.5")
    network = Network(periodic, once, neurons, depressing, wired(once, neurons))
    network.run(13.5 * ms, namespace={})
    assert not neurons.not_refractory[:].all()
    alike(network)


def test_each_object_finds_its_own_constants(alike, pacers, cells, wired):
    inputs = pacers()
    neurons = cells(lines="bias = size*table(t % (4*ms)) : 1", drive="bias + common")
    neurons.namespace.update(size=0.4, table=b2.TimedArray([0.0, 1.0], 2 * ms))
    synapses = wired(inputs, neurons, on_pre="g_post += size*w*(whole // 2)")
    b2.BrianLogger.suppress_name("resolution_conflict")
    alike(Network(inputs, neurons, synapses), {"size": 2.0, "common": 0.1, "whole": 3})


def test_the_schedule_and_the_names_decide_the_order(alike, pacers, cells, wired):
    inputs = pacers(name="a_inputs")
    events = {"halfway": "v > 0.5 and g > 0.3"}
    neurons = cells(events=events, name="m_cells")
    neurons.run_on_event("halfway", "g *= 0.8", when="end")
    neurons.set_event_schedule("spike", "before_groups")
    neurons.run_regularly("g += 0.2", when="groups", dt=2 * ms, name="z_after_the_update")
    neurons.run_regularly("g *= 0.9", when="groups", name="b_before_the_update")
    neurons.run_regularly("g = 0", name="idle").active = False
    # By name, these alternate between the two objects.
    first = wired(inputs, neurons, on_pre={"a": "g_post += w", "z": "g_post += 0.3"}, name="s")
    second = wired(inputs, neurons, on_pre={"pre": "g_post *= 0.5"}, name="s_m")
    unreset = pacers(2, "dv/dt = (1 - v)/(3*ms) : 1", name="unreset")
    unreset.resetter["spike"].active = False
    unreset.phase = -3.0
    network = Network(inputs, neurons, first, second, unreset)
    network.schedule = ["start", "groups", "synapses", "thresholds", "resets", "end"]
    alike(network)


def test_linked_variables_with_replicas(alike, pacers, cells, wired):
    inputs = pacers(3, "ramp = phase + 0.1*i : 1")
    signal = b2.NeuronGroup(1, "dz/dt = -z/(9*ms) : 1", "euler")
    lines = "z : 1 (linked)\nramp : 1 (linked)\nhalf = z/2 : 1 (shared)"
    neurons = cells(4, lines, "half + ramp")
    neurons.z = linked_var(signal, "z")
    neurons.ramp = linked_var(inputs, "ramp", index=np.array([2, 0, 1, 1]))
    alike(Network(inputs, signal, neurons, wired(inputs, signal, on_pre="z_post += w")))


def test_poisson_inputs_keep_their_rates_at_a_finer_step(copied):
    """Each neuron fires for every tenth input, so the counts show the inputs' rates."""
    neurons = b2.NeuronGroup(200, "n : 1", threshold="n >= 10", reset="n -= 10")
    neurons.n = "i % 10"
    sources = b2.PoissonGroup(200, "(i >= N/2)*200*Hz")
    inputs = b2.PoissonInput(neurons[100:], "n", 20, 100 * Hz, 1)
    copies = copied(Network(neurons, sources, inputs), finer=2, steps=100)
    for group in (neurons, sources):
        counts = copies.of(group).sum(axis=0).reshape(2, -1).sum(axis=1)
        assert counts[0] == 0
        assert abs(counts[1] - 2000) < 4 * np.sqrt(2000)  # 200 copies for 50 ms at 200 Hz


def test_what_brian2_cannot_run_is_named_in_one_line(copied):
    model = "dv/dt = (2 - v**2)/ms : 1"
    neurons = b2.NeuronGroup(1, model, "exact", threshold="v > 1", reset="v = 0", name="bent")
    with pytest.raises(NotCovered, match=r"^Brian2 cannot run a copy of bent\. .*linear.*$"):
        copied(Network(neurons))


def test_an_operation_between_the_steps_is_refused(copied, cells):
    neurons = cells()
    neurons.run_regularly("g += 1", dt=0.75 * ms, name="odd")
    with pytest.raises(NotCovered, match=r"odd runs every .* no whole number"):
        copied(Network(neurons))
