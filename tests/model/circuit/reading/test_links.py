"""Reading what synapses transmit, and how they learn."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV
from pytest import approx


@pytest.fixture
def inputs():
    return b2.PoissonGroup(200, 10 * Hz, name="inputs")


@pytest.mark.parametrize(
    "code",
    [
        "v += scale*w*gain_post",
        "v = v + scale*w*gain",
        "amount = w; amount *= scale; v -= -amount*gain  # a comment",
        "v += effect/2\nv += effect/2\narrivals_post += 1",
    ],
)
def test_jumps_are_those_that_brian2_delivers(read, code):
    spikes = b2.PoissonGroup(30, 1 / b2.defaultclock.dt)  # all fire in each step
    model = "v : volt\ngain : 1\narrivals : 1"
    cells = b2.NeuronGroup(40, model, threshold="v > 1*volt", reset="v = 0*volt")
    cells.gain = "1 + 0.01*rand()"
    lines = "w : volt\neffect = scale*w*gain_post : volt"
    synapses = b2.Synapses(spikes[10:], cells[5:], lines, on_pre=code, namespace={"scale": 3})
    synapses.connect(p=0.5)
    synapses.w = "rand()*mV"
    circuit, reading = read(spikes, cells, synapses)
    (projection,), (bundle,) = circuit.projections, reading.projections
    jumps = 3 * synapses.w_[:] * synapses.gain_post[:]
    assert projection.jumps.variance == approx(jumps.var(), rel=1e-5)
    assert (bundle.weight, bundle.weights.mean) == ("w", approx(synapses.w_[:].mean()))
    b2.Network(spikes, cells, synapses).run(b2.defaultclock.dt, namespace={})
    assert projection.in_degree * projection.jumps.mean == approx(cells.v_[5:].mean())


def test_delays_of_each_synapse_are_rounded_and_few(read, leaky, inputs):
    cells = leaky()
    synapses = b2.Synapses(inputs, cells, on_pre="v += mV")
    synapses.connect()
    synapses.delay = "(0.96 + 0.3*(j % 2))*ms"
    assert read(inputs, cells, synapses)[0].projections[0].delays.values == approx([1e-3, 1.3e-3])
    synapses.delay = "20*ms*rand()"
    delays = read(inputs, cells, synapses, step=False)[0].projections[0].delays
    assert len(delays.values) <= 64
    for f in (10, 130, 400):
        factors = [np.exp(2j * np.pi * f * x) for x in (delays.values, synapses.delay_[:])]
        assert delays.shares @ factors[0] == approx(factors[1].mean(), abs=2e-3)


def test_multapses_make_one_larger_jump(read, leaky, inputs):
    cells = leaky()
    synapses = b2.Synapses(inputs, cells, on_pre="v += mV")
    synapses.connect(i="k for k in sample(N_pre, size=20)", n=3)
    circuit, reading = read(inputs, cells, synapses)
    assert (circuit.projections[0].in_degree, reading.projections[0].count) == (20, 6000)
    assert circuit.projections[0].jumps.values == approx([3e-3])


def test_jumps_that_depend_on_the_target_spread_its_input(read, leaky, inputs):
    cells = leaky(300, "gain : 1")
    cells.gain = "1 + 0.1*randn()"
    synapses = b2.Synapses(inputs, cells, on_pre="v += gain*mV")
    synapses.connect()
    (x,) = read(inputs, cells, synapses)[0].projections
    variance = x.in_degree_variance * x.jumps.mean**2 + x.in_degree * x.jumps.variance
    assert variance == approx((0.2 * cells.gain[:]).var())


def test_a_rule_with_its_own_names_gain_and_parameters(read, leaky, inputs):
    cells = leaky()
    lines = """g : 1
               rate : 1 (shared)
               tau_x : second
               dx/dt = -x/tau_x : 1 (event-driven)"""
    pathways = {"on_pre": "v -= g*J; x = 1", "on_post": "g += rate*(x - 0.1)"}
    synapses = b2.Synapses(inputs, cells, lines, **pathways)
    synapses.connect()
    synapses.g, synapses.rate, synapses.tau_x = "1 + rand()", 0.01, 15 * ms
    synapses.post.order, synapses.post.delay = -2, "(1 + i % 2)*ms"
    circuit, reading = read(inputs, cells, synapses, J=0.5 * mV, v=3, x="unrelated")
    plasticity, bundle = circuit.projections[0].plasticity, reading.projections[0]
    assert (plasticity.jump, plasticity.pre_first) == (approx(-5e-4), False)
    assert plasticity.post_delays.values == approx([1e-3, 2e-3])
    assert plasticity.weights.mean == approx(synapses.g[:].mean())
    assert plasticity.weights.variance == approx(synapses.g[:].var(), rel=1e-4)
    assert plasticity.kinetics.taus == approx([0.015])
    changes = {traces: value(1.0) for traces, value in plasticity.kinetics.post.mean.items()}
    assert changes == approx({("x",): 0.01, (): -0.001})
    assert (bundle.weight, bundle.dimension.is_dimensionless, bundle.unit) == ("g", True, 1)


def test_a_rule_that_transmits_nothing(read, leaky, inputs, plastic):
    synapses = plastic(inputs, cells := leaky(), on_pre="x += 1; w -= 0.02*w*y")
    synapses.connect()
    assert read(inputs, cells, synapses)[0].projections[0].plasticity.jump == 0


def test_the_present_weights_after_a_run(read, leaky, inputs, plastic):
    synapses = plastic(inputs, cells := leaky(10))
    synapses.connect()
    synapses.w = 0.5 * mV
    b2.Network(inputs, cells, synapses).run(50 * ms)
    weights = read(inputs, cells, synapses)[0].projections[0].plasticity.weights
    assert synapses.w_[:].std() > 0
    assert weights.mean == approx(synapses.w_[:].mean())
    assert weights.variance == approx(synapses.w_[:].var(), rel=1e-3)
