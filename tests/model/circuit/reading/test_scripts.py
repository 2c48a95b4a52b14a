"""Whole scripts, against the circuits that their text describes."""

from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV
from pytest import approx

SCRIPTS = Path(__file__).parents[3] / "reference" / "networks"
MV = 1e-3


@pytest.fixture
def script(read):
    def circuit_of(name):
        names = {}
        exec((SCRIPTS / f"{name}.py").read_text().rpartition("run(")[0], names)
        objects = [x for x in names.values() if isinstance(x, b2.BrianObject)]
        circuit, reading = read(*objects, **{"tau": names["tau"]})
        return circuit, {each.name: each for each in circuit.projections}, reading.notes

    return circuit_of


def check_leaky(cells, size, mu, sigma, reset=0.0, held=True):
    membrane, v = cells.membrane, np.array([-5, 0, 12, 20]) * MV
    assert (cells.size, cells.drive_variance, membrane.held) == (size, 0, held)
    assert membrane.flow(v) == approx((mu * MV - v) / 0.02)
    assert membrane.noise(v) == approx((sigma * MV) ** 2 / 0.02)
    assert (membrane.threshold, membrane.reset) == approx((0.02, reset * MV))
    assert membrane.refractory == approx(0.002)


def change(event, w):
    """The mean change of a weight of ``w`` millivolts, in millivolts, by the traces it needs."""
    return {traces: float(value(w * MV)) / MV for traces, value in event.mean.items()}


@pytest.mark.parametrize(
    ("name", "learner", "weight", "pre_delay", "post_delay"),
    [
        ("dendritic_delay", "E_to_E", 0.3, 0, 0.0015),
        ("axonal_delay", "E_to_E", 0.4, 0.0015, 0),
        ("inhibitory_plasticity", "I_to_E", -1.9, 0.0015, 0),
    ],
)
def test_recurrent_scripts(script, name, learner, weight, pre_delay, post_delay):
    circuit, projections, notes = script(name)
    assert (notes, circuit.dt, circuit.sources) == ([], approx(1e-4), ())
    for cells, size in zip(circuit.populations, (1600, 400), strict=True):
        check_leaky(cells, size, 20, 5.65685)
        assert cells.membrane.euler
    assert len(projections) == 4
    for key, projection in projections.items():
        source, target = "EI".index(key[0]), "EI".index(key[-1])
        count, jump = [(160, 0.4), (40, -2)][source]
        assert (projection.source, projection.target) == (source, target)
        assert projection.jumps.values == approx([(weight if key == learner else jump) * MV])
        assert projection.delays.values == approx([0.0015])
        assert (projection.plasticity is not None) == (key == learner)
        variance = 0.9 * count if name == "axonal_delay" else 0.09 * (source == target)
        size = circuit.members[target].size
        error = 4 * np.sqrt(variance / size)
        assert projection.in_degree == approx(count - 0.1 * (source == target), abs=error)
        # A rare missing synapse has a kurtosis of 8.
        assert projection.in_degree_variance == approx(variance, rel=4 * np.sqrt(7 / size))
    plasticity = projections[learner].plasticity
    assert (plasticity.jump, plasticity.pre_first) == (1, True)
    assert plasticity.weights.values == approx([weight * MV])
    assert plasticity.pre_delays.values == approx([pre_delay])
    assert plasticity.post_delays.values == approx([post_delay])
    kinetics = plasticity.kinetics
    assert kinetics.taus == approx([0.02, 0.02])
    if learner == "E_to_E":
        assert change(kinetics.pre, 0.8) == approx({("y",): -0.0165 * 0.8})
        assert change(kinetics.post, 0.8) == approx({("x",): 0.006 * 2**0.4})
    else:
        assert change(kinetics.pre, -1) == approx({("y",): -0.002, (): 0.0006})
        assert kinetics.bounds == approx((-0.02, 0))


@pytest.mark.parametrize(
    ("name", "mu", "other"),
    [("two_rules", 14, -0.08), ("rhythm", 2, 0.24), ("shared_signal", 2, 0.24)],
)
def test_feedforward_scripts(script, name, mu, other):
    circuit, projections, notes = script(name)
    assert notes == []
    check_leaky(*circuit.populations, 20, mu, 4.89898)
    assert [(each.name, each.size) for each in circuit.sources] == [("A", 100), ("B", 100)]
    assert [each.rates.mean for each in circuit.sources] == approx([15, 15], rel=1e-3)
    for projection, source, weight in zip(projections.values(), (1, 2), (0.24, other), strict=True):
        assert (projection.source, projection.target) == (source, 0)
        assert (projection.in_degree, projection.in_degree_variance) == (100, 0)
        assert projection.plasticity.weights.values == approx([weight * MV])
    kinetics = projections["A_to_cells"].plasticity.kinetics
    assert change(kinetics.post, 0.3) == approx({("x",): 0.006 * 0.5**0.15})
    assert kinetics.bounds == approx((0, 0.6 * MV))


def test_subgroups_with_private_input_as_in_brunels_network(read, leaky):
    cells = leaky(500, model="dv/dt = -v/(20*ms) : volt (unless refractory)", method="exact")
    excitation = b2.Synapses(cells[:400], cells, on_pre="v += J", delay=1.5 * ms, name="e")
    inhibition = b2.Synapses(cells[400:], cells, on_pre="v += -g*J", delay=1.5 * ms, name="i")
    excitation.connect(p=0.2)
    inhibition.connect(p=0.2)
    outside = b2.PoissonInput(cells, "v", 1000.0, 20 * Hz, 0.1 * mV)
    monitors = b2.PopulationRateMonitor(cells), b2.SpikeMonitor(cells[:50])
    circuit, reading = read(cells, excitation, inhibition, outside, *monitors, J=0.1 * mV, g=5)
    for population, size in zip(circuit.populations, (400, 100), strict=True):
        check_leaky(population, size, 0, 0, reset=10)
        assert not population.membrane.euler
    assert [x.name for x in circuit.members] == ["cells[0:400]", "cells[400:500]", outside.name]
    assert (circuit.sources[0].size, circuit.sources[0].rates.mean) == (np.inf, 20)
    assert [(x.source, x.target) for x in circuit.projections] == list(np.ndindex(3, 2))
    assert [x.jumps.mean / MV for x in circuit.projections] == approx(
        [0.1, 0.1, -0.5, -0.5, 0.1, 0.1]
    )
    assert [x.in_degree for x in circuit.projections[4:]] == [1000, 1000]
    for bundle, projection in zip(reading.projections[:4], circuit.projections, strict=False):
        targets = reading.members[projection.target].indices
        assert np.isin(bundle.synapses.j[:][bundle.indices], targets).all()
        assert bundle.count == np.isin(bundle.synapses.j[:], targets).sum()
        assert projection.in_degree == approx(bundle.count / len(targets))
    assert reading.notes == []


def test_a_capital_voltage_that_is_not_held_as_in_brunel_and_hakim(read):
    model = "dV/dt = (-V + mu + sigma*sqrt(tau)*xi)/tau : volt"
    cells = b2.NeuronGroup(200, model, threshold="V>theta", reset="V=Vr", refractory=2 * ms)
    synapses = b2.Synapses(cells, cells, on_pre="V += -J", delay=2 * ms)
    synapses.connect(p=0.2)
    names = {"mu": 25 * mV, "sigma": mV, "theta": 20 * mV, "Vr": 10 * mV, "J": 0.1 * mV}
    circuit, _ = read(cells, synapses, tau=20 * ms, **names)
    check_leaky(*circuit.populations, 200, 25, 1, reset=10, held=False)
    assert circuit.projections[0].jumps.values == approx([-0.1 * MV])
