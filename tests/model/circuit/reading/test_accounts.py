"""Reading the library's own blocks."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV
from pytest import approx

import brianstdp as bs
from brianstdp._errors import NotCovered

IN_VOLTS = bs.Neuron(
    "dv/dt = -v/tau_m : volt (unless refractory)",
    threshold="v > 20*mV",
    reset="v = 0*mV",
    refractory=2 * ms,
    tau_m=10 * ms,
    v_unit=20 * mV,
)


def learner(rule=None, **options):
    inputs = b2.PoissonGroup(100, 10 * Hz)
    cells = bs.Population(20, bs.LIF(), mu=0.5, D=0.1)
    synapses = bs.STDPSynapses(inputs, cells, rule or bs.STDP(), **options)
    synapses.connect()
    synapses.w = 0.02
    return inputs, cells, synapses


@pytest.mark.parametrize(("scheme", "dt"), [("crossing", None), ("euler", 1e-4)])
def test_a_population_in_physical_units(read, scheme, dt):
    circuit, reading = read(bs.Population(7, IN_VOLTS, mu=0.8, D=0.05, scheme=scheme))
    membrane, v = circuit.populations[0].membrane, np.array([0, 0.01])
    assert membrane.flow(v) == approx((0.016 - v) / 0.01)
    assert membrane.noise(v) == approx(2 * 0.05 * 0.02**2 / 0.01)
    assert (membrane.threshold, membrane.reset, membrane.refractory) == approx((0.02, 0, 0.002))
    assert (membrane.held, circuit.dt, reading.notes) == (True, dt, [])


def test_plastic_synapses_with_delays_and_homeostasis(read):
    inputs, cells, synapses = learner(delay=2 * ms, dendritic_delay=1 * ms)
    synapses.learning = 0.5
    circuit, reading = read(inputs, cells, synapses, bs.Homeostasis(synapses, 0.03, every=5))
    (projection,) = circuit.projections
    plasticity = projection.plasticity
    delays = projection.delays, plasticity.pre_delays, plasticity.post_delays
    assert [each.mean for each in delays] == approx([0.003, 0.002, 0.001])
    assert (plasticity.jump, plasticity.mean_weight, plasticity.pre_first) == (1, 0.03, True)
    assert plasticity.kinetics.taus == approx([0.0168, 0.0337])
    assert plasticity.kinetics.pair.potentiation(0.02) == approx(0.5 * 0.002)
    assert plasticity.kinetics.pair.depression(0.02) == approx(0.5 * 0.008 * 0.02)
    assert reading.notes == []


def test_homeostasis_of_frozen_weights_and_over_kinds_of_source(read):
    inputs, cells, synapses = learner()
    homeostasis = bs.Homeostasis(synapses, 0.03, every=50)
    notes = read(inputs, cells, synapses, homeostasis, duration=2.0)[1].notes
    assert "only every 1 s" in " ".join(notes)
    other = bs.StaticSynapses(inputs[:50], cells, -0.1, in_degree=5)
    with pytest.raises(NotCovered, match=r"Homeostasis.*not alike"):
        read(inputs, cells, synapses, homeostasis, other)
    synapses.learning = 0
    assert read(inputs, cells, synapses, homeostasis)[0].projections[0].jumps.mean == approx(0.03)


def test_frozen_synapses_are_static(read):
    inputs, cells, synapses = learner()
    synapses.learning = 0
    circuit, reading = read(inputs, cells, synapses)
    assert (circuit.projections[0].plasticity, circuit.projections[0].jumps.mean) == (None, 0.02)
    assert reading.projections[0].weight == "w"


@pytest.mark.parametrize("transmission", ["", "v_post += 2*w;"])
def test_a_pasted_rule_whose_weight_has_a_unit(read, transmission):
    cells = bs.Population(60, IN_VOLTS, D=0.1)
    lines = "w : volt\ndx/dt = -x/(20*ms) : 1 (event-driven)"
    rule = bs.Rule(lines, f"{transmission} x += 1", "w += step*x", {"step": mV}, w_max=4 * mV)
    synapses = bs.STDPSynapses(cells, cells, rule)
    synapses.connect()
    synapses.w = 1 * mV
    synapses.namespace["step"] = 0.01 * mV
    plasticity = read(cells, synapses)[0].projections[0].plasticity
    (w,) = plasticity.weights.values
    assert w == synapses.w_[0]
    assert plasticity.jump * w == approx(2e-3 if transmission else 1e-3)
    assert plasticity.kinetics.post.mean["x",](w) == approx(0.01 * w)
    assert plasticity.kinetics.bounds[1] == approx(4 * w)


def test_static_synapses_and_supervision(read):
    cells = bs.Population(100, IN_VOLTS, mu=0.2, D=0.1)
    wiring = bs.StaticSynapses(cells, cells, -0.1, in_degree=10, delay=1 * ms, seed=1)
    teacher = bs.Supervision(cells[20:], np.tile([0, 5.0], 40), 0.05)
    circuit, reading = read(cells, wiring, teacher)
    assert [x.size for x in circuit.populations] == [20, 40, 40]
    static, taught = circuit.onto(2)[:-1], circuit.onto(2)[-1]
    assert sum(x.in_degree for x in static) == approx(10)
    for each in static:
        assert (each.jumps.mean, each.delays.mean) == approx((-0.002, 0.001))
    assert (taught.in_degree, taught.jumps.mean) == approx((1, 0.001))
    assert circuit.members[taught.source].rates.mean == approx(500)
    assert reading.notes == []


def test_synapses_with_an_operation_are_no_part_of_their_source(read):
    cells = bs.Population(60, bs.LIF(), D=0.1)
    synapses = b2.Synapses(cells, cells, "w : 1", on_pre="v += w")
    synapses.connect()
    synapses.run_regularly("w *= 0.5", name="decay")
    with pytest.raises(NotCovered, match="decay changes"):
        read(cells, synapses)


def test_blocks_without_a_theory(read):
    with pytest.raises(NotCovered, match="several variables"):
        cells = bs.Population(5, bs.AdEx())
        read(cells, bs.StaticSynapses(cells, cells, 0.1, in_degree=1))
    inputs, cells, synapses = learner()
    cells.run_regularly("mu += 0.1", name="ramp")
    with pytest.raises(NotCovered, match="ramp changes"):
        read(inputs, cells, synapses)
