"""Copies of synapses, spike for spike and change for change against plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Network, linked_var, ms

TRACES = """dx/dt = -x/(8*ms) : 1 (event-driven)
            dy/dt = -y/(12*ms) : 1 (event-driven)"""
PAIRS = {
    "model": f"w : 1\n{TRACES}",
    "on_pre": "x += 1; w -= 0.2*w*y; g_post += w",
    "on_post": "y += 1; w += 0.03*x",
}


def test_indices_delays_and_pathways_between_subgroups(alike, pacers, cells, wired):
    inputs, neurons = pacers(7), cells(6)
    counts = "(N_incoming + 2*N_outgoing + N_pre + 2*N_post)/N"
    on_pre = {
        "pre": "x += 1; w -= 0.01*y*(1 + i + 2*j + 3*k)",
        "late": f"g_post += 0.1*w*{counts}",
        "idle": "g_post = 0",
    }
    options = {"on_pre": on_pre, "delay": {"late": 2 * ms}, "multisynaptic_index": "k", "n": 2}
    synapses = wired(inputs[2:], neurons[1:5], **PAIRS | options)
    synapses.pre.delay, synapses.post.delay = "(i + k)*0.5*ms", 1 * ms
    synapses.idle.active = False
    synapses.late.when = "before_groups"
    alike(Network(inputs, neurons, synapses))


def test_a_loop_of_stand_ins_with_presynaptic_traces(alike, cells, wired):
    lines = "dtrace/dt = -trace/fading : 1\nfading : second\nscaled = trace*(1 + i) : 1"
    neurons = cells(6, lines, reset="jump = 1 - trace/2\ntrace += jump")
    neurons.fading, neurons.trace = "(5 + i)*ms", 0.3
    on_post = "w += 0.01*scaled_pre + 0.01*exp(-(t - lastspike_pre)/(5*ms))"
    synapses = wired(neurons[1:], neurons, on_pre="g_post += w*trace_pre", on_post=on_post)
    copies = alike(Network(neurons, synapses))
    assert set(copies.plan.stand_ins[neurons].traces) == {"trace", "fading", "scaled", "jump"}


def test_stand_ins_fire_with_their_copies_and_then_replay_them(copied, cells, wired):
    neurons = cells(refractory=0 * ms)
    copies = copied(Network(neurons, wired(neurons, neurons)), shift=0.0199)
    own, replayed = copies.of(neurons), copies.of(neurons, copies.plan.first_stand_in[neurons])
    assert own[:40].any()
    assert np.array_equal(replayed, np.vstack([own[:40], own[:-40]]))


def test_summed_variables_shared_ones_and_operations(alike, pacers, cells, wired):
    inputs, neurons = pacers(), cells(lines="total : 1", drive="total")
    model = """w : 1
               gain : 1 (shared)
               ds/dt = -s/(5*ms) : 1 (clock-driven)
               squared = s**2 : 1 (constant over dt)
               total_post = gain*w*squared*(1 + phase_pre) : 1 (summed)"""
    synapses = wired(inputs, neurons, model, "s += 1", on_post="w += 0.01*s", method="rk2")
    synapses.gain = 0.5
    synapses.run_regularly("gain = 1.2 - gain\nw *= 0.99 - 0.01*j", dt=4 * ms)
    alike(Network(inputs, neurons, synapses))


def test_modulators_reach_synapses_by_every_route(alike, pacers, cells, wired, small_samples):
    inputs = pacers(3)
    single = b2.NeuronGroup(1, "dd/dt = -d/(9*ms) : 1", "euler")
    local = b2.NeuronGroup(120, "dm/dt = (i/N - m)/(7*ms) : 1", "euler")
    neurons = cells(120, "m : 1 (linked)\nd : 1 (linked)\nboth = d*v + i/N : 1")
    neurons.m, neurons.d = linked_var(local, "m"), linked_var(single, "d")
    model = "w : 1\ndirect : 1 (linked)\nmixed = m_post*direct : 1"
    synapses = wired(inputs, neurons, model, on_post="w += i_post*mixed + 2*m_post + 3*both_post")
    synapses.direct = linked_var(single, "d")
    release = wired(inputs, single, on_pre="d_post += w")
    copies = alike(Network(inputs, single, local, neurons, synapses, release))
    assert copies.plan.picks[neurons].is_sample


def test_a_reward_that_reaches_synapses(alike, pacers, cells, wired):
    inputs, reward, neurons = pacers(), pacers(2), cells()
    model = f"""dstrength/dt = c*d/(100*ms) : 1 (clock-driven)
                dc/dt = -c/(20*ms) : 1 (clock-driven)
                dd/dt = -d/(10*ms) : 1 (clock-driven)\n{TRACES}"""
    codes = {"on_pre": "g_post += strength; x += 1; c -= y", "on_post": "y += 1; c += x"}
    synapses = wired(inputs, neurons, model, method="euler", **codes)
    synapses.strength = 0.2
    release = wired(reward, synapses, on_pre="d_post += w*(1 + j)/N_post")
    copies = alike(Network(inputs, reward, neurons, synapses, release))
    assert copies.plan.weights[synapses].variable == "strength"


@pytest.mark.parametrize("flag", ["event-driven", "clock-driven"])
def test_a_weight_whose_equation_is_solved_exactly(alike, pacers, cells, wired, flag):
    inputs, neurons = pacers(), cells()
    model = f"dw/dt = x/(50*ms) - w/(3*second) : 1 ({flag})\ndx/dt = -x/(8*ms) : 1 ({flag})"
    synapses = wired(inputs, neurons, model, "x += 1; g_post += w", method="exact")
    alike(Network(inputs, neurons, synapses))


def test_the_sum_ignores_a_clip_and_the_target_does_not(copied, pacers, wired):
    inputs = pacers(1)
    neurons = b2.NeuronGroup(3, "g : 1", threshold="g > 0.7", reset="g = 0")
    synapses = wired(inputs, neurons, on_pre="w = clip(w + 1, 0, 0.5); g_post += w")
    copies = copied(Network(inputs, neurons, synapses))
    spikes = copies.of(inputs)[:, 0].sum()
    assert copies.changes[synapses.name] == pytest.approx(spikes)
    assert copies.of(neurons).sum(axis=0).max() == spikes // 2 > 0


def test_multiplicative_noise_drifts_a_held_weight_as_it_does_a_free_one(copied, pacers):
    inputs = pacers(1)
    model = "dw/dt = 2*w*xi/sqrt(second) : 1 (clock-driven)"
    synapses = b2.Synapses(inputs, inputs, model, method="heun")
    synapses.connect(n=20_000)
    synapses.w = 1
    network = Network(inputs, synapses)
    changes = copied(network, steps=20).changes[synapses.name]
    network.run(10 * ms, namespace={})
    free = synapses.w[:] - 1
    error = np.sqrt(free.var() / len(free) + changes.var() / len(changes))
    assert free.mean() > 8 * error
    assert changes.mean() == pytest.approx(free.mean(), abs=4 * error)
    assert changes.std() == pytest.approx(free.std(), rel=0.05)


def test_poisson_neurons_in_a_loop_have_stand_ins(copied, wired):
    sources = b2.PoissonGroup(4, [0, 0, 0, 2000] * b2.Hz)
    synapses = wired(sources, sources, "", "rates_post = 2000*Hz")
    copies = copied(Network(sources, synapses), steps=5)
    assert copies.of(sources)[0].sum() == 2 and copies.of(sources)[-1].all()
